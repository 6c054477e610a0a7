"""Metrics of the ``short-circuit`` task.

Each fold has its own fitted detector, and the scores of two need not compare. So every figure is found within a fold,
and the folds are averaged by their number of samples.

One cycle has no area under a curve, so each bears the ``roc_auc`` within its pair of rates, and the paired test counts
each pair once.
"""

from collections import defaultdict

import numpy as np

from battbench import Unsupported
from battbench.protocol import Predictions, detection_areas
from battbench_tasks.short_circuit.columns import RESISTANCE

STRONG_TO_OHM = 100
WEAK_FROM_OHM = 600
_THRESHOLD_PERCENTILE = 95  # of the scores on the healthy training cycles


def by_resistance(predictions: Predictions) -> dict[str, float]:
    shorted = predictions.y_true > 0
    if shorted.all() or not shorted.any():
        raise Unsupported("this board needs both healthy and shorted cycles among its test cells")
    figures = defaultdict(list)
    weights = defaultdict(list)
    for fold in np.unique(predictions.fold):
        of_fold = predictions.take(predictions.fold == fold)
        for name, value in _within_fold(of_fold, predictions.training_scores.get(int(fold))).items():
            figures[name].append(value)
            weights[name].append(len(of_fold.y_true))
    means = {name: float(np.average(values, weights=weights[name])) for name, values in figures.items()}
    return {"roc_auc": np.nan, **means, "positives": float(shorted.sum())}


def _within_fold(predictions: Predictions, training_scores: np.ndarray | None) -> dict[str, float]:
    """Score each band of resistance against all healthy cycles. A submission may come without ``training_scores``."""
    shorted = predictions.y_true > 0
    healthy = predictions.y_pred[~shorted]
    if not len(healthy) or not shorted.any():
        return {}
    ohms = predictions.info[RESISTANCE]
    bands = {
        "": shorted,
        "_strong": ohms <= STRONG_TO_OHM,
        "_medium": (ohms > STRONG_TO_OHM) & (ohms < WEAK_FROM_OHM),
        "_weak": ohms >= WEAK_FROM_OHM,
    }
    faults = {suffix: predictions.y_pred[rows] for suffix, rows in bands.items() if rows.any()}
    figures = {"average_precision": detection_areas(faults[""], healthy)["average_precision"]}
    for suffix, scores in faults.items():
        figures[f"roc_auc{suffix}"] = detection_areas(scores, healthy)["roc_auc"]
    if training_scores is not None:
        threshold = np.percentile(training_scores, _THRESHOLD_PERCENTILE)
        figures["false_alarm_rate"] = float(np.mean(healthy > threshold))
        for suffix, scores in faults.items():
            figures[f"recall{suffix}"] = float(np.mean(scores > threshold))
    return figures
