"""Tests of the example plug-in, installed with pip and used through the commands."""

import ast
import importlib
import itertools
import json
import random
import shutil
import subprocess
import sys
from functools import partial

import pytest

import clockface
from clockface import _registry
from tests.support.problems import PUBLIC_PACKAGES, REPOSITORY_ROOT

pytestmark = [pytest.mark.slow, pytest.mark.subprocess]

PLUGIN_DIRECTORY = REPOSITORY_ROOT / "examples" / "plugin"
NETWORK_TEXT = "1; 1; 2; 20; 30; 1\n2; 2; 1; 30; 40; 3\n"


@pytest.fixture(name="site_directory", scope="module")
def install_example_plugin(tmp_path_factory):
    """Install a copy of the example plug-in, and return the installation directory."""
    directory = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(PLUGIN_DIRECTORY, directory / "source")  # pip writes build files here.
    options = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    pip_command = [sys.executable, "-m", "pip", "install", *options]
    subprocess.run(
        [*pip_command, "--target", directory / "site", source], check=True, capture_output=True
    )
    return directory / "site"


@pytest.fixture(name="run_command")
def create_plugin_command_runner(run_with_plugins, site_directory):
    return partial(run_with_plugins, site_directory)


def test_plugin_kind_supports_example_solve_check_and_report(run_command, tmp_path):
    assert "clockface solve bays.json" in run_command("example", "bays").stdout
    solve_process = run_command(
        "solve", "bays.json", "-o", "plan.json", "--report", "plan.html", "--json"
    )
    assert (solve_process.returncode, solve_process.stderr) == (0, "")
    assert (solve_process.fields["status"], solve_process.fields["objective"]) == ("optimal", 3)
    assert "University" in (tmp_path / "plan.html").read_text()
    assert run_command("check", "bays.json", "plan.json", "--json").fields["objective"] == 3

    check_process = run_command("check", "bays.json", "plan.json", "--clearance", 1)
    assert check_process.returncode == 1
    assert "Harbour and Hospital meet in bay 2" in check_process.stdout
    assert run_command("solve", "bays.json", "--clearance", 3, "--json").fields["objective"] == 4


def test_plugin_method_solves_periodic_problem(run_command, tmp_path):
    (tmp_path / "net.txt").write_text(NETWORK_TEXT)
    methods = run_command("methods", "--json").fields["methods"]
    assert {("periodic", "random-descent"), ("bays", "first-fit")} <= {
        (method["problem"], method["name"]) for method in methods
    }
    options = "--method", "random-descent", "--iterations", 500, "--json"
    fields = run_command("solve", "net.txt", *options).fields
    assert (fields["method"], fields["status"], fields["objective"]) == (options[1], "feasible", 10)


def test_compare_supports_plugin_kind_and_method(run_command, tmp_path):
    run_command("example", "bays")
    (tmp_path / "net.txt").write_text(NETWORK_TEXT)
    (run,) = run_command("compare", "bays.json", "-o", "bays", "--json").fields["runs"]
    assert (run["status"], run["objective"]) == ("optimal", 3)
    options = "--method", "random-descent", "--time-limit", 3, "-o", "net", "--json"
    (run,) = run_command("compare", "net.txt", *options).fields["runs"]
    assert (run["method"], run["objective"]) == ("random-descent", 10)


@pytest.mark.parametrize(
    ("problem", "solution", "message"),
    [
        ({"buses": [{"id": "a"}]}, {}, "p.json: buses[0]: a bus needs"),
        ({}, {}, "p.json: not a valid bays problem"),
        ({"buses": []}, {"a": "one"}, "s.json: solution: Expected `int`"),
        ({"buses": []}, {"a": 1}, "unknown bus id: 'a'"),
    ],
)
def test_invalid_input_prints_single_error_line(run_command, tmp_path, problem, solution, message):
    (tmp_path / "p.json").write_text(json.dumps({"problem": "bays", **problem}))
    (tmp_path / "s.json").write_text(json.dumps({"problem": "bays", "solution": solution}))
    process = run_command("check", "p.json", "s.json")
    assert process.returncode == 2
    assert message in process.stderr
    assert len(process.stderr.splitlines()) == 1


def test_first_fit_optimum_matches_brute_force(site_directory, monkeypatch):
    monkeypatch.syspath_prepend(site_directory)
    monkeypatch.setattr(_registry, "_registry", None)
    bays = importlib.import_module("clockface_bays.bays")
    rng = random.Random(0)
    for _ in range(40):
        starts = {bus_id: rng.randrange(12) for bus_id in "abcd"}
        buses = [
            bays.Bus(bus_id, start, start + rng.randint(1, 6)) for bus_id, start in starts.items()
        ]
        problem = bays.BayProblem(buses, rng.randrange(3))
        plans = (
            dict(zip(starts, assignment, strict=True))
            for assignment in itertools.product(range(4), repeat=4)
        )
        check_results = [bays.check_solution(problem, plan) for plan in plans]
        result = clockface.solve(problem)
        assert result.status == "optimal"
        assert result.objective == min(
            check_result.objective for check_result in check_results if check_result.feasible
        )


@pytest.mark.parametrize(("name", "max_line_count"), [("bays.py", 149), ("descent.py", 29)])
def test_plugin_source_is_short_and_imports_only_public_names(name, max_line_count):
    text = (PLUGIN_DIRECTORY / "clockface_bays" / name).read_text()
    assert len(text.splitlines()) <= max_line_count
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("clockface"):
            assert node.module in PUBLIC_PACKAGES
            assert {alias.name for alias in node.names} <= {
                *importlib.import_module(node.module).__all__
            }
