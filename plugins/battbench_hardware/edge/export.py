"""The profile ``edge``: a fitted model becomes one graph, which must then give the model's own answers."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import onnx
import pandas as pd

from battbench import Detector, Fitted, Policy, Unsupported
from battbench_hardware.edge.broadcasts import repeat_along_points
from battbench_hardware.edge.convolutions import convolve_as_images
from battbench_hardware.edge.events import drive_by_events
from battbench_hardware.edge.graph import Graph, Tensor
from battbench_hardware.edge.networks import is_network
from battbench_hardware.edge.parts import through
from battbench_hardware.edge.rows import row_by_row
from battbench_hardware.edge.runtime import Exported, memory_cap_mb
from battbench_hardware.edge.states import drop_zero_states

# The graph is tried on the example times each of these, since a trace is right on the example itself in any case.
_PROBES = (0.97, 1.02, 1.05)
_TOLERANCE = 1e-3
_REASON_LENGTH = 200


def prepare(fitted: Fitted) -> Exported:
    _, exported = checked_graph(fitted)
    return exported


def checked_graph(fitted: Fitted, tuned: bool = True) -> tuple[bytes, Exported]:
    """Return the graph, which may take only one sample at a time, and the function that runs it on any batch.

    A ``tuned`` graph is rewritten for ONNX Runtime's speed in single precision.
    """
    memory_cap_mb()  # a bad value stops the first fold
    if isinstance(fitted.description, Policy):
        raise Unsupported("the edge profiles export estimators and detectors, not policies")
    if fitted.description.view == "cell":
        raise Unsupported("a model of the cell view computes its features in Python, which cannot be exported")
    remedy = "" if fitted.description.exporter else " Give its description an exporter"
    with refusing("exported to ONNX", remedy):
        probes = probes_of(fitted.example)
        native = np.asarray(fitted.predict(probes.copy()), float)
        serialised = _serialised(fitted, native.shape[1:], tuned)
        with suppress(Exception):  # whatever is wrong shows again below
            exported = Exported(serialised)
            if agree(exported(probes), native):
                return serialised, exported
        # A trace keeps the batch size of its example wherever the model asked for ``len(batch)``.
        looped = row_by_row(onnx.load_from_string(serialised))
        exported = Exported(looped.SerializeToString())
        if not agree(exported(probes), native):
            raise Unsupported("the graph gives other answers than the model, so some step is missing from it")
        return serialised, exported


@contextmanager
def refusing(done: str, remedy: str = "") -> Iterator[None]:
    """Turn an error in the block into ``Unsupported``, saying that the model cannot be ``done``, as in "quantised".

    Converters fail in many ways, and none of them is a fault of the run. A lack of memory stays a ``MemoryError``.
    """
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if "bad_alloc" in str(error):  # ONNX Runtime's only sign that memory ran out
            raise MemoryError(f"the model could not be {done}") from error
        text = " ".join(str(error).split()).rstrip(".")
        cause = text if isinstance(error, Unsupported) else f"{type(error).__name__}: {text[:_REASON_LENGTH]}"
        raise Unsupported(f"the model cannot be {done}: {cause}.{remedy}") from error


def _serialised(fitted: Fitted, shape: tuple[int, ...], tuned: bool) -> bytes:
    graph = Graph(fitted.example)
    exporter = fitted.description.exporter
    if isinstance(exporter, str):
        exporter = pkgutil.resolve_name(exporter)
    result: Any = _generic(fitted, graph.input) if exporter is None else exporter(fitted.model, graph.input)
    if isinstance(result, Tensor):
        result = graph.finish(result, shape)
        if tuned:
            repeat_along_points(result)
            drop_zero_states(result.graph)
            convolve_as_images(result.graph)
            drive_by_events(result.graph)
    if not isinstance(result, bytes | onnx.ModelProto):
        raise Unsupported(f"its exporter gave a {type(result).__name__}, not a Tensor, an ONNX model or its bytes")
    return result if isinstance(result, bytes) else result.SerializeToString()


def _generic(fitted: Fitted, x: Tensor) -> Tensor:
    """Export a model whose description has no exporter."""
    network = getattr(fitted.model, "network_", None)
    if is_network(network):
        return through(network, x)
    answers = through(fitted.model, x)
    if isinstance(fitted.description, Detector) and not is_network(fitted.model):
        return -answers  # scikit-learn's scores are higher for the more normal
    return answers


def probes_of(example: Any) -> Any:
    """Return a few samples near the example, on which to try a graph."""
    values = np.concatenate([np.asarray(example) * factor for factor in _PROBES])
    return pd.DataFrame(values, columns=example.columns) if isinstance(example, pd.DataFrame) else values


def agree(answers: np.ndarray, native: np.ndarray) -> bool:
    """Return whether most rows agree. Rounding may carry a few across a tree's split or a neuron's threshold."""
    if answers.size != native.size:
        return False
    answers = answers.reshape(len(native), -1)
    native = native.reshape(len(native), -1)
    size = np.abs(native[np.isfinite(native)]).max(initial=0)
    close = np.isclose(answers, native, rtol=0, atol=_TOLERANCE * size + 1e-6, equal_nan=True)
    return bool(close.all(axis=1).mean() > 0.5)
