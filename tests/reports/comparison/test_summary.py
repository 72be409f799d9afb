"""Tests of a comparison's summary tables, contradictions, curves and text formats."""

import random

import pytest

from clockface.instances.comparison.results import (
    ComparisonResults,
    InstanceSummary,
    RunOutcome,
    RunRecord,
)
from clockface.reports.comparison import curves
from clockface.reports.comparison.contradictions import find_contradictions
from clockface.reports.comparison.formats import (
    format_latex_summary,
    format_markdown_summary,
    format_text_summary,
)
from clockface.reports.comparison.summary import build_summary_tables

MINIMISED_INSTANCE = InstanceSummary("net", "slack")
MAXIMISED_INSTANCE = InstanceSummary("gaps", "least_gap", -1)


def create_record(
    method,
    objective,
    *,
    seed=0,
    instance=MINIMISED_INSTANCE,
    solution_seconds=1.0,
    status="feasible",
    **outcome_fields,
):
    """Return a 9-second run of `method` that finds `objective` after `solution_seconds`."""
    trace = [(solution_seconds, objective, None)]
    outcome = RunOutcome(status, objective, trace=trace, seconds=9.0, **outcome_fields)
    return RunRecord(instance, method, seed, "", outcome)


def create_comparison(*records):
    return ComparisonResults(records, time_limit=10, target_gap=1)


def test_row_has_gap_and_seconds_to_first_and_best_solution():
    trace = [(0.1, None, 0), (0.5, 300, 0), (2.0, 210, 0), (3.0, 210, 90), (9.0, 210, 90)]
    outcome = RunOutcome("feasible", 210, 90, trace=trace)
    row = RunRecord(
        MINIMISED_INSTANCE._replace(known_objective=200), "sat", 3, "", outcome
    ).to_row()
    assert (row["gap_percent"], row["seconds_to_first"], row["seconds_to_best"]) == (5, 0.5, 2)


@pytest.mark.parametrize(
    ("instance", "objective", "reference", "expected_gap"),
    [
        (MINIMISED_INSTANCE, 90, 100, -10),
        (MAXIMISED_INSTANCE, 90, 100, 10),
        (MINIMISED_INSTANCE, -90, -100, 10),
        (MINIMISED_INSTANCE, 0, 0, 0),
        (MINIMISED_INSTANCE, 1, 0, None),
    ],
)
def test_gap_is_positive_for_worse_objective(instance, objective, reference, expected_gap):
    assert instance.compute_gap(objective, reference) == expected_gap


def test_summary_aggregates_seeds_and_excludes_failed_runs():
    failed_outcome = RunOutcome("overrun", cause="too slow", trace=[(0.1, 1, None)])
    tables = build_summary_tables(
        create_comparison(
            *(
                create_record("a", objective, seed=seed)
                for seed, objective in enumerate([100, 110, 120])
            ),
            create_record("b", 150, bound=70),
            RunRecord(MINIMISED_INSTANCE, "b", 1, "", failed_outcome),
        )
    )
    assert [row[1:8] for row in tables[0].rows] == [
        ["a", "3/3", "0", "100", "120", "10.00 ± 10.00", "-"],
        ["b", "1/2", "0", "150", "150", "50.00", "70"],
    ]
    assert tables[1].rows[1][:7] == ["b", "1/2", "0", "1", "50.00", "50.00", "1.0"]
    assert tables[2].rows == [["net", "b", "overrun", "too slow", "1"]]


@pytest.mark.parametrize(
    ("records", "expected_message"),
    [
        (
            [create_record("a", 9, bound=8), create_record("b", 7)],
            "net: a (seed 0) has a bound of 8, but b (seed 0) has a solution of 7",
        ),
        (
            [
                create_record("a", 5, bound=6, instance=MAXIMISED_INSTANCE),
                create_record("a", 7, seed=1, instance=MAXIMISED_INSTANCE),
            ],
            "gaps: a (seed 0) has a bound of 6, but a (seed 1) has a solution of 7",
        ),
        (
            [create_record("a", None, status="infeasible"), create_record("b", 7)],
            "net: a (seed 0) calls it infeasible, but b (seed 0) has a solution of 7",
        ),
        (
            [create_record("a", 9, claim="optimal"), create_record("b", 7)],
            "net: a (seed 0) calls 9 optimal, but b (seed 0) has a solution of 7",
        ),
        (
            [create_record("a", 3, instance=InstanceSummary("net", "slack", 1, 6, 4))],
            "net: the table of best known values has a bound of 4, but a (seed 0) has a solution "
            "of 3",
        ),
        (
            [create_record("a", None, status="wrong", cause="no model")],
            "net: a (seed 0) gave a wrong answer: no model",
        ),
    ],
)
def test_contradiction_message_names_both_sources(records, expected_message):
    assert find_contradictions(create_comparison(*records)) == [expected_message]


def test_rounding_error_is_not_a_contradiction():
    assert not find_contradictions(
        create_comparison(create_record("a", 0.1 + 0.2, bound=0.1 + 0.2), create_record("b", 0.3))
    )


def test_contradiction_is_reported_iff_no_optimum_satisfies_all_runs():
    rng = random.Random(0)
    for _ in range(300):
        instance = rng.choice([MINIMISED_INSTANCE, MAXIMISED_INSTANCE])
        intervals = [sorted(rng.choices(range(6), k=2)) for _ in range(3)]
        bounds_and_objectives = [interval[:: instance.objective_sign] for interval in intervals]
        records = [
            create_record(rng.choice("ab"), objective, bound=bound, seed=seed, instance=instance)
            for seed, (bound, objective) in enumerate(bounds_and_objectives)
        ]
        is_consistent = any(
            all(lower <= optimum <= upper for lower, upper in intervals) for optimum in range(6)
        )
        assert bool(find_contradictions(create_comparison(*records))) != is_consistent


def test_curves_count_runs_that_reach_target_gap_or_proof():
    second_instance = InstanceSummary("other", "slack")
    comparison = create_comparison(
        create_record("a", 1000, solution_seconds=2.0),
        create_record("b", 1005, solution_seconds=6.0),
        create_record("a", 20, instance=second_instance),
        create_record("b", 10, solution_seconds=4.0, instance=second_instance, status="optimal"),
    )
    assert curves.compute_sorted_values(comparison, comparison.compute_seconds_to_target) == {
        "a": [2],
        "b": [4, 6],
    }
    assert curves.compute_sorted_values(comparison, curves.get_seconds_to_proof) == {
        "a": [],
        "b": [9],
    }
    assert curves.compute_time_ratios(comparison) == {"a": [1], "b": [1, 3]}
    assert curves.compute_final_gaps(comparison) == {"a": [0, 100], "b": [0, 0.5]}


def test_summary_formats_escape_names():
    comparison = create_comparison(
        create_record("[a|b] --c", 1, instance=InstanceSummary("\\input{x}_50%<i>", "slack"))
    )
    assert r"| \\input{x}\_50%\<i\> | \[a\|b\] --c |" in format_markdown_summary(comparison)
    escaped_name = r"\textbackslash{}input\{x\}\_50\%\textless{}i\textgreater{}"
    assert escaped_name + r" & {[}a\textbar{}b] -{}-c &" in format_latex_summary(comparison)
    assert "\x1b" not in format_text_summary(create_comparison(create_record("\x1b[2J", 1)))
