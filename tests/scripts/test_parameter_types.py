"""Tests of the durations and percentages in command-line options."""

import click
import pytest

from clockface.scripts.main import main


def convert_option(command_name, flag, text):
    """Return the value that the command `command_name` receives for `flag` with `text`."""
    context = click.Context(main)
    parameters = main.get_command(context, command_name).get_params(context)
    (option,) = (parameter for parameter in parameters if flag in parameter.opts)
    return option.type.convert(text, option, context)


@pytest.mark.parametrize(
    ("command_name", "flag", "text", "expected_value"),
    [
        ("solve", "--time-limit", "90", 90),
        ("solve", "--time-limit", "1h30", 5400),
        ("solve", "--time-limit", "0:02:30", 150),
        ("dispatch", "--time-limit", "2min", 120),
        ("compare", "--time-limit", "1,5 min", 90),
        ("solve", "--max-shift", "0:10", 10),
        ("solve", "--layover", "90s", 1.5),
        ("solve", "--change-penalty", "2:30", 2.5),
        ("vehicles", "--layover", "0:20", 20),
        ("vehicles", "--longest-empty-run", "1:10", 70),
        ("simulate", "--mean-delay", "1:30", 1.5),
        ("dispatch", "--standard-wait", "180 s", 3),
        ("solve", "--gap", "0.5%", 0.5),
        ("compare", "--target-gap", "2 %", 2),
        ("simulate", "--reserve", "7%", 7),
    ],
)
def test_option_accepts_table_syntax(command_name, flag, text, expected_value):
    assert convert_option(command_name, flag, text) == expected_value


@pytest.mark.parametrize(
    ("flag", "text", "expected_message"),
    [
        ("--time-limit", "1:30", "could be 90 seconds or 90 minutes: write '90 s' or '90 min'$"),
        ("--time-limit", "soon", "must be a number, got 'soon'"),
        ("--max-shift", "90s", "must be a multiple of 1 min, got '90s'"),
        ("--gap", "5 min", "must be a number, got '5 min'"),
    ],
)
def test_invalid_option_value_is_rejected(flag, text, expected_message):
    with pytest.raises(click.BadParameter, match=expected_message):
        convert_option("solve", flag, text)
