"""Tables gathered by board, in the order and under the names that the page, the Markdown and the picture share."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from battbench.core.errors import count_of
from battbench.report.ranking import Row, board_marks, grouped
from battbench.report.ranking.row import DEFAULT_PROFILE
from battbench.report.ranking.standings import APART, is_main
from battbench.report.renderers.lines import Line
from battbench.report.renderers.numbers import percent
from battbench.report.renderers.table import BoardTable
from battbench.results.record import Entry, settings_text
from battbench.runs.planning.suite import FORMER_MAIN, former_main_boards, main_boards


@dataclass(frozen=True, eq=False)
class BoardRankings:
    """One board, with a table for each profile."""

    tables: Sequence[BoardTable]
    """The default profile's table first, and then the others by name."""
    group: str
    """The anchor of its task and data set, such as ``soh-on-nasa``. It leads to their first board."""
    anchor: str
    variant: str
    """What tells it from the other boards of its group."""

    @property
    def first(self) -> BoardTable:
        """The table that stands for the board."""
        return self.tables[0]

    @property
    def shown(self) -> Entry:
        return self.first.shown

    @property
    def title(self) -> str:
        return f"{self.shown.task} on {self.shown.dataset}"

    @property
    def rows(self) -> list[Row]:
        """The rows of all profiles."""
        return [row for table in self.tables for row in table.rows]

    @property
    def marks(self) -> list[str]:
        return board_marks(self.rows)

    @property
    def is_main(self) -> bool:
        return is_main(self.first.rows)

    @property
    def is_former_main(self) -> bool:
        return self.shown.board in former_main_boards()

    @property
    def is_transfer(self) -> bool:
        """Whether either version of the main suite has it as a test of transfer."""
        spec = main_boards().get(self.shown.board) or former_main_boards().get(self.shown.board)
        return spec is not None and spec.transfer

    @property
    def brief_name(self) -> str:
        """Its data set, split and sensors, and the suite's earlier version if it is of that alone."""
        name = f"{self.shown.dataset}, {self.shown.split}"
        if "sensing" in self.shown.board_parameters:
            name += f", {self.shown.board_parameters['sensing']} sensors"
        return f"{name} ({FORMER_MAIN})" if self.is_former_main else name

    @property
    def short_name(self) -> str:
        """A name that tells it from the other boards of its task."""
        if self.shown.split == "kfold" and self.is_main:
            return self.shown.dataset
        return f"{self.shown.dataset}, {self.variant}"

    def line_of(self, row: Row) -> Line:
        table = next(table for table in self.tables if table.shown.profile == row.shown.profile)
        return table.lines[table.rows.index(row)]

    def default_line_of(self, row: Row) -> Line | None:
        """Return the ranked line of a row's model and budget on the default profile, or None if it has none."""
        if self.shown.profile != DEFAULT_PROFILE:
            return None
        for line in self.first.scored:
            if line.row.shown.label == row.shown.label and line.row.shown.budget == row.shown.budget:
                return line
        return None

    def fuller_line(self, line: Line) -> Line | None:
        """Return the same model's line on the default profile, if that has more seeds."""
        default = self.default_line_of(line.row)
        if default and line.row.shown.profile != DEFAULT_PROFILE and len(default.row.runs) > len(line.row.runs):
            return default
        return None

    def assured_skill(self, line: Line) -> float:
        """Return the skill by which a line is recommended. A lucky seed counts for no more than the mean of all."""
        fuller = self.fuller_line(line) or line
        return min(line.row.skill or 0, fuller.row.skill or 0)

    def skill_text(self, line: Line) -> str:
        """Return a line's skill, and that over more seeds if it is lower."""
        text = percent(line.row.skill or 0)
        assured = percent(self.assured_skill(line))
        fuller = self.fuller_line(line)
        if fuller is None or assured == text:
            return text
        return f"{text} ({assured} over {len(fuller.row.runs)} seeds on {DEFAULT_PROFILE})"


def arrange(rankings: Sequence[Sequence[Row]]) -> list[BoardRankings]:
    """Return the boards: main and then other clean ones first, each beside the others of its task and data set."""
    boards = []
    for of_board in grouped(rankings, lambda rows: rows[0].shown.board):
        tables = [BoardTable(rows) for rows in of_board]
        tables.sort(key=lambda table: (table.shown.profile != DEFAULT_PROFILE, table.shown.profile))
        boards.append(tables)
    boards.sort(key=lambda tables: _board_order(tables[0].shown))
    groups = grouped(boards, lambda tables: (tables[0].shown.task, tables[0].shown.dataset))
    groups.sort(key=lambda group: _group_order(group[0][0].shown))
    arranged: list[BoardRankings] = []
    for group in groups:
        _add_group(group, arranged)
    return arranged


def showcase(boards: Sequence[BoardRankings]) -> list[BoardRankings]:
    """Return the boards from the best first impression down: without a caveat, with many models, with many cells."""

    def order(board: BoardRankings) -> tuple[bool, list[bool], int, int]:
        models = len(board.first.scored)
        return models == 0, _caveats(board.shown), -models, -board.shown.test_cells

    return sorted(boards, key=order)


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-") or "x"


def _add_group(group: Sequence[Sequence[BoardTable]], arranged: list[BoardRankings]) -> None:
    """Name the boards of one task and data set, and append them to those that are arranged already."""
    first = group[0][0].shown
    group_anchor = _free_anchor(f"{slug(first.task)}-on-{slug(first.dataset)}", first.board, arranged)
    variants = Counter(_variant(tables[0].shown) for tables in group)
    for tables in group:
        shown = tables[0].shown
        variant = _variant(shown)
        if variants[variant] > 1:
            variant += f", {count_of(shown.test_cells, 'cell')}, {shown.board[:8]}"
        anchor = _free_anchor(f"{group_anchor}-{slug(variant)}", shown.board, arranged)
        arranged.append(BoardRankings(tables, group=group_anchor, anchor=anchor, variant=variant))


def _free_anchor(wanted: str, board_id: str, arranged: Sequence[BoardRankings]) -> str:
    if any(wanted in (board.group, board.anchor) for board in arranged):
        return f"{wanted}-{board_id}"
    return wanted


def _caveats(shown: Entry) -> list[bool]:
    """Return whether a board has each of the reasons to come later, from the weightiest down."""
    apart = [mark in shown.marks for mark in APART]
    return [*apart, shown.board not in main_boards(), bool(shown.board_marks)]


def _group_order(shown: Entry) -> tuple[list[bool], str, str]:
    return _caveats(shown), shown.task, shown.dataset


def _board_order(shown: Entry) -> tuple[list[bool], int, bool, str, str]:
    # The number of models has no part in it, or a contributed record could move an anchor.
    varied = shown.split.startswith(("by-", "kfold-"))  # seldom a data set's default
    return _caveats(shown), len(shown.board_parameters), varied, _variant(shown), shown.board


def _variant(shown: Entry) -> str:
    if shown.board_parameters:
        return f"{shown.split}, {settings_text(shown.board_parameters)}"
    return shown.split
