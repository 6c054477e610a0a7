"""The pickles of BatteryML and BatteryLife: one cell's dict, with a dict of parallel lists for each cycle.

Their converters keep each laboratory's habits under the common names. Time may start again with each cycle or step,
or at midnight, and ``time_in_s`` may hold minutes, milliseconds or nanoseconds. MATR's current is in C-rates.

A cycle's capacity is its largest discharge value. Resistances and other extras are not kept.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from battbench.cells.readers.import_report import ImportReport, NotBatteryData
from battbench.cells.readers.options import ImportOptions
from battbench.cells.readers.tables.pickles import RefusedPickle, load_plain_pickle
from battbench.cells.segments import Floats
from battbench.core.errors import abridge

_MOST_VALUES_PER_BYTE = 4  # a number takes a byte or more, and a file may use one list under a few names
_DAY_S = 86400
_NEAR_MIDNIGHT_S = 3600
_RESTART_SHARE = 0.5  # a timer that starts again falls to under this share of its reading
_MOST_RESTARTS = 0.1  # of a cycle's rows; more falls than that are rows out of order
_SECONDS_PER_UNIT = {"s": 1, "min": 60, "h": 3600, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT_WITHIN = 5  # a factor, which leaves room for C-rates
_AGREES_WITHIN = 0.1
_C_RATE_WITHIN = 0.02
_WIDEST_WINDOW = 0.95  # of the state of charge; a wider one is a full cycle


@dataclass
class _Cycle:
    """One cycle's readings, as the file has them. Those that it lacks are empty."""

    number: float
    time: Floats
    voltage: Floats
    current: Floats
    discharged_ah: Floats
    temperature: Floats

    @property
    def capacity_ah(self) -> float:
        return float(np.fmax.reduce(np.abs(self.discharged_ah), initial=np.nan))

    @property
    def has_samples(self) -> bool:
        return len(self.time) == len(self.voltage) == len(self.current) > 1


def read_pickle(content: bytes, report: ImportReport, options: ImportOptions) -> tuple[pd.DataFrame, str]:
    """Return the cell's rows and their kind: as a rule, its readings with their cycle's capacity beside them.

    ``report`` takes what the file says of the whole cell.
    """
    cell = _unpickle(content, report.name)
    report.facts["read as"] = "a pickle of BatteryML or BatteryLife"
    cycles = _read_cycles(cell["cycle_data"], len(content), report)
    if not any(cycle.capacity_ah > 0 or cycle.has_samples for cycle in cycles):
        raise report.refuse("its cycle_data holds no readings. Convert the cell again.")
    nominal_ah = _number(cell.get("nominal_capacity_in_Ah"))
    _state_facts(cell, report, options)
    _allow_for_window(cell.get("SOC_interval"), nominal_ah, cycles, report, options)

    sampled = [cycle for cycle in cycles if cycle.has_samples]
    if not sampled:
        report.warn("no cycle has a time, a voltage and a current of one length, so only the capacities were read")
        rows = [(cycle.number, cycle.capacity_ah) for cycle in cycles]
        return pd.DataFrame(rows, columns=["Cycle", "Discharge capacity (Ah)"]), "cycle"
    if len(sampled) < len(cycles):
        lacking = abridge(f"{cycle.number:.0f}" for cycle in cycles if not cycle.has_samples)
        report.warn(f"cycle {lacking} was left out, as it has no time, voltage and current of one length")
    for cycle in sampled:
        _put_in_order(cycle)
    table = _as_table(sampled, *_find_scales(sampled, nominal_ah, report, options))
    has_capacities = any(cycle.capacity_ah > 0 for cycle in sampled)
    return table, "curve" if has_capacities else "sample"


def _unpickle(content: bytes, name: str) -> dict[str, Any]:
    other_pickle = NotBatteryData(
        f"{name} is a pickle, but not a cell of BatteryML or BatteryLife, which is a dict with 'cycle_data'. "
        "Save its readings as CSV or Parquet."
    )
    try:
        cell = load_plain_pickle(content)
    except RefusedPickle as error:
        raise NotBatteryData(
            f"{name} is refused: it holds a pickle of {error}. Unpickling that could run code, so only numbers, text, "
            "plain containers and NumPy's numeric arrays are read. If you trust it, save its readings as CSV."
        ) from error
    except Exception as error:
        if b"cycle_data" in content:
            raise  # a cell's file that is damaged
        raise other_pickle from error
    if not isinstance(cell, dict) or not isinstance(cell.get("cycle_data"), list):
        raise other_pickle
    return cell


