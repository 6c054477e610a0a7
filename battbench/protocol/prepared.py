"""A task's samples on disk, a folder per cell, and their assembly into the inputs of a fold."""

import hashlib
import pickle
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from battbench.core.system import PARSING
from battbench.protocol.lazy import Block, LazyWindows
from battbench.protocol.samples import Samples
from battbench.protocol.splits import Fold

CELL_VIEW = "cell"
_CELLS_FILE = "cells.pickle"


def save_samples(samples: Samples, folder: Path) -> dict[str, Any]:
    """Write the arrays, and return what a plan needs to know of them."""
    labels = samples.labels()
    views = samples.views()
    arrays = labels | {f"{name}.rows": view.rows for name, view in views.items()}
    np.savez(folder / "index.npz", allow_pickle=False, **arrays)
    for name, view in views.items():
        arrays[name] = view.values.astype(np.float32 if name == "curves" else np.float64)
        np.save(folder / f"{name}.npy", arrays[name])
    content = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        content.update(name.encode() + array.tobytes())
    columns = {name: list(view.columns) for name, view in views.items()}
    if samples.cell:
        columns[CELL_VIEW] = [CELL_VIEW]
    return {
        "digest": content.hexdigest()[:16],
        "columns": columns,
        "left_out": {reason: int(count) for reason, count in samples.left_out.items() if count},
        "missing": int(np.isnan(arrays["features"]).sum()) if "features" in views else 0,
    }


def save_cells(samples: Samples, folder: Path) -> None:
    """Write the ``cell`` view. It is large and slow to make, so it has a folder of its own."""
    cells = samples.cells()
    arrays = samples.labels() | {f"{CELL_VIEW}.rows": np.arange(len(cells))}
    np.savez(folder / "index.npz", allow_pickle=False, **arrays)
    (folder / _CELLS_FILE).write_bytes(pickle.dumps(cells))


def as_cell_array(cells: Sequence[Any]) -> np.ndarray:
    """Return an array of objects, which scikit-learn can index and split like any other ``X``."""
    return np.fromiter(cells, object, len(cells))


@dataclass(frozen=True)
class SplitData:
    """The training or the test samples of a fold."""

    inputs: Any
    cell: np.ndarray
    labels: dict[str, np.ndarray]

    def group(self, prefix: str) -> dict[str, np.ndarray]:
        """Return the labels that are stored as ``PREFIX.NAME``, by name."""
        return {name.partition(".")[2]: values for name, values in self.labels.items() if name.startswith(f"{prefix}.")}


@dataclass(frozen=True)
class ViewOnDisk:
    """One view of a board's cells."""

    name: str
    columns: Sequence[str]
    cells: Mapping[str, tuple[Path, Sequence[str]]]
    """Each cell's folder, and the columns that its own copy of the view has."""
    stratify: bool = False
    """Whether a split by row keeps each label's share."""
    together: Mapping[str, str] = field(default_factory=dict)
    """For a cell that has twins or a group, the name that they share."""
    held_out: Mapping[str, str] = field(default_factory=dict)
    """For a cell that the board holds out only with others, the name that they share."""
    source: Collection[str] = frozenset()
    """The cells of the board's source, if it has one."""

    def from_source(self, cells: np.ndarray) -> np.ndarray:
        """Return whether each sample's cell is of the source."""
        return np.isin(cells, list(self.source))

    def groups_of(self, cells: np.ndarray) -> np.ndarray:
        return np.array([self.together.get(cell, cell) for cell in cells.tolist()], str)

    def calibration_groups_of(self, cells: np.ndarray) -> np.ndarray:
        """Return each sample's group of the kind that the board holds out, unless that makes them all one."""
        groups = np.array([self.held_out.get(cell, self.together.get(cell, cell)) for cell in cells.tolist()], str)
        return groups if len(np.unique(groups)) > 1 else self.groups_of(cells)


def load_split(on_disk: ViewOnDisk, fold: Fold, testing: bool) -> SplitData:
    """Return a fold's training or test samples.

    A missing value becomes its column's median over the fold's training samples, or 0 if they all lack it.
    """
    data = _as_stored(on_disk, fold, testing)
    if on_disk.name in ("curves", CELL_VIEW):
        return data
    if not np.isnan(np.asarray(data.inputs)).any():
        return data
    training = _as_stored(on_disk, fold, testing=False).inputs if testing else data.inputs
    return replace(data, inputs=with_gaps_filled(data.inputs, training))


def with_gaps_filled(inputs: Any, training: Any) -> Any:
    """Return features or histories in which each missing value is its column's median in ``training``."""
    values = np.asarray(inputs)
    medians = pd.DataFrame(np.asarray(training).reshape(-1, values.shape[-1])).median().fillna(0).to_numpy()
    filled = np.where(np.isnan(values), medians, values)
    return pd.DataFrame(filled, columns=inputs.columns) if values.ndim == 2 else filled


def load_labels(on_disk: ViewOnDisk, fold: Fold, testing: bool) -> SplitData:
    """Return one side of a fold without its inputs. The label ``rows`` says where those lie in each cell's folder."""
    view = on_disk.name
    cells = fold.test if testing else fold.train
    parts = []
    for cell in cells:
        with PARSING, np.load(on_disk.cells[cell][0] / "index.npz") as index:
            chosen = index["for_testing" if testing else "for_training"]
            if fold.test_share:
                strata = index["y"] if on_disk.stratify else np.zeros(len(chosen))
                chosen &= (_positions(cell, strata) < fold.test_share) == testing
            wanted = [name for name in index if name == f"{view}.rows" or ".rows" not in name]
            parts.append({name: index[name][chosen] for name in wanted})
    labels = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    labels["rows"] = labels.pop(f"{view}.rows")
    return SplitData(None, np.repeat(cells, [len(part["y"]) for part in parts]), labels)


def _as_stored(on_disk: ViewOnDisk, fold: Fold, testing: bool) -> SplitData:
    view = on_disk.name
    columns = on_disk.columns
    data = load_labels(on_disk, fold, testing)
    cells = fold.test if testing else fold.train
    block = pd.Index(cells).get_indexer(pd.Index(data.cell))
    rows = data.labels.pop("rows")
    folders = [on_disk.cells[cell] for cell in cells]
    if view == CELL_VIEW:
        stored = [pickle.loads((folder / _CELLS_FILE).read_bytes()) for folder, _ in folders]
        return replace(data, inputs=as_cell_array([stored[place][row] for place, row in zip(block, rows, strict=True)]))
    blocks = [Block(folder / f"{view}.npy", list(map(offered.index, columns))) for folder, offered in folders]
    windows = LazyWindows(blocks, block, rows)
    if view == "features":
        return replace(data, inputs=pd.DataFrame(windows[:, 0], columns=list(columns)))
    return replace(data, inputs=np.asarray(windows) if view == "history" else windows)


def _positions(cell: str, strata: np.ndarray) -> np.ndarray:
    """Return a fixed random place in [0, 1) for each sample, evenly spaced within each stratum."""
    rng = np.random.default_rng(list(cell.encode()))
    positions = np.empty(len(strata))
    for stratum in np.unique(strata):
        count = int((strata == stratum).sum())
        positions[strata == stratum] = (rng.permutation(count) + rng.random()) / count
    return positions


def take(inputs: Any, rows: Any) -> Any:
    """Return some samples of any view, bearing no trace of where they stood."""
    if isinstance(inputs, pd.DataFrame):
        return inputs.iloc[rows].reset_index(drop=True)
    return inputs.subset(rows) if isinstance(inputs, LazyWindows) else inputs[rows]
