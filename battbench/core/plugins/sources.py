"""A source file reduced to what it does: no comments, docstrings, summaries, layout or line ends."""

import ast
import hashlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from battbench.core.digests import digest
from battbench.core.specs.base import PROSE_FIELDS
from battbench.core.system import PARSING

_DECLARATIONS = {"Cost", "Dataset", "Detector", "Estimator", "HardwareProfile", "Metric", "Policy", "Task"}
_HOOK_PREFIX = "battbench_"
_C_SUFFIXES = (".c", ".h", ".cpp", ".cu")
_C_TEXT_OR_COMMENT = re.compile(rb"""("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')|/\*.*?\*/|//[^\n]*""", re.DOTALL)
_NOT_INPUTS = (".log", ".md")


@dataclass(frozen=True)
class Source:
    digest: str
    """A hash of what the module's code does."""
    imports: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each module that it imports, with the names that it takes from it."""
    registers: bool = False
    """Whether it has a hook, or describes a model, task, data set or profile."""
    texts: tuple[str, ...] = ()
    """The strings that may name files beside it. It has none unless it asks where it lies."""


def read_source(file: Path, package: str = "", *, with_registration: bool = False) -> Source:
    """Return what a module does, leaving out the code that only registers plugins unless that is asked for."""
    content = file.read_bytes()
    if file.suffix == ".py":
        try:
            return _reduce(content, package, with_registration)
        except (SyntaxError, ImportError, ValueError):
            pass  # the run that imports this file reports it
    return Source(_hash(content))


def files_beside(file: Path, source: Source) -> list[Path]:
    """Return the files in a module's folder, or under it, that the module names: C helpers, tables, weights."""
    # os.path.isfile also says no to a text that cannot be a path at all.
    named = [file.parent / text for text in source.texts if not os.path.isabs(text)]  # noqa: PTH117
    return [path for path in named if os.path.isfile(path) and path.suffix not in _NOT_INPUTS]  # noqa: PTH113


def file_digest(file: Path) -> str:
    """Return a hash of a file that a module reads, without its line ends or, in C, its comments."""
    if file.suffix == ".py":
        return read_source(file).digest
    content = file.read_bytes().replace(b"\r\n", b"\n")
    if file.suffix in _C_SUFFIXES:
        code = _C_TEXT_OR_COMMENT.sub(lambda match: match[1] or b" ", content)
        content = b"\n".join(line.strip() for line in code.splitlines() if line.strip())
    return _hash(content)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def _reduce(content: bytes, package: str, with_registration: bool) -> Source:
    with PARSING:
        module = ast.parse(content)
    declarations = _declarations_in(module)
    for call in declarations:
        call.keywords = [keyword for keyword in call.keywords if keyword.arg not in PROSE_FIELDS]
    registers = bool(declarations) or any(map(_is_hook, module.body))
    if registers and not with_registration:
        _drop_registration(module, declarations)
    nodes = list(ast.walk(module))
    imports = tuple(_imports(nodes, package))
    return Source(digest(_as_data(module)), imports, registers, _possible_file_names(nodes))


def _declarations_in(module: ast.Module) -> list[ast.Call]:
    """Return the calls of battbench's descriptions. Other libraries have a ``Dataset`` and a ``Policy`` too."""
    spellings = {f"battbench.{name}" for name in _DECLARATIONS}
    calls = []
    for node in ast.walk(module):
        if isinstance(node, ast.Call):
            calls.append(node)
        elif isinstance(node, ast.ImportFrom) and (node.module or "").partition(".")[0] == "battbench":
            spellings |= {alias.asname or alias.name for alias in node.names if alias.name in _DECLARATIONS}
        elif isinstance(node, ast.Import):
            for alias in node.names:
                if alias.name == "battbench" and alias.asname:
                    spellings |= {f"{alias.asname}.{name}" for name in _DECLARATIONS}
    return [call for call in calls if _dotted_name(call.func) in spellings]


def _dotted_name(node: ast.expr) -> str:
    if isinstance(node, ast.Attribute):
        return f"{_dotted_name(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _is_hook(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.FunctionDef):
        return False
    return statement.name.startswith(_HOOK_PREFIX) and bool(statement.decorator_list)


def _alters_others(hook: ast.stmt) -> bool:
    """Return whether a hook sets a global or an attribute, and so may change what a model does."""
    for node in ast.walk(hook):
        is_set = isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store)
        if is_set or isinstance(node, ast.Global):
            return True
    return False


def _drop_registration(module: ast.Module, declarations: list[ast.Call]) -> None:
    """Remove the hooks, and then the descriptions and the imports that nothing else uses."""
    used_before = _names_used(module)
    module.body = [statement for statement in module.body if not _is_hook(statement) or _alters_others(statement)]
    for statement in reversed(list(module.body)):
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            nodes = list(ast.walk(statement))
            assigned = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
            if any(call in nodes for call in declarations) and not assigned & _names_used(module):
                module.body.remove(statement)
    unneeded = used_before - _names_used(module)
    for statement in list(module.body):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            statement.names = [alias for alias in statement.names if _bound_name(alias) not in unneeded]
            if not statement.names:
                module.body.remove(statement)


def _names_used(module: ast.Module) -> set[str]:
    return {node.id for node in ast.walk(module) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}


def _bound_name(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _imports(nodes: list[ast.AST], package: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name, ()
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield module, tuple(alias.name for alias in node.names)


def _possible_file_names(nodes: list[ast.AST]) -> tuple[str, ...]:
    """Return a module's strings, if it finds its own folder through ``__file__`` or ``importlib.resources``."""
    uses_file = any(isinstance(node, ast.Name) and node.id == "__file__" for node in nodes)
    imports = " ".join(ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom))
    if not uses_file and not re.search(r"importlib(\.| import |_)resources", imports):
        return ()
    return tuple(sorted({node.value for node in nodes if isinstance(node, ast.Constant) and type(node.value) is str}))


def _as_data(node: Any) -> Any:
    """Return a syntax tree as lists. ``ast.dump`` would differ between versions of Python, which add empty fields."""
    if isinstance(node, list):
        return [_as_data(item) for item in node if not _does_nothing(item)]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, _as_data(value)) for name, value in ast.iter_fields(node)]
    return [type(node).__name__, *([name, value] for name, value in fields if value not in (None, []))]


def _does_nothing(node: Any) -> bool:
    """Return whether a statement is a docstring, ``...`` or ``pass``."""
    return isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
