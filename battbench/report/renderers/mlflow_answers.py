"""The experiment ``Leaderboard`` in MLflow: a run with each task's answer, and one for each of the user's models."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from battbench.core.console.progress import Progress
from battbench.core.digests import digest
from battbench.core.errors import count_of
from battbench.report.ranking import Row, grouped, rank
from battbench.report.ranking.context import among_published
from battbench.report.ranking.grouping import distinct
from battbench.report.ranking.row import DEFAULT_PROFILE, ENERGY, LATENCY
from battbench.report.ranking.standings import Standing, Standings, overall, suite_standings
from battbench.report.renderers.answers import INTRODUCTION, QUESTIONS, Answer, Statement, answers, task_order
from battbench.report.renderers.boards import BoardRankings, arrange
from battbench.report.renderers.glossary import STANDINGS
from battbench.report.renderers.lines import Line
from battbench.report.renderers.markdown import escape
from battbench.report.renderers.mlflow_summaries import caveats_of, explained, rounded
from battbench.report.renderers.numbers import percent
from battbench.report.renderers.standings_table import StandingsTable, SuiteTable, skill_with_interval
from battbench.results.mlflow.experiments import active, create_experiment
from battbench.results.mlflow.summary_runs import Summary, write_summaries
from battbench.results.mlflow.tags import BOARD, NOTE, TAG
from battbench.results.mlflow.tracker import Tracker
from battbench.results.mlflow.views import Chart, View, page_of, write_view
from battbench.results.published import published_records
from battbench.results.record import MAIN, Entry
from battbench.runs.planning.suite import main_boards, main_boards_of

_OURS = f"{TAG}leaderboard"
_ANSWERS = ("most accurate", "cheapest as accurate", "on a microcontroller", "on unseen cells")
_ON_BOARDS = "on each board"
_CAVEATS = "caveats"
_ERROR = "error_over_baseline"
_INTRODUCTION = f"Open a task or a model for its boards and caveats. {INTRODUCTION}\n\n{STANDINGS}"
_COSTS = "Latency and energy are medians over a model's boards, and compare only on the same hardware."


@dataclass
class _Item:
    """One run of the experiment, before it has its place and its links."""

    key: str
    name: str
    task: str
    tags: dict[str, str] = field(default_factory=dict)
    paragraphs: list[str] = field(default_factory=list)
    boards: Sequence[Entry] = ()
    """A run of each board that it links to."""
    rows: Sequence[Row] = ()
    """The rows that its figures and caveats are of."""
    standing: Standing | None = None


def open_leaderboard(tracker: Tracker) -> str:
    """Return the experiment's address within MLflow's UI, after creating it if there is none or it was deleted."""
    with tracker.writing() as store:
        experiments = active(store.tagged(_OURS))
        if experiments:
            return page_of(experiments[0])
        return page_of(_create(tracker, store.client))


def write_answers(tracker: Tracker, progress: Progress | None = None, *, with_published: bool = False) -> None:
    """Bring the experiment up to date, unless the user has deleted it.

    The user's models rank among the published ones of their boards. ``with_published`` adds all main boards.
    """
    items = _items(tracker.entries(), progress or Progress(), with_published=with_published)
    with tracker.writing() as store:
        experiments = store.tagged(_OURS)
        if items and not experiments:
            experiments = [_create(tracker, store.client)]
        pages = {experiment.tags[BOARD]: page_of(experiment) for experiment in store.experiments()}
        summaries = [_summary(item, place, pages) for place, item in enumerate(items, 1)]
        for experiment in active(experiments)[:1]:
            write_view(store.client, experiment, _view(items))
            write_summaries(store.client, experiment, summaries)


def _create(tracker: Tracker, client: Any) -> Any:
    experiment = create_experiment(client, tracker.location, "Leaderboard", "leaderboard", {_OURS: "answers"})
    write_view(client, experiment, _view([]))
    return experiment


def _view(items: Sequence[_Item]) -> View:
    columns = [("metrics", "rank"), ("metrics", "skill")]
    columns += [("tags", name) for name in (_CAVEATS, *_ANSWERS, _ON_BOARDS, "hardware")]
    charts = [Chart(_ERROR), Chart(LATENCY), Chart(ENERGY)]
    caveats = explained(caveats_of([row for item in items for row in item.rows]))
    widths = dict.fromkeys((_ON_BOARDS, *_ANSWERS, "hardware"), 300) | {_CAVEATS: 200}
    return View(columns, charts, f"{_INTRODUCTION} {_COSTS}\n\n{caveats}", widths)


def _items(entries: Sequence[Entry], progress: Progress, *, with_published: bool) -> list[_Item]:
    """Return each task's answer and then the user's models on it, with the user's tasks first."""
    shown_boards = {entry.board for entry in entries}
    if with_published:
        shown_boards |= main_boards_of()
    published = {record.id: record for record in published_records(progress.warn, shown_boards)}
    users = [entry for entry in entries if entry.id not in published]
    users_tasks = {entry.task for entry in users}
    known = {entry.id: entry for entry in entries}
    if with_published:
        known = {record.id: record for record in published.values() if record.board in main_boards()} | known
    # The boards that bear on no answer and on none of the user's standings take the longest to rank.
    bearing = [entry for entry in known.values() if entry.board in main_boards() or entry.task in users_tasks]
    rankings = rank(among_published(bearing, progress.warn))
    boards = arrange(rankings)
    all_standings = overall(rankings)
    answer_of_task = {answer.standings.task: answer for answer in answers(all_standings, boards)}
    users_rows = _users_rows(boards, {entry.id for entry in users})
    items = _suite_items(all_standings, users_rows)
    by_task = grouped(known.values(), lambda entry: entry.task)
    by_task.sort(key=lambda runs: (runs[0].task not in users_tasks, task_order(runs[0].task)))
    for runs in by_task:
        task = runs[0].task
        items.append(_task_item(runs, answer_of_task.get(task)))
        of_task = [row for row in users_rows if row.shown.task == task]
        for rows in grouped(of_task, lambda row: (row.shown.profile, row.shown.label, row.shown.budget)):
            items.append(_model_item(rows, boards, all_standings))
    return items


