"""The samples of ``rul`` and ``health-class``. Each offers the other's label as ``auxiliary``.

``every`` keeps each n-th cycle, so that a window spans ``window`` times ``every`` cycles. Labels and capacity signals
still come from all cycles. Early in life, a window repeats its first row.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from battbench import Cell, Samples, Unsupported, Window
from battbench.cells import without_partial
from battbench_tasks import cuts
from battbench_tasks.capacities import require_history, require_positive
from battbench_tasks.memory import Memory, after_past
from battbench_tasks.prognosis.classes import NOT_KNOWN, Rules, classify
from battbench_tasks.prognosis.early_curves import curve_changes, require_changes
from battbench_tasks.prognosis.signals import signals, with_trends

_LEAST_RECORDED_SHARE = 0.95  # of a life; tests often stop just short of the limit


def remaining_life(cell: Cell, window: int, every: int, early_curves: bool = False, **rules: float) -> Samples:
    classes = _checked_classes(cell, window, every, Rules(**rules))
    if cell.cycle_life is None:
        raise Unsupported("are censored: they never reached their end of life")
    remaining = _remaining(cell)
    labels = remaining.where(remaining > 0)
    return _samples(
        cell,
        labels,
        auxiliary={"health_class": classes},
        window=window,
        every=every,
        hide_capacity=False,
        unlabelled="past end of life",
        changes=curve_changes(cell, memory={}) if early_curves else None,
    )


def health_class(cell: Cell, window: int, every: int, **rules: float) -> Samples:
    classes = _checked_classes(cell, window, every, Rules(**rules))
    labels = classes.astype("Int64").where(classes != NOT_KNOWN)
    return _samples(
        cell,
        labels,
        auxiliary={"rul": _remaining(cell)},
        window=window,
        every=every,
        hide_capacity=True,
        unlabelled="perhaps Pre-Fail",
    )


def remaining_life_inputs(
    cell: Cell, window: int, every: int, memory: Memory | None = None, early_curves: bool = False, **_: float
) -> Samples:
    return _in_service(cell, window, every, memory, hide_capacity=False, early_curves=early_curves)


def health_class_inputs(cell: Cell, window: int, every: int, memory: Memory | None = None, **_: float) -> Samples:
    return _in_service(cell, window, every, memory, hide_capacity=True)


def _in_service(
    cell: Cell, window: int, every: int, memory: Memory | None, *, hide_capacity: bool, early_curves: bool = False
) -> Samples:
    memory = {} if memory is None else memory
    new = signals(cell, every, hide_capacity, memory)
    changes = curve_changes(cell, memory) if early_curves else None
    if not len(new):
        raise Unsupported("have no cycle whose signals are all known")
    if "signals" in memory and not new.columns.equals(memory["signals"].columns):
        del memory["signals"]  # a signal has come to light, and windows start at the first cycle that has them all
    table = after_past(memory, "signals", new, remember=window)
    rows = np.arange(len(table) - len(new), len(table))
    cut = None
    if len(table) == len(new):  # the readings of remembered cycles are gone
        cut = _cell_view(cell, table.index, rows, window=window, hide_capacity=hide_capacity, changes=changes)
    views = _views(table, window, rows, changes)
    return Samples(new.index.to_numpy(), np.full(len(new), np.nan), **views, cell=cut, incomplete=early_curves)


def _views(table: pd.DataFrame, window: int, rows: np.ndarray, changes: pd.DataFrame | None) -> dict[str, Any]:
    """Return the views of these rows. In its history, a sample repeats what it knows of the early curves' changes."""
    features = with_trends(table, window).iloc[rows]
    history = Window.trailing(table, list(table.columns), window, rows)
    if changes is None:
        return {"features": features, "history": history}
    require_changes(changes)
    known = changes.loc[features.index]
    values = np.column_stack([history.values[history.rows.ravel()], known.to_numpy().repeat(window, axis=0)])
    own_rows = np.arange(len(values)).reshape(len(rows), window)
    return {"features": features.join(known), "history": Window(values, own_rows, [*table.columns, *known.columns])}


