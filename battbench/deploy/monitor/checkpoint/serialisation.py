"""A tree of JSON values, bytes, arrays, frames and dataclasses as one ``.npz`` file, without pickles.

The array ``tree`` holds JSON text. Whatever JSON lacks is an object there, whose key ``"@"`` says what it stands for.

A dataclass is stored under its module and name, so a task that keeps one in its memory must keep those.
"""

import io
import json
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from battbench.core.errors import InputError
from battbench.core.paths import atomically


def save(tree: Any, file: Path) -> None:
    arrays: dict[str, Any] = {}
    text = json.dumps(tree, default=lambda value: _encode(value, arrays))
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, tree=np.frombuffer(text.encode(), np.uint8), **arrays)
    with atomically(file) as scratch:
        scratch.write_bytes(content.getbuffer())


def load(file: Path) -> Any:
    """Return the tree. The module of each dataclass in it must be loaded already, as this imports nothing."""
    with np.load(file) as arrays:
        return json.loads(arrays["tree"].tobytes(), object_hook=lambda value: _decode(value, arrays))


def load_undecoded(file: Path) -> Any:
    """Return the tree's JSON as it stands, which works whatever a newer format may have put in it."""
    with np.load(file) as arrays:
        return json.loads(arrays["tree"].tobytes())


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """Return what stands in JSON for a value that it lacks. An array is added to ``arrays``."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"@": "array", "name": name}
    if isinstance(value, bytes):
        return {"@": "bytes", "array": np.frombuffer(value, np.uint8)}
    if isinstance(value, pd.DataFrame):
        return {
            "@": "frame",
            "index": value.index.to_numpy(),
            "index_name": value.index.name,
            "names": list(value),
            "types": list(map(str, value.dtypes)),
            "values": value.to_numpy(float),
        }
    if is_dataclass(value):
        attributes = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"@": f"{type(value).__module__}:{type(value).__name__}", **attributes}
    raise InputError(
        f"A task's memory holds a {type(value).__name__}. Keep it to JSON values, arrays, frames and dataclasses."
    )


def _decode(value: dict[str, Any], arrays: Any) -> Any:
    tag = value.pop("@", "")
    if tag == "array":
        return arrays[value["name"]]
    if tag == "bytes":
        return value["array"].tobytes()
    if tag == "frame":
        index = pd.Index(value["index"], name=value["index_name"])
        frame = pd.DataFrame(value["values"], index=index, columns=value["names"])
        return frame.astype(dict(zip(value["names"], value["types"], strict=True)))
    module, _, name = tag.rpartition(":")
    if not module:
        return value  # a dict, or one of the working classes that format 1 named without a module
    build = getattr(sys.modules[module], name, None)
    if not (isinstance(build, type) and is_dataclass(build)):
        raise TypeError(f"{tag} is no dataclass")
    return build(**value)
