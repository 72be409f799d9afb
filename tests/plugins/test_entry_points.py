"""Tests of a minimal plug-in, and of plug-ins with invalid entry points."""

import pytest

from tests.support.problems import EXAMPLE_NETWORK_PATH

pytestmark = [pytest.mark.slow, pytest.mark.subprocess]

MINIMAL_PLUGIN_SOURCE = """
from clockface import Kind, Method, Problem, Verdict

class Guess(Problem[int]):
    def __init__(self, path):
        self.expected = int(path.read_text())

def publish_expected(run):
    run.publish(run.problem.expected)

def check_guess(problem, value):
    return Verdict(0, [] if value == problem.expected else [f"{value} is wrong"])

def build_kind(name):
    methods = [Method("a", publish_expected)]
    return Kind(name=name, problem_type=Guess, read=Guess, check=check_guess, methods=methods)

PLUGIN = build_kind("guess")
"""


@pytest.fixture(name="site_directory")
def get_site_directory(tmp_path):
    return tmp_path / "site"


def install_plugin(site_directory, name, group, code):
    """Install `code` as the module `name`, with its `PLUGIN` as an entry point of `group`."""
    metadata_directory = site_directory / f"{name}-1.dist-info"
    metadata_directory.mkdir(parents=True)
    (metadata_directory / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n"
    )
    (metadata_directory / "entry_points.txt").write_text(
        f"[clockface.{group}]\n{name} = {name}:PLUGIN\n"
    )
    (site_directory / f"{name}.py").write_text(code)


def test_kind_needs_only_reader_checker_and_method(run_with_plugins, site_directory, tmp_path):
    install_plugin(site_directory, "minimal", "kinds", MINIMAL_PLUGIN_SOURCE)
    (tmp_path / "seven").write_text("7")
    (tmp_path / "eight").write_text("8")
    options = "--problem", "guess", "--json"
    solve_process = run_with_plugins(
        site_directory, "solve", "seven", "-o", "s.json", "--report", "r.html", *options
    )
    assert solve_process.fields["status"] == "feasible"
    assert (tmp_path / "r.html").exists()
    check_process = run_with_plugins(site_directory, "check", "eight", "s.json", *options)
    assert [violation["message"] for violation in check_process.fields["violations"]] == [
        "7 is wrong"
    ]
    assert (
        run_with_plugins(site_directory, "explain", "seven", *options).fields["status"]
        == "feasible"
    )
    for unsupported_command in ["example", "guess"], ["encode", "seven", "-o", "s.cnf", *options]:
        process = run_with_plugins(site_directory, *unsupported_command)
        assert process.returncode == 2
        assert len(process.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("group", "code", "message"),
    [
        ("kinds", "import not_installed", "not_installed"),
        ("kinds", "def (", "SyntaxError"),
        ("kinds", "raise SystemExit(3)", "SystemExit"),
        ("kinds", "print('{'); PLUGIN = 3", "must be a clockface.Kind, got int"),
        (
            "kinds",
            MINIMAL_PLUGIN_SOURCE + "PLUGIN = build_kind('periodic')",
            "the kind periodic has the same name",
        ),
        (
            "methods",
            MINIMAL_PLUGIN_SOURCE + "PLUGIN = Method('b', publish_expected)",
            "with a problem_type",
        ),
        (
            "methods",
            "from clockface import Method, PeriodicProblem\n"
            "PLUGIN = Method('sat', print, problem_type=PeriodicProblem)",
            "already has a method sat",
        ),
    ],
    ids=range(7),
)
def test_broken_plugin_is_skipped_with_single_warning(
    run_with_plugins, site_directory, group, code, message
):
    install_plugin(site_directory, "broken", group, code)
    install_plugin(site_directory, "minimal", "kinds", MINIMAL_PLUGIN_SOURCE)
    process = run_with_plugins(site_directory, "methods", "--json")
    assert {"periodic", "guess"} <= {method["problem"] for method in process.fields["methods"]}
    assert process.returncode == 0
    assert process.stderr.count("the plug-in broken") == 1
    assert message in process.stderr
    assert "Traceback" not in process.stderr


def test_comparison_warns_once_about_broken_plugin(run_with_plugins, site_directory):
    install_plugin(site_directory, "broken", "kinds", "import not_installed")
    options = "--method", "matching", "--seeds", 2, "-o", "out", "--json"
    process = run_with_plugins(site_directory, "compare", EXAMPLE_NETWORK_PATH, *options)
    assert [run["status"] for run in process.fields["runs"]] == ["feasible"] * 2
    assert process.stderr.count("the plug-in broken") == 1
