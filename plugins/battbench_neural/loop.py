"""The training loop: Adam on shuffled batches, watched on validation rows, ending on the best weights seen.

This module is part of the network base, a library that is shared between plugins through ``network``.

The loop is plain torch. It draws each batch from a lazy view with one read, caps steps inside an epoch, and keeps the
scaling inside the module, and each of these would replace a part of skorch.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

import numpy as np
import torch
import torch._dynamo  # the first optimiser would import it, and those seconds would count as fitting
from torch import Tensor, nn

from battbench import InputError
from battbench_neural.levelling import levelled_off

Loss: TypeAlias = Callable[[np.ndarray], Tensor]
"""A function that gives the mean loss of some rows."""

DECAYS = ("plateau", "cosine", "none")
_WARM_UP_FRACTION = 0.05
_COUNTS = ("batch_size", "max_epochs", "max_steps", "steps_per_epoch", "patience", "validation_samples")


@dataclass(kw_only=True, eq=False)
class Training:
    """How long and how fast to train. Every cap counts steps or epochs, never seconds, so that a seed repeats."""

    learning_rate: float = 1e-3
    decay: str = "plateau"
    """``plateau`` halves the rate each third of ``patience`` without progress; ``cosine`` warms up, then falls to 0."""
    weight_decay: float = 0.0
    max_gradient_norm: float | None = None
    batch_size: int = 32
    max_epochs: int = 100
    max_steps: int | None = None
    steps_per_epoch: int | None = None
    """The most steps in an epoch, so that a large view is still validated often."""
    patience: int = 20
    """Epochs without a better validation loss before training stops."""
    patience_steps: int = 0
    """Steps that must also pass before training stops, since an epoch of a few cells may be a single step."""
    validation_fraction: float = 0.2
    """The share of the training cells that validate, or of their rows where the board is split by row."""
    fewest_validation_cells: int = 3
    """The fewest cells that may validate. The loss of fewer is mostly luck, so all then train, for a fixed length."""
    validation_samples: int | None = 2048
    """The most rows of the validation cells that are scored. They are evenly spaced."""

    def check(self) -> None:
        for option in fields(Training):
            value = getattr(self, option.name)
            may_be_none = option.type not in (int, float)
            if option.name == "decay" or (value is None and may_be_none):
                continue
            if option.name in _COUNTS and not (isinstance(value, int) and value > 0):
                raise InputError(f"{option.name} cannot be {value!r}. Give a whole number above 0.")
            if not isinstance(value, int | float) or value < 0:
                raise InputError(f"{option.name} cannot be {value!r}. Give a number from 0 up.")
        if self.validation_fraction >= 1:
            raise InputError(f"validation_fraction cannot be {self.validation_fraction!r}. Give a number under 1.")
        if self.decay not in DECAYS:
            raise InputError(f"decay cannot be {self.decay!r}. Choose from: {', '.join(DECAYS)}.")


@dataclass
class History:
    """What happened in training. Each list has a value for each epoch."""

    training_loss: list[float] = field(default_factory=list)
    validation_loss: list[float] = field(default_factory=list)
    learning_rate: list[float] = field(default_factory=list)
    best_epoch: int = 0
    steps: int = 0
    levelled_off: bool = False

    def report(self) -> dict[str, Any]:
        """Return the entries of the training report, without the lists that are empty."""
        entries = {name: value for name, value in vars(self).items() if value}
        entries["epochs"] = len(self.training_loss)
        entries["levelled_off"] = self.levelled_off
        return entries


def hold_out_cells(groups: np.ndarray, fraction: float, random: np.random.Generator, fewest: int = 1) -> np.ndarray:
    """Return a mask of the rows that validate.

    They are whole cells, at least one and never all. No row validates if the cells would be under ``fewest``.
    """
    cells = np.unique(groups)
    count = max(round(fraction * len(cells)), 1)
    count = min(count, len(cells) - 1)
    if not fraction or count < fewest:
        count = 0
    return np.isin(groups, random.choice(cells, count, replace=False))


def spread(rows: np.ndarray, most: int | None) -> np.ndarray:
    """Return at most so many of the rows, evenly spaced."""
    if most is None or len(rows) <= most:
        return rows
    return rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def train(
    module: nn.Module,
    loss: Loss,
    *,
    rows: np.ndarray,
    validation_rows: np.ndarray,
    options: Training,
    random: np.random.Generator,
) -> History:
    """Train the module, and leave it in evaluation mode with its best weights.

    Without validation rows, the training loss is watched instead.
    """
    batch_count = math.ceil(len(rows) / options.batch_size)
    epoch_steps = _capped(batch_count, options.steps_per_epoch)
    total_steps = _capped(epoch_steps * options.max_epochs, options.max_steps)
    validation_rows = spread(validation_rows, options.validation_samples)
    validated = len(validation_rows) > 0
    # One epoch's training loss is noisy, so a fixed length that anneals ends on its last weights.
    keeps_last = options.decay == "cosine" and not validated
    optimiser = new_optimiser(module, options)
    history = History()
    best_loss = math.inf
    best_weights = None
    rate = options.learning_rate
    step_losses: list[float] = []

    while history.steps < total_steps:
        module.train()
        losses = []
        # Batches of nearly equal size: a remainder of one row would break batch norm.
        batches = np.array_split(random.permutation(rows), batch_count)
        for batch in batches[: min(epoch_steps, total_steps - history.steps)]:
            if options.decay == "cosine":
                rate = options.learning_rate * _cosine(history.steps, total_steps)
            losses.append(take_step(module, optimiser, loss(batch), rate, options.max_gradient_norm))
            history.steps += 1
        module.eval()
        step_losses += torch.stack(losses).tolist()
        training_loss = float(torch.stack(losses).mean())
        history.training_loss.append(training_loss)
        history.learning_rate.append(rate)
        watched_loss = training_loss
        if validated:
            watched_loss = _mean_loss(loss, validation_rows, options.batch_size)
            history.validation_loss.append(watched_loss)

        epoch = len(history.training_loss)
        if watched_loss < best_loss or (keeps_last and math.isfinite(watched_loss)):
            best_loss = watched_loss
            best_weights = copy.deepcopy(module.state_dict())
            history.best_epoch = epoch
        epochs_waited = epoch - history.best_epoch
        out_of_patience = epochs_waited >= options.patience and epochs_waited * epoch_steps >= options.patience_steps
        if out_of_patience or not math.isfinite(training_loss):
            break
        if options.decay == "plateau" and epochs_waited and epochs_waited % math.ceil(options.patience / 3) == 0:
            rate /= 2

    if best_weights is None:
        raise InputError("the loss was not finite in any epoch; lower learning_rate or set max_gradient_norm")
    curve = history.validation_loss if validated else step_losses
    history.levelled_off = out_of_patience or levelled_off(curve, start=step_losses[0], validated=validated)
    module.load_state_dict(best_weights)
    module.zero_grad()  # gradients would double the saved model's size
    return history


def new_optimiser(module: nn.Module, options: Training) -> torch.optim.Optimizer:
    return torch.optim.AdamW(module.parameters(), weight_decay=options.weight_decay, fused=True)


def take_step(
    module: nn.Module, optimiser: torch.optim.Optimizer, loss: Tensor, rate: float, norm: float | None
) -> Tensor:
    """Take one step at this learning rate, with the gradient clipped to ``norm`` if given, and return the loss."""
    optimiser.param_groups[0]["lr"] = rate
    optimiser.zero_grad()
    torch.autograd.backward(loss)
    if norm:
        nn.utils.clip_grad_norm_(module.parameters(), norm)
    optimiser.step()
    return loss.detach()


def _capped(count: int, cap: int | None) -> int:
    return min(count, cap) if cap else count


def _cosine(step: int, total: int) -> float:
    """Return the share of the learning rate at this step: it rises in a line, and then falls along a cosine."""
    warming = (step + 1) / (_WARM_UP_FRACTION * total)
    falling = (1 + math.cos(math.pi * step / total)) / 2
    return min(warming, falling)


@torch.no_grad()
def _mean_loss(loss: Loss, rows: np.ndarray, batch_size: int) -> float:
    # Without gradients to keep, a few training batches fit in the memory of one.
    parts = np.array_split(rows, math.ceil(len(rows) / (4 * batch_size)))
    return sum(float(loss(part)) * len(part) for part in parts) / len(rows)
