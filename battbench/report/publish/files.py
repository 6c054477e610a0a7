"""The files that are generated from a published folder's records: the same bytes on any machine.

That takes the versions in constraints.txt. Font renderers differ, so the picture is compared by a hash of its records,
which it keeps in its metadata. A change to a built-in's description or to the page makes the files stale too.
"""

from collections.abc import Sequence
from pathlib import Path

from battbench.core.errors import InputError
from battbench.core.paths import atomically
from battbench.core.plugins.registry import built_in_registry
from battbench.report.claims.markdown import claims_markdown
from battbench.report.plots.leaderboard import hash_in, picture, records_hash
from battbench.report.publish.changed_models import changed_rows
from battbench.report.publish.known_boards import unknown_boards
from battbench.report.ranking import rank
from battbench.report.renderers.boards import arrange
from battbench.report.renderers.markdown import rankings_markdown
from battbench.report.renderers.page import rankings_page
from battbench.results.confirmations import with_confirmations
from battbench.results.plugin_places import plugin_faults
from battbench.results.record import Record
from battbench.results.verification import read_published

PICTURE = "leaderboard.png"

_INTRODUCTION = f"""\
Accuracy, latency and energy of battery models, on the same cells, splits and meters. Generated from the records in
[results/](results) by `battbench leaderboard --publish`; do not edit it.

[index.html](index.html) has every profile, the Pareto plots and the error of each cell: download it and open it.
[claims.md](claims.md) has a verdict on each claim of the papers.
[Add your own model](../docs/guides/leaderboard.md#contribute-records).

![Error against latency on a few of the boards below]({PICTURE})"""


class PublishedFolder:
    """A folder with ``results/``. ``problems`` has a line for each file there that may not be published."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._registry = built_in_registry()
        records, self.problems = read_published(folder / "results")
        if not records and not self.problems:
            raise InputError(
                f"{folder / 'results'} holds no records. Fill it with: battbench results export {folder / 'results'}"
            )
        self.problems += unknown_boards(records, self._registry)
        for file, record in records.items():
            self.problems += [f"{file} {fault}" for fault in plugin_faults(record, str(folder / "results"))]
        ordered = sorted(records.values(), key=lambda record: (record.created, record.id))
        self.records: Sequence[Record] = with_confirmations(folder, ordered)
        self._rankings = [] if self.problems else rank(self.records)

    def write(self) -> list[Path]:
        contents = self._texts() | {self.folder / PICTURE: picture(arrange(self._rankings))}
        for file, content in contents.items():
            with atomically(file) as scratch:
                scratch.write_bytes(content)
        return list(contents)

    def stale(self) -> list[str]:
        """Return a line for each generated file that is not what the records give."""
        stale = [file for file, content in self._texts().items() if _read(file) != content]
        if hash_in(_read(self.folder / PICTURE)) != records_hash(arrange(self._rankings)):
            stale.append(self.folder / PICTURE)
        remedy = f"With the versions in constraints.txt, run: battbench leaderboard --publish {self.folder}"
        lines = []
        for file in stale:
            fault = "differs from what the records give" if file.exists() else "is missing"
            lines.append(f"{file} {fault}. {remedy}")
        return lines

    def changed_rows(self) -> list[list[Record]]:
        """Return the records of each main row whose model has changed since."""
        return changed_rows(self.folder, self.records, self._registry)

    def _texts(self) -> dict[Path, bytes]:
        texts = {
            "README.md": rankings_markdown(self._rankings, _INTRODUCTION),
            "index.html": rankings_page(self._rankings, self._registry),
            "claims.md": claims_markdown(self.records, self.folder / "studies"),
        }
        return {self.folder / name: text.encode() for name, text in texts.items()}


def _read(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""
