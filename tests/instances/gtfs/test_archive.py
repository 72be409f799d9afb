"""Detection of a feed in directories and archives, and limits on the search."""

import io
import os
import shutil
import zipfile

import pytest

import clockface
from clockface import InputError, InputWarning
from clockface._registry import get_registry
from clockface.instances.gtfs import archive, table
from clockface.instances.retiming.writer import write_feed
from tests.support.hub_feed import BASELINE_MINUTES, TRAM_SHIFTS, build_feed_tables, write_files
from tests.support.problems import EXAMPLE_NETWORK_PATH


def build_zip(contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def prefix_names(prefix, contents):
    return {f"{prefix}{name}": data for name, data in contents.items()}


FEED = build_feed_tables()
HIDDEN_FILES = (
    prefix_names("__MACOSX/feed/", FEED) | prefix_names("feed/._", FEED) | {"readme.txt": "Hello"}
)
INPUTS = {
    "subdirectory": prefix_names("in/export/", FEED),
    "deep": prefix_names("in/a/b/c/d/e/", FEED),
    "upper case": prefix_names("in/EXPORT/", {name.upper(): text for name, text in FEED.items()}),
    "hidden files": prefix_names("in/", prefix_names("feed/", FEED) | HIDDEN_FILES),
    "zip in a directory": {
        "in/a/FEED.ZIP": build_zip(FEED),
        "in/maps.zip": build_zip({"a.png": "x"}),
    },
    "beside a damaged zip": {"in/a.zip": b"PK\x03\x04", "in/feed.gtfs": build_zip(FEED)},
    "no suffix": {"in": build_zip(FEED)},
    "hidden files in a zip": {"in": build_zip(prefix_names("feed/", FEED) | HIDDEN_FILES)},
    "backslashes": {"in": build_zip(prefix_names("a\\b\\", FEED))},
    "zip in a zip": {
        "in": build_zip({"a/google_transit.zip": build_zip(prefix_names("b/", FEED))})
    },
    "all of these": {
        "in/a/b.zip": build_zip({"c/download": build_zip({"d.zip": build_zip(FEED)})})
    },
}


@pytest.mark.parametrize("name", INPUTS)
def test_nested_feed_is_found_and_written_at_root(tmp_path, name):
    problem = clockface.read(write_files(tmp_path, INPUTS[name]) / "in")
    assert clockface.check(problem, {}).objective == BASELINE_MINUTES
    output_path = tmp_path / "out.zip"
    write_feed(problem, TRAM_SHIFTS, output_path, None)
    assert {name.lower() for name in zipfile.ZipFile(output_path).namelist()} == FEED.keys()
    assert clockface.read_solution(problem, output_path) == TRAM_SHIFTS


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (
            prefix_names("in/a/", FEED) | {"in/b.zip": build_zip(FEED)},
            "more than one feed, in a, b.zip:",
        ),
        (
            {"in": build_zip(prefix_names("a/", FEED) | prefix_names("b/", FEED))},
            "more than one feed, in a, b:",
        ),
        ({"in": build_zip(dict.fromkeys(["a.zip", "b.zip"], build_zip(FEED)))}, "in a.zip, b.zip:"),
        ({"in/a/stop_times.txt": ""}, "in/a: incomplete GTFS feed: stops.txt is missing"),
        (
            {"in": build_zip({name: text for name, text in FEED.items() if "times" not in name})},
            "stop_times.txt is missing",
        ),
    ],
)
def test_multiple_or_incomplete_feeds_raise_error(tmp_path, contents, message):
    with pytest.raises(InputError, match=message):
        clockface.read(write_files(tmp_path, contents) / "in")


@pytest.mark.parametrize("name", ["line-plan", "line-concept"])
def test_directory_of_other_kind_with_feed_keeps_its_kind(tmp_path, name):
    directory = shutil.copytree(EXAMPLE_NETWORK_PATH.parent / name, tmp_path / name)
    write_files(directory, {"feed.zip": build_zip(FEED)})
    assert get_registry().detect_kind(directory).name == name
    assert get_registry().detect_kind(tmp_path).name == "periodic"


