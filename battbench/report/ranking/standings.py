"""How each model stands on a task, and on the whole main suite: the mean of its skills.

A model's figure follows from its own records and the baseline's, whoever else is listed. See
docs/background/statistics.md.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from battbench.report.ranking.grouping import distinct, grouped
from battbench.report.ranking.paired import FEWEST_CELLS
from battbench.report.ranking.ranks import board_marks
from battbench.report.ranking.row import DEFAULT_PROFILE, Row, rerunnable
from battbench.report.ranking.skill_draws import skill_draws
from battbench.results.confirmations import RERUN
from battbench.results.record import MAIN
from battbench.runs.planning.suite import main_boards, main_boards_of, main_version

APART = ("leaky", "paper-protocol", "simulated")
"""The marks of boards that never mix with clean ones."""

Entrant = tuple[str, str]
"""What tells one model of the standings from another: its label and its budget."""
_BASELINE: Entrant = ("", "")


@dataclass(eq=False)
class Standing:
    """How one model stands on a task or on the suite."""

    rows: Mapping[str, Row]
    """The model's row on each board where it has a score or has failed, by the board's id."""
    draws: np.ndarray = field(repr=False)
    """Its skill, and then the same with the test cells drawn again and again."""
    unsuited: Mapping[str, Row]
    """Its row on each board that it cannot read, or where it does not fit. These count as the baseline."""
    missing: int
    """The number of boards that it has not run on. With any, it has no rank, and its skill is that of the others."""
    rank: int | None = None

    @property
    def row(self) -> Row:
        """The row that speaks for the model: that of its first board."""
        return next(iter(self.rows.values()))

    @property
    def is_baseline(self) -> bool:
        return _entrant(self.row) == _BASELINE

    @property
    def entrant(self) -> Entrant:
        return _entrant(self.row)

    @property
    def label(self) -> str:
        """The model's label. Boards may differ in their baseline, and those stand as one."""
        labels = distinct(row.shown.label for row in self.rows.values())
        return labels[0] if len(labels) == 1 else "baseline"

    @property
    def marks(self) -> list[str]:
        """The marks of all its rows, apart from one that vouches for a single row."""
        marks = distinct(mark for row in self.rows.values() for mark in row.marks)
        return [mark for mark in marks if mark != RERUN]

    @property
    def skill(self) -> float:
        return float(self.draws[0])

    @property
    def tested(self) -> bool:
        """Whether it has enough cells for an interval and a test."""
        return sum(row.held_out for row in self.rows.values()) >= FEWEST_CELLS

    @property
    def interval(self) -> tuple[float, float] | None:
        """The skill's 95% interval over cells, or None for the baseline and where cells are too few."""
        if not self.tested or self.is_baseline:
            return None
        low, high = np.percentile(self.draws[1:], [2.5, 97.5])
        return float(low), float(high)

    @property
    def failures(self) -> int:
        return sum(row.failed for row in self.rows.values())

    def beats(self, other: "Standing") -> bool:
        """Return whether the 95% interval of their difference lies above 0. With too few cells, the skill decides."""
        gaps = (self.draws - other.draws).round(9)
        if self.tested and other.tested:
            return bool(np.percentile(gaps[1:], 2.5) > 0)
        return bool(gaps[0] > 0)


@dataclass(frozen=True, eq=False)
class Standings:
    """The standings of one task and profile: on its main boards, or on boards of one kind where it has none."""

    boards: Sequence[Sequence[Row]]
    models: Sequence[Standing]
    """The ranked models and then the others, each from the highest skill down."""
    size: int
    """The number of boards that a rank needs. The main suite may have some that are not among ``boards``."""
    unsuited: Mapping[str, Mapping[str, Row]]
    """By a model's name, its rows on the boards that it cannot run on. It is among ``models`` only if it can on one."""

    @property
    def task(self) -> str:
        return self.boards[0][0].shown.task

    @property
    def profile(self) -> str:
        return self.boards[0][0].shown.profile

    @property
    def is_main(self) -> bool:
        return is_main(self.boards[0])

    @property
    def marks(self) -> list[str]:
        """The marks that all its boards have."""
        first, *others = map(board_marks, self.boards)
        return [mark for mark in first if all(mark in marks for marks in others)]

    def of(self, entrant: Entrant) -> Standing | None:
        return next((standing for standing in self.models if standing.entrant == entrant), None)

    def rules_out(self, model: str) -> bool:
        """Return whether a model can run on none of the boards."""
        return len(self.unsuited.get(model, ())) == self.size


@dataclass(frozen=True, eq=False)
class SuiteStandings:
    """The overall scores on one version of the main suite, of the models that have met all its boards."""

    version: str
    """The version's name, such as ``main-2``."""
    tasks: Sequence[Standings]
    models: Sequence[Standing]

    @property
    def profile(self) -> str:
        return self.tasks[0].profile


def is_main(rows: Sequence[Row]) -> bool:
    return rows[0].shown.board in main_boards() or MAIN in board_marks(rows)


