"""The repository's own leaderboard."""

import pytest

from support import ROOT

FOLDER = ROOT / "leaderboard"

pytestmark = pytest.mark.skipif(not (FOLDER / "results").exists(), reason="no records are published")


def test_published_records_are_sound_and_the_generated_files_match_them(battbench):
    assert battbench.json("leaderboard", "--publish", FOLDER, "--check")["problems"] == []


def test_published_folder_is_under_20_mb():
    assert sum(file.stat().st_size for file in FOLDER.rglob("*") if file.is_file()) < 20e6
