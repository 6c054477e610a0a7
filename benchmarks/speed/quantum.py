"""The quantum detectors' fast paths against the faster of PennyLane's default.qubit and lightning.qubit.

PennyLane is given every advantage that leaves it simulating the same circuit: the device and the compressed ansatz
are built once, the QNode's overhead is skipped, batches are broadcast, a lone sample is not, the loss is a single
observable, and each device differentiates in its own fastest way. Both sides get one thread.

Only the circuit is timed, without the detector behind it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from timeit import timeit
from typing import Any

import numpy as np
import pennylane as qml
import torch
from threadpoolctl import threadpool_limits

from battbench_quantum import circuit
from battbench_quantum.embedding import CircuitFeatures
from battbench_quantum.training import loss_and_gradient
from benchmarks.speed.common import Ratio, seconds, side_by_side

Work = Callable[[], np.ndarray]

_GRADIENT_METHODS = {"default.qubit": "backprop", "lightning.qubit": "adjoint"}
_TURN_S = 0.2  # each side is called again and again for about this long, as on a board or in training
_HOPELESS = 10  # a device this many times slower than the other is timed only once
_TOLERANCE = 1e-5


def measure() -> Iterator[Ratio]:
    values = np.random.default_rng(0).normal(size=(168, 6))  # the paper's test cell: 168 cycles of six features
    model = CircuitFeatures(steps=20, random_state=0).fit(values)
    angles = model.encode_(values)
    devices = [qml.device(name, wires=model.qubits) for name in _GRADIENT_METHODS]
    ansatz = circuit.compress(circuit.ansatz(model.layout_, model.weights_))
    with threadpool_limits(1):
        for name, rows in (("inference on 168 samples", angles), ("inference on one sample", angles[:1])):
            references = {device.name: partial(_expectations, device, ansatz, rows) for device in devices}
            yield _compare(name, partial(model.circuit_, rows), references, at_least=100)

        batch = angles[: model.batch_size]
        yield _compare(
            f"training step on {len(batch)} samples",
            lambda: loss_and_gradient(model.layout_, model.weights_, batch, model.trash_qubits_)[1],
            {device.name: partial(_gradient, device, model, batch) for device in devices},
            at_least=20,
        )


def _expectations(device: Any, ansatz: circuit.Gates, angles: np.ndarray) -> np.ndarray:
    gates = [*circuit.encoding(angles[0] if len(angles) == 1 else angles), *ansatz]
    tape = qml.tape.QuantumScript(gates, circuit.measurements(angles.shape[-1]))
    return np.transpose(qml.execute([tape], device, diff_method=None)[0])


def _gradient(device: Any, model: CircuitFeatures, angles: np.ndarray) -> np.ndarray:
    weights = torch.tensor(model.weights_, requires_grad=True)
    trash = range(model.qubits)[-model.trash_qubits_ :]
    gates = [*circuit.encoding(angles), *circuit.ansatz(model.layout_, weights)]
    tape = qml.tape.QuantumScript(gates, [qml.expval(qml.sum(*map(qml.Z, trash)))])
    (z,) = qml.execute([tape], device, diff_method=_GRADIENT_METHODS[device.name], interface="torch")
    return torch.autograd.grad((1 - z.mean() / len(trash)) / 2, weights)[0].numpy()


def _compare(name: str, fast: Work, references: Mapping[str, Work], at_least: float) -> Ratio:
    answer = fast()
    error = max(np.abs(reference() - answer).max() for reference in references.values())  # warms every path up, too
    if error > _TOLERANCE:
        raise RuntimeError(f"{name}: the fast path is off by {error:.2g}")
    trials_s = {device: seconds(reference) for device, reference in references.items()}
    hopeless_s = _HOPELESS * min(trials_s.values())
    contenders = {device: reference for device, reference in references.items() if trials_s[device] < hopeless_s}
    fast_s, *contenders_s = _seconds_per_call(fast, *contenders.values())
    rivals_s = trials_s | dict(zip(contenders, contenders_s, strict=True))
    times = ", ".join(f"{device} {1000 * time_s:.4g} ms" for device, time_s in rivals_s.items())
    detail = f"{1000 * fast_s:.3g} ms against {times}; they agree to {error:.0e}"
    return Ratio(f"{name}, times as fast", min(contenders_s) / fast_s, detail, at_least=at_least)


def _seconds_per_call(*works: Work) -> list[float]:
    calls = [math.ceil(_TURN_S / seconds(work)) for work in works]
    turns = [partial(timeit, work, number=count) for work, count in zip(works, calls, strict=True)]
    turns_s = side_by_side(*turns)
    return [turn_s / count for turn_s, count in zip(turns_s, calls, strict=True)]
