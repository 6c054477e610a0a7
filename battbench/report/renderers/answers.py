"""Which model should I use? A row for each task, from its main boards, in the words that page and Markdown share."""

from collections.abc import Sequence
from statistics import geometric_mean, median
from typing import NamedTuple

from battbench.report.ranking import Row
from battbench.report.ranking.row import INSTRUCTIONS, RELATIVE
from battbench.report.ranking.standings import Standing, Standings, is_main, is_transfer
from battbench.report.renderers.boards import BoardRankings
from battbench.report.renderers.columns import COLUMNS, FLASH, LATENCY, percent
from battbench.report.renderers.glossary import count

HEADERS = (
    "Task",
    "Most accurate",
    "Cheapest that cannot be told from it",
    "Best on a microcontroller",
    "On unseen kinds of cell",
)
INTRODUCTION = (
    "From the main boards: real cells, a clean protocol and at least 20 test cells each. Skill is the share of the "
    "baseline's error that a model removes. Each answer is among the models that have run, and links to its evidence."
)
_NOT_RUN = "not run yet"


class Statement(NamedTuple):
    """A link, and the words that follow it. Without a board, the link leads to the task's standings."""

    link: str
    text: str
    board: BoardRankings | None = None
    profile: str = "cpu"


class Answer(NamedTuple):
    standings: Standings
    cells: list[list[Statement]]
    """Under each of ``HEADERS`` but the first."""


def answers(all_standings: Sequence[Standings], boards: Sequence[BoardRankings]) -> list[Answer]:
    found = []
    for standings in all_standings:
        ranked = [it for it in standings.models if it.rank]
        if standings.profile == "cpu" and is_main(standings.boards[0]) and len(ranked) > 1:
            own = [board for board in boards if board.shown.task == standings.task]
            cells = [
                [_most_accurate(ranked[0])],
                [_cheapest(ranked)],
                [_on_mcu(standings, own)],
                _unseen(ranked[0], own),
            ]
            found.append(Answer(standings, cells))
    return found


def skill_text(standing: Standing) -> str:
    return percent(standing.skill) + f" ({interval_text(standing)})" * bool(standing.interval)


def interval_text(standing: Standing) -> str:
    return " to ".join(map(percent, standing.interval or ()))


def _most_accurate(best: Standing) -> Statement:
    return Statement(best.row.shown.label, f"skill {skill_text(best)} on {count(len(best.rows), 'board')}")


def _cheapest(ranked: Sequence[Standing]) -> Statement:
    best = ranked[0]
    # An erratic model is hard to tell from any other, so it must at least be told from the baseline.
    baselines = [it for it in ranked if it.row.shown.is_baseline]
    alike = [it for it in ranked if not best.beats(it) and all(map(it.beats, baselines))]
    cheapest = min(alike or [best], key=lambda it: _latency_over(it, best))
    latency = COLUMNS[LATENCY].text(median(row.mean(LATENCY) or 0 for row in cheapest.rows.values() if not row.failed))
    skill = f"skill {percent(cheapest.skill)}, " * (cheapest is not best)
    return Statement(cheapest.row.shown.label, f"{skill}{latency} a prediction")


def _latency_over(standing: Standing, best: Standing) -> float:
    """On the boards and machines that they share, with both spreads counted against it."""
    ratios = []
    for row, other in ((row, best.rows[board]) for board, row in standing.rows.items() if board in best.rows):
        metric = RELATIVE if row.mean(RELATIVE) and other.mean(RELATIVE) else LATENCY
        if row.shown.machine == other.shown.machine and (ours := row.mean(metric)) and (theirs := other.mean(metric)):
            spread = sum(it.mean("latency_spread") or 0 for it in (row, other)) * (row is not other)
            ratios.append((1 + spread) * ours / theirs)
    return geometric_mean(ratios) if ratios else float("inf")


def _on_mcu(standings: Standings, boards: Sequence[BoardRankings]) -> Statement:
    """The first of the standings that fitted wherever it was tried, with its costs on the board where it is largest."""
    tried = [(row, board) for board in boards for it in board.rankings if it.shown.profile == "mcu" for row in it.rows]
    for standing in standings.models:
        own = [
            it for it in tried if it[0].shown.label == standing.row.shown.label and it[0].shown.board in standing.rows
        ]
        if own and all(row.rank for row, _ in own):
            row, board = max(own, key=lambda it: it[0].mean(FLASH) or 0)
            costs = f"{COLUMNS[INSTRUCTIONS].show(row)} instructions and {COLUMNS[FLASH].show(row)} of flash"
            text = f"skill {percent(standing.skill)}; on {row.shown.dataset}, {costs}"
            return Statement(row.shown.label, text, board, "mcu")
    return Statement("", _NOT_RUN)


def _unseen(best: Standing, boards: Sequence[BoardRankings]) -> list[Statement]:
    found = []
    for board in (board for board in boards if is_transfer(board.rankings[0].rows)):
        rows = [row for row in board.rankings[0].scored if row.skill is not None]
        told = dict.fromkeys([*(row for row in rows if row.shown.label == best.row.shown.label), *rows[:1]])
        if told:
            found.append(
                Statement(f"{board.shown.dataset}, {board.shown.split}", "; ".join(map(_outcome, told)), board)
            )
    return found or [Statement("", "no such board")]


def _outcome(row: Row) -> str:
    if row.shown.is_baseline:
        return "none beats the baseline"
    return f"{row.shown.label} has skill {percent(row.skill or 0)}"
