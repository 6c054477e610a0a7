"""A record's scores, from predictions alone, so that a device needs no board to find them."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from battbench.protocol.metrics import Predictions, Scorer, interval_over_cells, score_subset
from battbench.tracking.record import Record


def add_scores(record: Record, score: Scorer, predictions: Predictions, pooled: Predictions | None = None) -> None:
    headline = record.headline
    with np.errstate(all="ignore"):
        record.metrics = _finite(score(predictions))
        if record.metrics.get(headline) is None:
            raise ValueError(f"its headline {headline} is undefined or infinite")
        low, high = interval_over_cells(predictions, score, headline) or (None, None)
        record.metrics |= {f"{headline}_low": low, f"{headline}_high": high}
        if pooled:
            record.metrics |= {f"pooled_{name}": value for name, value in _finite(score(pooled)).items()}
        record.cells = {
            cell: {"samples": len(rows), **_finite(score_subset(predictions, rows, score))}
            for cell, rows in predictions.rows_by_cell().items()
        }


def compare_with_native(record: Record, score: Scorer, predictions: Predictions, native: np.ndarray) -> None:
    """Where a profile converted the model: what that did to its answers."""
    with np.errstate(all="ignore"):
        headline = score(replace(predictions, y_pred=native))[record.headline]
    difference = largest_difference(native, predictions.y_pred, record.provenance["target"])
    record.metrics |= _finite({f"native_{record.headline}": headline, "largest_row_difference": difference})


def largest_difference(first: np.ndarray, second: np.ndarray, target: str) -> float:
    """For classes, 1 if any differs."""
    return float((first != second if target == "class" else np.abs(first - second)).max())


def _finite(metrics: Mapping[str, float]) -> dict[str, float | None]:
    return {name: float(value) if math.isfinite(value) else None for name, value in metrics.items()}
