"""What the SOH tasks show of one charge: the whole of it, or a window of voltage."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from battbench import Cell, InputError
from battbench.cells import Segment

# A charge's features, and its curves by channel.
Described: TypeAlias = tuple[dict[str, float], dict[str, np.ndarray]]
Describe: TypeAlias = Callable[[Segment], Described | None]

_HELD_WITHIN_V = 0.02  # of the highest voltage: the constant-voltage phase
_WINDOW_PARTS = 4


def whole(cell: Cell, points: int, step_s: float) -> Describe:
    def describe(charge: Segment) -> Described:
        time, voltage = charge.time_s, charge.voltage_v
        passed = 100 * charge.throughput_ah / cell.nominal_capacity_ah
        c_rate = charge.current_a / cell.nominal_capacity_ah
        held = int(np.argmax(voltage >= voltage.max() - _HELD_WITHIN_V))
        features = {
            "charge_percent": passed[-1],
            "constant_current_percent": passed[held],
            "constant_voltage_percent": passed[-1] - passed[held],
            "charge_time_s": time[-1],
            "constant_current_time_s": time[held],
            "c_rate": np.median(c_rate[: held + 1]),
            "start_voltage_v": voltage[0],
            "mean_voltage_v": np.trapezoid(voltage, passed) / passed[-1],
        }
        # A fixed time step, then padding: a charge's duration is signal, so it is never stretched.
        grid = step_s * np.arange(points)
        curves = {
            "voltage_v": np.interp(grid, time, voltage),
            "c_rate": np.interp(grid, time, c_rate, right=0),
            "charge_percent": np.interp(grid, time, passed),
        }
        if (temperature := charge.temperature_c) is not None:
            features["temperature_mean_c"] = np.trapezoid(temperature, time) / time[-1]
            features["temperature_max_c"] = temperature.max()
            features["temperature_rise_c"] = temperature.max() - temperature[0]
            curves["temperature_c"] = np.interp(grid, time, temperature)
        return features, curves

    return describe


def partial(cell: Cell, points: int, low_v: float, high_v: float) -> Describe:
    if low_v >= high_v:
        raise InputError(f"low_v ({low_v:g}) must be under high_v ({high_v:g})")
    grid, edges = np.linspace(low_v, high_v, points), np.linspace(low_v, high_v, _WINDOW_PARTS + 1)

    def describe(charge: Segment) -> Described | None:
        if charge.voltage_v[0] > low_v or charge.voltage_v.max() < high_v:
            return None
        highest = np.maximum.accumulate(charge.voltage_v)
        rising = np.append(True, np.diff(highest) > 0)

        def on_reaching(voltages: np.ndarray, values: np.ndarray) -> np.ndarray:
            return np.asarray(np.interp(voltages, highest[rising], values[rising]))

        def since_low(voltages: np.ndarray, values: np.ndarray) -> np.ndarray:
            reached = on_reaching(voltages, values)
            return np.asarray(reached - reached[0])

        passed = 100 * charge.throughput_ah / cell.nominal_capacity_ah
        at_edges, time = since_low(edges, passed), since_low(edges, charge.time_s)[-1]
        if time <= 0:
            return None
        features = {"charge_percent": at_edges[-1], "charge_time_s": time, "c_rate": 36 * at_edges[-1] / time}
        features |= {f"part_{k}_percent": end - start for k, (start, end) in enumerate(pairwise(at_edges), 1)}
        curves = {"charge_percent": since_low(grid, passed), "time_s": since_low(grid, charge.time_s)}
        if charge.temperature_c is not None:
            temperature = curves["temperature_c"] = on_reaching(grid, charge.temperature_c)
            features["temperature_mean_c"] = temperature.mean()
            features["temperature_rise_c"] = temperature[-1] - temperature[0]
        return features, curves

    return describe
