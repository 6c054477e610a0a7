"""Easy problems in each view of numbers: one hidden number, from 0 to 1, shows in all inputs and decides the target."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from battbench.protocol.lazy import Block, LazyWindows
from battbench.protocol.targets import KINDS

_CELLS = 8
_TRAIN = 192
_TEST = 48
# The shape of a sample, by view.
_COLUMNS = {"features": 6, "history": 6, "curves": 3}
_CYCLES = {"features": 1, "history": 10, "curves": 1}
_POINTS = 100


@dataclass(frozen=True)
class Problem:
    """Inputs in one view and their labels, on the training and on the test side."""

    train: Any
    train_y: np.ndarray
    test: Any
    test_y: np.ndarray
    groups: np.ndarray
    """The cell of each training sample."""
    columns: list[str]
    task: str = ""
    """The task whose samples these are, if they are not made up."""
    faults: np.ndarray | None = None
    """The kind of fault in each test sample, where a detector's task tells kinds apart."""


def easy_problem(view: str, target: str, columns: Sequence[str], folder: Path) -> Problem:
    """Return the problem for a view and a target. Training curves are lazy, so they are written to ``folder``."""
    rng = np.random.default_rng(0)
    names = list(columns) or [f"signal_{index}" for index in range(_COLUMNS[view])]
    hidden = rng.random(_TRAIN + _TEST)
    values = _clean_inputs(view, hidden, len(names))
    values = values + rng.normal(0, 0.01, values.shape)
    y = KINDS[target].easy_labels(hidden)
    if KINDS[target].detects:
        y[:_TRAIN] = False  # a detector learns from normal samples
        # Each column of a faulty sample moves up or down as a whole.
        directions = rng.choice([-1, 1], (y.sum(), len(names)))
        within_a_sample = tuple(range(1, values.ndim - 1))
        fault = np.expand_dims(directions, within_a_sample) * rng.uniform(2, 3)
        values[y] += fault
        if _CYCLES[view] > 1:  # the newest cycle moves further, since a detector may read only its change
            values[y, -1:] += fault
    train: Any = values[:_TRAIN]
    test: Any = values[_TRAIN:]
    if view == "features":
        train = pd.DataFrame(train[:, 0], columns=names)
        test = pd.DataFrame(test[:, 0], columns=names)
    elif view == "curves":
        np.save(folder / "curves.npy", train[:, 0].astype(np.float32))
        block = Block(folder / "curves.npy", list(range(len(names))))
        train = LazyWindows([block], np.zeros(_TRAIN, int), np.arange(_TRAIN)[:, None])
        test = test.astype(np.float32)
    groups = np.array([f"cell{row * _CELLS // _TRAIN}" for row in range(_TRAIN)])
    return Problem(train=train, train_y=y[:_TRAIN], test=test, test_y=y[_TRAIN:], groups=groups, columns=names)


def _clean_inputs(view: str, hidden: np.ndarray, columns: int) -> np.ndarray:
    """Return inputs that rise with the hidden number: by sample, cycle, point if they are curves, and column."""
    one_cycle = 1 + hidden[:, None, None] * np.linspace(1, 0.5, columns)
    values = np.repeat(one_cycle, _CYCLES[view], axis=1)
    if view == "curves":
        return values[:, :, None, :] * np.linspace(1, 1.5, _POINTS)[:, None]
    return values
