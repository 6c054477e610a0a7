"""SpikeSOH of Arbaoui et al. (section IV-B and Table 4), and two ablations that show what its spikes cost and gain."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from battbench_neural.network import NetworkEstimator, Problem
from battbench_spiking.checks import require_count, require_positive
from battbench_spiking.encoder import DeltaEncoder, fit_encoder
from battbench_spiking.neurons import THRESHOLD, FromRest, Neurons
from battbench_spiking.repeated import RepeatedEncoder, repeated_scaling
from battbench_spiking.synapses import Conditioned, EventDriven, FirstLayer, settled

_SPAN = 8.0  # of the sigmoid, in standard deviations of the training labels
_SIGMOID_SLOPE = _SPAN / 4
_EVEN_RANGE = 12**0.5  # of evenly spread labels, in the same unit
_HIDDEN_RANGE = 4.0  # of the currents at which hidden neurons first fire
_SECOND_GAIN = 10.0
_LINEAR_LAYERS = ("first", "second", "last")


class _Sigmoid(nn.Module):
    def forward(self, inputs: Tensor) -> Tensor:
        return _SPAN * (inputs.sigmoid() - 0.5)


class SpikeSoh(NetworkEstimator):
    """A spiking network whose ``predict`` is event-driven.

    ``dense_predict`` runs ``network_`` and gives the same answers, bit for bit.
    """

    units: int = 1000
    beta: float = 0.72
    surrogate_slope: float = 2.0
    current_threshold: float | None = None
    """The step that fires, as a share of the channel's range; likewise the next two.

    None is the authors' value, or ``noise_multiple`` times the training cells' noise if that is higher.
    """
    voltage_threshold: float | None = None
    temperature_threshold: float | None = None
    noise_multiple: float = 3.0
    input_gain: float = 300.0
    """About how far a step of Adam can move a hidden neuron's current, in learning rates."""
    conditioned: bool = True
    """Whether the layers learn as ``Conditioned`` ones.

    False trains torch's plain layers from their usual start, as the authors' code does.
    """
    learning_rate: float = 5e-4
    loss: str = "mae"
    scaling: str = "min-max"

    reads_spikes: ClassVar[tuple[str, ...]] = _LINEAR_LAYERS
    """The linear layers whose inputs are spikes."""

    def check(self) -> None:
        super().check()
        require_count(units=self.units)
        require_positive(
            beta=self.beta,
            surrogate_slope=self.surrogate_slope,
            noise_multiple=self.noise_multiple,
            input_gain=self.input_gain,
        )
        for name in ("current_threshold", "voltage_threshold", "temperature_threshold"):
            threshold = getattr(self, name)
            if threshold is not None:
                require_positive(**{name: threshold})

    def architecture(self, problem: Problem) -> nn.Module:
        encoder = self._encoder(problem)
        hidden, output = self._neurons()
        inputs = encoder(problem.sample)
        if isinstance(encoder, DeltaEncoder):
            self.training_report_["thresholds"] = dict(zip(problem.columns, encoder.thresholds.tolist(), strict=False))
            self.training_report_["input_density"] = float(inputs.mean())
        last = nn.Linear(problem.outputs, problem.outputs)
        if self.conditioned:
            first, second = self._start_as_gauge(inputs, hidden, output, last)
        else:
            first = nn.Linear(inputs.shape[1], self.units)
            second = nn.Linear(self.units, problem.outputs)
        layers = OrderedDict(
            encoder=encoder, first=first, hidden=hidden, second=second, output=output, last=last, sigmoid=_Sigmoid()
        )
        return nn.Sequential(layers)

    def fit(
        self,
        X: Any,
        y: Any,
        groups: Any = None,
        columns: Sequence[str] | None = None,
        auxiliary: Mapping[str, Any] | None = None,
    ) -> Self:
        super().fit(X, y, groups, columns, auxiliary)
        for name in _LINEAR_LAYERS:
            layer = settled(getattr(self.module_, name), for_spikes=name in self.reads_spikes)
            setattr(self.module_, name, layer)
        _, cycles, points, _ = np.shape(X)
        layers = [self._event_driven(name, layer, cycles * points) for name, layer in self.module_.named_children()]
        # The event-driven layers take the module's place, between the scaling of inputs and the head.
        scaling, _, *head = self.network_.eval().children()
        self._events = nn.Sequential(repeated_scaling(scaling, points), *layers, *head)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self._in_batches(self._events, X)

    def dense_predict(self, X: Any) -> np.ndarray:
        return super().predict(X)

    def _event_driven(self, name: str, layer: Any, points: int) -> nn.Module:
        """Return the form in which ``predict`` runs one of the trained module's layers, for samples of ``points``."""
        if isinstance(layer, DeltaEncoder):
            return RepeatedEncoder(layer, points)
        if name in self.reads_spikes:
            return EventDriven(layer)
        if isinstance(layer, Neurons):
            return FromRest(layer)
        return layer

    def _encoder(self, problem: Problem) -> nn.Module:
        given = {
            "c_rate": self.current_threshold,
            "voltage_v": self.voltage_threshold,
            "temperature_c": self.temperature_threshold,
        }
        return fit_encoder(problem.sample, problem.columns, given, self.noise_multiple)

    def _neurons(self) -> tuple[nn.Module, nn.Module]:
        """Return the hidden neurons and the output neurons."""
        return Neurons(self.beta, self.surrogate_slope), Neurons(self.beta, self.surrogate_slope)

    @torch.no_grad()
    def _start_as_gauge(
        self, inputs: Tensor, hidden: nn.Module, output: nn.Module, last: nn.Linear
    ) -> tuple[nn.Module, nn.Module]:
        """Return the first and the second linear layer, and set the starting weights of ``last``.

        A layer's neurons start at staggered distances from firing, so that their count measures a current.
        """
        count = last.in_features
        threshold = THRESHOLD if isinstance(hidden, Neurons) else 0.0
        first = Conditioned(inputs, self.units, gain=self.input_gain / _deviation(inputs))
        first.weight.mul_(0.1)  # nearly silent, so that the biases set the order of firing
        first.bias.copy_(threshold + _staggered(self.units, _HIDDEN_RANGE))
        second = Conditioned(hidden(first(inputs)), count, gain=_SECOND_GAIN / self.units)
        # With these weights, a current into every hidden neuron comes out of the second layer at its own size.
        second.weight.fill_(_HIDDEN_RANGE / _SECOND_GAIN)
        second.weight[:, ::2].neg_()
        second.bias.copy_(THRESHOLD + _staggered(count, _EVEN_RANGE))
        # Y spikes cut the labels' range into Y + 1 even steps. Other outputs are averaged.
        step = _EVEN_RANGE / (count + 1) if "last" in self.reads_spikes else 1 / count
        last.weight.fill_(step / _SIGMOID_SLOPE)
        # The bias centres the answers to currents that are spread evenly over the labels' range.
        even_currents = second.bias + _staggered(100, _EVEN_RANGE)[:, None]
        last.bias.copy_(-last.weight @ output(even_currents).mean(dim=0))
        return FirstLayer(first, spikes="first" in self.reads_spikes), second


class SpikeSohMembrane(SpikeSoh):
    """SpikeSOH whose last layer reads the output neurons' membrane potentials instead of their spikes."""

    reads_spikes: ClassVar[tuple[str, ...]] = ("first", "second")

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
    """Return so many numbers, evenly spaced inside a range of this width around zero."""
    return width * (torch.arange(1, count + 1) / (count + 1) - 0.5)


def _deviation(inputs: Tensor) -> float:
    """Return how far a sample typically lies from the mean, summed over its inputs, or 1 if all samples are equal."""
    return float((inputs - inputs.mean(dim=0)).abs().sum(dim=1).mean()) or 1.0
