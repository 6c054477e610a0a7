"""The hardware that this process runs on.

A single-board computer is recognised by the name in its device tree or /proc/cpuinfo, if ``_BOARDS`` matches that.
"""

import os
import platform
import re
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import psutil

from battbench.core.digests import digest
from battbench.core.system import allowed_cores

_DEVICE_TREE = Path("/proc/device-tree/model")
_CPUINFO = Path("/proc/cpuinfo")
# Named, since laptops, servers and virtual machines can have a device tree too.
_BOARDS = re.compile(
    r"raspberry pi|jetson|nvidia .*(orin|xavier)|beagle|odroid|(orange|banana|nano) ?pi|radxa|rockchip|rockpro|pine64"
    r"|libre computer|khadas|toradex|i\.mx|stm32mp|zynq|starfive|sifive|texas instruments",
    re.IGNORECASE,
)


@cache
def machine() -> dict[str, Any]:
    """Return the hardware without its host name, so that equal machines share an id and records can be published."""
    facts: dict[str, Any] = {
        "processor": _processor(),
        "cores": len(allowed_cores() or ()) or os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }
    board = _board()
    name = f"{board or facts['processor']}, {facts['cores']} cores"
    card = _graphics_card()
    if card:
        facts["gpu"] = card
        name += f", {card}"
    described = {"id": digest(facts)[:8], "name": name, **facts}
    if board:
        described["board"] = board
    return described


def _processor() -> str:
    if platform.system() == "Darwin":  # where platform.processor() says "arm" of every Apple chip
        with suppress(OSError, subprocess.CalledProcessError):
            return subprocess.check_output(["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
    return next(_cpuinfo("model name", "Model"), None) or platform.processor() or platform.machine()


def _graphics_card() -> str | None:
    """Return the model of the first NVIDIA card that this process may use. NVML tells it without opening CUDA."""
    if find_spec("pynvml") is None:  # as on a device
        return None
    import pynvml

    first = os.environ.get("CUDA_VISIBLE_DEVICES", "0").partition(",")[0].strip()
    with suppress(pynvml.NVMLError):
        pynvml.nvmlInit()
        for index in range(pynvml.nvmlDeviceGetCount()):
            card = pynvml.nvmlDeviceGetHandleByIndex(index)
            if first == str(index) or (first.startswith("GPU-") and pynvml.nvmlDeviceGetUUID(card).startswith(first)):
                return str(pynvml.nvmlDeviceGetName(card))
    return None


def _board() -> str | None:
    """Return the model of a single-board computer. A container hides the device tree, but not the processor's facts."""
    for name in (_text(_DEVICE_TREE).strip("\0 \n"), *_cpuinfo("Model", "Hardware")):
        if _BOARDS.search(name):
            return name
    return None


def _cpuinfo(*keys: str) -> Iterator[str]:
    pairs = (line.partition(":") for line in _text(_CPUINFO).splitlines())
    return (value.strip() for key, _, value in pairs if key.strip() in keys)


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "replace")
    except OSError:
        return ""