def _users_rows(boards: Sequence[BoardRankings], users: Collection[str]) -> list[Row]:
    rows = []
    for board in boards:
        for row in board.rows:
            is_users = any(run.id in users for run in row.runs)
            if is_users and row.shown.label != row.shown.baseline and row.shown.status != "skipped":
                rows.append(row)
    return rows


def _suite_items(all_standings: Sequence[Standings], users_rows: Sequence[Row]) -> list[_Item]:
    """Return an item for the leader of the whole suite, and for each of the user's models that has met it all."""
    suite = suite_standings(all_standings)
    if suite is None:
        return []
    table = SuiteTable(suite)
    users = {(row.shown.label, row.shown.budget) for row in users_rows}
    items = []
    for standing, line in zip(suite.models, table.lines, strict=True):
        if standing is suite.models[0] or standing.entrant in users:
            name = f"Overall on {suite.version} · {line.model.text} · {_standing_text(line, suite.models)}"
            rows = list(standing.rows.values())
            items.append(_Item(digest("suite", standing.entrant), name, "all", rows=rows, standing=standing))
    return items


def _task_item(runs: Sequence[Entry], answer: Answer | None) -> _Item:
    task = runs[0].task
    boards = list({run.board: run for run in runs}.values())
    if answer is None:
        tags = dict.fromkeys(_ANSWERS, "") | {_ANSWERS[0]: "too few runs on main boards"}
        return _Item(task, f"{task} · {count_of(len(boards), 'board')}", task, tags, boards=boards)
    texts = [". ".join(map(_statement_text, statements)) for statements in answer.cells]
    best = answer.standings.models[0]
    return _Item(
        key=task,
        name=f"Best at {task}: {best.label} · {answer.question}",
        task=task,
        tags=dict(zip(_ANSWERS, texts, strict=True)),
        paragraphs=[f"**{question}:** {escape(text)}." for question, text in zip(QUESTIONS, texts, strict=True)],
        boards=boards,
        rows=list(best.rows.values()),
        standing=best,
    )


