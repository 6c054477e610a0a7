"""The injected faults and their sizes.

The sizes were fixed before any real cell was scored. Changing one changes the task: raise its version.

The moderate sizes have these sources:

- 5% of capacity is the abnormal drop of Mutua and de Fréin 2025, section 4.
- 5 K is about the +20% scenario of their Table 6, at 24 °C.
- 100 Ω is the weakest short that comparing relaxation rates detects, by Atomfair's battery primer, which is not
  peer-reviewed: https://atomfair.com/battery-primer/article.php?id=G47-832
- 10 mΩ is our choice, about a fifth of a new ``fleet`` cell's 45 mΩ.
- 20 mV is our choice, the shift of the voltage by that step at 1C.
- 10% of the discharge is our choice, six minutes at 1C.

A severe fault is double a moderate one. A mild one is a fifth of it, which on ``fleet`` is three or more times the
scatter between cycles: 0.16% of capacity, 0.8 mV and 0.3 K.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from battbench_tasks.anomaly.replay import Log, lagged, replay

SEVERITIES = ("mild", "moderate", "severe")

_REFERENCE_AH = 2.0  # resistances are those of a cell of this size, and scale inversely with capacity
_RESISTANCE_FALL_PER_K = 0.019  # an activation energy of 14 kJ/mol at 25 °C, as in the simulated fleet


@dataclass(frozen=True)
class Fault:
    inject: Callable[[Log, float, np.random.Generator], Log]
    sizes: tuple[float, float, float]
    """The fault's size at each severity, in the unit that ``inject`` names."""
    needs_temperature: bool = False


def capacity_loss(log: Log, percent: float, rng: np.random.Generator) -> Log:
    """Let the charge and the discharge pass through the same voltages in less time."""
    return replay(log, capacity_share=1 - percent / 100)


def resistance_step(log: Log, milliohm: float, rng: np.random.Generator) -> Log:
    """Add resistance, which gives more overpotential and heat, a longer voltage hold and an earlier cut-off."""
    return replay(log, added_ohm=milliohm / 1000 * _REFERENCE_AH / log.nominal_capacity_ah)


def soft_short(log: Log, ohm: float, rng: np.random.Generator) -> Log:
    """Add a leak, which gives more charge in and less out, a higher current in the hold, and steady heat."""
    return replay(log, leak_siemens=log.nominal_capacity_ah / _REFERENCE_AH / ohm)


def thermal_excursion(log: Log, kelvin: float, rng: np.random.Generator) -> Log:
    """Warm the surroundings from some reading in the first half of the cycle. Resistance falls with that."""
    warmer = np.arange(len(log.time_s)) >= rng.integers(len(log.time_s) // 2)
    rise_k = lagged(log.time_s, np.where(warmer, kelvin, 0.0))
    warmed = replace(log, temperature_c=None if log.temperature_c is None else log.temperature_c + rise_k)
    return replay(warmed, added_ohm=log.resistance_ohm * np.expm1(-_RESISTANCE_FALL_PER_K * rise_k))


def sensor_offset(log: Log, millivolt: float, rng: np.random.Generator) -> Log:
    """Shift the logged voltage up or down. The cell and the cycler's own control are sound."""
    return replace(log, voltage_v=log.voltage_v + rng.choice([-1, 1]) * millivolt / 1000)


def sensor_dropout(log: Log, percent: float, rng: np.random.Generator) -> Log:
    """Let the logged voltage repeat its last value for this share of the discharge, or else of the rising charge."""
    if log.discharging.any():
        rows = np.flatnonzero(log.discharging & (log.c_rate < np.median(log.c_rate[log.discharging]) / 2))
    else:
        rows = log.rising
    lost = max(round(len(rows) * percent / 100), 1)
    first = rng.integers(1, max(len(rows) - lost, 2))
    voltage_v = log.voltage_v.copy()
    voltage_v[rows[first : first + lost]] = voltage_v[rows[first - 1]]
    return replace(log, voltage_v=voltage_v)


FAULTS = {
    "capacity_loss": Fault(capacity_loss, (1.0, 5.0, 10.0)),
    "resistance_step": Fault(resistance_step, (2.0, 10.0, 20.0)),
    "soft_short": Fault(soft_short, (500.0, 100.0, 50.0)),
    "thermal_excursion": Fault(thermal_excursion, (1.0, 5.0, 10.0), needs_temperature=True),
    "sensor_offset": Fault(sensor_offset, (4.0, 20.0, 40.0)),
    "sensor_dropout": Fault(sensor_dropout, (2.0, 10.0, 20.0)),
}
