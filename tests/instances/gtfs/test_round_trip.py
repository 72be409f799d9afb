"""Round trips that change only the shifted cells, for each encoding and file layout."""

import codecs
import random
import zipfile

import pytest

import clockface
from clockface.instances.retiming.writer import write_feed
from tests.support.hub_feed import (
    BASELINE_MINUTES,
    FIRST_SHIP_CALL,
    FREQUENCIES_HEADER,
    LAST_SHIP_CALL,
    TRAM_SHIFTS,
    build_feed_tables,
    build_ship_trip,
    capture_warnings,
    load_feed,
    write_files,
)


def shift_tram_times(text):
    """Apply `TRAM_SHIFTS` to `text` by string replacement."""
    return text.replace(":35:", ":30:").replace(":45:", ":40:")


def run_round_trip(tmp_path, files, shifts=TRAM_SHIFTS):
    """Read `files`, write and reread `shifts`, and return the problem and the output files."""
    problem, messages = capture_warnings(
        lambda: clockface.read(write_files(tmp_path / "in", files))
    )
    assert not messages
    output_path = tmp_path / "out.zip"
    write_feed(problem, shifts, output_path, None)
    assert clockface.read_solution(problem, output_path) == shifts
    with zipfile.ZipFile(output_path) as archive:
        return problem, {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize(
    ("encoding", "word", "language"),
    [
        ("cp1252", "Bâle", ""),
        ("latin-1", "a\x81b\x9dc", ""),  # bytes that Windows-1252 leaves undefined
        ("cp932", "ソ表駅", "ja"),  # whose second bytes are backslashes
        ("cp1251", "Вокзал", "ru-RU"),
        ("cp950", "車站", "zh-TW"),
        ("utf-8", "Zürich\u2028駅", ""),
        *(
            (f"utf-{bits}-{byte_order}", "駅🚉", "")
            for bits in (16, 32)
            for byte_order in ("le", "be")
        ),
    ],
)
@pytest.mark.parametrize("has_bom", [False, True])
def test_encoding_is_preserved(tmp_path, encoding, word, language, has_bom):
    bom = "\ufeff".encode(encoding if "utf" in encoding else "utf-8") if has_bom else b""
    texts = build_feed_tables(agency=["agency_name,agency_lang", f"{word},{language}"])
    texts = {name: text.replace("hub", word) for name, text in texts.items()}
    problem, output_files = run_round_trip(
        tmp_path, {name: bom + text.encode(encoding) for name, text in texts.items()}
    )
    assert clockface.check(problem, {}).objective == BASELINE_MINUTES
    assert problem.trip_instances.feed.stops[1].id == word
    assert output_files == {
        name: bom + shift_tram_times(text).encode(encoding) for name, text in texts.items()
    }


def test_ids_match_across_mixed_encodings(tmp_path):
    def encode_contents(transform):
        texts = {
            name: transform(text).replace("tram", "trâm")
            for name, text in build_feed_tables().items()
        }
        lines = enumerate(texts["stop_times.txt"].replace("hub", "hüb").splitlines(keepends=True))
        return {name: text.encode() for name, text in texts.items()} | {
            "stops.txt": texts["stops.txt"].replace("hub", "hüb").encode("utf-16"),
            "routes.txt": texts["routes.txt"].encode("cp1252"),
            "stop_times.txt": b"".join(
                text.encode("cp1252" if index % 3 else "utf-8") for index, text in lines
            ),
        }

    shifts = {trip_id.replace("tram", "trâm"): shift for trip_id, shift in TRAM_SHIFTS.items()}
    problem, output_files = run_round_trip(tmp_path, encode_contents(str), shifts)
    assert clockface.check(problem, {}).objective == BASELINE_MINUTES
    assert output_files == encode_contents(shift_tram_times)


def test_ids_match_in_undeclared_code_page(tmp_path):
    files = {
        name: text.replace("hub", "中央駅").encode("cp932")
        for name, text in build_feed_tables().items()
    }
    feed, messages = load_feed(tmp_path, files)
    assert feed.is_timed.all()
    assert len(messages) == 1
    assert "stops.txt, line 3: the text" in messages[0]


def test_truncated_final_character_is_preserved(tmp_path):
    def encode_contents(text):
        return codecs.BOM_UTF16_LE + text.encode("utf-16-le") + b"\n"

    text = build_feed_tables()["stop_times.txt"]
    _, output_files = run_round_trip(
        tmp_path, build_feed_tables() | {"stop_times.txt": encode_contents(text)}
    )
    assert output_files["stop_times.txt"] == encode_contents(shift_tram_times(text))


def make_line_mapper(transform):
    """Return a function that applies `transform(index, line)` to each line of a text."""
    return lambda text: "".join(
        transform(index, line) for index, line in enumerate(text.splitlines())
    )


LAYOUTS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "mixed endings": make_line_mapper(
        lambda index, line: line + ["\n", "\r\n", "\r\r\n", "\n\n"][index % 4]
    ),
    "no final newline": str.rstrip,
    "all quoted": make_line_mapper(lambda _, line: '"' + line.replace(",", '","') + '"\n'),
    "BOM and quotes": lambda text: '\ufeff"' + text.replace(",", '",', 1),
    "spaces": lambda text: text.replace(",", " ,  "),
    "spaces and quotes": make_line_mapper(
        lambda _, line: ' " ' + line.replace(",", '" , "') + '"\n'
    ),
    "semicolons": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "titles": lambda text: 'Export of "Lakeside, Ltd\n\nWinter,2026\n' + text,
    "trailing commas": make_line_mapper(lambda index, line: line + "," * (index % 3) + "\n"),
    "embedded quotes": make_line_mapper(
        lambda index, line: f'"a, ""{index}"" 8:00",5" gauge,{line}\n'
    ),
    "line breaks in cells": make_line_mapper(
        lambda index, line: (f'"one\r\n{index}, two",' if index else "note,") + line + "\n"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_is_preserved(tmp_path, layout):
    texts = {name: LAYOUTS[layout](text) for name, text in build_feed_tables().items()}
    problem, output_files = run_round_trip(tmp_path, texts)
    assert clockface.check(problem, {}).objective == BASELINE_MINUTES
    assert output_files == {name: shift_tram_times(text).encode() for name, text in texts.items()}


def test_line_numbers_account_for_multiline_cells(tmp_path):
    rows = [f'y{index},"One\ntwo\nthree",{40 + index / 1000},8,' for index in range(700)]
    feed, messages = load_feed(tmp_path, build_feed_tables(stops=[*rows, "hub,Again,47,8,"]))
    assert len(feed.stops) == 703
    assert {stop.name for stop in feed.stops[3:]} == {"One\ntwo\nthree"}
    assert len(messages) == 1
    assert "line 2105: stop 'hub'" in messages[0]


@pytest.mark.parametrize(
    "rows",
    [
        'y,"Y,46,8,',
        'y,"Y,46,8,\n',
        'y,"Y,46,8,\nz,Z,45,8,\n',
        'y,"Y,46,8,\nz,"Z",45,8\n',
        'y,"Y,46,8,\nz,Z",45,8,\n',
        pytest.param('y,"Y,46,8,\n' + "z,Z,45,8,\n" * 20_000, id="over the field size limit"),
    ],
)
@pytest.mark.parametrize("preceding_row_count", [0, 496, 497])
def test_unclosed_quote_raises_error_with_line_number(tmp_path, rows, preceding_row_count):
    files = build_feed_tables(stops=[f"s{index},S,46,8," for index in range(preceding_row_count)])
    files["stops.txt"] += rows
    expected = f"stops.txt, line {5 + preceding_row_count}: a quote is not closed"
    with pytest.raises(clockface.InputError, match=expected):
        load_feed(tmp_path, files)


def test_unclosed_quote_in_header_raises_error(tmp_path):
    files = build_feed_tables()
    files["stops.txt"] = files["stops.txt"].replace("stop_name", '"stop_name')
    with pytest.raises(clockface.InputError, match="line 1: a quote is not closed"):
        load_feed(tmp_path, files)


def test_extra_files_and_subdirectories_are_copied(tmp_path):
    extra_files = {
        "locations.geojson": b"{}",
        "docs/maps/a.png": b"\x89PNG\xff",
        "docs/stops.txt": b"x",
    }
    _, output_files = run_round_trip(
        tmp_path, build_feed_tables() | extra_files | {".DS_Store": b""}
    )
    assert output_files.keys() == build_feed_tables().keys() | extra_files.keys()
    write_feed(clockface.read(tmp_path / "out.zip"), {}, tmp_path / "again", None)
    assert all(
        (tmp_path / "again" / name).read_bytes() == data for name, data in extra_files.items()
    )


def build_frequency_feed(*rows):
    """Return a feed whose frequencies.txt has `rows`, with CRLF and no final line ending."""
    files = build_feed_tables(
        **build_ship_trip(FIRST_SHIP_CALL, LAST_SHIP_CALL), frequencies=[FREQUENCIES_HEADER, *rows]
    )
    return files | {"frequencies.txt": files["frequencies.txt"].replace("\n", "\r\n").rstrip()}


def test_frequency_row_is_split_where_shift_changes(tmp_path):
    shifts = {("x", 43200 + 600): 120, ("x", 43200 + 1200): -180}
    _, output_files = run_round_trip(
        tmp_path, build_frequency_feed('"x", 12:00:00,"12:45:00",600 ,1'), shifts
    )
    assert output_files["frequencies.txt"].decode().split("\r\n")[1:] == [
        '"x", 12:00:00,"12:09:59",600 ,1',
        '"x", 12:12:00,"12:17:00",600 ,1',
        '"x", 12:17:00,"12:26:59",600 ,1',
        '"x", 12:30:00,"12:45:00",600 ,1',
    ]


@pytest.mark.parametrize("seed", range(20))
def test_individually_shifted_departures_round_trip(tmp_path, seed):
    rng = random.Random(seed)
    rows = "x,13:00:00,13:50:01,600,1", "x,12:00:00,13:00:00,600,1", "x,15:00:00,15:00:00,60,1"
    shifts = {("x", start): 60 * rng.randint(-4, 5) for start in range(43200, 50400, 600)}
    shifts = {key: shift for key, shift in shifts.items() if shift and rng.random() < 0.6}
    _, output_files = run_round_trip(tmp_path, build_frequency_feed(*rows), shifts)
    assert output_files["frequencies.txt"].endswith(rows[2].encode())
    assert not capture_warnings(lambda: clockface.read(tmp_path / "out.zip"))[1]
