"""The ageing law of Mutua and de Fréin 2025 (equations 24 and 25), and its constants from cells.

    k(T) = k0 exp(gamma (T - T0))        s(n) = s0 exp(-k(T) n)

This is the Arrhenius law to first order about T0. The paper gives no law for voltage; here the mean discharge voltage
falls in proportion to the health lost.

Of NASA's cells, B0005-7, 18, 25 and 29-32 (24 and 43 °C) give a gamma of 0.014 per °C, with a 95% interval of -0.010 to
0.037. Adding B0046-48 and 50 (4 °C) gives -0.023, with -0.054 to 0.007.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from battbench import Cell, InputError

_FEWEST_CYCLES = 10
_MOST_CYCLES = 1000  # a slope looks at every pair of cycles, so longer lives are thinned
_LEAST_SPAN_C = 5.0  # over less, the spread between cells swamps the effect of temperature


@dataclass(frozen=True)
class AgeingLaw:
    k0_per_cycle: float
    gamma_per_c: float
    reference_c: float
    voltage_per_soh: float
    """The share of a new cell's mean discharge voltage that is lost for each share of its capacity."""

    def soh(self, initial_soh: np.ndarray, ambient_c: np.ndarray, cycles: np.ndarray) -> np.ndarray:
        rate = self.k0_per_cycle * np.exp(self.gamma_per_c * (ambient_c - self.reference_c))
        return initial_soh * np.exp(-rate * cycles)

    def relative_voltage(self, soh: np.ndarray) -> np.ndarray:
        return 1 - self.voltage_per_soh * (1 - soh)


@dataclass(frozen=True)
class CellFade:
    id: str
    ambient_c: float
    last_cycle: int
    k_per_cycle: float
    voltage_per_soh: float | None


@dataclass
class Fades:
    cells: list[CellFade] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """The reason why each other cell gives no rate, by its id."""


def measure_fades(cells: Iterable[Cell]) -> Fades:
    """Measure each cell's rate of fade. Slopes are Theil-Sen's, so that a dip or a recovery does not move them."""
    fades = Fades()
    for cell in cells:
        table = cell.cycles[cell.cycles["discharge_capacity_ah"] > 0]
        if cell.ambient_temperature_c is None:
            fades.left_out[cell.id] = "no ambient temperature"
            continue
        if len(table) < _FEWEST_CYCLES:
            fades.left_out[cell.id] = f"under {_FEWEST_CYCLES} capacities"
            continue
        rows = np.linspace(0, len(table) - 1, min(len(table), _MOST_CYCLES)).astype(int)
        table = table.iloc[rows]
        cycle = table["cycle"].to_numpy()
        capacity_ah = table["discharge_capacity_ah"].to_numpy()
        rate = -float(stats.theilslopes(np.log(capacity_ah), cycle).slope)
        if rate <= 0:
            fades.left_out[cell.id] = "no loss of capacity"
            continue
        voltage_per_soh = None
        if "discharge_voltage_mean_v" in table:
            voltage_v = table["discharge_voltage_mean_v"].to_numpy(float)
            voltage_per_soh = _voltage_per_soh(capacity_ah / cell.nominal_capacity_ah, voltage_v)
        fade = CellFade(
            id=cell.id,
            ambient_c=cell.ambient_temperature_c,
            last_cycle=int(cycle[-1]),
            k_per_cycle=rate,
            voltage_per_soh=voltage_per_soh,
        )
        fades.cells.append(fade)
    return fades


def _voltage_per_soh(soh: np.ndarray, voltage_v: np.ndarray) -> float | None:
    known = np.isfinite(voltage_v)
    if len(np.unique(soh[known])) < _FEWEST_CYCLES:
        return None
    line = stats.theilslopes(voltage_v[known], soh[known])
    return float(line.slope / (line.intercept + line.slope))


def fit_law(
    fades: Fades,
    reference_c: float,
    k0_per_cycle: float | None = None,
    gamma_per_c: float | None = None,
    voltage_per_soh: float | None = None,
) -> tuple[AgeingLaw, tuple[float, float] | None]:
    """Fit the constants that are not given. Return the law, and a 95% interval over cells for a fitted gamma.

    gamma is the slope of the cells' log rates against ambient temperature, and k0 is that line's rate at the reference.
    The voltage per SOH is the median over cells of the slope of relative mean discharge voltage against SOH.
    """
    if not fades.cells:
        reasons = ", ".join(dict.fromkeys(fades.left_out.values()))
        raise InputError(
            f"No cell gives a rate of fade ({reasons}). Choose others, or give --k0, --gamma and --voltage-per-soh."
        )
    warmth_c = np.array([cell.ambient_c for cell in fades.cells]) - reference_c
    log_rate = np.log([cell.k_per_cycle for cell in fades.cells])
    interval = None
    if gamma_per_c is None:
        if np.ptp(warmth_c) < _LEAST_SPAN_C:
            raise InputError(
                f"Gamma cannot be fitted: the cells' ambient temperatures span under {_LEAST_SPAN_C:g} °C. "
                "Give --gamma, or choose cells that differ."
            )
        line = stats.linregress(warmth_c, log_rate)
        gamma_per_c = float(line.slope)
        if len(log_rate) > 2:
            margin = float(stats.t.ppf(0.975, len(log_rate) - 2) * line.stderr)
            interval = (gamma_per_c - margin, gamma_per_c + margin)
    if k0_per_cycle is None:
        k0_per_cycle = float(np.exp(np.mean(log_rate - gamma_per_c * warmth_c)))
    if voltage_per_soh is None:
        slopes = [cell.voltage_per_soh for cell in fades.cells if cell.voltage_per_soh is not None]
        if not slopes:
            raise InputError("These cells have no mean discharge voltage to fit. Give --voltage-per-soh.")
        voltage_per_soh = float(np.median(slopes))
    return AgeingLaw(k0_per_cycle, gamma_per_c, reference_c, voltage_per_soh), interval
