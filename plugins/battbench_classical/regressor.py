"""What the classical regressors share: a transformed target, and choices validated by cell."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.model_selection import GridSearchCV, GroupKFold

_VALIDATION_FOLDS = 5
_LONG_TAIL_SKEWNESS = 0.5
_NEAR_ZERO = 0.05  # of the median label


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A wrapper that fits ``estimator`` to the standardised target, or to its logarithm.

    ``log_target=None`` takes the logarithm of a positive target with a long right tail, such as cycle life.
    ``grid`` holds candidate parameters; cross-validation over the training cells picks among them.
    """

    def __init__(
        self, estimator: Any, grid: Mapping[str, Sequence[Any]] | None = None, log_target: bool | None = None
    ) -> None:
        self.estimator = estimator
        self.grid = grid
        self.log_target = log_target

    def fit(self, X: Any, y: np.ndarray, groups: np.ndarray | None = None) -> Self:
        target = self._fit_target(y)
        inputs = np.asarray(X, float)
        estimator = clone(self.estimator)
        if self.grid:
            folds = validation_folds(np.arange(len(y)) if groups is None else groups)
            estimator.set_params(**_best_parameters(estimator, self.grid, inputs, target, folds))
        self.estimator_ = estimator.fit(inputs, target)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self._restored(self.estimator_.predict(np.asarray(X, float)))

    def _fit_target(self, y: np.ndarray, logarithm: bool | None = None) -> np.ndarray:
        """Choose the target's transformation, and return the standardised target.

        ``logarithm`` is a subclass's own choice, which the user's ``log_target`` overrides.
        """
        if self.log_target is not None:
            self.log_target_ = self.log_target
        elif logarithm is not None:
            self.log_target_ = logarithm
        else:
            self.log_target_ = has_long_tail(y)
        target = np.log10(y) if self.log_target_ else y
        self.centre_ = float(target.mean())
        self.scale_ = float(target.std()) or 1.0
        return (target - self.centre_) / self.scale_

    def _restored(self, standardised: Any) -> np.ndarray:
        """Turn a standardised target back into the units of the labels."""
        target = self.centre_ + self.scale_ * np.asarray(standardised, float)
        return 10**target if self.log_target_ else target


def validation_folds(groups: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return folds that keep each cell whole, or an empty list for a single cell."""
    count = min(len(np.unique(groups)), _VALIDATION_FOLDS)
    return list(GroupKFold(count).split(groups, groups=groups)) if count > 1 else []


def _best_parameters(
    estimator: Any, grid: Mapping[str, Sequence[Any]], X: Any, y: Any, folds: list[Any]
) -> dict[str, Any]:
    """Return the candidates with the least squared error over the folds, or the middle ones if there are no folds."""
    if not folds or all(len(values) == 1 for values in grid.values()):
        return {name: values[len(values) // 2] for name, values in grid.items()}
    search = GridSearchCV(estimator, dict(grid), scoring="neg_mean_squared_error", cv=folds, refit=False)
    return dict(search.fit(X, y).best_params_)


def has_long_tail(y: np.ndarray) -> bool:
    """Return whether the labels are better learnt as logarithms.

    A remaining life counts down to zero, so it never is: its logarithm is ruled by the last cycles, and a line through
    them gives young cells many times any life that was seen.
    """
    if y.min() <= _NEAR_ZERO * abs(np.median(y)) or y.std() == 0:
        return False
    skewness = np.mean(((y - y.mean()) / y.std()) ** 3)
    return bool(skewness > _LONG_TAIL_SKEWNESS and y.max() > 2 * y.min())
