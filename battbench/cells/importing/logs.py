"""A table of raw samples, in seconds, volts and amperes, with the checks that one table allows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from battbench.cells.importing import flow, timeline
from battbench.cells.importing.account import Account
from battbench.cells.importing.columns import Column
from battbench.cells.importing.sign import read_states, signed_current
from battbench.cells.importing.units import SIZES, nearest_unit
from battbench.cells.importing.values import Values
from battbench.cells.segments import Floats

_COUNTERS = ("discharge_capacity", "charge_capacity", "capacity")
_MOST_UNREADABLE = 0.2
_HIGHEST_PACK_V = 1500
_MOST_THERMOMETERS = 5  # as many as Battery Data Format names
_QUICKEST_DISCHARGE_S = 150  # 24C
_HIGHEST_UNSTATED_A = 300
_LEAP = 20


@dataclass
class Log:
    rows: pd.DataFrame
    """``time``, ``voltage``, ``current`` and ``passed_ah``; where the file has them ``cycle``, ``step``, ``clock``,
    ``counted_ah``, ``nominal_capacity`` and further signals under their stored names."""
    account: Account
    swapped_start: float | None = None
    """The clock's start with day and month swapped, where they could be."""
    time_unit: str = "s"
    """What the file's time column was found to count."""


def read_log(values: Values) -> Log:
    account, times = values.account, timeline.read_times(values)
    rows, used = gather(values, times)
    rows = _readable(rows, used, values)
    rows = timeline.put_in_order(rows, times.is_clock, account)
    rows = _without_error_codes(rows, account)
    unit = timeline.check_against_clock(rows, times, values)
    rows["time"] *= SIZES["time"][unit or "s"]
    rows["time"] = timeline.run_on(rows, account) - (rows["time"].iloc[0] if times.is_clock else 0)
    units = {"time": unit} | {role: values.unit(used[role], role) for role in ("voltage", "current")}
    add_step_time(rows, values, unit)
    for role in {"cycle", "step"} & set(rows):
        rows[role] = rows[role].ffill().bfill()
    if "cycle" in rows and (rows["cycle"] % 1).any():
        raise account.refuse(
            f"column {used['cycle'].header!r} has fractions, so it counts no cycles. Pass --map cycle="
        )
    rows["current"] = signed_current(rows, values.options.sign, account)
    seconds, pauses_s = flow.seconds_per_row(rows)
    rows["passed_ah"] = rows["current"] * seconds * (flow.directions(rows["current"].to_numpy()) != 0) / 3600
    if len(pauses_s):
        account.warn(
            f"the log pauses {len(pauses_s)} times, for up to {pauses_s.max() / 3600:.3g} h, while current flows; "
            "no charge was counted for the pauses"
        )
    _add_counter(rows, used, units, values)
    _check_unstated_units(rows, used, units, account)
    described = (
        f"{role} = {column.header!r}" + (f" in {u}" if (u := units.get(role)) else "") for role, column in used.items()
    )
    account.facts["columns"] = ", ".join(described)
    swapped = times.clock.other_way if times.clock else None
    rows = rows.drop(columns=["state", "step_time", *_COUNTERS], errors="ignore")
    return Log(rows, account, None if swapped is None else float(np.nanmin(swapped)), units["time"] or "s")


