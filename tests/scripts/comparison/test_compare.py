"""The stored results, output and argument validation of `compare`."""

import json
import shutil
from pathlib import Path

import pytest

import clockface as library
from clockface._registry import get_registry
from clockface.search.comparison.instance import ComparisonInstance, assign_unique_names
from clockface.search.comparison.store import ComparisonStore
from tests.support.comparison import (
    STUB_SOLVER_PATH,
    build_external_solver_arguments,
    read_result_column,
    read_result_rows,
)
from tests.support.problems import EXAMPLE_NAMES_BY_KIND, require_shared_path

pytestmark = [pytest.mark.slow, pytest.mark.subprocess]


@pytest.fixture(name="run_compare")
def create_compare_runner(clockface, monkeypatch):
    """Return a function that runs `compare` without the slow HTML report, tested elsewhere."""
    monkeypatch.setattr("clockface._compare.experiment.write_comparison_page", lambda *_: None)
    return lambda *arguments: clockface("compare", *arguments, "-o", "out")


def test_run_stores_row_solution_trace_and_machine(run_compare):
    Path("best.csv").write_text("instance,objective\nnet,4\n")
    methods = "--method", "auto", "--method", "sat --solver glucose4 --name =G"
    outcome = run_compare("net.txt", *methods, "--seeds", 2, "--best-known", "best.csv")
    assert outcome.exit_code == 0
    assert [list(row.values())[:7] for row in read_result_rows()] == [
        ["net", method, seed, "optimal", "2", "2", "-50.0"]
        for method in ("auto", "'=G")
        for seed in "01"
    ]
    for row in read_result_rows():
        assert 0 < float(row["seconds_to_first"]) <= float(row["seconds_to_best"])
        assert float(row["seconds_to_best"]) <= float(row["seconds"])
        assert float(row["peak_mib"]) > 0
        run_directory = Path("out", row["folder"])
        assert library.check(library.read("net.txt"), run_directory / "solution.tim").objective == 2
        assert (run_directory / "trace.csv").read_text().endswith(",2,2\n")
        machine = json.loads((run_directory / "run.json").read_text())["outcome"]["machine"]
        assert machine["processor"]
        assert machine["libraries"]["ortools"]
    assert "-50.00 ± 0.00" in outcome.stdout
    unpadded_summary = " ".join(Path("out/summary.md").read_text().split())
    assert "| net | =G | 2/2 | 2 | 2 | 2 | -50.00 ± 0.00 |" in unpadded_summary
    unpadded_latex = " ".join(Path("out/summary.tex").read_text().split())
    assert r"net & =G & 2/2 & 2 & 2 & 2 & $-$50.00 $\pm$" in unpadded_latex


def test_compare_accepts_each_problem_kind_with_its_options(clockface, run_compare):
    for name in EXAMPLE_NAMES_BY_KIND:
        clockface("example", name)
    outcome = run_compare(
        *EXAMPLE_NAMES_BY_KIND.values(), "--time-limit", 3, "--pairs", 2, "--json"
    )
    for path, run in zip(EXAMPLE_NAMES_BY_KIND.values(), outcome.fields["runs"], strict=True):
        assert run["status"] in ("feasible", "optimal", "unknown")
        for solution in Path("out", run["folder"]).glob("solution.*"):
            problem = library.read(path, pairs=2 if path in ("routing", "line-concept") else None)
            assert library.check(problem, solution).objective == pytest.approx(run["objective"])
    assert any(run["objective"] for run in outcome.fields["runs"])


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("lintim/toy", None),
        ("lintim/grid", "line-concept"),
        ("lintim/grid/timetabling/Activities-periodic.giv", None),
        ("gtfs/caltrain", None),
        ("netzgrafik/netzgrafik_demo_takte.json", None),
    ],
)
@pytest.mark.filterwarnings("ignore::clockface.InputWarning")
def test_multi_file_input_is_copied_completely(path, kind, tmp_path):
    path = require_shared_path("data", path)
    problem = library.read(path, problem=kind)
    problem_kind = get_registry().get_for_problem(problem)
    instance = ComparisonInstance.from_problem(problem_kind.name, problem, path, {})
    instance.unpack_files(instance.pack_files(), tmp_path / "copy")
    files = instance.read_problem(tmp_path / "copy", problem_kind.load_problem).files
    assert len(files) == len(problem.files)
    assert all(file.is_relative_to(tmp_path) for file in files)


@pytest.mark.parametrize(
    "changed_arguments",
    [
        ("--time-limit", 61),
        ("--memory-limit", 4000),
        ("--period", 7),
        ("--first-seed", 1),
        ("--share-cores",),
        ("--method", "local-search"),
    ],
)
def test_changed_setting_creates_new_run_and_retains_old_run(run_compare, changed_arguments):
    run_compare("net.txt")
    original_rows = read_result_rows()
    message = run_compare("net.txt", *changed_arguments).stderr
    assert "also contains 1 other" in message
    assert "0 of 1 runs are finished" in message
    assert "1 of 1 runs are finished" in run_compare("net.txt").stderr
    assert read_result_rows() == original_rows


