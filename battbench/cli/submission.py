"""The commands ``battbench folds`` and ``battbench submit``."""

from pathlib import Path
from typing import Annotated

import typer

from battbench.cli import output
from battbench.cli.options import Json, Plugins, Sensing, Source, load_registry, only_one, parse_settings
from battbench.cli.run_results import show_results
from battbench.core.errors import count_of

app = typer.Typer()


@app.command()
def folds(
    task: Annotated[list[str], typer.Option(help="The task.")],
    dataset: Annotated[list[str], typer.Option(help="The data set, or A+B to pool two.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    source: Source = None,
    split: Annotated[str | None, typer.Option(help="Default: the data set's own for the task.")] = None,
    sensing: Sensing = None,
    cell: Annotated[list[str] | None, typer.Option(help="Use only this cell. Repeatable.")] = None,
    view: Annotated[str, typer.Option(help="features, history or curves.")] = "features",
    file_format: Annotated[str, typer.Option("--format", help="csv, parquet or mat.")] = "csv",
    settings: Annotated[
        list[str] | None, typer.Option("--set", help="task.KEY=V, dataset.KEY=V or sensing.KEY=V. Repeatable.")
    ] = None,
    plugin: Plugins = None,
) -> None:
    """Write a board's folds as files, without test labels, for a model in any language.

    Each DIR/fold_K holds X_train, y_train, groups_train and X_test, and with --source also source_train.

    The views history and curves keep their axes in mat.

    In csv and parquet, a name such as voltage_v_0_12 stands for cycle 0 and point 12. board.json gives the shapes.
    """
    from battbench.tools.submission.board import LoadedBoard
    from battbench.tools.submission.files import write_folds
    from battbench.tools.submission.predictions import PREDICTIONS

    progress = output.TerminalProgress()
    spec = {
        "task": only_one(task, "--task"),
        "dataset": only_one(dataset, "--dataset"),
        "source": source,
        "split": split,
        "sensing": sensing,
        "cells": cell,
    }
    by_owner = parse_settings(settings, ("task", "dataset", "sensing"))
    parameters = {f"{owner}_parameters": values for owner, values in by_owner.items()}
    board = LoadedBoard(load_registry(plugin, progress), spec | parameters, progress)
    write_folds(board, out, view, file_format)
    output.print_text(
        f"Wrote {count_of(len(board), 'fold')} of {board.name} to {out}.\n"
        f"In each fold's folder, write {PREDICTIONS}.{file_format} with a row for each row of X_test.\n"
        f"Then run: battbench submit {out} --model NAME"
    )


@app.command()
def submit(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Written by battbench folds, with your y_pred files.")],
    model: Annotated[str, typer.Option(help="The name of your model's row.")],
    seed: Annotated[int, typer.Option(help="Submissions with other seeds are averaged.")] = 0,
    plugin: Plugins = None,
    as_json: Json = False,
) -> None:
    """Score the predictions written beside a board's folds, and show them as self-reported.

    Each y_pred.csv, .parquet or .mat has a row for each row of X_test, and a column for each step of a forecast.

    Rows may be in any order if a column numbers them, from 0 or from 1. A detector may add training_scores likewise.

    The folder is refused once the board's cells or samples have changed.
    """
    from battbench.results.record import Record
    from battbench.tools.submission.files import submit_folder

    progress = output.TerminalProgress()
    record = submit_folder(folder, model, seed, load_registry(plugin, progress), progress)
    if as_json:
        output.print_json([record])
    else:
        show_results([Record.model_validate(record)], progress)
