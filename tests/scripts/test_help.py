"""Tests that `--help` lists the options of the selected kind and method."""

import re
from pathlib import Path

import pytest

from clockface._registry import get_registry
from clockface.scripts.main import main
from tests.support.problems import EXAMPLE_NETWORK_PATH

READER_COMMANDS = ["solve", "check", "explain", "encode", "decode", "compare"]
LINE_PLAN = EXAMPLE_NETWORK_PATH.parent / "line-plan"


@pytest.fixture(name="get_help")
def create_help_runner(clockface):
    """Return a function that returns the `--help` text for a command line."""

    def run_help(*arguments):
        result = clockface(*arguments, "--help")
        assert result.exit_code == 0
        return result.stdout

    return run_help


def parse_flags(help_text):
    """Return the long flags that `help_text` lists."""
    return set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", help_text, re.MULTILINE))


def format_flags(names):
    """Return the command line flags of the options `names`."""
    return {f"--{name.replace('_', '-')}" for name in names}


def test_general_help_is_short_and_grouped(get_help):
    help_text = get_help("solve")
    titles = re.findall(r"^(\w+):$", help_text, re.MULTILINE)
    assert titles == ["Limits", "Search", "Input", "Output", "Options"]
    assert len(parse_flags(help_text)) <= 22
    assert parse_flags(help_text).isdisjoint({"--period", "--date", "--strategy"})
    assert "Add INPUT or --problem KIND" in help_text
    assert "Add --method M" in " ".join(help_text.split())


@pytest.mark.parametrize("command", READER_COMMANDS)
def test_input_selects_reader_options(get_help, command):
    added_flags = parse_flags(get_help(command, "feed.zip")) - parse_flags(get_help(command))
    assert added_flags == format_flags(get_registry().get_by_name("gtfs").options)


def test_help_flag_may_precede_input(clockface, get_help):
    assert clockface("solve", "-h", "feed.zip").stdout == get_help("solve", "feed.zip")


def test_options_are_listed_for_their_kind_and_method(get_help):
    for kind in get_registry():
        assert format_flags(kind.options) <= parse_flags(get_help("solve", "--problem", kind.name))
        for method in kind.methods:
            help_text = get_help("solve", "--problem", kind.name, "--method", method.name)
            assert format_flags(method.option_types) <= parse_flags(help_text)


def test_method_options_show_choices_and_defaults(get_help):
    help_text = " ".join(get_help("solve", "--method", "mip").split())
    assert re.search(r"--solver highs\|scip\|cp-sat [^[]+ \[default: highs\]", help_text)
    assert "--strategy" not in help_text


def test_line_plan_lists_options_of_its_target_kinds(get_help):
    flags = parse_flags(get_help("solve", LINE_PLAN, "--method", "sat"))
    assert {"--today", "--publish", "--reduction", "--detour"} <= flags
    assert "--routes" not in flags


def test_shared_flag_shows_choices_of_selected_kind(get_help):
    assert "--objective waiting|max-min" in get_help("solve", "--problem", "signal-plan")
    assert "--objective delay|coupled|" in get_help("solve", "--problem", "dispatching")
    assert "--format times|durations" in get_help("check", EXAMPLE_NETWORK_PATH)


def test_compare_lists_options_of_each_method(get_help):
    help_text = get_help("compare", "--method", "sat --solver glucose4", "--method", "matching")
    assert {"--solver", "--variant"} <= parse_flags(help_text)


@pytest.mark.parametrize("command", ["vehicles", "dispatch", "simulate"])
def test_operations_commands_filter_options_by_input(get_help, command):
    kind_flags = {"--date", "--service-day"}
    assert parse_flags(get_help(command)) & kind_flags == set()
    assert parse_flags(get_help(command, "feed.zip")) & kind_flags == {"--date"}
    assert parse_flags(get_help(command, LINE_PLAN)) & kind_flags == {"--service-day"}


@pytest.mark.parametrize(
    "arguments", [["--problem", "invalid"], ["--method", "invalid"], ["invalid.json"]], ids=" ".join
)
def test_invalid_selection_still_prints_general_help(get_help, arguments):
    Path("invalid.json").write_text("{")
    help_text = get_help("solve", *arguments)
    assert "--time-limit" in parse_flags(help_text)
    assert "invalid" in help_text


def test_parser_keeps_all_options():
    flags = {flag for parameter in main.commands["solve"].params for flag in parameter.opts}
    assert (
        format_flags([*get_registry().reader_options, *get_registry().method_option_types]) <= flags
    )
