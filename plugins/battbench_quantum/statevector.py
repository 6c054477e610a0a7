"""The ansatz on a batch of state vectors, with torch's gradients, for training.

Simulating gate by gate costs a tensor operation for each of 184 gates. Here a layer is two small matrix products and
one permutation, and the matrices of all layers are built at once. The first qubit is an index's highest bit.
"""

from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from battbench_quantum.layout import Layout


def evolve(layout: Layout, weights: Tensor, states: Tensor) -> Tensor:
    """Apply one layer for each row of ``weights`` to ``states``, which has a column for each sample."""
    u3, crx, phase = layout.split(weights)
    if not layout.entangle:
        crx = weights.new_zeros(len(weights), layout.qubits - 1)
    # A stage is a layer's controlled gates and the next layer's U3s. Zero angles fill the first and the last stage.
    u3 = pad(u3, (0, 0, 0, 0, 0, 1))
    crx = pad(crx, (0, 0, 1, 0))
    phase = pad(phase, (1, 0))
    shared = layout.qubits // 2 - 1  # the wire that both halves act on
    turns = _u3(u3)
    shift = torch.diag_embed(torch.stack([torch.ones_like(phase), torch.exp(1j * phase)], -1))
    idle = torch.eye(2, dtype=shift.dtype).expand_as(shift)
    # The first qubit is only ever a control, so its PhaseShift commutes to the head of the upper chain.
    upper = _kron(torch.cat([turns[:, :shared], idle[:, None]], 1)) @ _crx_chain(shift, crx[:, :shared])
    lower = _kron(turns[:, shared:]) @ _crx_chain(idle, crx[:, shared:])
    stages: Any = _Stages  # torch gives ``apply`` no types
    return stages.apply(upper, lower, states, layout)


def unitary(layout: Layout, weights: np.ndarray) -> np.ndarray:
    """Return the layers as one matrix."""
    return evolve(layout, torch.from_numpy(weights), torch.eye(2**layout.qubits, dtype=torch.complex128)).numpy()


class _Stages(torch.autograd.Function):
    """Each stage's CNOT chain, upper matrix and lower matrix, in NumPy, whose small products are quicker than torch's.

    The gradient goes back as its conjugate, so that no state has to be conjugated.
    """

    @staticmethod
    def forward(context: Any, upper: Tensor, lower: Tensor, start: Tensor, layout: Layout) -> Tensor:
        context.layout = layout
        context.steps = []
        states = start.detach().numpy()
        for stage, (upper_matrix, lower_matrix) in enumerate(zip(upper.numpy(), lower.numpy(), strict=True)):
            if stage > 0 and layout.entangle:
                states = states.take(_cnot_chain(layout.qubits), axis=0)
            before = states.reshape(len(upper_matrix), -1)
            between = (upper_matrix @ before).reshape(len(states) // len(lower_matrix), len(lower_matrix), -1)
            states = (lower_matrix @ between).reshape(states.shape)
            context.steps.append((before, upper_matrix, between, lower_matrix))
        return torch.from_numpy(states)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        layout = context.layout
        undoing = np.argsort(_cnot_chain(layout.qubits))
        back = gradients[0].numpy(force=True).conj()
        upper: list[np.ndarray] = []
        lower: list[np.ndarray] = []
        for stage, (before, upper_matrix, between, lower_matrix) in reversed(list(enumerate(context.steps))):
            back = back.reshape(between.shape)
            lower.insert(0, (back @ between.mT).sum(axis=0))
            back = (lower_matrix.T @ back).reshape(before.shape)
            upper.insert(0, back @ before.T)
            back = (upper_matrix.T @ back).reshape(gradients[0].shape)
            if stage > 0 and layout.entangle:
                back = back.take(undoing, axis=0)
        return _conjugate(upper), _conjugate(lower), _conjugate(back), None


def _conjugate(values: ArrayLike) -> Tensor:
    return torch.from_numpy(np.conj(values))


def _matrices(*entries: Tensor) -> Tensor:
    """Return 2 x 2 matrices from their four entries, given row by row."""
    return torch.stack(entries, -1).view(*entries[0].shape, 2, 2)


def _u3(angles: Tensor) -> Tensor:
    theta, phi, delta = angles.unbind(-1)
    cos = torch.cos(theta / 2)
    sin = torch.sin(theta / 2)
    phases = _matrices(torch.zeros_like(phi), delta, phi, phi + delta)
    return _matrices(cos, -sin, sin, cos) * torch.exp(1j * phases)


def _kron(gates: Tensor) -> Tensor:
    """Return one matrix for each layer from its one-qubit gates, which have shape (layers, wires, 2, 2)."""
    matrix, *others = gates.unbind(1)
    for gate in others:
        matrix = _extend(matrix, gate[:, None])
    return matrix


def _crx_chain(head: Tensor, angles: Tensor) -> Tensor:
    """Return a matrix for each layer: ``head`` on the first wire, then a CRX from each wire to the next."""
    halves = torch.stack([torch.zeros_like(angles), angles / 2], -1)  # the control is 0 or 1
    cos = torch.cos(halves) + 0j
    sin = -1j * torch.sin(halves)
    matrix = head
    for by_control in _matrices(cos, sin, sin, cos).unbind(1):
        matrix = _extend(matrix, by_control.repeat(1, matrix.shape[1] // 2, 1, 1))  # the control is a row's last bit
    return matrix


def _extend(matrix: Tensor, gate_by_row: Tensor) -> Tensor:
    """Return the Kronecker product with a gate on one more wire, where each row of ``matrix`` may have its own gate."""
    layers, size, _ = matrix.shape
    return (matrix[:, :, None, :, None] * gate_by_row[:, :, :, None, :]).reshape(layers, 2 * size, 2 * size)


@cache
def _cnot_chain(qubits: int) -> np.ndarray:
    """Return the index that each amplitude comes from, under a chain of CNOTs.

    The chain makes a bit the parity of those up to it, and Gray coding undoes that.
    """
    index = np.arange(2**qubits)
    return index ^ (index >> 1)