def gather(values: Values, times: timeline.Times) -> tuple[pd.DataFrame, dict[str, Column]]:
    account, layout = values.account, values.layout
    columns: dict[str, Floats] = {"time": times.time}
    used = {"time": times.column}
    if times.clock:
        columns["clock"] = times.clock.seconds
    for role in ("voltage", "current", "cycle", "step", *_COUNTERS, "nominal_capacity"):
        if column := values.column(role):
            numbers = values.numbers(column.header) if role in ("cycle", "step") else values.measured(role, column)
            if role == "step" and np.isnan(numbers).mean() > 0.5:  # steps by name
                numbers = pd.factorize(values.text(column.header))[0].astype(float)
            if role in ("voltage", "current") or np.isfinite(numbers).any():
                columns[role], used[role] = numbers, column
    for column in [*layout.candidates.get("state", ()), *layout.candidates.get("step", ())]:
        worded = values.frame[column.header].dtype.kind not in "biuf"
        if worded and (states := read_states(values.text(column.header))).any():
            columns["state"], used["state"] = states, column
            break
    in_series = [_volts(values, column) for column in layout.cell_voltages if values.filled(column.header).any()]
    columns |= {f"cell_{number}_voltage_volt": volts for number, volts in enumerate(in_series, 1)}
    if in_series:
        account.facts["pack"] = f"{len(in_series)} cell voltages kept"
    if "voltage" in used:
        columns["voltage"] = _volts(values, used["voltage"])
    elif in_series:
        columns["voltage"], used["voltage"] = np.sum(in_series, axis=0), Column("the sum of the cell voltages", "V")
    for role in ("voltage", "current"):
        if role not in used:
            raise account.refuse(f"column {layout[role].header!r} is empty. Pass --map {role}=COLUMN.")
    readings = [(column, values.measured("temperature", column)) for column in layout.candidates.get("temperature", ())]
    working = [(column, celsius) for column, celsius in readings if np.nan_to_num(celsius).any()]
    for number, (column, celsius) in enumerate(working[:_MOST_THERMOMETERS], 1):
        columns[f"temperature_t{number}_celsius"] = celsius
        used.setdefault("temperature", column)
        if np.nanmedian(celsius) > 150:
            account.warn(f"column {column.header!r} reads {np.nanmedian(celsius):.0f} °C; pass --units temperature=K")
    if column := values.column("ambient"):
        columns["ambient_temperature_celsius"], used["ambient"] = values.measured("ambient", column), column
    return pd.DataFrame(columns, index=values.frame.index), used


def _volts(values: Values, column: Column) -> Floats:
    volts = values.measured("voltage", column)
    if np.isnan(volts).all() or (usual := np.nanmedian(np.abs(volts))) < _HIGHEST_PACK_V:
        return volts
    if values.unit(column, "voltage"):
        raise values.account.refuse(
            f"column {column.header!r} reads about {usual:.0f} V. Pass --units voltage=mV, or --decimal point."
        )
    values.units[column.header] = "mV"
    return volts / 1000


def _readable(rows: pd.DataFrame, used: dict[str, Column], values: Values) -> pd.DataFrame:
    account, missing = values.account, rows[["time", "voltage", "current"]].isna()
    wordy = missing.all(axis=1).to_numpy()
    for role in missing:
        header = used[str(role)].header
        if missing[role].any() and header in values.frame:
            unread = missing[role].to_numpy() & values.filled(header)
            if unread.all() or (unread := unread & ~wordy).any():
                line, value = rows.index[unread.argmax()], values.text(header).iloc[unread.argmax()]
                finding = f"{unread.sum():,} values of column {header!r} cannot be read, first {value!r} at line {line}"
                if unread.mean() > _MOST_UNREADABLE:
                    raise account.refuse(f"{finding}. Correct them, or pass --map {role}=COLUMN.")
                account.warn(finding)
    partial = missing.any(axis=1).to_numpy() & ~wordy
    account.drop(wordy.sum(), "that hold no reading")
    account.drop(partial.sum(), "without a time, voltage or current")
    if (wordy | partial).all():
        raise account.refuse("no row has a time, a voltage and a current. Check the export, or pass --map.")
    return rows[~(wordy | partial)]


