"""SpikeSOH against plain snnTorch, on real charges and one thread: a step of training, and one prediction.

A prediction has a fixed cost too, so it reaches less of its limit where very few inputs fire.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import snntorch
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn

from battbench.cells import open_sources
from battbench_datasets import nasa
from battbench_neural.loop import new_optimiser, take_step
from battbench_neural.network import Problem
from battbench_neural.scaling import fit_scaler
from battbench_spiking.neurons import THRESHOLD, Neurons
from battbench_spiking.spikesoh import SpikeSoh
from battbench_spiking.synapses import Conditioned, FirstLayer
from battbench_tasks.forecast.samples import measured
from benchmarks.speed.common import Ratio, real_data, side_by_side

_COLUMNS = ("c_rate", "voltage_v", "temperature_c")


def measure() -> Iterator[Ratio]:
    with threadpool_limits(1):
        yield from _training()
        yield from _inference()


def _windows(window: int, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the windows of one cell, and the windows and labels of the others."""
    with open_sources([real_data() / "nasa" / "kaggle_B0005-7_B0018.zip"]) as files:
        by_cell = [
            measured(cell, window=window, horizon=horizon, every=12, points=1500, step_s=7.5)
            for cell in nasa.read(files)
        ]
    views = [samples.views()["curves"] for samples in by_cell]
    windows = [view.values[view.rows] for view in views]
    labels = [np.asarray(samples.y) for samples in by_cell]
    return windows[0], np.concatenate(windows[1:]), np.concatenate(labels[1:])


def _training() -> Iterator[Ratio]:
    _, windows, labels = _windows(10, 5)
    model = SpikeSoh()
    inputs = fit_scaler(windows, model.scaling)(torch.tensor(windows[: model.batch_size], dtype=torch.float32))
    targets = torch.tensor((labels - labels.mean()) / labels.std(), dtype=torch.float32)[: len(inputs)]
    model.training_report_ = {}
    ours = model.architecture(Problem(windows.shape[1:], targets.shape[1], [], inputs))
    plain = _Plain(ours, model.surrogate_slope)
    our_adam = new_optimiser(ours, model)
    adam = torch.optim.Adam(plain.parameters(), model.learning_rate)

    def our_step() -> None:
        take_step(ours, our_adam, (ours(inputs) - targets).abs().mean(), model.learning_rate, None)

    def plain_step() -> None:
        adam.zero_grad()
        (plain(inputs) - targets).abs().mean().backward()
        adam.step()

    our_step()
    plain_step()
    our_gradient: Any = ours.get_parameter("first.rows").grad
    plain_gradient: Any = plain.layers.get_parameter("first.weight").grad
    error = float((our_gradient.T - plain_gradient).abs().max() / plain_gradient.abs().max())
    ours_s, plain_s = side_by_side(our_step, plain_step)
    detail = f"{1000 * ours_s:.0f} ms against {1000 * plain_s:.0f} ms"
    yield Ratio("a training step, plain snnTorch over ours", plain_s / ours_s, detail, at_least=3)
    yield Ratio("largest difference of their gradients", error, "over the largest gradient", at_most=1e-4)


class _Plain(nn.Module):
    """The same network and weights, as snnTorch's tutorials would write it."""

    def __init__(self, ours: nn.Module, slope: float) -> None:
        super().__init__()
        self.layers = nn.ModuleDict()
        for name, layer in ours.named_children():
            if isinstance(layer, Neurons):
                gradient = snntorch.surrogate.atan(slope)
                self.layers[name] = snntorch.Leaky(0.72, THRESHOLD, gradient, learn_beta=True, learn_threshold=True)
            elif isinstance(layer, Conditioned | FirstLayer):
                dense = Conditioned(layer.centre[None], len(layer.bias), layer.gain)
                dense.load_state_dict({"weight": layer.weight, "bias": layer.bias, "centre": layer.centre})
                self.layers[name] = dense
            else:
                self.layers[name] = deepcopy(layer)

    def forward(self, values: Tensor) -> Tensor:
        for layer in self.layers.values():
            if isinstance(layer, snntorch.Leaky):
                values, _ = layer(values, layer.init_leaky())
            else:
                values = layer(values)
        return values


def _inference() -> Iterator[Ratio]:
    tested, windows, labels = _windows(25, 25)
    model = SpikeSoh(max_steps=2, random_state=0).fit(windows, labels, columns=_COLUMNS)
    # The dense side gets its own copy in torch's usual layout, so that our row layout cannot slow it.
    usual = deepcopy(model)
    for layer in usual.module_.children():
        if isinstance(layer, nn.Linear):
            layer.weight.data = layer.weight.data.contiguous()

    singles = np.split(tested, len(tested))
    ways = (model.predict, model.dense_predict, usual.dense_predict)
    answers = [np.concatenate([predict(single) for single in singles]) for predict in ways]
    works = [partial(_predict_singly, predict, singles) for predict in ways]
    event_s, *dense_s = side_by_side(*works)
    each_ms = 1000 / len(singles)
    density = float(model.apply(model.module_.get_submodule("encoder"), tested).mean())
    gain = min(dense_s) / event_s
    # Both sides wait for memory, so the gain's limit is one over the share of the weights that is read.
    limit = 1 / density
    times = f"{each_ms * event_s:.1f} ms against {each_ms * min(dense_s):.1f} ms"
    detail = f"{gain:.3g} times of {limit:.3g}, as {density:.1%} of the inputs fire; {times}"
    yield Ratio("dense snnTorch over event-driven, as a share of its limit", gain / limit, detail, at_least=0.75)
    differing = int(np.count_nonzero(np.ptp(answers, axis=0)))
    yield Ratio("answers that differ", differing, f"of {answers[0].size}", at_most=0)


def _predict_singly(predict: Callable[[np.ndarray], np.ndarray], singles: list[np.ndarray]) -> None:
    for single in singles:
        predict(single)
