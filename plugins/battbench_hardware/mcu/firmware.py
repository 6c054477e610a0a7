"""A fitted model as compiled C. This machine's build gives every answer, and the emulated one the counts.

The emulated build must give the same answers on the inputs that it counts.
"""

import ctypes
import os
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low
from typing import Any

import numpy as np

from battbench import CFeatures, DoesNotFit, Fitted, InputError, Unsupported
from battbench_hardware.edge import export
from battbench_hardware.mcu import part, toolchain, whole
from battbench_hardware.mcu.emulator import Emulator
from battbench_hardware.mcu.estimators import least_tree_bytes
from battbench_hardware.mcu.program import FLOAT_BYTES
from battbench_hardware.mcu.sources import Sources
from battbench_hardware.mcu.streaming import Streaming
from battbench_hardware.mcu.translate import translate

_FLASH_VARIABLE = "BATTBENCH_MCU_FLASH_KB"
_RAM_VARIABLE = "BATTBENCH_MCU_RAM_KB"
_DEFAULT_KB = {_FLASH_VARIABLE: 1024, _RAM_VARIABLE: 256}
_MOST_SAMPLES = 32
_FEWEST_SAMPLES = 3
_ENOUGH_INSTRUCTIONS = 50e6  # bounds the emulator's time without a clock, so that the counts repeat
_TEST_VECTORS = 8


def prepare(fitted: Fitted) -> "Firmware":
    graph, exported = export.checked_graph(fitted, tuned=False)
    firmware = Firmware(graph, np.asarray(fitted.example), fitted.calibration, fitted.c_features)
    probes = np.asarray(export.probes_of(fitted.example))
    if not export.agree(firmware.answers(probes), np.asarray(exported(probes), float)):
        raise Unsupported("in single precision, its C gives other answers than the model")
    return firmware


def describe() -> dict[str, Any]:
    return {
        "name": "emulated Cortex-M4F",
        "compiler": toolchain.COMPILER,
        "flash_kb": _size_kb(_FLASH_VARIABLE),
        "ram_kb": _size_kb(_RAM_VARIABLE),
        "data_sheet": part.NAME,
        "clock_mhz": part.CLOCK_HZ / 1e6,
        "current_ma": 1000 * part.CURRENT_A,
        "supply_v": part.SUPPLY_V,
    }


