"""From a cell's joined rows to the Cell, and the account of it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from battbench.cells.cell import CURRENT, CYCLE, TIME, VOLTAGE, Cell
from battbench.cells.cycles import end_of_life, summarise_cycles
from battbench.cells.importing import flow
from battbench.cells.importing.account import Account
from battbench.cells.importing.grouping import Group, groups
from battbench.cells.importing.joining import join
from battbench.cells.importing.logs import Log
from battbench.cells.importing.options import ImportOptions
from battbench.cells.importing.per_cycle import telling_features
from battbench.cells.sources import SourceFile, open_sources
from battbench.cells.store import GIVES_AWAY
from battbench.errors import abridge

_COUNTER_TOLERANCE = 0.01
_PARTIAL_SHARE = 0.2  # of the usual fall in voltage, left unspent
PARTIAL_CAPACITY_SHARE = 0.97  # of the last whole discharge
_AMBIENT = "ambient_temperature_celsius"


def read_files(*paths: str | Path, **options: Any) -> list[Cell]:
    """The cells that ``battbench data import`` would store, each with its warnings as ``notes``.

    The keywords are the fields of ``ImportOptions``.
    """

    def report(account: Account) -> None:
        for message in () if account.name else account.warnings:
            warnings.warn(message, stacklevel=4)

    with open_sources(map(Path, paths)) as files:
        return list(read_cells(files, ImportOptions(**options), report))


def read_cells(
    files: Sequence[SourceFile], options: ImportOptions, report: Callable[[Account], None]
) -> Iterator[Cell]:
    """The cells in these files. ``report`` gets each one's account, and last one without a name for the whole."""
    whole = Account("")
    tabular: list[Cell] = []
    for group in groups(files, options, whole.warn):
        cell, account = assemble(group, options)
        report(account)
        if cell.feature_columns:
            tabular.append(cell)  # whether a column gives the target away shows only over all cells
        else:
            yield cell
    telling = {
        name: f"column {name!r} alone {GIVES_AWAY} (R² {r2:.4f}); if it is measured on the discharge, --ignore it"
        for name, r2 in (telling_features(tabular) if tabular else {}).items()
    }
    whole.warnings += telling.values()
    report(whole)
    for cell in tabular:
        yield replace(cell, notes=[*cell.notes, *(telling[name] for name in telling if name in cell.cycles)])


def assemble(group: Group, options: ImportOptions) -> tuple[Cell, Account]:
    account = Account(group.id)
    logs = [part for part in group.parts if isinstance(part, Log)]
    if group.why:
        account.facts["files"] = f"{len(group.parts)} taken as one cell, as {group.why} (--cell-per file parts them)"
    if logs and len(logs) < len(group.parts):
        account.facts["passed over"] = "tables with a row per cycle, as there are raw samples"
    rows = join(logs or group.parts, account)
    stated_ah = rows.pop("nominal_capacity").median() if "nominal_capacity" in rows else np.nan
    measured_c = rows.pop("ambient") if "ambient" in rows else rows.get(_AMBIENT, pd.Series())
    samples, features = None, []
    if logs:
        cycles = _measure_cycles(rows, account)
        nominal_ah = _nominal_ah(cycles, stated_ah, options, account)
        samples = as_samples(rows)
        cycles = summarise_cycles(samples, nominal_ah).assign(**{str(name): cycles[name] for name in cycles})
    else:
        cycles = rows.astype({"cycle": int})
        nominal_ah = _nominal_ah(cycles, stated_ah, options, account)
        features = sorted(set(cycles.columns) - {"cycle", "discharge_capacity_ah"})
    ambient_c = options.ambient_c
    if ambient_c is None and measured_c.notna().any():
        ambient_c = float(round(measured_c.median()))
    account.summary = _summary(cycles, len(rows), bool(logs))
    limit_ah = options.end_of_life * nominal_ah
    dropped = [f"rows dropped: {account.dropped_rows()}"] if account.dropped else []
    cell = Cell(
        group.id,
        cycles,
        nominal_ah,
        samples=samples,
        ambient_temperature_c=ambient_c,
        protocol=options.protocol,
        end_of_life_ah=limit_ah,
        cycle_life=end_of_life(_whole(cycles), limit_ah),
        feature_columns=features or None,
        notes=[*account.warnings, *dropped],
    )
    return cell, account


def _whole(cycles: pd.DataFrame) -> pd.DataFrame:
    return cycles[cycles["partial_discharge"] == 0] if "partial_discharge" in cycles else cycles


def integrate_cycles(rows: pd.DataFrame) -> pd.DataFrame:
    """The charge passed each way, by cycle. A discharge needs two readings in a row."""
    cycle, out = rows["cycle"].astype(int), rows["passed_ah"].to_numpy() < 0
    flowing = pd.Series(out & (np.append(out[1:], False) | np.append(False, out[:-1]))).groupby(cycle).any()
    return pd.DataFrame(
        {
            "discharge_capacity_ah": (-rows["passed_ah"]).clip(lower=0).groupby(cycle).sum().where(flowing),
            "charge_capacity_ah": rows["passed_ah"].clip(lower=0).groupby(cycle).sum(),
        }
    )


def stops_early(lowest_v: Any, usual_top_v: float, usual_end_v: float) -> Any:
    return lowest_v > usual_end_v + _PARTIAL_SHARE * (usual_top_v - usual_end_v)


