"""The estimator: it transforms the target, fits a blend, adapts it to a few new cells, and gives ranges."""

from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from battbench import InputError
from battbench.protocol import Calibration
from battbench_classical.auto.adaptation import NAMES, Adaptation
from battbench_classical.auto.blend import Blend, Examples
from battbench_classical.auto.learners import FORESTS, Effort
from battbench_classical.auto.members import SavedAuto
from battbench_classical.gaussian_process import some_rows
from battbench_classical.regressor import Regressor

_MOST_ROWS = 20_000
_MOST_VALUES = 600_000  # keep a fit under two minutes
_PROCESS_ROWS = 1500
_SINGLE_CELL_PARTS = 5
_ENOUGH_CELLS = 9  # for held-out errors alone to give a 90% range
# What strangeness adds to the deviation of an answer, in deviations of the training labels: for each unit, and at most.
_DOUBT_SLOPE = 1.5
_MOST_DOUBT = 1.5


class Auto(Regressor):
    """One recipe for any regression task. Its forests share ``n_estimators`` trees.

    ``log_target`` overrides the choice of learning the target's logarithm, and ``random_state`` seeds the forests.
    """

    def __init__(
        self, n_estimators: int = 200, log_target: bool | None = None, random_state: int | None = None
    ) -> None:
        super().__init__(None, log_target=log_target)
        self.n_estimators = n_estimators
        self.random_state = random_state

    def fit(self, X: Any, y: np.ndarray, groups: np.ndarray | None = None, cells: np.ndarray | None = None) -> Self:
        y = np.asarray(y, float)
        # One label for each cell is a life, and lives vary by factors.
        is_life = y.ndim == 1 and cells is not None and len(np.unique(cells)) == len(y)
        self.log_target_ = bool(is_life and y.min() > 0) if self.log_target is None else self.log_target
        self.shape_ = y.shape[1:]
        self.floor_ = 0.0 if y.min() >= 0 else -np.inf
        examples = self._examples(X, y, groups, cells)
        self.spread_ = examples.target.std(axis=0) if len(y) > 1 else np.ones(y[0].size)
        self.blend_ = Blend(examples, self._effort())
        self.model_: Blend | Adaptation = self.blend_
        self._calibrate(examples)
        self.training_report_ = {"weight of the mean": round(1 - self.blend_.credit, 3)}
        return self

    def adapt(self, X: Any, y: np.ndarray, groups: np.ndarray | None = None, cells: np.ndarray | None = None) -> Self:
        """Move the fitted model to a new kind of cell, given a few of them. A later call replaces an earlier one."""
        y = np.asarray(y, float)
        if y.min() < 0:
            self.floor_ = -np.inf
        examples = self._examples(X, y, groups, cells)
        self.model_ = Adaptation(self.blend_, examples, self._effort())
        self._calibrate(examples)
        for name, weight in zip(NAMES, self.model_.weights, strict=True):
            self.training_report_[f"weight of the {name}"] = round(float(weight), 3)
        return self

    def predict(self, X: Any) -> np.ndarray:
        answers = self.model_.predict(np.asarray(X, float)).reshape(-1, *self.shape_)
        return np.asarray(np.exp(answers) if self.log_target_ else answers.clip(self.floor_))

    def predict_interval(self, X: Any, coverage: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """Return the low and the high ends of a conformal range, widened for a row that is unlike the known rows."""
        low, high = self.calibration_.around(self.predict(X), coverage)
        doubt = np.minimum(_DOUBT_SLOPE * self.model_.strangeness(np.asarray(X, float)), _MOST_DOUBT)
        reach = ndtri((1 + coverage) / 2) * np.outer(doubt, self.spread_).reshape(low.shape)
        if self.log_target_:
            return low * np.exp(-reach), high * np.exp(reach)
        return (low - reach).clip(self.floor_), high + reach

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "members_" in state:
            self.__class__ = SavedAuto

    def _effort(self) -> Effort:
        return Effort(max(self.n_estimators // FORESTS, 1), _PROCESS_ROWS, self.random_state)

    def _examples(self, X: Any, y: np.ndarray, groups: np.ndarray | None, cells: np.ndarray | None) -> Examples:
        """Return as many rows as a fit can afford.

        A lone group is divided into its cells, and a lone cell into consecutive parts, to have something to hold out.
        """
        if self.log_target_ and y.min() <= 0:
            raise InputError(f"auto cannot take the logarithm of the label {y.min():g}. Set log_target=False.")
        values = np.asarray(X, float)
        rows = some_rows(len(y), min(_MOST_ROWS, _MOST_VALUES // (values.shape[1] + y[0].size)))
        if cells is None:
            cells = np.arange(len(y)) if groups is None else groups
        cells = np.asarray(cells)[rows]
        groups = cells if groups is None else np.asarray(groups)[rows]
        if len(np.unique(groups)) == 1:
            groups = cells
        if len(np.unique(groups)) == 1:
            groups = np.arange(len(rows)) * _SINGLE_CELL_PARTS // len(rows)
        target = np.log(y[rows]) if self.log_target_ else y[rows]
        return Examples(values[rows], target.reshape(len(rows), -1), groups, cells)

    def _calibrate(self, examples: Examples) -> None:
        """Find the range for an ordinary row from held-out errors, with a margin if they are of few cells."""
        held_out = self.model_.held_out_errors
        errors = Calibration.fit(np.zeros_like(held_out), held_out, examples.groups).errors
        doubt = max(1 / len(np.unique(examples.cells)) - 1 / _ENOUGH_CELLS, 0)
        deviations = ndtri(np.linspace(0.5, 0.999, len(errors)))  # that each coverage takes
        errors = errors + doubt * np.outer(deviations, self.spread_)
        self.calibration_ = Calibration(errors.reshape(-1, *self.shape_), relative=self.log_target_)
