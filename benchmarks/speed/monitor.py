"""Whether the monitor's memory and its work per cycle stay flat on a stream ten times as long.

The feature code is the real one, and the models are stand-ins.
"""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import psutil

from battbench import Cell, Task
from battbench.cells import CYCLE, TIME
from battbench.cells.readers.options import ImportOptions
from battbench.cells.readers.streams.reader import Reader
from battbench.core.plugins.registry import Registry
from battbench.core.specs import resolve
from battbench.deploy.monitor.estimates import predictors_of
from battbench.deploy.monitor.events import Monitor
from battbench.deploy.monitor.feeds import LogFeed, Position, between, replay
from battbench.deploy.monitor.session import Display, Session
from battbench.deploy.monitor.state import State, open_state
from battbench_datasets.fleet.generator import generate
from benchmarks.speed.common import Ratio

_SHORT_CYCLES = 150
_TASKS = ("soh", "rul", "anomaly")
_BLOCK_BYTES = 2**18  # so that the short stream too is many blocks long


class _Gauge(Display):
    def __init__(self) -> None:
        self.peak_mb = 0.0

    def status(self, text: str) -> None:
        self.peak_mb = max(self.peak_mb, psutil.Process().memory_info().rss / 2**20)


def _watch(log: Path, models: list[Any], cycles: int) -> tuple[float, float]:
    """Monitor a log with the state kept on disk. Return the peak memory, and the processor seconds a cycle."""
    monitor = Monitor(predictors_of(models, Registry.discover(())))
    gauge = _Gauge()
    feed = LogFeed(log, ImportOptions(nominal_ah=2.0), _ignore, block_bytes=_BLOCK_BYTES)
    warm_up = between(next(generate(cells=1)), 1, 10)
    Session(monitor, Display()).run(partial(replay, [warm_up]), _fresh())  # so that imports are not measured
    started_s = time.process_time()
    with open_state(log.with_suffix(""), fresh=True) as state_store:
        past = Session(monitor, gauge, state_store).run(feed, _fresh()).past
    if past.cycles != cycles or len(past.estimated) < len(models):
        raise RuntimeError(f"{log.name} gave {past.cycles} cycles and the estimates {past.estimated}")
    return gauge.peak_mb, (time.process_time() - started_s) / cycles


def _fresh() -> State:
    return State({}, Position(Reader("log")))


def _ignore(_: object) -> None:
    pass


def _first_column(inputs: Any) -> np.ndarray:
    return np.asarray(inputs)[:, 0]


def _no_ranges(inputs: Any, answers: np.ndarray) -> None:
    return None


def _stand_in(task: Task, cell: Cell) -> SimpleNamespace:
    """Return a model of the task that answers with its first input.

    A fitted model keeps nothing between cycles, and its library's size would flatter the ratio.
    """
    inputs = resolve(task.inputs or "")(between(cell, 1, 10), **task.parameters)
    return SimpleNamespace(
        name="first column",
        predict=_first_column,
        ranges=_no_ranges,
        training_scores=None,
        task=task.name,
        task_version=task.version,
        task_parameters=dict(task.parameters),
        target=task.target,
        view="features",
        columns=list(inputs.features),
        low=0,
        high=np.inf,
    )


def _write_log(log: Path, samples: pd.DataFrame, repeats: int) -> None:
    """Write the samples so many times over, with the clock and the cycle numbers running on."""
    for repeat in range(repeats):
        later = samples.copy()
        later[TIME] += repeat * samples[TIME].max()
        later[CYCLE] += repeat * _SHORT_CYCLES
        later.to_csv(log, mode="a", header=repeat == 0, index=False, float_format="%.4f")


def measure() -> Iterator[Ratio]:
    cell = between(next(generate(cells=1)), 1, _SHORT_CYCLES)
    registry = Registry.discover(())
    models = [_stand_in(registry.tasks[name], cell) for name in _TASKS]
    samples = cell.tables()["samples"]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for repeats in (1, 10):
            log = Path(folder, f"{repeats}.csv")
            _write_log(log, samples, repeats)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                results.append(process.submit(_watch, log, models, repeats * _SHORT_CYCLES).result())
    (short_mb, short_s), (long_mb, long_s) = results
    detail = f"{long_mb:.0f} MB for {10 * len(samples):,} rows against {short_mb:.0f} MB"
    yield Ratio("memory on a stream ten times as long", long_mb / short_mb, detail, at_most=1.1)
    detail = f"{1000 * long_s:.1f} ms against {1000 * short_s:.1f} ms"
    yield Ratio("time a cycle on a stream ten times as long", long_s / short_s, detail, at_most=1.2)
