"""Tests of custom constraints, given as `solve(rules=...)`."""

import random

import pytest

from clockface import InputError, InputWarning, PeriodicProblem, check, solve
from clockface.instances import random_network, random_terminal
from clockface.search.periodic.lns.pricing import LagrangianPricing
from clockface.search.periodic.lns.rule_checker import RuleChecker
from clockface.search.user_rules import CompiledRules, Rules
from tests.support.problems import compute_reference_slack, iter_all_timetables

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_processes")]


def build_random_case(seed):
    """Return a random problem, its pins, two rule functions and a reference predicate.

    The functions add the same rules, as CP-SAT constraints and as clauses. The predicate evaluates
    those rules on a timetable without a solver.
    """
    rng = random.Random(seed)
    period, tick = rng.choice([(5, 1), (6, 1), (6, 2), (6, 3)])
    problem = PeriodicProblem(period)
    weights = [0, 1, 2, 7, 10**15, 10**15 - 1] if seed % 2 else [0, 1, 2, 7]
    problem.add_events("abcd")
    for _ in range(rng.randint(2, 7)):
        lower, span = rng.randint(-2, 9), rng.choice([0, 2, 3, 4, 9, 9])
        endpoints = rng.sample("abcd", 2)
        problem.add_activity(*endpoints, tick * lower, tick * (lower + span), rng.choice(weights))
    first_activity, second_activity = rng.sample(problem.activities, 2)
    event = rng.choice("abcd")
    time = rng.randrange(period)
    min_total_slack = rng.randint(0, 4)
    max_duration = first_activity.lower + rng.randint(-1, 3)

    def add_constraints(rules):
        rules.model.add(
            rules.slacks[first_activity.id] + rules.slacks[second_activity.id] >= min_total_slack
        )
        is_on_time = rules.model.new_bool_var("")
        rules.model.add(rules.times[event] == time).only_enforce_if(is_on_time)
        rules.model.add(rules.durations[first_activity.id] <= max_duration).only_enforce_if(
            ~is_on_time
        )

    def add_clauses(rules):
        for first_limit in range(min_total_slack):
            limit_literals = (
                rules.slack_at_most(first_activity.id, first_limit),
                rules.slack_at_most(second_activity.id, min_total_slack - 1 - first_limit),
            )
            rules.formula.add_clauses([-limit_literals[0], -limit_literals[1]])
        (is_on_time,) = rules.formula.new_variables(1)
        rules.formula.add_clauses(
            [
                [-is_on_time, rules.time_at_most(event, time)],
                [-is_on_time, -rules.time_at_most(event, time - 1)],
                [is_on_time, rules.duration_at_most(first_activity.id, max_duration)],
            ]
        )

    def satisfies_rules(timetable):
        first_slack, second_slack = (
            compute_reference_slack(problem, activity, timetable)
            for activity in (first_activity, second_activity)
        )
        return first_slack + second_slack >= min_total_slack and (
            timetable[event] == time or first_activity.lower + first_slack <= max_duration
        )

    pins = {rng.choice("abcd"): rng.randrange(period)} if seed % 3 == 0 else {}
    return problem, pins, (add_constraints, add_clauses), satisfies_rules


@pytest.mark.parametrize("seed", range(40))
def test_constrained_optimum_matches_brute_force(seed):
    problem, pins, rule_functions, satisfies_rules = build_random_case(seed)
    allowed_timetables = (
        timetable
        for timetable in iter_all_timetables(problem)
        if pins.items() <= timetable.items() and satisfies_rules(timetable)
    )
    check_results = (check(problem, timetable) for timetable in allowed_timetables)
    optimum = min(
        (check_result.objective for check_result in check_results if check_result.feasible),
        default=None,
    )
    methods = ["cp-sat-lns", "auto"] if seed // 2 % 2 else ["auto", "cp-sat-lns"]
    for rules, method in zip(rule_functions, methods, strict=True):
        updates = []
        result = solve(problem, rules=rules, fix=pins, method=method, callback=updates.append)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == result.bound == optimum
        assert all(satisfies_rules(progress.solution) for progress in updates if progress.solution)


@pytest.fixture(name="shuttle")
def create_shuttle():
    problem = PeriodicProblem(60)
    problem.add_activity("a", "b", 20, 30, weight=1, id="out")
    problem.add_activity("b", "a", 30, 40, weight=3, id="back")
    return problem


def test_event_time_need_not_be_multiple_of_bound_divisor(shuttle):
    def add_rules(rules):
        rules.model.add(rules.times["a"] == 7)
        rules.model.add(rules.times["b"] <= 34)

    result = solve(shuttle, rules=add_rules)
    assert (result.status, result.solution) == ("optimal", {"a": 7, "b": 34})


