"""The types of event that the monitor gives.

Each is a line of ``--json``, and has one of these as its ``type``.

- ``cycle`` has ``cell``, ``cycle``, ``time_s``, ``clock``, ``measured_soh_percent`` and each model's field. A model
  with a range adds its two ends, as in ``soh_percent_range_90``. ``deviates`` says whether the anomaly score is over
  its limit. ``flags`` may hold ``gap``, ``partial-discharge``, ``no-discharge``, ``from-counter`` and ``out-of-range``,
  and ``out_of_range`` names the inputs that are.
- ``pack`` has ``soh_percent``, ``weakest_cell``, ``soh_spread_percent`` (the highest less the lowest) and the shortest
  ``remaining_life_cycles``. ``voltages_full_v`` and ``voltages_empty_v`` are each cell's voltage when the pack's is
  highest and lowest. ``imbalance_full_v`` and ``imbalance_empty_v`` are their spread at those moments, and
  ``imbalance_v`` is the spread at its worst. ``balance`` and ``bypass`` hold the advice. charges.py has the fields on
  capacity.
- ``alert`` has ``id``, ``alert``, ``cell``, ``cycle``, ``time_s``, ``clock``, ``value`` and ``message``. Channels that
  fail in the same reading share one alert, which lists its ``cells`` and ``probes``. Its ``cell`` is the worst, or null
  for a pack's probes.
- ``day`` and ``pack-day`` replace the first two with ``--per day``. They have the median SOH and life, the highest
  score and imbalance, and the last of the rest. Alerts do not wait for the day's end.
- ``summary`` comes last, with the counts of battbench/cells/readers/streams/counts.py over all runs with one state. It
  adds ``dropouts``: how often channels gave nothing, or a placeholder such as 65.535 V.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

Event: TypeAlias = dict[str, Any]
"""A line of ``--json``."""


def is_alert(event: Event) -> bool:
    return bool(event["type"] == "alert")


def is_of_pack(event: Event) -> bool:
    """Return whether the event is a pack's own row, for a cycle or for a day."""
    return event["type"] in ("pack", "pack-day")


def distinct(lists: Iterable[list[str]]) -> list[str]:
    """Return the names in several events' lists, each once and in the order in which they first come."""
    merged = []
    for names in lists:
        for name in names:
            if name not in merged:
                merged.append(name)
    return merged
