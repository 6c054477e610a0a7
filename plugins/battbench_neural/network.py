"""The trainer that every network shares. Subclass ``NetworkEstimator`` or ``Autoencoder`` and give an architecture.

This module is part of the network base, a library that is shared between plugins.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self, dataclass_transform

import numpy as np
import torch
from torch import Tensor, nn

from battbench.protocol import LazyWindows
from battbench_neural.heads import Classes, Values
from battbench_neural.loop import Training, hold_out_cells, spread, train
from battbench_neural.scaling import fit_scaler

_SAMPLE_VALUES = 2**24  # 64 MB of a view are enough to fit its scaling
_BATCH_VALUES = 2**19
_BATCH_ROWS = 1024


@dataclass(frozen=True)
class Problem:
    """What an architecture is built for."""

    shape: tuple[int, ...]
    """The shape of one sample: (f,), (cycles, f) or (cycles, points, channels)."""
    outputs: int
    """How many numbers an estimator's module returns for each sample."""
    columns: Sequence[str]
    """The names along the last axis."""
    sample: Tensor
    """Scaled training samples, for an architecture that sets something from the data."""
    labels: Tensor | None = None
    """The labels of ``sample``, as an estimator's module is to return them."""


@dataclass_transform(kw_only_default=True, eq_default=False)
@dataclass(kw_only=True, eq=False)
class Network(Training, ABC):
    """What estimators and autoencoders share. A subclass's annotated attributes are parameters, as in a dataclass.

    battbench supplies ``random_state``, ``device`` and ``split_by``. The seed fixes the validation cells, the weights,
    the batches and dropout.

    A fitted model has these attributes:

    - ``network_`` is one module from raw single-precision inputs to the answers, scaling included.
    - ``module_`` is the module that ``architecture`` returned.
    - ``validating_`` marks the training rows that validated.
    - ``training_report_`` has the losses and the learning rate by epoch, the best epoch, the steps, the validation
      cells, the columns and the count of parameters. It goes to the record, and its curves to MLflow.
    """

    scaling: str = "standard"
    device: str = "cpu"
    random_state: int | None = None
    split_by: str = "cell"

    def __init_subclass__(cls) -> None:
        dataclass(cls, kw_only=True, eq=False)

    @abstractmethod
    def architecture(self, problem: Problem) -> nn.Module:
        """Return a new module that takes scaled batches of ``problem.shape``."""

    def front(self, shape: tuple[int, ...]) -> nn.Module:
        """Return a layer without weights that reshapes or reduces raw samples of this shape, before they are scaled."""
        return nn.Identity()

    def apply(self, function: Callable[[Tensor], Tensor], X: Any) -> np.ndarray:
        """Apply a function of scaled inputs, such as a layer of ``module_``, to any number of samples."""
        return self._in_batches(lambda inputs: function(self.inputs_(inputs)), X)

    def _in_batches(self, function: Callable[[Tensor], Tensor], X: Any) -> np.ndarray:
        X = _indexable(X)
        size = max(1, min(_BATCH_ROWS, _BATCH_VALUES // math.prod(X.shape[1:])))
        with torch.inference_mode():
            parts = [function(self._tensor(X[start : start + size])).cpu() for start in range(0, len(X), size)]
        return np.concatenate([part.numpy() for part in parts])

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(np.array(values, np.float32, order="C")).to(self.device)

    def _split(self, count: int, groups: Any) -> np.ndarray:
        """Choose the validation rows as the board chooses its test rows, and return the rows left to train on."""
        self.check()
        cells = np.zeros(count) if groups is None else np.asarray(groups)
        units = np.arange(count) if self.split_by == "row" else cells
        random = np.random.default_rng(self.random_state)
        self.validating_ = hold_out_cells(units, self.validation_fraction, random, self.fewest_validation_cells)
        self.training_report_: dict[str, Any] = {
            "validation_cells": np.unique(cells[self.validating_]).tolist(),
            "validated_by": self.split_by if self.validating_.any() else "nothing",
        }
        return np.flatnonzero(~self.validating_)

    def _train(
        self,
        X: Any,
        columns: Sequence[str] | None,
        outputs: int,
        loss: Callable[[Tensor, np.ndarray], Tensor],
        labels: Tensor | None = None,
    ) -> None:
        """Fit the scaling, build the module and train it. ``loss`` takes a scaled batch and its rows."""
        if columns is None:
            columns = getattr(X, "columns", ())
        names = [str(name) for name in columns]
        X = _indexable(X)
        training_rows = np.flatnonzero(~self.validating_)
        front = self.front(tuple(X.shape[1:]))
        sample_size = max(_SAMPLE_VALUES // math.prod(X.shape[1:]), self.batch_size)
        sample_rows = spread(training_rows, sample_size)
        sample = front(torch.from_numpy(np.asarray(X[sample_rows], np.float32)))
        scaler = fit_scaler(sample.numpy(), self.scaling)
        with _seeded(self.random_state, self.device):
            problem = Problem(
                shape=tuple(sample.shape[1:]),
                outputs=outputs,
                columns=names,
                sample=scaler(sample),
                labels=None if labels is None else labels[sample_rows].cpu(),
            )
            self.module_ = self.architecture(problem).to(self.device)
            self.inputs_ = nn.Sequential(front, scaler).to(self.device)
            del sample, problem  # frees their memory for training
            history = train(
                self.module_,
                lambda rows: loss(self.inputs_(self._tensor(X[rows])), rows),
                rows=training_rows,
                validation_rows=np.flatnonzero(self.validating_),
                options=self,
                random=np.random.default_rng(self.random_state),
            )
        trainable = sum(weight.numel() for weight in self.module_.parameters() if weight.requires_grad)
        self.training_report_.update(history.report(), trainable_parameters=trainable, columns=names)


class NetworkEstimator(Network):
    """A network that returns (batch, ``problem.outputs``) numbers: standardised values, or logits."""

    target: str = "value"
    loss: str = "mse"
    """``mse``, ``mae`` or ``huber``, on standardised labels. Classes use cross-entropy."""
    log_target: bool = False
    """Whether to learn log(1 + y)."""
    class_balance: float = 1.0
    """A class weighs its count to the power of minus this: 1 evens the classes out, 0 weighs every row alike."""
    auxiliary_weight: float = 0.0
    """Above 0, the task's other labels are learnt too, on further outputs of the same module."""

    def fit(
        self,
        X: Any,
        y: Any,
        groups: Any = None,
        columns: Sequence[str] | None = None,
        auxiliary: Mapping[str, Any] | None = None,
    ) -> Self:
        y = np.asarray(y)
        training_rows = self._split(len(X), groups)
        main = self._main_head(y[training_rows])
        heads = [main]
        encoded = [main.encode(y).to(self.device)]
        self.auxiliary_heads_: dict[str, Classes | Values] = {}
        if auxiliary and self.auxiliary_weight:
            for name, given in auxiliary.items():
                labels = np.asarray(given)
                head = self._auxiliary_head(labels[training_rows])
                if head is not None:
                    self.auxiliary_heads_[name] = head
                    heads.append(head)
                    encoded.append(head.encode(labels).to(self.device))
        for head in heads:
            head.to(self.device)
        self.widths_ = [head.width for head in heads]

        self._train(X, columns, sum(self.widths_), self._batch_loss(X, heads, encoded), labels=encoded[0])
        self.network_: nn.Module = nn.Sequential(self.inputs_, self.module_, _First(main.width), main).eval()
        if isinstance(main, Classes):
            self.classes_ = main.classes.cpu().numpy()
        return self

    def custom_loss(
        self, inputs: Tensor, labels: Tensor, rows: np.ndarray, rows_at: Callable[[np.ndarray], tuple[Tensor, Tensor]]
    ) -> Tensor | None:
        """Return a training batch's loss, or None for the usual one. Override this to train on a loss of your own.

        ``rows_at`` gives other rows' scaled inputs and labels.
        """
        return None

    def predict(self, X: Any) -> np.ndarray:
        return self._in_batches(self.network_, X)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the chance of each of ``classes_``, for a class target."""
        return self.apply(lambda inputs: self.module_(inputs)[:, : len(self.classes_)].softmax(dim=1), X)

    def predict_auxiliary(self, X: Any) -> dict[str, np.ndarray]:
        """Return the answers for each auxiliary label that was learnt, by its name."""
        outputs = self._tensor(self.apply(self.module_, X))
        _, *parts = torch.split(outputs, self.widths_, dim=1)
        answers = {}
        for (name, head), part in zip(self.auxiliary_heads_.items(), parts, strict=True):
            answers[name] = head(part).cpu().numpy()
        return answers

    def _main_head(self, labels: np.ndarray) -> Classes | Values:
        if self.target == "class":
            return Classes(labels, self.class_balance)
        return Values(labels, self.loss, self.log_target)

    def _auxiliary_head(self, labels: np.ndarray) -> Classes | Values | None:
        """Return the head for an auxiliary label, or None if no training row knows it. Whole numbers are classes."""
        if labels.dtype.kind in "biu":
            return Classes(labels, self.class_balance) if (labels >= 0).any() else None
        return Values(labels, self.loss) if np.isfinite(labels).any(axis=0).all() else None

    def _batch_loss(
        self, X: Any, heads: Sequence[Classes | Values], encoded: Sequence[Tensor]
    ) -> Callable[[Tensor, np.ndarray], Tensor]:
        """Return the loss as a function of a scaled batch and its rows.

        ``heads`` begins with the main one, and ``encoded`` holds each head's labels for all rows of ``X``.
        """
        samples = _indexable(X)
        main_labels = encoded[0]

        def rows_at(rows: np.ndarray) -> tuple[Tensor, Tensor]:
            return self.inputs_(self._tensor(samples[rows])), main_labels[rows]

        def loss(inputs: Tensor, rows: np.ndarray) -> Tensor:
            if self.module_.training:
                custom = self.custom_loss(inputs, main_labels[rows], rows, rows_at)
                if custom is not None:
                    return custom
            outputs = torch.split(self.module_(inputs), self.widths_, dim=1)
            losses = []
            for head, head_outputs, labels in zip(heads, outputs, encoded, strict=True):
                head_loss = head.loss if self.module_.training else head.validation_loss
                losses.append(head_loss(head_outputs, labels[rows]))
            main_loss, *auxiliary_losses = losses
            if not auxiliary_losses:
                return main_loss
            return main_loss + self.auxiliary_weight * sum(auxiliary_losses)

        return loss


class Autoencoder(Network):
    """A network that returns its own input. A sample's score is the mean squared error of that, in scaled units."""

    def fit(self, X: Any, groups: Any = None, columns: Sequence[str] | None = None) -> Self:
        self._split(len(X), groups)
        self._train(X, columns, outputs=0, loss=lambda inputs, _: nn.functional.mse_loss(self.module_(inputs), inputs))
        self.network_: nn.Module = nn.Sequential(self.inputs_, _ReconstructionError(self.module_)).eval()
        return self

    def anomaly_score(self, X: Any) -> np.ndarray:
        return self._in_batches(self.network_, X)


class _First(nn.Module):
    """The first ``width`` outputs, which are the main head's."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width

    def forward(self, outputs: Tensor) -> Tensor:
        return outputs[:, : self.width]


class _ReconstructionError(nn.Module):
    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, inputs: Tensor) -> Tensor:
        return (self.module(inputs) - inputs).square().flatten(1).mean(dim=1)


def _indexable(X: Any) -> Any:
    return X if isinstance(X, LazyWindows) else np.asarray(X)


@contextmanager
def _seeded(seed: int | None, device: str) -> Iterator[None]:
    """Seed weights and dropout, and leave the caller's generators as they were."""
    torch_device = torch.device(device)
    gpus = [] if torch_device.type == "cpu" else [torch_device.index or 0]
    with torch.random.fork_rng(gpus, enabled=seed is not None, device_type=torch_device.type):
        if seed is not None:
            torch.manual_seed(seed)
        yield
