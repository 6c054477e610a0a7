"""Which features give the target away. That shows only over all the cells of an import.

A capacity is given away at an R² of 0.99. A life is also given away where R² is over 0.9 with 95% confidence, or where
the column is nearly in proportion to it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from battbench.cells.cell import CAPACITY, Cell
from battbench.cells.segments import Floats

_FEWEST_ROWS = 8
# A feature that fits so well restates the target, whatever that is.
_RESTATING_R2 = 0.99
_RESTATING_RANK_R2 = 0.999
# The best known early sign of life, the variance of Q100 - Q10 in Severson's cells, reaches 0.86.
_BEST_HONEST_R2 = 0.9
_ONE_SIDED_95 = 1.645
_TWO_BATCHES_RANK_R2 = 0.8  # a feature that only tells long-lived cells from short-lived ones reaches 0.75
_MOST_SPREAD_PER_CYCLE = 1 / 3  # of the spread of the lives


def telling_features(cells: Sequence[Cell]) -> dict[str, float]:
    """Return the features that alone give the capacity, the state of health or the life, each with its R²."""
    return _telling_of_capacity(cells) | _telling_of_life(cells)


def r_squared(features: Floats, target: Floats) -> Floats:
    """Return the R² of each column with the target, over the rows that have both; 0 where that says nothing."""
    known = np.isfinite(features) & np.isfinite(target)[:, None]
    across = _centred(features, known)
    along = _centred(target[:, None], known)
    variances = (across * across).sum(axis=0) * (along * along).sum(axis=0)
    usable = (known.sum(axis=0) >= _FEWEST_ROWS) & (variances > 0)
    return np.divide((across * along).sum(axis=0) ** 2, variances, out=np.zeros(len(usable)), where=usable)


def _centred(numbers: Floats, known: np.ndarray) -> Floats:
    """Return each column less its mean, and 0 in the unknown rows. A constant column gives exact zeros."""
    lowest = np.where(known, numbers, np.inf).min(axis=0, initial=np.inf)
    shifted = np.where(known, numbers - np.nan_to_num(lowest, posinf=0), 0)
    mean = shifted.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, shifted - mean, 0)


def _rank_r_squared(features: pd.DataFrame, target: Floats) -> Floats:
    return r_squared(features.rank().to_numpy(float), np.asarray(pd.Series(target).rank(), float))


def _telling_of_capacity(cells: Sequence[Cell]) -> dict[str, float]:
    """Return only those that restate it, since an honest feature of the charge before it can reach 0.97."""
    names = sorted({name for cell in cells for name in cell.feature_columns or ()})
    if not names:
        return {}
    table = pd.concat([cell.cycles for cell in cells], ignore_index=True)
    capacity_ah = table[CAPACITY].to_numpy(float)
    nominal_ah = np.repeat([cell.nominal_capacity_ah for cell in cells], [len(cell.cycles) for cell in cells])
    numbers = table[names].to_numpy(float)
    health = np.asarray(capacity_ah / nominal_ah, float)
    linear = np.maximum(r_squared(numbers, capacity_ah), r_squared(numbers, health))
    ranked = _rank_r_squared(pd.DataFrame(numbers), capacity_ah)
    return _named(names, _restates(linear, ranked), np.maximum(linear, ranked))


def _telling_of_life(cells: Sequence[Cell]) -> dict[str, float]:
    """Return those that restate the life, add up over it, or foretell it better than anything early can."""
    labelled = [cell for cell in cells if cell.early_features and cell.cycle_life]
    if len(labelled) < _FEWEST_ROWS:
        return {}
    features = pd.DataFrame([cell.early_features for cell in labelled], dtype=float)
    lives = np.array([cell.cycle_life for cell in labelled], float)
    numbers = features.to_numpy(float)
    counts = np.isfinite(numbers).sum(axis=0)
    linear = r_squared(numbers, lives)
    ranked = _rank_r_squared(features, lives)
    best = np.maximum(linear, ranked)
    too_good = (_lower_bound(best, counts) > _BEST_HONEST_R2) & (ranked > _TWO_BATCHES_RANK_R2)
    # A test condition, such as a rate, has a few values that cells share, and may rightly decide their lives.
    distinct = 1 + (np.diff(np.sort(numbers, axis=0), axis=0) > 0).sum(axis=0)
    is_measured = (distinct > counts / 2) & (counts >= _FEWEST_ROWS)
    telling = _restates(linear, ranked) | (is_measured & (too_good | _grows_with_life(numbers, lives)))
    return _named(list(features), telling, best)


def _restates(linear: Floats, ranked: Floats) -> np.ndarray:
    return (linear >= _RESTATING_R2) | (ranked > _RESTATING_RANK_R2)


def _lower_bound(r2: Floats, counts: np.ndarray) -> Floats:
    """Return the R² that so many cells vouch for with 95% confidence, by Fisher's transformation."""
    z = np.arctanh(np.sqrt(np.minimum(r2, 1 - 1e-12)))
    return np.tanh(np.maximum(z - _ONE_SIDED_95 / np.sqrt(np.maximum(counts - 3, 1)), 0)) ** 2


def _grows_with_life(numbers: Floats, lives: Floats) -> np.ndarray:
    """Return which columns are totals over a life: an amount per cycle, much alike in all cells, times the life."""
    sizes = np.abs(numbers)
    logs = np.log(np.where(sizes > 0, sizes, np.nan))
    log_lives = np.where(np.isnan(logs), np.nan, np.log(lives)[:, None])
    enough = np.isfinite(logs).sum(axis=0) >= _FEWEST_ROWS
    return enough & (_spread(logs - log_lives) < _MOST_SPREAD_PER_CYCLE * _spread(log_lives))


def _spread(numbers: Floats) -> Floats:
    """Return each column's mean distance from its median, which one odd cell moves little."""
    table = pd.DataFrame(numbers)
    return pd.DataFrame(np.abs(numbers - table.median().to_numpy())).mean().to_numpy()


def _named(names: Sequence[object], chosen: np.ndarray, r2: Floats) -> dict[str, float]:
    return {str(names[place]): float(r2[place]) for place in np.flatnonzero(chosen).tolist()}
