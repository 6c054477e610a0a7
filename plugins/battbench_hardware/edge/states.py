"""Leaving out the zeros from which a recurrent layer starts, since they are ONNX's default.

A trace builds them anew at every call, with five nodes for each layer.
"""

from collections.abc import Iterator
from typing import Any

from onnx import numpy_helper

_RECURRENT = ("LSTM", "GRU", "RNN")
_STATE_INPUTS = (5, 6)  # the hidden state, and an LSTM's cell state


def drop_zero_states(graph: Any) -> None:
    """Take the zero states out of a graph, in place, with the nodes that made them. None of its answers changes."""
    makers = {name: node for node in graph.node for name in node.output}
    layers = [node for node in graph.node if node.op_type in _RECURRENT]
    for layer in layers:
        for place, name in enumerate(layer.input):
            if place in _STATE_INPUTS and _is_zeros(name, makers):
                layer.input[place] = ""
    if layers:
        _drop_unread(graph)


def _is_zeros(name: str, makers: dict[str, Any]) -> bool:
    while name in makers and makers[name].op_type in ("Expand", "Slice"):
        name = makers[name].input[0]
    if name not in makers or makers[name].op_type not in ("Constant", "ConstantOfShape"):
        return False
    values = [attribute.t for attribute in makers[name].attribute if attribute.name == "value"]
    return bool(values) and not numpy_helper.to_array(values[0]).any()


def _drop_unread(graph: Any) -> None:
    """Remove the nodes on which no output depends. ONNX Runtime would still run them."""
    needed = {output.name for output in graph.output}
    for index, node in reversed(list(enumerate(graph.node))):
        if needed.isdisjoint(node.output):
            del graph.node[index]
        else:
            needed.update(_names_read(node))


def _names_read(node: Any) -> Iterator[str]:
    """Yield the names that a node reads, with those that its loop's body or its branches read."""
    yield from node.input
    for attribute in node.attribute:
        yield from (output.name for output in attribute.g.output)
        for inner in attribute.g.node:
            yield from _names_read(inner)
