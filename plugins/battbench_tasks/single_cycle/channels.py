"""The eight channels of a cycle in Lee et al. (2025), Batteries 11, 288, or those of them that a cell can give.

A cycle's channels use nothing of a later cycle.

The paper's voltage, current and temperature keep their names. Its QC and QD are ``charged_ah`` and ``discharged_ah``,
and its IR is ``internal_resistance_ohm``.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from battbench import Cell, Unsupported
from battbench.cells import CURRENT, CYCLE, TEMPERATURE, TIME, VOLTAGE, discharges

POINTS = 1000
CAPACITY_BY_VOLTAGE = "capacity_by_voltage_ah"  # the paper's QDlin
TEMPERATURE_BY_VOLTAGE = "temperature_by_voltage_c"  # the paper's Tdlin
RESISTANCE = "internal_resistance_ohm"
# What stands in for the signals over time where a cell has only curves and summaries, each held level over the cycle.
SUMMARIES = ("temperature_mean_c", "charge_capacity_ah", "discharge_capacity_ah", RESISTANCE)

_LFP_V = (3.5, 2.0)  # MATR's own grid
_OXIDE_V = (4.2, 2.7)
_HIGHEST_LFP_V = 3.9
_PAUSE_S = 600.0  # a longer gap is a pause in the log, unless the log is that sparse anyway
_INSTANT_S = 1e-3


@dataclass(frozen=True, eq=False)
class Channels:
    """The channels of several cycles."""

    cycle: np.ndarray
    values: np.ndarray
    """Finite numbers in single precision, of shape (cycles, points, columns)."""
    columns: list[str]
    voltage_v: np.ndarray
    """The falling voltages on which the channels by voltage lie."""


def cycle_channels(cell: Cell, points: int = POINTS) -> Channels:
    """Make the channels of each cycle, from raw samples if the cell has them, else from its curves and summaries.

    A resistance in the cycle table is taken as it is: after changing a cell's samples, call ``from_samples``.
    """
    if cell.samples is not None and len(cell.samples):
        return from_samples(cell.samples, cell.nominal_capacity_ah, points, _summary(cell, RESISTANCE))
    if cell.curves is not None and len(cell.curves) and "discharge_capacity_ah" in cell.curves:
        return _from_curves(cell, cell.curves, points)
    raise Unsupported("have neither raw samples nor discharge curves")


def from_samples(
    samples: pd.DataFrame,
    nominal_capacity_ah: float,
    points: int = POINTS,
    resistance_ohm: "pd.Series[float] | None" = None,
) -> Channels:
    """Make the channels of every cycle in the samples: eight, or six without a temperature.

    Five run over the cycle's time, less pauses in the log; a missing reading repeats the one before. Two run over the
    discharge's falling voltage. The resistance is level: the given one by cycle, or else the voltage step over the
    current step as the discharge begins.
    """
    cycle = samples[CYCLE].to_numpy()
    first = np.flatnonzero(np.append(True, np.diff(cycle) != 0))
    last = np.append(first[1:], len(cycle)) - 1
    numbers = cycle[first]
    time = _held(samples[TIME].to_numpy(float))
    voltage = _held(samples[VOLTAGE].to_numpy(float))
    current = _held(samples[CURRENT].to_numpy(float))
    step_s = _logged_steps(samples, time, first)
    clock_s = np.append(0, np.cumsum(step_s + _INSTANT_S))
    moments_s = np.linspace(clock_s[first], clock_s[last], points, axis=1)

    def over_time(values: np.ndarray) -> np.ndarray:
        return np.interp(moments_s, clock_s, values)

    channels = {"voltage_v": over_time(voltage), "current_a": over_time(current)}
    has_temperature = TEMPERATURE in samples and samples[TEMPERATURE].notna().any()
    if has_temperature:
        channels["temperature_c"] = over_time(_held(samples[TEMPERATURE].to_numpy(float)))
    for name, flow_a in (("charged_ah", np.maximum(current, 0)), ("discharged_ah", np.maximum(-current, 0))):
        passed_ah = np.append(0, np.cumsum(step_s * (flow_a[1:] + flow_a[:-1]) / 7200))
        channels[name] = over_time(passed_ah) - passed_ah[first, None]

    is_lfp = np.percentile(voltage[: last[0] + 1], 99) < _HIGHEST_LFP_V
    top_v, bottom_v = _LFP_V if is_lfp else _OXIDE_V
    grid_v = np.linspace(top_v, bottom_v, points)
    channels[CAPACITY_BY_VOLTAGE] = np.zeros_like(moments_s)
    if has_temperature:
        channels[TEMPERATURE_BY_VOLTAGE] = channels["temperature_c"][:, -1:].repeat(points, axis=1)
    for discharge in discharges(samples, nominal_capacity_ah):
        row = np.searchsorted(numbers, discharge.cycle)
        lowest_v = np.minimum.accumulate(discharge.voltage_v)
        falling = np.append(True, np.diff(lowest_v) < 0)
        signals = {CAPACITY_BY_VOLTAGE: discharge.throughput_ah, TEMPERATURE_BY_VOLTAGE: discharge.temperature_c}
        for name, values in signals.items():
            if values is not None:
                channels[name][row] = np.interp(-grid_v, -lowest_v[falling], values[falling])

    if resistance_ohm is None:
        resistance_ohm = _step_resistance(cycle, voltage, current, first, last)
    channels[RESISTANCE] = latest(resistance_ohm, numbers)[:, None]
    return _stacked(numbers, channels, grid_v)


def latest(by_cycle: "pd.Series[float]", cycles: np.ndarray) -> np.ndarray:
    """Return the latest known value at each of these cycles, or 0 before the first."""
    known = by_cycle.dropna()
    values = np.append(0.0, known.to_numpy(float))
    return values[np.searchsorted(known.index, cycles, side="right")]


def _summary(cell: Cell, name: str) -> "pd.Series[float] | None":
    """Return a column of the cycle table by cycle, or None if it has no value.

    Cyclers write 0 for what they did not measure, so a 0 becomes NaN.
    """
    if name not in cell.cycles:
        return None
    values = cell.cycles.set_index("cycle")[name].astype(float)
    return values.where(values != 0) if values.notna().any() else None


def _held(values: np.ndarray) -> np.ndarray:
    """Fill each gap with the value before it, and a gap at the start with the first known value."""
    known = np.isfinite(values)
    if known.all():
        return values
    known_rows = np.where(known, np.arange(len(values)), known.argmax())
    return np.nan_to_num(values[np.maximum.accumulate(known_rows)])


def _logged_steps(samples: pd.DataFrame, time: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the time between readings, or 0 across cycles, steps and pauses."""
    step_s = np.maximum(np.diff(time), 0)
    step_s[first[1:] - 1] = 0
    if "step_count" in samples:
        step_s[np.diff(samples["step_count"].to_numpy()) != 0] = 0
    long = np.flatnonzero(step_s > _PAUSE_S)
    before_s = step_s[np.maximum(long - 1, 0)]
    pauses = long[step_s[long] > 5 * before_s]
    step_s[pauses] = 0
    return step_s


