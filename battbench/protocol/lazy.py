"""The array behind the ``curves`` view."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from battbench.core.system import PARSING, most_open_files

# Each map holds a file open, and a worker has a few of these arrays.
_MOST_MAPS = max(most_open_files() // 5, 32)


@dataclass(frozen=True)
class Block:
    """One cell's values on disk, and which of their columns are on view."""

    file: Path
    columns: Sequence[int]


class LazyWindows:
    """The inputs of a model that reads the ``curves`` view: an array that is read from disk only when indexed.

    Its shape is (samples, cycles, points, columns). Indexing and ``np.asarray`` give ordinary arrays; ``subset``
    stays lazy. battbench builds it and hands it to ``fit`` and ``predict``.

    Parameters
    ----------
    blocks : list of Block
        Each cell's file of values.
    block : ndarray
        For each sample, the position of its cell in ``blocks``.
    rows : ndarray
        (samples, cycles) positions in that cell's values.

    Examples
    --------
    >>> from battbench.protocol import LazyWindows
    >>> def newest_curves(X: LazyWindows):
    ...     return X[:, -1]  # reads one cycle of each sample
    """

    def __init__(self, blocks: Sequence[Block], block: np.ndarray, rows: np.ndarray) -> None:
        self._blocks = blocks
        self._block = block
        self._rows = rows
        self._mapped: dict[int, np.ndarray] = {}
        first = self._values(0)
        self.shape: tuple[int, ...] = (*rows.shape, *first.shape[1:-1], len(blocks[0].columns))
        self.ndim = len(self.shape)
        self.dtype = first.dtype

    def subset(self, samples: Any) -> "LazyWindows":
        """Return the samples that an index array, mask or slice picks, still unread."""
        return LazyWindows(self._blocks, self._block[samples], self._rows[samples])

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> np.ndarray:
        first, *rest = key if isinstance(key, tuple) else (key,)
        if first is Ellipsis or first is None or any(np.ndim(part) for part in rest):
            return self._gather(self._block, self._rows)[key]  # NumPy's rules for these span several axes
        block = self._block[first]
        rows = self._rows[first]
        if rest and isinstance(rest[0], int | np.integer | slice):
            rows = rows[..., rest.pop(0)]  # so that X[:, -1] reads one cycle a sample
            leading = rows.ndim
        else:
            leading = block.ndim
        return self._gather(block, rows)[(slice(None),) * leading + tuple(rest)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("lazy windows cannot become an array without a copy")
        return np.asarray(self[:], dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyWindows, (self._blocks, self._block, self._rows)

    def __repr__(self) -> str:
        return f"LazyWindows(shape={self.shape}, dtype={self.dtype})"

    def _gather(self, block: np.ndarray, rows: np.ndarray) -> np.ndarray:
        gathered = np.empty((*np.shape(rows), *self.shape[2:]), self.dtype)
        for index in np.unique(block):
            here = block == index
            values = self._values(index)
            columns = list(self._blocks[index].columns)
            part = values[rows[here]]
            gathered[here] = part if columns == list(range(values.shape[-1])) else part[..., columns]
        return gathered

    def _values(self, index: int) -> np.ndarray:
        if index not in self._mapped:
            if len(self._mapped) >= _MOST_MAPS:
                self._mapped.popitem()
            with PARSING:
                self._mapped[index] = np.load(self._blocks[index].file, mmap_mode="r")
        return self._mapped[index]
