import gzip
import os
import zipfile
from functools import partial

import pytest

import dataset_files
from battbench import InputError
from battbench.cells import open_sources, sources
from own_files import read_all

zipped = partial(dataset_files.zipped, compression=zipfile.ZIP_DEFLATED)


def read(path):
    found = {}
    with open_sources([path]) as files:
        for file in files:
            with file.open("a file") as stream:
                found[os.path.relpath(file.path, path)] = stream.read()
    return found


@pytest.fixture
def small_limit(monkeypatch):
    """The ratio applies from 100 kB, so that the tests need no large files."""
    monkeypatch.setattr(sources, "_RATIO_APPLIES_OVER_BYTES", 100_000)


def test_folders_and_nested_zips_are_opened_and_hidden_files_passed_over(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"b.zip": zipped({"c.csv": "1"}), "__MACOSX/c.csv": "2", "~$d.xlsx": "3"}))
    (tmp_path / ".DS_Store").write_text("4")
    assert read(tmp_path) == {"a.zip/b.zip/c.csv": b"1"}


def test_entries_that_point_outside_write_nothing(tmp_path, monkeypatch):
    (folder := tmp_path / "a/b").mkdir(parents=True)
    monkeypatch.chdir(folder)
    (folder / "x.zip").write_bytes(zipped({"../up.csv": "1", f"{tmp_path}/root.csv": "2", "..\\back.csv": "3"}))
    assert sorted(read(folder / "x.zip").values()) == [b"1", b"2", b"3"]
    assert [file.name for file in tmp_path.rglob("*.*")] == ["x.zip"]


def test_too_deep_an_archive_is_refused(tmp_path):
    content = b""
    for _ in range(sources.MAX_NESTING + 1):
        content = zipped({"inner.zip": content})
    (tmp_path / "a.zip").write_bytes(content)
    with pytest.raises(InputError, match="archives deep"):
        read(tmp_path)


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx", "a.ndax"])
def test_a_zip_of_any_kind_that_expands_too_much_is_refused(tmp_path, small_limit, name):
    (tmp_path / name).write_bytes(zipped({"data": bytes(2_000_000)}))
    with pytest.raises(InputError, match="expands more than 200 times"):
        read(tmp_path)


@pytest.mark.parametrize("content", [zipped({"xl/a": bytes(2_000_000)}), gzip.compress(bytes(2_000_000))], ids=len)
def test_a_packed_file_under_another_suffix_meets_the_same_limit(tmp_path, small_limit, content):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match="expands"):
        read_all(tmp_path / "a.csv")


def test_nesting_does_not_multiply_the_ratio(tmp_path, small_limit):
    (tmp_path / "a.zip").write_bytes(zipped({f"{number}.zip": zipped({"x": bytes(90_000)}) for number in range(30)}))
    with pytest.raises(InputError, match="expands more than"):
        read(tmp_path)


def test_a_sheet_with_a_stray_far_cell_is_refused(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(zipped({"xl/worksheets/sheet1.xml": '<dimension ref="A1:XFD1048576"/>'}))
    with pytest.raises(InputError, match="reaches to XFD1048576"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_FILE_BYTES", "a file"), ("MAX_EXPANDED_BYTES", "unpacked"), ("MAX_ENTRIES", "entries")]
)
def test_each_other_limit_refuses(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(sources, limit, 1)
    (tmp_path / "a.zip").write_bytes(zipped({"a": "1", "b": "2"}))
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_a_cut_zip_a_missing_path_and_a_pipe_are_refused(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"a": "1"})[:-9])
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("a.zip", "cut short"), ("none", "does not exist"), ("pipe", "is a pipe")):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)
