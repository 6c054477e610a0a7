"""Remaining life from one early cycle, after Lee et al. (2025), Batteries 11, 288. A sample is not told its age."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from battbench import Cell, InputError, Samples, Unsupported, Window
from battbench.cells import CYCLE, TIME, without_partial
from battbench_tasks import cuts
from battbench_tasks.capacities import require_history
from battbench_tasks.single_cycle.channels import CAPACITY_BY_VOLTAGE, RESISTANCE, Channels, cycle_channels
from battbench_tasks.single_cycle.constants import LAST_CYCLE, SUMMARIES

_FLOWING_C_RATE = 0.01
# MATR's way to write a fast charge: one rate up to a state of charge, then another up to 80%.
_TWO_STEP_POLICY = re.compile(r"([\d.]+)C\(([\d.]+)%\)-([\d.]+)C")
_FAST_CHARGE_PERCENT = 80.0


def one_early_cycle(cell: Cell, first_cycle: int, last_cycle: int, every: int) -> Samples:
    _check(first_cycle, last_cycle, every)
    if cell.cycle_life is None:
        raise Unsupported("never reached their end of life")
    wanted = np.arange(first_cycle, min(last_cycle, int(cell.cycle_life) - 1) + 1, every)
    samples = _of_cycles(cell, wanted, f"from {first_cycle} to {last_cycle} before their end of life")
    return replace(samples, y=(cell.cycle_life - np.asarray(samples.cycle)).astype(float))


def still_on_test(cell: Cell, first_cycle: int, last_cycle: int, every: int) -> Samples:
    """Make a sample of each early cycle of a cell whose life is not known. ``every`` only thins a board."""
    _check(first_cycle, last_cycle, every)
    return _of_cycles(cell, np.arange(first_cycle, last_cycle + 1), f"from {first_cycle} to {last_cycle}")


def _check(first_cycle: int, last_cycle: int, every: int) -> None:
    if not 1 <= first_cycle <= last_cycle <= LAST_CYCLE:
        raise InputError(f"first_cycle ({first_cycle}) and last_cycle ({last_cycle}) must rise from 1 to {LAST_CYCLE}")
    if every < 1:
        raise InputError(f"every must be above 0, not {every}")


def _of_cycles(cell: Cell, wanted: np.ndarray, span: str) -> Samples:
    """Make a sample without a label of each wanted cycle that is whole. ``span`` says in words which are wanted."""
    require_history(cell)
    cell = without_partial(cell)
    channels = cycle_channels(cell)
    features = _features(cell, channels)
    has_curve = np.isin(channels.cycle, wanted) & (_channel(channels, CAPACITY_BY_VOLTAGE)[:, -1] > 0)
    features = features[has_curve].dropna(axis=1, how="all")
    complete = features.notna().all(axis=1).to_numpy()
    if not complete.any():
        raise Unsupported(f"have no whole cycle {span}")
    whole = features[complete]
    cycles = whole.index.to_numpy()
    return Samples(
        cycles,
        np.full(len(cycles), np.nan),
        features=whole,
        history=Window.trailing(whole, list(whole.columns), 1),
        curves=Window.trailing(channels.values[has_curve][complete], channels.columns, 1),
        cell=lambda sample: _cut(cell, cycles[sample]),
        left_out={"no discharge curve": len(wanted) - len(features), "no summary": len(features) - len(cycles)},
    )


def _cut(cell: Cell, cycle: int) -> Cell:
    """Build the ``cell`` view of one cycle. The protocol stands in for the current where that was not logged."""
    samples = cuts.in_cycles(cell.samples, [cycle])
    curves = cuts.in_cycles(cell.curves, [cycle])
    if samples is not None:
        samples = samples.assign(**{CYCLE: 1})
        for counter in (TIME, "step_count"):
            if counter in samples:
                samples[counter] = samples[counter] - samples[counter].min()
    return cuts.without_age(
        cell,
        cell.cycles[cell.cycles["cycle"] == cycle].filter(SUMMARIES),
        samples=samples,
        curves=None if curves is None else curves.assign(cycle=1),
        protocol=cell.protocol if samples is None else None,
    )


def _features(cell: Cell, channels: Channels) -> pd.DataFrame:
    """Return the 14 features of the authors' published code by cycle. One that the cell lacks is NaN or absent.

    They are the resistance, both capacities, the charge time, the mean, least and greatest of the temperature and of
    dQ/dV, and the mean and greatest current of the charge and of the discharge. Without a log of the current, the set
    points of the charging policy stand in for the charge's two, and the discharge's are absent.
    """
    table = cell.cycles.set_index("cycle").reindex(channels.cycle, columns=list(SUMMARIES)).astype(float)
    if table[RESISTANCE].isna().all() and RESISTANCE in channels.columns:
        table[RESISTANCE] = _channel(channels, RESISTANCE)[:, 0]
    slope = np.diff(_channel(channels, CAPACITY_BY_VOLTAGE)) / np.diff(channels.voltage_v)
    for statistic in ("mean", "max", "min"):
        table[f"dq_dv_{statistic}_ah_per_v"] = getattr(slope, statistic)(axis=1)
    policy = _TWO_STEP_POLICY.match(cell.protocol or "")
    if "current_a" in channels.columns:
        current_a = pd.DataFrame(_channel(channels, "current_a"), table.index)
        for name, flow_a in (("charge", current_a), ("discharge", -current_a)):
            flowing_a = flow_a.where(flow_a > _FLOWING_C_RATE * cell.nominal_capacity_ah)
            table[f"{name}_current_mean_a"] = flowing_a.mean(axis=1)
            table[f"{name}_current_max_a"] = flowing_a.max(axis=1)
    elif policy:
        # The cycler's set points, which a log of this cycle's current would show.
        first_c, switch_percent, second_c = map(float, policy.groups())
        mean_c = _FAST_CHARGE_PERCENT / (switch_percent / first_c + (_FAST_CHARGE_PERCENT - switch_percent) / second_c)
        table["set_charge_current_mean_a"] = mean_c * cell.nominal_capacity_ah
        table["set_charge_current_max_a"] = max(first_c, second_c) * cell.nominal_capacity_ah
    return table


def _channel(channels: Channels, name: str) -> np.ndarray:
    return channels.values[..., channels.columns.index(name)].astype(float)
