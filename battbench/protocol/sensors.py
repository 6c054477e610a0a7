"""Sensors that are poorer than a laboratory's, as settings. See docs/guides/sensors.md."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from battbench.core.errors import InputError, unknown
from battbench.core.plugins.parameters import with_defaults

MARK = "degraded-sensing"
LOST = "lost to the degraded sensors"
"""The reason under which cycles and cells are counted that the readings no longer serve."""
VERSION = 1
"""Part of every such board's id. Raise it when the same settings give other readings."""
SIDES = ("test", "both")


@dataclass(frozen=True, kw_only=True)
class Sensors:
    """What is done to a cell's readings. Zero leaves them as they are.

    Noise is the standard deviation of each reading's own error. An offset or a gain is a limit: each cell draws its
    own error once, evenly between minus and plus that.
    """

    sides: str = "test"
    """``"both"`` degrades the training cells too."""
    seed: int = 0
    """With a cell's id, it fixes every draw. A model's seed does not."""
    step_s: float = 0.0
    noise_mv: float = 0.0
    offset_mv: float = 0.0
    voltage_gain_percent: float = 0.0
    resolution_mv: float = 0.0
    noise_c_rate: float = 0.0
    offset_c_rate: float = 0.0
    current_gain_percent: float = 0.0
    resolution_c_rate: float = 0.0
    noise_k: float = 0.0
    offset_k: float = 0.0
    temperature_gain_percent: float = 0.0
    resolution_k: float = 0.0

    def __post_init__(self) -> None:
        if self.sides not in SIDES:
            raise unknown("sensing.sides", self.sides, SIDES)
        for name, value in asdict(self).items():
            if not isinstance(value, str) and value < 0:
                raise InputError(f"sensing.{name} cannot be {value:g}. Give 0 or more.")
        if max(self.voltage_gain_percent, self.current_gain_percent, self.temperature_gain_percent) >= 100:
            raise InputError("A gain error of 100% or more could turn a signal round. Give less.")


PRESETS = {
    "field": Sensors(
        # Measured in the logs of two electric cars (Nie et al. 2025, Energy 323, 135754). They log 0.1 A in a pack of
        # the order of 100 Ah, and one scatters by about 0.6 mV and 0.13 A during steady charging.
        step_s=30.0,
        noise_mv=1.0,
        resolution_mv=1.0,
        noise_c_rate=0.001,
        resolution_c_rate=0.001,
        resolution_k=1.0,
        # From the data sheet of Texas Instruments' monitor BQ769142 (SLUSE91, sections 7.3 and 7.15): its accuracy for
        # a cell's voltage from 0 to 60 °C, its coulomb counter's largest gain over the typical one, and that counter's
        # offset of 7.6 µV before calibration, on a shunt that we take to drop 10 mV at 1C.
        offset_mv=10.0,
        current_gain_percent=0.7,
        offset_c_rate=0.0008,
    ),
    "ideal": Sensors(),
}


def sensors_of(preset: str, chosen: Mapping[str, Any]) -> Sensors:
    """Return a preset with some of its settings replaced."""
    if preset not in PRESETS:
        raise unknown("sensing preset", preset, PRESETS)
    return Sensors(**with_defaults(f"sensing preset {preset}", asdict(PRESETS[preset]), chosen))
