"""The profile ``edge-int8``: ONNX Runtime's dynamic quantisation of the exported graph."""

from battbench import Fitted, Unsupported
from battbench_hardware.edge.runtime import Exported


def prepare(fitted: Fitted) -> Exported:
    raise Unsupported("not yet")
