"""The scores of ``rul`` and ``health-class``."""

import numpy as np

from battbench.protocol import Predictions, classification_metrics, regression_metrics
from battbench_tasks.prognosis.constants import CLASSES

_MAPE_LEAST_CYCLES = 10  # with one cycle left, an error of five would count as 500%
_ALPHA = 0.2
_LAMBDAS_PERCENT = (25, 50, 75)


def remaining_life(predictions: Predictions) -> dict[str, float]:
    """Return the regression metrics, and alpha-lambda accuracy.

    That is the share of cells whose estimate is within alpha of the truth at lambda of their life.
    ``alpha_accuracy`` is that share over all samples, and ``mape_all`` counts a life's last cycles too.
    """
    metrics = regression_metrics(predictions)
    true = predictions.y_true
    relative = np.abs(predictions.y_pred - true) / true
    early = relative[true >= _MAPE_LEAST_CYCLES]
    metrics["mape_all"] = metrics["mape"]
    metrics["mape"] = 100 * float(early.mean()) if len(early) else np.nan
    age = predictions.info.get("age", predictions.cycle)
    within = relative <= _ALPHA
    lived = age / (age + true)
    cells = []
    for rows in predictions.rows_by_cell().values():
        folds = predictions.fold[rows]
        cells += [rows[folds == fold] for fold in np.unique(folds)]  # each draw of few-shot tests the cell anew
    for percent in _LAMBDAS_PERCENT:
        nearest = [rows[np.abs(lived[rows] - percent / 100).argmin()] for rows in cells]
        metrics[f"alpha_lambda_{percent}"] = float(within[nearest].mean())
    metrics["alpha_accuracy"] = float(within.mean())
    return metrics


def health_class(predictions: Predictions) -> dict[str, float]:
    """Return the classification metrics, with each class's support, and its precision, recall and F1 where defined."""
    metrics = classification_metrics(predictions)
    for number, name in enumerate(CLASSES):
        true = predictions.y_true == number
        predicted = predictions.y_pred == number
        hits = int((true & predicted).sum())
        support = int(true.sum())
        claimed = int(predicted.sum())
        key = name.lower().replace("-", "_")
        metrics[f"support_{key}"] = support
        for metric, count in (("precision", claimed), ("recall", support), ("f1", (support + claimed) / 2)):
            if count:
                metrics[f"{metric}_{key}"] = hits / count
    return metrics
