"""Tests that every public name is in the reference, has a docstring and is precisely typed."""

import importlib
import os
import re
import subprocess
import sys

import griffe
import pytest

from tests.support.problems import PUBLIC_PACKAGES, REPOSITORY_ROOT, copy_package

REFERENCE_TEXT = "".join(
    page.read_text() for page in (REPOSITORY_ROOT / "docs" / "reference").glob("*.md")
)
MEMBERS_BY_ENTRY = {
    match[1]: match[2] and re.findall(r"\w+", match[2])
    for match in re.finditer(
        r"^::: (\S+)\n(?: +options: {members: (\[.*\])})?", REFERENCE_TEXT, re.M
    )
}

USER_SCRIPT = """
import clockface
from clockface.cp import CycleModel
from clockface.encoders import OrderEncoding
from clockface.instances import Green, random_signal_plan

network = clockface.read("net.txt", problem=clockface.PeriodicProblem)
result = clockface.solve(network, time_limit=1, solver="glucose4", fix={"a": 3})
timetable: clockface.Timetable | None = result.solution
period: int = result.problem.period
names: list[str] | None = result.solution  # type error
times: dict[str, int] = {"a": 0}
clockface.check(network, times)
clockface.check(network, result)
clockface.check(network, "plan.tim")
clockface.check(network, [1, 2])  # type error
clockface.write(result, "plan.tim")
clockface.write(network, "net.txt")
clockface.write({"a": 0}, "plan.tim", problem=network)
repaired: clockface.PeriodicProblem | None = clockface.explain(network).repaired
decoded: list[int] = OrderEncoding(network).decode([1])  # type error
CycleModel(network, hint=times)

junction = random_signal_plan(4)
if greens := clockface.solve(junction).solution:
    green: Green = greens["main"]
    seconds: int = greens["main"]  # type error
clockface.solve(junction, start=timetable)  # type error

def publish_zeros(run: clockface.Run[clockface.PeriodicProblem, clockface.Timetable]) -> None:
    run.publish(dict.fromkeys(run.problem.events, 0))
    run.publish([0])  # type error

clockface.solve(network, method=publish_zeros)
clockface.solve(junction, method=publish_zeros)  # type error
objective: float | None = clockface.compare("net.txt", ["sat", publish_zeros])[0]["objective"]
clockface.compare(["net.txt"], ["sat", clockface.Method("custom", publish_zeros)])
untyped_problem = clockface.read("plan.xlsx")
clockface.write(clockface.solve(untyped_problem), "times.xlsx")
untyped_solution: int = clockface.solve(untyped_problem).solution  # type error
"""


@pytest.fixture(name="site_directory", scope="module")
def create_site_directory(tmp_path_factory):
    return copy_package(tmp_path_factory.mktemp("site"))


@pytest.fixture(name="documented_objects", scope="module")
def load_documented_objects(site_directory):
    """Return the griffe objects of the reference's entries and their members, by dotted path."""
    package = griffe.load("clockface", search_paths=[site_directory], try_relative_path=False)
    objects_by_path = {}
    for path, members in MEMBERS_BY_ENTRY.items():
        objects_by_path[path] = entry = package[path.removeprefix("clockface.")]
        if members is None and entry.is_class:
            members = [name for name in entry.members if not name.startswith("_")]
        objects_by_path |= {f"{path}.{name}": entry[name] for name in members or ()}
    return objects_by_path


def test_reference_lists_exactly_public_names():
    def get_identity(path):
        package, _, name = path.rpartition(".")
        return name, id(getattr(importlib.import_module(package), name))

    public_paths = (
        f"{package}.{name}"
        for package in PUBLIC_PACKAGES
        for name in importlib.import_module(package).__all__
    )
    assert set(map(get_identity, public_paths)) == set(map(get_identity, MEMBERS_BY_ENTRY))


@pytest.mark.slow
def test_documented_objects_have_docstrings(documented_objects):
    assert len(documented_objects) > 2 * len(MEMBERS_BY_ENTRY)
    assert [path for path, entry in documented_objects.items() if not entry.docstring] == []


@pytest.mark.slow
def test_signatures_use_any_only_for_json_values(documented_objects):
    for path, entry in documented_objects.items():
        function = entry.all_members.get("__init__") if entry.is_class else entry
        if function and function.is_function:
            parameter_annotations = [
                parameter.annotation
                for parameter in function.parameters
                if parameter.name not in ("self", "cls")
            ]
            annotations = [*parameter_annotations, function.returns]
            assert None not in annotations, path
        else:
            annotations = [entry.annotation] if entry.is_attribute else []
        text = str(list(map(str, annotations))).replace("Mapping[str, Any]", "")
        assert path.endswith("Field.value") or not re.search(r"\bAny\b", text), path


@pytest.mark.slow
@pytest.mark.subprocess
def test_mypy_reports_exactly_expected_errors_in_user_script(site_directory, tmp_path):
    (tmp_path / "script.py").write_text(USER_SCRIPT)
    # mypy treats PYTHONPATH as installed packages, so this also tests the `py.typed` marker.
    environment = {**os.environ, "PYTHONPATH": str(site_directory)}
    # Reuse the cache of CI's mypy run, which already contains the third-party libraries.
    cache_arguments = "--cache-dir", REPOSITORY_ROOT / ".mypy_cache"
    command = [sys.executable, "-m", "mypy", "--strict", *cache_arguments, "script.py"]
    process = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    error_lines = set(map(int, re.findall(r"script.py:(\d+): error", process.stdout)))
    expected_lines = {
        line_number
        for line_number, line in enumerate(USER_SCRIPT.split("\n"), 1)
        if line.endswith("# type error")
    }
    assert error_lines == expected_lines, process.stdout
