"""One line of a leaderboard."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean, stdev
from typing import Any

from battbench.core.specs import Cost
from battbench.report.ranking.grouping import distinct
from battbench.results.record import EMULATED, SELF_REPORTED, UNDERTRAINED, Entry, is_undertrained
from battbench.results.seen_data import seen_marks

DEFAULT_PROFILE = "cpu"

LATENCY = "latency_p50_ms"
RELATIVE_LATENCY = "latency_relative"
ENERGY = "energy_per_sample_j"
GPU_ENERGY = "gpu_energy_per_sample_j"
MODELLED_ENERGY = "modelled_energy_j"

# A row's JSON has its own metrics and cells, and leaves out a single run's identity and the plugins' declarations.
_NOT_IN_JSON = {"id", "created", "seed", "metrics", "cells", "headline_metric", "costs", "groups", "seen_data"}


@dataclass(eq=False)
class Row:
    """One model with one set of parameters and one budget on one machine, over its seeds. ``rank`` fills the rest."""

    runs: Sequence[Entry]
    rank: int | None = None
    """None for a row without a score, and for a self-reported one, which has no wins and is on no front either."""
    tested: bool = False
    """Whether the rank comes from the paired test. If not, it is by the mean and claims no significance."""
    skill: float | None = None
    wins: int | None = None
    """Cells on which no row of the ranking is better."""
    pareto: dict[str, bool] = field(default_factory=lambda: {"latency": False, "energy": False})
    """For each cost that has a Pareto front, whether the row is on it."""
    baseline: "Row | None" = field(default=None, repr=False)
    """The row that its skill is measured from."""

    @cached_property
    def shown(self) -> Entry:
        """The run that speaks for the row: a failed one if any failed, since leaving it out would flatter."""
        for run in self.runs:
            if run.status != "ok":
                return run
        return self.runs[-1]

    @property
    def marks(self) -> list[str]:
        """The model's marks. Those of the board and the profile are ``shown.marks``."""
        marks = [mark for run in self.runs for mark in run.model_marks if mark != UNDERTRAINED]
        if is_undertrained(self.runs):
            marks.append(UNDERTRAINED)
        marks += seen_marks(self.shown)
        if self.shown.self_reported:
            marks.append(SELF_REPORTED)
        return distinct(marks)

    @property
    def emulated(self) -> bool:
        return EMULATED in self.shown.marks

    @property
    def failed(self) -> bool:
        return self.shown.status not in ("ok", "skipped")

    @property
    def hardware(self) -> str:
        """The name of what the row ran on, without the machine's id."""
        name = re.sub(r" \(\w+\)$", "", self.shown.machine)
        if not self.emulated:
            return name
        if self.shown.counted and self._finished:  # its counts are of the emulated part, whatever ran the emulator
            return f"emulated {name}"
        processor = re.sub(r", \d+ cores?$", "", name)
        return f"emulated on {processor}"

    @property
    def sign(self) -> int:
        """The factor that turns a headline into a loss, of which less is better."""
        return -1 if self.shown.higher_is_better else 1

    @cached_property
    def score(self) -> float | None:
        """The headline's mean over seeds."""
        return self.mean(self.shown.headline)

    @property
    def interval(self) -> tuple[float | None, float | None]:
        """The headline's 95% bootstrap interval over what was held out."""
        return self.mean(f"{self.shown.headline}_low"), self.mean(f"{self.shown.headline}_high")

    @cached_property
    def cells(self) -> dict[str, float]:
        """The headline of each cell that has one."""
        return self.by_cell(self.shown.headline)

    @property
    def held_out(self) -> int:
        """How many observations its score rests on: groups that were held out whole, and cells that are in none."""
        return len(set(group_places(self.cells, self.shown.groups)))

    def by_cell(self, metric: str, power: int = 1) -> dict[str, float]:
        """Return each cell's mean over seeds of the metric, which is raised to the power first."""
        values = defaultdict(list)
        for run in self._finished:
            for cell, scores in run.cells.items():
                value = scores.get(metric)
                if value is not None:
                    values[cell].append(value**power)
        return {cell: fmean(values[cell]) for cell in sorted(values)}

    def mean(self, metric: str) -> float | None:
        values = self._values(metric)
        return fmean(values) if values else None

    def spread(self, metric: str) -> float | None:
        """Return the standard deviation over seeds, or None for a single seed."""
        values = self._values(metric)
        return stdev(values) if len(values) > 1 else None

    def as_json(self) -> dict[str, Any]:
        shown = self.shown
        low, high = self.interval
        names: set[str] = set()
        for run in self.runs:
            names.update(name for name, value in run.metrics.items() if value is not None)
        return {
            "rank": self.rank,
            **shown.model_dump(include=set(Entry.model_fields) - _NOT_IN_JSON),
            "experiment": shown.board_name,
            "label": shown.label,
            "model_marks": self.marks,
            "hardware": self.hardware,
            "seeds": len(self.runs),
            "mean": self.score,
            "spread": self.spread(shown.headline),
            "low": low,
            "high": high,
            "skill": self.skill,
            "tested": self.tested,
            "wins": self.wins,
            "pareto": self.pareto,
            "metrics": {name: self.mean(name) for name in sorted(names)},
            "cells": self.cells,
        }

    @property
    def _finished(self) -> Sequence[Entry]:
        return self.runs if self.shown.status == "ok" else ()

    def _values(self, metric: str) -> list[float]:
        values = [run.metrics.get(metric) for run in self._finished]
        return [value for value in values if value is not None]


def group_places(cells: Iterable[str], groups: Mapping[str, str]) -> list[int]:
    """Return the number of each cell's group, counted from 0. A cell that is in none is a group of its own."""
    places: dict[str, int] = {}
    return [places.setdefault(groups.get(cell, cell), len(places)) for cell in cells]


def rerunnable(rows: Sequence[Row]) -> list[Row]:
    """Return the rows that battbench ran itself, and so can run again."""
    return [row for row in rows if not row.shown.self_reported]


def budgets(rows: Sequence[Row]) -> set[str]:
    """Return the budgets that these rows were trained at. A self-reported row has none."""
    return {row.shown.budget for row in rerunnable(rows)}


def declared_costs(rows: Sequence[Row]) -> list[Cost]:
    """Return the costs that the rows' profile declared, each once. A plugin's older records may lack some."""
    by_name: dict[str, Cost] = {}
    for row in rows:
        for cost in row.shown.costs:
            by_name.setdefault(cost.name, cost)
    return list(by_name.values())


def prominent_costs(rows: Sequence[Row]) -> list[Cost]:
    """Return the declared costs that short tables show. Models are compared by the first."""
    return [cost for cost in declared_costs(rows) if cost.prominent]
