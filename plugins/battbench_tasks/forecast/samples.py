"""A sample is a run of charges that ends at cycle c. Its labels are the next SOH values measured after c.

A window passes over cycles without a charge, and a horizon over cycles without a whole discharge. ``every`` keeps each
n-th window, whose charges still follow one another.
"""

import numpy as np
import pandas as pd
from scipy.signal import savgol_filter

from battbench import Cell, InputError, Samples, Unsupported
from battbench_tasks import cuts
from battbench_tasks.capacities import require_positive
from battbench_tasks.forecast.views import Charges
from battbench_tasks.memory import Memory

# The Savitzky-Golay filter that the authors' code runs over each cell's SOH.
_SMOOTHED_CYCLES = 500
_SMOOTHING_ORDER = 2


def measured(
    cell: Cell,
    *,
    window: int,
    horizon: int,
    every: int,
    points: int,
    step_s: float,
    low_v: float = 0.0,
    high_v: float = 0.0,
    spacing: int = 1,
) -> Samples:
    """Make the samples of ``soh-forecast``, whose labels are ``spacing`` capacities apart.

    With ``low_v`` and ``high_v``, only that part of each charge is shown.
    """
    soh = 100 * _capacity_ah(cell) / cell.nominal_capacity_ah
    return _samples(
        cell,
        soh,
        window=window,
        horizon=horizon,
        every=every,
        points=points,
        step_s=step_s,
        low_v=low_v,
        high_v=high_v,
        spacing=spacing,
    )


def smoothed(
    cell: Cell,
    *,
    window: int,
    horizon: int,
    every: int,
    points: int,
    step_s: float,
    low_v: float = 0.0,
    high_v: float = 0.0,
) -> Samples:
    """Make the same samples with the paper's labels.

    Each label depends on up to 250 later cycles, and a life shorter than the filter becomes a single parabola.
    """
    soh = _capacity_ah(cell)
    if len(soh) <= _SMOOTHING_ORDER:
        raise Unsupported("have too few capacities to smooth")
    soh[:] = savgol_filter(100 * soh / soh.iloc[0], min(_SMOOTHED_CYCLES, len(soh)), _SMOOTHING_ORDER)
    return _samples(
        cell, soh, window=window, horizon=horizon, every=every, points=points, step_s=step_s, low_v=low_v, high_v=high_v
    )


def in_service(
    cell: Cell,
    *,
    window: int,
    horizon: int,
    every: int,
    points: int,
    step_s: float,
    memory: Memory | None = None,
    low_v: float = 0.0,
    high_v: float = 0.0,
    spacing: int = 1,
) -> Samples:
    """Make inputs for every cycle that ends a run of charges.

    ``every`` only thins a board, and so does not apply.
    """
    memory = {} if memory is None else memory
    new = Charges.of(cell, points, step_s, low_v, high_v)
    charges = new.after(memory["charges"]) if "charges" in memory else new
    memory["charges"] = charges.last(window)
    if charges.lacks_temperature().all():
        charges = charges.without_temperature()
    ends = _ends(charges, window)[-len(new.cycle) :]
    views = charges.views(window, ends)
    cut = None
    if len(charges.cycle) == len(new.cycle):  # the readings of remembered charges are gone
        cut = cuts.of_charge_windows(cell, charges.cycle.tolist(), views["history"].rows, low_v=low_v, high_v=high_v)
    ahead = charges.cycle[ends, None] + spacing * np.arange(1, horizon + 1)
    return Samples(charges.cycle[ends], np.full(ahead.shape, np.nan), **views, cell=cut, info={"forecast_age": ahead})


def _ends(charges: Charges, window: int) -> np.ndarray:
    """Return the position of each charge that ends a whole window."""
    if len(charges.cycle) < window:
        raise Unsupported(f"have fewer than {window} charges")
    return np.arange(window - 1, len(charges.cycle))


def _capacity_ah(cell: Cell) -> "pd.Series[float]":
    """Return the capacity of each cycle that measured it. A discharge that was stopped early did not."""
    cycles = cell.cycles.set_index("cycle")
    whole = cycles.get("partial_discharge", 0) == 0
    return cycles["discharge_capacity_ah"][(cycles["discharge_capacity_ah"] > 0) & whole].astype(float)


def _samples(
    cell: Cell,
    soh: "pd.Series[float]",
    *,
    window: int,
    horizon: int,
    every: int,
    points: int,
    step_s: float,
    low_v: float,
    high_v: float,
    spacing: int = 1,
) -> Samples:
    require_positive(window=window, horizon=horizon, every=every, step_s=step_s, spacing=spacing)
    if points < 2:
        raise InputError(f"points must be 2 or more, not {points}")
    charges = Charges.of(cell, points, step_s, low_v, high_v)
    if charges.lacks_temperature().any():
        charges = charges.without_temperature()
    ends = _ends(charges, window)[::every]
    following = np.searchsorted(soh.index, charges.cycle[ends], side="right")
    labelled = following + horizon * spacing <= len(soh)
    if not labelled.any():
        raise Unsupported(f"are too short for a window of {window} and a horizon of {horizon * spacing}")
    left_out = {
        "no charge": len(cell.cycles) - len(charges.cycle),
        "too few charges before": window - 1,
        "too few capacities after": int((~labelled).sum()),
    }
    ends = ends[labelled]
    y = soh.to_numpy()[following[labelled, None] + spacing * np.arange(1, horizon + 1) - 1]
    ambient_c = np.full(len(ends), np.nan if cell.ambient_temperature_c is None else cell.ambient_temperature_c, float)
    info = {"ambient_temperature_c": ambient_c}
    views = charges.views(window, ends)
    cut = cuts.of_charge_windows(cell, charges.cycle.tolist(), views["history"].rows, low_v=low_v, high_v=high_v)
    return Samples(charges.cycle[ends], y, **views, cell=cut, info=info, left_out=left_out)
