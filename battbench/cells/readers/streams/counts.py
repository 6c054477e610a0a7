"""What was read of a log, and what was wrong with it."""

from dataclasses import dataclass

_WORDS = {
    "gaps": ("gap", "gaps"),
    "repeated": ("repeated row", "repeated rows"),
    "late": ("late row put in place", "late rows put in place"),
    "too_late": ("row too late to use", "rows too late to use"),
    "unreadable": ("unreadable row", "unreadable rows"),
    "half_written": ("half-written line", "half-written lines"),
    "thinned": ("row thinned out", "rows thinned out"),
    "timer_restarts": ("timer restart", "timer restarts"),
    "new_files": ("new file", "new files"),
}


@dataclass
class Counts:
    rows: int = 0
    """The rows that went into a cycle."""
    gaps: int = 0
    """Missing cycle numbers, and waits under current of over a minute and five times the usual one."""
    repeated: int = 0
    """The rows that came again, and were dropped."""
    late: int = 0
    """The rows that were put in their place in the cycle under way."""
    too_late: int = 0
    """The rows of cycles that had been reported; whether they are repeats is no longer known."""
    unreadable: int = 0
    """The rows without a time, voltage or current, or whose time alone is out of line. They go into no cycle."""
    half_written: int = 0
    """The lines that were cut short for good, or ran into the next, and were dropped."""
    thinned: int = 0
    """The rows that were dropped because a cycle of over 200,000 loses every other one."""
    timer_restarts: int = 0
    """How often the time fell back, and was made to run on."""
    new_files: int = 0
    """How often the log was rotated or truncated."""

    def __str__(self) -> str:
        parts = [f"{self.rows:,} rows"]
        for name, (singular, plural) in _WORDS.items():
            count = getattr(self, name)
            if count:
                parts.append(f"{count:,} {singular if count == 1 else plural}")
        return ", ".join(parts)
