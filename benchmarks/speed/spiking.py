"""Event-driven SpikeSOH against the dense snnTorch pass, one window of 25 real charges at a time, on one thread."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from battbench.cells import open_sources
from battbench_datasets import nasa
from battbench_tasks.forecast.samples import measured
from benchmarks.speed.common import Ratio, real_data, side_by_side


def measure() -> Iterator[Ratio]:
    from torch import nn

    from battbench_spiking.spikesoh import SpikeSoh

    with open_sources([real_data() / "nasa" / "kaggle_B0005-7_B0018.zip"]) as files:
        samples = [
            measured(cell, window=25, horizon=25, every=12, points=1500, step_s=7.5) for cell in nasa.read(files)
        ]
    tested, *others = (view.values[view.rows] for view in (each.views()["curves"] for each in samples))
    labels = np.concatenate([np.asarray(each.y) for each in samples[1:]])
    model = SpikeSoh(max_steps=2, random_state=0).fit(np.concatenate(others), labels)
    # The dense side gets its own copy in torch's usual layout, so that our row layout cannot slow it.
    usual = deepcopy(model)
    for layer in usual.module_.children():
        if isinstance(layer, nn.Linear):
            layer.weight.data = layer.weight.data.contiguous()

    singles = np.split(tested, len(tested))
    ways = (model.predict, model.dense_predict, usual.dense_predict)
    with threadpool_limits(1):
        answers = [np.concatenate([predict(single) for single in singles]) for predict in ways]
        event_s, *dense_s = side_by_side(*(partial(_each, predict, singles) for predict in ways))
    each_ms = 1000 / len(singles)
    detail = f"{each_ms * event_s:.1f} ms against {each_ms * min(dense_s):.1f} ms"
    density = model.apply(model.module_.get_submodule("encoder"), tested).mean()
    yield Ratio("event-driven over dense", min(dense_s) / event_s, f"{detail}, {density:.1%} fire", at_least=3)
    differing = int(np.count_nonzero(np.ptp(answers, axis=0)))
    yield Ratio("answers that differ", differing, f"of {answers[0].size}", at_most=0)


def _each(predict: Callable[[np.ndarray], np.ndarray], singles: list[np.ndarray]) -> None:
    for single in singles:
        predict(single)
