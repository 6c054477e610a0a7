"""The edge profiles: the whole fitted model as one ONNX graph, run by ONNX Runtime on one thread."""

from battbench import HardwareProfile

PROFILES = [
    HardwareProfile(
        name,
        f"{__name__}.{module}:prepare",
        summary=summary,
        extra="edge",
        describe=f"{__name__}.runtime:describe",
        threads=1,
        pinned=True,
        variables=("BATTBENCH_EDGE_MEMORY_MB",),
        marks=("emulated",),
    )
    for name, module, summary in (
        ("edge", "export", "The whole model in ONNX Runtime, on one thread and under a memory cap."),
        ("edge-int8", "quantise", "As edge, with the weights of linear, convolutional and LSTM layers in 8 bits."),
    )
]