def _without_error_codes(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Loggers write numbers such as 65535 or -9999 for a failed reading."""
    voltage, current = rows["voltage"].to_numpy(), rows["current"].abs().to_numpy()
    impossible = np.abs(voltage) > max(10, 3 * np.median(np.abs(voltage)))
    if current.any():
        # A real pulse of that size would move the voltage.
        leaps = np.diff(current, prepend=current[0]) > _LEAP * np.percentile(current[current > 0], 98)
        codes = current[leaps & (np.abs(np.diff(voltage, prepend=voltage[0])) < 0.01 * np.abs(voltage))]
        impossible |= np.isin(current, codes[codes > _HIGHEST_UNSTATED_A])
    if impossible.any():
        first = rows[impossible].iloc[0]
        account.warn(f"line {first.name} reads {first['voltage']:g} V and {first['current']:g} A, which cannot be")
    account.drop(impossible.sum(), "with an impossible reading")
    return rows[~impossible]


def add_step_time(rows: pd.DataFrame, values: Values, time_unit: str | None) -> None:
    if "step" in rows and (column := values.column("step_time")):
        seconds = values.durations(column.header)
        if seconds is None:
            seconds = values.numbers(column.header) * SIZES["time"][column.unit or time_unit or "s"]
        rows["step_time"] = pd.Series(seconds, values.frame.index)


def _add_counter(rows: pd.DataFrame, used: dict[str, Column], units: dict[str, str | None], values: Values) -> None:
    """Add what the instrument counted. A factor between that and the integral shows a unit."""
    way = flow.directions(rows["current"].to_numpy())
    breaks = np.diff(way, prepend=way[0]) != 0
    if "step" in rows:
        breaks |= rows["step"].diff().fillna(0).to_numpy() != 0
    roles = ("discharge_capacity", "capacity") if (way < 0).sum() > 2 else ("charge_capacity", "capacity")
    if (role := next((role for role in roles if role in rows), None)) is None:
        return
    counts = way < 0 if "discharge_capacity" in roles else way > 0
    counted_ah = flow.counted_per_row(rows[role].to_numpy(), breaks) * counts
    integral_ah = np.abs(rows["passed_ah"].to_numpy()[counts]).sum()
    if np.count_nonzero(counted_ah[~breaks]) < 3 or not integral_ah:
        return  # each cycle's total, repeated on its rows
    factor, header = counted_ah.sum() / integral_ah, used[role].header
    counter_unit = values.unit(used[role], "capacity")
    if not 0.2 < factor < 5:
        fits = {name: unit for name in ("time", "current") if not units[name] and (unit := nearest_unit(name, factor))}
        if not counter_unit and nearest_unit("capacity", 1 / factor) == "mAh" and not fits:
            counted_ah /= 1000
        elif len(fits) == 1:
            ((name, unit),) = fits.items()
            rows[[name, "passed_ah"]] *= SIZES[name][unit]
            units[name] = unit
        elif not {"time", "current", "capacity", role} & set(values.options.units):
            raise values.account.refuse(
                f"column {header!r} counts {factor:.4g} times the integral of the current, so a unit is wrong. "
                f"Pass --units time=UNIT, current=UNIT or {role}=UNIT, or --map {role}= to leave the counter out."
            )
    if abs(counted_ah.sum() / np.abs(rows["passed_ah"].to_numpy()[counts]).sum() - 1) < 0.15:
        units["time"] = units["time"] or "s"
        units["current"] = units["current"] or ("A" if counter_unit else None)
    if "discharge_capacity" in roles:
        rows["counted_ah"] = counted_ah


def _check_unstated_units(
    rows: pd.DataFrame, used: dict[str, Column], units: dict[str, str | None], account: Account
) -> None:
    time, voltage, current = (rows[name].to_numpy() for name in ("time", "voltage", "current"))
    if not units["time"]:
        first, last = flow.runs(flow.directions(current))
        deep = (current[first] < 0) & (voltage[first] - voltage[last] > 0.15 * np.abs(voltage[first]))
        if deep.any() and (longest := (time[last] - time[first])[deep].max()) < _QUICKEST_DISCHARGE_S:
            raise account.refuse(
                f"column {used['time'].header!r} has no unit, and in seconds a whole discharge would last only "
                f"{longest:.3g}. Pass --units time=h, time=min or time=s."
            )
    if not units["current"] and np.median(voltage) < 6 and (peak := np.abs(current).max()) > _HIGHEST_UNSTATED_A:
        raise account.refuse(
            f"column {used['current'].header!r} has no unit, and {peak:.0f} A is much for one cell. "
            "Pass --units current=mA or --units current=A."
        )
    units["voltage"] = units["voltage"] or "V"
    for role, usual in (("time", "s"), ("current", "A")):
        if not units[role]:
            account.warn(
                f"column {used[role].header!r} has no unit and was read as {usual}; --units {role}= changes that"
            )
            units[role] = usual
