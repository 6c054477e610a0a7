"""What a charging policy sees and what it may do.

Actions 0 to 5 set the currents of ``C_RATES``. Actions 6 to 11 do the same, and cool.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

C_RATES = np.array([0.0, 0.1, 0.25, 0.5, 1.0, 1.5])
"""The currents that a policy may choose. 0 delays charging by an hour."""
ACTIONS = 2 * len(C_RATES)
FASTEST = len(C_RATES) - 1
RESERVE_SOC = 0.15
"""What the driver wants on top of the day's need."""
OFF_PEAK_BELOW = 0.7
"""Only off-peak hours have a relative price under this."""


class Observation(NamedTuple):
    """The columns of a batch of observations: ``Observation(*observations.T)``."""

    soh_percent: np.ndarray
    remaining_life_cycles: np.ndarray
    """In full cycles at 25 °C and C/2. Like the SOH, it is the true value and no estimate."""
    temperature_c: np.ndarray
    soc: np.ndarray
    hour: np.ndarray
    need_soc: np.ndarray
    """The share of a full charge that is to be driven before the vehicle is next plugged in."""
    hours_to_departure: np.ndarray
    """The hours until the vehicle leaves. It is 0 while the vehicle is away, when actions have no effect."""
    price: np.ndarray
    """The price of electricity, relative to the standard rate."""

    @property
    def shortfall_soc(self) -> np.ndarray:
        """What is still to be charged for the need and the reserve; negative once there is more."""
        return np.minimum(self.need_soc + RESERVE_SOC, 0.95) - self.soc


LOWEST = np.zeros(len(Observation._fields), np.float32)
LOWEST[Observation._fields.index("temperature_c")] = -30
HIGHEST = np.array([110, 5000, 80, 1, 23, 1, 24, 3], np.float32)


def action(c_rate: ArrayLike, cooling: ArrayLike = False) -> np.ndarray:
    """Return the action with the lowest current that is at least ``c_rate``, or else with the highest."""
    level = np.minimum(np.searchsorted(C_RATES, np.asarray(c_rate) - 1e-6), FASTEST)
    return level + np.where(cooling, len(C_RATES), 0)


def settings(actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the C-rate of each action, and whether it cools."""
    return C_RATES[actions % len(C_RATES)], actions >= len(C_RATES)
