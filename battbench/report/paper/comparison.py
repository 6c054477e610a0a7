"""Two models, compared on every board that both have finished."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from battbench.core.console.progress import Progress
from battbench.core.errors import InputError, count_of, unknown
from battbench.report.ranking import Row, current_rows, grouped
from battbench.report.ranking.grouping import distinct
from battbench.report.ranking.paired import FEWEST_CELLS, LEVEL, Difference, corrected_level, difference
from battbench.report.ranking.row import DEFAULT_PROFILE, rerunnable
from battbench.report.renderers.boards import BoardRankings, arrange
from battbench.results import record_store
from battbench.results.entries import read_entries
from battbench.results.published import with_published
from battbench.results.record import Entry

BETTER = "better"
WORSE = "worse"
UNDECIDED = "no difference detected"
UNTESTED = "too few cells"


def entries_for(names: Sequence[str], folder: Path | None, progress: Progress) -> Sequence[Entry]:
    """Return a folder's runs, or else this home's and the published ones.

    If this home has run one of the named models, only the boards where it has count.
    """
    if folder is not None:
        return read_entries(folder, progress)
    stored = record_store.stored(progress.warn)
    boards = {record.board for record in stored if record.model in names or record.label in names}
    if not boards:
        return with_published(stored, progress.warn, None)
    return [record for record in with_published(stored, progress.warn, boards) if record.board in boards]


def compare(first: str, second: str, entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """Return a line for each board that two models share.

    The verdicts are corrected for the number of boards, and the intervals are widened to match.
    """
    if first == second:
        raise InputError(f"Both models are {first}. Name two that differ.")
    pairs = _pairs(first, second, [row for row in current_rows(entries) if row.score is not None])
    p_values = [difference(a, b).p_value for a, b in pairs.values()]
    level = corrected_level([p_value for p_value in p_values if p_value is not None])
    lines = []
    for board in arrange([[a] for a, _ in pairs.values()]):
        pair = pairs[board.shown.board]
        line = _line(board, pair, level)
        line["words"] = " ".join([_words(first, second, line), *_caveats(pair, line["cells"])])
        lines.append(line)
    return lines


def summary(first: str, second: str, lines: Sequence[dict[str, Any]]) -> str:
    counts = Counter(line["verdict"] for line in lines)
    text = (
        f"Of {count_of(len(lines), 'shared board')}, {first} is better than {second} on {counts[BETTER]} "
        f"and worse on {counts[WORSE]}. No difference is detected on {counts[UNDECIDED]}"
    )
    if counts[UNTESTED]:
        text += f", and {counts[UNTESTED]} cannot be tested"
    text += "."
    if any(line["confidence"] > 1 - LEVEL for line in lines):
        text += " Intervals are wider than 95%, since some of so many boards would differ by chance."
    return text


def _pairs(first: str, second: str, rows: Sequence[Row]) -> dict[str, tuple[Row, Row]]:
    """Return a row of each model, by the id of each board that both have finished."""
    of_first = _by_board(first, rows)
    of_second = _by_board(second, rows)
    shared = [board_id for board_id in of_first if board_id in of_second]
    if not shared:
        shown = next(iter(of_first.values()))[0].shown
        raise InputError(
            f"{first} and {second} have finished no board in common. Run one where the other has, as in: "
            f"battbench run --task {shown.task} --dataset {shown.dataset} --split {shown.split} --model {second}"
        )
    return {board_id: max(product(of_first[board_id], of_second[board_id]), key=_likeness) for board_id in shared}


def _by_board(name: str, rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Return a model's rows by board. A label such as ``ridge (alpha=1)`` names its rows alone.

    A bare name falls back on rows with parameters. A self-reported row counts only if the name has no other kind.
    """
    of_model = [row for row in rows if name in (row.shown.label, row.shown.model)]
    if not of_model:
        raise unknown("model with a finished run", name, {row.shown.label for row in rows})
    of_model = rerunnable(of_model) or of_model
    by_board = {}
    for on_board in grouped(of_model, lambda row: row.shown.board):
        exact = [row for row in on_board if row.shown.label == name]
        by_board[on_board[0].shown.board] = exact or on_board
    return by_board


def _likeness(pair: tuple[Row, Row]) -> tuple[object, ...]:
    """Prefer a pair on one profile, the default if possible; then at one budget, not the quick one; then the newest."""
    a = pair[0].shown
    b = pair[1].shown
    return (
        a.profile == b.profile,
        a.profile == DEFAULT_PROFILE,
        a.budget == b.budget,
        a.budget != "quick",
        a.created,
        b.created,
    )


def _line(board: BoardRankings, pair: tuple[Row, Row], level: float) -> dict[str, Any]:
    a, b = pair
    gap = difference(a, b, level)
    return {
        "board": f"{board.title}, {board.variant}",
        **board.shown.model_dump(include={"task", "dataset", "split", "headline"}),
        "unit": board.shown.headline_unit,
        "marks": distinct([*board.shown.marks, *a.marks, *b.marks]),
        "a": a.score,
        "b": b.score,
        "difference": gap.mean,
        "low": gap.low,
        "high": gap.high,
        "confidence": 1 - level,
        "cells": gap.cells,
        "wins": gap.wins,
        "losses": gap.losses,
        "p_value": gap.p_value,
        "verdict": _verdict(gap),
    }


def _verdict(gap: Difference) -> str:
    if gap.separated:
        return BETTER if gap.better else WORSE
    return UNDECIDED if gap.tested else UNTESTED


def _words(first: str, second: str, line: dict[str, Any]) -> str:
    opening = {
        BETTER: f"{first} is better than {second}",
        WORSE: f"{first} is worse than {second}",
        UNDECIDED: f"No difference detected between {first} and {second}",
        UNTESTED: f"Under {FEWEST_CELLS} shared cells or groups are too few to tell {first} from {second}",
    }[line["verdict"]]
    words = f"{opening}: {line['headline']} {line['a']:.4g} against {line['b']:.4g} {line['unit']}".rstrip() + "."
    if line["difference"] is None:
        return words
    words += f" The difference is {line['difference']:+.3g}"
    confidence = f"{100 * line['confidence']:.4g}%"
    if line["low"] is not None:
        words += f" ({confidence} interval {line['low']:+.3g} to {line['high']:+.3g})"
    elif line["verdict"] == UNDECIDED:
        words += f" (too few cells or groups for a {confidence} interval)"
    return f"{words}. It has the better score on {line['wins']} of {line['cells']} cells."


def _caveats(pair: tuple[Row, Row], shared_cells: int) -> list[str]:
    """Return a sentence for each thing about the two rows that their figures do not show."""
    caveats = []
    for row in pair:
        if len(row.cells) > shared_cells:
            caveats.append(f"{row.shown.label} has scored {len(row.cells)} cells, and only the shared ones count.")
        if row.shown.self_reported:
            caveats.append(f"{row.shown.label} is self-reported, so this is its author's word.")
    return caveats
