"""Which model should I use? An answer to each task's question, in the words that page, Markdown and MLflow share."""

import math
from collections.abc import Sequence
from statistics import geometric_mean, median
from typing import NamedTuple

from battbench.core.errors import count_of
from battbench.core.plugins.registry import Registry, built_in_registry
from battbench.protocol.few_shot import FewShot
from battbench.protocol.splits import BY_CONDITION
from battbench.report.ranking import Row
from battbench.report.ranking.grouping import distinct, grouped
from battbench.report.ranking.row import DEFAULT_PROFILE, LATENCY, RELATIVE_LATENCY
from battbench.report.ranking.standings import Standing, Standings
from battbench.report.renderers.boards import BoardRankings
from battbench.report.renderers.columns import COLUMNS, Column
from battbench.report.renderers.lines import Line
from battbench.report.renderers.numbers import percent
from battbench.report.renderers.standings_table import StandingsTable, skill_with_interval
from battbench.report.renderers.table import BoardTable
from battbench.results.record import MAIN
from battbench.runs.planning.suite import FORMER_MAIN, main_boards

QUESTIONS = (
    "Most accurate",
    "Cheapest that cannot be told from it",
    "Best on a microcontroller",
    "On unseen kinds of cell",
)
INTRODUCTION = (
    "Each answer is the most accurate of the models that have run on its task's main boards, which have real cells and "
    "at least 20 test cells each. On new conditions, no training cell was aged as a test cell was. On like cells, some "
    "may have been. Unseen kinds of cell are of another batch, usage, chemistry or laboratory. Skill is the share of a "
    f"simple rule's error that a model removes. The boards of {FORMER_MAIN}, the suite's first version, have other "
    "settings, and serve only for microcontrollers."
)
_COSTS_IN_AN_ANSWER = 2
_NEW_CONDITIONS = "On new conditions"
_LIKE_CELLS = "On like cells"
_PUBLISHED_SPLITS = "On published splits"
# A main board that tests no transfer has one of these splits, or else that of a publication.
_TESTED_ON = {BY_CONDITION: _NEW_CONDITIONS, "kfold": _LIKE_CELLS}


class Result(NamedTuple):
    """A model's line in one of a board's tables."""

    board: BoardRankings
    table: BoardTable
    line: Line


class Statement(NamedTuple):
    """A link, and the words that follow it. Without a board, the link leads to the task's standings."""

    link: str
    text: str
    board: BoardRankings | None = None
    profile: str = DEFAULT_PROFILE
    model: str = ""
    """The model that it recommends, if any."""
    marks: Sequence[str] = ()
    """That model's caveats."""
    evidence: Sequence[Result] = ()
    """The results that its text sums up."""


class Answer(NamedTuple):
    """The answers for one task."""

    standings: Standings
    cells: list[list[Statement]]
    """The statements under each of ``QUESTIONS``. The most accurate model's is followed by those of its errors."""
    question: str = ""
    """What the task answers, in a user's words."""

    @property
    def caveats(self) -> list[str]:
        return [mark for mark in self.standings.marks if mark != MAIN]

    @property
    def choice(self) -> Statement:
        """The statement that names the most accurate model."""
        return self.cells[0][0]

    @property
    def errors(self) -> list[Statement]:
        """Its errors in their own units, with a statement for each kind of test."""
        return self.cells[0][1:]

    @property
    def doubt(self) -> str:
        """A clause to follow that model's name if it is not shown to beat the baseline; otherwise empty."""
        return _doubt(self.standings.models[0])


def answers(
    all_standings: Sequence[Standings], boards: Sequence[BoardRankings], registry: Registry | None = None
) -> list[Answer]:
    """Return an answer for each task that has at least two ranked models on its main boards, in the suite's order.

    ``registry`` supplies the tasks' questions. The default has the built-in tasks.
    """
    answered = []
    for standings in sorted(all_standings, key=lambda standings: task_order(standings.task)):
        ranked = [standing for standing in standings.models if standing.rank]
        if standings.profile != DEFAULT_PROFILE or not standings.is_main or len(ranked) < 2:
            continue
        of_task = [board for board in boards if board.shown.task == standings.task]
        cells = [
            [_most_accurate(standings), *_errors(ranked, of_task)],
            [_cheapest(ranked)],
            _on_counted_profiles(of_task),
            _on_unseen_cells(ranked[0], of_task),
        ]
        answered.append(Answer(standings, cells, question_of(standings.task, registry or built_in_registry())))
    return answered


def task_order(task: str) -> tuple[int, str]:
    """Return a key that sorts tasks as the main suite lists them, state of health first, and any others by name."""
    tasks = distinct(spec.task for spec in main_boards().values())
    return tasks.index(task) if task in tasks else len(tasks), task


