"""The command ``battbench verify``."""

import random
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from battbench.cli import output
from battbench.cli.options import Json, OnlyDatasets, OnlyTasks, Plugins, load_registry
from battbench.core.errors import InputError
from battbench.core.paths import published

if TYPE_CHECKING:
    from battbench.results.record import Record
    from battbench.tools.rerun import Rerun


def verify(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="A folder of records. Default: the published ones.")
    ] = None,
    sample: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Draw records at random until N have run.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Repeats a draw.")] = None,
    task: OnlyTasks = None,
    dataset: OnlyDatasets = None,
    model: Annotated[list[str] | None, typer.Option(help="Only this model's records. Repeatable.")] = None,
    mark: Annotated[
        bool, typer.Option("--mark", help="List the confirmed ones in DIR, for --publish to show.")
    ] = False,
    plugin: Plugins = None,
    as_json: Json = False,
    changed: Annotated[
        bool, typer.Option("--changed", help="Only one record of each main row whose model has changed since.")
    ] = False,
) -> None:
    """Run records again, and report each as confirmed, differing or not runnable here.

    It stores and times nothing, and exits with 1 if a record differs or none could run.

    A record needs its plugin, its hardware and the same cells. A self-reported one or a device's cannot run.
    """
    from battbench.report.publish.changed_models import changed_rows, record_to_rerun
    from battbench.results import record_store
    from battbench.results.entries import narrowed
    from battbench.tools.rerun import Verdict, rerun

    progress = output.TerminalProgress()
    root = folder or published()
    is_published = (root / "results").is_dir()
    if mark and not (folder and is_published):
        raise InputError("--mark writes into a published folder. Name one that has results/, such as leaderboard.")
    files = record_store.files_in(root / "results" if is_published else root) if root.is_dir() else []
    records = [record for record in record_store.read_all(files, progress.warn) if record.status == "ok"]
    wanted = list(narrowed(records, task=task, dataset=dataset, model=model))
    if not wanted:
        raise InputError(f"{root} holds no finished run. Name a folder of records.")
    registry = load_registry(plugin, progress)
    if changed:
        wanted = [record_to_rerun(row) for row in changed_rows(root, wanted, registry)]
    if sample:
        random.Random(seed).shuffle(wanted)

    say = progress.say if as_json else output.print_text
    reruns = []
    for result in rerun(wanted, registry, progress, sample):
        reruns.append(result)
        say(_line(result))
        if mark:  # after each, so that an interrupted command loses nothing
            file = _note(root, reruns, records)
    if mark and reruns:
        progress.say(f"Wrote {file}. Show it with: battbench leaderboard --publish {root}")
    if as_json:
        output.print_json([_fields(result) for result in reruns])
    counts = Counter(result.verdict for result in reruns)
    progress.say(f"Records: {', '.join(f'{counts[verdict]} {verdict}' for verdict in get_args(Verdict))}.")
    if counts["differing"] or (wanted and not counts["confirmed"]):
        raise typer.Exit(1)


def _note(folder: Path, reruns: Sequence["Rerun"], records: Sequence["Record"]) -> Path:
    """Add the confirmed records to the folder's list, and take the differing ones off it."""
    from battbench.results.confirmations import note_confirmed

    differing = {result.record.id for result in reruns if result.verdict == "differing"}
    confirmed = [(result.record, result.model_fingerprint) for result in reruns if result.verdict == "confirmed"]
    return note_confirmed(folder, confirmed, standing=[record for record in records if record.id not in differing])


def _line(result: "Rerun") -> str:
    record = result.record
    name = f"{record.label} on {record.task}/{record.dataset}, {record.split}, {record.profile}, seed {record.seed}"
    scores = f"{record.headline} {record.metrics.get(record.headline) or 0:.5g}"
    if result.score is not None:
        scores += f", rerun {result.score:.5g}"
    return f"{result.verdict}: {name}: {scores}. {result.why}"


def _fields(result: "Rerun") -> dict[str, Any]:
    record = result.record
    run = record.model_dump(include={"id", "task", "dataset", "split", "model", "profile", "seed", "headline"})
    scores = {"recorded": record.metrics.get(record.headline), "rerun": result.score}
    return run | scores | {"verdict": result.verdict, "why": result.why}
