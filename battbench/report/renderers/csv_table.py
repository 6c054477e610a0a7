"""Every row of every ranking as CSV, for a spreadsheet or a data frame."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from battbench.core.csv_files import escaped
from battbench.report.ranking import Row
from battbench.results.record import settings_text

_FIELDS = (
    *("task", "dataset", "split", "board_parameters", "board", "marks", "test_cells", "profile"),
    *("rank", "tested", "model", "label", "model_marks", "budget", "seeds", "status", "reason"),
    *("headline", "unit", "higher_is_better", "mean", "spread", "low", "high", "skill", "wins"),
    *("pareto_latency", "pareto_energy", "machine", "hardware", "energy_method", "fit_contended"),
)


def rankings_csv(rankings: Sequence[Sequence[Row]]) -> str:
    """Return the rows' fields and metrics as ``Row.as_json`` gives them, unrounded.

    Text that a spreadsheet would run as a formula gets a ``'`` in front.
    """
    rows = [row.as_json() for ranking in rankings for row in ranking]
    metrics = sorted({name for row in rows for name in row["metrics"]})
    metric_headers = [f"metrics.{name}" if name in _FIELDS else name for name in metrics]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*_FIELDS, *map(_cell, metric_headers)])
    for row in rows:
        for cost, on_front in row["pareto"].items():
            row[f"pareto_{cost}"] = on_front
        fields = [_cell(row[field]) for field in _FIELDS]
        figures = [row["metrics"].get(name) for name in metrics]
        writer.writerow([*fields, *figures])
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = settings_text(value)
    elif isinstance(value, list):
        value = ", ".join(value)
    if isinstance(value, str):
        return escaped(" ".join(value.split()))  # a line break could start a row
    return value
