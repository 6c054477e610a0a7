"""How time and memory grow with the number of cells, from generating them to the record, on the curves view.

Whole commands are timed, start-up included.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from time import sleep

import psutil

from benchmarks.speed.common import KNOWN_MODELS, Ratio, fresh_home, seconds

_RUN = ("run", "--task", "soh", "--dataset", "fleet", "--split", "kfold-2", "--set", "task.window=10")
_FEW = 18


def measure() -> Iterator[Ratio]:
    few_s, few_mb = _cost(_FEW)
    many_s, many_mb = _cost(10 * _FEW)
    yield Ratio("time, ten times the cells", many_s / few_s, f"{many_s:.0f} s against {few_s:.0f} s", at_most=12)
    detail = f"{many_mb:.0f} MB against {few_mb:.0f} MB"
    yield Ratio("memory beyond mapped files, ten times the cells", many_mb / few_mb, detail, at_most=2)


def _cost(cells: int) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a run on so many cells."""
    with fresh_home() as battbench, ThreadPoolExecutor(1) as thread:
        warm_up = ("--set", "dataset.cells=2", "--model", "mean", "--budget", "quick")
        battbench(*_RUN, *warm_up)  # makes the database
        options = ("--set", f"dataset.cells={cells}", "--plugin", KNOWN_MODELS, "--model", "streaming")
        running = thread.submit(seconds, partial(battbench, *_RUN, *options, "--budget", "quick"))
        peak_mb = 0.0
        while not running.done():
            peak_mb = max(peak_mb, _unmapped_mb())
            sleep(0.05)
        return running.result(), peak_mb


def _unmapped_mb() -> float:
    """Return the memory beyond mapped files of the command, its server and its worker together."""
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            memory = process.memory_info()
            total += memory.rss - getattr(memory, "shared", 0)
    return total / 2**20
