"""The four networks that Arbaoui et al. compare with SpikeSOH, after their Table 4."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Self

import torch
from torch import Tensor, nn

from battbench_neural.network import Autoencoder, NetworkEstimator, Problem
from battbench_neural.scaling import fit_scaler
from battbench_spiking.checks import require_count, require_positive

_CODE = 64  # numbers for each cycle


class _CyclesAsChannels(nn.Module):
    def forward(self, curves: Tensor) -> Tensor:
        return curves.transpose(2, 3).flatten(1, 2)


class _CodeByCycle(nn.Module):
    """As ``nn.Unflatten``, whose exported graph would work out the shape at every call."""

    def __init__(self, cycles: int) -> None:
        super().__init__()
        self.cycles = cycles

    def forward(self, code: Tensor) -> Tensor:
        return code.reshape(-1, _CODE, self.cycles)


class _Recurrent(nn.Module):
    """Recurrent layers one after another along the last axis, giving the last one's mean output.

    Its final output would come after the padding, which may be half of the points.
    """

    def __init__(self, *layers: nn.RNNBase) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)

    def forward(self, signals: Tensor) -> Tensor:
        steps = signals.permute(2, 0, 1)
        for layer in self.layers:
            steps, _ = layer(steps)
        return steps.mean(dim=0)


class _Joined(nn.ModuleList):
    def forward(self, inputs: Tensor) -> Tensor:
        return torch.cat([branch(inputs) for branch in self], dim=1)


def _convolution(inputs: int, filters: int, *, kernel: int, stride: int = 1, pool: int) -> nn.Module:
    convolution = nn.Conv1d(inputs, filters, kernel, stride, padding=kernel // 2)
    return nn.Sequential(convolution, nn.ReLU(), nn.MaxPool1d(pool, ceil_mode=True))


def _with_head(trunk: nn.Module, units: int, problem: Problem) -> nn.Module:
    """Return the trunk, followed by a hidden layer of so many units and by the outputs."""
    with torch.no_grad():
        width = trunk(problem.sample[:1]).shape[1]
    return nn.Sequential(trunk, nn.Linear(width, units), nn.ReLU(), nn.Linear(units, problem.outputs))


def _channels(problem: Problem) -> int:
    return problem.shape[0] * problem.shape[2]


class _Rival(NetworkEstimator):
    loss: str = "mae"


class _Convolutional(_Rival):
    learning_rate: float = 5e-4
    pool: int = 4
    """Points that each pooling layer joins."""

    def check(self) -> None:
        super().check()
        require_count(pool=self.pool)


class CnnLstm(_Convolutional):
    learning_rate: float = 1e-3

    def architecture(self, problem: Problem) -> nn.Module:
        layers = [
            _CyclesAsChannels(),
            _convolution(_channels(problem), 64, kernel=5, stride=3, pool=self.pool),
            _convolution(64, 128, kernel=3, pool=self.pool),
            nn.Dropout(0.2),
            _Recurrent(nn.LSTM(128, 128, bidirectional=True), nn.LSTM(256, 64)),
            nn.Dropout(0.3),
        ]
        return _with_head(nn.Sequential(*layers), units=64, problem=problem)


class TinyCnn(_Convolutional):
    def architecture(self, problem: Problem) -> nn.Module:
        first = _convolution(_channels(problem), 16, kernel=15, pool=self.pool)
        second = _convolution(16, 32, kernel=11, pool=self.pool)
        trunk = nn.Sequential(_CyclesAsChannels(), first, second, nn.Flatten())
        return _with_head(trunk, units=64, problem=problem)


class GruCnn(_Convolutional):
    def architecture(self, problem: Problem) -> nn.Module:
        channels = _channels(problem)
        stride = 12
        cnn = nn.Sequential(_convolution(channels, 64, kernel=32, stride=stride, pool=self.pool), nn.Flatten())
        span = min(stride * self.pool, problem.shape[1])
        gru = nn.Sequential(nn.AvgPool1d(span), _Recurrent(nn.GRU(channels, 256)))
        trunk = nn.Sequential(_CyclesAsChannels(), _Joined([cnn, gru]))
        return _with_head(trunk, units=128, problem=problem)


class _WindowAutoencoder(Autoencoder):
    def architecture(self, problem: Problem) -> nn.Module:
        widths = [math.prod(problem.shape), 256, 128, 100, _CODE * problem.shape[0]]
        encoder = nn.Sequential(nn.Flatten(), *_dense(widths))
        return nn.Sequential(encoder, *_dense(widths[::-1]), nn.Unflatten(1, problem.shape))


def _dense(widths: Sequence[int]) -> Sequence[nn.Module]:
    """Return linear layers of these widths, with a ReLU between each and the next."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return layers[:-1]


class EncoderLstm(_Rival):
    """Two LSTMs on an autoencoder's code.

    The autoencoder learns the windows first. Its encoder is then frozen, and its decoder dropped.
    """

    learning_rate: float = 1e-4
    encoder_learning_rate: float = 1e-4
    encoder_epochs: int = 50
    encoder_steps: int | None = None

    def fit(
        self,
        X: Any,
        y: Any,
        groups: Any = None,
        columns: Sequence[str] | None = None,
        auxiliary: Mapping[str, Any] | None = None,
    ) -> Self:
        self.check()
        require_positive(encoder_learning_rate=self.encoder_learning_rate)
        require_count(encoder_epochs=self.encoder_epochs)
        if self.encoder_steps is not None:
            require_count(encoder_steps=self.encoder_steps)
        # One seed gives both stages the same validation cells, and so the same scaling.
        autoencoder = _WindowAutoencoder(
            learning_rate=self.encoder_learning_rate,
            max_epochs=self.encoder_epochs,
            max_steps=self.encoder_steps,
            patience=self.encoder_epochs,
            decay="none",
            scaling=self.scaling,
            device=self.device,
            random_state=self.random_state,
            batch_size=self.batch_size,
            steps_per_epoch=self.steps_per_epoch,
            validation_fraction=self.validation_fraction,
            fewest_validation_cells=self.fewest_validation_cells,
            split_by=self.split_by,
        )
        autoencoder.fit(X, groups, columns)
        self._encoder = next(autoencoder.module_.children())
        self._encoder.requires_grad_(requires_grad=False)
        super().fit(X, y, groups, columns, auxiliary)
        self.training_report_["encoder_loss"] = autoencoder.training_report_["training_loss"]
        self.training_report_["trainable_parameters"] += sum(weight.numel() for weight in self._encoder.parameters())
        return self

    def architecture(self, problem: Problem) -> nn.Module:
        encoder = self._encoder.cpu()
        return nn.Sequential(
            encoder,
            fit_scaler(encoder(problem.sample).numpy(), "standard"),
            _CodeByCycle(problem.shape[0]),
            _Recurrent(nn.LSTM(_CODE, 64), nn.LSTM(64, 32)),
            nn.Linear(32, problem.outputs),
        )