def _model_item(rows: Sequence[Row], boards: Sequence[BoardRankings], all_standings: Sequence[Standings]) -> _Item:
    """Return the item of one of the user's models, from its rows on one task and profile."""
    shown = rows[0].shown
    outcomes = [_outcome(board, row) for board in boards for row in rows if row.shown.board == board.shown.board]
    task = shown.task if shown.profile == DEFAULT_PROFILE else f"{shown.task}, {shown.profile}"
    item = _Item(
        key=digest(shown.task, shown.profile, shown.label, shown.budget),
        name=f"Yours: {shown.label} · {task}",
        task=shown.task,
        tags={_ON_BOARDS: "; ".join(outcomes)},
        paragraphs=["\n".join(f"- {escape(outcome)}" for outcome in outcomes)],
        boards=list({row.shown.board: row.shown for row in rows}.values()),
        rows=rows,
    )
    for standings in all_standings:
        standing = standings.of((shown.label, shown.budget))
        if standing and standings.profile == shown.profile and any(row.shown.board in standing.rows for row in rows):
            line = StandingsTable(standings).lines[standings.models.index(standing)]
            item.name += f" · {_standing_text(line, standings.models)}"
            if not standings.is_main:
                item.name += " · no main board"
            item.standing = standing
            return item
    item.name += f" · {item.tags[_ON_BOARDS]}"
    return item


def _standing_text(line: Line, models: Sequence[Standing]) -> str:
    if line.place.value is None:
        return f"no rank ({', '.join(line.model.tags)}) · skill {line.headline.text} so far"
    ranked = [standing for standing in models if standing.rank]
    return f"#{line.place.text} of {len(ranked)} · skill {skill_with_interval(line)}"


def _outcome(board: BoardRankings, row: Row) -> str:
    line = board.line_of(row)
    parts = []
    if row.rank:
        ranked = [rival for rival in board.rows if rival.rank and rival.shown.profile == row.shown.profile]
        parts.append(f"#{line.place.text} of {len(ranked)}")
    parts.append(line.headline.text if row.score is None else f"{row.shown.headline} {line.headline.text}")
    if row.skill is not None:
        parts.append(f"skill {percent(row.skill)}")
    return f"{board.short_name}: {', '.join(parts)}"


def _summary(item: _Item, place: int, pages: Mapping[str, str]) -> Summary:
    caveats = caveats_of(item.rows)
    boards = sorted(item.boards, key=lambda run: (run.board not in main_boards(), run.board_name))
    links = "\n".join(_link(run, pages) for run in boards)
    tags = {
        **item.tags,
        _CAVEATS: ", ".join(distinct(mark for mark, _ in caveats)),
        "hardware": "; ".join(distinct(row.hardware for row in item.rows)),
        NOTE: "\n\n".join([*item.paragraphs, links, explained(caveats)]).strip(),
    }
    return Summary(
        key=item.key,
        name=item.name,
        status="ok",
        parameters={"task": item.task},
        tags=tags,
        metrics=rounded({"place": place, **_figures(item)}),
        runs=(),
    )


def _figures(item: _Item) -> dict[str, float | None]:
    figures: dict[str, float | None] = {}
    if item.standing:
        low, high = item.standing.interval or (None, None)
        figures = {"rank": item.standing.rank, "skill": item.standing.skill, "skill_low": low, "skill_high": high}
        figures[_ERROR] = 1 - item.standing.skill
    for cost in (LATENCY, ENERGY):
        values = [row.mean(cost) for row in item.rows]
        measured = [value for value in values if value is not None]
        figures[cost] = median(measured) if measured else None
    return figures


def _statement_text(statement: Statement) -> str:
    return f"{statement.link}: {statement.text}" if statement.link else statement.text


def _link(run: Entry, pages: Mapping[str, str]) -> str:
    """Return an item of a Markdown list that leads to a board's own experiment, once that is there."""
    name = escape(run.board_name)
    item = f"- [{name}]({pages[run.board]})" if run.board in pages else f"- {name}"
    marks = [MAIN, *run.board_marks] if run.board in main_boards() else run.board_marks
    return f"{item}: {escape(', '.join(marks))}" if marks else item
