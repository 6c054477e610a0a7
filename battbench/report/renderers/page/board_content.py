"""What the page's script gets of one board."""

from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import Any

from battbench.core.errors import count_of
from battbench.core.plugins.registry import Registry
from battbench.report.ranking import Row
from battbench.report.ranking.row import DEFAULT_PROFILE
from battbench.report.renderers.boards import BoardRankings
from battbench.report.renderers.columns import INTERVAL, Column, Kind
from battbench.report.renderers.glossary import explain_mark
from battbench.report.renderers.lines import Line, TableCell
from battbench.report.renderers.page.cards import described
from battbench.report.renderers.page.commands import board_command, row_arguments
from battbench.report.renderers.page.tiles import tiles
from battbench.report.renderers.table import FRONT_NOTE, TOO_LARGE, BoardTable, footnotes, meter_of
from battbench.results.record import Record

Json = dict[str, Any]
_LONGEST_INTEGER = 1e9


def _rounded(value: float | None, digits: int = 5) -> float | None:
    """Round to a few digits, which keeps the file small, and the same where processors differ in a last bit."""
    if value is None:
        return None
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < _LONGEST_INTEGER else rounded


def board_json(board: BoardRankings, registry: Registry) -> Json:
    shown = board.shown
    task = described(registry.tasks, shown.task)
    dataset = described(registry.datasets, shown.dataset)
    facts = board.first.facts
    if dataset and dataset.summary:
        facts = f"{dataset.summary} {facts}"
    baselines = [table.baseline.headline.value for table in board.tables if table.baseline]
    return {
        "anchor": board.anchor,
        "group": board.group,
        "variant": board.variant,
        "name": board.brief_name,
        "command": board_command(board),
        "axis": board.first.axis,
        "is_main": board.is_main,
        "task": shown.task,
        "dataset": shown.dataset,
        "test_cells": shown.test_cells,
        "metric": board.first.headline_column.title,
        "baseline": _rounded(baselines[0]) if baselines else None,
        "higher": shown.higher_is_better,
        "summary": task.summary if task else "",
        "facts": facts,
        **_omissions(board),
        "rankings": [_ranking(table, board, registry) for table in board.tables],
    }


def _omissions(board: BoardRankings) -> Json:
    """Return the cells that the task could not label, and the cycles that gave no sample."""
    any_run = min((run for row in board.rows for run in row.runs), key=lambda run: run.id)
    if not isinstance(any_run, Record):  # MLflow's entries lack both
        return {"excluded": [], "left_out": []}
    return {
        "excluded": [f"{cell}: {why}" for cell, why in any_run.excluded.items()],
        "left_out": [f"{why}: {count_of(cycles, 'cycle')}" for why, cycles in any_run.left_out.items()],
    }


def _ranking(table: BoardTable, board: BoardRankings, registry: Registry) -> Json:
    cells = _cells_from_easiest([line.row for line in table.scored])
    return {
        "profile": table.shown.profile,
        "counted": table.shown.counted,
        "marks": table.marks,
        "caveats": [[mark, explain_mark(mark, on_board=True)] for mark in table.marks],
        "tiles": tiles(table, board),
        "headline": column_json(table.headline_column),
        "interval": column_json(INTERVAL),
        "columns": [column_json(column) for column in table.figure_columns],
        "fronts": [_front(column) for column in table.front_columns],
        "cells": cells,
        "rows": [_ranked_line(line, table, board, cells, registry) for line in table.scored],
        "self_reported": [_scored_line(line) for line in table.self_reported],
        "unranked": [_unranked_line(line) for line in table.unranked],
        "notes": [
            " ".join([*table.rank_notes, *_seed_notes(table, board), table.board_note]),
            " ".join(_cost_notes(table)),
        ],
    }


def _cells_from_easiest(rows: Sequence[Row]) -> list[str]:
    def hardness(cell: str) -> tuple[float | None, str]:
        losses = [row.sign * row.cells[cell] for row in rows if cell in row.cells]
        return _rounded(median(losses)), cell

    return sorted({cell for row in rows for cell in row.cells}, key=hardness)


def _cost_notes(table: BoardTable) -> list[str]:
    notes = table.cost_notes
    if table.has_front:
        notes.append(FRONT_NOTE)
    notes += footnotes(column for column in table.figure_columns if column.kind == Kind.COST)
    if table.unranked:
        outcomes = Counter(_outcome(line.row) for line in table.unranked)
        counts = ", ".join(f"{number} {outcome}" for outcome, number in sorted(outcomes.items()))
        notes.append(f"Not ranked: {counts}; the reasons are below.")
    return notes


def _seed_notes(table: BoardTable, board: BoardRankings) -> list[str]:
    if not any(map(board.fuller_line, table.scored)):
        return []
    return [f"A row that lacks seeds may be lucky. Its model's accuracy is the mean of all, on {DEFAULT_PROFILE}."]


def _outcome(row: Row) -> str:
    if row.shown.too_large:
        return TOO_LARGE
    return "failed" if row.failed else "skipped"


def column_json(column: Column) -> Json:
    return {
        "key": column.key,
        "title": column.title,
        "kind": column.kind,
        "help": column.help,
        "sets": column.sets,
        "descending": column.descending,
        "compares": column.compares,
        "front": column.front,
        "scale": column.scale,
        "note": column.basis or column.subtitle,
        "caveat": bool(column.basis),
    }


def _front(column: Column) -> Json:
    return {
        "front": column.front,
        "key": column.key,
        "noun": column.noun,
        "unit": column.unit,
        "scale": column.scale,
        "compares": column.compares,
    }


def figure_json(cell: TableCell) -> list[float | str | None]:
    return [_rounded(cell.value), cell.text]


def model_json(line: Line) -> Json:
    return {"model": line.row.shown.model, "label": line.model.text, "marks": line.model.marks, "tags": line.model.tags}


def _scored_line(line: Line) -> Json:
    low, high = line.row.interval
    return {
        **model_json(line),
        "mean": _rounded(line.headline.value),
        "low": _rounded(low),
        "high": _rounded(high),
        "score": line.headline.text,
        "spread": line.headline.spread,
        "interval": line.interval.text,
        "values": {key: figure_json(cell) for key, cell in line.figures.items()},
    }


def _ranked_line(line: Line, table: BoardTable, board: BoardRankings, cells: Sequence[str], registry: Registry) -> Json:
    row = line.row
    return {
        **_scored_line(line),
        **_with_fewer_seeds(line, board),
        "rank": row.rank,
        "place": line.place.text,
        "baseline": row.shown.model == row.shown.baseline,
        "hardware": table.hardware_of(row),
        "meter": meter_of(row),
        "arguments": row_arguments(row, registry),
        "pareto": [column.front for column in table.front_columns if line.cell(column).on_front],
        "cells": [_rounded(row.cells.get(cell), digits=3) for cell in cells],
    }


def _with_fewer_seeds(line: Line, board: BoardRankings) -> Json:
    """Return what a line needs beside it if its model has more seeds on the default profile, or else nothing."""
    fuller = board.fuller_line(line)
    if fuller is None:
        return {}
    seeds = f"{len(line.row.runs)} of {len(fuller.row.runs)} seeds"
    return {
        "tags": [*line.model.tags, seeds],
        "all_seeds": figure_json(fuller.headline),
        "assured": [_rounded(board.assured_skill(line)), board.skill_text(line)],
    }


def _unranked_line(line: Line) -> Json:
    return {
        **model_json(line),
        "status": line.headline.text,
        "fault": line.row.failed and not line.row.shown.too_large,
        "reason": line.row.shown.reason or "",
    }
