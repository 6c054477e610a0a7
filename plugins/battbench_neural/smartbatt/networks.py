"""The networks of Tables 2 to 4 and 6 of Bandla et al. (SmartBatt-HML), each a choice of three blocks.

The paper gives kernels of 5, 3 and 1 with max pooling, 128 units a direction, additive attention, a dropout of 0.3,
Adam, a patience of 20 and class weights. Ours are the 64 filters, pooling by 2, dropout on the context vector, batches
of 64, clipped gradients, and robust scaling, since MATR has spikes. The paper gives no learning rate or number of
epochs, so the budget ``paper`` takes the trainer's defaults.
"""

from typing import Any, ClassVar

import numpy as np
from torch import nn

from battbench import InputError
from battbench_neural.network import NetworkEstimator, Problem
from battbench_neural.smartbatt import blocks
from battbench_neural.smartbatt.blocks import Block

_COUNTS = ("filters", "units", "layers", "n_estimators", "max_depth")


class Variant(NetworkEstimator):
    """A network of three blocks. Subclasses replace a block each, and combine by inheritance."""

    dropout: float = 0.3
    batch_size: int = 64
    scaling: str = "robust"
    max_gradient_norm: float | None = 1.0
    clean: bool = False
    """Whether to smooth each signal over the window, as in the paper's section 3.2.

    Robust scaling is that section's rule on ranges.
    """

    def front(self, shape: tuple[int, ...]) -> nn.Module:
        return blocks.Smoothing(shape[0]) if self.clean else nn.Identity()

    def local(self, inputs: int) -> Block:
        return blocks.Unchanged(inputs)

    def temporal(self, inputs: int, cycles: int) -> Block:
        return blocks.Unchanged(inputs)

    def summary(self, inputs: int) -> Block:
        return blocks.MeanAndLast(inputs)

    def architecture(self, problem: Problem) -> nn.Module:
        cycles, columns = problem.shape
        local = self.local(columns)
        temporal = self.temporal(local.width, cycles)
        self.stack_ = blocks.Stack(local, temporal, self.summary(temporal.width), self.dropout, problem.outputs)
        return self.stack_

    def check(self) -> None:
        super().check()
        for name in _COUNTS:
            value = getattr(self, name, 1)  # a variant has only some of them
            if not (isinstance(value, int) and value > 0):
                raise InputError(f"{name} cannot be {value!r}. Give a whole number above 0.")
        if not (isinstance(self.dropout, int | float) and 0 <= self.dropout < 1):
            raise InputError(f"dropout cannot be {self.dropout!r}. Give a number from 0 to under 1.")


class Cnn(Variant):
    filters: int = 64

    def local(self, inputs: int) -> Block:
        return blocks.Convolutions(inputs, self.filters)


class Gru(Variant):
    units: int = 128
    kind: ClassVar[type[nn.GRU | nn.LSTM]] = nn.GRU
    directions: ClassVar[int] = 1

    def temporal(self, inputs: int, cycles: int) -> Block:
        return blocks.Recurrence(self.kind, inputs, self.units, self.directions)

    def summary(self, inputs: int) -> Block:
        return blocks.FinalStates(inputs, self.units)


class Attending(Variant):
    def summary(self, inputs: int) -> Block:
        self.attention_ = blocks.Attention(inputs)
        return self.attention_

    def attention(self, X: Any) -> np.ndarray:
        """Return weights of shape (samples, cycles), oldest cycle first, that sum to 1.

        Cycles that were pooled into one step share its weight.
        """
        weights = self.apply(lambda windows: self.attention_.weights(self.stack_.steps(windows)), X)
        cycles = np.shape(X)[1]
        pool = 1 if weights.shape[1] == cycles else blocks.POOL
        step_of_cycle = np.arange(cycles) // pool
        cycles_in_step = np.bincount(step_of_cycle)
        return np.asarray(weights[:, step_of_cycle] / cycles_in_step[step_of_cycle])


class BiGru(Gru):
    directions = 2


class CnnGru(Cnn, Gru):
    pass


class CnnBiGru(Cnn, BiGru):
    pass


class CnnBiGruAttention(Attending, CnnBiGru):
    pass


class GruAttention(Attending, Gru):
    pass


class LstmAttention(GruAttention):
    kind = nn.LSTM


class Transformer(Attending):
    units: int = 64
    layers: int = 2

    def temporal(self, inputs: int, cycles: int) -> Block:
        if self.units % blocks.HEADS:
            raise InputError(f"units cannot be {self.units}. Give a multiple of {blocks.HEADS}, the number of heads.")
        return blocks.SelfAttention(inputs, cycles, self.units, self.layers)
