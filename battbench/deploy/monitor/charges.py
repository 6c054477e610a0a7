"""A pack's capacity from its charges: the ampere-hours that went in, over the rise in its own state of charge.

The method is that of Deng et al. (2023, Applied Energy 339, 120954), and docs/monitor.md says what it rests on.
``charge_based_capacity_ah`` is a cycle's ``charged_ah`` over its ``soc_rise_points``, without any gaps, and
``charge_based_soh_percent`` is its share of the nominal capacity. Each has a ``_range``.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from battbench.cells.cell import CURRENT, CYCLE, TIME, VOLTAGE, Cell
from battbench.cells.physics import HIGHEST_CELL_V
from battbench.cells.readers.logs.channels import SOC
from battbench.cells.readers.logs.flow import runs
from battbench.cells.segments import REST_C_RATE
from battbench.deploy.monitor.event_types import Event

CAPACITY = "charge_based_capacity_ah"
CHARGE_SOH = "charge_based_soh_percent"
CHARGED = "charged_ah"
RISE = "soc_rise_points"
BOUNDS = "_range"
CAPACITY_FIELDS = (CAPACITY, CAPACITY + BOUNDS, CHARGE_SOH, CHARGE_SOH + BOUNDS, CHARGED, RISE)
LEAST_RISE_POINTS = 37.0  # as in Texas Instruments' Impedance Track gauges
# The two errors that the range allows for are after GB/T 38661.
SOC_ERROR_POINTS = 5.0
_CURRENT_ERROR_SHARE = 0.02
_SHORTEST_CHARGE_S = 300.0  # braking charges for less
_SHORTEST_GAP_S = 120.0
_GAP_INTERVALS = 5
_MEDIAN_READINGS = 9  # their median drops a placeholder, and leaves each step of a rising series in its place
_JITTER_POINTS = 1.0


class _Charge(NamedTuple):
    ah: float
    rise_points: float


def capacity_by_cycle(pack: Cell) -> dict[int, Event]:
    """Return the fields on capacity for each cycle, or none unless this is a pack that logs its state of charge.

    A cycler's state of charge may be its count of charge over the rated capacity, which would always give 100%.
    """
    samples = pack.samples
    if samples is None or SOC not in samples:
        return {}
    by_cycle = {}
    for cycle, rows in samples[[TIME, VOLTAGE, CURRENT, SOC]].groupby(samples[CYCLE]):
        if rows[VOLTAGE].median() > HIGHEST_CELL_V:
            charges = list(_charges(rows.dropna(), pack.nominal_capacity_ah))
            by_cycle[int(str(cycle))] = _fields(charges, pack.nominal_capacity_ah)
    return by_cycle


def _fields(charges: list[_Charge], nominal_ah: float) -> Event:
    """Return what one cycle's charges show together. A small rise gives no capacity."""
    charged_ah = sum(charge.ah for charge in charges)
    rise_points = sum(charge.rise_points for charge in charges)
    fields: Event = dict.fromkeys(CAPACITY_FIELDS)
    fields[CHARGED] = round(float(charged_ah), 6)
    fields[RISE] = round(float(rise_points), 6)
    if rise_points < LEAST_RISE_POINTS:
        return fields
    capacity_ah = 100 * charged_ah / rise_points
    low_ah = 100 * charged_ah * (1 - _CURRENT_ERROR_SHARE) / (rise_points + SOC_ERROR_POINTS)
    high_ah = 100 * charged_ah * (1 + _CURRENT_ERROR_SHARE) / (rise_points - SOC_ERROR_POINTS)
    for name, per_ah in ((CAPACITY, 1.0), (CHARGE_SOH, 100 / nominal_ah)):
        fields[name] = round(per_ah * capacity_ah, 6)
        fields[name + BOUNDS] = [round(per_ah * low_ah, 6), round(per_ah * high_ah, 6)]
    return fields


def _charges(rows: pd.DataFrame, nominal_ah: float) -> Iterator[_Charge]:
    """Yield each stretch of charging without a gap, from the first step up of its state of charge to the last.

    At a step the state of charge is known more finely than the whole percent in which it is often logged.
    """
    if len(rows) < 2:
        return
    time_s = rows[TIME].to_numpy()
    smooth = rows[[CURRENT, SOC]].rolling(_MEDIAN_READINGS, center=True, min_periods=1).median()
    current_a = smooth[CURRENT].to_numpy()
    waits_s = np.diff(time_s)
    is_charging = np.minimum(current_a[:-1], current_a[1:]) > REST_C_RATE * nominal_ah
    if not is_charging.any():
        return
    longest_wait_s = max(_SHORTEST_GAP_S, _GAP_INTERVALS * float(np.median(waits_s[is_charging])))
    is_counted = is_charging & (waits_s <= longest_wait_s)
    for first, last in zip(*runs(is_counted), strict=True):
        if not is_counted[first] or time_s[last + 1] - time_s[first] < _SHORTEST_CHARGE_S:
            continue
        soc = smooth[SOC].to_numpy()[first : last + 2]
        highest = np.maximum.accumulate(soc)
        steps = 1 + np.flatnonzero(np.diff(highest) > 0)
        if len(steps) < 2 or (highest - soc).max() > _JITTER_POINTS:
            continue
        counted = slice(first + steps[0], first + steps[-1] + 1)
        ah = np.trapezoid(current_a[counted], time_s[counted]) / 3600
        yield _Charge(float(ah), float(soc[steps[-1]] - soc[steps[0]]))
