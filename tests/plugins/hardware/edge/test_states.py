"""The states from which an exported recurrent layer starts."""

import numpy as np
import pytest
import torch
from torch import nn

from battbench_hardware.edge.graph import Graph
from battbench_hardware.edge.networks import traced
from battbench_hardware.edge.runtime import Exported
from battbench_hardware.edge.states import drop_zero_states


class TwoLayers(nn.Module):
    def __init__(self, start):
        super().__init__()
        self.start = start
        self.gru = nn.GRU(3, 4, num_layers=2, batch_first=True)

    def forward(self, steps):
        state = None if self.start is None else torch.full((2, steps.shape[0], 4), self.start)
        return self.gru(steps, state)[0][:, -1]


@pytest.mark.parametrize(("start", "kept"), [(None, False), (0.0, False), (0.5, True)])
def test_only_zeros_are_dropped_with_the_nodes_that_made_them_and_no_answer_changes(start, kept):
    samples = np.random.default_rng(0).normal(size=(5, 6, 3)).astype(np.float32)
    graph = Graph(samples[:1])
    model = graph.finish(traced(TwoLayers(start), graph.input), (4,))
    before = Exported(model.SerializeToString())(samples)
    drop_zero_states(model.graph)
    assert [bool(node.input[5]) for node in model.graph.node if node.op_type == "GRU"] == [kept, kept]
    assert any(node.op_type == "Shape" for node in model.graph.node) == kept
    np.testing.assert_array_equal(Exported(model.SerializeToString())(samples), before)
