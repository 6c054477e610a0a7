"""A fitted model in service, from a bundle or from a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from battbench.bundles.inputs import Packed
from battbench.bundles.service import cells_to_fit, service_job, training_cells
from battbench.errors import BattbenchError, one_line
from battbench.progress import Progress
from battbench.protocol.lazy import LazyWindows
from battbench.protocol.prepared import take
from battbench.provenance import digest
from battbench.registry import Registry
from battbench.runs import adapters
from battbench.runs.order import make_order
from battbench.runs.recall import find_record, plan_again
from battbench.runs.refitting import limits_for
from battbench.runs.turns import Turn
from battbench.runs.worker import Job
from battbench.tracking.record import Record

_BATCH = 256


@dataclass(frozen=True, eq=False)
class Deployed:
    name: str
    record: Record
    """Of the run, whose scores on held-out cells say what to expect."""
    task: str
    task_version: int
    task_parameters: dict[str, Any]
    target: str
    classes: list[str]
    view: str
    columns: list[str]
    training_cells: list[str]
    low: np.ndarray
    """With ``high``, the range of each column in training."""
    high: np.ndarray
    training_scores: np.ndarray | None
    """A detector's scores on its training rows."""
    fingerprint: str
    """Changes whenever the model does."""
    predict: Callable[[Any], np.ndarray] = field(repr=False)
    """Takes a batch of the view: a DataFrame for ``features``, and otherwise an array."""


def deploy(reference: str, registry: Registry, progress: Progress, without: Sequence[str] = ()) -> Deployed:
    """``reference`` is a bundle's path, or names a run, whose model is fitted here on all cells but ``without``."""
    return _from_run(find_record(reference, progress), registry, progress, without)


def _from_run(record: Record, registry: Registry, progress: Progress, without: Sequence[str]) -> Deployed:
    run = plan_again(record, registry, progress)
    cells = cells_to_fit(record, run, without)
    order = make_order(replace(run, search=None), limits_for(record, run), sharers=1)
    with Turn(alone=False, progress=progress), progress.doing(f"Fitting {record.label} on {len(cells)} cells"):
        job = service_job(record, order, cells, lambda screen: _fit(screen, registry)(screen.train_inputs))
        predict = _fit(job, registry)
        scores = predict(job.train_inputs) if job.predict_training else None
    fitted_on = training_cells(job)
    fingerprint = digest(record.board, record.revision, job.parameters, job.seed, fitted_on)
    return _deployed(record, fitted_on, Packed.of(job.train_inputs).column_range(), scores, fingerprint, predict)


def _deployed(
    record: Record,
    cells: list[str],
    column_range: tuple[np.ndarray, np.ndarray],
    scores: np.ndarray | None,
    fingerprint: str,
    predict: Callable[[Any], np.ndarray],
) -> Deployed:
    names = ("task_version", "task_parameters", "target", "classes", "view", "columns")
    return Deployed(
        name=record.label,
        record=record,
        task=record.task,
        **{name: record.provenance[name] for name in names},
        training_cells=cells,
        low=column_range[0],
        high=column_range[1],
        training_scores=scores,
        fingerprint=fingerprint,
        predict=predict,
    )


def _fit(job: Job, registry: Registry) -> Callable[[Any], np.ndarray]:
    name = job.model[1]
    try:
        model = adapters.build_model(registry.models[name], job.parameters, job.seed, job.target, "cpu")
        adapters.fit_call(model, job.train_inputs, job.train_labels, job.fit_keywords)()
    except BattbenchError:
        raise
    except Exception as error:
        raise BattbenchError(f"{name} raised {one_line(error)} while fitting. --traceback shows where.") from error
    per_sample = () if job.train_labels is None else job.train_labels.shape[1:]
    return partial(_answer, adapters.predictor(model, job.target), per_sample, job.target)


def _answer(predict: Callable[[Any], Any], per_sample: Sequence[int], target: str, inputs: Any) -> np.ndarray:
    answers = [np.empty((0, *per_sample), int if target == "class" else float)]
    for start in range(0, len(inputs), _BATCH):
        batch = take(inputs, slice(start, start + _BATCH))
        batch = np.asarray(batch) if isinstance(batch, LazyWindows) else batch.copy()
        answers.append(adapters.checked(predict(batch), (len(batch), *per_sample), target))
    return np.concatenate(answers)