class Firmware:
    def __init__(self, graph: bytes, example: np.ndarray, calibration: Any, features: CFeatures | None) -> None:
        _check_fit(least_tree_bytes(graph), ram_bytes=0)
        with export.refusing("turned into C"):
            translation = translate(graph, example)
        _check_fit(translation.least_flash_bytes, translation.least_ram_bytes + FLOAT_BYTES * example.size)
        self._features = features
        self._model = Sources(
            shape=example.shape[1:], outputs=translation.outputs, model=translation.source(), calibration=calibration
        )
        self._seen: dict[bytes, np.ndarray] = {}
        self._predict = toolchain.for_this_machine(self._model.code(), self._model.header()).model_predict

    def __call__(self, batch: Any) -> np.ndarray:
        """Return the answers, and remember the first samples.

        Those are the shuffled test inputs, on which instructions are later counted.
        """
        values = np.ascontiguousarray(batch, np.float32)
        for row in values[:_MOST_SAMPLES]:
            if len(self._seen) < _MOST_SAMPLES:
                self._seen.setdefault(row.tobytes(), row)
        return self.answers(values)

    def answers(self, batch: np.ndarray) -> np.ndarray:
        inputs = np.ascontiguousarray(batch, np.float32)
        outputs = np.empty((len(batch), self._model.outputs), np.float32)
        for sample, answer in zip(inputs, outputs, strict=True):
            self._predict(ctypes.c_void_p(sample.ctypes.data), ctypes.c_void_p(answer.ctypes.data))
        return outputs

    def emulator(self) -> Emulator:
        model = self._model
        elf = toolchain.for_target(model.code(), model.header())
        return Emulator(elf, inputs=int(np.prod(model.shape)), outputs=model.outputs)

    def costs(self, sample: Any) -> dict[str, float]:
        return self._count(sample, Streaming.for_counting(self._features) if self._features else None)

    def c_files(self, samples: Any, about: Sequence[str], accepted: np.ndarray) -> tuple[dict[str, str], str]:
        """Return the text of each C file by its name, and a sentence on what the C needs.

        ``about`` are paragraphs for the header's comment, and ``accepted`` the lowest and highest of each column.
        """
        streaming = Streaming(self._features, *accepted) if self._features else None
        sources = replace(self._model, streaming=streaming)
        needs = _needs(self._count(samples[:1], streaming))
        of_readings = streaming.vector_test(whole.finish_examples(sources, streaming)) if streaming else ""
        inputs = np.asarray(samples[:_TEST_VECTORS], np.float32)
        files = {
            "model.h": sources.header([*about, "", needs]),
            "model.c": sources.code(),
            "test_vectors.c": sources.vector_test(inputs, self.answers(inputs), of_readings),
        }
        return files, needs

    def _count(self, sample: Any, streaming: Streaming | None) -> dict[str, float]:
        """Return the costs of the model, and of its features if they have C. Together they must fit the part."""
        emulator = self.emulator()
        counts: list[int] = []
        for row in list(self._seen.values()) or np.asarray(sample, np.float32):
            answer, instructions = emulator.run(row)
            if not np.allclose(answer, self.answers(row[None])[0], rtol=1e-5, atol=1e-6, equal_nan=True):
                raise Unsupported("the emulated Cortex-M4F gives other answers than the same C on this machine")
            counts.append(instructions)
            if len(counts) >= _FEWEST_SAMPLES and sum(counts) > _ENOUGH_INSTRUCTIONS:
                break
        added = whole.FeatureCounts(instructions=0, flash_bytes=0, ram_bytes=0)
        of_features = {}
        if streaming:
            added = whole.count_features(replace(self._model, streaming=streaming), streaming, emulator)
            of_features = {
                "feature_instructions": added.instructions,
                "feature_flash_bytes": added.flash_bytes,
                "feature_ram_bytes": added.ram_bytes,
            }
        _check_fit(emulator.flash_bytes + added.flash_bytes, emulator.ram_bytes() + added.ram_bytes)
        time_s = median_low(counts) / part.CLOCK_HZ
        return {
            "instructions": median_low(counts),
            "flash_bytes": emulator.flash_bytes,
            "ram_bytes": emulator.ram_bytes(),
            **of_features,
            "model_bytes": emulator.flash_bytes,
            "modelled_latency_ms": 1000 * time_s,
            "modelled_mcu_energy_j": time_s * part.CURRENT_A * part.SUPPLY_V,
        }


def _needs(costs: dict[str, float]) -> str:
    flash, ram, instructions = (
        costs[name] + costs.get(f"feature_{name}", 0) for name in ("flash_bytes", "ram_bytes", "instructions")
    )
    return (
        f"On an emulated Cortex-M4F, all of this C takes {flash:,} bytes of flash and {ram:,} of RAM, "
        f"and {instructions:,} instructions for an answer."
    )


def _size_kb(variable: str) -> int:
    text = os.environ.get(variable) or str(_DEFAULT_KB[variable])
    if not text.isdecimal() or not int(text):
        raise InputError(f"{variable} cannot be {text!r}. Give a whole number of kilobytes, such as 512.")
    return int(text)


def _check_fit(flash_bytes: int, ram_bytes: int) -> None:
    _check_memory("flash", flash_bytes, _FLASH_VARIABLE)
    _check_memory("RAM", ram_bytes, _RAM_VARIABLE)


def _check_memory(memory: str, needed_bytes: int, variable: str) -> None:
    size_kb = _size_kb(variable)
    if needed_bytes > 1024 * size_kb:
        raise DoesNotFit(
            f"Does not fit: needs {_amount(needed_bytes / 1024)} of {memory}, and the part has {_amount(size_kb)}. "
            f"Shrink the model, or raise {variable}."
        )


def _amount(kb: float) -> str:
    return f"{kb / 1024:.3g} MB" if kb >= 1024 else f"{kb:.0f} kB"