def _read_cycles(entries: list[Any], file_bytes: int, report: ImportReport) -> list[_Cycle]:
    """Return the cycles under the file's numbers, or under their places if those do not rise."""
    cycles = []
    values = 0
    for entry in entries:
        fields = entry if isinstance(entry, dict) else {}
        cycle = _Cycle(
            number=_number(fields.get("cycle_number")),
            time=_numbers(fields.get("time_in_s")),
            voltage=_numbers(fields.get("voltage_in_V")),
            current=_numbers(fields.get("current_in_A")),
            discharged_ah=_numbers(fields.get("discharge_capacity_in_Ah")),
            temperature=_numbers(fields.get("temperature_in_C")),
        )
        cycles.append(cycle)
        values += sum(np.size(readings) + 1 for readings in vars(cycle).values())
        if values > _MOST_VALUES_PER_BYTE * file_bytes:
            raise report.refuse("it repeats the same readings far beyond its own size. Convert the cell again.")
    numbers = np.array([cycle.number for cycle in cycles])
    if not (numbers % 1 == 0).all() or (np.diff(numbers) <= 0).any():
        report.warn("its cycle numbers are missing or do not rise, so the cycles were numbered from 1")
        for place, cycle in enumerate(cycles, 1):
            cycle.number = place
    return cycles


def _numbers(stored: Any) -> Floats:
    """Return a list or an array as numbers, with NaN for None and for anything else that is no number."""
    if hasattr(stored, "__array__"):
        stored = np.asarray(stored).ravel()
        if stored.dtype != object:
            return np.array(stored, float)
    elif not isinstance(stored, list | tuple):
        return np.empty(0)
    try:
        return np.fromiter(stored, float, len(stored))
    except (TypeError, ValueError):
        return np.array([_number(value) for value in stored], float)


def _number(stored: Any) -> float:
    if hasattr(stored, "__array__") and np.size(stored) == 1:
        stored = np.asarray(stored).item()
    return float(stored) if isinstance(stored, int | float) and math.isfinite(stored) else np.nan


def _state_facts(cell: dict[str, Any], report: ImportReport, options: ImportOptions) -> None:
    cell_id = cell.get("cell_id")
    report.stated["id"] = cell_id.strip() if isinstance(cell_id, str) else ""
    report.stated["nominal_capacity_ah"] = _number(cell.get("nominal_capacity_in_Ah"))
    cathode = cell.get("cathode_material")
    if isinstance(cathode, str) and cathode.strip() and not options.chemistry:
        report.stated["chemistry"] = cathode.strip()
    spent = _number(cell.get("already_spent_cycles"))
    if spent > 0:
        report.warn(f"it had been through {spent:g} cycles before this test, which were not added to its numbers")


def _allow_for_window(
    interval: Any, nominal_ah: float, cycles: list[_Cycle], report: ImportReport, options: ImportOptions
) -> None:
    """Set the end of life by the window of charge in which the cell was cycled, as BatteryLife does.

    Some converters have already scaled the nominal capacity to the window. The early capacities show which.
    """
    ends = _numbers(interval)
    width = abs(ends[1] - ends[0]) if len(ends) == 2 else 1
    if options.nominal_ah or not nominal_ah > 0 or not 0 < width < _WIDEST_WINDOW:
        return
    early_share = pd.Series([cycle.capacity_ah for cycle in cycles[:20]]).median() / nominal_ah
    if abs(early_share - width) < abs(early_share - 1):
        window_ah = width * nominal_ah
        report.stated["end_of_life_ah"] = options.end_of_life * window_ah
        report.warn(
            f"it is cycled over {width:.0%} of its charge, so its life ends at {options.end_of_life:.0%} of "
            f"{window_ah:.4g} Ah; --nominal-ah {window_ah:.4g} makes its state of health relative to that too"
        )


