"""The ``anomaly`` task: a cell's clean cycles to train on, and draws with injected faults to test on.

A fault is scored on the cycle in which it begins, so every sample has the cell's measured past behind it.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from battbench import Cell, InputError, Samples, Unsupported
from battbench.cells import CURRENT, CYCLE, REST_C_RATE, TEMPERATURE, TIME, VOLTAGE, without_partial
from battbench_tasks import cuts
from battbench_tasks.anomaly.faults import FAULTS, SEVERITIES
from battbench_tasks.anomaly.replay import Log
from battbench_tasks.anomaly.views import Described, describe_charges
from battbench_tasks.anomaly.views import describe as describe_cycles
from battbench_tasks.memory import Memory

_LEAST = {"positives": 1, "seed": 0, "past": 1, "points": 2, "cycles": 0}  # by parameter
_DIP_CYCLES = 11
_DIP_SHARE = 0.045  # of the nominal capacity: 0.05 Ah in a CALCE CS2 cell


@dataclass(frozen=True)
class Injection:
    """One fault, and the place where it goes."""

    draw: int
    row: int
    """The cycle's position among those described."""
    fault: str
    severity: str


def with_faults(
    cell: Cell,
    *,
    positives: int,
    rate: float,
    seed: int,
    past: int,
    points: int,
    cycles: int,
    charge_only: bool = False,
) -> Samples:
    """Make the cell's clean samples for training, and its draws with injected faults for testing.

    A draw is a copy of the cell's cycles with a fault in the share ``rate`` of them. Draws repeat until the cell has
    ``positives`` faults, so they add faults but no normal cycles. The cell's id and ``seed`` fix them, and a model's
    seed does not.

    A sample has ``past`` earlier cycles, and curves of ``points`` points. ``cycles`` keeps only the first so many, or
    all for 0. With ``charge_only``, the same faults go into the charge.
    """
    _check(rate=rate, positives=positives, seed=seed, past=past, points=points, cycles=cycles)
    nominal_ah = cell.nominal_capacity_ah
    readings = _readings(cell, cycles, charge_only)
    describe = describe_charges if charge_only else describe_cycles
    clean = describe(readings, nominal_ah, points)
    with_past = np.arange(past, len(clean.cycle))
    scored = with_past[~natural_dips(clean.capacity_ah, nominal_ah)[with_past]]
    if len(scored) * rate < 0.5:
        raise Unsupported(f"have too few whole cycles after the first {past} for faults on {rate:.0%} of them")

    def clean_log(row: int) -> Log:
        return cycle_log(readings, clean.cycle[row], nominal_ah)

    rng = np.random.default_rng([seed, *hashlib.sha256(cell.id.encode()).digest()])
    kinds = [name for name, fault in FAULTS.items() if TEMPERATURE in readings or not fault.needs_temperature]
    injections = draw_faults(scored, kinds, positives, rate, rng)
    faulty_logs = [_inject(clean_log(injection.row), injection, rng) for injection in injections]
    faulty = describe(as_samples(faulty_logs), nominal_ah, points)
    if len(faulty.cycle) < len(injections):
        raise Unsupported("have charges or discharges of too few readings to carry a fault")
    both = clean.followed_by(faulty)
    first_faulty_row = len(clean.cycle)

    # The samples are the clean cycles, as draw -1, and then every scored cycle once for each draw.
    draws = injections[-1].draw + 1
    clean_rows = np.concatenate([with_past, np.tile(scored, draws)])
    draw = np.concatenate([np.full(len(with_past), -1), np.repeat(np.arange(draws), len(scored))])
    windows = clean_rows[:, None] + np.arange(-past, 1)
    fault = np.full(len(windows), "none", object)
    severity = np.full(len(windows), "none", object)
    y = np.zeros(len(windows), int)
    # Where a sample has a fault, the faulty copy of its cycle ends its window.
    for number, injection in enumerate(injections):
        sample = len(with_past) + injection.draw * len(scored) + np.searchsorted(scored, injection.row)
        windows[sample, -1] = first_faulty_row + number
        fault[sample] = injection.fault
        severity[sample] = injection.severity
        y[sample] = 1

    def cut(sample: int) -> Cell:
        logs = []
        for row in windows[sample]:
            logs.append(clean_log(row) if row < first_faulty_row else faulty_logs[row - first_faulty_row])
        return cuts.of_readings(cell, logs)

    return Samples(
        clean.cycle[clean_rows],
        y,
        **both.views(windows, nominal_ah),
        cell=cut,
        info={"fault": fault, "severity": severity, "draw": draw},
        for_training=draw < 0,
        for_testing=draw >= 0,
        left_out={
            "no charge, discharge or temperature": readings[CYCLE].nunique() - len(clean.cycle),
            "too little past": past,
            "natural dip, not scored": len(with_past) - len(scored),
        },
    )


