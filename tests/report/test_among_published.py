"""A user's model among the published ones, in each output, and the screen that ends a run of the main suite."""

import csv
import io
import re
import shlex
from statistics import fmean

import pytest

import battbench as api
from battbench import InputError, Progress
from battbench.cli.run_results import show_results
from battbench.report.renderers.numbers import percent
from battbench.results import record_store
from battbench.results.published import published_records
from battbench.runs.planning.suite import main_boards, main_boards_of
from battbench.runs.request import RunRequest
from page_records import write_records


@pytest.fixture(scope="module")
def mine():
    """A record on every main board: ridge's published one under another name, or else a skip."""
    records = {}
    for record in published_records(pytest.fail, main_boards_of()):
        fields = {"id": f"mine{record.board}", "model": "mine", "model_marks": [], "parameters": {}}
        if record.label == "ridge" and record.profile == "cpu" and record.seed == 0:
            records[record.board] = record.model_copy(update=fields)
        elif record.is_baseline and record.profile == "cpu":
            fields |= {"status": "skipped", "unsuited": True, "metrics": {}, "cells": {}}
            records.setdefault(record.board, record.model_copy(update=fields))
    return list(records.values())


@pytest.fixture
def on_rul(mine, tmp_path):
    write_records(tmp_path / "mine", [record for record in mine if record.task == "rul"])
    return tmp_path / "mine"


def screen(records, capsys, plugins=()):
    for record in records:
        record_store.save(record, {})
    show_results(records, Progress(), plugins)
    return capsys.readouterr().out


def test_a_reader_gets_the_published_rows_and_one_skill_everywhere(battbench, on_rul, tmp_path):
    rows = api.leaderboard(on_rul, published=True)
    skill = percent(fmean(rows[rows["model"] == "mine"]["skill"].clip(lower=-1)))
    files = {kind: tmp_path / f"board.{kind}" for kind in ("markdown", "latex", "csv")}
    battbench("leaderboard", "--from", on_rul, *(word for kind, file in files.items() for word in (f"--{kind}", file)))
    terminal = battbench("leaderboard", "--from", on_rul).stdout

    assert re.search(rf"\d +mine +{skill} .* 3 of 3", terminal)
    assert re.search(rf"\| =?\d+ \| mine \| {skill} \(", files["markdown"].read_text("utf-8"))
    assert re.search(rf"\d & mine & {skill[:-1]}\\% & .* & 3 of 3", files["latex"].read_text("utf-8"))
    assert all("extra-trees" in text for text in (terminal, files["latex"].read_text("utf-8")))
    assert {row["model"] for row in csv.DictReader(io.StringIO(files["csv"].read_text("utf-8")))} == {"mine"}


def test_a_program_gets_the_published_rows_only_if_it_asks_and_a_reader_can_decline(battbench, on_rul):
    assert set(api.leaderboard(on_rul)["model"]) == {"mine"}
    rows = battbench.json("leaderboard", "--from", on_rul, "--published", "--dataset", "clo", "--dataset", "tju")
    assert {row["dataset"] for row in rows} == {"clo", "tju"}
    assert {"mine", "extra-trees"} < {row["model"] for row in rows}
    assert "extra-trees" not in battbench("leaderboard", "--from", on_rul, "--no-published").stdout


def test_the_api_adds_the_published_rows_of_a_users_boards_alone(mine, tmp_path):
    write_records(tmp_path / "one", [record for record in mine if (record.task, record.dataset) == ("rul", "clo")])
    rows = api.leaderboard(tmp_path / "one", published=True)
    assert set(rows["dataset"]) == {"clo"}
    assert {"mine", "extra-trees"} < set(rows["model"])


def test_a_run_of_the_whole_suite_ends_with_one_screen(mine, capsys):
    text = screen(mine, capsys)
    assert len(text.splitlines()) <= 24
    assert all(re.search(rf"^{spec.task} .*\d%", text, re.MULTILINE) for spec in main_boards().values())
    assert re.search(r"^overall +=?\d+ of \d+ +-?\d+%", text, re.MULTILINE)
    assert re.search(r"^rul +=?\d+ of \d+ .* to .* \S+ -?\d+%", text, re.MULTILINE)
    assert "battbench run" not in text


def test_a_model_that_lacks_boards_has_no_rank_and_gets_a_command_that_runs_them(mine, capsys):
    two = [record.model_copy(update={"parameters": {"k": 3}}) for record in mine if record.task == "rul"][:2]
    text = screen(two, capsys, ["my model.py"])
    assert "on 2 of 3 boards" in text
    assert "A rank on rul needs 1 more board" in text
    command = next(line for line in text.splitlines() if "--task" in line)
    expected = "battbench run main --task rul --plugin 'my model.py' --model mine --set model.k=3"
    assert shlex.split(command) == shlex.split(expected)


def test_a_run_shows_only_the_profiles_that_it_asked_for(mine, capsys):
    (on_eis,) = [record for record in mine if record.dataset == "eis-nrel"]
    assert "edge" in {record.profile for record in published_records(pytest.fail, [on_eis.board])}
    assert re.findall(r"^soh on eis-nrel, kfold, (\w+)", screen([on_eis], capsys), re.MULTILINE) == ["cpu"]


def boards(**options):
    return [(board.task, board.dataset) for board in RunRequest(**options).as_suite().boards]


def test_repeated_tasks_and_data_sets_are_all_kept():
    kept = boards(suite="main", task=["rul", "trajectory"], dataset=["matr", "tju"])
    assert kept == [("rul", "matr"), ("rul", "tju"), ("trajectory", "matr")]
    assert boards(task=["soh"], dataset=["nasa", "calce"]) == [("soh", "nasa"), ("soh", "calce")]


def test_a_repeated_name_that_the_suite_lacks_is_refused():
    with pytest.raises(InputError, match="no board for rul on nasa"):
        boards(suite="main", task=["rul"], dataset=["matr", "nasa"])


def test_a_command_that_takes_one_data_set_refuses_two(battbench, tmp_path):
    error = battbench.error("folds", "--task", "soh", "--dataset", "a", "--dataset", "b", "--out", tmp_path / "out")
    assert "takes one --dataset" in error
