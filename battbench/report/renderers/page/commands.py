"""The command that runs a row again, as the arguments for its board and those for the row."""

import json
import shlex
from collections.abc import Mapping
from functools import cache
from typing import Any

from battbench.core.plugins.registry import Registry
from battbench.protocol.splits import CUSTOM
from battbench.report.ranking import Row
from battbench.report.ranking.grouping import distinct
from battbench.report.ranking.row import DEFAULT_PROFILE
from battbench.report.renderers.boards import BoardRankings
from battbench.results.plugin_places import plugins_of
from battbench.results.record import SOURCE, Record
from battbench.runs.planning.suite import BoardSpec, load_suite, shipped_suites

_OPTIONS = (SOURCE, "sensing")
"""The parameters of a board that have an option of their name. The others go by ``--set``."""
_UNKNOWN_FILE = "PLUGIN.py"


def board_command(board: BoardRankings) -> str:
    """Return the start of the command, which names the board; or nothing if a program gave its split."""
    shown = board.shown
    if shown.split == CUSTOM:
        return ""
    words = ["battbench", "run", "--task", shown.task, "--dataset", shown.dataset, "--split", shown.split]
    for name in _OPTIONS:
        if name in shown.board_parameters:
            words += [f"--{name}", shown.board_parameters[name]]
    words += _settings({name: value for name, value in shown.board_parameters.items() if name not in _OPTIONS})
    for cell in _named_cells(board):
        words += ["--cell", cell]
    return shlex.join(words)


def row_arguments(row: Row, registry: Registry) -> str:
    """Return the rest of the command; or nothing for a row that ``run`` did not make."""
    shown = row.shown
    if shown.self_reported or (isinstance(shown, Record) and shown.from_bundle):
        return ""
    words = ["--model", shown.model]
    for file in _plugin_files(row, registry):
        words += ["--plugin", file]
    words += _settings({f"model.{name}": value for name, value in shown.parameters.items()})
    if shown.trials:
        words += ["--trials", str(shown.trials), "--objectives", shown.objectives]
    if shown.profile != DEFAULT_PROFILE:
        words += ["--profile", shown.profile]
    words += ["--budget", shown.budget, "--seeds", str(max(run.seed for run in row.runs) + 1)]
    return shlex.join(words)


def _settings(parameters: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in sorted(parameters.items()):
        words += ["--set", f"{name}={json.dumps(value, separators=(',', ':'))}"]
    return words


def _plugin_files(row: Row, registry: Registry) -> list[str]:
    """Return the files of a row's plugins, with a stand-in for any that is neither loaded nor in a package."""
    files = []
    catalogues = (registry.models, registry.tasks, registry.datasets, registry.profiles)
    for plugin in plugins_of(row.shown):
        origins = [catalogue.origin(plugin.provides) for catalogue in catalogues if plugin.provides in catalogue]
        files += [origin.file.name for origin in origins if origin.file]
        if not origins and not plugin.package:
            files.append(_UNKNOWN_FILE)
    return distinct(files)


def _named_cells(board: BoardRankings) -> list[str]:
    """Return the cells that were named to make a board. An older record does not say, but its suite does."""
    records = [run for row in board.rows for run in row.runs if isinstance(run, Record)]
    for record in records:
        if "named_cells" in record.provenance:
            return list(record.provenance["named_cells"])
    cells = {cell for record in records for cell in record.board_cells}
    for spec in _specs_with_cells():
        if spec.dataset == board.shown.dataset and set(spec.cells) == cells:
            return spec.cells
    return []


@cache
def _specs_with_cells() -> list[BoardSpec]:
    return [spec for name in shipped_suites() for spec in load_suite(name).boards if spec.cells]
