"""What a forecast may see: a cell's charges, each described from its own readings alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from battbench import Cell, Unsupported, Window
from battbench.cells import Segment, charges

_CHANNELS = ("c_rate", "voltage_v", "temperature_c")
_HELD_WITHIN_V = 0.02  # of the highest voltage: the constant-voltage phase


@dataclass(frozen=True)
class Charges:
    """A row for each charge. Windows are positions in these rows, so no charge is held twice."""

    cycle: np.ndarray
    numbers: pd.DataFrame
    curves: np.ndarray

    @classmethod
    def of(cls, cell: Cell, points: int, step_s: float) -> "Charges":
        if cell.samples is None:
            raise Unsupported("have no raw samples")
        nominal_ah = cell.nominal_capacity_ah
        if not (found := list(charges(cell.samples, nominal_ah))):
            raise Unsupported("have no charge")
        has_temperature = all(charge.temperature_c is not None for charge in found)
        grid_s = step_s * np.arange(points)
        curves = np.empty((len(found), points, 3 if has_temperature else 2), np.float32)
        for charge, curve in zip(found, curves, strict=True):
            signals: Any = (charge.current_a / nominal_ah, charge.voltage_v, charge.temperature_c)
            for channel, signal in zip(curve.T, signals, strict=False):
                # A fixed time step, then zeros: a charge's duration is signal, so it is never stretched.
                channel[:] = np.interp(grid_s, charge.time_s, signal, right=0)
        numbers = pd.DataFrame([_numbers(charge, nominal_ah) for charge in found]).dropna(axis=1)
        return cls(np.array([charge.cycle for charge in found]), numbers, curves)

    def views(self, window: int, ends: np.ndarray) -> dict[str, Any]:
        """Of the windows whose last charges are at ``ends``."""
        return {
            "features": self._summary(window, ends),
            "history": Window.trailing(self.numbers, list(self.numbers.columns), window, ends),
            "curves": Window.trailing(self.curves, _CHANNELS[: self.curves.shape[-1]], window, ends),
        }

    def _summary(self, window: int, ends: np.ndarray) -> pd.DataFrame:
        """The last charge's numbers; for a longer window also their medians and their median changes."""
        last = self.numbers.iloc[ends].reset_index(drop=True)
        if window == 1:
            return last
        runs = sliding_window_view(self.numbers.to_numpy(), window, axis=0)[ends - window + 1]
        # Medians, since one charge that was cut short would otherwise mark ten samples.
        level, trend = (pd.DataFrame(np.median(v, axis=-1), columns=last.columns) for v in (runs, np.diff(runs)))
        return pd.concat([last, level.add_prefix("median_"), trend.add_prefix("trend_")], axis=1)


def _numbers(charge: Segment, nominal_ah: float) -> dict[str, float]:
    time_s, percent = charge.time_s, 100 * charge.throughput_ah / nominal_ah
    held = np.argmax(charge.voltage_v >= charge.voltage_v.max() - _HELD_WITHIN_V)
    numbers = {
        "charge_percent": percent[-1],
        "charge_time_s": time_s[-1],
        "constant_current_percent": percent[held],
        "constant_current_time_s": time_s[held],
        "start_voltage_v": charge.voltage_v[0],
    }
    if (temperature_c := charge.temperature_c) is not None:
        numbers["temperature_mean_c"] = np.trapezoid(temperature_c, time_s) / time_s[-1]
        numbers["temperature_rise_c"] = temperature_c.max() - temperature_c[0]
    return numbers
