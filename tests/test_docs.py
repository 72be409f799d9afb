"""Tests that the manual's examples run, and that it documents every public name."""

import importlib
import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

from clockface import read, solve
from tests.support.problems import EXAMPLE_NETWORK_PATH, PUBLIC_PACKAGES, REPOSITORY_ROOT

README_PATH = REPOSITORY_ROOT / "README.md"
DOCS_DIRECTORY = REPOSITORY_ROOT / "docs"
PAGE_PATHS = [
    README_PATH,
    *(
        path
        for path in sorted(DOCS_DIRECTORY.rglob("*.md"))
        if path.parent.name != "extensions" or find_spec("clockface.extensions")
    ),
]

# By command, the options that keep a run short. An iteration limit, unlike a short time limit,
# yields a solution on a loaded machine too. They override earlier values on the command line.
LIMIT_OPTIONS = {
    "solve": ["--iterations", "1", "--workers", "1", "--time-limit", "120"],
    "simulate": ["--days", "10"],
}


def find_code_blocks(page_path, language):
    """Return the content of each fenced code block of `language` in the page."""
    return re.findall(rf"```{language}\n(.*?)```", page_path.read_text("utf-8"), re.DOTALL)


def format_page_id(page_path):
    return page_path.relative_to(REPOSITORY_ROOT).with_suffix("").as_posix()


def iter_shell_commands(page_path):
    """Yield the words of each command in the page's `sh` blocks, splitting lines at `&&`."""
    for block in find_code_blocks(page_path, "sh"):
        for command in re.split(r"&&|\n", block):
            if words := shlex.split(command, comments=True):
                yield words


@pytest.fixture(name="example_directory")
def enter_example_directory(tmp_path, monkeypatch):
    """Change to a directory that has the bundled examples at their path in the repository."""
    shutil.copytree(EXAMPLE_NETWORK_PATH.parent, tmp_path / "instances" / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("example_directory")
@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{format_page_id(page_path)}-{block_index}")
        for page_path in PAGE_PATHS
        for block_index, code in enumerate(find_code_blocks(page_path, "python"))
    ],
)
def test_python_example_runs(code):
    exec(code, {"__name__": "__main__"})


@pytest.mark.slow
@pytest.mark.usefixtures("example_directory")
@pytest.mark.parametrize(
    ("page_path", "expected_files"),
    [
        (README_PATH, ["timetable.xlsx", "day.html", "vehicles.html", "delays.html", "better.zip"]),
        (DOCS_DIRECTORY / "tutorial.md", ["revised.csv", "revised.html", "day.html", "feed.zip"]),
    ],
    ids=["README", "tutorial"],
)
def test_shell_commands_succeed(page_path, expected_files, clockface):
    for program, *arguments in iter_shell_commands(page_path):
        match program.removeprefix(".venv/bin/"), arguments:
            case "clockface", [command, *_]:
                result = clockface(*arguments, *LIMIT_OPTIONS.get(command, []))
                assert result.exit_code == 0, f"{shlex.join(arguments)}\n{result.output}"
            case "echo", [line, ">>", path]:
                with open(path, "a", encoding="utf-8") as file:
                    print(line, file=file)
            case program_name, _:
                # Only the commands that install Clockface or run these tests are skipped.
                assert program_name in {"python3", "pip", "pytest", "."}, program
    assert [name for name in expected_files if not Path(name).is_file()] == []


@pytest.mark.parametrize("package", PUBLIC_PACKAGES)
def test_manual_mentions_every_public_name(package):
    manual = "".join(path.read_text("utf-8") for path in PAGE_PATHS)
    # A mkdocstrings directive does not count, because it shows nothing in the repository.
    manual = re.sub(r"^::: .*", "", manual, flags=re.MULTILINE)
    for name in importlib.import_module(package).__all__:
        assert re.search(rf"[`.]{name}\b", manual), name


def test_readme_links_resolve():
    targets = re.findall(r"\]\(([^)#]+)", README_PATH.read_text("utf-8"))
    assert "docs/tutorial.md" in targets
    assert [target for target in targets if not (REPOSITORY_ROOT / target).is_file()] == []


def test_ci_script_runs_readme_test_command():
    (command,) = re.findall(r".*pytest\n", README_PATH.read_text("utf-8"))
    assert command in (REPOSITORY_ROOT / ".ci" / "run").read_text()


@pytest.mark.slow
@pytest.mark.usefixtures("no_processes")
@pytest.mark.parametrize(
    "page_path", [path for path in PAGE_PATHS if find_code_blocks(path, "json")], ids=format_page_id
)
def test_json_example_solves_to_optimality(page_path, tmp_path):
    problem_path = tmp_path / "problem.json"
    for text in find_code_blocks(page_path, "json"):
        problem_path.write_text(text, "utf-8")
        assert solve(read(problem_path)).status == "optimal"
