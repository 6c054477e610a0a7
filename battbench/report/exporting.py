"""Keeping a folder of published records equal to the runs that count."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from battbench.errors import InputError
from battbench.home import home, write_text
from battbench.progress import Progress
from battbench.provenance import digest
from battbench.report.ranking import current_rows, row_key
from battbench.tracking import disk
from battbench.tracking.public import as_text, publishable
from battbench.tracking.record import EMULATED, Record

_LONGEST_PART = 48


@dataclass(frozen=True)
class Exported:
    records: int
    written: int
    removed: int


def export_records(records: Sequence[Record], folder: Path, progress: Progress) -> Exported:
    """Rows that only the folder has stay, and so does a record that is newer than this home's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    if folder.resolve().is_relative_to((home() / "records").resolve()):
        raise InputError(f"{folder} is where battbench keeps the originals. Name another folder.")
    ours = {record.id: publishable(record) for record in records}
    rows = {row_key(record) for record in ours.values()}
    there = {
        file: record
        for file in disk.files_in(folder)
        for record in disk.read_all([file], progress.warn)
        if row_key(record) in rows and file == folder / published_path(record)
    }
    known = {record.id: record for record in there.values()} | ours
    current = [known[run.id] for row in current_rows(known.values()) for run in row.runs]
    texts = {folder / published_path(record): as_text(record) for record in current if record.id in ours}
    changed = {file: text for file, text in texts.items() if file not in there or file.read_bytes() != text.encode()}
    outdated = there.keys() - {folder / published_path(record) for record in current}
    for file, text in changed.items():
        write_text(file, text)
    for file in outdated:
        file.unlink()
    return Exported(len(current), len(changed), len(outdated))


def published_path(record: Record) -> Path:
    """The same for every run that could replace this one, and for no other."""
    board = "_".join([*map(_slug, (record.task, record.dataset, record.split)), record.board[:8]])
    settings = [digest(record.parameters, record.trials, record.objectives)[:6]] if record.label != record.model else []
    profile = _slug(record.profile) + "-emulated" * (EMULATED in record.marks)
    machine = found[1] if (found := re.search(r"\((\w{8})\)$", record.machine)) else digest(record.machine)[:8]
    parts = [_slug(record.model), *settings, profile, _slug(record.budget), machine, f"seed{record.seed}"]
    return Path(board, "_".join(parts) + ".json")


def _slug(name: str) -> str:
    """Safe on every file system, also where case is ignored."""
    slug = re.sub(r"[^a-z0-9+]+", "-", name.lower()).strip("-")[:_LONGEST_PART]
    return slug if slug == name else f"{slug}-{digest(name)[:6]}".lstrip("-")