def question_of(task: str, registry: Registry) -> str:
    """Return a task's question, or else its summary, or else its name."""
    if task not in registry.tasks:
        return task
    description = registry.tasks[task]
    return description.question or description.summary or task


def explanations(answered: Sequence[Answer], registry: Registry) -> dict[str, str]:
    """Return the summary of each model that the answers recommend, in the order in which they name them."""
    summaries = {}
    for answer in answered:
        for statements in answer.cells:
            for statement in statements:
                if statement.model in registry.models and registry.models[statement.model].summary:
                    summaries[statement.model] = registry.models[statement.model].summary
    return summaries


def _most_accurate(standings: Standings) -> Statement:
    best = standings.models[0]
    line = StandingsTable(standings).lines[0]
    text = f"skill {skill_with_interval(line)} on {count_of(standings.size, 'board')}"
    if _doubt(best):
        text += f", {_doubt(best)}"
    return Statement(line.model.text, text, model=best.row.shown.model, marks=best.marks)


def _doubt(best: Standing) -> str:
    if best.is_baseline:
        return "a simple rule that no model beats"
    if best.interval and best.interval[0] <= 0:
        return "though it may be no better than a simple rule"
    return ""


def _errors(ranked: Sequence[Standing], boards: Sequence[BoardRankings]) -> list[Statement]:
    """Return a statement for each kind of test: the errors of the best ranked model that has run on such boards."""
    models = distinct([ranked[0], *(standing for standing in ranked if not standing.row.shown.is_baseline)])
    statements = []
    for kind in (_NEW_CONDITIONS, _LIKE_CELLS, _PUBLISHED_SPLITS):
        of_kind = _boards_that_test(kind, boards)
        for standing in models:
            results = _results_of(standing, of_kind)
            if results:
                statements.append(_error_statement(kind, results, of_best=standing is ranked[0]))
                break
    return statements


def _boards_that_test(kind: str, boards: Sequence[BoardRankings]) -> list[BoardRankings]:
    """Return the main boards with one kind of test. For like cells, add any other that differs only in its split."""
    of_kind = [board for board in boards if _TESTED_ON.get(board.shown.split, _PUBLISHED_SPLITS) == kind]
    chosen = [board for board in of_kind if board.is_main and not board.is_transfer]
    if kind == _LIKE_CELLS:
        set_ups = [_set_up(board) for board in boards if board.is_main and board.shown.split == BY_CONDITION]
        chosen += [board for board in of_kind if not board.is_main and _set_up(board) in set_ups]
    return chosen


def _set_up(board: BoardRankings) -> tuple[object, ...]:
    return board.shown.dataset, board.shown.board_parameters, board.shown.test_cells


def _error_statement(kind: str, results: Sequence[Result], *, of_best: bool) -> Statement:
    first = results[0]
    where = ", ".join(distinct(result.board.shown.dataset for result in results))
    text = f"{_error_ranges(results)} ({where})"
    if not of_best:
        text = f"{first.line.model.text} has {text}"
    return Statement(kind, text, model=first.line.row.shown.model, evidence=results)


def _results_of(standing: Standing, boards: Sequence[BoardRankings]) -> list[Result]:
    """Return a model's result on each of these boards where it has a score on the default profile."""
    results = []
    for board in boards:
        line = board.default_line_of(standing.rows.get(board.shown.board, standing.row))
        if line:
            results.append(Result(board, board.first, line))
    return results


def _error_ranges(results: Sequence[Result]) -> str:
    """Return the least and the most of each metric in each unit, such as "MAPE 9.1 to 15.0%, and RMSE 91 cycles"."""
    ranges = []
    for alike in grouped(results, lambda result: result.table.axis):
        alike.sort(key=lambda result: result.line.headline.value or 0)
        ends = distinct([alike[0].line.headline.text, alike[-1].line.headline.text])
        ranges.append(_with_unit(" to ".join(ends), alike[0].table))
    return ", and ".join(ranges)


def _with_unit(figure: str, table: BoardTable) -> str:
    """Return a headline in words, such as "MAE 1.20% of nominal capacity" or "RMSE 91.0 cycles"."""
    return f"{table.headline_column.noun} {figure} {table.shown.headline_unit}".replace(" %", "%").rstrip()


