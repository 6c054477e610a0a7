"""The command ``battbench explain``."""

from pathlib import Path
from typing import Annotated

import typer

from battbench.cli import output
from battbench.cli.options import Json, Plugins, load_registry
from battbench.core.errors import InputError

app = typer.Typer()


@app.command()
def explain(
    run_id: Annotated[
        str,
        typer.Argument(
            metavar="RUN", help="A record's or MLflow run's id or its start, or a model's name for its newest run."
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also put the tables and plots here.")] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Explain at most N test samples.")] = 100,
    seconds: Annotated[float, typer.Option(help="Time for the SHAP values; fewer samples if it runs out.")] = 30,
    timeout: Annotated[
        float | None, typer.Option(help="Seconds for fitting again. Default: five times the run's, and at least 600.")
    ] = None,
    memory_mb: Annotated[int | None, typer.Option(help="Memory allowed for the model. Default: 80% of all.")] = None,
    plugin: Plugins = None,
    as_json: Json = False,
) -> None:
    """Show what a run's model relies on: SHAP values, tree importance and attention."""
    from battbench.runs.execution.refitting import check_positive, limits_for, start_server
    from battbench.runs.execution.stored_runs import reload_run
    from battbench.runs.planning.reload import find_record

    check_positive({"samples": samples, "seconds": seconds, "timeout": timeout, "memory-mb": memory_mb})
    if out and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    progress = output.TerminalProgress()
    record = find_record(run_id, progress)
    run = reload_run(record, load_registry(plugin, progress), progress)

    from battbench.tools.explain.files import store
    from battbench.tools.explain.refit import WORKER_IMPORTS, refit
    from battbench.tools.explain.terminal import explanation_tables

    limits = limits_for(record, run, timeout, memory_mb)
    doing = f"Fitting the first fold of {run} again"
    with start_server(run, WORKER_IMPORTS) as server, progress.doing(f"{doing}, and explaining it"):
        explanation = refit(record, run, server, limits, samples=samples, seconds=seconds, progress=progress)
    if explanation.reproduced is False:
        progress.warn("Fitted again, the model gave other answers than in the run, so this explains a model like it.")
    with progress.doing("Drawing, and sending to MLflow"):
        files = store(explanation, out, progress)
    if as_json:
        output.print_json(explanation.as_json() | {"files": [str(file) for file in files]})
    else:
        output.show(explanation_tables(explanation))
        output.print_text(f"Run {record.id}. Tables and plots: {files[0].parent}")
