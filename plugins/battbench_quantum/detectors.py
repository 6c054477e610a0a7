"""The detectors of Mutua and de Fréin 2025 (Applied Sciences 15, 9452) that run the circuit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from battbench_quantum.embedding import CircuitFeatures
from battbench_quantum.hybrid import WithIsolationForest, WithLocalOutlierFactor


class QuantumAutoencoder(CircuitFeatures):
    """The circuit alone. What its trash qubits hold is lost in compression, so a row's score is its training loss.

    It misses a fault that compresses as well as normal cycles do.
    """

    def anomaly_score(self, X: ArrayLike) -> np.ndarray:
        trash_z = self.transform(X)[:, -3 * self.trash_qubits_ :: 3]
        return (1 - trash_z.mean(axis=1)) / 2


@dataclass(kw_only=True, eq=False)
class Qad(WithIsolationForest, CircuitFeatures):
    """The circuit, then an isolation forest: the paper's equation 28."""


@dataclass(kw_only=True, eq=False)
class SeparableQad(Qad):
    """QAD with no CNOT and no CRX, so that each qubit only turns.

    A measurement depends on one qubit's two angles, and training can only turn each trash qubit's mean state towards 0.
    """

    entangle: bool = False


@dataclass(kw_only=True, eq=False)
class QLof(WithLocalOutlierFactor, CircuitFeatures):
    """The circuit, then the local outlier factor: the paper's equation 29.

    The measurements outnumber a short list of features, so they set most of each distance.
    """
