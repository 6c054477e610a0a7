"""A board's own baseline and headline, and what an optional parameter reads."""

import pytest

from battbench import InputError, Reads, Task
from battbench.core.console.progress import Progress
from battbench.core.plugins.registry import Registry
from battbench.runs.planning.board_request import BoardRequest
from battbench.runs.planning.reload import plan_again
from battbench.runs.planning.suite import BoardSpec
from planning import planned


def request(task="cycle-life", **settings):
    return BoardRequest.check(Registry.discover(), BoardSpec(task=task, dataset="fleet", task_parameters=settings))


def test_a_board_may_have_its_own_terms_which_no_function_of_the_task_gets():
    chosen = request(headline="mape", baseline="ridge")
    assert (chosen.task.headline, chosen.task.baseline, chosen.task.headline_metric.unit) == ("mape", "ridge", "%")
    assert chosen.task_parameters == request().task_parameters
    assert chosen.changed_parameters == {"task.headline": "mape", "task.baseline": "ridge"}


def test_the_tasks_own_terms_change_nothing():
    assert request(headline="rmse", baseline="mean") == request()


def test_a_chosen_headline_points_its_own_way():
    assert request("health-class", headline="accuracy").task.higher_is_better


@pytest.mark.parametrize(("setting", "meant"), [({"headline": "mapr"}, "mape"), ({"baseline": "rigde"}, "ridge")])
def test_an_unknown_term_is_refused(setting, meant):
    with pytest.raises(InputError, match=f"Did you mean '{meant}'"):
        request(**setting)


def test_an_optional_parameter_widens_what_is_read_only_where_it_is_set():
    usual = Reads(cycles=("a",), through_cycle=50)
    further = {"curves": Reads(cycles=("b",), curves=None, through_cycle=100)}
    task = Task("t", "m:f", reads=usual, optional_parameters={"curves": False}, optional_reads=further)
    assert task.with_parameters({"curves": False}).reads == usual
    assert task.with_parameters({"curves": True}).reads == Reads(cycles=("a", "b"), curves=None, through_cycle=100)


RELATIVE_FLEET = """
from dataclasses import replace
from battbench import hookimpl
import battbench_datasets as built_in

@hookimpl
def battbench_datasets():
    (fleet,) = [dataset for dataset in built_in.battbench_datasets() if dataset.name == "fleet"]
    return [replace(fleet, name="relative-fleet", task_parameters={"soh": {"relative": True}})]
"""


def test_a_run_that_overrules_its_data_sets_option_is_planned_again_on_the_same_board(tmp_path):
    plugin = tmp_path / "relative_fleet.py"
    plugin.write_text(RELATIVE_FLEET)
    board = {
        "task": "soh",
        "dataset": "relative-fleet",
        "split": "kfold-2",
        "models": ["mean"],
        "dataset_parameters": {"cells": 2},
        "task_parameters": {"relative": False, "every": 50},
    }
    record = planned(board, [plugin]).record("ok")
    assert plan_again(record, Registry.discover([plugin]), Progress()).board.id == record.board
