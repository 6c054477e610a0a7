"""SpikeSOH of Arbaoui et al. (section IV-B and Table 4), and two twins that show what its spikes cost and gain."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from battbench import InputError
from battbench_neural.network import NetworkEstimator, Problem
from battbench_spiking.encoder import DeltaEncoder, fit_encoder
from battbench_spiking.neurons import THRESHOLD, Neurons
from battbench_spiking.synapses import Conditioned, EventDriven, settled

_SPAN = 8.0  # of the sigmoid, in standard deviations of the training labels
_EVEN_RANGE = 12**0.5  # of evenly spread labels, in the same unit
_LAYERS = ("first", "second", "last")


class _Sigmoid(nn.Module):
    def forward(self, inputs: Tensor) -> Tensor:
        return _SPAN * (inputs.sigmoid() - 0.5)


class SpikeSoh(NetworkEstimator):
    """``predict`` is event-driven. ``dense_predict`` runs ``network_`` and gives the same answers, bit for bit."""

    units: int = 1000
    beta: float = 0.72
    surrogate_slope: float = 2.0
    current_threshold: float | None = None
    """The step that fires, as a share of the channel's range; likewise the next two. None sets it from the noise."""
    voltage_threshold: float | None = None
    temperature_threshold: float | None = None
    noise_multiple: float = 3.0
    input_gain: float | None = 100.0
    """About how far a step of Adam can move a hidden neuron, in learning rates. None leaves torch's plain layers."""
    learning_rate: float = 5e-4
    loss: str = "mae"
    scaling: str = "min-max"

    reads_spikes: ClassVar[tuple[str, ...]] = _LAYERS

    def architecture(self, problem: Problem) -> nn.Module:
        if not (isinstance(self.units, int) and self.units > 0):
            raise InputError(f"units cannot be {self.units!r}. Give a whole number above 0.")
        encoder, (hidden, output) = self._encoder(problem), self._neurons()
        inputs = encoder(problem.sample)
        if isinstance(encoder, DeltaEncoder):
            self.training_report_["thresholds"] = dict(zip(problem.columns, encoder.thresholds.tolist(), strict=False))
            self.training_report_["input_density"] = float(inputs.mean())
        last = nn.Linear(problem.outputs, problem.outputs)
        if self.input_gain is None:
            first, second = nn.Linear(inputs.shape[1], self.units), nn.Linear(self.units, problem.outputs)
        else:
            first, second = self._start_as_gauge(inputs, hidden, output, last, self.input_gain)
        layers = {"encoder": encoder, "first": first, "hidden": hidden, "second": second, "output": output}
        return nn.Sequential(OrderedDict(layers, last=last, sigmoid=_Sigmoid()))

    def fit(
        self,
        X: Any,
        y: Any,
        groups: Any = None,
        columns: Sequence[str] | None = None,
        auxiliary: Mapping[str, Any] | None = None,
    ) -> Self:
        super().fit(X, y, groups, columns, auxiliary)
        for name in _LAYERS:
            setattr(self.module_, name, settled(getattr(self.module_, name), name in self.reads_spikes))
        parts = self.module_.named_children()
        layers = (EventDriven(part) if name in self.reads_spikes else part for name, part in parts)
        inputs, _, *answers = self.network_.eval().children()
        self._events = nn.Sequential(inputs, *layers, *answers)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self._in_batches(self._events, X)

    def dense_predict(self, X: Any) -> np.ndarray:
        return super().predict(X)

    def _encoder(self, problem: Problem) -> nn.Module:
        given = {
            "c_rate": self.current_threshold,
            "voltage_v": self.voltage_threshold,
            "temperature_c": self.temperature_threshold,
        }
        return fit_encoder(problem.sample, problem.columns, given, self.noise_multiple)

    def _neurons(self) -> tuple[nn.Module, nn.Module]:
        return Neurons(self.beta, self.surrogate_slope), Neurons(self.beta, self.surrogate_slope)

    @torch.no_grad()
    def _start_as_gauge(
        self, inputs: Tensor, hidden: nn.Module, output: nn.Module, last: nn.Linear, gain: float
    ) -> tuple[nn.Linear, nn.Linear]:
        """A layer's neurons start at staggered distances from firing, so that their count measures a current."""
        count = last.in_features
        first = Conditioned(inputs, self.units, gain / _deviation(inputs))
        first.weight.mul_(0.1)
        first.bias.copy_(THRESHOLD + _staggered(self.units, 4.0))
        activity = hidden(first(inputs))
        second = Conditioned(activity, count, 10 / self.units)
        second.weight.fill_(0.4)
        second.bias.copy_(THRESHOLD + _staggered(count, _EVEN_RANGE))
        slope = 4 / _SPAN
        spiking = "last" in self.reads_spikes
        last.weight.fill_(slope * (_EVEN_RANGE / (count + 1) if spiking else 1 / count))
        last.bias.copy_(-last.weight.sum(dim=1) * (0.5 if spiking else output(second.bias).mean()))
        return first, second


class SpikeSohMembrane(SpikeSoh):
    """The last layer reads the output neurons' membrane potentials instead of their spikes."""

    reads_spikes: ClassVar[tuple[str, ...]] = _LAYERS[:2]

    def _neurons(self) -> tuple[nn.Module, nn.Module]:
        return Neurons(self.beta, self.surrogate_slope), Neurons(self.beta, self.surrogate_slope, membrane=True)


class SpikeSohRelu(SpikeSoh):
    """The same layers without spikes: scaled readings go in, and ReLUs take the neurons' place."""

    reads_spikes: ClassVar[tuple[str, ...]] = ()

    def _encoder(self, problem: Problem) -> nn.Module:
        return nn.Flatten()

    def _neurons(self) -> tuple[nn.Module, nn.Module]:
        return nn.ReLU(), nn.ReLU()


def _staggered(count: int, width: float) -> Tensor:
    return width * (torch.arange(1, count + 1) / (count + 1) - 0.5)


def _deviation(inputs: Tensor) -> float:
    """How far a sample lies from the mean, summed over its inputs."""
    return float((inputs - inputs.mean(dim=0)).abs().sum(dim=1).mean()) or 1.0
