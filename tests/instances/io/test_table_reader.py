"""Tests of the table reader, through the PESPlib format."""

import pytest

from clockface import InputError, read
from clockface.instances import limits

CANONICAL_TEXT = "1; 1; 2; 3; 5; 2.5\n2; 2; 7; 61; 120; 1200\n"
EXPECTED_ACTIVITIES = [(1, 1, 2, 3, 5, 2.5), (2, 2, 7, 61, 120, 1200)]
HEADER = "id; from; to; lower; upper; weight\n"

FILE_VARIANTS = {
    "utf-8 with BOM": CANONICAL_TEXT.encode("utf-8-sig"),
    "utf-16": CANONICAL_TEXT.encode("utf-16"),
    "utf-16 without BOM": CANONICAL_TEXT.encode("utf-16-le"),
    "utf-16 big-endian": ("\ufeff" + CANONICAL_TEXT).encode("utf-16-be"),
    "windows-1252": ("Zürich \u2013 Genève\n" + CANONICAL_TEXT).encode("cp1252"),
    "crlf": CANONICAL_TEXT.replace("\n", "\r\n"),
    "cr": CANONICAL_TEXT.replace("\n", "\r"),
    "no final newline": CANONICAL_TEXT.strip(),
    "commas": CANONICAL_TEXT.replace("; ", ","),
    "tabs": CANONICAL_TEXT.replace("; ", "\t"),
    "spaces": CANONICAL_TEXT.replace(";", "  "),
    "decimal comma": CANONICAL_TEXT.replace(".", ","),
    "decimal comma, tabs": CANONICAL_TEXT.replace(".", ",").replace("; ", "\t"),
    "decimal comma, commas": CANONICAL_TEXT.replace("; ", ",").replace("2.5", '"2,5"'),
    "decimal commas throughout": "1,0;1,0;2,0;3,0;5,0;2,5\n2,0;2,0;7,0;61,0;120,0;1200,0\n",
    "5.0 for 5": CANONICAL_TEXT.replace("; 5;", "; 5.0;"),
    "thousands": CANONICAL_TEXT.replace("1200", "1,200"),
    "thousands with a point": CANONICAL_TEXT.replace(".", ",").replace("1200", "1.200"),
    "thousands with a space": CANONICAL_TEXT.replace("1200", "1\u00a0200"),
    "full-width digits": CANONICAL_TEXT.replace("61", "\uff16\uff11"),
    "code fence": f"```csv\n{CANONICAL_TEXT}```\n",
    "moved comment mark": "weight;# id;from;to;lower;upper\n2.5;1;1;2;3;5\n1200;2;2;7;61;120\n",
    "exponent": CANONICAL_TEXT.replace("1200", "1.2E+3"),
    "quotes": '"1";"1";"2";"3";"5";"2.5"\n"2";"2";"7";"61";"120";"1200"\n',
    "blank and empty rows": "\n;;;;;\n" + CANONICAL_TEXT.replace("\n", "\n  \n;;;;;\n"),
    "empty columns": "".join(f";;{row};;\n" for row in CANONICAL_TEXT.splitlines()),
    "comments": "# made in 2026; by us\n" + CANONICAL_TEXT.replace("\n", " # it's 5\" long; so\n"),
    "header": HEADER + CANONICAL_TEXT,
    "foreign header": "Nr;von;nach;unten;oben;Gewicht\n" + CANONICAL_TEXT,
    "title": "Network 2026, draft 3\n\n" + HEADER + CANONICAL_TEXT,
    "title in cells": "Exported;2026;;;;\n" + HEADER + CANONICAL_TEXT,
    "title that opens with a year": "2026;Network;;;;\n" + HEADER + CANONICAL_TEXT,
    "Excel delimiter line": "sep=,\n" + CANONICAL_TEXT.replace("; ", ","),
    "reordered columns": "Weight,ID,To,From,Upper,Lower\n2.5,1,2,1,5,3\n1200,2,7,2,120,61\n",
    "a column of notes": HEADER.replace("\n", "; note\n")
    + CANONICAL_TEXT.replace("\n", "; fast\n"),
}