def _cheapest(ranked: Sequence[Standing]) -> Statement:
    best = ranked[0]
    baselines = [standing for standing in ranked if standing.row.shown.is_baseline]
    as_accurate = []
    for standing in ranked:
        # An erratic model is hard to tell from any other, so it must at least be told from the baseline.
        if not best.beats(standing) and all(standing.beats(baseline) for baseline in baselines):
            as_accurate.append(standing)
    cheapest = min(as_accurate, key=lambda standing: _latency_over(standing, best), default=best)
    latency = median(row.mean(LATENCY) or 0 for row in cheapest.rows.values() if row.score is not None)
    text = f"{COLUMNS[LATENCY].text(latency)} a prediction"
    if cheapest is not best:
        text = f"skill {percent(cheapest.skill)}, {text}"
    return Statement(cheapest.label, text, model=cheapest.row.shown.model, marks=cheapest.marks)


def _latency_over(standing: Standing, best: Standing) -> float:
    """Return a model's latency over the best's on the boards and machines that they share, or infinity without any."""
    ratios = []
    for board, row in standing.rows.items():
        if board in best.rows:
            ratio = _latency_ratio(row, best.rows[board])
            if ratio is not None:
                ratios.append(ratio)
    return geometric_mean(ratios) if ratios else math.inf


def _latency_ratio(row: Row, other: Row) -> float | None:
    """Return one row's latency over another's, with both spreads counted against it, or None if they do not compare."""
    metric = RELATIVE_LATENCY if row.mean(RELATIVE_LATENCY) and other.mean(RELATIVE_LATENCY) else LATENCY
    latency = row.mean(metric)
    other_latency = other.mean(metric)
    if row.shown.machine != other.shown.machine or not latency or not other_latency:
        return None
    if row is other:
        return 1.0
    spread = (row.mean("latency_spread") or 0) + (other.mean("latency_spread") or 0)
    return (1 + spread) * latency / other_latency


def _on_counted_profiles(boards: Sequence[BoardRankings]) -> list[Statement]:
    """Return the best model on each profile that counts its costs, from a main board with most models."""
    leaders = []
    for board in boards:
        if board.is_transfer or not (board.is_main or board.is_former_main):
            continue
        for table in board.tables:
            lines = [line for line in table.scored if line.row.shown.counted and line.row.skill is not None]
            if lines:
                leaders.append(Result(board, table, max(lines, key=board.assured_skill)))
    leaders.sort(key=lambda result: (result.table.shown.profile, not result.board.is_main, -len(result.table.scored)))
    by_profile = grouped(leaders, lambda result: result.table.shown.profile)
    statements = []
    for results in by_profile:
        statements += [_on_device(result, name_profile=len(by_profile) > 1) for result in _worth_naming(results)]
    return statements or [Statement("", "not run yet")]


def _worth_naming(leaders: Sequence[Result]) -> list[Result]:
    """Return the first board's leader. If that is its baseline, which may fail on other cells, add the next model."""
    first = leaders[0]
    models = [result for result in leaders if not result.line.row.shown.is_baseline]
    return [first, *models[:1]] if first.line.row.shown.is_baseline else [first]


def _on_device(result: Result, *, name_profile: bool) -> Statement:
    board, table, line = result
    text = f"skill {board.skill_text(line)} on {board.brief_name}"
    costs = [column for column in table.prominent_columns[:_COSTS_IN_AN_ANSWER] if column.key in line.figures]
    if costs:
        text += "; " + " and ".join(_amount(line, column) for column in costs)
    if name_profile:
        text += f" ({table.shown.profile})"
    return Statement(
        line.model.text, text, board, table.shown.profile, model=line.row.shown.model, marks=line.row.marks
    )


def _amount(line: Line, column: Column) -> str:
    """Return a cost in words, such as "900 B of memory" or, for a count, "12 k operations"."""
    figure = line.cell(column).text
    return f"{figure} of {column.noun}" if column.unit else f"{figure} {column.noun}"


def _on_unseen_cells(best: Standing, boards: Sequence[BoardRankings]) -> list[Statement]:
    """Return, for each main board that tests transfer, how the most accurate model and the board's leader fare."""
    statements = []
    for board in boards:
        lines = [line for line in board.first.scored if line.row.skill is not None]
        if not lines or not board.is_transfer or not board.is_main:
            continue
        of_best = [line for line in lines if line.model.text == best.row.shown.label]
        text = "; ".join(_outcome(line, board.first) for line in distinct([*of_best[:1], lines[0]]))
        few_shot = FewShot.named(board.shown.split)
        if few_shot:
            text = f"given {few_shot.shots} of its cells, {text}"
        statements.append(Statement(board.brief_name, text, board))
    return statements or [Statement("", "no such board")]


def _outcome(line: Line, table: BoardTable) -> str:
    if line.row.shown.is_baseline:
        return "none beats the baseline"
    return f"{line.model.text} has {_with_unit(line.headline.text, table)}, skill {percent(line.row.skill or 0)}"
