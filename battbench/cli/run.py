"""The command ``battbench run``."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from battbench.cli import output
from battbench.cli.options import Json, Plugins, Sensing, Source, load_registry, parse_settings, parse_sweep
from battbench.cli.run_results import report_failures, say_what_was_left_out, show_results
from battbench.core.console.progress import Progress
from battbench.core.errors import InputError

if TYPE_CHECKING:
    from battbench.report.renderers.sweep_table import SweepResults
    from battbench.results.record import Record
    from battbench.runs.planning.dry_run import Planned

TUNE = "tune"
_DEFAULT_TRIALS = 20
_OWNERS = ("task", "dataset", "sensing", "model")


def run(
    context: typer.Context,
    suite: Annotated[str | None, typer.Argument(help="A shipped suite's name, or a TOML file.")] = None,
    task: Annotated[
        list[str] | None, typer.Option(help="The task; with a suite, keeps only its boards. Repeatable.")
    ] = None,
    dataset: Annotated[
        list[str] | None,
        typer.Option(help="The data set, or A+B to pool two; with a suite, keeps only its boards. Repeatable."),
    ] = None,
    source: Source = None,
    split: Annotated[str | None, typer.Option(help="Default: the data set's own for the task.")] = None,
    sensing: Sensing = None,
    cell: Annotated[list[str] | None, typer.Option(help="Use only this cell. Repeatable.")] = None,
    model: Annotated[list[str] | None, typer.Option(help="NAME, DETECTOR+NAME or conformal+NAME. Repeatable.")] = None,
    profile: Annotated[list[str] | None, typer.Option(help="Hardware profile. Repeatable. Default: cpu.")] = None,
    budget: Annotated[str | None, typer.Option(help="quick, standard (the default) or paper.")] = None,
    seeds: Annotated[int | None, typer.Option(help="Run with seeds 0 to N - 1.", metavar="N")] = None,
    trials: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"Also run tuned, with N trials a fold. Default for tune: {_DEFAULT_TRIALS}."),
    ] = None,
    objectives: Annotated[
        str | None, typer.Option(metavar="LIST", help="error,latency or error,energy: tune for the Pareto set.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", help="task.KEY=V, dataset.KEY=V, sensing.KEY=V or model.KEY=V. Repeatable."),
    ] = None,
    swept: Annotated[
        str | None,
        typer.Option("--sweep", metavar="KEY=A,B,C", help="Run at several values of K, or of a key that --set takes."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the sweep: .png, .svg or .pdf.")] = None,
    plugin: Plugins = None,
    timeout: Annotated[
        float | None,
        typer.Option(
            help="Seconds allowed for all the folds of a run, apart from measuring and waiting. "
            "Default: 10 minutes, 2 hours or a week, by budget."
        ),
    ] = None,
    memory_mb: Annotated[
        int | None,
        typer.Option(
            help="Memory allowed for each model, beyond the interpreter and its libraries. "
            "It is polled, so a model can overshoot briefly. Default: 80% of the machine, shared among --jobs."
        ),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Fit N runs at once; each is still measured alone.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Run again what is already finished.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the runs, their state and their published times; fit nothing.")
    ] = False,
    as_json: Json = False,
    save_model: Annotated[
        bool, typer.Option("--save-model", help="Also fit each model on all cells, and log it for mlflow.pyfunc.")
    ] = False,
) -> None:
    """Run a suite, or models on one task and data set, and rank them.

    Without --model it runs the suite's models, or all that suit the task.

    With --model it runs only those named, and in the suites main and main-1 the baselines too.

    Without a suite, each --task meets each --dataset.

    A value of --set is JSON or text, and a model's parameter goes to every model that takes it.
    """
    from battbench.report.plots import check_figure_file
    from battbench.report.renderers.mlflow_summaries import refresh_after
    from battbench.report.renderers.sweep_table import SweepResults, sweep_table
    from battbench.runs.request import RunRequest

    sweep = None if swept is None else parse_sweep(swept, _OWNERS)
    if plot and not sweep:
        raise InputError("--plot draws a sweep. Add one, such as --sweep K=1,2,4.")
    if plot:
        check_figure_file(plot)
    progress = output.TerminalProgress()
    request = RunRequest(
        suite=suite,
        task=task,
        dataset=dataset,
        source=source,
        split=split,
        sensing=sensing,
        cells=cell,
        models=model,
        profiles=profile,
        budget=budget,
        seeds=seeds,
        trials=trials,
        default_trials=_DEFAULT_TRIALS if context.info_name == TUNE else 0,
        objectives=None if objectives is None else [name.strip() for name in objectives.split(",")],
        timeout=timeout,
        memory_mb=memory_mb,
        parameters=parse_settings(settings, _OWNERS),
        force=force,
        jobs=jobs,
        scheduler=scheduler,
    )
    registry = load_registry(plugin, progress)
    requests = sweep.requests(request, registry, progress) if sweep else [request]
    if dry_run:
        _show_plan([run for request in requests for run in request.preview(registry, progress)], as_json, progress)
        return
    by_request = [request.execute(registry, progress) for request in requests]
    results = SweepResults(sweep, by_request) if sweep else None
    records = _each_once(by_request)
    refresh_after(records, progress)
    if save_model:
        from battbench.deploy.mlflow_models import save_models

        save_models(records, registry, progress)
    say_what_was_left_out(records, progress)
    if as_json:
        output.print_json([record.model_dump(mode="json") for record in records])
    elif results:
        output.show(sweep_table(results))
    else:
        show_results(records, progress, plugin or ())
    if results and plot:
        _plot(results, plot, progress)
    if report_failures(records, progress):
        raise typer.Exit(1)


def _each_once(by_request: Sequence[Sequence["Record"]]) -> list["Record"]:
    """Return all the records. A model that does not take a swept parameter has the same one at every value."""
    by_id: dict[str, Record] = {}
    for records in by_request:
        for record in records:
            by_id.setdefault(record.id, record)
    return list(by_id.values())


def _plot(results: "SweepResults", file: Path, progress: Progress) -> None:
    from battbench.report.plots import save_figure
    from battbench.report.plots.sweep import draw

    if not results.scored:
        progress.warn(f"No run has a score, so {file} was not written.")
        return
    save_figure(draw(results), file)
    progress.say(f"Wrote {file}")


def _show_plan(plan: Sequence["Planned"], as_json: bool, progress: Progress) -> None:
    from battbench.report.renderers.plan_table import plan_summary, plan_tables
    from battbench.results.published import published_records

    if as_json:
        output.print_json([asdict(run) for run in plan])
    else:
        for table in plan_tables(plan):
            output.show(table)
    progress.say(plan_summary(plan, published_records(progress.warn)))
