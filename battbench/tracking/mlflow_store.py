"""Records to MLflow runs and back: an experiment per board, a run per record."""

import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from battbench.home import atomically, home
from battbench.offline import silence_libraries
from battbench.tracking import disk
from battbench.tracking.location import Location
from battbench.tracking.plot import plot_filter, plot_predictions
from battbench.tracking.record import Entry, Record
from battbench.tracking.trial_runs import trial_runs

silence_libraries()
# MLflow's own retries wait minutes for a dead server, and a repeated "create" could double a run.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")

from mlflow import MlflowClient  # noqa: E402
from mlflow.entities import Metric, Param, ViewType  # noqa: E402

_TAG = "battbench."
_PARENT = "mlflow.parentRunId"
_TRAINING = "training."
_JSON_TAGS = ("marks", "model_marks", "board_parameters", "parameters")
_LONGEST_VALUE = 5000  # characters; MLflow's limits are 6,000 for a parameter and 8,000 for a tag
_RUN_STATUS = {"ok": "FINISHED", "skipped": "FINISHED", "failed": "FAILED"}  # the limits' victims are KILLED


class MlflowStore:
    def __init__(self, location: Location) -> None:
        logging.getLogger("mlflow").setLevel(logging.CRITICAL)  # it logs tracebacks of errors that it also raises
        self._location = location
        home().mkdir(parents=True, exist_ok=True)
        self._writer = FileLock(home() / "mlflow.lock")
        with self._writer:
            if location.database and location.is_empty():
                location.void_receipts()
                _create_database(location.database)
            self._client = MlflowClient(location.uri)

    def send(self, record: Record) -> bool:
        """Make MLflow hold the record exactly once, finishing a half-sent run. Returns whether it had to be sent."""
        with self._writer:
            experiment = self._experiment(record)
            found = self._client.search_runs([experiment], f"tags.`{_TAG}id` = '{record.id}'", ViewType.ALL)
            run = found[0] if found else self._create_run(experiment, record)
            record.mlflow_run_id = run.info.run_id
            if unsent := _is_open(run):
                self._send_trials(experiment, record)
                self._fill_run(record)
            disk.save(record)
            self._location.give_receipt(record)
        return unsent

    def attach(self, record: Record, folder: Path) -> None:
        """Store a folder's files with the record's run, under the folder's name."""
        self.send(record)
        self._client.log_artifacts(record.mlflow_run_id, str(folder), folder.name)

    def entries(self) -> Iterator[Entry]:
        """Every finished battbench run that nobody has deleted."""
        for experiment in _pages(self._client.search_experiments, filter_string=f"tags.`{_TAG}board` LIKE '%'"):
            of_records = {"experiment_ids": [experiment.experiment_id], "filter_string": f"tags.`{_TAG}id` LIKE '%'"}
            for run in _pages(self._client.search_runs, **of_records):
                tags = {k.removeprefix(_TAG): v for k, v in run.data.tags.items() if k.startswith(_TAG)}
                if run.info.status != "RUNNING":
                    decoded = {name: _decode(tags[name]) for name in _JSON_TAGS}
                    metrics = {k: v for k, v in run.data.metrics.items() if not k.startswith(_TRAINING)}
                    yield Entry.model_validate(tags | decoded | {"metrics": metrics})

    def _experiment(self, record: Record) -> str:
        experiment = self._client.get_experiment_by_name(record.board_name)
        if experiment is None:
            artifacts = (home() / "mlflow-artifacts" / record.board).as_uri() if not self._location.is_server else None
            tags = {
                f"{_TAG}board": record.board,
                "mlflow.experimentKind": "custom_model_development",
                "mlflow.note.content": f"Ranked by {record.headline}, "
                f"{'highest' if record.higher_is_better else 'lowest'} first. {', '.join(record.marks)}",
            }
            return str(self._client.create_experiment(record.board_name, artifacts, tags))
        if experiment.lifecycle_stage != "active":  # its name stays taken, so a new run can go nowhere else
            self._client.restore_experiment(experiment.experiment_id)
        return str(experiment.experiment_id)

    def _create_run(self, experiment: str, record: Record) -> Any:
        fields = record.model_dump(include=set(Entry.model_fields) - {"metrics", "cells"}, exclude_none=True)
        tags = {
            _TAG + name: (json.dumps(value) if name in _JSON_TAGS else str(value))[:_LONGEST_VALUE]
            for name, value in fields.items()
        }
        name = f"{record.label} · {record.profile} · seed {record.seed}"[:250]
        return self._client.create_run(experiment, _milliseconds(record), tags, name)

    def _send_trials(self, experiment: str, record: Record) -> None:
        """Those that an interrupted sending has left out or left open."""
        if not record.tuning:
            return
        nested = {"filter_string": f"tags.`{_PARENT}` = '{record.mlflow_run_id}'", "run_view_type": ViewType.ALL}
        found = _pages(self._client.search_runs, experiment_ids=[experiment], **nested)
        sent = {run.data.tags.get(f"{_TAG}trial"): run for run in found}
        for trial in trial_runs(record):
            tags = {f"{_TAG}trial.{name}": value[:_LONGEST_VALUE] for name, value in trial.tags.items()}
            tags |= {_PARENT: str(record.mlflow_run_id), f"{_TAG}trial": trial.name}
            run = sent.get(trial.name) or self._client.create_run(experiment, trial.start_ms, tags, trial.name)
            if _is_open(run):
                parameters = {f"model.{name}": value for name, value in trial.parameters.items()}
                self._log(run.info.run_id, trial.metrics, parameters, trial.start_ms)
                self._client.set_terminated(run.info.run_id, trial.status, trial.end_ms)

    def _log(
        self, run: str | None, points: Iterable[tuple[str, int, float]], parameters: dict[str, Any], time: int
    ) -> None:
        self._client.log_batch(
            run,
            metrics=[Metric(_key(name), value, time, step) for name, step, value in points],
            params=[Param(_key(name), str(value)[:_LONGEST_VALUE]) for name, value in parameters.items()],
        )

    def _fill_run(self, record: Record) -> None:
        run, time = record.mlflow_run_id, _milliseconds(record)
        parameters = record.model_dump(include={"model", "task", "dataset", "split", "profile", "budget", "seed"})
        for owner in ("model", "task", "dataset"):
            parameters |= {f"{owner}.{k}": v for k, v in record.provenance.get(f"{owner}_parameters", {}).items()}
        parameters |= {f"dropped.fold_{k}": ", ".join(fold["dropped"]) for k, fold in enumerate(record.filtering)}
        parameters |= {f"tuned.fold_{study['fold']}": json.dumps(study["parameters"]) for study in record.tuning}
        self._log(run, _metric_points(record), parameters, time)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (folder / "record.json").write_text(record.model_dump_json(indent=1), "utf-8")
            for part in (disk.PREDICTIONS, disk.OUTPUT):
                if disk.path_of(record, part).exists():
                    shutil.copyfile(disk.path_of(record, part), folder / part)
            if (folder / disk.PREDICTIONS).exists():
                plot_predictions(record, folder / disk.PREDICTIONS, folder / "predictions.png")
            if record.filtering:
                plot_filter(record, folder / "filter.png")
            self._client.log_artifacts(run, scratch)
        end = time + round(1000 * record.provenance.get("duration_s", 0))
        self._client.set_terminated(run, _RUN_STATUS.get(record.status, "KILLED"), end)


