"""Mean ranks with Nemenyi's critical difference, after Demšar (2006), JMLR 7, 1-30.

Every model must have every board, so the plot keeps the models and boards that fill the largest such table.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import friedmanchisquare, studentized_range

from battbench.core.errors import InputError
from battbench.report.ranking import Row, grouped
from battbench.report.ranking.paired import LEVEL
from battbench.report.ranking.row import DEFAULT_PROFILE
from battbench.report.ranking.standings import APART

_CLIQUE_STEP = 0.35  # from one bar to the next, in lines of names
_MOST_TICKS = 15


@dataclass(frozen=True)
class MeanRanks:
    """The models' mean ranks, and how far two must be apart to differ."""

    ranks: "pd.Series[float]"
    """Each model's mean rank, best first."""
    over: str
    """What was ranked over, such as ``"14 boards"``."""
    critical_difference: float
    friedman_p: float | None
    """The p-value of Friedman's test, which needs three models."""

    def cliques(self) -> list[tuple[float, float]]:
        """Return the first and last rank of each longest run of models that are not told apart.

        All models are one run, unless Friedman's test finds a difference.
        """
        ranks = self.ranks.to_numpy()
        any_differ = self.friedman_p is None or self.friedman_p <= LEVEL
        reach = self.critical_difference if any_differ else np.inf
        cliques = []
        last_joined = 0
        for first, rank in enumerate(ranks):
            last = int(np.searchsorted(ranks, rank + reach, side="right")) - 1
            if last > first and last > last_joined:
                cliques.append((float(rank), float(ranks[last])))
                last_joined = last
        return cliques


def mean_ranks(rankings: Sequence[Sequence[Row]]) -> MeanRanks:
    """Return the mean ranks over boards, or over what was held out if only one board can be used."""
    boards = _usable_boards(rankings)
    if not boards:
        raise InputError("A critical-difference plot needs a board with two finished models. Run another.")
    by_board = [{row.shown.label: row.sign * (row.score or 0) for row in rows} for rows in boards]
    losses = _fullest(pd.DataFrame(by_board))
    over = f"{len(losses)} boards"
    if len(losses) == 1:
        rows = boards[losses.index[0]]
        losses = pd.DataFrame({row.shown.label: row.sign * pd.Series(row.cells) for row in rows}).dropna()
        shown = rows[0].shown
        held_out = "test cells"
        if shown.groups:
            losses = losses.groupby([shown.groups.get(cell, cell) for cell in losses.index]).mean()
            held_out = "groups of test cells"
        over = f"{len(losses)} {held_out} of {shown.task} on {shown.dataset}"
    if len(losses) < 2:
        raise InputError("A critical-difference plot needs two boards or two test cells. Run the models on more.")
    blocks, models = losses.shape
    width = studentized_range.ppf(1 - LEVEL, models, np.inf) * np.sqrt(models * (models + 1) / (12 * blocks))
    p_value = float(friedmanchisquare(*losses.to_numpy().T).pvalue) if models > 2 else None
    return MeanRanks(losses.rank(axis=1).mean().sort_values(), over, float(width), p_value)


def _usable_boards(rankings: Sequence[Sequence[Row]]) -> list[list[Row]]:
    """Return the ranked rows of each board with two, on the default profile if it can. Clean boards displace others."""
    ranked = [[row for row in ranking if row.rank] for ranking in rankings]
    contested = [rows for rows in ranked if len(rows) > 1]
    boards = []
    for profiles in grouped(contested, lambda rows: rows[0].shown.board):
        boards.append(min(profiles, key=lambda rows: rows[0].shown.profile != DEFAULT_PROFILE))
    clean = [rows for rows in boards if not any(mark in APART for mark in rows[0].shown.marks)]
    return clean or boards


def _fullest(losses: pd.DataFrame) -> pd.DataFrame:
    """Return the largest table of boards and models that has no gap. Several boards beat one, however many models.

    Each board's models are a candidate set, and so are they without the rarest few.
    """
    candidates = []
    for _, board in losses.iterrows():
        models = losses[board.dropna().index].count().sort_values(ascending=False, kind="stable").index
        candidates += [losses[models[:count]].dropna() for count in range(2, len(models) + 1)]
    return max(candidates, key=lambda table: (len(table) > 1, len(table) * (table.shape[1] - 1)))


def draw(result: MeanRanks) -> Figure:
    models = len(result.ranks)
    cliques = result.cliques()
    on_the_left = math.ceil(models / 2)
    first_name_depth = 0.6 + _CLIQUE_STEP * len(cliques)
    figure = Figure(figsize=(8, 1.7 + 0.28 * (on_the_left + first_name_depth)), dpi=150, layout="constrained")
    axes = figure.subplots()
    for place, (name, rank) in enumerate(result.ranks.items()):
        if place < on_the_left:
            _draw_name(axes, str(name), rank, end=(1, first_name_depth + place), left=True)
        else:
            _draw_name(axes, str(name), rank, end=(models, first_name_depth + models - 1 - place), left=False)
    for level, (low, high) in enumerate(cliques, 1):
        depth = _CLIQUE_STEP * level
        axes.plot([low, high], [depth, depth], color="C3", linewidth=3, solid_capstyle="round", clip_on=False)
    ticks = range(1, models + 1, math.ceil(models / _MOST_TICKS))
    axes.set(xlim=(1, models), ylim=(first_name_depth + on_the_left - 0.5, 0), yticks=[], xticks=ticks)
    axes.xaxis.tick_top()
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    figure.suptitle(f"Mean rank over {result.over}", parse_math=False)
    note = f"A bar joins models not told apart: critical difference {result.critical_difference:.2f} at 5%"
    if result.friedman_p is not None:
        note += f"; Friedman's p = {result.friedman_p:.2g}"
    figure.supxlabel(note, fontsize="small")
    return figure


def _draw_name(axes: Axes, name: str, rank: float, *, end: tuple[float, float], left: bool) -> None:
    """Draw a line down from a model's rank and across to ``end``, with its name beyond that."""
    edge, depth = end
    axes.plot([rank, rank, edge], [0, depth, depth], color="0.35", linewidth=0.9, clip_on=False)
    axes.annotate(
        f"{name} ({rank:.2f})",
        xy=end,
        xytext=(-5 if left else 5, 0),
        textcoords="offset points",
        ha="right" if left else "left",
        va="center",
        parse_math=False,
    )
