"""Asking a fitted model about new cycles, through its task's own feature code.

An input is out of range if it lies beyond the training range by more than half that range's width, and by more than 5%
of its size. A model whose board took ``every`` fifth cycle for its windows answers every fifth cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from battbench.cells.cell import Cell
from battbench.core.errors import InputError, Unsupported, abridge
from battbench.core.plugins.parameters import keywords
from battbench.core.plugins.registry import Registry
from battbench.core.specs import Task, resolve
from battbench.deploy.bundle.deployed import DeployedModel
from battbench.deploy.monitor.feeds import between
from battbench.deploy.unlabelled import accepted_range, in_columns, lie_outside, task_of, view_of
from battbench.protocol.samples import Samples
from battbench.protocol.targets import KINDS

# The usual fields of the output, and the ending of the field that holds a range.
SOH = "soh_percent"
FORECAST = "soh_forecast_percent"
CLASS = "class"
LIFE = "remaining_life_cycles"
ANOMALY = "anomaly_score"
RANGE = "_range_90"
# The field for each ``Task.quantity`` and kind of target.
_USUAL_FIELDS = {
    ("soh", KINDS["value"]): SOH,
    ("soh", KINDS["vector"]): FORECAST,
    ("life", KINDS["value"]): LIFE,
}
_PAST_CYCLES = 100  # for a task without a memory of its own
_FAR_SHARE = 0.5  # of the training range's width
_LEAST_FAR_SHARE = 0.05  # of its larger end, for an input that training held nearly constant


@dataclass(frozen=True)
class Estimate:
    value: Any
    far_inputs: list[str]
    """The inputs that lie far outside the range that the model was trained on."""
    range: list[Any] | None = None
    """The low and the high end of its 90% range."""


@dataclass(frozen=True)
class Predictor:
    """A fitted model, with the task that makes its inputs."""

    model: DeployedModel
    task: Task

    @property
    def quantity(self) -> str:
        """The field of the output that holds the model's answers: a usual one, or else the task's name."""
        kind = KINDS[self.task.target]
        if kind.discrete:
            return CLASS
        if kind.detects:
            return ANOMALY
        return _USUAL_FIELDS.get((self.task.quantity or "", kind), self.task.name)

    def ask(self, cell: Cell, memory: dict[str, Any]) -> dict[int, Estimate]:
        """Return an estimate for each cycle that has the model's inputs, or raise ``Unsupported`` if none has."""
        model = self.model
        cycles, inputs = self._complete_inputs(cell, memory)
        batch = pd.DataFrame(inputs[:, 0], columns=model.columns) if model.view == "features" else inputs
        answers = model.predict(batch)
        ends = model.ranges(batch, answers)
        ranges = [None] * len(answers) if ends is None else np.moveaxis(ends, 0, 1).tolist()
        values = answers.tolist()
        if KINDS[model.target].discrete:
            values = [_class_name(model.classes, number) for number in values]
        near = accepted_range(model.low, model.high, width_share=_FAR_SHARE, least_share=_LEAST_FAR_SHARE)
        is_far = lie_outside(inputs[:, -1], *near)
        estimates = {}
        for cycle, value, far_columns, low_and_high in zip(cycles, values, is_far, ranges, strict=True):
            far_inputs = [model.columns[column] for column in np.flatnonzero(far_columns)]
            estimates[int(cycle)] = Estimate(value, far_inputs, low_and_high)
        return estimates

    def _complete_inputs(self, cell: Cell, memory: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """Return the new cycles that have all of the model's inputs, and the window of inputs for each."""
        model = self.model
        samples = self._samples(cell, memory)
        view = view_of(samples, model.view)
        lacking = [name for name in model.columns if name not in view.columns]
        if lacking:
            raise Unsupported(f"lack {abridge(lacking)}")
        values = in_columns(view, model.columns)
        is_whole_row = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        cycles = np.asarray(samples.cycle)
        asked = np.isin(cycles, cell.cycles["cycle"]) & is_whole_row[view.rows].all(axis=1)
        if not asked.any():
            raise Unsupported("lack some of its inputs")
        return cycles[asked], values[view.rows[asked]]

    def _samples(self, cell: Cell, memory: dict[str, Any]) -> Samples:
        """Return what the task makes of the new cycles. For a task that keeps no memory, recent cycles are kept."""
        inputs = resolve(self.task.inputs or "")
        parameters = self.model.task_parameters
        if self.task.reads is not None:
            cell = cell.restrict(self.task.reads)
        named, _ = keywords(inputs)
        if "memory" in named:
            return inputs(cell, **parameters, memory=memory)
        tables = {name: pd.concat([memory.get(name), new], ignore_index=True) for name, new in cell.tables().items()}
        with_past = replace(cell, **tables)  # type: ignore[arg-type]
        kept = with_past.cycles["cycle"].tail(max(_PAST_CYCLES, 2 * parameters.get("window", 0)))
        for name, table in between(with_past, kept.min(), kept.max()).tables().items():
            memory[name] = table.copy()
        return inputs(with_past, **parameters)


def _class_name(names: Sequence[str], number: int) -> str:
    return names[number] if 0 <= number < len(names) else str(number)


def task_in_service(registry: Registry, name: str) -> Task:
    """Return the task of this name, or refuse one that cannot make inputs for a cell in service."""
    task = registry.tasks[name]
    if task.inputs is None or not task.monitored:
        able = abridge((other.name for other in registry.tasks if other.inputs and other.monitored), 12)
        raise InputError(f"Task {name} has no inputs for a cell in service. Monitor with a model of {able}.")
    return task


def predictors_of(models: Sequence[DeployedModel], registry: Registry) -> dict[str, Predictor]:
    """Return a predictor for each model, by the field of the output that it fills."""
    predictors: dict[str, Predictor] = {}
    for model in models:
        task_in_service(registry, model.task)
        predictor = Predictor(model, task_of(model, registry))
        resolve(predictor.task.inputs or "")  # a stored memory may name its dataclasses
        other = predictors.setdefault(predictor.quantity, predictor)
        if other is not predictor:
            raise InputError(
                f"{other.model.name} on {other.task.name} and {model.name} on {model.task} both give "
                f"{predictor.quantity}. Name one of them, or tell them apart as TASK:MODEL."
            )
    return predictors
