"""Tables and bar charts of the criteria of a dispatching decision."""

from pathlib import Path

import numpy as np

from ..instances.arrays import Int64Array
from ..instances.dispatching import Decision, DispatchingProblem
from ..instances.dispatching.checker import compute_vote, parse_holds
from ..instances.dispatching.criteria import (
    CRITERION_NAMES,
    compute_advantages,
    compute_passenger_criteria,
)
from ..instances.dispatching.decision import serialise_connection
from ..instances.dispatching.evaluation import evaluate_holds
from ..instances.values import JsonRows, JsonTables
from .figures import BLUE, GREEN, GREY, ORANGE, new_figure

_CHOICE_COLOURS = GREY, ORANGE, BLUE, GREEN


def build_tables(problem: DispatchingProblem, decision: Decision) -> JsonTables:
    """Return the tables of the criteria, holds and passenger count changes of `decision`."""
    dispatching_data = problem.data
    criteria_by_choice = _compute_criteria_by_choice(problem, decision)
    rows: JsonRows = [
        {"criterion": name}
        | {
            choice: int(criteria[criterion_index])
            for choice, criteria in criteria_by_choice.items()
        }
        for criterion_index, name in enumerate(CRITERION_NAMES)
    ]
    if "wait" in criteria_by_choice:
        for row, advantage in zip(
            rows,
            compute_advantages(criteria_by_choice["wait"], criteria_by_choice["no_wait"]),
            strict=True,
        ):
            row["vote"] = "wait" if advantage > 0 else "no wait" if advantage < 0 else "tie"
    holds = dispatching_data.sort_by_departure(parse_holds(dispatching_data, decision))
    departures = evaluate_holds(dispatching_data, holds).departures
    passenger_counts = dispatching_data.count_transfer_passengers()
    return {
        "criteria": rows,
        "holds": [
            serialise_connection(dispatching_data.get_connection(transfer_index))
            | {
                "planned": int(
                    dispatching_data.schedule.departures[
                        dispatching_data.onward_calls[transfer_index]
                    ]
                )
            }
            | {
                "leaves": int(departures[dispatching_data.onward_calls[transfer_index]]),
                "passengers": int(passenger_counts[transfer_index]),
            }
            for transfer_index in holds
        ],
        "changes": [
            {
                "group": group_id,
                "passengers": int(
                    dispatching_data.passenger_counts[dispatching_data.group_indices[str(group_id)]]
                ),
            }
            | {"change": change}
            for group_id, change in decision.changes.items()
        ],
    }


def write_plot(problem: DispatchingProblem, decision: Decision, path: Path) -> None:
    """Write one bar chart per criterion to `path`, comparing `decision` with the alternatives."""
    criteria_by_choice = _compute_criteria_by_choice(problem, decision)
    choice_labels = [choice.replace("_", " ") for choice in criteria_by_choice]
    with new_figure(
        path, "The seven criteria of each choice", 3.4 + 0.6 * len(criteria_by_choice)
    ) as figure:
        for criterion_index, axes in enumerate(figure.subplots(2, 4, sharey=True).flat):
            if criterion_index == len(CRITERION_NAMES):
                axes.remove()
                break
            values = [int(criteria[criterion_index]) for criteria in criteria_by_choice.values()]
            bars = axes.barh(choice_labels, values, color=_CHOICE_COLOURS[: len(values)])
            axes.bar_label(bars, [f"{value:,}" for value in values], padding=3)
            unit = ", in minutes" if criterion_index == 0 else ""
            axes.set(
                title=CRITERION_NAMES[criterion_index].capitalize() + unit,
                xlim=(0, 1.5 * max(1, *values)),
                xticks=[],
            )
            axes.set_ylim(len(values) - 0.4, -0.6)
            axes.spines["bottom"].set_visible(False)


def _compute_criteria_by_choice(
    problem: DispatchingProblem, decision: Decision
) -> dict[str, Int64Array]:
    """Return the criterion values of each choice, keyed by its column name."""
    dispatching_data = problem.data
    criteria_by_choice = {"no_wait": evaluate_holds(dispatching_data).criteria}
    if problem.transfer_index is not None:
        vote = compute_vote(dispatching_data, problem.transfer_index)
        criteria_by_choice["wait"] = vote.wait.criteria
    if problem.objective != "sensitivity":
        return criteria_by_choice | {
            "plan": evaluate_holds(
                dispatching_data, parse_holds(dispatching_data, decision)
            ).criteria
        }
    passenger_counts = np.array(dispatching_data.passenger_counts)
    for group_id, change in decision.changes.items():
        passenger_counts[dispatching_data.group_indices[str(group_id)]] += change
    for choice, evaluation in ("no_wait_changed", vote.no_wait), ("wait_changed", vote.wait):
        criteria_by_choice[choice] = (
            compute_passenger_criteria(evaluation.group_delays, evaluation.is_stranded)
            @ passenger_counts
        )
    return criteria_by_choice