def _measure_cycles(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Number the rows' cycles where the file does not, and integrate each."""
    current, passed_ah = rows["current"].to_numpy(), rows["passed_ah"].to_numpy()
    found = flow.find_cycles(current, passed_ah)
    account.facts["cycles"] = "as the file numbers them" if "cycle" in rows else "found from the current"
    if "cycle" not in rows:
        rows["cycle"] = found
    cycle, out = rows["cycle"].astype(int), passed_ah < 0
    table = integrate_cycles(rows)
    flowing = table["discharge_capacity_ah"].notna()
    capacity_ah = table["discharge_capacity_ah"]
    if not capacity_ah.max() > 1e-3 * table["charge_capacity_ah"].max():
        return table.assign(discharge_capacity_ah=np.nan).reset_index()
    held = pd.Series(found[out]).groupby(cycle[out].to_numpy()).nunique()
    if (held > 1).any():
        account.warn(
            f"cycle {held.idxmax()} holds {held.max()} discharges with charges between, and its capacity is their "
            f"sum ({(held > 1).sum()} such cycles); --map cycle= finds the cycles from the current instead"
        )
    if "counted_ah" in rows:
        table["discharge_counter_ah"] = rows["counted_ah"].groupby(cycle).sum(min_count=1).where(flowing)
        _compare_with_counter(table, account)
    else:
        account.facts["counter"] = "none to check the integral against"
    voltage = rows["voltage"][out].groupby(cycle[out])
    real = capacity_ah > 0.5 * capacity_ah.quantile(0.9)
    top_v, end_v = voltage.max()[real].median(), voltage.min()[real].median()
    partial = stops_early(voltage.min().reindex(table.index), top_v, end_v) & flowing
    partial &= capacity_ah < PARTIAL_CAPACITY_SHARE * capacity_ah.where(~partial).ffill().bfill()
    table["partial_discharge"] = partial.astype(int)
    if partial.any():
        account.warn(
            f"the discharge stops well above the usual {end_v:.3g} V in cycle {abridge(map(str, table.index[partial]))}"
            ", which therefore counts neither for state of health nor for end of life"
        )
    return table.reset_index()


def _compare_with_counter(table: pd.DataFrame, account: Account) -> None:
    integral_ah, counted_ah = table["discharge_capacity_ah"], table["discharge_counter_ah"]
    larger_ah = np.fmax(integral_ah, counted_ah)
    apart = ((integral_ah - counted_ah).abs() / larger_ah)[larger_ah > 0.05 * larger_ah.max()].dropna()
    if not len(apart):
        return
    if apart.max() <= _COUNTER_TOLERANCE:
        account.facts["counter"] = f"agrees with the integrated current within {apart.max():.2%}"
        return
    worst = apart.idxmax()
    account.warn(
        f"the integrated current and the instrument's counter disagree by over {_COUNTER_TOLERANCE:.0%} in "
        f"{(apart > _COUNTER_TOLERANCE).sum()} of {len(apart)} cycles, most in cycle {worst}: "
        f"{integral_ah[worst]:.5g} against {counted_ah[worst]:.5g} Ah; the integral is used, and both are stored"
    )


def _nominal_ah(cycles: pd.DataFrame, stated_ah: float, options: ImportOptions, account: Account) -> float:
    early = _whole(cycles).dropna(subset="discharge_capacity_ah").head(10).set_index("cycle")["discharge_capacity_ah"]
    if not len(early):
        account.warn("there is no discharge in it, so it has no capacity and no task can label it")
    if given_ah := options.nominal_ah or (stated_ah if stated_ah > 0 else None):
        account.facts["nominal"] = f"{given_ah:g} Ah, by " + ("--nominal-ah" if options.nominal_ah else "the file")
        if len(early) and not 0.3 < early.max() / given_ah < 1.5:
            account.warn(f"it delivers {early.max():.4g} Ah against a nominal {given_ah:g} Ah; check the units")
        return float(given_ah)
    if not len(early):
        account.facts["nominal"] = "unknown; 1 Ah stands in for it"
        return 1.0
    full = early[early >= 0.9 * early.median()]
    account.warn(
        f"nominal capacity taken from the data: {full.iloc[0]:.5g} Ah, its first full discharge "
        f"(cycle {full.index[0]}); --nominal-ah gives the rated one"
    )
    return float(full.iloc[0])


def as_samples(rows: pd.DataFrame) -> pd.DataFrame:
    samples = pd.DataFrame(
        {CYCLE: rows["cycle"].astype(int), TIME: rows["time"], VOLTAGE: rows["voltage"], CURRENT: rows["current"] + 0.0}
    )
    if "step" in rows and rows["step"].notna().all():
        samples["step_count"] = 1 + (rows[["step", "cycle"]].diff().fillna(0) != 0).any(axis=1).cumsum()
    return samples.join(rows.filter(regex="_(volt|celsius)$"))


def _summary(cycles: pd.DataFrame, rows: int, raw: bool) -> str:
    known = cycles["discharge_capacity_ah"].dropna()
    capacity = (
        f"{len(known):,} with a discharge, {known.min():.4g} to {known.max():.4g} Ah" if len(known) else "no discharge"
    )
    source = f"{rows:,} samples" if raw else "a row each"
    return f"{len(cycles):,} cycle{'s' * (len(cycles) != 1)} ({source}), {capacity}"