def test_instance_is_identified_by_content(run_compare):
    run_compare("net.txt")
    Path("moved").mkdir()
    shutil.copy("net.txt", "moved")
    assert "1 of 1 runs" in run_compare("tmp/../moved/net.txt", "--method", "auto --name A").stderr
    assert read_result_column("instance") == ["net"]
    Path("net.txt").write_text(Path("net.txt").read_text().replace("1; 4; 1", "1; 4; 2"))
    assert "1 of 2 runs" in run_compare("net.txt", "moved/net.txt", "net.txt").stderr
    assert read_result_column("objective") == ["4", "2"]
    assert read_result_column("instance")[1] == "moved/net.txt"


def test_instance_modified_during_comparison_is_rejected():
    instance = ComparisonInstance.from_problem(
        "periodic", library.read("net.txt"), Path("net.txt"), {}
    )
    Path("net.txt").write_text("1; 1; 2; 0; 1; 1")
    with pytest.raises(library.InputError, match="changed during the comparison"):
        instance.pack_files()


def test_duplicate_names_are_extended_until_unique():
    paths = map(Path, ["/a/x.txt", "/a/x.csv", "/a/y.txt", "/b/y.txt", "/b/z.txt"])
    names = assign_unique_names(
        [ComparisonInstance(path, "periodic", {}, (path,), ()) for path in paths]
    )
    assert names == ["x.txt", "x.csv", "a/y.txt", "b/y.txt", "z"]


def test_edited_solver_script_invalidates_stored_run(run_compare):
    script = Path(shutil.copy(STUB_SOLVER_PATH, "mine.py"))
    method = build_external_solver_arguments("print_solution")[1].replace(
        str(STUB_SOLVER_PATH), "mine.py"
    )
    run_compare("net.txt", "--method", method)
    script.write_text(script.read_text() + "\n")
    assert "0 of 1 runs" in run_compare("net.txt", "--method", method).stderr


def test_corrupt_run_is_repeated_and_newer_version_is_preserved(run_compare):
    run_compare("net.txt")
    run_file = Path("out", *read_result_column("folder"), "run.json")
    run_file.write_text('{"version": 1, "out')
    assert "the file is corrupt" in run_compare("net.txt").stderr
    assert read_result_column("objective") == ["2"]
    run_file.write_text('{"version": 2}')
    assert "needs a newer Clockface" in run_compare("net.txt").stderr
    assert run_file.read_text() == '{"version": 2}'


def test_version_1_comparison_loads_unchanged(run_compare):
    shutil.copytree(Path(__file__).with_name("version_1"), "out")
    original_rows = read_result_rows()
    outcome = run_compare(
        "out/net.txt", "--method", "sat --solver glucose4", "--format", "markdown"
    )
    assert "1 of 1 runs are finished" in outcome.stderr
    assert read_result_rows() == original_rows
    assert outcome.stdout == Path("out/summary.md").read_text()


def test_unsupported_method_gives_refused_row(clockface, run_compare):
    clockface("example", "platoons")
    assert run_compare("net.txt", "platoons.json", "--method", "first-come").exit_code == 0
    assert read_result_column("status") == ["refused", "feasible"]
    assert "a periodic problem has no method 'first-come'" in read_result_column("cause")[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.txt"], "missing.txt: cannot read it"),
        (["--method", "best"], "no method 'best'"),
        (["--method", "sat --solver mine"], "sat has no solver 'mine'"),
        (["--method", "sat --fast"], "No such option"),
        (["--method", "sat 'open"], "No closing quotation"),
        (["--method", ""], "Missing argument"),
        (["--method", "auto --workers 0"], "workers must be an integer >= 1, got 0"),
        (["--method", "auto", "--method", "auto --name A"], "given twice"),
        (["--method", "auto", "--method", "sat --name auto"], "two methods have the name"),
        (["--method", "wcnf"], "-- COMMAND"),
        (["--method", "wcnf -- no-such-solver"], "cannot find the executable 'no-such-solver'"),
        (["--method", "cnf --solver glucose4 -- true"], "--solver is not a formula option"),
        (["--method", "cnf --encoding log -- true"], "no encoding 'log'"),
        (["--workers", 1000], "--share-cores"),
        (["--jobs", 1000], "--share-cores"),
        (["--seeds", 10**12], "over the limit of 20,000"),
        (["--seeds", 10**30], "over the limit of 20,000"),
        (["--time-limit", "nan"], "time_limit must be"),
        (["--target-gap", "nan"], "finite number"),
        (["--layout", "merge"], "takes no option 'layout'"),
        (["--best-known", "none.csv"], "none.csv: cannot read it"),
    ],
)
def test_invalid_arguments_are_rejected_before_writing(run_compare, arguments, message):
    outcome = run_compare("net.txt", *arguments)
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert not Path("out").exists()


def test_locked_or_foreign_directory_is_rejected(run_compare):
    with ComparisonStore(Path("out")):
        assert "another comparison is running" in run_compare("net.txt").stderr
    Path("out/comparison.json").rename("out/results.csv")
    assert "would be replaced" in run_compare("net.txt").stderr
