"""The command ``battbench predict``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table
from rich.text import Text

from battbench.cli import import_options as flags
from battbench.cli import output
from battbench.cli.options import Json, Plugins, load_registry, only_one, parse_settings
from battbench.core.console.terminal import plain_table
from battbench.core.errors import count_of

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

_MOST_SHOWN = 20


@app.command()
def predict(
    on: Annotated[
        list[str], typer.Option(metavar="NAME|PATH", help="The cells to predict: a data set, or files. Repeatable.")
    ],
    further: Annotated[list[str] | None, typer.Argument(metavar="[PATH]...", help="More files for --on.")] = None,
    task: Annotated[list[str] | None, typer.Option(help="What to predict.")] = None,
    dataset: Annotated[list[str] | None, typer.Option(help="The cells to learn from, or A+B to pool two.")] = None,
    source: Annotated[
        str | None, typer.Option(metavar="A+B", help="Other data sets to train on, beside a few cells of a new kind.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(help="A model's name, or a bundle. Default: auto; extra-trees for classes; lof for faults."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Default: CSV on standard output.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw each cell with its forecast.")] = None,
    cell: Annotated[list[str] | None, typer.Option(help="Train only on this cell. Repeatable.")] = None,
    split: Annotated[
        str | None, typer.Option(help="For the expected error. Default: by-condition if there are five, else kfold.")
    ] = None,
    budget: Annotated[str, typer.Option(help="quick, standard or paper.")] = "standard",
    settings: Annotated[
        list[str] | None, typer.Option("--set", help="task.KEY=V, dataset.KEY=V or model.KEY=V. Repeatable.")
    ] = None,
    no_validation: Annotated[
        bool, typer.Option("--no-validation", help="Hold out no cells: faster, and no expected error.")
    ] = False,
    timeout: Annotated[float | None, typer.Option(help="Seconds allowed for the fit, and for its validation.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Let --out replace a file that holds no predictions.")] = False,
    plugin: Plugins = None,
    as_json: Json = False,
    columns: flags.Map = None,
    units: flags.Units = None,
    ignore: flags.Ignore = None,
    nominal_ah: flags.NominalAh = None,
    end_of_life: flags.EndOfLife = None,
    sign: flags.Sign = None,
    dates: flags.Dates = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    cell_per: flags.CellPer = None,
    rows: flags.Rows = None,
    capacity: flags.Capacity = None,
    age_unit: flags.AgeUnit = None,
    chemistry: flags.Chemistry = None,
    mass_g: flags.MassG = None,
) -> None:
    """Learn from cells that have labels, and predict cells that have none, with the error to expect.

    Files are read with the flags with which the training set was imported, unless you give others.

    After a built-in data set, they get its nominal capacity.

    A task that reads every Nth cycle answers for those cycles only.
    """
    from battbench.deploy.predict.output import as_csv, check_outputs, write_table
    from battbench.deploy.predict.request import PredictRequest
    from battbench.deploy.predict.start import predict_cells

    given = [*on, *(further or ())]
    check_outputs(out, plot, given, overwrite=force)
    read_options = {
        "columns": flags.by_role("--map", columns) or None,
        "units": flags.by_role("--units", units) or None,
        "ignore": ignore or None,
        "nominal_ah": nominal_ah,
        "end_of_life": end_of_life,
        "sign": sign,
        "dates": dates,
        "decimal": decimal,
        "encoding": encoding,
        "cell_per": cell_per,
        "rows": rows,
        "capacity": capacity,
        "age_unit": age_unit,
        "chemistry": chemistry,
        "mass_g": mass_g,
    }
    request = PredictRequest(
        on=given,
        task=only_one(task, "--task"),
        dataset=only_one(dataset, "--dataset"),
        source=source,
        model=model,
        cells=cell or (),
        split=split,
        budget=budget,
        timeout_s=timeout,
        validate=not no_validation,
        parameters=parse_settings(settings, ("task", "dataset", "model")),
        read_options={name: value for name, value in read_options.items() if value is not None},
    )
    progress = output.TerminalProgress()
    predicted = predict_cells(request, load_registry(plugin, progress), progress)
    table = predicted.table.rows
    if out:
        write_table(table, out)
    if as_json:
        expected = predicted.expected.as_json() if predicted.expected else None
        predictions = json.loads(table.to_json(orient="records"))
        output.print_json({"unit": predicted.unit, "expected": expected, "predictions": predictions})
    elif out:
        output.show(_preview(table))
    else:
        output.print_text(as_csv(table))
    if out:
        unit = f", in {predicted.unit}" if predicted.unit else ""
        progress.say(f"Wrote {count_of(len(table), 'row')} to {out}{unit}.")
    if plot:
        from battbench.deploy.predict.plot import draw

        draw(predicted, plot, progress)


def _preview(rows: "pd.DataFrame") -> Table:
    """Return the last row of each of the first cells. Of a fade curve, that shows the life."""
    latest = rows.drop_duplicates("cell", keep="last")
    shown = latest.head(_MOST_SHOWN).dropna(axis=1, how="all")
    if "life" in shown:
        shown = shown.filter(["cell", "age", "life", "life_low", "life_high", "status"])
    table = plain_table(*shown.columns, text=("cell", "status"))
    for row in shown.astype(object).where(shown.notna(), "").itertuples(index=False):
        table.add_row(*(Text(_as_text(value)) for value in row))
    if len(shown) < len(rows):
        table.caption = f"The last row of each of {count_of(len(shown), 'cell')}"
    return table


def _as_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 200 else f"{value:#.4g}"
