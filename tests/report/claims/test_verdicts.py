"""Verdicts and answers follow from records, conditions and tolerances."""

import json
import re

import pytest

from battbench import InputError
from battbench.core.plugins.registry import Registry
from battbench.report.claims.definitions import Claims, load_claims
from battbench.report.claims.findings import find
from battbench.report.claims.markdown import findings_markdown
from battbench.report.ranking import Row
from battbench.results.record import Record
from battbench.runs.planning.board_request import BoardRequest
from battbench.runs.planning.suite import CLAIMS, load_suite

REGISTRY = Registry.discover()
SHIPPED, SHIPPED_TEXT = load_claims(), CLAIMS.read_text()
BOARDS = {name: {"task": name, "dataset": "nasa", "split": "kfold", "cells": 8} for name in ("leaky", "clean")}
BOARDS["again"] = BOARDS["clean"] | {"split": "by-condition"}


def record(model, rmse, task="leaky", cells=None, metrics=(), **fields):
    cells = cells or [rmse] * 8
    fields = {"budget": "standard", "profile": "cpu", "seed": 0, "status": "ok", "marks": [], "machine": "A"} | fields
    return Record(
        board=task,
        task=task,
        dataset="nasa",
        split="kfold",
        board_cells=list("abcdefgh"),
        headline="rmse",
        higher_is_better=False,
        unit="",
        baseline="mean",
        board_parameters={},
        **{"key": "k", "revision": "r", "parameters": {}, "test_cells": len(cells), "model": model} | fields,
        metrics={"rmse": rmse, **dict(metrics)},
        cells={f"c{i}": {"samples": 1, "rmse": value} for i, value in enumerate(cells)},
        provenance={"columns": ["x", "y"]},
    )


def findings(records, questions=(), **claim):
    claim = {"paper": "lee", "where": "T", "what": "W", "kind": "error", "metric": "rmse"} | claim
    claim = {"values": {"ridge": 10}, "boards": ["leaky"], "clean": "clean"} | claim
    shared = SHIPPED.model_dump(include={"papers", "kinds", "unavailable"})
    claims = Claims.model_validate(shared | {"boards": BOARDS, "claims": [claim], "questions": list(questions)})
    return find(claims, records, [], REGISTRY)


@pytest.mark.parametrize(
    ("ours", "fields", "conditions", "verdict", "why"),
    [
        (11, {}, {}, "reproduced", ""),
        (11.1, {}, {}, "not reproduced", "worse"),
        (8, {}, {}, "not reproduced", "better"),
        (12, {}, {"budget": "paper"}, "not testable here", "smaller budget"),
        (12, {"budget": "paper"}, {"budget": "paper"}, "not reproduced", "worse"),
        (8, {}, {"budget": "paper"}, "not reproduced", "better"),
        (10, {}, {"budget": "paper"}, "reproduced", ""),
        (12, {}, {"columns": 3}, "not testable here", "2 of the paper's 3 inputs"),
        (10, {}, {"dataset": "strasbourg"}, "not testable here", "we have no copy"),
        (30, {}, {"substituted": "the label"}, "not testable here", "we substituted the label"),
        (10, {}, {"machine": "Pi 5"}, "not testable here", "no such hardware"),
        (10, {"machine": "Pi 5"}, {"machine": "Pi 5"}, "reproduced", ""),
        (10, {"machine": "Pi 5", "marks": ["emulated"]}, {"machine": "Pi 5"}, "not testable here", "hardware"),
        (10, {}, {"unspecified": "the cell"}, "not testable here", "not specified: the cell"),
        (12, {"model_marks": ["undertrained"]}, {}, "not testable here", "ridge is undertrained"),
        (12, {"training": [{"steps": 80}]}, {}, "not testable here", "does not say whether"),
        (12, {"training": [{"steps": 80, "levelled_off": True}]}, {}, "not reproduced", "worse"),
        (10, {"parameters": {"alpha": 2}}, {}, "not testable here", "battbench run single-cycle-life"),
        (10, {"status": "timeout", "reason": "slow"}, {}, "not testable here", "timeout: slow"),
    ],
)
def test_the_verdict_follows_from_figure_and_conditions(ours, fields, conditions, verdict, why):
    (found,) = findings([record("ridge", ours, **fields)], conditions=conditions).verdicts
    assert found.verdict == verdict
    assert why in found.why


def test_a_line_has_the_mean_over_seeds_the_clean_figure_and_its_baseline():
    records = [record("ridge", 9), record("ridge", 11, seed=1), record("mean", 99)]
    (found,) = findings([*records, record("ridge", 30, "clean"), record("mean", 50, "clean")]).verdicts
    assert (found.ours.value, found.clean.value, found.baseline.value) == (10, 30, 50)


def test_a_record_from_the_papers_machine_takes_the_place_of_a_newer_one():
    records = [record("ridge", 10, machine="Pi 5"), record("ridge", 50)]
    assert findings(records, conditions={"machine": "Pi 5"}).verdicts[0].verdict == "reproduced"


