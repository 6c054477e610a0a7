"""What a few cells of a new kind add to a blend that was fitted on other cells."""

import numpy as np

from battbench_classical.auto.blend import Blend, Examples, weights
from battbench_classical.auto.learners import Effort

NAMES = ("shifted learners", "shifted line", "new cells alone")
_PRIOR_ROWS = 4  # with so many rows beyond the first, validation and equal weights count alike


class Adaptation:
    """A weighted mean of the source's answers, shifted to the level of the new cells, and of a blend of those alone.

    Holding out the new cells in turn sets the weights, which the training report has.
    """

    def __init__(self, source: Blend, examples: Examples, effort: Effort) -> None:
        self.source = source
        self.alone = Blend(examples, effort)
        errors = source.to_shift(examples.values) - examples.target
        self.offsets = errors.mean(axis=1, keepdims=True)
        shifted_errors = np.zeros_like(errors)
        for group in np.unique(examples.groups):
            held_out = examples.groups == group
            if not held_out.all():
                shifted_errors[:, held_out] = errors[:, held_out] - errors[:, ~held_out].mean(axis=1, keepdims=True)
        all_errors = np.array([*shifted_errors, self.alone.held_out_errors])
        evidence = len(examples.target) - 1
        self.weights = weights(all_errors, [1 / len(NAMES)] * len(NAMES), trust=evidence / (evidence + _PRIOR_ROWS))
        self.held_out_errors = np.tensordot(self.weights, all_errors, 1)
        self.known = np.vstack([source.inputs.known, source.inputs.some_known(examples.values)])

    def predict(self, values: np.ndarray) -> np.ndarray:
        shifted = self.source.to_shift(values) - self.offsets
        return np.tensordot(self.weights, np.array([*shifted, self.alone.predict(values)]), 1)

    def strangeness(self, values: np.ndarray) -> np.ndarray:
        """Return how much further than usual each row is from both the source's rows and the new cells'."""
        return self.source.strangeness(values, self.known)
