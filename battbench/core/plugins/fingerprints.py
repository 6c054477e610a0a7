"""What a plugin does and which libraries it needs. Both are found by reading its sources, so nothing is imported."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache, partial
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from battbench.core.digests import digest
from battbench.core.plugins.registry import Origin
from battbench.core.plugins.sources import Source, file_digest, files_beside, read_source
from battbench.core.specs import Late
from battbench.core.specs.base import PROSE_FIELDS

# Every result passes through these, whether or not a plugin names them.
_BASE_LIBRARIES = ("numpy", "pandas", "scipy", "codecarbon")
# Spares the most common case a scan of every installed package.
_DISTRIBUTIONS = {"sklearn": "scikit-learn"}


@dataclass(frozen=True)
class CodeFingerprint:
    digest: str
    """A hash of what the plugin's own modules do, and of the files that they read."""
    versions: dict[str, str]
    """The versions of the installed libraries that those modules import."""
    imports: tuple[str, ...]
    """The library modules themselves."""
    files: dict[str, Path]
    """The plugin's own source files, by module."""


def trace(origin: Origin, *functions: Late | None) -> CodeFingerprint:
    """Follow the imports of a plugin's functions through its own and other local modules, down to libraries.

    The code that registers the plugin and its neighbours counts only where it makes one of the functions, as with a
    lambda or a partial.
    """
    named = [function.partition(":")[0] for function in functions if isinstance(function, str)]
    objects = [function for function in functions if callable(function)]
    if not objects:
        return _follow(origin, named, with_registration=False)
    homes = [module for function in objects for module in _home_modules(function)]
    made_by_hook = not all(map(_is_defined_at_top, objects))
    code = _follow(origin, [*named, origin.module, *homes], with_registration=made_by_hook)
    # Two modules of one library may each have a class of the same name.
    return replace(code, digest=digest(code.digest, [module for module in homes if module in code.imports]))


def trace_whole(origin: Origin) -> CodeFingerprint:
    """Follow all that loading a plugin imports, whichever of its descriptions needs it."""
    return _follow(origin, [origin.module], with_registration=True)


def declared(value: Any) -> Any:
    """Return a description, or a part of one, as JSON-like values: without prose, and with functions by name."""
    if is_dataclass(value) and not callable(value):
        names = [field.name for field in fields(value) if field.name not in PROSE_FIELDS]
        return {name: declared(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): declared(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [declared(item) for item in value]
    if callable(value):
        return getattr(value, "__qualname__", type(value).__qualname__)
    return value


def module_digest(module: str) -> str | None:
    """Return a hash of what a module here does and of the files that it reads, or None if it is not installed."""
    file = _locate(module)
    if file is None:
        return None
    return digest(_digests(file, _read(module, file)))


def data_files(module: str, file: Path) -> list[Path]:
    """Return the files beside a module that it names."""
    return files_beside(file, _read(module, file, with_registration=True))


def library_versions(modules: Iterable[str]) -> dict[str, str]:
    """Return the version of each installed package that provides one of the modules."""
    versions: dict[str, str] = {}
    for library in sorted({module.partition(".")[0] for module in modules}):
        versions.update(_versions(library))
    return versions


def _follow(origin: Origin, starts: list[str], *, with_registration: bool) -> CodeFingerprint:
    pending = list(starts)
    seen: set[str] = set()
    files: dict[str, Path] = {}
    libraries: list[str] = []
    digests = {origin.content} if origin.pickled else set()
    while pending:
        module = pending.pop()
        file = None if module in seen else _locate_unless_ours(module)
        seen.add(module)
        if file is None:
            continue
        if _is_library(origin, module, file):
            libraries.append(module)
            continue
        source = _read(module, file, with_registration=with_registration)
        files[module] = file
        digests.update(_digests(file, source))
        pending += _modules_needed(origin, source, with_registration=with_registration)
    versions = library_versions([*_BASE_LIBRARIES, *libraries])
    return CodeFingerprint(digest(sorted(digests)), versions, tuple(sorted(libraries)), files)


def _modules_needed(origin: Origin, source: Source, *, with_registration: bool) -> Iterator[str]:
    """Yield the modules that a source imports, less a registering package of which it takes only submodules."""
    for module, names in source.imports:
        file = _locate_unless_ours(module)
        if file is None:
            continue
        submodules = [f"{module}.{name}" for name in names if _locate(f"{module}.{name}")]
        yield from submodules
        is_only_a_folder = bool(names) and len(submodules) == len(names) and not _is_library(origin, module, file)
        if with_registration or not is_only_a_folder or not _read(module, file).registers:
            yield module


def _read(module: str, file: Path, *, with_registration: bool = False) -> Source:
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    return read_source(file, package, with_registration=with_registration)


def _digests(file: Path, source: Source) -> list[str]:
    return [source.digest, *map(file_digest, files_beside(file, source))]


def _is_library(origin: Origin, module: str, file: Path) -> bool:
    """Return whether a module is installed, and of another package than the plugin's.

    The built-in plugins' packages never are, so that a wheel gives the fingerprints of a clone.
    """
    if module.partition(".")[0] == origin.module.partition(".")[0] or module.startswith("battbench_"):
        return False
    return "site-packages" in file.parts or "dist-packages" in file.parts


def _home_modules(function: object) -> Iterator[str]:
    """Yield the modules that define a function, class or object, or the parts of a partial."""
    if isinstance(function, partial):
        for part in (function.func, *function.args, *function.keywords.values()):
            yield from _home_modules(part)
    elif getattr(function, "__module__", None):
        yield function.__module__


def _is_defined_at_top(function: object) -> bool:
    """Return whether a function or class stands under its own name in its module, so that no hook has made it."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    return getattr(module, getattr(function, "__qualname__", ""), None) is function


def _locate_unless_ours(module: str) -> Path | None:
    """Return a module's file, or None if it is Python's, the harness's or the calling program."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top in ("battbench", "__main__"):
        return None
    return _locate(module)


def _locate(module: str) -> Path | None:
    top, *rest = module.split(".")
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    for part in rest:
        if spec is None or not spec.submodule_search_locations:
            return None
        spec = PathFinder.find_spec(part, list(spec.submodule_search_locations))
    if spec is None or spec.origin is None or not Path(spec.origin).is_file():
        return None
    return Path(spec.origin)


@cache
def _versions(module: str) -> tuple[tuple[str, str], ...]:
    name = _DISTRIBUTIONS.get(module, module)
    try:
        return ((name, metadata.version(name)),)
    except metadata.PackageNotFoundError:
        return tuple((name, metadata.version(name)) for name in _providers().get(module, ()))


_providers = cache(metadata.packages_distributions)
