"""What a detector sees of a cycle: one charge and one discharge, each on its own clock.

In Harbin's files the clock and the number of readings can give the label away, so the task has no ``cell`` view.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from battbench import Cell, Samples, Unsupported, Window
from battbench.cells import Segment, charges, discharges
from battbench_tasks.capacities import require_positive
from battbench_tasks.short_circuit.columns import RESISTANCE

_HELD_SHARE = 0.98  # of the constant current: once it is lower, the voltage is being held
_CHANNELS = ("charge_voltage_v", "charge_c_rate", "charge_percent", "discharge_voltage_v", "discharge_percent")


def single_cycles(cell: Cell, *, points: int) -> Samples:
    """Make a sample of each cycle that has a charge and a discharge. Only the healthy ones are for training."""
    if RESISTANCE not in cell.cycles:
        raise Unsupported(f"have no column {RESISTANCE} to say which cycles were shorted")
    samples = as_measured(cell, points=points)
    ohms = cell.cycles.set_index("cycle")[RESISTANCE].astype(float)[np.asarray(samples.cycle)].to_numpy()
    shorted = np.isfinite(ohms)
    return replace(samples, y=shorted.astype(int), info={RESISTANCE: ohms}, for_training=~shorted)


def as_measured(cell: Cell, *, points: int) -> Samples:
    """Make the same samples of a cell of which nobody knows whether it is shorted."""
    require_positive(points=points)
    if cell.samples is None:
        raise Unsupported("have no raw samples")
    nominal_ah = cell.nominal_capacity_ah
    charge_of = {charge.cycle: charge for charge in charges(cell.samples, nominal_ah)}
    discharge_of = {discharge.cycle: discharge for discharge in discharges(cell.samples, nominal_ah)}
    cycles = [cycle for cycle in cell.cycles["cycle"] if cycle in charge_of and cycle in discharge_of]
    if not cycles:
        raise Unsupported("have no cycle with both a charge and a discharge")
    features = pd.DataFrame([_features(charge_of[cycle], discharge_of[cycle], nominal_ah) for cycle in cycles])
    # The start voltage says how the cell was left before the cycle, so it is kept from the features.
    history = features.assign(start_voltage_v=[charge_of[cycle].voltage_v[0] for cycle in cycles])
    curves = [_curves(charge_of[cycle], discharge_of[cycle], nominal_ah, points) for cycle in cycles]
    return Samples(
        cycles,
        np.full(len(cycles), -1),
        features=features,
        history=Window.trailing(history, list(history.columns), 1),
        curves=Window.trailing(curves, _CHANNELS, 1),
        left_out={"no charge or no discharge": len(cell.cycles) - len(cycles)},
    )


def _features(charge: Segment, discharge: Segment, nominal_ah: float) -> dict[str, float]:
    features = {}
    for name, segment in (("charge", charge), ("discharge", discharge)):
        passed_ah = segment.throughput_ah
        features[f"{name}_c_rate"] = _constant_current_a(segment) / nominal_ah
        features[f"{name}_percent"] = 100 * passed_ah[-1] / nominal_ah
        features[f"{name}_voltage_v"] = np.trapezoid(segment.voltage_v, passed_ah) / passed_ah[-1]
    features["coulombic_efficiency"] = discharge.throughput_ah[-1] / charge.throughput_ah[-1]
    last_constant = np.flatnonzero(charge.current_a >= _HELD_SHARE * _constant_current_a(charge))[-1]
    features["constant_voltage_share"] = 1 - charge.throughput_ah[last_constant] / charge.throughput_ah[-1]
    return features


def _constant_current_a(segment: Segment) -> float:
    """Return the median current while the first half of the segment's charge passes."""
    passed_ah = segment.throughput_ah
    return float(np.median(segment.current_a[passed_ah <= passed_ah[-1] / 2]))


def _curves(charge: Segment, discharge: Segment, nominal_ah: float, points: int) -> np.ndarray:
    """Return the channels at even shares of the charge that passed, so that no count of readings shows."""

    def at_shares(segment: Segment, values: np.ndarray) -> np.ndarray:
        passed_ah = segment.throughput_ah
        return np.interp(np.linspace(0, passed_ah[-1], points), passed_ah, values)

    return np.column_stack(
        [
            at_shares(charge, charge.voltage_v),
            at_shares(charge, charge.current_a / nominal_ah),
            at_shares(charge, 100 * charge.throughput_ah / nominal_ah),
            at_shares(discharge, discharge.voltage_v),
            at_shares(discharge, 100 * discharge.throughput_ah / nominal_ah),
        ]
    )
