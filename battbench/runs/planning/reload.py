"""From a run's id to its record, and from the record to the same run with today's data and code."""

from dataclasses import replace
from typing import Any

from battbench.core.console.progress import Progress
from battbench.core.errors import InputError, abridge
from battbench.core.paths import home
from battbench.core.plugins.registry import Registry
from battbench.results import record_store
from battbench.results.record import Record
from battbench.runs.planning.plan import plan_runs
from battbench.runs.planning.run import Run
from battbench.runs.planning.suite import parse_suite
from battbench.runs.planning.validation import check_suite


def find_record(prefix: str, progress: Progress, fitted: bool = True) -> Record:
    """Return the record with this id or MLflow run id, or the start of either.

    A model's name stands for its newest finished run. ``fitted`` asks for a run whose model can be fitted again.
    """
    records = record_store.stored(progress.warn)[::-1]
    finished = [record for record in records if record.status == "ok" and not record.from_bundle]
    if fitted:
        finished = [record for record in finished if not record.self_reported]
    for record in finished:
        if record.model == prefix:
            return record
    matches = [record for record in records if _has_id(record, prefix)]
    if len(matches) > 1:
        raise InputError(f"{len(matches)} runs have an id that begins {prefix!r}: {_named(matches)}. Give more of it.")
    if not matches:
        remedy = f"The newest are {_named(finished)}." if finished else "Make one with: battbench run quick"
        raise InputError(f"No run in {home()} has the id or model {prefix!r}. {remedy}")
    if fitted:
        _check_has_model(matches[0])
    return matches[0]


def _has_id(record: Record, prefix: str) -> bool:
    return bool(prefix) and (record.id.startswith(prefix) or (record.mlflow_run_id or "").startswith(prefix))


def _named(records: list[Record]) -> str:
    return abridge((f"{record.id} ({record.label} on {record.task}/{record.dataset})" for record in records), 3)


def _check_has_model(record: Record) -> None:
    if record.self_reported:
        raise InputError(f"Run {record.id} is self-reported, so it has no model here. Choose another.")
    if record.status != "ok":
        raise InputError(f"Run {record.id} has status {record.status}, so it has no model. Choose another.")
    if record.from_bundle:
        exported = record.provenance["bundle"]["run"]
        raise InputError(f"Run {record.id} was measured from a bundle. Name the run behind it: {exported}.")


def plan_again(record: Record, registry: Registry, progress: Progress) -> Run:
    """Return the record's run with today's data and code, under the settings that its profile had."""
    board = {
        "task": record.task,
        "dataset": record.dataset,
        "source": record.source or None,
        "split": record.split,
        "cells": record.board_cells,
        "models": [{"name": record.model, "parameters": record.parameters}],
        "task_parameters": _task_parameters(record),
        "dataset_parameters": record.provenance.get("dataset_parameters", {}),
        "sensing": record.provenance.get("sensing"),
        "sensing_parameters": record.provenance.get("sensing_parameters", {}),
    }
    fields = {
        "boards": [board],
        "budget": record.budget,
        "profiles": [record.profile],
        "trials": record.trials,
        "objectives": (record.objectives or "error").split(","),
    }
    suite = parse_suite(fields, f"Run {record.id}")
    try:
        board_plans = check_suite(registry, suite, add_baselines=False)
    except InputError as error:
        raise InputError(f"Run {record.id} cannot be made again. {error} If it had a --plugin, give it.") from error
    run = plan_runs(registry, suite, board_plans, progress)[-1]  # a tuned run follows its untuned twin
    # The records of releases up to 4cad9aa hold no settings, so they get those of this process.
    settings = record.provenance.get("profile_settings", run.profile.settings)
    return replace(run, seed=record.seed, profile=replace(run.profile, settings=settings))


def _task_parameters(record: Record) -> dict[str, Any]:
    """Return the settings of the record's task.

    The provenance leaves out an optional parameter that has the task's default. If the data set has another default for
    it, only the board's parameters say that this was overruled.
    """
    parameters: dict[str, Any] = record.provenance.get("task_parameters", {}) | record.provenance.get("terms", {})
    for key, value in record.board_parameters.items():
        owner, _, name = key.partition(".")
        if owner == "task":
            parameters[name] = value
    return parameters


def what_changed(record: Record, run: Run) -> str | None:
    """Return what differs between a record and its run today, in words that "changed" can follow, or else None."""
    before = record.provenance
    if run.board.data_fingerprint != before.get("data_fingerprint"):
        return f"The data of {record.dataset} have"
    if run.board.id != record.board:
        return f"The version of task {record.task}, or the split {record.split}, has"
    if run.revision == record.revision:
        return None
    return f"{_changed_code(record, run)} has"


def _changed_code(record: Record, run: Run) -> str:
    before = record.provenance
    today = run.record("ok").provenance
    if before.get("harness_version") != today["harness_version"]:
        return "The version of battbench"
    libraries = [name for name, was in before["versions"].items() if today["versions"].get(name, was) != was]
    if libraries:
        return f"The version of {abridge(libraries)}"
    if before.get("model_fingerprint") != today["model_fingerprint"]:
        return f"The code of {record.model}"
    if before.get("task_fingerprint") != today["task_fingerprint"]:
        return f"The code of task {record.task}"
    return "The code of the profile, the exporter or the search"
