"""What the commands do, for scripts and notebooks."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from battbench.cells.datasets import open_named
from battbench.core.console.progress import Progress
from battbench.core.console.terminal import TerminalProgress
from battbench.core.errors import InputError
from battbench.core.plugins.registry import Registry
from battbench.core.specs import Split

if TYPE_CHECKING:
    import pandas as pd

    from battbench.cells.cell import Cell
    from battbench.tools.submission.board import LoadedBoard


def run(
    suite: str | Path | None = None,
    *,
    task: str | Iterable[str] | None = None,
    dataset: str | Iterable[str] | None = None,
    source: str | None = None,
    split: str | None = None,
    model: Any = None,
    cells: Iterable[str] | None = None,
    profile: str | Iterable[str] | None = None,
    budget: str | None = None,
    seeds: int | None = None,
    trials: int | None = None,
    objectives: str | Iterable[str] | None = None,
    task_parameters: Mapping[str, Any] | None = None,
    dataset_parameters: Mapping[str, Any] | None = None,
    model_parameters: Mapping[str, Any] | None = None,
    sensing: str | None = None,
    sensing_parameters: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] = (),
    timeout: float | None = None,
    memory_mb: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    quiet: bool = False,
    view: str = "features",
    save_model: bool = False,
) -> list[dict[str, Any]]:
    """Run a suite, or models on one task and data set, as ``battbench run`` does.

    Parameters
    ----------
    suite : str or Path, optional
        A shipped suite's name, such as ``"quick"``, or a TOML file.
    task, dataset : str or list of str, optional
        What to predict, and on which cells. ``"A+B"`` pools data sets. With a suite, they keep only
        the matching boards.
    source : str, optional
        Other data sets, as ``"A+B"``, to train on besides, as with the split ``"few-shot-4"``.
    split : str, optional
        How cells are divided into training and test cells. By default the data set's own split for the task.
    model : optional
        A name, an ``Estimator`` or ``Detector``, an unfitted model, a class that builds one, or a list of any of
        these. The runs of a class that a notebook defines are reused only within that kernel.
    cells : list of str, optional
        Use only the cells with these ids.
    profile : str or list of str, optional
        The hardware profiles on which each fitted model is measured. By default ``"cpu"``.
    budget : str, optional
        How much training a model gets: ``"quick"``, ``"standard"`` (the default) or ``"paper"``.
    seeds : int, optional
        Run each model with the seeds 0 to ``seeds - 1``.
    trials : int, optional
        Also run every model that has a search space tuned, with this many trials a fold.
    objectives : str or list of str, optional
        ``"error,latency"`` or ``"error,energy"``, to tune for both.
    task_parameters, dataset_parameters, model_parameters : dict, optional
        Values that replace the defaults, by name.
    sensing : str, optional
        A preset of poorer sensors, such as ``"field"``, which degrades the test cells' raw readings.
    sensing_parameters : dict, optional
        Values that replace the preset's, such as ``{"noise_mv": 5}``.
    plugins : list of str or Path, optional
        Python files to load as plugins, beside those installed.
    timeout : float, optional
        Seconds allowed for each run.
    memory_mb : int, optional
        Memory allowed for each model, in MB.
    jobs : int
        How many runs are fitted at once. Each is still measured alone.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    force : bool
        Run again what is already finished.
    quiet : bool
        Show no progress and no warnings.
    view : str
        What a bare model or class reads: ``"features"``, ``"history"``, ``"curves"`` or ``"cell"``.
    save_model : bool
        Also fit each model on all cells, and log it with its run for ``mlflow.pyfunc``.

    Returns
    -------
    list of dict
        A record for each run, as ``--json`` prints it. A run that fails is a record, not an exception.
        A notebook shows the list as ranked tables.

    Examples
    --------
    >>> import battbench
    >>> from sklearn.linear_model import Ridge
    >>> records = battbench.run(task="cycle-life", dataset="fleet", model=Ridge())  # doctest: +SKIP
    >>> errors = {record["model"]: record["metrics"]["rmse"] for record in records}  # doctest: +SKIP
    """
    from battbench.report.renderers.mlflow_summaries import refresh_after
    from battbench.report.renderers.notebook import ShownRecords
    from battbench.runs.planning.bare_models import register_model
    from battbench.runs.request import RunRequest

    registry, progress = _open(plugins, quiet)
    tasks = _names(task)
    target = registry.tasks[tasks[0]].target if tasks else None
    request = RunRequest(
        suite=None if suite is None else str(suite),
        task=tasks,
        dataset=_names(dataset),
        source=source,
        split=split,
        sensing=sensing,
        cells=_names(cells),
        models=[register_model(registry, given, target, view) for given in _as_list(model)] or None,
        profiles=_names(profile),
        budget=budget,
        seeds=seeds,
        trials=trials,
        objectives=objectives.split(",") if isinstance(objectives, str) else _names(objectives),
        timeout=timeout,
        memory_mb=memory_mb,
        parameters={
            "task": task_parameters or {},
            "dataset": dataset_parameters or {},
            "sensing": sensing_parameters or {},
            "model": model_parameters or {},
        },
        force=force,
        jobs=jobs,
        scheduler=scheduler,
    )
    records = request.execute(registry, progress)
    refresh_after(records, progress)
    if save_model:
        from battbench.deploy.mlflow_models import save_models

        save_models(records, registry, progress)
    return ShownRecords(record.model_dump(mode="json") for record in records)


def leaderboard(folder: str | Path | None = None, *, published: bool = False) -> "pd.DataFrame":
    """Rank the finished runs, board by board. A board is one task on one data set with one split.

    Parameters
    ----------
    folder : str or Path, optional
        A folder of records. By default those of the home, and the runs that only MLflow has.
    published : bool
        Add the published rows of these boards, or all of them if there are no runs.

    Returns
    -------
    DataFrame
        The ranked rows of every board, with a column for each metric. ``mean`` is the headline metric over seeds,
        and ``low`` and ``high`` are the ends of its 95% interval over cells. ``spread`` is its standard deviation
        over seeds, ``skill`` is a share of 1, ``tested`` says whether a test set the rank, and ``cells`` has each
        cell's headline. ``battbench leaderboard --json`` has the same fields.

    Examples
    --------
    >>> import battbench
    >>> table = battbench.leaderboard("leaderboard/results")
    >>> list(table.columns[:6])
    ['task', 'dataset', 'split', 'profile', 'rank', 'model']
    """
    import pandas as pd

    from battbench.report.ranking.listing import Listing
    from battbench.results.entries import read_entries

    entries = read_entries(None if folder is None else Path(folder), Progress())
    listing = Listing(entries, Progress(), published=published)
    rows = [row.as_json() for ranking in listing.for_programs for row in ranking]
    table = pd.DataFrame([row | row["metrics"] for row in rows]).drop(columns="metrics", errors="ignore")
    first = ["task", "dataset", "split", "profile", "rank", "model", "status", "headline", "mean", "spread"]
    first += ["low", "high", "skill"]
    return table.reindex(columns=[*first, *(name for name in table if name not in first)]).astype({"rank": "Int64"})


def load_board(
    task: str,
    dataset: str,
    *,
    source: str | None = None,
    split: str | Split | None = None,
    cells: Iterable[str] | None = None,
    task_parameters: Mapping[str, Any] | None = None,
    dataset_parameters: Mapping[str, Any] | None = None,
    sensing: str | None = None,
    sensing_parameters: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] = (),
    quiet: bool = False,
) -> "LoadedBoard":
    """Open a board, to train and predict in a loop of your own. What you submit is shown as self-reported.

    Parameters
    ----------
    task, dataset, source, cells, task_parameters, dataset_parameters, sensing, sensing_parameters, plugins, quiet
        As for ``run``. The same values give the same board.
    split : str or Split, optional
        A split's name, or your own cells to train and to test on. The split is then named ``custom``, and twins of
        its test cells still leave the training side.

    Returns
    -------
    LoadedBoard
        ``folds`` gives the training data and the test inputs, and ``submit`` scores the predictions.

    Examples
    --------
    >>> import battbench
    >>> board = battbench.load_board("cycle-life", "fleet", quiet=True)
    >>> predictions = [[fold.y_train.mean()] * len(fold.X_test) for fold in board.folds()]
    >>> record = board.submit(predictions, model="my-mean")  # doctest: +SKIP
    """
    from battbench.tools.submission.board import LoadedBoard

    registry, progress = _open(plugins, quiet)
    spec = {"task": task, "dataset": dataset, "source": source, "split": split, "cells": _names(cells)}
    parameters = {"task_parameters": dict(task_parameters or {}), "dataset_parameters": dict(dataset_parameters or {})}
    spec["sensing"] = sensing
    parameters["sensing_parameters"] = dict(sensing_parameters or {})
    return LoadedBoard(registry, spec | parameters, progress)


def compare(a: str | Mapping[str, Any], b: str | Mapping[str, Any], folder: str | Path | None = None) -> "pd.DataFrame":
    """Compare two models with a paired test, on every board that both have finished.

    Parameters
    ----------
    a, b : str or dict
        A model's name, its label on a board, or one of its records.
    folder : str or Path, optional
        A folder of records. By default your own runs, and the published ones of their boards.

    Returns
    -------
    DataFrame
        A row for each board: both headlines, the ``difference`` of ``a`` less ``b`` with its interval, a ``verdict``
        on ``a``, and all of it in ``words``. The verdict and the interval's ``confidence`` allow for the many boards.

    Examples
    --------
    >>> import battbench
    >>> table = battbench.compare("severson-variance", "mean", "leaderboard/results")
    >>> "better" in set(table["verdict"])
    True
    """
    import pandas as pd

    from battbench.report.paper import comparison

    first = _label_of(a)
    second = _label_of(b)
    entries = comparison.entries_for([first, second], None if folder is None else Path(folder), Progress())
    return pd.DataFrame(comparison.compare(first, second, entries))


def predictions(run: str | Mapping[str, Any]) -> "pd.DataFrame":
    """Return a run's predictions for every test sample.

    Parameters
    ----------
    run : str or dict
        A record, a run's id, or a model's name for its newest finished run.

    Returns
    -------
    DataFrame
        The columns ``cell``, ``cycle``, ``fold``, ``y_true`` and ``y_pred``. A vector has a column for each step.

    Examples
    --------
    >>> import battbench
    >>> battbench.predictions("ridge").groupby("cell")["y_pred"].mean()  # doctest: +SKIP
    """
    import pandas as pd

    from battbench.core.csv_files import unescaped
    from battbench.results import record_store
    from battbench.runs.planning.reload import find_record

    record = find_record(run if isinstance(run, str) else run["id"], Progress(), fitted=False)
    file = record_store.path_of(record, record_store.PREDICTIONS)
    if not file.exists():
        why = "was imported without them" if record.status == "ok" else f"has status {record.status}"
        raise InputError(f"Run {record.id} has no predictions, since it {why}. Run it again with force=True.")
    return pd.read_csv(file, converters={"cell": unescaped})


def load_cells(
    dataset: str, cells: Iterable[str] | None = None, *, plugins: Iterable[str | Path] = (), **parameters: Any
) -> Iterator["Cell"]:
    """Read the cells of a data set, one at a time.

    Parameters
    ----------
    dataset : str
        A name that ``battbench list datasets`` shows.
    cells : list of str, optional
        The ids of the cells to read. By default all.
    plugins : list of str or Path, optional
        Python files to load as plugins, beside those installed.
    **parameters
        The data set's own parameters, such as ``seed`` for the simulated ``fleet``.

    Returns
    -------
    iterator of Cell
        Each cell is read from disk when the iterator reaches it.

    Examples
    --------
    >>> import battbench
    >>> [cell.id for cell in battbench.load_cells("fleet", ["sim00", "sim01"])]
    ['sim00', 'sim01']
    """
    _, store = open_named(Registry.discover(map(Path, plugins)), dataset, parameters, Progress())
    ids = _names(cells)
    return map(store.load, store.cells().values() if ids is None else [store.cell(cell) for cell in ids])


def _open(plugins: Iterable[str | Path], quiet: bool) -> tuple[Registry, Progress]:
    registry = Registry.discover(map(Path, plugins))
    progress = Progress() if quiet else TerminalProgress()
    for problem in registry.problems:
        progress.warn(problem)
    return registry, progress


def _names(given: str | Iterable[str] | None) -> list[str] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str) else list(given)


def _as_list(models: Any) -> list[Any]:
    if models is None:
        return []
    return list(models) if isinstance(models, list | tuple) else [models]


def _label_of(model: str | Mapping[str, Any]) -> str:
    """Return a name as it is, or the label of a record's model."""
    from battbench.results.record import Entry

    return model if isinstance(model, str) else Entry.model_validate(model).label
