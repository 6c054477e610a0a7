"""Which cell of a pack to balance or to bypass. No advice rests on one reading, or on readings under a heavy load.

A cycle that was never full, or never empty, gets no advice that needs that end. limits.py has those voltages for each
chemistry.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from battbench.cells.cell import CURRENT, TIME
from battbench.cells.readers.logs.channels import SOC
from battbench.cells.segments import REST_C_RATE

_WEAK_POINTS = 5.0  # of SOH, under the median of the other cells
_SAGGING_V = 0.1  # under the median at the end of the discharge
_READINGS = 5
_SPACING_S = 10.0
_USUAL_LOADS = 1.5  # at constant power, the current has grown by less than this when the pack is empty
_LIGHT_C_RATE = 0.2
_EMPTY_PERCENT = 20.0


class Ends(NamedTuple):
    """Each cell's usual voltage at the two ends of one cycle. An end that the pack did not reach is empty."""

    full_v: Mapping[str, float]
    empty_v: Mapping[str, float]


def usual_ends(volts: pd.DataFrame, samples: pd.DataFrame, nominal_ah: float, full_v: float, knee_v: float) -> Ends:
    """Return each cell's median over the five fullest and the five emptiest readings, ten seconds or more apart.

    ``volts`` and ``samples`` are the same rows of one cycle. Under a heavy load resistance shows, and not charge.
    """
    current_a = samples[CURRENT]
    drawn_a = -current_a[current_a < -REST_C_RATE * nominal_ah]
    light_a = np.fmax(_LIGHT_C_RATE * nominal_ah, _USUAL_LOADS * drawn_a.median())
    is_spaced = ~(samples[TIME] // _SPACING_S).duplicated()
    level_v = volts.median(axis=1)[is_spaced & (current_a.abs() <= light_a)]
    is_empty = level_v < knee_v
    if SOC in samples:
        is_empty &= ~(samples[SOC][level_v.index] > _EMPTY_PERCENT)
    fullest = level_v[level_v > full_v].nlargest(_READINGS).index
    emptiest = level_v[is_empty].nsmallest(_READINGS).index
    return Ends(_medians(volts.loc[fullest]), _medians(volts.loc[emptiest]))


def cell_to_balance(ends: Ends, balance_v: float) -> dict[str, str] | None:
    """Return the advice on the cell farthest from the others when full, or None if they are close enough."""
    offsets_v = _above_the_others(ends.full_v)
    if not offsets_v or spread(ends.full_v) <= balance_v:
        return None
    # Of two cells that are equally far, the high one is named.
    cell = max(offsets_v, key=lambda cell: (round(abs(offsets_v[cell]), 9), offsets_v[cell]))
    distance_mv = 1000 * abs(offsets_v[cell])
    if offsets_v[cell] > 0:
        return {"cell": cell, "action": "bleed", "reason": f"it is {distance_mv:.0f} mV high when full"}
    return {"cell": cell, "action": "top up", "reason": f"it is {distance_mv:.0f} mV low when full"}


def cell_to_bypass(soh: Mapping[str, float], ends: Ends, balance_v: float) -> dict[str, str] | None:
    """Return the advice on a cell that lacks capacity, or None if none does.

    A cell that is low at both ends lacks charge, which balancing mends. One that is low only when empty lacks capacity,
    which it does not.
    """
    points = _above_the_others(soh)
    if points and min(points.values()) < -_WEAK_POINTS:
        cell = lowest(points)
        return {"cell": cell, "reason": f"its SOH is {-points[cell]:.1f} points under the others'"}
    offsets_full_v = _above_the_others(ends.full_v)
    if not offsets_full_v:
        return None
    sagging_v = {}
    for cell, offset_v in _above_the_others(ends.empty_v).items():
        if offset_v < -_SAGGING_V and offsets_full_v[cell] > -balance_v / 2:
            sagging_v[cell] = offset_v
    if not sagging_v:
        return None
    cell = lowest(sagging_v)
    reason = f"it is level or high when full, and {-1000 * sagging_v[cell]:.0f} mV low when empty"
    return {"cell": cell, "reason": reason}


def lowest(by_cell: Mapping[str, float]) -> str:
    return min(by_cell, key=lambda cell: by_cell[cell])


def spread(by_cell: Mapping[str, float]) -> float:
    return max(by_cell.values()) - min(by_cell.values())


def _medians(volts: pd.DataFrame) -> dict[str, float]:
    """Return each cell's median voltage, or nothing if there are too few readings."""
    if len(volts) < _READINGS:
        return {}
    return {str(cell): float(median_v) for cell, median_v in volts.median().items()}


def _above_the_others(by_cell: Mapping[str, float]) -> dict[str, float]:
    """Return how far each cell's value is above the median of the others, or nothing for a lone cell."""
    if len(by_cell) < 2:
        return {}
    offsets = {}
    for cell, value in by_cell.items():
        others = [by_cell[other] for other in by_cell if other != cell]
        offsets[cell] = value - float(np.median(others))
    return offsets
