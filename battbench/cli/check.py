"""The command ``battbench check``."""

from dataclasses import asdict
from typing import Annotated

import typer
from rich.text import Text

from battbench.cli import output
from battbench.cli.options import Json, Plugins, load_registry

_STYLES = {"passed": "green", "failed": "bold red", "skipped": "yellow"}


def check(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="Models, data sets, profiles or tasks.")],
    plugin: Plugins = None,
    as_json: Json = False,
) -> None:
    """Test that a plugin keeps its side of the contract.

    A model must give finite answers that repeat in any order and batch, and leave its inputs unchanged.

    It must also learn an easy problem, or with the cell view some task on simulated cells.

    A policy must give valid actions that repeat, and beat the baseline. A profile must keep a model's answers.

    A data set needs sound units, signs, times and splits.

    A task needs sound samples, a baseline, and inputs that later cycles do not change.

    The checks run in this process, without a time limit.
    """
    from battbench.core.console.terminal import plain_table
    from battbench.tools.checks import Finding, findings

    progress = output.TerminalProgress()
    registry = load_registry(plugin, progress)
    results: list[Finding] = []
    for name in progress.track(names, "Checking", len(names)):
        results += findings(registry, name)
    if as_json:
        output.print_json([asdict(finding) for finding in results])
    else:
        headers = ("name", "check", "result", "")
        table = plain_table(*headers, text=headers)
        for finding in results:
            status = Text(finding.status, _STYLES[finding.status])
            table.add_row(Text(finding.name), finding.check, status, Text(finding.message))
        output.show(table)
    if any(finding.status == "failed" for finding in results):
        raise typer.Exit(1)
