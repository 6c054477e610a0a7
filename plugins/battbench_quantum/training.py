"""The unsupervised objective, and its minimisation.

The ansatz learns to compress the training states into its first qubits, leaving the last ones, the trash, at 0.
"""

import numpy as np
import pennylane as qml
import torch

from battbench_quantum.fast import product_states
from battbench_quantum.layout import Layout
from battbench_quantum.statevector import evolve

# With small weights the ansatz starts close to the identity (eight CNOT chains on eight qubits cancel). A scrambling
# start would leave every one-qubit measurement, and so every gradient, near zero.
_INITIAL_SPREAD_RADIAN = 0.1


def loss_and_gradient(
    layout: Layout, weights: np.ndarray, angles: np.ndarray, trash_qubits: int
) -> tuple[float, np.ndarray]:
    """Return the loss, and its gradient with respect to the weights.

    The loss is the chance that a trash qubit reads 1, averaged over the trash qubits and the rows.
    """
    leaf = torch.tensor(weights, dtype=torch.float32, requires_grad=True)
    states = evolve(layout, leaf, torch.from_numpy(product_states(angles).T.copy()))
    # A basis state's chance counts by how many of its trash qubits read 1.
    trash_ones = np.bitwise_count(np.arange(len(states)) % 2**trash_qubits).astype(np.float32)
    amplitudes = states.detach().numpy()
    weighted = amplitudes * (trash_ones / (trash_qubits * len(angles)))[:, None]
    loss = np.vecdot(amplitudes, weighted).real.sum()
    (gradient,) = torch.autograd.grad(states, leaf, torch.from_numpy(2 * weighted))
    return float(loss), gradient.numpy()


def train(
    layout: Layout,
    angles: np.ndarray,
    *,
    trash_qubits: int,
    steps: int,
    batch_size: int,
    learning_rate: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, list[float]]:
    """Return the weights after ``steps`` of Adam, whose rate falls to zero along a cosine, and each batch's loss."""
    weights = random.normal(0, _INITIAL_SPREAD_RADIAN, layout.shape)
    losses = []
    adam = qml.AdamOptimizer()
    for step in range(steps):
        batch = angles[random.choice(len(angles), min(batch_size, len(angles)), replace=False)]
        loss, gradient = loss_and_gradient(layout, weights, batch, trash_qubits)
        adam.stepsize = learning_rate * (1 + np.cos(np.pi * step / steps)) / 2
        (trained,) = adam.apply_grad((gradient,), (qml.numpy.array(weights),))
        weights = np.asarray(trained, float)
        losses.append(loss)
    return weights, losses
