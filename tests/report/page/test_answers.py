"""The answers to "Which model should I use?", as the page, the Markdown and MLflow get them."""

import re

from battbench import Task
from battbench.core.plugins.registry import Registry
from battbench.report.ranking import rank
from battbench.report.ranking.standings import overall
from battbench.report.renderers.answers import answers, question_of
from battbench.report.renderers.boards import arrange
from battbench.report.renderers.markdown import rankings_markdown
from battbench.runs.planning import suite
from page_records import made, main_boards, on_board, small_board

TJU = suite.main_boards()["a43011fc69c909d7"]
FORMER_TJU = suite.former_main_boards()["4d1f07d6e622b08f"]


def answered(records):
    rankings = rank(records)
    return answers(overall(rankings), arrange(rankings))


def errors(answer):
    return {statement.link: statement.text for statement in answer.errors}


def test_questions_are_in_words_and_state_of_health_comes_first():
    first, second = answered([*main_boards("anomaly"), *main_boards("soh")])
    assert "state of health" in first.question
    assert second.question == "Is this cycle faulty?"


def test_task_without_a_question_is_named_by_its_summary_or_else_its_name():
    class Plugins:
        tasks = {"a": Task("a", "m:f", summary="Swelling."), "b": Task("b", "m:f")}  # noqa: RUF012

    assert [question_of(name, Plugins) for name in "ab"] == ["Swelling.", "b"]
    assert question_of("absent", Registry()) == "absent"


def test_errors_keep_new_conditions_like_cells_and_transfer_apart():
    by_cell = on_board(FORMER_TJU)
    other_settings = on_board(FORMER_TJU, board="other", board_parameters={"task.window": 5})
    others = [made("mean", 8, **by_cell), made("auto", 0.25, **by_cell), made("auto", 0.1, **other_settings)]
    (answer,) = answered([*main_boards(), *others])
    assert errors(answer) == {
        "On new conditions": "MAE 1.00% (hust, tju, xjtu)",
        "On like cells": "MAE 0.250 to 1.00% (eis-nrel, pulsebat, tju)",
    }
    assert [statement.link for statement in answer.cells[3]] == ["hust, few-shot-4", "tju, by-chemistry"]
    assert answer.cells[3][1].text == "auto has MAE 1.000%, skill 88%; svr has MAE 0.800%, skill 90%"


def test_errors_of_different_units_are_never_one_range():
    records = main_boards("cycle-life")
    for record in records:
        record.unit = "weeks" if record.split == "test_in" else "cycles"
    (answer,) = answered(records)
    assert errors(answer)["On published splits"].startswith("MAE 1.00 cycles, and MAE 1.00 weeks (")


def test_another_models_error_on_like_cells_carries_its_name():
    on_former = on_board(suite.former_main_boards()["944d03e11776fb78"])
    (answer,) = answered([*main_boards("soh-partial"), made("mean", 8, **on_former), made("svr", 3, **on_former)])
    assert errors(answer)["On like cells"] == "svr has MAE 3.00% (clo-charge)"


def test_leader_that_is_not_shown_to_beat_the_baseline_says_so():
    fields = on_board(suite.main_boards()["7f12798878260bb6"])
    close = made("lof", 7.99, **fields)
    close.cells = dict(zip(close.cells, reversed(close.cells.values()), strict=True))
    assert "Use [lof](#standings-short-circuit), though it may be no better than a simple rule." in rankings_markdown(
        rank([made("mean", 8, **fields), close])
    )


def test_lucky_seed_on_a_device_is_not_preferred_to_a_better_mean_of_seeds():
    on_mcu = on_board(TJU, profile="mcu", marks=["main", "emulated"])
    lucky = [made("mlp", error, seed=seed, **on_board(TJU)) for seed, error in enumerate([0.4, 2.8, 2.8])]
    (answer,) = answered([*main_boards(), *lucky, made("mlp", 0.4, **on_mcu)])
    assert answer.cells[2][0].link == "ridge"
    without_ridge = [record for record in main_boards() if record.profile == "cpu"]
    (answer,) = answered([*without_ridge, *lucky, made("mlp", 0.4, **on_mcu)])
    assert answer.cells[2][0].text.startswith("skill 95% (75% over 3 seeds on cpu) on tju")


def test_baseline_that_wins_on_a_device_is_not_the_only_advice_if_a_model_wins_elsewhere():
    records = [record for record in main_boards() if record.profile == "cpu"]
    on_tju = on_board(TJU, profile="mcu", marks=["main", "emulated"])
    records += [made("mean", 8, **on_tju), made("mlp", 9, **on_tju), made("svr", 9, **on_tju)]
    hust = next(spec for spec in suite.main_boards().values() if (spec.task, spec.dataset) == ("soh", "hust"))
    records.append(made("ridge", 2, **on_board(hust, profile="mcu", marks=["main", "emulated"])))
    (answer,) = answered(records)
    named = [(statement.model, statement.board.shown.dataset) for statement in answer.cells[2]]
    assert named == [("mean", "tju"), ("ridge", "hust")]


def test_markdown_has_a_line_for_the_question_and_says_what_its_model_is():
    text = rankings_markdown(rank([*main_boards(), *small_board()]))
    line, explanation = re.search(r"^- (\*\*.*)\n\n(.*)", text, re.MULTILINE).groups()
    assert "?** Use [auto](#standings-soh) *\\[seen-data\\]*. On new conditions: MAE 1.00% (hust, tju, xjtu)." in line
    assert "*\\[seen-data\\]*: The model was designed" in text
    assert explanation.startswith("*auto*: The one to start with")
    row = next(line for line in text.splitlines() if line.startswith("| soh |"))
    assert re.sub(r"\(#[^)]*\)", "", row).split(" | ")[1:4] == [
        "[auto] *\\[seen-data\\]*: skill 88% (88% to 88%) on 7 boards",
        "[ridge]: skill 87%, 200 µs a prediction",
        "[ridge]: skill 87% on tju, by-condition; 300 instructions and 900 B of flash",
    ]
    assert all(f'<a id="{anchor}">' in text for anchor in re.findall(r"\(#([^)]*)\)", line + row))
    assert "- Too large on mcu: auto." in text
