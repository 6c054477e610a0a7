"""The limits that each reading is held against. docs/monitor.md gives their sources."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from battbench.core.errors import InputError, unknown


class Chemistry(NamedTuple):
    empty_v: float
    full_v: float
    knee_v: float
    """The voltage under which the curve falls so steeply that healthy cells drift apart."""

    @property
    def nearly_full_v(self) -> float:
        return self.full_v - _TOP_V


_LAYERED = Chemistry(empty_v=2.5, full_v=4.2, knee_v=3.45)
_PHOSPHATE = Chemistry(empty_v=2.0, full_v=3.65, knee_v=3.05)
CHEMISTRIES = {
    "nmc": _LAYERED,
    "nca": _LAYERED,
    "lco": _LAYERED,
    "lmo": _LAYERED,
    "lfp": _PHOSPHATE,
    "lto": Chemistry(empty_v=1.5, full_v=2.8, knee_v=2.1),
}
NO_PHOSPHATE_OVER_V = 3.8
_MARGIN_V = 0.05  # a charger may overshoot its cut-off by this much
_TOP_V = 0.2
_SLIGHT_DRIFT_V = 0.02  # Texas Instruments' BQ76942 stops balancing at this
_FAR_DRIFT_V = 0.05


@dataclass(frozen=True)
class SignalLimits:
    """The limits on readings. Each field is a flag of ``battbench monitor``."""

    chemistry: str | None = None
    min_cell_v: float | None = None
    max_cell_v: float | None = None
    min_temperature_c: float = -20.0
    max_temperature_c: float = 60.0
    drift_v: float | None = None

    def __post_init__(self) -> None:
        if self.chemistry and self.chemistry.lower() not in CHEMISTRIES:
            raise unknown("--chemistry", self.chemistry, CHEMISTRIES)
        lowest_v = float(self.lowest_v(is_layered=np.zeros((), bool)))
        for quantity, low, high in (
            ("cell-v", lowest_v, self.highest_v),
            ("temperature-c", self.min_temperature_c, self.max_temperature_c),
        ):
            if not -math.inf < low < high < math.inf:
                raise InputError(
                    f"--min-{quantity} is {low:g} and --max-{quantity} {high:g}. Give a lower and a higher number."
                )
        if self.drift_v is not None and not self.drift_v > 0:
            raise InputError(f"--drift-mv is {1000 * self.drift_v:g}. Give a number above 0.")

    @property
    def slight_drift_v(self) -> float:
        """The least distance from the pack's median that alerts once it has lasted for days."""
        return self.drift_v or _SLIGHT_DRIFT_V

    @property
    def far_drift_v(self) -> float:
        """The least distance that alerts within hours."""
        return self.drift_v or _FAR_DRIFT_V

    @property
    def highest_v(self) -> float:
        if self.max_cell_v is not None:
            return self.max_cell_v
        return self._stated_or(_LAYERED).full_v + _MARGIN_V

    def lowest_v(self, is_layered: np.ndarray) -> np.ndarray:
        """Return the limit for each reading. Without a chemistry, LFP's holds until the voltage has ruled LFP out."""
        if self.min_cell_v is not None:
            return np.full(is_layered.shape, self.min_cell_v)
        return np.where(is_layered, self._stated_or(_LAYERED).empty_v, self._stated_or(_PHOSPHATE).empty_v) - _MARGIN_V

    def knee_v(self, is_layered: np.ndarray) -> np.ndarray:
        return np.where(is_layered, self._stated_or(_LAYERED).knee_v, self._stated_or(_PHOSPHATE).knee_v)

    def nearly_full_v(self, is_layered: np.ndarray) -> np.ndarray:
        return np.where(is_layered, self._stated_or(_LAYERED).nearly_full_v, self._stated_or(_PHOSPHATE).nearly_full_v)

    def _stated_or(self, otherwise: Chemistry) -> Chemistry:
        return CHEMISTRIES[self.chemistry.lower()] if self.chemistry else otherwise
