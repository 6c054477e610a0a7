"""The manual's examples work, and its links lead somewhere."""

import re
import runpy
import shlex

import pytest

import battbench
from battbench.core.plugins.registry import Registry
from battbench.results.record import Record
from battbench.runs.planning.suite import load_suite
from battbench.runs.planning.validation import check_suite
from support import ROOT, by_model, readme_example, stored_records

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATOR = runpy.run_path(str(ROOT / "docs/tools/generate_reference.py"))


def example(page, language):
    return (ROOT / "docs" / page).read_text().split(f"```{language}\n")[1].split("```")[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_names_a_file_and_a_heading_that_exist(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = map("".join, re.findall(r'^#+ (.*)|<a id="(.*?)">', target.read_text(), re.MULTILINE))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor


def test_example_suite_is_valid(tmp_path):
    (tmp_path / "suite.toml").write_text(example("guides/running.md", "toml"))
    (lineup,) = check_suite(Registry.discover(), load_suite(str(tmp_path / "suite.toml")), add_baselines=True)
    assert [model.name for model in lineup.models] == ["mean", "ridge", "random-forest"]


def test_example_task_conforms_and_ranks_models(battbench, home):
    (home.parent / "my_task.py").write_text(example("guides/writing-a-task.md", "python"))
    commands = example("guides/writing-a-task.md", "sh")
    check, run = (shlex.split(command)[1:] for command in commands.splitlines())
    assert {finding["status"] for finding in battbench.json(*check)} == {"passed"}
    battbench(*run)
    records = by_model(stored_records(home))
    assert records["ridge"]["metrics"]["mae"] < records["mean"]["metrics"]["mae"]


def test_the_first_page_has_the_readmes_plugin():
    assert example("start/rank-my-model.md", "python") == readme_example()


@pytest.mark.parametrize("name", GENERATOR["PAGES"])
def test_generated_reference_is_current(name):
    assert (ROOT / "docs/reference" / name).read_text("utf-8") == GENERATOR["current_text"](name), "Run: make reference"


def test_the_readme_has_the_leaderboards_answers():
    assert (ROOT / "README.md").read_text("utf-8") == GENERATOR["readme_text"](), "Run: make reference"


def test_every_field_of_a_record_is_explained():
    by_hand = (ROOT / "docs/reference/records.md").read_text("utf-8").split(GENERATOR["BEGIN"])[0]
    assert [name for name in Record.model_fields if f"`{name}`" not in by_hand] == []


def test_citation_has_the_current_version():
    assert f"\nversion: {battbench.__version__}\n" in (ROOT / "CITATION.cff").read_text()