def as_measured(
    cell: Cell, past: int, points: int, memory: Memory | None = None, charge_only: bool = False, **_: float
) -> Samples:
    """Make the inputs of a cell in service: every cycle that has a past, with nothing injected."""
    memory = {} if memory is None else memory
    nominal_ah = cell.nominal_capacity_ah
    readings = _readings(cell, cycles=0, charge_only=charge_only)
    describe = describe_charges if charge_only else describe_cycles
    if "first" in memory:  # a cell's first cycle decides the voltages on which its curves lie
        with_first = pd.concat([memory["first"], readings], ignore_index=True)
        new = describe(with_first, nominal_ah, points).part(slice(1, None))
        both = Described(**memory["past"]).followed_by(new)
    else:
        new = describe(readings, nominal_ah, points)
        both = new
        memory["first"] = readings[readings[CYCLE] == new.cycle[0]]
    memory["past"] = dict(vars(both.part(slice(-past, None))))
    first_new_row = len(both.cycle) - len(new.cycle)
    ends = np.arange(max(past, first_new_row), len(both.cycle))
    if not len(ends):
        raise Unsupported(f"have no whole cycle after the first {past}")
    windows = ends[:, None] + np.arange(-past, 1)

    def cut(sample: int) -> Cell:
        return cuts.of_readings(cell, [cycle_log(readings, both.cycle[row], nominal_ah) for row in windows[sample]])

    views = both.views(windows, nominal_ah)
    has_all_readings = first_new_row == 0
    return Samples(both.cycle[ends], np.full(len(ends), -1), **views, cell=cut if has_all_readings else None)


def natural_dips(capacity_ah: np.ndarray, nominal_capacity_ah: float) -> np.ndarray:
    """Mark the cycles far under those around them. Nobody knows whether they are faults, so they count as neither.

    This looks ahead, but only to choose what is scored. It marks 107 cycles of the four CALCE cells, and none of the
    four classic NASA cells.
    """
    usual_ah = pd.Series(capacity_ah).rolling(_DIP_CYCLES, center=True, min_periods=1).median().to_numpy()
    return usual_ah - capacity_ah > _DIP_SHARE * nominal_capacity_ah


def draw_faults(
    rows: np.ndarray, kinds: Sequence[str], positives: int, rate: float, rng: np.random.Generator
) -> list[Injection]:
    """Make whole draws until there are enough positives. Kinds and severities take turns, to be about as common."""
    faults_per_draw = max(round(rate * len(rows)), 1)
    places = []
    for draw in range(math.ceil(positives / faults_per_draw)):
        for row in rng.choice(rows, faults_per_draw, replace=False):
            places.append((draw, int(row)))
    turns = list(product(kinds, SEVERITIES))
    order = np.resize(rng.permutation(len(turns)), len(places))
    injections = []
    for (draw, row), turn in zip(places, order, strict=True):
        fault, severity = turns[turn]
        injections.append(Injection(draw, row, fault, severity))
    return injections


def cycle_log(readings: pd.DataFrame, cycle: int, nominal_capacity_ah: float) -> Log:
    start, stop = np.searchsorted(readings[CYCLE], [cycle, cycle + 1])
    rows = readings.iloc[start:stop]
    return Log(
        time_s=rows[TIME].to_numpy(float),
        voltage_v=rows[VOLTAGE].to_numpy(float),
        current_a=rows[CURRENT].to_numpy(float),
        temperature_c=rows[TEMPERATURE].to_numpy(float) if TEMPERATURE in rows else None,
        nominal_capacity_ah=nominal_capacity_ah,
    )


def as_samples(logs: Sequence[Log]) -> pd.DataFrame:
    """Join the logs into one table of samples, as cycles 0, 1, 2 and so on."""
    columns = {
        CYCLE: [np.full(len(log.time_s), number) for number, log in enumerate(logs)],
        TIME: [log.time_s for log in logs],
        VOLTAGE: [log.voltage_v for log in logs],
        CURRENT: [log.current_a for log in logs],
        TEMPERATURE: [log.temperature_c for log in logs if log.temperature_c is not None],
    }
    return pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items() if parts})


def _inject(log: Log, injection: Injection, rng: np.random.Generator) -> Log:
    fault = FAULTS[injection.fault]
    return fault.inject(log, fault.sizes[SEVERITIES.index(injection.severity)], rng)


def _readings(cell: Cell, cycles: int, charge_only: bool) -> pd.DataFrame:
    """Return the readings of the first so many cycles, or of all for 0, in the columns that a faulty copy has too.

    A further column, such as a step counter, would send clean cycles down another path.
    """
    samples = without_partial(cell).samples
    if samples is None:
        raise Unsupported("have no raw samples")
    signals = [CYCLE, TIME, VOLTAGE, CURRENT]
    if cycles:
        samples = samples[samples[CYCLE] <= cell.cycles["cycle"].iloc[:cycles].max()]
    if charge_only:
        samples = samples[samples[CURRENT] > REST_C_RATE * cell.nominal_capacity_ah]
    columns = list(signals)
    if TEMPERATURE in samples and samples[TEMPERATURE].notna().any():
        columns.append(TEMPERATURE)
    return samples[columns].dropna(subset=signals)


def _check(rate: float, **counts: int) -> None:
    if not 0 < rate <= 0.5:
        raise InputError(f"rate must be above 0 and at most 0.5, not {rate:g}")
    for name, value in counts.items():
        if value < _LEAST[name]:
            raise InputError(f"{name} must be {_LEAST[name]} or more, not {value}")