@pytest.mark.parametrize("marker", ["timetabling/Events.giv", "basis/Stop.giv", "comparison.json"])
def test_dataset_or_comparison_is_not_searched(tmp_path, marker):
    write_files(tmp_path, {marker: "", "runs/1/solution.gtfs": build_zip(FEED)})
    assert get_registry().detect_kind(tmp_path).name == "periodic"


def test_search_of_large_directory_stops_at_entry_limit(tmp_path, monkeypatch):
    for index in range(300):
        (tmp_path / f"{index // 10}" / f"{index}").mkdir(parents=True)
    (tmp_path / "0" / "loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe.zip")
    scanned_paths = []
    scandir = os.scandir
    monkeypatch.setattr(archive, "_MAX_SEARCH_ENTRIES", 100)
    monkeypatch.setattr(os, "scandir", lambda path: scanned_paths.append(path) or scandir(path))
    assert not archive.contains_feed(tmp_path)
    assert 0 < len(scanned_paths) < 10


@pytest.mark.parametrize(
    "contents",
    [
        {"feed.zip": build_zip(FEED | {"shapes.txt": "0" * 20_000})},
        {"feed.zip": build_zip(FEED | {"noise": os.urandom(20_000)})},
        {
            f"{index}.zip": build_zip({"in.zip": build_zip({"noise": os.urandom(3000)})})
            for index in range(3)
        },
    ],
)
def test_size_limit_applies_to_nested_archives(tmp_path, monkeypatch, contents):
    monkeypatch.setattr(table, "MAX_FEED_BYTES", 15_000)
    with pytest.raises(InputError, match="the limit of"):
        clockface.read(write_files(tmp_path, {"in.zip": build_zip(contents)}) / "in.zip")


def test_archive_nesting_depth_is_limited(tmp_path):
    data = build_zip(FEED)
    for _ in range(20):
        data = build_zip({"in.zip": data})
    with pytest.raises(InputError, match="incomplete GTFS feed"):
        clockface.read(write_files(tmp_path, {"in.zip": data}) / "in.zip")


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("subdirectory", "in"),
        ("subdirectory", "in/export"),
        ("zip in a directory", "in/a/FEED.ZIP"),
    ],
)
def test_write_feed_rejects_input_path(tmp_path, name, output):
    problem = clockface.read(write_files(tmp_path, INPUTS[name]) / "in")
    with pytest.raises(InputError, match="it is part of the input"):
        write_feed(problem, TRAM_SHIFTS, tmp_path / output, None)


def test_output_inside_feed_directory_can_be_rewritten(tmp_path):
    write_feed(clockface.read(write_files(tmp_path, FEED)), TRAM_SHIFTS, tmp_path / "out", None)
    with pytest.warns(InputWarning, match="the directory 'out' contains another feed"):
        problem = clockface.read(tmp_path)
    write_feed(problem, {}, tmp_path / "out", None)
    assert {file.name: file.read_text() for file in (tmp_path / "out").iterdir()} == FEED


def test_oversized_subdirectory_is_skipped_with_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_FEED_BYTES", 15_000)
    with pytest.warns(InputWarning, match="the directory 'films' is too large"):
        clockface.read(write_files(tmp_path, FEED | {"films/a": "0" * 20_000}))


def test_archive_paths_cannot_escape_output_directory(tmp_path):
    write_files(
        tmp_path, {"in.zip": build_zip(FEED | {"a/../../escaped": "x", "/rooted/file": "x"})}
    )
    with pytest.warns(InputWarning, match="could escape the output directory"):
        write_feed(clockface.read(tmp_path / "in.zip"), {}, tmp_path / "out", None)
    assert sorted(os.listdir(tmp_path)) == ["in.zip", "out"]
    assert (tmp_path / "out" / "rooted" / "file").exists()


def test_lowercase_file_name_takes_precedence(tmp_path):
    write_files(tmp_path, {"in.zip": build_zip(FEED | {"Stops.txt": "stop_id\n"})})
    with pytest.warns(InputWarning, match="'Stops.txt' differs only in case from"):
        assert (
            clockface.check(clockface.read(tmp_path / "in.zip"), {}).objective == BASELINE_MINUTES
        )
