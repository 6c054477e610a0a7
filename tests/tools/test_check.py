import pytest

import battbench
from battbench.core.plugins.registry import Registry
from battbench.tools.checks import checkable, findings
from support import PLUGINS

NONCONFORMING = PLUGINS / "nonconforming.py"
FAULTS = {
    "too-short": ({"output"}, "a row per sample"),
    "infinite": ({"output"}, "NaN or infinity"),
    "unseeded": ({"same seed"}, "random_state"),
    "overwrites": ({"inputs unchanged"}, "y in fit"),
    "ordered": ({"row order", "batch size"}, "Shuffling"),
    "rescales": ({"batch size"}, "Fit scalers in fit"),
    "constant": ({"learning"}, "learns=False"),
    "upside-down": ({"learning"}, "Higher scores"),
    "millivolts": ({"units"}, "in volts"),
    "milliamps": ({"units"}, "in amperes"),
    "minutes": ({"units"}, "seconds"),
    "flipped": ({"signs"}, "charging positive"),
    "unsigned": ({"signs"}, "charging positive"),
    "restarts": ({"time"}, "runs backwards"),
    "twins": ({"splits"}, "same data"),
    "phantom": ({"splits"}, "sim99"),
    "restless": ({"same cells"}, "Seed the generator"),
    "centred": ({"no look ahead"}, "trailing windows"),
    "halves": ({"answers"}, "other answers"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faulty_plugin_fails_the_right_check_and_no_other(name):
    failed = [each for each in findings(Registry.discover([NONCONFORMING]), name) if each.status == "failed"]
    checks, remedy = FAULTS[name]
    assert {each.check for each in failed} == checks
    assert remedy in failed[0].message


@pytest.fixture(scope="module")
def shared_home(tmp_path_factory):
    """A home in which the fleet is simulated once."""
    return tmp_path_factory.mktemp("home")


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("cell-charge", "passed", ""),
        ("cell-warming", "passed", ""),
        ("cell-thermal", "skipped", "beats chance on thermal-soh"),
        ("cell-baseline", "skipped", "Exempt: learns=False"),
        ("cell-constant", "failed", "declares learns=False"),
        ("cell-noise", "failed", "no better than chance"),
        ("cell-noise-detector", "failed", "Higher scores"),
    ],
)
def test_a_model_of_the_cell_view_must_learn_one_task(shared_home, monkeypatch, name, status, words):
    monkeypatch.setenv("BATTBENCH_HOME", str(shared_home))
    results = list(findings(Registry.discover([NONCONFORMING]), name))
    learning = [finding for finding in results if finding.check.startswith("learning")]
    assert {finding.status for finding in learning} == {status}
    assert all(words in finding.message for finding in learning)
    assert {finding.status for finding in results if finding not in learning} == {"passed"}


def test_helper_raises_only_for_a_faulty_plugin():
    assert {each.status for each in battbench.check("sound", [NONCONFORMING])} == {"passed"}
    with pytest.raises(AssertionError, match="same seed"):
        battbench.check("unseeded", [NONCONFORMING])


def test_a_detector_that_reads_only_the_change_from_the_past_passes():
    assert {each.status for each in battbench.check("newest-step", [NONCONFORMING])} == {"passed"}


def test_command_exits_with_1_when_a_check_fails(battbench):
    found = battbench.json("check", "sound", "constant", "--plugin", NONCONFORMING, exit_code=1)
    assert [(each["name"], each["check"]) for each in found if each["status"] != "passed"] == [("constant", "learning")]


@pytest.mark.acceptance
@pytest.mark.parametrize("name", checkable(Registry.discover()))
def test_built_in_conforms(name, battbench, request):
    if name in ("nasa", "calce", "matr"):
        battbench("data", "import", name, request.getfixturevalue("real_data") / name)
    found = list(findings(Registry.discover(), name))
    assert [each for each in found if each.status == "failed"] == []
    # These are skipped without a GPU, without weights, and on simulated cells, which have no table of features
    # and no short.
    assert "passed" in {each.status for each in found} or name in ("gpu", "chronos-bolt", "soh-paper", "short-circuit")
