"""Main rows whose model has changed since they were run."""

import pytest

from battbench.core.plugins.registry import Registry
from battbench.report.publish.changed_models import changed_rows, record_to_rerun
from battbench.report.publish.files import PublishedFolder
from battbench.results.confirmations import note_confirmed
from battbench.runs.planning.model_names import parse_model_name
from battbench.runs.planning.suite import main_boards
from page_records import made, write_records

REGISTRY = Registry.discover()
BOARD = next(spec for spec in main_boards().values() if (spec.task, spec.dataset) == ("soh", "eis-nrel"))


def today(model):
    return parse_model_name(REGISTRY, model).fingerprint


def on_main(model, fingerprint, **fields):
    board = {"dataset": BOARD.dataset, "split": BOARD.split, "board": BOARD.id}
    return made(model, 2, provenance={"model_fingerprint": fingerprint}, **board | fields)


def changed(folder, *records):
    return [[record.id for record in row] for row in changed_rows(folder, records, REGISTRY)]


def test_the_check_names_a_changed_model_and_still_passes(tmp_path, battbench):
    stale = on_main("ridge", "earlier")
    write_records(tmp_path / "board/results", [on_main("mean", today("mean")), stale])
    PublishedFolder(tmp_path / "board").write()
    done = battbench("leaderboard", "--publish", "board", "--check", "--json")
    assert "warning: ridge has changed since it ran on soh/eis-nrel (kfold).\n" in done.stderr
    assert "battbench verify board --changed --mark" in done.stderr
    assert (stale.id in done.stdout, "mean" in done.stderr) == (True, False)


def test_a_changed_filter_changes_the_model(tmp_path):
    assert len({today("ridge"), today("lof+ridge"), today("knn+ridge")}) == 3
    record = on_main("lof+ridge", today("knn+ridge"))
    assert changed(tmp_path, record, on_main("ridge", today("ridge"))) == [[record.id]]


@pytest.mark.parametrize(
    "record", [made("ridge", 2), on_main("not-installed", "earlier"), on_main("ridge", "earlier", status="failed")]
)
def test_other_boards_unknown_models_and_failures_are_passed_over(tmp_path, record):
    assert changed(tmp_path, record) == []


def test_a_rerun_under_todays_code_vouches_for_the_seeds_and_profiles_that_the_same_code_made(tmp_path):
    row = [on_main("ridge", "earlier", **more) for more in ({"profile": "mcu"}, {"seed": 1}, {})]
    older = on_main("ridge", "still earlier", seed=2)
    assert record_to_rerun(row) is row[2]
    note_confirmed(tmp_path, [(row[2], "yesterday's code")], [])
    assert changed(tmp_path, *row, older) == [[record.id for record in row], [older.id]]
    note_confirmed(tmp_path, [(row[2], today("ridge"))], [])
    assert changed(tmp_path, *row, older) == [[older.id]]


def test_a_row_that_also_ran_on_a_gpu_is_rerun_on_the_processor():
    row = [on_main("mlp", "earlier", profile=profile) for profile in ("gpu", "cpu")]
    assert record_to_rerun(row) is row[1]
