"""The seven autoencoders of Lee et al. (2025), Batteries 11, 288, appendix A."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn import functional

from battbench import InputError
from battbench_neural.layers import SameConv, one_bias_lstm
from battbench_neural.network import Autoencoder, Problem

POINTS = 1000
_FACTOR = 10  # of each pooling and upsampling, and the width of the kernels between them
_CHUNKS = 10


class LastCycle(nn.Module):
    """The newest cycle of a window. Curves are resampled to the paper's 1,000 points."""

    def forward(self, windows: Tensor) -> Tensor:
        cycle = windows[:, -1]
        if cycle.ndim == 2 or cycle.shape[1] == POINTS:
            return cycle
        resampled = functional.interpolate(cycle.transpose(1, 2), POINTS, mode="linear", align_corners=True)
        return resampled.transpose(1, 2)


class Change(nn.Module):
    """The newest cycle of a window less the median of the ``past`` cycles before it, as a window of one."""

    def __init__(self, past: int) -> None:
        super().__init__()
        self.past = past

    def forward(self, windows: Tensor) -> Tensor:
        # Sorting by minima and maxima exports to ONNX and to C, which torch.median does not.
        earlier = [windows[:, -1 - back] for back in range(1, self.past + 1)]
        for end in range(self.past - 1, 0, -1):
            for index in range(end):
                lower = torch.minimum(earlier[index], earlier[index + 1])
                earlier[index + 1] = torch.maximum(earlier[index], earlier[index + 1])
                earlier[index] = lower
        median = (earlier[(self.past - 1) // 2] + earlier[self.past // 2]) / 2
        return (windows[:, -1] - median).unsqueeze(1)


class Convolutions(nn.Sequential):
    """Layers that want channels first, on (batch, points, channels)."""

    def forward(self, cycles: Tensor) -> Tensor:
        return super().forward(cycles.transpose(1, 2)).transpose(1, 2)  # type: ignore[no-untyped-call]


class Seq2Seq(nn.Module):
    """An LSTM sums up each chunk of a cycle in its last state; another unrolls that state into the chunk again."""

    def __init__(self, channels: int, chunks: int, hierarchical: bool = False) -> None:
        super().__init__()
        self.chunks = chunks
        self.encoder = one_bias_lstm(channels, channels)
        # One level up, the chunks' states are a sequence that is treated likewise.
        self.whole = Seq2Seq(channels, chunks=1) if hierarchical else None
        self.decoder = one_bias_lstm(channels, channels)

    def forward(self, cycles: Tensor) -> Tensor:
        _, points, channels = cycles.shape
        length = points // self.chunks
        encoded, _ = self.encoder(cycles.reshape(-1, length, channels))
        states = encoded[:, -1]
        if self.whole is not None:
            states = self.whole(states.reshape(-1, self.chunks, channels))
        repeated = states.reshape(-1, 1, channels).repeat(1, length, 1)
        decoded, _ = self.decoder(repeated)
        return decoded.reshape(-1, points, channels)


def _convolution(inputs: int, outputs: int, kernel: int = _FACTOR, stride: int = 1) -> list[nn.Module]:
    return [SameConv(inputs, outputs, kernel, stride), nn.ReLU(), nn.BatchNorm1d(outputs)]


def _encoder(widths: list[int], pool: type[nn.AvgPool1d | nn.MaxPool1d]) -> list[nn.Module]:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += _convolution(inputs, outputs)
        layers.append(pool(_FACTOR))
    return layers


def _decoder(widths: list[int], factor: int = _FACTOR, kernel: int = _FACTOR) -> list[nn.Module]:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers.append(nn.Upsample(scale_factor=factor))
        layers += _convolution(inputs, outputs, kernel)
    return layers


class _OfOneCycle(Autoencoder):
    past: int = 5
    """The network reads a cycle's change from the median of up to so many before it, as the other detectors do.

    With 0, or where a sample is a single cycle as on Lee's boards, it reads the cycle itself, as in the paper.
    """
    scaling: str = ""
    """By default a change is standardised, and a cycle itself is scaled by its range, as in the paper."""
    learning_rate: float = 1e-2
    decay: str = "cosine"
    batch_size: int = 16

    def check(self) -> None:
        super().check()
        if not isinstance(self.past, int) or self.past < 0:
            raise InputError(f"past must be a whole number of cycles from 0 up, not {self.past!r}")

    def fit(self, X: Any, groups: Any = None, columns: Sequence[str] | None = None) -> Self:
        if not self.scaling:
            self.scaling = "standard" if self.past and X.shape[1] > 1 else "min-max"
        return super().fit(X, groups, columns)

    def front(self, shape: tuple[int, ...]) -> nn.Module:
        past = min(self.past, shape[0] - 1)
        return nn.Sequential(Change(past), LastCycle()) if past else LastCycle()


class CaeAvgPool(_OfOneCycle):
    """The network of Table A2 with average pooling, which has Table 2's 4,080 parameters; that of Table A1 does not."""

    def architecture(self, problem: Problem) -> nn.Module:
        widths = [problem.shape[-1]] * 4
        return Convolutions(*_encoder(widths, nn.AvgPool1d), *_decoder(widths))


class CaeMaxPool(_OfOneCycle):
    """The small convolutional autoencoder of Table A2."""

    def architecture(self, problem: Problem) -> nn.Module:
        widths = [problem.shape[-1]] * 4
        return Convolutions(*_encoder(widths, nn.MaxPool1d), *_decoder(widths))


class CaeDeep(_OfOneCycle):
    """The wide convolutional autoencoder of Table A3."""

    learning_rate: float = 3e-3

    def architecture(self, problem: Problem) -> nn.Module:
        channels = problem.shape[-1]
        return Convolutions(
            *_encoder([channels, 128, 64, 32], nn.AvgPool1d),
            SameConv(32, 16, 1),
            *_decoder([16, 32, 64, 128]),
            SameConv(128, channels, 1),
        )


class Seq2SeqSimple(_OfOneCycle):
    """The LSTM autoencoder of Table A4, which reads a whole cycle."""

    max_gradient_norm: float | None = 1.0

    def architecture(self, problem: Problem) -> nn.Module:
        return Seq2Seq(problem.shape[-1], chunks=1)


class Seq2SeqChunked(Seq2SeqSimple):
    """The LSTM autoencoder of Table A5, which reads each tenth of a cycle."""

    def architecture(self, problem: Problem) -> nn.Module:
        return Seq2Seq(problem.shape[-1], _CHUNKS)


class Seq2SeqHierarchical(Seq2SeqSimple):
    """The LSTM autoencoder of Table A6, which reads each tenth of a cycle and then their states."""

    def architecture(self, problem: Problem) -> nn.Module:
        return Seq2Seq(problem.shape[-1], _CHUNKS, hierarchical=True)


class CaeStatistical(_OfOneCycle):
    """The autoencoder of Table A7, which reads a cycle's statistics as a signal of one channel."""

    learning_rate: float = 1e-3
    batch_size: int = 32

    def architecture(self, problem: Problem) -> nn.Module:
        (features,) = problem.shape
        layers: list[nn.Module] = [nn.Unflatten(1, (1, features))]
        for inputs, outputs in pairwise([1, 128, 64, 32]):
            layers += _convolution(inputs, outputs, kernel=3, stride=2)
        layers += _convolution(32, 16, kernel=3)
        layers.append(SameConv(16, 1, kernel=1))
        layers += _decoder([1, 16, 32, 64], factor=2, kernel=3)
        points = 8 * math.ceil(features / 8)  # after three halvings and three doublings
        layers += [SameConv(64, 128, kernel=3), nn.ReLU(), nn.Flatten(), nn.Linear(128 * points, features)]
        return nn.Sequential(*layers)
