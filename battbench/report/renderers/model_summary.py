"""Where one model stands on the main suite: a line for each task, and the commands for the boards that it lacks."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from battbench.core.errors import count_of
from battbench.report.ranking.grouping import distinct
from battbench.report.ranking.row import DEFAULT_PROFILE
from battbench.report.ranking.standings import Standing, Standings, suite_standings
from battbench.report.renderers.lines import place_cell
from battbench.report.renderers.numbers import percent
from battbench.report.renderers.standings_table import UNSUITED, interval_text
from battbench.results.record import MAIN, Entry, settings_text
from battbench.runs.planning.suite import main_boards, main_boards_of, main_version

HEADERS = ("Task", "Rank", "Skill", "95% interval", "Nearest rivals")


class TaskLine(NamedTuple):
    task: str
    rank: str = ""
    skill: str = ""
    interval: str = ""
    rivals: str = ""


@dataclass(frozen=True, eq=False)
class ModelSummary:
    run: Entry
    """One of the model's runs, which gives its label, budget and profile."""
    all_standings: Sequence[Standings]
    options: Sequence[str] = ()
    """What a command needs besides to run the model, such as ``--plugin`` and its file."""

    @property
    def title(self) -> str:
        return f"{self.run.label} on {main_version()}, {self.run.profile}"

    @property
    def note(self) -> str:
        """What skill is, and the model's marks, which a quoted figure should carry."""
        note = "Skill is the share of the baseline's error that a model removes, as a mean over the task's boards."
        standings = [of_task.of(self._entrant) for of_task in self._by_task.values()]
        marks = distinct(mark for standing in standings if standing for mark in standing.marks)
        failures = sum(standing.failures for standing in standings if standing)
        if failures:
            note += f" It failed on {count_of(failures, 'board')}, which counts as -100%."
        if marks:
            note += f" Marks: {', '.join(marks)}."
        return note

    @property
    def lines(self) -> list[TaskLine]:
        """A line for each task that the model has met, and one for the whole suite once it has met every board."""
        lines = []
        for task, standings in self._by_task.items():
            standing = standings.of(self._entrant)
            if standing:
                lines.append(_line(task, standing, standings.models, standings.size))
            elif standings.rules_out(self.run.model):
                lines.append(TaskLine(task, skill=percent(0), rivals=f"({UNSUITED}, so as the baseline)"))
        suite = suite_standings(self.all_standings, self.run.profile)
        models = suite.models if suite else []
        for standing in models:
            if standing.entrant == self._entrant:
                lines.append(_line("overall", standing, models, len(main_boards())))
        return lines

    @property
    def next_steps(self) -> list[tuple[str, str]]:
        """What the model still lacks, each with the command that runs it."""
        lacking = {task: count for task, count in self._missing.items() if count}
        begun = [task for task in lacking if task in self._by_task and self._by_task[task].of(self._entrant)]
        steps = []
        if begun and len(begun) < len(lacking):
            boards = count_of(sum(lacking[task] for task in begun), "more board")
            steps.append((f"A rank on {' and '.join(begun)} needs {boards}:", self._command(begun)))
        if lacking:
            boards = count_of(sum(lacking.values()), "more board")
            steps.append((f"The overall score needs {boards}:", self._command([])))
        return steps

    @property
    def _entrant(self) -> tuple[str, str]:
        return self.run.label, self.run.budget

    @cached_property
    def _by_task(self) -> dict[str, Standings]:
        """The standings on the run's profile, in the suite's order of tasks."""
        known = {}
        for standings in self.all_standings:
            if standings.is_main and standings.profile == self.run.profile:
                known[standings.task] = standings
        return {spec.task: known[spec.task] for spec in main_boards().values() if spec.task in known}

    @property
    def _missing(self) -> dict[str, int]:
        missing = {spec.task: len(main_boards_of([spec.task])) for spec in main_boards().values()}
        for task, standings in self._by_task.items():
            standing = standings.of(self._entrant)
            if standing:
                missing[task] = standing.missing
            else:
                missing[task] -= len(standings.unsuited.get(self.run.model, ()))
        return missing

    def _command(self, tasks: Sequence[str]) -> str:
        run = self.run
        words = ["battbench", "run", MAIN]
        for task in tasks:
            words += ["--task", task]
        words += [*self.options, "--model", run.model]
        for name, value in run.parameters.items():
            words += ["--set", settings_text({f"model.{name}": value})]
        if run.budget != "standard":
            words += ["--budget", run.budget]
        if run.profile != DEFAULT_PROFILE:
            words += ["--profile", run.profile]
        if run.trials:
            words += ["--trials", str(run.trials), "--objectives", run.objectives]
        return shlex.join(words)


def _line(name: str, standing: Standing, models: Sequence[Standing], size: int) -> TaskLine:
    skill = percent(standing.skill)
    if standing.missing:
        places = ", ".join(str(row.rank or "none") for row in standing.rows.values())
        on_boards = f"(on {size - standing.missing} of {size} boards, with rank {places})"
        return TaskLine(name, skill=skill, interval=interval_text(standing), rivals=on_boards)
    ranked = [model for model in models if model.rank]
    place = ranked.index(standing)
    neighbours = ranked[max(place - 1, 0) : place + 2]
    rivals = [f"{rival.label} {percent(rival.skill)}" for rival in neighbours if rival is not standing]
    rank = place_cell(standing.rank, [model.rank for model in ranked]).text
    return TaskLine(name, f"{rank} of {len(ranked)}", skill, interval_text(standing), ", ".join(rivals))
