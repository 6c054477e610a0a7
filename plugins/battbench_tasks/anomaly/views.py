"""What a detector sees of a cycle. Clean and faulty readings take the same path through here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from battbench import Unsupported, Window
from battbench.cells import CYCLE, TEMPERATURE, Segment, charges, discharges
from battbench_tasks.single_cycle.channels import (
    CAPACITY_BY_VOLTAGE,
    RESISTANCE,
    TEMPERATURE_BY_VOLTAGE,
    Channels,
    from_samples,
)

_DEPTHS = np.linspace(0.05, 0.9, 64)  # of the discharge; its steep ends would drown any other change of shape
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Described:
    """A row for each cycle that has a charge and a discharge, or for each charge, from that cycle's readings alone."""

    cycle: np.ndarray
    summary: pd.DataFrame
    discharge_v: np.ndarray
    """The voltage by depth of discharge, or of charge where there is none, of shape (cycles, depths)."""
    curves: np.ndarray
    channels: list[str]

    @property
    def capacity_ah(self) -> np.ndarray:
        return self.summary["discharge_ah" if "discharge_ah" in self.summary else "charge_ah"].to_numpy()

    def followed_by(self, other: "Described") -> "Described":
        return Described(
            np.concatenate([self.cycle, other.cycle]),
            pd.concat([self.summary, other.summary], ignore_index=True),
            np.concatenate([self.discharge_v, other.discharge_v]),
            np.concatenate([self.curves, other.curves]),
            self.channels,
        )

    def part(self, rows: slice) -> "Described":
        """Return a copy of some rows, which holds on to no other row."""
        return Described(
            cycle=self.cycle[rows].copy(),
            summary=self.summary.iloc[rows].copy(),
            discharge_v=self.discharge_v[rows].copy(),
            curves=self.curves[rows].copy(),
            channels=self.channels,
        )

    def views(self, rows: np.ndarray, nominal_capacity_ah: float) -> dict[str, Any]:
        curves = Window(self.curves, rows, self.channels)
        return {"features": self.features(rows, nominal_capacity_ah), "history": self.history(rows), "curves": curves}

    def history(self, rows: np.ndarray) -> Window:
        return Window(self.summary.to_numpy(), rows, list(self.summary.columns))

    def features(self, rows: np.ndarray, nominal_capacity_ah: float) -> pd.DataFrame:
        """Compare the last cycle of each window with the median of the others, in units that suit any cell.

        The lost charge is the charge in less the charge out. Mean voltages are weighted by the charge passed. The
        resistance is the voltage step from the end of the charge to the start of the discharge, scaled to 1C. The shape
        is the largest departure of the curve between 5% and 90% depth, less any even shift. The heating is the rise in
        temperature over the step.
        """
        now = rows[:, -1]
        past = rows[:, :-1]

        def change(values: "pd.Series[float] | np.ndarray") -> np.ndarray:
            return np.asarray(values)[now] - np.median(np.asarray(values)[past], axis=1)

        summary = self.summary
        percent = 100 / nominal_capacity_ah
        shift_v = change(self.discharge_v)
        features = {"capacity_change_percent": percent * change(self.capacity_ah)}
        if "discharge_ah" in summary:
            features |= {
                "lost_charge_change_percent": percent * change(summary["charge_ah"] - summary["discharge_ah"]),
                "discharge_voltage_change_mv": 1000 * change(summary["discharge_voltage_v"]),
                "charge_voltage_change_mv": 1000 * change(summary["charge_voltage_v"]),
                "resistance_change_mv_at_1c": 1000 * nominal_capacity_ah * change(summary[RESISTANCE]),
            }
        else:
            features |= {
                "charge_time_change_s": change(summary["charge_time_s"]),
                "charge_voltage_change_mv": 1000 * change(summary["charge_voltage_v"]),
                "end_voltage_change_mv": 1000 * change(summary["end_voltage_v"]),
            }
        bend_v = shift_v - np.median(shift_v, axis=1, keepdims=True)
        features["shape_change_mv"] = 1000 * np.abs(bend_v).max(axis=1)
        for step in ("discharge", "charge"):
            if f"{step}_temperature_c" in summary:
                features["temperature_change_k"] = change(summary[f"{step}_temperature_c"])
                features["heating_change_k"] = change(summary[f"{step}_heating_k"])
        return pd.DataFrame(features)