def overall(rankings: Iterable[Sequence[Row]]) -> list[Standings]:
    """Return all standings, those of main boards first. A board counts once its baseline has run."""
    usable = []
    for ranking in rankings:
        rows = rerunnable(ranking)
        if any(row.skill is not None for row in rows):
            usable.append(rows)
    groups = []
    for boards in grouped(usable, _group):
        main = [rows for rows in boards if is_main(rows)]
        groups.append(sorted(main or boards, key=lambda rows: rows[0].shown.board_name))
    groups.sort(key=lambda boards: (not is_main(boards[0]), _group(boards[0])))
    return [_standings(boards) for boards in groups]


def suite_standings(all_standings: Sequence[Standings], profile: str = DEFAULT_PROFILE) -> SuiteStandings | None:
    """Return the mean over the main suite's tasks, or None if no model but the baseline has met all its boards."""
    tasks = [of_task for of_task in all_standings if of_task.profile == profile and _is_of_suite(of_task.boards)]
    if len(tasks) < len({spec.task for spec in main_boards().values()}):
        return None
    entrants = {standing.entrant: standing.row.shown.model for of_task in tasks for standing in of_task.models}
    candidates = [_over_tasks(entrant, model, tasks) for entrant, model in entrants.items()]
    complete = [standing for standing in candidates if standing]
    if all(standing.is_baseline for standing in complete):
        return None
    return SuiteStandings(main_version(), tasks, _ranked(complete))


def _group(rows: Sequence[Row]) -> tuple[tuple[bool, ...], str, str]:
    """Return what boards must have in common to share their standings."""
    shown = rows[0].shown
    return tuple(mark in shown.marks for mark in APART), shown.task, shown.profile


def _is_of_suite(boards: Sequence[Sequence[Row]]) -> bool:
    return any(rows[0].shown.board in main_boards() for rows in boards)


def _entrant(row: Row) -> Entrant:
    shown = row.shown
    return _BASELINE if shown.label == shown.baseline else (shown.label, shown.budget)


def _standings(boards: Sequence[Sequence[Row]]) -> Standings:
    board_ids = {rows[0].shown.board for rows in boards}
    if _is_of_suite(boards):
        board_ids |= main_boards_of([boards[0][0].shown.task])
    unsuited = _unsuited_rows(boards)
    standings = []
    for rows in _rows_of_each_model(boards):
        model = next(iter(rows.values())).shown.model
        besides = {board: row for board, row in unsuited.get(model, {}).items() if board not in rows}
        met = len(rows) + len(besides)
        draws = _mean([skill_draws(row) for row in rows.values()], met)
        standings.append(Standing(rows, draws, unsuited=besides, missing=len(board_ids) - met))
    return Standings(boards, _ranked(standings), size=len(board_ids), unsuited=unsuited)


def _rows_of_each_model(boards: Sequence[Sequence[Row]]) -> list[dict[str, Row]]:
    """Return each model's rows by board. Of its rows from several machines, the one with most seeds counts.

    A rule that is the baseline of one board stands only as that, though it may have run on others.
    """
    baselines = {rows[0].shown.baseline for rows in boards}
    models: dict[Entrant, dict[str, Row]] = defaultdict(dict)
    for rows in boards:
        for row in sorted(rows, key=lambda row: (len(row.runs), row.shown.created), reverse=True):
            counts = row.skill is not None or (row.failed and not row.shown.too_large)
            if counts and (row.shown.label not in baselines or _entrant(row) == _BASELINE):
                models[_entrant(row)].setdefault(row.shown.board, row)
    return list(models.values())


def _unsuited_rows(boards: Sequence[Sequence[Row]]) -> dict[str, dict[str, Row]]:
    """Return the rows that count as the baseline, by the model's name: what it reads is the same at any setting."""
    unsuited: dict[str, dict[str, Row]] = defaultdict(dict)
    for rows in boards:
        scored = {row.shown.model for row in rows if row.score is not None}
        for row in rows:
            shown = row.shown
            if shown.too_large or (shown.unsuited and shown.model not in scored):
                unsuited[shown.model].setdefault(shown.board, row)
    return dict(unsuited)


def _over_tasks(entrant: Entrant, model: str, tasks: Sequence[Standings]) -> Standing | None:
    """Return a model's standing on the suite, or None if it lacks a board."""
    rows: dict[str, Row] = {}
    unsuited: dict[str, Row] = {}
    draws = []
    for of_task in tasks:
        standing = of_task.of(entrant)
        if standing and not standing.missing:
            rows |= standing.rows
            unsuited |= standing.unsuited
            draws.append(standing.draws)
        elif of_task.rules_out(model):
            unsuited |= of_task.unsuited[model]
        else:
            return None
    return Standing(rows, _mean(draws, len(tasks)), unsuited=unsuited, missing=0)


def _mean(draws: Collection[np.ndarray], count: int) -> np.ndarray:
    """Return the mean of ``count`` skills, of which those that are not among ``draws`` are the baseline's 0."""
    mean = np.sum(list(draws), axis=0) / count
    return np.asarray(mean.round(9) + 0)  # adding 0 turns -0.0 into 0.0


def _ranked(standings: Iterable[Standing]) -> list[Standing]:
    """Return the standings in order, with a rank for each that lacks no board."""
    ordered = sorted(standings, key=lambda standing: (standing.missing > 0, -standing.skill, standing.entrant))
    leader = 0
    for place, standing in enumerate(ordered):
        if standing.missing:
            break
        if ordered[leader].beats(standing):
            leader = place
        standing.rank = leader + 1
    return ordered
