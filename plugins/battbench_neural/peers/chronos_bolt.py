"""Chronos-Bolt (Ansari et al. 2024), a pretrained forecaster of any series, asked about a cell's capacities so far."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
import torch
from chronos import ChronosBoltPipeline

from battbench import Cell, InputError, Unsupported
from battbench_neural.peers.weights import FILES, default_folder

_MOST_STEPS = 1024
_BATCH = 256


class ChronosBolt:
    """A zero-shot forecaster: ``fit`` learns nothing of the labels, and only notes the horizons.

    It reads up to ``context`` of a cell's latest capacities, however short the task's window is.
    """

    def __init__(self, weights: str | None = None, context: int = 512) -> None:
        self.weights = weights
        self.context = context

    def fit(self, X: Sequence[Cell], y: np.ndarray, auxiliary: Mapping[str, np.ndarray] | None = None) -> Self:
        if not isinstance(self.context, int) or self.context < 2:
            raise InputError(f"context must be a whole number of capacities from 2 up, not {self.context!r}")
        if not auxiliary or "horizons" not in auxiliary:
            raise Unsupported("it forecasts capacity at stated horizons, as the task capacity-forecast asks")
        folder = Path(self.weights).expanduser() if self.weights else default_folder()
        if not all((folder / name).is_file() for name in FILES):
            raise Unsupported(
                f"its weights are not in {folder}. Run: battbench fetch-weights; or name their folder with "
                "--set model.weights=DIR"
            )
        self.horizons_ = auxiliary["horizons"][0]
        self.pipeline_ = ChronosBoltPipeline.from_pretrained(str(folder.resolve()), local_files_only=True)
        return self

    def predict(self, X: Sequence[Cell]) -> np.ndarray:
        """Return the median forecast. The model counts in steps, and a step is the cell's usual gap in age."""
        soh = np.full((len(X), self.context), np.nan)  # the model passes over what a young cell lacks
        gap = np.empty((len(X), 1))
        for row, cell in enumerate(X):
            capacities = cell.cycles["discharge_capacity_ah"].to_numpy(float)[-self.context :]
            soh[row, -len(capacities) :] = 100 * capacities / cell.nominal_capacity_ah
            gap[row] = np.median(np.diff(cell.ages().to_numpy()[-self.context :]))
        steps = np.minimum(self.horizons_ / np.where(gap > 0, gap, 1), _MOST_STEPS)
        length = int(np.ceil(steps.max()))
        forecasts = [self._forecast(soh[start : start + _BATCH], length) for start in range(0, len(soh), _BATCH)]
        paths = np.column_stack([soh[:, -1], np.concatenate(forecasts)])  # step 0 is the last measurement
        answers = []
        for wanted_steps, path in zip(steps, paths, strict=True):
            answers.append(np.interp(wanted_steps, np.arange(len(path)), path))
        return np.array(answers)

    def _forecast(self, soh: np.ndarray, length: int) -> np.ndarray:
        """Return the medians of so many steps ahead. Beyond its own reach, the model goes on from its medians."""
        series = torch.tensor(soh, dtype=torch.float32)
        known = soh.shape[1]
        while series.shape[1] < known + length:
            medians = self.pipeline_.predict(series)[:, self.pipeline_.quantiles.index(0.5)]
            series = torch.cat([series, medians], dim=1)
        return series[:, known : known + length].numpy()