def test_start_solution_is_used_only_if_it_satisfies_rules(shuttle):
    options = {
        "rules": lambda rules: rules.model.add(rules.durations["out"] <= 25),
        "time_limit": 0,
    }
    assert solve(shuttle, start={"a": 0, "b": 22}, **options).objective == 26
    with pytest.warns(InputWarning, match="breaks the rules"):
        assert solve(shuttle, start={"a": 0, "b": 30}, **options).solution is None


def test_interrupt_returns_no_timetable_that_violates_rules(shuttle):
    def interrupt_at_first_bound(progress):
        if progress.bound:
            raise KeyboardInterrupt

    result = solve(
        shuttle,
        rules=lambda rules: rules.model.add(rules.slacks["out"] == 1),
        callback=interrupt_at_first_bound,
    )
    assert result.interrupted
    assert (result.status, result.solution) == ("unknown", None)


@pytest.mark.parametrize(
    "rules",
    [lambda rules: rules.model.add(False), lambda rules: rules.formula.add_clauses([[1], [-1]])],
)
def test_contradictory_rules_are_infeasible(shuttle, rules):
    assert solve(shuttle, rules=rules).status == "infeasible"


def test_large_network_repair_is_reproducible():
    problem = random_network(300)
    unconstrained_result = solve(problem, method="local-search", iterations=3, workers=1)
    transfers = [activity for activity in problem.activities if activity.kind == "change"][:8]

    def compute_transfer_slack(timetable):
        return sum(compute_reference_slack(problem, activity, timetable) for activity in transfers)

    def add_rules(rules):
        rules.model.add(
            sum(rules.slacks[activity.id] for activity in transfers) <= max_transfer_slack
        )
        rules.model.add(rules.times[problem.events[5]] == 17)

    max_transfer_slack = compute_transfer_slack(unconstrained_result.solution) // 2
    first_result, second_result = (
        solve(problem, rules=add_rules, iterations=25, workers=1) for _ in range(2)
    )
    assert first_result.solution == second_result.solution
    assert first_result.status == "feasible"
    assert compute_transfer_slack(first_result.solution) <= max_transfer_slack
    assert first_result.solution[problem.events[5]] == 17


def test_lagrangian_prices_move_optimum_towards_constraint(shuttle):
    rules = Rules(shuttle)
    rules.model.add(rules.slacks["back"] >= 5)
    pricing = LagrangianPricing(shuttle, RuleChecker(shuttle, CompiledRules(rules)))
    for _ in range(4):
        pricing.update_prices({"a": 0, "b": 30}, 1)
    priced_problem = pricing.build_priced_problem()
    assert solve(priced_problem).solution["b"] - solve(priced_problem).solution["a"] in (20, -40)
    for offset in range(60):
        timetable = {"a": 0, "b": offset}
        assert check(priced_problem, timetable).feasible == check(shuttle, timetable).feasible


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (lambda rules: 1 / 0, r"raised ZeroDivisionError at .*test_constraints.py, line \d+"),
        (lambda rules: rules.times["c"], "has no event 'c'"),
        (lambda rules: rules.slack_at_most(3, 1), "has no activity 3"),
        (lambda rules: rules.time_at_most("a", 1.5), "limit must be an integer"),
        (lambda rules: rules.formula.add_clauses([0]), "must be a nonzero"),
        (lambda rules: rules.slacks["out"] <= 3, "`rules` returned a constraint"),
        (
            lambda rules: (rules.model.add(slack <= 3) for slack in rules.slacks.values()),
            "`rules` must be a regular function",
        ),
        (lambda rules: rules.model.minimize(rules.slacks["out"]), "objective"),
        (lambda rules: rules.model.new_int_var(3, 1, ""), "not a valid CP-SAT model"),
        (lambda: None, "TypeError"),
        ("x <= 3", "`rules` must be a function .* got 'x <= 3'"),
    ],
)
def test_invalid_rules_raise_input_error(shuttle, rules, message):
    with pytest.raises(InputError, match=message):
        solve(shuttle, rules=rules)


def test_empty_rules_emit_warning(shuttle):
    with pytest.warns(InputWarning, match="no constraint"):
        assert solve(shuttle, rules=lambda rules: None).objective == 10


def test_unsupported_method_or_kind_rejects_rules(shuttle):
    for options in {"method": "sat"}, {"method": "maxsat-lns"}, {"decider": print}:
        with pytest.raises(InputError, match="`rules` requires the method auto or cp-sat-lns"):
            solve(shuttle, rules=print, **options)
    with pytest.raises(InputError, match="`rules` requires a periodic problem, got a terminal"):
        solve(random_terminal(3, 3), rules=print)


def test_rules_apply_to_network_without_activities():
    problem = PeriodicProblem(20)
    problem.add_events(range(20))
    result = solve(
        problem, rules=lambda rules: rules.model.add_all_different(rules.times.values()), workers=1
    )
    assert result.status == "optimal"
    assert sorted(result.solution.values()) == list(range(20))