def _step_resistance(
    cycle: np.ndarray, voltage: np.ndarray, current: np.ndarray, first: np.ndarray, last: np.ndarray
) -> "pd.Series[float]":
    """Return each cycle's voltage step over its current step as the discharge begins."""
    by_cycle = {}
    for start, end in zip(first, last + 1, strict=True):
        flow_a = current[start:end]
        # The median keeps a spike of a reading or two from passing for the discharge.
        load_a = np.median(flow_a[flow_a < flow_a.min() / 10]) if flow_a.min() < 0 else -np.inf
        loaded = np.flatnonzero((flow_a[1:] < load_a / 2) & (flow_a[:-1] >= load_a / 2)) + start + 1
        lasting = loaded[current[np.minimum(loaded + 1, end - 1)] < load_a / 2]
        if len(loaded):
            row = lasting[0] if len(lasting) else loaded[len(loaded) // 2]  # the latter under a pulsed load
            by_cycle[cycle[start]] = (voltage[row] - voltage[row - 1]) / (current[row] - current[row - 1])
    return pd.Series(by_cycle, dtype=float)


def _from_curves(cell: Cell, curves: pd.DataFrame, points: int) -> Channels:
    numbers, starts = np.unique(curves["cycle"], return_index=True)
    voltage = curves[VOLTAGE].to_numpy(float)
    capacity = curves["discharge_capacity_ah"].to_numpy(float)
    by_cycle = np.split(np.arange(len(voltage)), starts[1:])
    grid_v = np.linspace(voltage[by_cycle[0]].max(), voltage[by_cycle[0]].min(), points)
    falling = (rows[np.argsort(-voltage[rows], kind="stable")] for rows in by_cycle)
    capacity_ah = np.array([np.interp(-grid_v, -voltage[rows], _held(capacity[rows])) for rows in falling])
    channels = {CAPACITY_BY_VOLTAGE: capacity_ah}
    for name in SUMMARIES:
        values = _summary(cell, name)
        if values is not None:
            channels[name] = latest(values, numbers)[:, None]
    return _stacked(numbers, channels, grid_v)


def _stacked(cycles: np.ndarray, channels: dict[str, np.ndarray], grid_v: np.ndarray) -> Channels:
    values = np.empty((len(cycles), len(grid_v), len(channels)), np.float32)
    for column, channel in enumerate(channels.values()):
        values[..., column] = channel
    return Channels(cycles, values, list(channels), grid_v)
