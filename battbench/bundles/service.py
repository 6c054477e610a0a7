"""The fit that goes into service: a run's model on all of its board's cells, with none held out for scoring."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from battbench.errors import InputError, suggest
from battbench.protocol.prepared import take
from battbench.protocol.splits import Fold
from battbench.runs.fitting import make_job
from battbench.runs.order import Order, Part
from battbench.runs.plan import Run
from battbench.runs.worker import Job
from battbench.tracking.record import Record

_TRIED_SAMPLES = 32


def cells_to_fit(record: Record, run: Run, without: Sequence[str]) -> list[str]:
    if run.board.request.task.target == "policy":
        raise InputError(f"Run {record.id} is of a policy, which answers no samples. Name an estimator or a detector.")
    for cell in without:
        if cell not in record.board_cells:
            raise InputError(f"Run {record.id} has no cell {cell!r} to leave out. {suggest(cell, record.board_cells)}")
    if cells := [cell for cell in run.board.cells if cell not in without]:
        return cells
    raise InputError(f"Without those cells, run {record.id} has none left to fit on. Leave out fewer.")


def service_job(record: Record, order: Order, cells: Sequence[str], score: Callable[[Job], Any]) -> Job:
    """``score`` fits a filter and returns its scores on the job's training inputs."""
    part = order.model.with_parameters(_tuned_parameters(record, order, cells))
    if order.filter:
        job = _job(order, order.filter.part, cells)
        means = pd.Series(score(job)).groupby(job.fit_keywords["groups"], sort=False).mean()
        cells = list(means.index[means <= np.percentile(means, order.filter.percentile)])
    return _job(order, part, cells)


def training_cells(job: Job) -> list[str]:
    return list(dict.fromkeys(job.fit_keywords["groups"].tolist()))


def _job(order: Order, part: Part, cells: Sequence[str]) -> Job:
    job, train, _, _ = make_job(order, part, Fold(cells, cells[:1]), measured=False)
    if not len(train.cell):
        raise InputError("The cells that are left have no training samples. Leave out fewer.")
    tried = take(job.train_inputs, slice(_TRIED_SAMPLES))
    return replace(job, test_inputs=tried, predict_training=part.target == "anomaly")


def _tuned_parameters(record: Record, order: Order, cells: Sequence[str]) -> dict[str, Any]:
    """Each fold chose its own. Of the folds that saw the fewest cells now left out, the most common choice."""
    if not record.tuning:
        return {}
    strangers = [len({*order.folds[study["fold"]].train} - {*cells}) for study in record.tuning]
    choices = [study["parameters"] for study, n in zip(record.tuning, strangers, strict=True) if n == min(strangers)]
    return max(choices, key=choices.count)
