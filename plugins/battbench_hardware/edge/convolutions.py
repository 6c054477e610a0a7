"""Running a convolution along a signal as one over an image of a single row.

ONNX Runtime convolves images directly, but first copies every window of a signal into a matrix.
"""

import math
from typing import Any

import numpy as np
from onnx import helper, numpy_helper

_ROW_AXIS = 2
_MOST_WEIGHTS = 2**16  # the runtime copies an image's filters as it loads them, which would double a ResNet's memory


def convolve_as_images(graph: Any) -> None:
    """Rewrite, in place, each convolution of one dimension with few weights."""
    small = {tensor.name for tensor in graph.initializer if math.prod(tensor.dims) <= _MOST_WEIGHTS}
    for index, node in reversed(list(enumerate(graph.node))):  # backwards, since nodes are inserted
        lengths = {attribute.name: attribute.ints for attribute in node.attribute}
        if node.op_type == "Conv" and node.input[1] in small and len(lengths.get("kernel_shape", ())) == 1:
            _add_row_axis(lengths)
            _wrap(graph, index)


def _add_row_axis(lengths: dict[str, Any]) -> None:
    for name in lengths.keys() & {"kernel_shape", "strides", "dilations"}:
        lengths[name].insert(0, 1)
    if "pads" in lengths:
        before, after = lengths["pads"]
        lengths["pads"][:] = [0, before, 0, after]


def _wrap(graph: Any, index: int) -> None:
    """Give a row to the signals and the filters of the convolution at ``index``, and take it from its result."""
    node = graph.node[index]
    result = node.output[0]
    axis = f"{result}/row_axis"
    graph.initializer.append(numpy_helper.from_array(np.array([_ROW_AXIS], np.int64), axis))
    node.output[0] = f"{result}/image"
    graph.node.insert(index + 1, helper.make_node("Squeeze", [node.output[0], axis], [result]))
    for place, role in enumerate(("signals", "filters")):
        with_row = f"{result}/{role}"
        graph.node.insert(index, helper.make_node("Unsqueeze", [node.input[place], axis], [with_row]))
        node.input[place] = with_row
