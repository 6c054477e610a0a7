"""battbench tune: ``battbench run``, with trials by default."""

import typer

from battbench.cli import run

app = typer.Typer()
_HELP = """Tune models on their training cells, and rank them beside their defaults.

A parameter that --set gives stays fixed, and a budget's parameters hold unless the search space sets them.

Each trial has the whole --timeout, and one that fails does not stop the study.

Behind a filter, the estimator is tuned on the cells that were kept.

--force starts a study again, and --trials 0 turns a suite's tuning off.
"""
app.command(run.TUNE, help=_HELP)(run.run)
