"""Round trips of the demo drawings that are distributed with the Netzgrafik-Editor."""

import json

import pytest

import clockface
from clockface import InputError
from tests.support.netzgrafik import (
    TIME_KEYS,
    compute_peak_occupancies,
    find_coupled_and_spaced_pairs,
)
from tests.support.problems import require_shared_path

pytestmark = pytest.mark.filterwarnings("ignore:.*(made no worse|as in today)")

DEMOS = "Demo_Netzgrafik_Fernverkehr_2024", "netzgrafik_demo_takte", "netzgrafik_raum_luzern"


def find_editor_warnings(document):
    """Return a key for each inconsistent section time and each irregular dwell in `document`."""
    warning_keys = set()
    sections = {section["id"]: section for section in document["trainrunSections"]}
    for section_id, section in sections.items():
        departure, arrival, return_departure, return_arrival = (
            section[key]["time"] for key in TIME_KEYS
        )
        travel_time = section["travelTime"]["time"]
        errors = (
            departure + travel_time - arrival,
            return_departure + travel_time - return_arrival,
            departure + return_arrival,
            arrival + return_departure,
        )
        for error_index, error in enumerate(errors):
            if 1 / 60 < error % 60 < 60 - 1 / 60:
                warning_keys.add((section_id, error_index))
    categories = {
        category["id"]: category["fachCategory"]
        for category in document["metadata"]["trainrunCategories"]
    }
    category_by_trainrun = {
        trainrun["id"]: categories[trainrun["categoryId"]] for trainrun in document["trainruns"]
    }
    for node in document["nodes"]:
        section_by_port = {
            port["id"]: sections[port["trainrunSectionId"]] for port in node["ports"]
        }
        for transition in node["transitions"]:
            incoming_section = section_by_port[transition["port1Id"]]
            arrival = get_time_at_node(incoming_section, node, "Arrival")
            departure = get_time_at_node(section_by_port[transition["port2Id"]], node, "Departure")
            category = category_by_trainrun[incoming_section["trainrunId"]]
            category_dwell = node["trainrunCategoryHaltezeiten"][category]["haltezeit"]
            expected_dwell = 0 if transition["isNonStopTransit"] else category_dwell
            if round(departure - arrival - expected_dwell, 3) % 60:
                warning_keys.add((node["id"], transition["id"], "stop"))
    return warning_keys


def get_time_at_node(section, node, kind):
    """Return the minute of `section` at `node`. `kind` is "Arrival" or "Departure"."""
    side = "source" if section["sourceNodeId"] == node["id"] else "target"
    return section[side + kind]["time"]


@pytest.mark.slow
@pytest.mark.parametrize("name", DEMOS)
def test_solved_demo_improves_objective_and_changes_only_unlocked_times(tmp_path, name):
    input_path = require_shared_path("data", "netzgrafik", f"{name}.json")
    output_path = tmp_path / "out.json"
    problem = clockface.read(input_path)
    result = clockface.solve(problem, iterations=6, workers=1)
    clockface.write(result, output_path)
    assert result.objective < result.figures["baseline"]
    check_result = clockface.check(problem, output_path)
    assert check_result.feasible
    assert check_result.objective == result.objective
    assert clockface.check(clockface.read(output_path), output_path).objective == result.objective
    baseline = json.loads(input_path.read_text())
    solution = json.loads(output_path.read_text())
    assert find_editor_warnings(solution) <= find_editor_warnings(baseline)
    for baseline_pairs, solution_pairs in zip(
        find_coupled_and_spaced_pairs(baseline),
        find_coupled_and_spaced_pairs(solution),
        strict=True,
    ):
        assert baseline_pairs <= solution_pairs
    baseline_peaks = compute_peak_occupancies(baseline)
    solution_peaks = compute_peak_occupancies(solution)
    for node in baseline["nodes"]:
        assert solution_peaks[node["id"]] <= max(node["perronkanten"], baseline_peaks[node["id"]])
    for old_section, new_section in zip(
        baseline["trainrunSections"], solution["trainrunSections"], strict=True
    ):
        for key in TIME_KEYS:
            if old_section[key]["lock"]:
                assert new_section[key]["time"] == old_section[key]["time"]
            for field in "time", "consecutiveTime":
                new_section[key][field] = old_section[key][field]
    assert solution == baseline


@pytest.mark.slow
@pytest.mark.parametrize("name", DEMOS)
def test_unwrapped_two_hourly_departures_match_editor(name):
    problem = clockface.read(require_shared_path("data", "netzgrafik", f"{name}.json"))
    sections = problem.drawing.document["trainrunSections"]
    legs = [leg for leg, trainrun in problem.trainrun_by_leg.items() if trainrun.interval == 120]
    expected_times = [
        sections[leg.section_index][leg.time_keys[0]]["consecutiveTime"] % 120 for leg in legs
    ]
    assert legs
    assert [problem.baseline_leg_times[leg][0] % 120 for leg in legs] == expected_times


def test_unknown_node_error_names_json_path(tmp_path):
    document = json.loads(require_shared_path("data", "netzgrafik", f"{DEMOS[1]}.json").read_text())
    document["trainrunSections"][2]["targetNodeId"] = 99
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(
        InputError, match=r"a.json: trainrunSections\[2\].targetNodeId: there is no node"
    ):
        clockface.read(tmp_path / "a.json")
