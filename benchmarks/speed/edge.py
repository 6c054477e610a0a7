"""One sample at a time, on one thread: the profile edge against the model as it was fitted.

The samples are random noise, in which few of a spiking network's inputs fire.
"""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import battbench_spiking
from battbench import Estimator, Fitted
from battbench.core.offline import silence_libraries
from battbench.core.plugins.registry import Registry
from battbench.core.specs import resolve
from battbench.runs.execution import adapters
from benchmarks.speed.common import Ratio, side_by_side

_CALLS = 5
_TRAINING_LENGTHS = ("max_steps", "encoder_steps")
_FOREST_ROWS = 1000
_NETWORK_ROWS = 16
# Of one sample, about as soh, rul and soh-forecast make it. Ten charges would take over a minute to fit and export.
_SHAPES = {"features": (20,), "history": (20, 24), "curves": (5, 1500, 3)}


def measure() -> Iterator[Ratio]:
    silence_libraries()
    registry = Registry.discover()
    prepare = resolve(registry.profiles["edge"].prepare or "")
    estimators = [model for model in registry.models if isinstance(model, Estimator)]
    networks = [model for model in estimators if model.extra in ("neural", "spiking")]
    forecasters = [model.name for model in battbench_spiking.battbench_estimators()]
    for description in networks:
        resolve(description.build)  # loads torch, so that the limit below reaches its pool
    with threadpool_limits(1):
        for name in ("random-forest", "extra-trees"):
            native_s, edge_s = _latencies_s(_fit(registry.models[name], _FOREST_ROWS), prepare)
            detail = f"{1000 * native_s:.3g} ms against {1000 * edge_s:.3g} ms"
            yield Ratio(f"scikit-learn over edge, {name}", native_s / edge_s, detail, at_least=30)
        ratios = {}
        for description in networks:
            # A network's speed does not depend on how long it was trained. The hybrids are not torch alone.
            fitted = _fit(description, _NETWORK_ROWS)
            if hasattr(fitted.model, "network_"):
                native_s, edge_s = _latencies_s(fitted, prepare)
                ratios[description.name] = native_s / edge_s
    rising = sorted(ratios, key=lambda name: ratios[name])
    detail = ", ".join(f"{name} {ratios[name]:.1f}" for name in rising)
    yield Ratio("eager torch over edge, the median network", median(ratios.values()), detail, at_least=3)
    for name in forecasters:
        yield Ratio(f"eager torch over edge, {name}", ratios[name], "five charges", at_least=2)


def _fit(description: Any, rows: int) -> Fitted:
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, *_SHAPES[description.view]))
    labels = 90 + values.reshape(rows, -1)[:, :5].sum(axis=1)
    inputs: Any = pd.DataFrame(values).add_prefix("x") if description.view == "features" else values.astype(np.float32)
    target = description.targets[0]
    standard = description.budgets.get("standard", {})
    parameters = {name: 1 if name in _TRAINING_LENGTHS else value for name, value in standard.items()}
    model = adapters.build_model(description, parameters, 0, target, "cpu")
    model.fit(inputs, labels[:, None] if target == "vector" else labels)
    return Fitted(description, model, model.predict, inputs[:1].copy())


def _latencies_s(fitted: Fitted, prepare: Callable[[Fitted], Any]) -> list[float]:
    samples = [fitted.example * scale for scale in np.linspace(-1, 1, _CALLS, dtype=np.float32)]

    def calls(predict: Callable[[Any], Any]) -> None:
        for sample in samples:
            predict(sample)

    times = side_by_side(partial(calls, fitted.predict), partial(calls, prepare(fitted)), repeats=9)
    return [seconds / _CALLS for seconds in times]