def test_derived_figures_are_those_worked_out_by_hand():
    records = [record("ridge", 2, cells=[100, 3, 4]), record("svr", 6), record("pcr", 8)]

    def ours(**claim):
        return findings(records, **claim).verdicts[0].ours.value

    assert ours(without=["c0"]) == pytest.approx(12.5**0.5)
    assert ours(against=["svr", "pcr"]) == 4
    assert ours(values={"ridge, svr": 1}) == 4
    assert ours(order=True, kind="order", values={"ridge": 1, "svr": 3, "pcr": 2}) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("ours", "begins"),
    [
        ([1] * 8, "Yes"),
        ([3] * 8, r"No\."),
        ([1, 3] * 4, "No difference detected.* gain of up to 1.2 in rmse"),
        ([1] * 5, "Not shown"),
    ],
)
def test_a_question_is_answered_by_the_paired_test(ours, begins):
    question = {"paper": "lee", "ask": "?", "pairs": [{"board": "clean", "first": "ridge", "second": "svr"}]}
    records = [record("ridge", sum(ours) / len(ours), "clean", ours), record("svr", 2, "clean", [2] * len(ours))]
    assert re.match(rf"{begins}\W", findings(records, [question]).answers[0].answer)


@pytest.mark.parametrize(
    ("ours", "undertrained", "finding"),
    [
        ([1] * 8, "ridge", "training not shown"),
        ([3] * 8, "svr", "training not shown"),
        ([1] * 8, "pcr", "better"),
        ([1] * 8, "svr", "training not shown"),
        ([3] * 8, "ridge", "training not shown"),
        ([1, 3] * 4, "ridge", "training not shown"),
    ],
)
def test_an_undertrained_models_wins_and_losses_are_left_out_alike(ours, undertrained, finding):
    errors = {"ridge": ours, "svr": [2] * len(ours), "pcr": [1, 3] * (len(ours) // 2)}
    records = [
        record(model, sum(cells) / len(cells), "clean", cells, model_marks=["undertrained"] * (model == undertrained))
        for model, cells in errors.items()
    ]
    pairs = [{"board": "clean", "first": first, "second": "svr"} for first in ("ridge", "pcr")]
    (answer,) = findings(records, [{"paper": "lee", "ask": "?", "pairs": pairs}]).answers
    assert answer.comparisons[0].finding.startswith(finding)


@pytest.mark.parametrize(("flagged", "marks"), [([1, 0, 0], []), ([5, 2, 0], []), ([5, 2, 1], ["undertrained"])])
def test_a_row_is_undertrained_by_most_of_its_fits_whatever_its_stored_marks_say(flagged, marks):
    runs = []
    for seed, count in enumerate(flagged):
        training = [{"steps": 9, "levelled_off": fold >= count} for fold in range(5)]
        runs.append(record("ridge", 1, seed=seed, training=training, model_marks=["undertrained"] if count else []))
    assert Row(runs).marks == marks


@pytest.mark.parametrize(
    ("again", "begins"),
    [
        (1, "Only in some cases. It is better in 1 and worse in 0 of 2"),
        (3, "Mixed. It is better in 1 and worse in 1 of 3"),
    ],
)
def test_another_split_of_the_same_cells_counts_only_where_it_disagrees(again, begins):
    other_split = [record("ridge", again, "clean"), record("svr", 2, "clean")]
    for run in other_split:
        run.board = "again"
        run.split = "by-condition"
    records = [record("ridge", 1, "clean"), record("svr", 2, "clean"), *other_split]
    records += [record("ridge", 2, cells=[1, 3] * 4), record("svr", 2)]
    pairs = [{"board": board, "first": "ridge", "second": "svr"} for board in BOARDS]
    (answer,) = findings(records, [{"paper": "lee", "ask": "?", "pairs": pairs}]).answers
    assert answer.answer.startswith(begins)
    assert len(answer.comparisons) == 3
    assert ("counts once" in answer.answer) == (again == 1)


def test_a_filtered_model_and_its_rival_are_compared_on_the_cells_that_both_have():
    question = {"paper": "lee", "ask": "?", "pairs": [{"board": "clean", "first": "ridge", "second": "svr"}]}
    records = [record("ridge", 3, "clean", [3] * 6), record("svr", 5.3, "clean", [2] * 6 + [10] * 2)]
    (comparison,) = findings(records, [question]).answers[0].comparisons
    assert (comparison.ours, comparison.theirs, comparison.cells, comparison.leads) == (3, 2, 6, False)


def test_untestable_figures_are_counted_apart_and_by_reason():
    found = findings(
        [record("ridge", 10), record("svr", 10, model_marks=["undertrained"])], values={"ridge": 10, "svr": 1}
    )
    assert "1 of 1 are reproduced" in found.summary
    assert "our training is not shown to have levelled off (1)" in found.summary


def test_a_narrow_win_among_other_pairs_is_not_taken_for_an_effect():
    records = [record("ridge", 1, "clean", [1] * 6), record("svr", 2, "clean", [2] * 6)]
    records.append(record("pcr", 2, "clean", [1, 3] * 3))
    pairs = [{"board": "clean", "first": first, "second": "svr"} for first in ("ridge", "pcr")]
    alone, among = findings(records, [{"paper": "lee", "ask": "?", "pairs": p} for p in (pairs[:1], pairs)]).answers
    assert (alone.comparisons[0].finding, alone.comparisons[0].p_value) == ("better", 2 / 2**6)
    assert [comparison.finding for comparison in among.comparisons] == ["no difference detected"] * 2


@pytest.mark.parametrize(
    ("processor", "modelled", "begins", "finding"),
    [
        (0.9, 0.1, "In the model, against svr; no difference detected on the processor", "no difference detected"),
        (0.7, 0.9, "No saving", "no difference detected"),
        (3, 0.7, "Only in the model", "no saving"),
        (0.5, 0.1, "On the processor and in the model", "saves"),
        (2, 2, "Nowhere", "no saving"),
    ],
)
def test_the_two_energies_are_answered_apart(processor, modelled, begins, finding):
    pairs = [{"board": "clean", "first": "ridge", "second": "svr"}]
    records = [
        record(model, 1, "clean", metrics={"energy_per_sample_j": spent, "modelled_energy_j": in_theory})
        for model, spent, in_theory in (("ridge", processor, modelled), ("svr", 1, 1))
    ]
    (answer,) = findings(records, [{"paper": "lee", "ask": "?", "energy": True, "pairs": pairs}]).answers
    assert answer.answer.startswith(begins)
    assert answer.comparisons[0].finding == finding


@pytest.mark.parametrize(
    ("energies", "finding"),
    [((0.6, 0.7), "saves"), ((0.6, 1.1), "no difference detected"), ((0.9, 1.1), "no saving")],
)
def test_a_saving_on_some_seeds_only_is_neither_a_yes_nor_a_no(energies, finding):
    pairs = [{"board": "clean", "first": "ridge", "second": "svr"}]
    records = [
        record(model, 1, "clean", seed=seed, metrics={"energy_per_sample_j": spent})
        for model, own in (("ridge", energies), ("svr", (1, 1)))
        for seed, spent in enumerate(own)
    ]
    (answer,) = findings(records, [{"paper": "lee", "ask": "?", "energy": True, "pairs": pairs}]).answers
    assert answer.comparisons[0].finding == finding


def test_a_plugins_reason_stays_text_in_markdown():
    page = findings_markdown(findings([record("ridge", 1, status="failed", reason="a | <b>\n[c](d)")]))
    assert "<b>" not in page
    assert r"a \| " in page


def test_an_undefined_board_is_named(tmp_path):
    (tmp_path / "claims.toml").write_text(SHIPPED_TEXT.replace('clean = "lee"', 'clean = "leee"'))
    with pytest.raises(InputError, match="'leee' is not defined"):
        load_claims(tmp_path / "claims.toml")


def offered(suite, board):
    """Models and profiles that a suite runs on one of the claims' boards."""
    suite = load_suite(suite)
    for spec in suite.boards:
        if (spec.task, spec.dataset) != (board.task, board.dataset):
            continue
        changed = BoardRequest.check(REGISTRY, spec).changed_parameters
        ours = (spec.task, spec.dataset, spec.split, changed, len(spec.cells) or board.cells)
        if ours == (board.task, board.dataset, board.split, board.parameters, board.cells):
            yield from ((m.name, profile) for m in spec.models for profile in spec.profiles or suite.profiles)


@pytest.mark.parametrize("published", [False, True])
def test_the_papers_suite_and_standard_run_all_that_the_claims_read(published):
    def runs(paper, board):
        return set(offered("standard" if published else SHIPPED.papers[paper].suite, SHIPPED.boards[board]))

    for claim in (claim for claim in SHIPPED.claims if claim.boards and (claim.published or not published)):
        for model in (name for names in (*claim.values, *claim.against) for name in names.split(", ")):
            if model.split("+")[-1] in REGISTRY.models:
                assert {(model, profile) for profile in claim.profiles} & runs(claim.paper, claim.boards[-1]), claim
    for question in SHIPPED.questions:
        for pair in question.pairs:
            assert {(pair.first, pair.profile), (pair.second, pair.profile)} <= runs(question.paper, pair.board)


def test_studies_made_from_real_cells_give_the_papers_statistics(battbench, real_data, tmp_path):
    (tmp_path / "claims.toml").write_text(SHIPPED_TEXT.replace('"simulate", "thermal"', '"analyze", "nope"'))
    battbench("data", "import", "nasa", real_data / "nasa" / "kaggle_B0005-7_B0018.zip")
    done = battbench("reproduce", "--from", tmp_path, "--claims", tmp_path / "claims.toml", "--compute", "--json")
    assert "Study thermal was not made" in done.stderr
    reproduced = [claim["subject"] for claim in json.loads(done.stdout)["claims"] if claim["verdict"] == "reproduced"]
    assert reproduced == [*(f"degree {degree}" for degree in range(1, 6)), "B0006"]
