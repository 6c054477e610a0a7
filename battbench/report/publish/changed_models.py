"""The rows of main boards whose model has changed since they were run. No data are needed to tell."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from battbench.core.errors import InputError, abridge
from battbench.core.plugins.registry import Registry
from battbench.report.ranking import grouped
from battbench.report.ranking.row import DEFAULT_PROFILE
from battbench.results.confirmations import confirming_fingerprints
from battbench.results.record import Record
from battbench.runs.planning.model_names import parse_model_name
from battbench.runs.planning.suite import main_boards


def changed_rows(folder: Path, records: Sequence[Record], registry: Registry) -> list[list[Record]]:
    """Return the finished records, row by row, that other code than today's made and no rerun has confirmed since.

    A row is a model with its settings on a main board. Its seeds and profiles share the code that fits, so a rerun
    of one vouches for the others that the same code made. A model that is not installed cannot be judged.

    The fingerprint covers the code and budget of the model and of any filter, and not the profile, the exporter or the
    libraries. Records of releases up to 4cad9aa have fingerprints of another kind, so they count as changed.
    """

    @cache
    def fingerprint_today(model: str, budget: str) -> str | None:
        try:
            return parse_model_name(registry, model, budget).fingerprint
        except InputError:
            return None

    on_main = [
        record
        for record in records
        if record.board in main_boards() and record.status == "ok" and not record.self_reported
    ]
    confirmed_by = confirming_fingerprints(folder, on_main)
    changed = []
    for row in grouped(on_main, _row_and_code):
        today = fingerprint_today(row[0].model, row[0].budget)
        known_to_hold = {_fingerprint_then(row[0]), *(confirmed_by.get(record.id) for record in row)}
        if today is not None and today not in known_to_hold:
            changed.append(row)
    return changed


def describe_changed(rows: Sequence[Sequence[Record]]) -> Iterator[str]:
    """Yield a line for each changed model, with the boards of its rows."""
    firsts = sorted((row[0] for row in rows), key=lambda record: (record.label, record.board_name))
    for records in grouped(firsts, lambda record: record.label):
        boards = dict.fromkeys(f"{record.task}/{record.dataset} ({record.split})" for record in records)
        yield f"{records[0].label} has changed since it ran on {abridge(boards, 4)}."


def record_to_rerun(row: Sequence[Record]) -> Record:
    """Return the record of a row that is the plainest to run again: its first seed, on no GPU or emulator."""
    return min(row, key=_trouble_to_rerun)


def _trouble_to_rerun(record: Record) -> tuple[int, ...]:
    return record.from_bundle, record.profile != DEFAULT_PROFILE, record.counted, len(record.marks), record.seed


def _row_and_code(record: Record) -> tuple[str, str, str, str]:
    return record.board, record.label, record.budget, _fingerprint_then(record)


def _fingerprint_then(record: Record) -> str:
    return str(record.provenance.get("model_fingerprint"))
