"""Operation counts of any torch model, as NeuroBench defines them (Yik et al. 2025), and the energy they imply.

A convolution's zero padding does not count. Nor do biases, look-ups and element-wise work, such as scaling,
normalisation, pooling, gates, membrane updates and a weighted sum written as ``(a * b).sum()``. A model that looks
weights up instead of multiplying can offer ``dense_predict(X)``, which is then counted in place of ``predict``.

There are no counts where an operator hides its products, as in a quantised or bilinear layer, an LSTM on MPS or a
bidirectional LSTM on CUDA. The counts of ``cpu`` hold for those LSTMs.

Linear layers, convolutions, RNN cells and spiking neurons get the same counts and sparsity as in the package
``neurobench`` 2.3. These are the differences:

- Whole LSTM, GRU and RNN layers, transposed convolutions, attention and ``matmul`` are counted only here.
- For LSTM and GRU cells, it adds three element-wise products of the gates for each unit.
- In a cell whose inputs are spikes, it takes the state's products as accumulates too. Here they multiply, unless the
  state is spikes.
- It counts a layer of zero padding just before a convolution as dense.
- Its activations are neurons, and the modules ``ReLU`` and ``Sigmoid``. Here they are also ``Tanh`` modules, and
  rectifiers such as ReLU and GELU as modules or functions.
"""

import sys
from typing import Any

from battbench import Fitted
from battbench_hardware.counts.watching import uses_torch, watching

# Single precision at 45 nm (Horowitz 2014), as Arbaoui et al. model SpikeSOH's energy.
MULTIPLY_ACCUMULATE_J = 4.6e-12
ACCUMULATE_J = 0.9e-12


def count_operations(fitted: Fitted, X: Any) -> dict[str, float]:
    """Return the counts of operations and their energy, as means over the samples.

    The result is empty if the model multiplies no matrices in torch, or if counting fails.
    """
    # An event-driven network looks weights up instead of multiplying, so it offers its dense form.
    predict = getattr(fitted.model, "dense_predict", fitted.predict)
    try:
        if not uses_torch(predict, X[:1]):
            return {}
        with watching() as tally:
            predict(X)
    except Exception as error:
        print(f"Operations were not counted: {type(error).__name__}: {error}", file=sys.stderr)
        return {}
    if not tally.dense:
        return {}
    macs = tally.macs / len(X)
    acs = tally.acs / len(X)
    return {
        "dense_ops": tally.dense / len(X),
        "effective_macs": macs,
        "effective_acs": acs,
        "activation_sparsity": tally.silent / max(tally.activations, 1),
        "modelled_energy_j": MULTIPLY_ACCUMULATE_J * macs + ACCUMULATE_J * acs,
    }
