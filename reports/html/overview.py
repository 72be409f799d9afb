"""The opening of a report: the feasibility headline, and the metrics against the baseline."""

from typing import NamedTuple

from ..figures import format_metric
from ..text import format_gap
from .model import ReportContent, RunHistory


class Headline(NamedTuple):
    """The feasibility statement at the top of a report."""

    tone: str  # The CSS class: good, doubtful or bad.
    text: str
    detail: str


class MetricCard(NamedTuple):
    """The formatted value of one metric, with its change from the baseline."""

    label: str
    value: str
    unit: str
    note: str
    baseline_value: str = ""
    change: str = ""
    tone: str = ""  # The CSS class: good or bad, or empty if the preferred direction is unknown.


class _MetricDescription(NamedTuple):
    """The display properties of a metric."""

    label: str
    note: str = ""
    is_time: bool = False
    improvement_sign: int = -1  # The sign of an improving change, or 0 if unknown.


_METRIC_DESCRIPTIONS = {
    "passenger_minutes": _MetricDescription("Passenger minutes", "without any price"),
    "vehicle_cost": _MetricDescription("Price of vehicles", "in the total cost"),
    "shift_cost": _MetricDescription("Price of moves", "in the total cost"),
    "mean_travel_time": _MetricDescription(
        "Mean journey", "per passenger, with any change penalty", True
    ),
    "mean_transfer_wait": _MetricDescription(
        "Mean wait to change", "beyond the transfer time", True
    ),
    "mean_origin_wait": _MetricDescription(
        "Mean wait to set out", "for those who come at random", True
    ),
    "mean_wait": _MetricDescription("Mean wait", is_time=True),
    "mean_delay": _MetricDescription("Mean delay", is_time=True),
    "changes_per_passenger": _MetricDescription("Changes per passenger"),
    "loss": _MetricDescription("Time lost", "by all passengers, against the least times", True),
    "vehicles": _MetricDescription("Vehicles", "needed to run it"),
    "passengers_with_no_route": _MetricDescription("Passengers with no route"),
    "lines_moved": _MetricDescription("Lines moved", "against today"),
    "trainruns_moved": _MetricDescription("Trainruns moved", "against today"),
    "trips_moved": _MetricDescription("Trips moved", "against today"),
    "largest_shift": _MetricDescription("Largest shift", "against today", True),
    "connections": _MetricDescription("Connections", "whose waits count"),
    "broken_rules": _MetricDescription("Violations"),
}
_UNCOMPARED_METRICS = {
    *("lines_moved", "trainruns_moved", "trips_moved", "largest_shift"),
    *("connections", "trips_in_window", "trips_fixed", "shift_cost"),
}
_NO_ROUTE_METRIC = "passengers_with_no_route"
_PROOF_DESCRIPTIONS = {
    "certified": "The proof has a certificate, which anyone can check.",
    "solver": "The proof is a solver's, and has no certificate.",
    "derived": "The proof is an exact algorithm's, and has no certificate.",
}
# Labels of the checker metrics that hold the objective of a reference solution.
_REFERENCE_LABELS = {"baseline": "Today", "first_come_first_served": "First come, first served"}


def build_headline(report: ReportContent, has_tolerated_violations: bool) -> Headline:
    """Return the headline of `report`.

    `has_tolerated_violations` is true if rules are violated that the checker accepts, because the
    existing timetable also violates them.
    """
    violation_count = len(report.current.check_result.violations)
    warning_count = len(report.warnings)
    if violation_count:
        detail = "It breaks the rules below, and cannot be used as it is."
        return Headline(
            "bad", f"Not feasible: {format_count(violation_count, 'violation')}", detail
        )
    is_optimal = report.history is not None and report.history.status == "optimal"
    status = "Optimal" if is_optimal else "Feasible"
    proof = _describe_proof(report.history) if report.history else ""
    warning_suffix = f", with {format_count(warning_count, 'warning')}" if warning_count else ""
    if has_tolerated_violations:
        detail = "Some rules that are broken today stay broken. None is made worse."
        return Headline(
            "doubtful", status + (warning_suffix or ", with today's faults"), detail + proof
        )
    if warning_count:
        detail = "It passes the check, but read the warnings before you rely on it."
        return Headline("doubtful", status + warning_suffix, detail + proof)
    return Headline("good", f"{status}: no violations", "It keeps every rule given." + proof)


