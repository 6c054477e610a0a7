"""Built-in hardware profiles."""

from battbench import HardwareProfile, hookimpl
from battbench_hardware import edge


@hookimpl
def battbench_hardware_profiles() -> list[HardwareProfile]:
    return [
        HardwareProfile("cpu", summary="The model as it was fitted, free to use every core of this machine."),
        HardwareProfile("cpu-1", summary="The same on one thread, pinned to one core.", threads=1, pinned=True),
        *edge.PROFILES,
    ]
