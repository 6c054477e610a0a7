"""``battbench.predict``, for scripts and notebooks."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from battbench.cells.cell import Cell
from battbench.core.console.progress import Progress
from battbench.core.console.terminal import TerminalProgress
from battbench.core.plugins.registry import Registry
from battbench.deploy.predict.output import check_outputs
from battbench.deploy.predict.request import Given, PredictRequest
from battbench.deploy.predict.start import predict_cells
from battbench.runs.planning.bare_models import register_model


def predict(
    task: str | None = None,
    dataset: str | None = None,
    *,
    on: "Given | Iterable[Given]",
    source: str | None = None,
    model: Any = None,
    cells: Iterable[str] | None = None,
    split: str | None = None,
    budget: str = "standard",
    task_parameters: Mapping[str, Any] | None = None,
    dataset_parameters: Mapping[str, Any] | None = None,
    model_parameters: Mapping[str, Any] | None = None,
    read_options: Mapping[str, Any] | None = None,
    plot: str | Path | None = None,
    validate: bool = True,
    plugins: Iterable[str | Path] = (),
    timeout: float | None = None,
    quiet: bool = False,
    view: str = "features",
) -> pd.DataFrame:
    """Fit a model on cells that have labels, and predict cells that have none, as ``battbench predict`` does.

    Parameters
    ----------
    task, dataset : str
        What to predict, and the cells to learn from. A bundle needs neither.
    on : str, Path, DataFrame, Cell, or a list of these
        The cells to predict: a data set's name, or files or a table that are read as the training set's were.
    source : str, optional
        Other data sets to train on, as ``"A+B"``. ``dataset`` then holds the few cells of the new kind.
    model : optional
        A name, an ``Estimator`` or ``Detector``, an unfitted model, or a bundle's path. By default ``"auto"``, or
        ``"extra-trees"`` for classes and ``"lof"`` for faults.
    cells : list of str, optional
        Train only on the cells with these ids.
    split : str, optional
        How cells are held out for the expected error. By default whole conditions, if there are five or more.
    budget, task_parameters, dataset_parameters, model_parameters, plugins, timeout, quiet, view
        As for ``run``.
    read_options : dict, optional
        Options of ``battbench.cells.read_files`` that overrule those with which the training set was imported.
    plot : str or Path, optional
        A picture to write, of each cell's measurements with its forecast and range.
    validate : bool
        False holds out no cells, and so saves the time and gives no expected error.

    Returns
    -------
    DataFrame
        ``cell``, ``age``, ``prediction``, ``low``, ``high`` and ``status``, with a row for each sample in the order
        given. ``attrs["expected"]`` has the model's and the baseline's scores on held-out cells.
        ``age`` is that of the last measurement that the model saw. A cell without a sample still has a row, whose
        status says why. A forecast adds ``forecast_age``, a trajectory ``life``, ``life_low`` and ``life_high``, and a
        detector ``threshold`` and ``flagged``.

    Examples
    --------
    >>> import battbench
    >>> grades = battbench.predict("soh", "graded", on="new-cells.csv")  # doctest: +SKIP
    >>> grades.attrs["expected"]["score"]  # doctest: +SKIP
    """
    progress = Progress() if quiet else TerminalProgress()
    registry = Registry.discover(map(Path, plugins))
    for problem in registry.problems:
        progress.warn(problem)
    picture = None if plot is None else Path(plot)
    check_outputs(None, picture, inputs=(), overwrite=True)
    if isinstance(model, Path):
        model = str(model)
    elif model is not None:
        model = register_model(registry, model, registry.tasks[task].target if task else None, view)
    request = PredictRequest(
        on=[on] if isinstance(on, str | Path | pd.DataFrame | Cell) else list(on),
        task=task,
        dataset=dataset,
        source=source,
        model=model,
        cells=[cells] if isinstance(cells, str) else list(cells or ()),
        split=split,
        budget=budget,
        timeout_s=timeout,
        validate=validate,
        parameters={
            "task": task_parameters or {},
            "dataset": dataset_parameters or {},
            "model": model_parameters or {},
        },
        read_options=read_options or {},
    )
    predicted = predict_cells(request, registry, progress)
    if picture:
        from battbench.deploy.predict.plot import draw

        draw(predicted, picture, progress)
    rows = predicted.table.rows
    rows.attrs["expected"] = predicted.expected.as_json() if predicted.expected else None
    return rows
