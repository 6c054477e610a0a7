"""The variational circuit as a feature extractor: train it, then measure it for each row."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from battbench_neural.levelling import levelled_off
from battbench_quantum import checks, circuit
from battbench_quantum.devices import DeviceCircuit, check_device
from battbench_quantum.encoding import AngleEncoder
from battbench_quantum.fast import NoisyCircuit, PureCircuit
from battbench_quantum.hybrid import Embedding
from battbench_quantum.layout import Layout
from battbench_quantum.shots import row_seeds, sample
from battbench_quantum.statevector import unitary
from battbench_quantum.training import train

_MOST_QUBITS = 10  # the noisy path keeps three matrices of 4**qubits entries for each qubit: 500 MB at ten


@dataclass(kw_only=True, eq=False)
class CircuitFeatures(Embedding):
    """The expectation values of Z, X and Y on every qubit of the trained circuit.

    Training is exact; ``quantum_device``, ``shots`` and ``noise`` apply after it, also to the training rows that the
    forest or the local outlier factor is fitted to.
    """

    qubits: int = 8
    """From 2 to 10."""
    layers: int = 8
    entangle: bool = True
    """Whether a layer has its CNOTs and CRXs."""
    trash_qubits: int | None = None
    """The number of qubits that training drives to 0, or None for half of them."""
    steps: int = 500
    """The steps of Adam. 0 leaves the circuit untrained."""
    batch_size: int = 64
    learning_rate: float = 0.1
    """The rate at the first step. It was chosen by training loss on ``fleet``."""
    quantum_device: str | None = None
    """A PennyLane device, or None for the fast path. A parameter named ``device`` would get the profile's."""
    compress: bool = True
    """Whether a named device runs the compressed ansatz."""
    shots: int | None = None
    """The outcomes for each expectation value, or None for exact values.

    The fast path samples each value on its own. A device may share shots among measurements that commute, which gives
    each value the same distribution but correlates their errors. A device repeats only if it takes a seed.
    """
    noise: float = 0.0
    """The chance of an X, Y or Z error on each qubit after each layer.

    On the fast path it takes the model to 25 MB. A named device must simulate channels, as ``default.mixed`` does at
    seconds for each row.
    """

    def _fit_embedding(self, values: np.ndarray) -> dict[str, Any]:
        self._check()
        random = np.random.default_rng(self.random_state)
        self.layout_ = Layout(self.qubits, self.layers, self.entangle)
        self.trash_qubits_ = self.trash_qubits or self.qubits // 2
        self.encode_ = AngleEncoder(values, self.qubits)
        self.shot_seed_ = int(random.integers(2**63))
        angles = self.encode_(values)
        self.weights_, losses = train(
            self.layout_,
            angles,
            trash_qubits=self.trash_qubits_,
            steps=self.steps,
            batch_size=self.batch_size,
            learning_rate=self.learning_rate,
            random=random,
        )
        self.circuit_ = self._trained_circuit()
        return {
            "loss": losses,
            "levelled_off": bool(losses) and levelled_off(losses, losses[0], validated=False),
            "quantum_device": self.quantum_device or "fast path",
            **self._compression(),
        }

    def transform(self, X: ArrayLike) -> np.ndarray:
        values = np.asarray(X, float)
        angles = self.encode_(values)
        if self.shots is None:
            return self.circuit_(angles)
        seeds = row_seeds(values, self.shot_seed_)
        if isinstance(self.circuit_, DeviceCircuit):
            return self.circuit_.sample(angles, self.shots, seeds)
        return sample(self.circuit_(angles), self.shots, seeds)

    def _trained_circuit(self) -> Callable[[np.ndarray], np.ndarray]:
        if self.quantum_device:
            gates = circuit.ansatz(self.layout_, self.weights_, self.noise)
            if self.compress:
                gates = circuit.compress(gates)
            return DeviceCircuit(self.quantum_device, self.qubits, gates)
        if self.noise:
            layers = [unitary(self.layout_, layer_weights[None]) for layer_weights in self.weights_]
            return NoisyCircuit(layers, self.qubits, self.noise)
        return PureCircuit(unitary(self.layout_, self.weights_))

    def _compression(self) -> dict[str, int]:
        """Return the circuit's counts of gates and its depth, before and after compression.

        They count the ansatz without encoding or noise. The separable one shrinks from 72 gates to 8.
        """
        before = circuit.ansatz(self.layout_, self.weights_)
        after = circuit.compress(before) if self.compress else before
        counts = {}
        for stage, gates in (("before", before), ("after", after)):
            for name, count in circuit.resources(gates).items():
                counts[f"{name}_{stage}_compression"] = count
        return counts

    def _check(self) -> None:
        checks.whole("qubits", self.qubits, least=2, most=_MOST_QUBITS)
        checks.whole("layers", self.layers, least=1)
        checks.whole("steps", self.steps, least=0)
        checks.whole("batch_size", self.batch_size, least=1)
        checks.number("learning_rate", self.learning_rate, least=0, most=10)
        checks.number("noise", self.noise, least=0, most=1)
        checks.flag("entangle", self.entangle)
        checks.flag("compress", self.compress)
        if self.trash_qubits is not None:
            checks.whole("trash_qubits", self.trash_qubits, least=1, most=self.qubits)
        if self.shots is not None:
            checks.whole("shots", self.shots, least=1)
        if self.quantum_device is not None:
            check_device(self.quantum_device, self.qubits, self.noise, self.shots)
