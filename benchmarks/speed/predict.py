"""The time of ``predict`` against a bare script that loads, fits and predicts, and for ten times the rows.

The whole command is timed with ``--no-validation``, after a first call has prepared the training cells. It loads its
libraries in two processes, so its ratio rises on a busy machine. The table has a row for each cell, or 200 cycles.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.common import Ratio, seconds, side_by_side

_ROWS = 10_000
_CYCLES = 200
_FEATURES = 10
_LABEL = ("--map", "soh=soh")
_BARE_SCRIPT = """
import sys
import pandas as pd
from battbench.core.plugins.registry import Registry
from battbench.core.specs import resolve

known, new = pd.read_csv(sys.argv[1]), pd.read_csv(sys.argv[2])
model = resolve(Registry.discover().models["auto"].build)(random_state=0)
model.fit(known.filter(like="x"), known["soh"].to_numpy(), groups=known["cell"].to_numpy())
low, high = model.predict_interval(new.filter(like="x"))
new[["cell"]].assign(prediction=model.predict(new.filter(like="x")), low=low, high=high).to_csv(sys.argv[3])
"""


def measure() -> Iterator[Ratio]:
    yield from _ratios("a row for each cell", _graded, training_rows=400, flags=(*_LABEL, "--age-unit", "none"))
    yield from _ratios(f"{_CYCLES} cycles of each cell", _cycled, training_rows=20 * _CYCLES, flags=_LABEL)


def _ratios(
    name: str, table: Callable[[int], pd.DataFrame], training_rows: int, flags: tuple[str, ...]
) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        known, few, many, out = (Path(scratch, f"{file}.csv") for file in ("known", "few", "many", "out"))
        table(training_rows).to_csv(known, index=False)
        table(_ROWS).drop(columns="soh").to_csv(few, index=False)
        table(10 * _ROWS).drop(columns="soh").to_csv(many, index=False)
        battbench = partial(_battbench, Path(scratch, "home"))
        battbench("data", "import", "known", known, *flags)
        # The bare script has no features relative to the first cycles either.
        options = ("--task", "soh", "--dataset", "known", "--set", "task.relative=false", "--no-validation")
        files = ("--out", str(out), "--force", "--on")
        predict = partial(battbench, "predict", *options, *files)
        bare = partial(subprocess.run, [sys.executable, "-c", _BARE_SCRIPT, known, few, out], check=True)
        few_s, bare_s = side_by_side(partial(predict, few), bare, repeats=3)
        many_s = seconds(partial(predict, many))
    yield Ratio(
        f"predict over a bare script, {name}", few_s / bare_s, f"{few_s:.1f} s against {bare_s:.1f} s", at_most=1.5
    )
    yield Ratio(
        f"time for ten times the rows, {name}", many_s / few_s, f"{many_s:.1f} s against {few_s:.1f} s", at_most=12
    )


def _battbench(home: Path, *arguments: str | Path) -> None:
    command = [sys.executable, "-m", "battbench", *map(str, arguments)]
    subprocess.run(command, env=dict(os.environ, BATTBENCH_HOME=str(home)), capture_output=True, check=True)


def _graded(rows: int) -> pd.DataFrame:
    soh = np.random.default_rng(rows).uniform(70, 100, rows)
    return _with_features(pd.DataFrame({"cell": [f"c{rows}-{row}" for row in range(rows)], "soh": soh}))


def _cycled(rows: int) -> pd.DataFrame:
    cell, cycle = np.divmod(np.arange(rows), _CYCLES)
    fade = np.random.default_rng(rows).uniform(0.05, 0.15, cell.max() + 1)[cell]
    names = [f"c{rows}-{number}" for number in cell]
    return _with_features(pd.DataFrame({"cell": names, "cycle": cycle + 1, "soh": 100 - fade * cycle}))


def _with_features(table: pd.DataFrame) -> pd.DataFrame:
    noise = np.random.default_rng(0).normal(0, 5, (_FEATURES, len(table)))
    return table.assign(**{f"x{number}": (table["soh"] + part).round(4) for number, part in enumerate(noise)})
