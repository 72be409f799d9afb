"""Tests of `clockface methods` and of the validation of method options."""

from tests.support.problems import EXAMPLE_NETWORK_PATH


def test_methods_command_lists_periodic_methods_in_order(clockface):
    rows = [line.split() for line in clockface("methods").stdout.splitlines()]
    names = [row[1] for row in rows if row[:1] == ["periodic"]]
    exact_methods = ["sat", "maxsat", "cp-sat", "mip"]
    lns_methods = ["cp-sat-lns", "maxsat-lns"]
    assert names == ["auto", "local-search", *exact_methods, "bound", "matching", *lns_methods]


def test_invalid_method_option_is_rejected_by_name(clockface):
    result = clockface("solve", EXAMPLE_NETWORK_PATH, "--method", "bound", "--strategy", "binary")
    assert result.exit_code == 2
    assert "bound takes no strategy" in result.stderr
    result = clockface("solve", EXAMPLE_NETWORK_PATH, "--method", "maxsat", "--solver", "kissat404")
    assert result.exit_code == 2
    assert "choose from cadical195" in result.stderr
