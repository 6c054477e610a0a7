"""The cost of a fitted model: latency, throughput, energy, memory and size."""

import gc
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from time import perf_counter
from typing import Any

import cloudpickle
import numpy as np
import psutil

from battbench.core.errors import InputError
from battbench.core.system import peak_memory_bytes, restart_peak_memory
from battbench.runs.measurement.energy import EnergyMeter
from battbench.runs.measurement.relative import MOST_TRIES, relative_latency

_PATIENCE_VARIABLE = "BATTBENCH_QUIET_WAIT_S"


@dataclass(frozen=True)
class Schedule:
    """How long inference is measured. CPU time ticks every 10 ms, so an energy window must be many times that."""

    windows: int
    window_s: float
    warm_up_s: float
    throughput_s: float
    relative_s: float = 0.0
    patience_s: float = 0.0
    """How much longer it may take to find the machine quiet."""

    @property
    def total_s(self) -> float:
        """The time that measuring takes on a quiet machine."""
        return self.warm_up_s + self.windows * self.window_s + self.throughput_s + self.relative_s

    @property
    def longest_s(self) -> float:
        """The time that measuring can take, if the relative latency needs all its tries and all its patience."""
        return self.total_s + (MOST_TRIES - 1) * self.relative_s + self.patience_s


def schedule_for(budget: str) -> Schedule:
    if budget == "quick":
        return Schedule(windows=3, window_s=0.25, warm_up_s=0.05, throughput_s=0.1, relative_s=0.12)
    patience = os.environ.get(_PATIENCE_VARIABLE) or "10"
    if not patience.isdecimal():
        raise InputError(f"{_PATIENCE_VARIABLE} cannot be {patience!r}. Give a whole number of seconds, such as 10.")
    return Schedule(windows=5, window_s=0.5, warm_up_s=0.1, throughput_s=0.3, relative_s=0.6, patience_s=int(patience))


def measure_inference(
    predict: Callable[[Any], Any], singles: Sequence[Any], batch: Any, schedule: Schedule, meter: EnergyMeter
) -> dict[str, float | None]:
    """Return latency and energy from the same calls, each on a batch of one, and throughput from calls on ``batch``."""
    gc.collect()
    _time_calls(predict, singles, schedule.warm_up_s)
    latencies_s: list[float] = []
    per_call = []
    for _ in range(schedule.windows):
        with meter.window() as reading:
            calls = _time_calls(predict, singles, schedule.window_s)
        latencies_s += calls
        per_call.append(np.array([reading.processor_j, reading.memory_j, reading.co2_g, reading.gpu_j]) / len(calls))
    processor_j, memory_j, co2_g, gpu_j = np.median(per_call, axis=0).tolist()
    p50_s, p90_s = np.percentile(latencies_s, [50, 90]).tolist()
    costs = {
        "latency_p50_ms": 1000 * p50_s,
        "latency_p90_ms": 1000 * p90_s,
        "throughput_per_s": len(batch) / float(np.median(_time_calls(predict, [batch], schedule.throughput_s))),
        "energy_per_sample_j": processor_j or None,
        "memory_energy_per_sample_j": memory_j or None,
        "co2_per_sample_g": co2_g or None,
        "energy_spread": None,
    }
    if processor_j:
        low_j, high_j = np.percentile(np.array(per_call)[:, 0], [25, 75]).tolist()
        costs["energy_spread"] = (high_j - low_j) / processor_j
    if gpu_j:
        costs["gpu_energy_per_sample_j"] = gpu_j
    if schedule.relative_s:
        costs |= relative_latency(predict, singles, schedule.relative_s, schedule.patience_s)
    return costs


def _time_calls(predict: Callable[[Any], Any], inputs: Sequence[Any], for_s: float) -> list[float]:
    """Return the duration of each call, of at least one, made until the time is up."""
    durations = []
    deadline = perf_counter() + for_s
    for batch in cycle(inputs):
        start = perf_counter()
        predict(batch)
        end = perf_counter()
        durations.append(end - start)
        if end >= deadline:
            break
    return durations


class MemoryMeter:
    """How far resident memory rises above its level now, which holds the interpreter and its libraries.

    That level holds the inputs in memory too, but mapped curves count once the model has touched them.
    """

    def __init__(self) -> None:
        restart_peak_memory()
        self.baseline_bytes = psutil.Process().memory_info().rss

    def peak_mb(self) -> float:
        return max(peak_memory_bytes() - self.baseline_bytes, 0) / 2**20


class _ByteCounter:
    count = 0

    def write(self, data: Any) -> None:
        self.count += memoryview(data).nbytes


def model_bytes(model: object) -> int | None:
    """Return the size of the model when pickled, or None if it cannot be."""
    counter = _ByteCounter()
    try:
        cloudpickle.dump(model, counter)
    except Exception:
        return None
    return counter.count