def _describe_proof(history: RunHistory) -> str:
    if history.gap is None or history.bound_kind is None or history.gap >= 100:
        return ""
    claim = (
        "is better" if history.status == "optimal" else f"is over {format_gap(history.gap)} better"
    )
    return f" It is proven that no solution {claim}. {_PROOF_DESCRIPTIONS[history.bound_kind]}"


def build_metric_cards(report: ReportContent) -> tuple[str, list[MetricCard]]:
    """Return the baseline's label, or "" if there is none, and the cards, objective first."""
    objective_name = report.objective_name
    check_result = report.current.check_result
    # The cards show the figures "baseline_..." as their previous values.
    metrics = {objective_name: check_result.objective} | {
        key: value for key, value in check_result.figures.items() if not key.startswith("baseline_")
    }
    baseline_metrics = dict[str, float]()
    baseline_label = "Today" if report.is_baseline_existing_timetable else "Start"
    if report.baseline:
        baseline_result = report.baseline.check_result
        baseline_metrics = {objective_name: baseline_result.objective, **baseline_result.figures}
        baseline_metrics.setdefault("passenger_minutes", baseline_result.objective)
        if _NO_ROUTE_METRIC in metrics.keys() | baseline_metrics.keys():
            metrics.setdefault(_NO_ROUTE_METRIC, 0)
            baseline_metrics.setdefault(_NO_ROUTE_METRIC, 0)
        if baseline_result.violations:
            baseline_metrics["broken_rules"] = len(baseline_result.violations)
            metrics["broken_rules"] = len(check_result.violations)
    for key, label in _REFERENCE_LABELS.items():
        if (value := metrics.pop(key, None)) is not None and not baseline_metrics:
            baseline_label = label
            baseline_metrics = {objective_name: value}
    time_unit = "min" if report.current.view and report.current.view.is_in_minutes else "time units"
    # Every timetable objective is minimised. For other kinds, the direction is unknown here.
    descriptions = _METRIC_DESCRIPTIONS | {
        objective_name: _MetricDescription(format_key_label(objective_name), "the objective")
    }
    if not report.current.view:
        descriptions[objective_name] = descriptions[objective_name]._replace(improvement_sign=0)
    total_keys = objective_name, "passenger_minutes"
    cards = [
        _build_metric_card(
            descriptions.get(key, _MetricDescription(format_key_label(key), improvement_sign=0)),
            value,
            None if key in _UNCOMPARED_METRICS else baseline_metrics.get(key),
            time_unit,
            in_percent=key in total_keys,
        )
        for key, value in metrics.items()
    ]
    if report.baseline and metrics.get(_NO_ROUTE_METRIC) != baseline_metrics.get(_NO_ROUTE_METRIC):
        # A total over fewer passengers is smaller, but not better.
        cards = [
            card._replace(change="for other passengers", tone="") if key in total_keys else card
            for key, card in zip(metrics, cards, strict=True)
        ]
    return baseline_label if baseline_metrics else "", cards


def format_key_label(key: str) -> str:
    """Convert the snake_case `key` to a capitalised label."""
    return key[:1].upper() + key[1:].replace("_", " ")


def _build_metric_card(
    description: _MetricDescription,
    value: float,
    baseline_value: float | None,
    time_unit: str,
    *,
    in_percent: bool,
) -> MetricCard:
    """Return the card of `value`. `in_percent` shows its change relative to `baseline_value`."""
    card = MetricCard(
        description.label,
        format_metric(value),
        time_unit if description.is_time else "",
        description.note,
    )
    if baseline_value is None:
        return card
    change = round(round(value, 2) - round(baseline_value, 2), 2)
    if not change:
        return card._replace(baseline_value=format_metric(baseline_value), change="no change")
    magnitude_text = (
        f"{abs(change / baseline_value):.1%}"
        if in_percent and baseline_value
        else format_metric(abs(change))
    )
    return card._replace(
        baseline_value=format_metric(baseline_value),
        change=("+" if change > 0 else "\N{MINUS SIGN}") + magnitude_text,
        tone=("good" if change * description.improvement_sign > 0 else "bad")
        if description.improvement_sign
        else "",
    )


def format_count(count: int, noun: str) -> str:
    """Return `count` followed by `noun`, with a plural "s" unless `count` is 1."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
