"""From the bytes of a delimited text log, in blocks of any size, to its finished cycles."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from battbench.cells.cell import Cell
from battbench.cells.importing.account import Account, NotBatteryData
from battbench.cells.importing.assembly import assemble
from battbench.cells.importing.grouping import Group
from battbench.cells.importing.header import is_reading
from battbench.cells.importing.logs import read_log
from battbench.cells.importing.options import ImportOptions
from battbench.cells.importing.text import decode
from battbench.cells.importing.values import Values
from battbench.cells.segments import REST_C_RATE
from battbench.cells.streaming.counts import Counts
from battbench.cells.streaming.cutting import Cutter
from battbench.cells.streaming.dialect import Dialect, NotAStream, first_table, has_first_cycle
from battbench.cells.streaming.measuring import Measurer
from battbench.cells.streaming.ordering import Timeline
from battbench.errors import InputError

_NOT_TEXT = (b"\x1f\x8b", b"PAR1", b"NEWARE", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"BIO-LOGIC", b"\x00\x01\x00\x00")
_MOST_START_BYTES = 32 * 2**20
_PATIENCE_LINES = 100
_LONGEST_LINE = 2**20
_LEAST_SWING = 0.1  # of the nominal capacity: less is braking or a pulse, and starts no cycle


@dataclass
class Stages:
    dialect: Dialect
    timeline: Timeline
    cutter: Cutter
    measurer: Measurer


@dataclass
class Reader:
    name: str
    start: bytes = b""
    """All that has come, until it holds a finished cycle from which to learn how the log is written."""
    waiting_for: str = ""
    """Why nothing could be learned from it so far."""
    stages: Stages | None = None
    encoding: str = "utf-8"
    decoding: tuple[bytes, int] | None = None
    fragment: str = ""
    """The last line, while it lacks its end."""
    counts: Counts = field(default_factory=Counts)

    def read(self, block: bytes, options: ImportOptions, report: Callable[[Account], None], ending: bool) -> list[Cell]:
        """A cell of the cycles that the block finishes, if any. ``ending`` finishes the cycle under way as well."""
        if self.stages is None:
            self.start += block
            self.stages = self._learn(options, report, ending)
            if self.stages is None:
                return []
            block, self.start, self.waiting_for = self.start, b"", ""
        stages, lines = self.stages, self._lines(block, ending)
        rows = stages.timeline.straighten(stages.dialect.rows(lines, options, self.counts), ending, self.counts)
        cuts = [cut for row in rows if (cut := stages.cutter.add(row, self.counts))]
        if ending and stages.cutter.rows:
            cuts.append(stages.cutter.cut(len(stages.cutter.rows)))
        return [stages.measurer.cell(cuts)] if cuts else []

    def begin_again(self) -> None:
        """The next bytes are the first of another file or pipe, so a half-written line will never be finished."""
        if self.stages is None:
            whole = _whole_lines(self.start)
            self.counts.half_written += whole != self.start
            self.start = whole
        else:
            self.counts.half_written += bool(self.fragment.strip())
            self.fragment, self.decoding = "", None

    def _lines(self, block: bytes, ending: bool) -> list[str]:
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        if self.decoding:
            decoder.setstate((self.decoding[0], self.decoding[1]))
        *lines, self.fragment = _split(self.fragment + decoder.decode(block))
        self.decoding = decoder.getstate()
        if ending or len(self.fragment) > _LONGEST_LINE:
            lines.append(self.fragment)
            self.fragment = ""
        return lines

    def _learn(self, options: ImportOptions, report: Callable[[Account], None], ending: bool) -> Stages | None:
        if self.start.startswith(_NOT_TEXT):
            raise NotAStream("is not plain text")
        last_chance = ending or len(self.start) > _MOST_START_BYTES
        content = self.start if ending else _whole_lines(self.start)
        lines, recognised = [], False
        try:
            if not content.strip():
                raise NotBatteryData(f"{self.name} is empty. Check what writes it.")
            text, encoding = decode(content, self.name, options)
            lines = _split(text)
            table = first_table(lines, self.name, options)
            recognised = True
            log = read_log(Values(table, options))
            cell, account = assemble(Group(self.name, [log]), options)
            if not last_chance and not has_first_cycle(cell.cycles):
                self.waiting_for = "The first cycle has not finished."
                return None
            dialect = Dialect.learn(lines, table, log, cell, options)
        except InputError as error:
            # More lines may yet bring a header or show a sign. They mend no header that has readings under it.
            hopeless = _readings(lines) > (2 if isinstance(error, NotAStream) else _PATIENCE_LINES)
            if last_chance or (hopeless and (isinstance(error, NotAStream) or not recognised)):
                raise
            self.waiting_for = str(error)
            return None
        self.encoding = _with_byte_order(encoding, self.start)
        account.absorb(log.account)
        report(account)
        nominal_ah = cell.nominal_capacity_ah
        return Stages(
            dialect,
            Timeline(dialect.is_clock, dialect.origin_s),
            Cutter("cycle" in log.rows, REST_C_RATE * nominal_ah, _LEAST_SWING * nominal_ah),
            Measurer(self.name, dialect.columns, nominal_ah, options.end_of_life * nominal_ah),
        )


def _readings(lines: list[str]) -> int:
    return sum(is_reading(re.split(r'[\t;,| "]+', line)) for line in lines[-2 * _PATIENCE_LINES :])


def _split(text: str) -> list[str]:
    return re.split(r"\r\n|[\r\n]", re.sub("[\0\ufeff\x1a]", "", text))


def _whole_lines(content: bytes) -> bytes:
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    width = 4 if b"\0\0\0" in content[:16] else 2 if b"\0" in content[:16] else 1  # UTF-32 and UTF-16
    whole = end + -end % width
    return content[:whole] if whole <= len(content) else _whole_lines(content[: end - 1])


def _with_byte_order(encoding: str, start: bytes) -> str:
    """So that a later file needs no mark of its own."""
    if encoding.lower() in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if start.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    return encoding
