"""Deviation from the curve of healthy cells, after section 3.6 of Bandla et al. (SmartBatt-HML)."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from battbench import InputError
from battbench_classical.detectors.simple import MadRule

_CAPACITIES = ("discharge_ah", "charge_ah")
_OTHERS = ("discharge_voltage_v", "charge_voltage_v", "internal_resistance_ohm", "discharge_heating_k")
_FEWEST_PER_KNOT = 30


class BaselineDeviation:
    """The largest distance of a cycle's signals from those of training cycles at the same capacity, in their spread.

    A cell's place on the curve is its median capacity over the cycles before, which a new fault has not yet moved.
    """

    def __init__(self, knots: int = 10) -> None:
        self.knots = knots

    def fit(self, X: ArrayLike, columns: Sequence[str]) -> Self:
        if self.knots < 1:
            raise InputError(f"knots must be 1 or more, not {self.knots}")
        self.columns_ = [list(columns).index(name) for name in (*_CAPACITIES, *_OTHERS) if name in columns]
        level_ah, signals = self._signals(X)
        parts = np.array_split(np.argsort(level_ah), np.clip(len(level_ah) // _FEWEST_PER_KNOT, 1, self.knots))
        self.level_ah_ = np.array([np.median(level_ah[rows]) for rows in parts])
        self.curve_ = np.array([np.median(signals[rows], axis=0) for rows in parts])
        self.range_ah_ = level_ah.min(), level_ah.max()
        distance = signals - self._along(self.curve_, level_ah, straight_on=True)
        self.spread_ = np.array([MadRule().fit(distance[rows]).scale_ for rows in parts])
        return self

    def anomaly_score(self, X: ArrayLike) -> np.ndarray:
        level_ah, signals = self._signals(X)
        distance = np.abs(signals - self._along(self.curve_, level_ah, straight_on=True))
        return np.max(distance / self._along(self.spread_, level_ah, straight_on=False), axis=1)

    def _along(self, table: np.ndarray, level_ah: np.ndarray, straight_on: bool) -> np.ndarray:
        """Between the knots. Past the outer ones it is level, or goes straight on as far as training went."""
        knots_ah, first = np.unique(self.level_ah_, return_index=True)
        if len(knots_ah) < 2:
            return np.tile(table[0], (len(level_ah), 1))
        ends_ah = self.range_ah_ if straight_on else knots_ah[[0, -1]]
        return make_interp_spline(knots_ah, table[first], k=1)(np.clip(level_ah, *ends_ah))

    def _signals(self, X: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's capacity level, and its last cycle's signals with the capacities taken from that level."""
        history = np.asarray(X, float)[..., self.columns_]
        level_ah, signals = np.median(history[:, :-1, 0], axis=1), history[:, -1].copy()
        signals[:, : len(_CAPACITIES)] -= level_ah[:, None]
        return level_ah, signals
