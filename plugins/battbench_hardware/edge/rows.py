"""A graph that takes a batch, made from one that must see a sample at a time."""

from typing import Any

import numpy as np
from onnx import helper, numpy_helper


def row_by_row(model: Any) -> Any:
    """Puts the graph inside a loop over the samples, in place, and keeps its first output."""
    graph = model.graph
    samples, answers = (
        type(value).FromString(value.SerializeToString()) for value in (graph.input[0], graph.output[0])
    )
    row, answer = (
        helper.make_tensor_value_info(name, value.type.tensor_type.elem_type, None)
        for name, value in (("loop/row", samples), ("loop/answer", answers))
    )
    shape = [dimension.dim_value for dimension in samples.type.tensor_type.shape.dim[1:]]
    row.CopyFrom(helper.make_tensor_value_info(row.name, samples.type.tensor_type.elem_type, shape))
    constants = {"loop/one_row": [1, *shape], "loop/zero": 0}
    nodes = [
        helper.make_node("Reshape", [row.name, "loop/one_row"], [samples.name]),
        *graph.node,
        helper.make_node("Gather", [answers.name, "loop/zero"], [answer.name]),
    ]
    scan = helper.make_node("Scan", ["batch"], ["batch_answers"], num_scan_inputs=1)
    scan.attribute.append(helper.make_attribute("body", helper.make_graph(nodes, "one_sample", [row], [answer])))
    for field in ("node", "input", "output", "value_info"):
        graph.ClearField(field)
    graph.node.append(scan)
    body = graph.node[0].attribute[-1].g
    body.initializer.extend(graph.initializer)
    body.initializer.extend(numpy_helper.from_array(np.array(v, np.int64), name) for name, v in constants.items())
    graph.ClearField("initializer")
    for declared, value, name in ((graph.input, samples, "batch"), (graph.output, answers, "batch_answers")):
        value.name = name
        for dimension in value.type.tensor_type.shape.dim[:1]:
            dimension.dim_param = "batch"
        declared.append(value)
    return model
