"""The command ``battbench results``."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from battbench.cli import output
from battbench.cli.options import Json, OnlyDatasets, OnlyTasks
from battbench.core.console.progress import Progress
from battbench.core.errors import InputError

if TYPE_CHECKING:
    from battbench.results.mlflow.tracker import Tracker
    from battbench.results.record import Record

app = typer.Typer(no_args_is_help=True, help="Move records between this home, MLflow and published folders.")


@app.command()
def sync(as_json: Json = False) -> None:
    """Send MLflow every record on disk that it lacks, once each, and update its summary runs."""
    from battbench.report.renderers.mlflow_answers import write_answers
    from battbench.report.renderers.mlflow_summaries import rewrite
    from battbench.results import record_store
    from battbench.results.mlflow.tracker import Tracker

    progress = output.TerminalProgress()
    tracker = Tracker()
    records = record_store.stored(progress.warn)
    sent = _send(records, tracker, progress)
    rewrite(tracker, None, progress)
    write_answers(tracker, progress)
    tracker.keep_amendments()
    if as_json:
        output.print_json({"records": len(records), "sent": sent})
    else:
        output.print_text(f"Sent {sent} of {len(records)} records; MLflow at {tracker.location} now has them all.")


@app.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Record files, or folders of them.")],
    as_json: Json = False,
) -> None:
    """Store records from elsewhere in this home and in MLflow, once each.

    It also takes another home, or the output of run --json.

    A damaged or newer file is named and gives exit code 2, and the others still load.
    """
    from battbench.report.renderers.mlflow_summaries import refresh
    from battbench.results.importing import import_records
    from battbench.results.mlflow.tracker import Tracker

    progress = output.TerminalProgress()
    tracker = Tracker()
    imported = import_records(paths, progress)
    records = list(imported.records.values())
    try:
        sent = _send([record for record in records if not tracker.location.has_receipt(record)], tracker, progress)
        refresh(tracker, {record.board for record in records}, progress)
        tracker.keep_amendments()
    finally:
        for problem in imported.rejected:
            output.print_error(problem)
    if as_json:
        output.print_json({"records": len(records), "new": imported.new, "sent": sent, "rejected": imported.rejected})
    elif records:
        output.print_text(f"Records: {len(records)} read, {imported.new} new here, {sent} sent to MLflow.")
    if imported.rejected:
        raise typer.Exit(InputError.exit_code)


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Gets a folder for each board.")],
    task: OnlyTasks = None,
    dataset: OnlyDatasets = None,
    model: Annotated[list[str] | None, typer.Option(help="Only this model's records. Repeatable.")] = None,
    compact: Annotated[bool, typer.Option("--compact", help="Compress every record in DIR with gzip.")] = False,
    as_json: Json = False,
    plugin_address: Annotated[str | None, typer.Option(metavar="URL", help="Where others can get your plugin.")] = None,
    plugin_version: Annotated[str | None, typer.Option(metavar="TAG", help="Its release, tag or commit.")] = None,
) -> None:
    """Write the records that count, without measurements, labels, predictions or local paths.

    Exporting again changes only what is outdated, and leaves other people's rows and newer records alone.

    A plugin that pip installed from an index or an https address needs no --plugin-address or --plugin-version.
    """
    from battbench.report.publish.exporting import export_records
    from battbench.results import record_store
    from battbench.results.entries import narrowed
    from battbench.results.plugin_places import given_place

    place = given_place(plugin_address, plugin_version)
    progress = output.TerminalProgress()
    records = record_store.stored(progress.warn)
    if not records:
        raise InputError("There are no records to export. Make some with: battbench run quick")
    chosen = narrowed(records, task=task, dataset=dataset, model=model)
    done = export_records(chosen, folder, progress, compact=compact, place=place)
    if as_json:
        output.print_json(asdict(done))
    else:
        output.print_text(
            f"Records: {done.records} in {folder}, {done.written} written, {done.removed} outdated removed."
        )


def _send(records: Sequence["Record"], tracker: "Tracker", progress: Progress) -> int:
    from battbench.report.ranking import grouped
    from battbench.runs.measurement.machine_lock import MachineLock

    if not records:
        return 0
    sent = 0
    boards = grouped(records, lambda record: record.board_name)
    for board in progress.track(boards, f"Sending {len(records)} records, board by board", len(boards)):
        with MachineLock(alone=False, progress=progress):
            sent += tracker.send_board(board)
    return sent
