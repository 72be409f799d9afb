"""Tests of the warning for names that differ only in case."""

import json

import pytest

from clockface import InputWarning, read
from tests.support.problems import REPOSITORY_ROOT


@pytest.mark.parametrize(
    ("kind", "key", "entity"),
    [
        ("event-signals", "to", "nodes"),
        ("event-signals", "junction", "junctions"),
        ("oriented-flow", "to", "nodes"),
        ("ship-itineraries", "to", "nodes"),
    ],
)
def test_reader_warns_of_names_that_differ_only_in_case(tmp_path, kind, key, entity):
    example_path = REPOSITORY_ROOT / "extensions" / kind.replace("-", "_") / f"{kind}.json"
    document = json.loads(example_path.read_text())
    document.pop("nodes", None)
    first_arc = document["arcs"][0]
    misspelt_arc = first_arc | {key: first_arc[key].upper()}
    if "id" in first_arc:
        misspelt_arc["id"] = "new"
    document["arcs"].append(misspelt_arc)
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(document))
    with pytest.warns(InputWarning, match=f"count as different {entity}"):
        read(path)
