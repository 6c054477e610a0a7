"""The trained circuit's expectation values in NumPy, with no gate left to simulate."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import block_diag

_PAULIS = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])  # Z, X, Y
_EXPONENTS = np.array([[0.5j], [1j]])  # for each radian of RY, and of RZ


def product_states(angles: np.ndarray, dtype: type = np.complex64) -> np.ndarray:
    """Return the encoded states, a row each and up to a global phase, from angles of shape (rows, 2, qubits)."""
    rows, _, qubits = angles.shape
    # A qubit's amplitudes are the cosine of half of RY's angle, and its sine turned by RZ's angle.
    turns = np.exp(angles * _EXPONENTS)
    sines = turns.imag[:, 0]
    turns[:, 1] *= sines
    sines.fill(0)
    amplitudes = turns.reshape(rows, 2 * qubits).astype(dtype)
    upper_factors, lower_factors = _factors(qubits)
    upper = np.multiply.reduce(amplitudes.take(upper_factors, axis=1), axis=1)
    lower = np.multiply.reduce(amplitudes.take(lower_factors, axis=1), axis=1)
    return (upper[:, :, None] * lower[:, None, :]).reshape(rows, 2**qubits)


class PureCircuit:
    """The circuit without noise. Its ansatz is one matrix, so a batch is one matrix product, in single precision.

    The rows go in as a stack of vectors. As one matrix they would take a tenth less time, but BLAS would round a row
    differently by its place in the batch, and that can carry it across a split of an isolation tree.
    """

    def __init__(self, unitary: np.ndarray) -> None:
        self.transposed = unitary.T.astype(np.complex64, order="C")

    def __call__(self, angles: np.ndarray) -> np.ndarray:
        rows, _, qubits = angles.shape
        upper, lower = _halves(qubits)
        states = (product_states(angles)[:, None] @ self.transposed).reshape(rows, 2**upper, 2**lower)
        # Each half's reduced density matrix holds all that its qubits can show, and is small.
        adjoint = states.conj().swapaxes(1, 2)
        densities = np.empty((rows, 1, 4**upper + 4**lower), np.complex64)
        np.matmul(states, adjoint, out=densities[:, 0, : 4**upper].reshape(rows, 2**upper, 2**upper))
        np.matmul(adjoint, states, out=densities[:, 0, 4**upper :].reshape(rows, 2**lower, 2**lower))
        places, readout = _readout(qubits)
        return (densities.view(np.float32).take(places, axis=2) @ readout)[:, 0].astype(float)


class NoisyCircuit:
    """The circuit with depolarising noise after each layer.

    Each observable is carried back through the noisy layers once, so that no sample needs a density matrix.
    """

    def __init__(self, layers: Sequence[np.ndarray], qubits: int, noise: float) -> None:
        self.observables = _observables(qubits)
        for observable in self.observables:
            for layer in reversed(layers):
                _depolarise(observable, qubits, noise)
                observable[:] = layer.conj().T @ observable @ layer

    def __call__(self, angles: np.ndarray) -> np.ndarray:
        states = product_states(angles, np.complex128)
        return np.stack([np.vecdot(states, states @ observable.T).real for observable in self.observables], axis=1)


def _depolarise(operator: np.ndarray, qubits: int, noise: float) -> None:
    """Apply X, Y or Z to each qubit, each with chance ``noise / 3``, in place. The channel is its own adjoint."""
    mixed = 4 * noise / 3
    for wire in range(qubits):
        before = 2**wire
        after = 2 ** (qubits - wire - 1)
        blocks = operator.reshape((before, 2, after, before, 2, after))
        traced = (blocks[:, 0, :, :, 0] + blocks[:, 1, :, :, 1]) * (mixed / 2)
        blocks *= 1 - mixed
        blocks[:, 0, :, :, 0] += traced
        blocks[:, 1, :, :, 1] += traced


def _halves(qubits: int) -> tuple[int, int]:
    return qubits // 2, qubits - qubits // 2


def _observables(qubits: int) -> np.ndarray:
    """Return the matrices of Z, X and Y on the first qubit, then on the second, and so on."""
    matrices = []
    for wire in range(qubits):
        before = np.eye(2**wire)
        after = np.eye(2 ** (qubits - wire - 1))
        matrices += [np.kron(np.kron(before, pauli), after) for pauli in _PAULIS]
    return np.array(matrices)


@cache
def _readout(qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places in the halves' density matrices that count, and the matrix from those to the expectations.

    The upper half's matrix and the transpose of the lower half's come as one row, with each entry's real and imaginary
    parts side by side. They are Hermitian, so an entry above the diagonal stands for its mirror image too.
    """
    upper, lower = _halves(qubits)
    blocks = []
    for observables in (_observables(upper), _observables(lower).conj()):
        folded = np.triu(observables) + np.triu(observables, 1)
        blocks.append(folded.reshape(len(folded), -1).view(float))
    weights = block_diag(*blocks).astype(np.float32)
    places = np.flatnonzero(weights.any(axis=0))
    return places, weights.take(places, axis=1).T


@cache
def _factors(qubits: int) -> list[np.ndarray]:
    """Return, for each half of the wires, which one-qubit amplitudes multiply into each of the half's amplitudes."""
    upper, _ = _halves(qubits)
    factors = []
    for wires in np.split(np.arange(qubits), [upper]):
        bits = np.indices((2,) * len(wires)).reshape(len(wires), -1)
        factors.append(wires[:, None] + qubits * bits)
    return factors
