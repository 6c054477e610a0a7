"""The fit that goes into service: a run's model on all of its board's cells, with none held out for scoring."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from battbench.bundles.answers import answer_all
from battbench.errors import BattbenchError, InputError, one_line, suggest
from battbench.progress import Progress
from battbench.protocol.prepared import take
from battbench.protocol.splits import Fold
from battbench.registry import Registry
from battbench.runs import adapters
from battbench.runs.fitting import make_job
from battbench.runs.messages import Job
from battbench.runs.order import Order, Part, make_order
from battbench.runs.plan import Run
from battbench.runs.recall import plan_again
from battbench.runs.refitting import limits_for
from battbench.runs.turns import Turn
from battbench.tracking.record import Record

_TRIED_SAMPLES = 32


def fit_here(
    record: Record, registry: Registry, progress: Progress, without: Sequence[str]
) -> tuple[Job, Callable[[Any], Any]]:
    """In this process: what the model was fitted on, and the function that gives its answers."""
    run, cells = plan_service(record, registry, progress, without)
    order = make_order(replace(run, search=None), limits_for(record, run), sharers=1)
    with Turn(alone=False, progress=progress), progress.doing(f"Fitting {record.label} on {len(cells)} cells"):
        job = service_job(record, order, cells, partial(_filter_scores, registry))
        return job, _fit(registry, job)


def plan_service(
    record: Record, registry: Registry, progress: Progress, without: Sequence[str], profile: str | None = None
) -> tuple[Run, list[str]]:
    """The run, and the cells to fit on."""
    if record.provenance.get("target") == "policy":
        raise InputError(f"Run {record.id} is of a policy, which answers no samples. Name an estimator or a detector.")
    for cell in without:
        if cell not in record.board_cells:
            raise InputError(f"Run {record.id} has no cell {cell!r} to leave out. {suggest(cell, record.board_cells)}")
    run = plan_again(record, registry, progress, profile)
    if cells := [cell for cell in run.board.cells if cell not in without]:
        return run, cells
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


def answer_shape(job: Job) -> list[int]:
    return [] if job.train_labels is None else list(job.train_labels.shape[1:])


def _fit(registry: Registry, job: Job) -> Callable[[Any], Any]:
    name = job.model[1]
    try:
        model = adapters.build_model(registry.models[name], job.parameters, job.seed, job.target, "cpu")
        adapters.fit_call(model, job.train_inputs, job.train_labels, job.fit_keywords)()
    except BattbenchError:
        raise
    except Exception as error:
        raise BattbenchError(f"{name} raised {one_line(error)} while fitting. --traceback shows where.") from error
    return adapters.predictor(model, job.target)


def _filter_scores(registry: Registry, job: Job) -> np.ndarray:
    return answer_all(_fit(registry, job), job.train_inputs, (), job.target)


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
