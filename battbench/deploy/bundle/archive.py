"""The bundle as a file: a zip of a manifest, ONNX graphs and NumPy arrays, with a checksum for each.

A bundle that is damaged, cut short or of a newer format is refused. Format 1 has these members:

- ``manifest.json``: the format, the run's record, each model's cells and parameters, and the data set's citation and
  terms.
- ``SHA256SUMS``: a checksum for every other member. They show damage, but are not a signature.
- ``service/``: ``model.onnx``, and in ``low.npy`` and ``high.npy`` each column's range in training.
- ``fold-N/``: ``model.onnx``, the labels, the exporter's answers, and the test inputs. Those are ``values[rows]``, so
  that overlapping windows hold a cycle once.

For a model with a calibrated range, each folder also holds its errors on held-out cells. Each graph takes a batch of
the raw view, with the columns in ``run.provenance.columns``, and its first output is the answer.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from battbench.core.errors import BattbenchError, InputError, one_line
from battbench.core.paths import atomically
from battbench.deploy.bundle.manifest import FORMAT, GRAPH, KIND, RANGE_ERRORS, RANGE_RELATIVE, Manifest
from battbench.protocol.intervals import Calibration

_MANIFEST = "manifest.json"
_CHECKSUMS = "SHA256SUMS"  # as `sha256sum -c` reads them
_SIGNATURE = "battbench-bundle"
"""An empty first member. A zip's index is at its end, so only this tells a bundle cut short from another file."""
_SIGNATURE_AT = 30  # the length of a zip member's header, which its name follows
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError, OSError)


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._checksums: list[str] = []
        self._add(_SIGNATURE, b"")

    def add_fit(self, folder: str, graph: bytes, arrays: Mapping[str, np.ndarray | None]) -> None:
        self._add(f"{folder}/{GRAPH}", graph)
        for name, array in arrays.items():
            if array is not None:
                content = io.BytesIO()
                np.save(content, array, allow_pickle=False)
                self._add(f"{folder}/{name}.npy", content.getvalue())

    def finish(self, manifest: Manifest) -> None:
        self._add(_MANIFEST, manifest.model_dump_json(indent=1).encode())
        self._add(_CHECKSUMS, "".join(self._checksums).encode())

    def _add(self, name: str, content: bytes) -> None:
        member = zipfile.ZipInfo(name)
        member.external_attr = 0o644 << 16
        self._archive.writestr(member, content, zipfile.ZIP_DEFLATED)
        self._checksums.append(f"{hashlib.sha256(content).hexdigest()}  {name}\n")


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    """Yield a bundle's writer. The file appears only if the block succeeds, and may replace nothing but a bundle."""
    if path.exists() and not (path.is_file() and _has_signature(path)):
        raise InputError(f"{path} exists and is not a bundle. Give --out another name.")
    with atomically(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        yield Writer(archive)


class Bundle:
    """Checked whole when it is opened. Members are read as they are needed, since a device has little memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            problem = "is a folder, and a bundle is one file" if path.is_dir() else "does not exist"
            raise InputError(f"{path} {problem}. Name a file that battbench export wrote.")
        signed = _has_signature(path)
        try:
            with zipfile.ZipFile(path) as archive:
                fields = json.loads(archive.read(_MANIFEST))
                if fields["kind"] != KIND:
                    raise ValueError("its manifest is of another kind")
                signed = True  # also if somebody unpacked it and zipped it again
                self._refuse_newer(fields["format"])
                lines = (line.partition("  ") for line in archive.read(_CHECKSUMS).decode().splitlines())
                self.checksums = {name: checksum for checksum, _, name in lines}
                for name in {_MANIFEST, *self.checksums}:
                    with archive.open(name) as member:
                        self._check(name, hashlib.file_digest(member, "sha256").hexdigest())  # type: ignore[call-overload]
            self.manifest = Manifest.model_validate(fields)
        except BattbenchError:
            raise
        except Exception as error:  # each inflater has errors of its own, and fastnda swaps in ISA-L's for zlib's
            if signed or not path.stat().st_size:
                raise self._damaged(error) from error
            raise InputError(f"{path} is not a battbench bundle. Make one with: battbench export RUN") from error

    def graph(self, folder: str) -> bytes:
        with self._reading():
            return self._read(f"{folder}/{GRAPH}")

    def calibration(self, folder: str) -> Calibration | None:
        if RANGE_ERRORS not in self.names(folder):
            return None
        return Calibration(self.array(folder, RANGE_ERRORS), bool(self.array(folder, RANGE_RELATIVE)[0]))

    def array(self, folder: str, name: str) -> np.ndarray:
        with self._reading():
            return np.load(io.BytesIO(self._read(f"{folder}/{name}.npy")), allow_pickle=False)

    def names(self, folder: str) -> list[str]:
        """Return the names of a folder's arrays."""
        return [Path(name).stem for name in self.checksums if name.startswith(f"{folder}/") and name.endswith(".npy")]

    def _read(self, name: str) -> bytes:
        with zipfile.ZipFile(self.path) as archive:
            content = archive.read(name)
        self._check(name, hashlib.sha256(content).hexdigest())  # a new export may have replaced the file
        return content

    def _check(self, name: str, checksum: str) -> None:
        if self.checksums.get(name) != checksum:
            raise ValueError(f"{name} does not match its checksum")

    def _refuse_newer(self, version: int) -> None:
        if version > FORMAT:
            raise InputError(
                f"{self.path} has bundle format {version}, and this battbench reads up to {FORMAT}. Upgrade battbench."
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        if not zipfile.is_zipfile(self.path):
            return InputError(f"{self.path} is cut short, at {self.path.stat().st_size:,} bytes. Copy it again.")
        return InputError(f"{self.path} is damaged ({one_line(error, 100)}). Copy or export it again.")


def _has_signature(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_SIGNATURE_AT + len(_SIGNATURE))[_SIGNATURE_AT:] == _SIGNATURE.encode()