def _is_open(run: Any) -> bool:
    return run.info.status == "RUNNING" and run.info.lifecycle_stage == "active"


def _metric_points(record: Record) -> Iterator[tuple[str, int, float]]:
    """The record's metrics, and the numbers and curves that the model reported on the first fold."""
    reported = {f"{_TRAINING}{name}": value for report in record.training[:1] for name, value in report.items()}
    for name, values in (record.metrics | reported).items():
        for step, value in enumerate(values if isinstance(values, list) else [values]):
            if isinstance(value, int | float):
                yield name, step, float(value)


def _create_database(database: Path) -> None:
    """Migrate under another name, since a database whose migration was interrupted cannot be opened again."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with atomically(database) as scratch:
        SqlAlchemyStore(f"sqlite:///{scratch}", (home() / "mlflow-artifacts").as_uri()).engine.dispose()


def _pages(search: Any, **arguments: Any) -> Iterator[Any]:
    page = search(**arguments)
    yield from page
    while page.token:
        page = search(**arguments, page_token=page.token)
        yield from page


def _decode(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:  # parameters too long for a tag
        return {"parameters": f"{text[:60]}…"}


def _key(name: str) -> str:
    return re.sub(r"[^\w\-. ]", "_", name)[:250]


def _milliseconds(record: Record) -> int:
    return round(datetime.fromisoformat(record.created).timestamp() * 1000)
