"""Convolutions of one dimension in an exported graph."""

import numpy as np
import onnx
import pytest
import torch
from torch import nn

from battbench_hardware.edge.convolutions import convolve_as_images
from battbench_hardware.edge.graph import Graph
from battbench_hardware.edge.networks import traced
from battbench_hardware.edge.runtime import Exported


@pytest.mark.parametrize(
    ("filters", "options", "dimensions"),
    [
        (8, {"stride": 3, "padding": 2}, 2),
        (8, {"dilation": 2, "groups": 2, "bias": False}, 2),
        (8, {"padding": "same"}, 2),
        (5000, {}, 1),
    ],
)
def test_only_a_small_one_is_run_as_an_images_and_its_answers_stay(filters, options, dimensions):
    samples = np.random.default_rng(0).normal(size=(3, 4, 20)).astype(np.float32)
    layer = nn.Conv1d(4, filters, 5, **options).requires_grad_(False)
    expected = layer(torch.from_numpy(samples)).numpy()
    graph = Graph(samples[:1])
    model = graph.finish(traced(layer, graph.input), expected.shape[1:])
    convolve_as_images(model.graph)
    onnx.checker.check_model(model)
    (convolution,) = [node for node in model.graph.node if node.op_type == "Conv"]
    assert len(onnx.helper.get_node_attr_value(convolution, "kernel_shape")) == dimensions
    np.testing.assert_allclose(Exported(model.SerializeToString())(samples), expected, atol=1e-5)
