"""How a cell's discharge curve changed between cycles 10 and 100, as far as that is known at each cycle."""

import numpy as np
import pandas as pd

from battbench import Cell, Unsupported
from battbench.cells import without_partial
from battbench_tasks import cuts
from battbench_tasks.cycle_life import difference_features, measured_curves
from battbench_tasks.memory import Memory, filled

_REFERENCE_CYCLE = 10
_LAST_CYCLE = 100
_POINTS = 1000
_COLUMNS = ["log_dq_variance", "log_dq_minimum", "log_dq_mean"]


def curve_changes(cell: Cell, memory: Memory) -> pd.DataFrame:
    """Return the statistics of Q(V) at cycle 100 less cycle 10, by cycle.

    Until cycle 100 the latest curve stands in for that one. Until there is a curve after cycle 10 they are NaN, so
    a board fills in the training median and the monitor gives no estimate.
    """
    numbers = cell.cycles["cycle"]
    early = numbers[numbers <= _LAST_CYCLE]
    samples = cuts.in_cycles(cell.samples, early)
    curves = cuts.in_cycles(cell.curves, early)
    young = Cell(cell.id, cell.cycles, cell.nominal_capacity_ah, samples=samples, curves=curves)
    voltage_v, capacity_ah = measured_curves(without_partial(young))
    changes = {}
    for number, falling_v in voltage_v.items():
        if number <= _REFERENCE_CYCLE:
            memory["reference_v"] = np.linspace(falling_v[0], falling_v[-1], _POINTS)
            memory["reference_ah"] = np.interp(-memory["reference_v"], -falling_v, capacity_ah[number])
        elif "reference_ah" in memory:
            later_ah = np.interp(-memory["reference_v"], -falling_v, capacity_ah[number])
            changes[number] = dict(difference_features(later_ah - memory["reference_ah"]))
    table = pd.DataFrame.from_dict(changes, orient="index").reindex(index=numbers, columns=_COLUMNS)
    return filled(memory, "curve_changes", table.astype(float))


def require_changes(changes: pd.DataFrame) -> None:
    if changes.isna().all(axis=None):
        raise Unsupported(
            "lack a discharge curve up to cycle 10 or one from cycle 11 to 100, which task.early_curves needs"
        )