ERRORS_BY_CONTENT = {
    "1; 1; 2; 3; 5\n": "line 1: the row has 5 of the 6 columns",
    "1; 1; 2\n" + CANONICAL_TEXT: "line 1: the row has 3 of the 6 columns",
    CANONICAL_TEXT + "3; 1\n": "line 3: the row has 2 of the 6 columns",
    "1,1,2,3,5,2,5\n": "line 1: the row has 7 columns, not 6",
    "1; 1; 2; three; 5; 1\n": "line 1: the lower bound must be a number, got 'three'",
    "one; 1; 2; 3; 5; 1\n" + CANONICAL_TEXT: "line 1: the id must be a number, got 'one'",
    CANONICAL_TEXT + "\n3; 1; 2; ; 5; 1\n": "line 4: the lower bound is missing",
    "1; 1; 2; 3.5; 5; 1\n": "line 1: the lower bound must be an integer, got '3.5'",
    "1; 1; 2; 6; 5; 1\n": "line 1: activity 1: the upper bound 5 is below the lower bound 6",
    CANONICAL_TEXT + "2; 1; 2; 3; 5; 1\n": "line 3: activity 2: this id is already in use",
    "1; 1; 2; 3; 5; -1\n": "line 1: activity 1: the weight must not be negative, got -1",
    "1; 1; 2; 3; 5; inf\n": "line 1: the weight must be a finite number, got 'inf'",
    "1; 1; 2; 3; 5; nan\n": "line 1: the weight must be a number, got 'nan'",
    "1; 1; 2; 3; 5; 1e999\n": "line 1: the weight is '1e999', beyond the limit",
    f"1; 1; 2; 3; {'9' * 5000}; 1\n": "line 1: the upper bound is '9999.*beyond the limit",
    "1; 1; 2; 3; 5; 1,234\n": "line 1: the weight is '1,234'.*write 1.234 or 1234",
    "weight; Nr; von; nach; min; max\n"
    + CANONICAL_TEXT: "line 1: expected the column id, got 'weight'",
    "#N/A; 1; 2; 3; 5; 1\n" + CANONICAL_TEXT: "line 1: the id must be a number, got '#N/A'",
    CANONICAL_TEXT + "3; 1; 2; 3; 5; #REF!\n": "line 3: the weight must be a number, got '#REF!'",
    "": "no activities",
    "# only a comment\n" + HEADER: "no activities",
    CANONICAL_TEXT + "\x00\x01\x02": "line 3: this is binary data",
    "PK\x03\x04": "workbook",
    "1;" * 60_000: "line 1: longer than the limit",
}


@pytest.mark.parametrize("variant_name", FILE_VARIANTS)
def test_formatting_variants_give_same_activities(variant_name, tmp_path):
    content = FILE_VARIANTS[variant_name]
    path = tmp_path / "net.csv"
    path.write_bytes(content if type(content) is bytes else content.encode())
    assert [activity[:6] for activity in read(path).activities] == EXPECTED_ACTIVITIES


@pytest.mark.parametrize("content", ERRORS_BY_CONTENT, ids=ERRORS_BY_CONTENT.values())
def test_invalid_file_error_states_location_and_reason(content, tmp_path):
    path = tmp_path / "net.txt"
    path.write_text(content)
    with pytest.raises(InputError, match=f"net.txt.*{ERRORS_BY_CONTENT[content]}"):
        read(path)


def test_missing_file_error_states_path(tmp_path):
    with pytest.raises(InputError, match=r"missing\.txt: cannot read it"):
        read(tmp_path / "missing.txt")


def test_file_above_size_limit_is_rejected(tmp_path):
    path = tmp_path / "huge.txt"
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 128 MiB"):
        read(path)


@pytest.mark.slow
def test_file_above_row_limit_is_rejected_before_parsing(tmp_path):
    path = tmp_path / "long.txt"
    path.write_text("1\n" * (limits.MAX_ACTIVITIES + 1000))
    with pytest.raises(InputError, match="more than 2,000,000 rows"):
        read(path)
