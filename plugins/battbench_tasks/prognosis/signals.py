"""What a model may know of each cycle. No value depends on a later cycle."""

from dataclasses import replace

import pandas as pd

from battbench import Cell
from battbench.cells import CYCLE, cycle_features, rolling_statistics
from battbench_tasks.capacities import health_percent
from battbench_tasks.memory import Memory, after_past, filled, shifted, strided
from battbench_tasks.prognosis.constants import SUMMARIES

_USUAL_END_OF_LIFE_PERCENT = 80.0
_MEDIAN_CYCLES = 5  # passes over dips of one or two cycles
_FADE_CYCLES = 20
_FIRST_ROWS = 10  # a signal that none of them shows is not used, as waiting for it would cost the early samples
_NO_TREND = ("cycle_count", "margin_percent", "lost_percent", "soh_change_percent")


def signals(cell: Cell, every: int, hide_capacity: bool, memory: Memory | None = None) -> pd.DataFrame:
    """Return a finite row for every so many cycles, from the first at which all signals are known.

    A gap repeats a value. With ``hide_capacity``, whatever tells a cycle's discharge capacity is taken from the cycle
    before. A cell whose later cycles have only a capacity shows nothing else.
    """
    memory = {} if memory is None else memory
    summaries = _summaries(cell, hide_capacity, memory)
    rows = strided(memory, len(cell.cycles), every)
    table = filled(memory, "summaries", summaries).iloc[rows]
    if not len(table):
        return table
    if cell.samples is not None:
        samples = cell.samples[cell.samples[CYCLE].isin(table.index)]
        measured = _measured(replace(cell, cycles=cell.cycles.iloc[rows], samples=samples), hide_capacity, memory)
        table = _early_columns(table, memory, "first_summaries")
        table = table.drop(columns="charge_time_s", errors="ignore")  # charge_duration_s stands for it
        table = table.join(measured[[name for name in measured if name not in table]])
    return _early_columns(table, memory, "first_signals").dropna()


def _summaries(cell: Cell, hide_capacity: bool, memory: Memory) -> pd.DataFrame:
    """Return the signals that come from the table of cycles, by cycle."""
    table = _capacity_signals(cell, memory)
    if hide_capacity:
        table = shifted(memory, "capacity", table).add_prefix("previous_")
    table.insert(0, "cycle_count", cell.ages())
    cycles = cell.cycles.set_index("cycle")
    if "capacity_only" not in cycles:
        if "charge_capacity_ah" in cycles:
            table["charge_percent"] = 100 * cycles["charge_capacity_ah"] / cell.nominal_capacity_ah
        for name in (*SUMMARIES, *(cell.feature_columns or ())):
            if name in cycles and name not in (*table, "charge_capacity_ah", "partial_discharge"):
                table[name] = cycles[name]
    return table.astype(float)


def _measured(cell: Cell, hide_capacity: bool, memory: Memory) -> pd.DataFrame:
    """Return the paper's ten features, which come from the raw samples, by cycle."""
    measured = filled(memory, "measured", cycle_features(cell, memory)).fillna({"dva_peak_shift_ah": 0.0})
    if hide_capacity:  # the variance is close to SOH² / 12
        variance = measured.pop("soc_variance").to_frame()
        measured["previous_soc_variance"] = shifted(memory, "variance", variance)["soc_variance"]
    return measured


def with_trends(table: pd.DataFrame, window: int) -> pd.DataFrame:
    """Add to each row the mean, deviation and last change of its measurements over the window."""
    measurements = table[[name for name in table if str(name).removeprefix("previous_") not in _NO_TREND]]
    trends = rolling_statistics(measurements, window)
    return table.join(trends[[name for name in trends if name not in table]])


def _capacity_signals(cell: Cell, memory: Memory) -> pd.DataFrame:
    """Return the SOH in % of nominal, and the four signals that follow from it.

    ``margin_percent`` and ``lost_percent`` are how far the median SOH of the last five cycles is above the end of life,
    and below its own highest. ``fade_percent_per_cycle`` is the fall of that median, by least squares over the last 20
    cycles.
    """
    new = filled(memory, "soh", health_percent(cell).to_frame("soh"))
    soh = after_past(memory, "recent_soh", new, remember=_MEDIAN_CYCLES + _FADE_CYCLES)["soh"]
    level = soh.rolling(_MEDIAN_CYCLES, min_periods=1).median().dropna()
    highest = level[level.index.isin(new.index)].cummax().clip(lower=memory.get("highest_percent"))
    if len(highest):
        memory["highest_percent"] = highest.iloc[-1]
    limit = 100 * cell.end_of_life_ah / cell.nominal_capacity_ah if cell.end_of_life_ah else _USUAL_END_OF_LIFE_PERCENT
    age = level.index.to_series().astype(float)
    slope = level.rolling(_FADE_CYCLES, min_periods=2).cov(age) / age.rolling(_FADE_CYCLES, min_periods=2).var()
    columns = {
        "soh_percent": soh,
        "soh_change_percent": soh.diff().fillna(0),
        "margin_percent": level - limit,
        "lost_percent": highest - level,
        "fade_percent_per_cycle": -slope.fillna(0),
    }
    return pd.DataFrame(columns, index=new.index)


def _early_columns(table: pd.DataFrame, memory: Memory, name: str) -> pd.DataFrame:
    """Keep the columns that have a value in one of the cell's first rows."""
    first = after_past(memory, name, table, remember=0).head(_FIRST_ROWS).copy()
    memory[name] = first
    seen_early = first.notna().any()
    return table.loc[:, seen_early[table.columns]]