def _checked_classes(cell: Cell, window: int, every: int, rules: Rules) -> "pd.Series[int]":
    require_positive(window=window, every=every)
    require_history(cell)
    if not (cell.cycles["discharge_capacity_ah"] > 0).any():
        raise Unsupported("have no discharge capacity")
    if cell.cycle_life is not None and cell.ages().max() < _LEAST_RECORDED_SHARE * cell.cycle_life:
        raise Unsupported("have records of only the first part of their life")
    return classify(cell, rules)


def _remaining(cell: Cell) -> "pd.Series[float]":
    """Return the life that is left at each cycle: 0 from the end of life on, and NaN throughout for a censored cell."""
    life = np.nan if cell.cycle_life is None else cell.cycle_life
    return (life - cell.ages()).clip(lower=0)


def _samples(
    cell: Cell,
    labels: pd.Series,
    *,
    auxiliary: dict[str, pd.Series],
    window: int,
    every: int,
    hide_capacity: bool,
    unlabelled: str,
    changes: pd.DataFrame | None = None,
) -> Samples:
    """Make a sample of each cycle that has its signals and a label. ``unlabelled`` says why a cycle has no label."""
    table = signals(cell, every, hide_capacity)
    rows = np.flatnonzero(labels[table.index].notna())
    if not len(rows):
        raise Unsupported("have no cycle with both its signals and a label")
    cycles = table.index[rows]
    info = {}
    ages = table["cycle_count"]
    if not (ages == table.index).all():
        info["age"] = ages[cycles].to_numpy()
    return Samples(
        cycles.to_numpy(),
        np.array(labels[cycles].tolist()),
        **_views(table, window, rows, changes),
        incomplete=changes is not None,
        cell=_cell_view(cell, table.index, rows, window=window, hide_capacity=hide_capacity, changes=changes),
        auxiliary={name: values[cycles].to_numpy() for name, values in auxiliary.items()},
        info=info,
        left_out={"signals not yet known": len(labels.iloc[::every]) - len(table), unlabelled: len(table) - len(rows)},
    )


def _cell_view(
    cell: Cell, cycles: pd.Index, rows: np.ndarray, *, window: int, hide_capacity: bool, changes: pd.DataFrame | None
) -> Callable[[int], Cell]:
    """Return the ``cell`` view of the samples whose windows end at these positions in ``cycles``."""

    @cache
    def with_full_discharges() -> Cell:
        return without_partial(cell)

    def cut(sample: int) -> Cell:
        last = rows[sample]
        shown = _cut(with_full_discharges(), cycles[max(last + 1 - window, 0) : last + 1], hide_capacity)
        if changes is None:
            return shown
        return replace(shown, early_features=dict(changes.loc[cycles[last]]))

    return cut


def _cut(cell: Cell, window: pd.Index, hide_capacity: bool) -> Cell:
    """Build the ``cell`` view of a window's cycles.

    A hidden capacity takes its cycle's readings with it, and the cycle before stands in.
    """
    cycles = cell.cycles
    samples = cell.samples
    features = cell.feature_columns
    if "capacity_only" in cycles:
        cycles = cycles.filter(["cycle", cuts.CAPACITY, f"age_{cell.age_unit}"])
        samples = None
        features = None
    numbers = cycles["cycle"]
    measured = list(window)
    if hide_capacity:
        measured[-1] = numbers[numbers < window[-1]].max()
    shown = cycles[numbers.isin([*measured, window[-1]])].copy()
    shown[cuts.CAPACITY] = shown[cuts.CAPACITY].where(shown["cycle"].isin(measured))
    return Cell(
        cell.id,
        shown,
        cell.nominal_capacity_ah,
        samples=cuts.in_cycles(samples, measured),
        end_of_life_ah=cell.end_of_life_ah,
        feature_columns=features,
        age_unit=cell.age_unit,
    )
