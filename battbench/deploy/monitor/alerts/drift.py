"""A cell that stays apart from its pack, as one does that discharges itself. docs/monitor.md gives the sources.

A window is an hour and 20 readings or more, while the pack is not empty. A cell is apart in it if its median distance
from the pack's median lies 1.5 interquartile ranges beyond the other cells' quartiles. So a quarter of the pack or more
that is low is no drift, and is left to the advice on balance.

A slight drift must last for three days and three windows, and show in every window at a like state of charge. A far one
must last for three windows in a row. Each alerts again only after 24 windows within half its limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from battbench.deploy.monitor.alerts.limits import SignalLimits

_WINDOW_S = 3600.0
_WINDOW_READINGS = 20
_SPACING_S = 10.0
_WINDOWS_IN_A_ROW = 3
_LASTING_DAYS = 3
_DAY_S = 86400.0
_QUIET_WINDOWS = 24
_BAND_V = 0.1  # windows whose median voltage is in one band are at a like state of charge
_FENCE = 1.5  # Tukey's, in interquartile ranges beyond a quartile
_MOST_HIGH_CELLS = 2
# The two columns of a window that are no cell's: the pack's median voltage, and the voltage over which it is full.
_LEVEL = "level_v"
_FULL = "full_v"


class Drifting(NamedTuple):
    """Cells that have just been found to drift."""

    time_s: float
    offsets_v: "pd.Series[float]"
    limit_v: float
    duration: str
    """The least time for which they have, in words."""


@dataclass
class Drift:
    """Each cell's distance from its pack's median, judged window by window against the spread of the other cells.

    A window's median passes over the load's peaks, at which a cell's resistance shows and not its charge. A cell is
    reported once when it has been slightly apart for days, and once when it has been far apart for hours.
    """

    window: pd.DataFrame | None = None
    """The offsets of the window under way by time, with the pack's level and that at which it is full."""
    last_slot: float = -np.inf
    """The number of the last ten seconds from which a reading was taken. Each gives one at most."""
    beyond: dict[str, int] = field(default_factory=dict)
    """For how many windows in a row each cell has been far apart."""
    quiet: dict[str, int] = field(default_factory=dict)
    """For how many windows each cell that was reported as far apart has been within half that limit."""
    slight_s: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """By band of voltage and by cell: the times of the first few of the windows in a row in which it has been apart."""
    slight_quiet: dict[str, int] = field(default_factory=dict)
    """For how many windows each reported cell has been within half the limit of a slight drift."""

    def check(
        self, volts: pd.DataFrame, level_v: np.ndarray, full_v: np.ndarray, limits: SignalLimits
    ) -> Iterator[Drifting]:
        """Yield the cells that begin to drift. Each reading has the pack's median, and the voltage of a full pack."""
        slots = volts.index.to_numpy() // _SPACING_S
        if not len(slots):
            return
        new = pd.DataFrame(
            np.column_stack([volts.to_numpy() - level_v[:, None], level_v, full_v]),
            index=volts.index,
            columns=[*volts.columns, _LEVEL, _FULL],
        )
        waiting = pd.concat([self.window, new[np.diff(slots, prepend=self.last_slot) > 0]])
        self.last_slot = float(slots[-1])
        while len(waiting):
            within_window = int(np.searchsorted(waiting.index, waiting.index[0] + _WINDOW_S))
            end = max(within_window + 1, _WINDOW_READINGS)
            if end > len(waiting):
                break
            usual_v = waiting.iloc[:end].dropna(axis=1, how="all").median()
            yield from self._judge(usual_v, float(waiting.index[end - 1]), limits)
            waiting = waiting.iloc[end:]
        self.window = waiting.copy()

    def _judge(self, usual_v: "pd.Series[float]", time_s: float, limits: SignalLimits) -> Iterator[Drifting]:
        """Count one window, from the median of each of its columns, and yield the cells that begin to drift with it."""
        offsets_v = usual_v.drop([_LEVEL, _FULL]).round(6)
        if len(offsets_v) < 3:
            return
        is_outlier = _outliers(offsets_v.to_numpy(), is_full=usual_v[_LEVEL] > usual_v[_FULL])
        _count_quiet(self.quiet, offsets_v, limits.far_drift_v)
        _count_quiet(self.slight_quiet, offsets_v, limits.slight_drift_v)
        outliers_v = offsets_v[is_outlier].abs()

        far = self._far_for_hours(list(outliers_v.index[outliers_v > limits.far_drift_v]))
        far = [cell for cell in far if cell not in self.quiet]
        self.quiet.update(dict.fromkeys(far, 0))
        self.slight_quiet.update(dict.fromkeys(far, 0))
        if far:
            yield Drifting(time_s, offsets_v[far], limits.far_drift_v, f"{_WINDOWS_IN_A_ROW} hours")

        band = str(int(usual_v[_LEVEL] // _BAND_V))
        slight = self._apart_for_days(list(outliers_v.index[outliers_v > limits.slight_drift_v]), band, time_s)
        self.slight_quiet.update(dict.fromkeys(slight, 0))
        if slight:
            yield Drifting(time_s, offsets_v[slight], limits.slight_drift_v, f"{_LASTING_DAYS} days")

    def _far_for_hours(self, cells: list[str]) -> list[str]:
        """Note the cells that are far apart in this window, and return those that were so in the last two as well."""
        self.beyond = {cell: self.beyond.get(cell, 0) + 1 for cell in cells}
        return [cell for cell in cells if self.beyond[cell] >= _WINDOWS_IN_A_ROW]

    def _apart_for_days(self, cells: list[str], band: str, time_s: float) -> list[str]:
        """Note the cells that are apart in this window, and return the unreported ones that have long been in its band.

        Where the voltage curve is flat a lack of charge hardly shows, so a window in another band clears no cell.
        """
        for times_by_cell in self.slight_s.values():
            for cell in self.slight_quiet:
                times_by_cell.pop(cell, None)
        earlier_s = self.slight_s.get(band, {})
        self.slight_s[band] = {}
        lasting = []
        for cell in cells:
            if cell in self.slight_quiet:
                continue
            times_s = [*earlier_s.get(cell, []), time_s][:_WINDOWS_IN_A_ROW]
            self.slight_s[band][cell] = times_s
            if len(times_s) == _WINDOWS_IN_A_ROW and time_s - times_s[0] >= _LASTING_DAYS * _DAY_S:
                lasting.append(cell)
        return lasting


def _outliers(offsets_v: np.ndarray, is_full: bool) -> np.ndarray:
    """Return which cells lie outside the spread of the others.

    A cell cannot charge itself. Cells that run high together, or only when full, show how the pack is balanced. So a
    high cell counts only below full, and only if it is twice as high as the third highest.
    """
    count = len(offsets_v)
    others_v = np.broadcast_to(offsets_v, (count, count))[~np.eye(count, dtype=bool)].reshape(count, -1)
    lower_v, upper_v = np.percentile(others_v, [25, 75], axis=1)
    reach_v = _FENCE * (upper_v - lower_v)
    is_low = offsets_v < lower_v - reach_v
    if is_full:
        return is_low
    company_v = np.sort(offsets_v)[-1 - _MOST_HIGH_CELLS]
    return is_low | (offsets_v > np.maximum(upper_v + reach_v, 2 * company_v))


def _count_quiet(quiet: dict[str, int], offsets_v: "pd.Series[float]", limit_v: float) -> None:
    """Count a window for each reported cell, and forget one that has long been within half the limit."""
    for cell in [cell for cell in quiet if cell in offsets_v]:
        quiet[cell] = quiet[cell] + 1 if abs(offsets_v[cell]) < limit_v / 2 else 0
        if quiet[cell] >= _QUIET_WINDOWS:
            del quiet[cell]
