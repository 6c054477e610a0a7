"""What runs on a cluster's worker, and what must be sent there first."""

import atexit
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from battbench.home import atomically
from battbench.provenance import digest, harness_digest, machine, source_digest
from battbench.runs.isolation import ForkServer
from battbench.runs.plan import Plugged

if TYPE_CHECKING:
    from battbench.runs.order import Order, Outcome, Part

_PLUGIN_FILE = "__plugin__.py"
_MEASURING_CODE = ("runs/*.py", "protocol/*.py")


def parcels(order: "Order") -> dict[str, dict[str, Path]]:
    """The files that an order needs, as parcels of files by relative path. A parcel's name follows its content."""
    needed: dict[str, dict[str, Path]] = {}
    for part in order.parts:
        for folder, _ in part.view.cells.values():
            needed[folder.name] = {file.name: file for file in folder.iterdir()}
    for source in _sources(order):
        if file := source.origin.file:
            local = {_path_of(module, path): path for module, path in source.code.files.items() if path != file}
            needed[_parcel_of(source)] = {_PLUGIN_FILE: file, **local}
    return needed


def expectations(order: "Order") -> dict[str, str | None]:
    """What a worker must have as we have it, if its results are to be recorded under our key."""
    names = ["battbench"]
    for source in _sources(order):
        names += [f"library {name}" for name in source.code.versions]
        names += [] if source.origin.file else [f"module {name}" for name in source.code.files]
    return {name: _state(name) for name in names}


def describe() -> dict[str, Any]:
    return machine()


def compare(expected: Mapping[str, str | None]) -> str | None:
    for name, state in expected.items():
        if (found := _state(name)) != state:
            return f"has {name} at {found}, not {state}" if found else f"lacks {name}"
    return None


def lacking(names: Sequence[str]) -> list[str]:
    return [name for name in names if not (_folder() / name).exists()]


def receive(name: str, files: Mapping[str, bytes]) -> None:
    with atomically(_folder() / name) as scratch:
        for path, content in files.items():
            (scratch / path).parent.mkdir(parents=True, exist_ok=True)
            (scratch / path).write_bytes(content)


def carry_out(order: "Order") -> "list[Outcome]":
    from distributed import get_worker

    from battbench.runs import folds

    worker = get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        return key not in worker.state.tasks or worker.state.tasks[key].state == "cancelled"

    screen = order.filter and replace(order.filter, part=_part_here(order.filter.part))
    profiles = [_source_here(profile) for profile in order.profiles]
    order = replace(order, model=_part_here(order.model), filter=screen, profiles=profiles)
    return folds.carry_out(order, _server(worker.address), _folder(), cancelled)


@cache
def _server(worker: str) -> ForkServer:
    server = ForkServer()
    atexit.register(server.close)
    return server


def _folder() -> Path:
    from distributed import get_worker

    return Path(get_worker().local_directory, "battbench")


def _sources(order: "Order") -> list[Plugged]:
    return [*order.profiles, *(part.source for part in order.parts)]


def _parcel_of(source: Plugged) -> str:
    return f"plugin-{digest(source.code.digest, source.origin.content)}"


def _path_of(module: str, file: Path) -> str:
    *packages, last = module.split(".")
    return "/".join([*packages, last, file.name] if file.name == "__init__.py" else [*packages, file.name])


def _state(name: str) -> str | None:
    kind, _, subject = name.partition(" ")
    if kind == "library":
        try:
            return metadata.version(subject).partition("+")[0]  # torch's CPU and CUDA builds may differ
        except metadata.PackageNotFoundError:
            return None
    return source_digest(subject) if kind == "module" else harness_digest(*_MEASURING_CODE)


def _part_here(part: "Part") -> "Part":
    cells = {name: (_folder() / folder.name, columns) for name, (folder, columns) in part.view.cells.items()}
    return replace(part, source=_source_here(part.source), view=replace(part.view, cells=cells))


def _source_here(source: Plugged) -> Plugged:
    if source.origin.file is None:
        return source
    return replace(source, origin=replace(source.origin, file=_folder() / _parcel_of(source) / _PLUGIN_FILE))