def _put_in_order(cycle: _Cycle) -> None:
    """Make a cycle's time rise: it runs on over midnight and over a step's restart, and jumbled rows are sorted."""
    known = pd.Series(cycle.time).ffill().bfill().to_numpy()
    falls = np.flatnonzero(np.diff(known) < 0)
    if not len(falls):
        return
    before = known[falls]
    after = known[falls + 1]
    at_midnight = (before <= _DAY_S) & (before - after > _DAY_S - _NEAR_MIDNIGHT_S)
    restarts = (after < _RESTART_SHARE * before).all() and len(falls) <= max(3, _MOST_RESTARTS * len(known))
    if restarts:
        lost = np.zeros(len(known))
        lost[falls + 1] = np.where(at_midnight, _DAY_S, before)
        cycle.time = cycle.time + np.cumsum(lost)
        return
    order = np.argsort(known, kind="stable")
    for name in ("time", "voltage", "current", "discharged_ah", "temperature"):
        if len(getattr(cycle, name)) == len(order):
            setattr(cycle, name, getattr(cycle, name)[order])


def _find_scales(
    cycles: list[_Cycle], nominal_ah: float, report: ImportReport, options: ImportOptions
) -> tuple[float, float]:
    """Return the seconds in a unit of the file's time, and the amperes in one of its current.

    The discharged charge is in Ah in every set, so the rate at which it grows shows both. ``--units`` overrules.
    """
    factor = pd.Series([_counted_over_integral(cycle) for cycle in cycles], dtype=float).median()
    if not factor > 0 or "time" in options.units or "current" in options.units:
        return 1, 1
    fitting = [unit for unit, size in _SECONDS_PER_UNIT.items() if 1 / _UNIT_WITHIN < factor / size < _UNIT_WITHIN]
    seconds = _SECONDS_PER_UNIT[fitting[0]] if fitting else 1
    if seconds != 1:
        report.warn(f"by its own capacities time_in_s counts {fitting[0]}, and was converted")
    factor /= seconds
    if abs(factor / nominal_ah - 1) < _C_RATE_WITHIN < abs(factor - 1):
        report.warn("by its own capacities current_in_A holds C-rates, and was converted")
        return seconds, nominal_ah
    if abs(factor - 1) > _AGREES_WITHIN:
        report.warn(
            f"its capacities are {factor:.4g} times the integral of its current, and were kept; "
            "if a unit is wrong, pass --units time=UNIT or --units current=UNIT"
        )
    return seconds, 1


def _counted_over_integral(cycle: _Cycle) -> float:
    """Return what the discharged charge gains during steady discharge, over the integral of the current there."""
    if len(cycle.discharged_ah) != len(cycle.time):
        return np.nan
    gained_ah = np.diff(np.abs(cycle.discharged_ah))
    passed_ah = np.abs(cycle.current[1:]) * np.diff(cycle.time) / 3600
    steady = np.abs(np.diff(cycle.current)) < 0.02 * np.abs(cycle.current[1:])
    counted = steady & (gained_ah > 0) & (passed_ah > 0)
    return float(gained_ah[counted].sum() / passed_ah[counted].sum()) if counted.any() else np.nan


def _as_table(cycles: list[_Cycle], seconds_per_unit: float, amperes_per_unit: float) -> pd.DataFrame:
    """Return the cycles as one log. One whose time starts again begins where the last one ended."""
    times = []
    offset = 0.0
    end = -np.inf
    for cycle in cycles:
        start = np.fmin.reduce(cycle.time)
        if start + offset < end:
            offset = end - start
        times.append(cycle.time + offset)
        end = np.fmax(end, np.fmax.reduce(times[-1]))
    time = np.concatenate(times)
    lengths = [len(cycle.time) for cycle in cycles]
    columns = {
        "Cycle": np.repeat([cycle.number for cycle in cycles], lengths),
        "Test time (s)": (time - np.fmin.reduce(time)) * seconds_per_unit,
        "Voltage (V)": np.concatenate([cycle.voltage for cycle in cycles]),
        "Current (A)": np.concatenate([cycle.current for cycle in cycles]) * amperes_per_unit,
        "Discharge capacity (Ah)": np.repeat([cycle.capacity_ah for cycle in cycles], lengths),
        "Temperature (C)": np.concatenate([_temperatures(cycle) for cycle in cycles]),
    }
    return pd.DataFrame(columns, copy=False)


def _temperatures(cycle: _Cycle) -> Floats:
    return cycle.temperature if len(cycle.temperature) == len(cycle.time) else np.full(len(cycle.time), np.nan)
