"""A run's key follows what its code does, and nothing else."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from battbench import Estimator
from battbench.core.plugins.fingerprints import trace
from battbench.core.plugins.registry import Origin, Registry
from battbench.core.plugins.sources import read_source
from battbench.runs.planning import board as boards
from checkout import Checkout
from planning import planned
from support import PLUGINS

TOYS = [PLUGINS / "toys.py"]
TOY = {"task": "toy-value", "dataset": "toy"}
# The keys of a few runs, and the fingerprint of every built-in task.
IDENTITIES = """
import json
from battbench.core.digests import digest
from battbench.core.plugins.fingerprints import declared, trace
from battbench.core.plugins.registry import Registry
from planning import planned_runs
from support import PLUGINS

board = {"task": "toy-value", "dataset": "toy", "models": ["ridge", "extra-trees", "conformal+lof+ridge"]}
runs = planned_runs(board, [PLUGINS / "toys.py"], profiles=["cpu", "mcu"])
found = {f"{run.model.name} on {run.profile.name}": run.key for run in runs}
tasks = Registry.discover().tasks
for task in tasks:
    found[task.name] = digest(trace(tasks.origin(task.name), task.samples, task.score).digest, declared(task))
print(json.dumps(found))
"""
PLUGIN = '''"""My models."""

from pathlib import Path

from battbench import Estimator, hookimpl
from my_line import Line

TABLE = Path(__file__).with_name("table.csv")


class Mine(Line):
    """Mine."""

    slope = 2  # by eye


@hookimpl
def battbench_estimators():
    return [
        Estimator("mine", Mine, summary="A line.", budgets={"standard": {"steps": 5}}),
        Estimator("made-in-the-hook", lambda: Line(3), summary="Another line."),
    ]
'''


def identities(checkout):
    done = checkout.python(IDENTITIES)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def changed(before, after):
    return {name for name in before if before[name] != after[name]}


def test_edits_to_a_checkout_change_the_keys_of_what_they_change_and_no_others(tmp_path):
    checkout = Checkout(tmp_path / "checkout")
    before = identities(checkout)

    checkout.edit("battbench/protocol/metrics.py", "import numpy", "# A comment.\nimport numpy")
    checkout.edit("plugins/battbench_tasks/__init__.py", "from one charge, with", "from one charge with")
    checkout.edit("plugins/battbench_tasks/soh.py", '"""', '"""Reworded. ')
    checkout.edit("plugins/battbench_classical/linear.py", "\nfrom ", "\n# A comment.\n\nfrom ")
    checkout.edit("plugins/battbench_hardware/mcu/helpers.c", "\nstatic ", "\n/* A comment. */\nstatic ")
    for file in (*checkout.folder.rglob("*.py"), *checkout.folder.rglob("*.c")):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert changed(before, identities(checkout)) == set()

    checkout.edit("plugins/battbench_hardware/mcu/helpers.c", "0.5f", "0.6f")
    checkout.edit("plugins/battbench_tasks/__init__.py", 'baseline="drift"', 'baseline="drift", higher_is_better=True')
    with_c_edited = identities(checkout)
    assert changed(before, with_c_edited) == {"capacity-forecast", *(name for name in before if "on mcu" in name)}

    checkout.edit("plugins/battbench_classical/linear.py", "\ndef ", "\nSCALE = 2\n\n\ndef ")
    with_ridge_edited = changed(with_c_edited, identities(checkout))
    assert {name for name in with_ridge_edited if "on cpu" in name} == {"ridge on cpu", "conformal+lof+ridge on cpu"}


def test_no_built_in_depends_on_a_module_that_registers_its_neighbours():
    registry = Registry.discover()
    functions = {
        registry.models: ("build", "search_space", "exporter"),
        registry.tasks: ("samples", "score", "environment", "play"),
        registry.profiles: ("prepare", "unavailable", "describe", "choose_device"),
        registry.datasets: ("generate",),
    }
    for catalogue, names in functions.items():
        for description in catalogue:
            code = trace(catalogue.origin(description.name), *(getattr(description, name) for name in names))
            assert [module for module, file in code.files.items() if read_source(file).registers] == []


def test_an_installed_built_in_plugin_is_followed_into_its_sister_packages(tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    site.mkdir()
    (site / "battbench_one.py").write_text("import battbench_other\n")
    (site / "battbench_other.py").write_text("RATE = 1\n")
    monkeypatch.syspath_prepend(site)
    origin = Origin("one", "battbench_one")
    assert set(trace(origin, "battbench_one:build").files) == {"battbench_one", "battbench_other"}


def test_a_new_version_of_the_harness_makes_another_run_on_the_same_board(monkeypatch):
    before = planned(TOY | {"models": ["ridge"]}, TOYS)
    key = before.key
    monkeypatch.setattr(boards, "HARNESS_VERSION", boards.HARNESS_VERSION + 1)
    after = planned(TOY | {"models": ["ridge"]}, TOYS)
    assert (after.key != key, after.board.id) == (True, before.board.id)


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("my_plugin.py", "# by eye", "# by hand\n\n", set()),
        ("my_plugin.py", '"""Mine."""', '"""A line of my own."""', set()),
        ("my_plugin.py", "A line.", "A straight line.", set()),
        ("my_plugin.py", "\n", "\r\n", set()),
        ("table.csv", "\n", "\r\n", set()),
        ("my_plugin.py", "slope = 2", "slope = 2.0", {"mine", "made-in-the-hook"}),
        ("my_line.py", "size", "length", {"mine", "made-in-the-hook"}),
        ("table.csv", "1,2", "1,3", {"mine", "made-in-the-hook"}),
        ("my_plugin.py", '"steps": 5', '"steps": 6', {"mine", "made-in-the-hook"}),
        ("my_plugin.py", "    return [", "    Mine.slope = 3\n    return [", {"mine", "made-in-the-hook"}),
        ("my_plugin.py", "Line(3)", "Line(4)", {"made-in-the-hook"}),
        ("my_plugin.py", "    ]\n", '        Estimator("more", Line),\n    ]\n', {"made-in-the-hook"}),
    ],
)
def test_an_edit_to_a_users_plugin_changes_a_key_if_it_can_change_the_answers(
    tmp_path, monkeypatch, file, old, new, expected
):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "my_line", raising=False)
    (tmp_path / "my_plugin.py").write_text(PLUGIN)
    (tmp_path / "my_line.py").write_text("class Line:\n    def __init__(self, size=1): ...\n")
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")

    def keys():
        plugins = [*TOYS, tmp_path / "my_plugin.py"]
        return {name: planned(TOY | {"models": [name]}, plugins).key for name in ("mine", "made-in-the-hook")}

    before = keys()
    (tmp_path / file).write_bytes((tmp_path / file).read_bytes().replace(old.encode(), new.encode()))
    assert changed(before, keys()) == expected


def test_a_neighbour_in_another_module_is_no_part_of_a_model(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in ("first", "second"):
        (tmp_path / f"my_{name}.py").write_text(f"class {name.title()}: ...\n")
    (tmp_path / "both.py").write_text(
        "import battbench\nfrom my_first import First\nfrom my_second import Second\n"
        "MODELS = [battbench.Estimator('first', First), battbench.Estimator('second', Second)]\n"
        "@battbench.hookimpl\ndef battbench_estimators():\n    return MODELS\n"
    )
    run = planned(TOY | {"models": ["first"]}, [*TOYS, tmp_path / "both.py"])
    assert {file.name for file in run.model.base.source.code.files.values()} == {"both.py", "my_first.py"}


def test_a_model_that_is_passed_as_an_object_keeps_its_key_under_another_summary():
    first, reworded, other = (
        Origin.of_object(Estimator("mine", build, summary=summary)).content
        for build, summary in ((dict, "One."), (dict, "Two."), (list, "One."))
    )
    assert (first == reworded, first == other) == (True, False)


def test_a_profiles_settings_are_in_the_record_and_in_the_key(monkeypatch):
    board = TOY | {"models": ["ridge"]}
    usual = planned(board, TOYS, profiles=["mcu"])
    monkeypatch.setenv("BATTBENCH_MCU_FLASH_KB", "64")
    small = planned(board, TOYS, profiles=["mcu"])
    assert usual.record("ok").provenance["profile_settings"] == {}
    assert small.record("ok").provenance["profile_settings"] == {"BATTBENCH_MCU_FLASH_KB": "64"}
    assert small.key != usual.key


def test_two_threads_read_sources_at_once(tmp_path):
    """Python 3.11.7 fails a parse if a finaliser interrupts it and another thread parses meanwhile."""

    class Litter:
        def __del__(self):
            time.sleep(0.002)

    def read(number):
        file = tmp_path / f"module{number}.py"
        file.write_text(f"value = [[[{number}]]]\n" * 500)
        litter = Litter()
        litter.loop = litter
        del litter
        return read_source(file).digest

    with ThreadPoolExecutor(2) as threads:
        assert len(set(threads.map(read, range(20)))) == 20