def describe(samples: pd.DataFrame, nominal_capacity_ah: float, points: int) -> Described:
    """Describe each cycle that has both a charge and a discharge."""
    charge_by_cycle = {charge.cycle: charge for charge in charges(samples, nominal_capacity_ah)}
    cycles = []
    summaries = []
    discharge_v = []
    for discharge in discharges(samples, nominal_capacity_ah):
        if discharge.cycle in charge_by_cycle and _has_every_signal(discharge, samples):
            cycles.append(discharge.cycle)
            summaries.append(_summarise(charge_by_cycle[discharge.cycle], discharge))
            discharge_v.append(_at_shares(discharge, "voltage_v", _DEPTHS))
    if not cycles:
        raise Unsupported(
            "have no cycle with both a charge and a discharge (for charges alone: --set task.charge_only=true)"
        )
    summary = pd.DataFrame(summaries)
    whole = samples[samples[CYCLE].isin(cycles)]
    channels = from_samples(whole, nominal_capacity_ah, points, summary[RESISTANCE].set_axis(cycles))
    return Described(
        cycle=np.array(cycles),
        summary=summary.assign(**_statistics(channels)),
        discharge_v=np.array(discharge_v),
        curves=channels.values,
        channels=channels.columns,
    )


def describe_charges(samples: pd.DataFrame, nominal_capacity_ah: float, points: int) -> Described:
    """Describe each charge, for cells of which nothing else is known. Curves run over the share that has passed."""
    segments = [charge for charge in charges(samples, nominal_capacity_ah) if _has_every_signal(charge, samples)]
    if not segments:
        raise Unsupported("have no charge")
    channels = ["voltage_v", "current_a", "time_s"]
    if TEMPERATURE in samples:
        channels.append("temperature_c")
    shares = np.linspace(0, 1, points)
    curves = []
    for charge in segments:
        curves.append(np.column_stack([_at_shares(charge, name, shares) for name in channels]))
    return Described(
        cycle=np.array([charge.cycle for charge in segments]),
        summary=pd.DataFrame([_summarise_charge(charge) for charge in segments]),
        discharge_v=np.array([_at_shares(charge, "voltage_v", _DEPTHS) for charge in segments]),
        curves=np.array(curves, np.float32),
        channels=channels,
    )


def _has_every_signal(segment: Segment, samples: pd.DataFrame) -> bool:
    return segment.temperature_c is not None or TEMPERATURE not in samples


def _at_shares(segment: Segment, signal: str, shares: np.ndarray) -> np.ndarray:
    """Return a signal's values at the moments when these shares of the segment's charge have passed."""
    passed_ah = segment.throughput_ah
    return np.interp(shares * passed_ah[-1], passed_ah, getattr(segment, signal))


def _summarise_charge(charge: Segment) -> dict[str, float]:
    summary = {
        "charge_ah": charge.throughput_ah[-1],
        "charge_time_s": charge.time_s[-1],
        "charge_voltage_v": _mean_by_charge(charge, charge.voltage_v),
        "end_voltage_v": charge.voltage_v[-1],
    }
    temperature_c = charge.temperature_c
    if temperature_c is not None:
        summary["charge_temperature_c"] = _mean_by_charge(charge, temperature_c)
        summary["charge_heating_k"] = temperature_c.max() - temperature_c[0]
    return summary


def _summarise(charge: Segment, discharge: Segment) -> dict[str, float]:
    summary = {}
    for name, segment in (("charge", charge), ("discharge", discharge)):
        summary[f"{name}_ah"] = segment.throughput_ah[-1]
        summary[f"{name}_voltage_v"] = _mean_by_charge(segment, segment.voltage_v)
    # From the end of the charge to the discharge's first reading, which every log has whatever its rests.
    step_a = charge.current_a[-1] + discharge.current_a[0]
    summary[RESISTANCE] = (charge.voltage_v[-1] - discharge.voltage_v[0]) / step_a
    temperature_c = discharge.temperature_c
    if temperature_c is not None:
        summary["discharge_temperature_c"] = _mean_by_charge(discharge, temperature_c)
        summary["discharge_heating_k"] = temperature_c.max() - temperature_c[0]
    return summary


def _mean_by_charge(segment: Segment, values: np.ndarray) -> float:
    return float(np.trapezoid(values, segment.throughput_ah) / max(segment.throughput_ah[-1], _TINY))


def _statistics(channels: Channels) -> dict[str, np.ndarray]:
    """Return the 14 statistics of Lee et al. 2025, appendix A, less the two capacities and the resistance."""
    values = channels.values.astype(float)
    curves = {name: values[..., column] for column, name in enumerate(channels.columns)}
    curves["dq_dv_ah_per_v"] = np.gradient(curves[CAPACITY_BY_VOLTAGE], channels.voltage_v, axis=1)
    spanned = [name for name in ("voltage_v", "temperature_c", "dq_dv_ah_per_v") if name in curves]
    by_voltage = [name for name in (CAPACITY_BY_VOLTAGE, TEMPERATURE_BY_VOLTAGE) if name in curves]
    statistics = {}
    for name in (*spanned, *by_voltage):
        statistics[f"mean_{name}"] = curves[name].mean(axis=1)
    for name in spanned:
        statistics[f"max_{name}"] = curves[name].max(axis=1)
    for name in spanned:
        statistics[f"min_{name}"] = curves[name].min(axis=1)
    return statistics
