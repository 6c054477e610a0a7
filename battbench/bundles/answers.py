"""Answers from a bundle's graph, in ONNX Runtime."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from battbench.errors import InputError
from battbench.offline import silence_libraries
from battbench.runs.adapters import checked

BATCH = 256


def check_runtime() -> None:
    if find_spec("onnxruntime") is None:
        raise InputError("A bundle needs onnxruntime, which is not installed. Run: pip install onnxruntime")


class Graph:
    """Takes a batch of the view, and gives the graph's first output."""

    def __init__(self, content: bytes, threads: int | None) -> None:
        silence_libraries()
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.inter_op_num_threads = threads or 0, 1
        options.log_severity_level = 4  # errors are raised, and need not be printed too
        self._session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        (given,) = self._session.get_inputs()
        self._input, self._outputs = given.name, [self._session.get_outputs()[0].name]
        self._dtype = np.float64 if given.type == "tensor(double)" else np.float32

    def __call__(self, batch: Any) -> np.ndarray:
        return self._session.run(self._outputs, {self._input: np.ascontiguousarray(batch, self._dtype)})[0]


def answer_all(predict: Callable[[Any], Any], inputs: Any, answer_shape: Sequence[int], target: str) -> np.ndarray:
    """In batches, so that windows are never all in memory. ``inputs`` is anything that slices by sample."""
    answers = [np.empty((0, *answer_shape), int if target == "class" else float)]
    for start in range(0, len(inputs), BATCH):
        batch = inputs[start : start + BATCH]
        batch = batch.reset_index(drop=True) if isinstance(batch, pd.DataFrame) else np.array(batch)
        answers.append(checked(predict(batch), (len(batch), *answer_shape), target))
    return np.concatenate(answers)
