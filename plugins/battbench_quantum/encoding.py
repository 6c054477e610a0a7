"""Any number of features as two rotation angles for each qubit."""

import math

import numpy as np

_QUARTILES_TO_SIGMA = 1.349  # the interquartile range of a normal distribution
_HALF_TURN_SIGMAS = 3.0  # a feature this far from its median turns a qubit half as far as any can


class AngleEncoder:
    """A map from features to angles that puts the training median on the equator of the Bloch sphere.

    An arctangent bounds the turn, so that no outlier wraps round to the median.

    Features that share a gate are summed, so none is dropped, though opposite changes can cancel.
    """

    def __init__(self, training: np.ndarray, qubits: int) -> None:
        low, self.median, high = np.percentile(training, [25, 50, 75], axis=0)
        varies = np.ptp(training, axis=0) > 0
        sigma = np.select([high > low, varies], [(high - low) / _QUARTILES_TO_SIGMA, training.std(axis=0)], 1.0)
        # Features are dealt out in turn, to the RYs and then the RZs. Few are repeated; many share a gate.
        features = training.shape[1]
        per_gate = math.ceil(features / (2 * qubits))
        self.wiring = (np.arange(per_gate * 2 * qubits) % features).reshape(per_gate, 2, qubits)
        self.scale = sigma * (_HALF_TURN_SIGMAS * math.sqrt(per_gate))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return radians, of shape (rows, 2, qubits): RY's in (0, pi), then RZ's in (-pi/2, pi/2)."""
        scaled = (values - self.median) / self.scale
        angles = np.arctan(scaled.take(self.wiring, axis=1).sum(axis=1))
        angles[:, 0] += np.pi / 2
        return angles
