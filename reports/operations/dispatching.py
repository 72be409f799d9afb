"""Summary, tables and plot of a connection hold recommendation."""

from functools import partial
from pathlib import Path

from ...instances.errors import format_truncated_list
from ...instances.io.times import format_short_time
from ...instances.operations.dispatching_export import DispatchingExport
from ...instances.operations.results import HoldRecommendation, TransferConflict
from ...instances.values import JsonObject
from ..figures import GREEN, RED, add_legend, label_rows, new_figure, short_name
from ..html.overview import format_count
from ..text import Abridged
from .summary import OperationsSummary

MAX_DESCRIBED_CONFLICTS = 10


def build_dispatching_summary(
    export: DispatchingExport, recommendation: HoldRecommendation, knock_on_delays: tuple[int, int]
) -> OperationsSummary:
    """Return the summary of `recommendation`.

    `knock_on_delays` is the total passenger delay in minutes, including knock-on delays, with the
    recommended holds and with no holds.
    """
    dispatching_data = export.problem.data
    saved_minutes = recommendation.delay_with_no_holds - recommendation.total_delay
    holds = dispatching_data.sort_by_departure(recommendation.hold_minutes)
    optimality_text = (
        "No plan is better." if recommendation.is_optimal else "There was no time to prove it best."
    )
    if holds:
        headline = (
            f"Hold {format_count(len(holds), 'connection')}: "
            f"passengers then lose {recommendation.total_delay:,} min "
            f"in all, not {recommendation.delay_with_no_holds:,}. {optimality_text}"
        )
    else:
        headline = (
            f"Hold no train: passengers lose {recommendation.total_delay:,} min in all. "
            f"{optimality_text}"
        )
    sentences = [
        f"Hold {_format_onward_departure(export, transfer)} "
        f"for {_format_feeder_trip(export, transfer)}, until "
        f"{_format_held_departure(export, transfer, recommendation.hold_minutes[transfer])}."
        for transfer in holds
    ]
    delay_with_holds, delay_without_holds = knock_on_delays
    knock_on_clause = "late trains also block those behind them, and start their next trips late"
    if holds:
        sentences.append(
            f"{'But if' if delay_with_holds >= delay_without_holds else 'If'} {knock_on_clause}, "
            f"passengers lose {delay_with_holds:,} min "
            f"with these holds, and {delay_without_holds:,} without."
        )
    elif delay_without_holds > recommendation.total_delay:
        sentences.append(f"If {knock_on_clause}, passengers lose {delay_without_holds:,} min.")
    described_conflicts = recommendation.conflicts[:MAX_DESCRIBED_CONFLICTS]
    if recommendation.conflict_count:
        verb = "fails" if recommendation.conflict_count == 1 else "fail"
        failure_text = (
            f"With no holds, {format_count(recommendation.conflict_count, 'connection')} {verb}"
        )
        selection_text = (
            "Each by itself"
            if len(described_conflicts) == recommendation.conflict_count
            else f"The {len(described_conflicts)} largest"
        )
        sentences.append(f"{failure_text}. {selection_text}:")
    else:
        sentences.append("No passenger misses a connection.")
    metrics: dict[str, float] = {
        "total_delay": recommendation.total_delay,
        "delay_with_no_holds": recommendation.delay_with_no_holds,
        "minutes_saved": saved_minutes,
        "delay_with_knock_on": knock_on_delays[0],
        "delay_with_knock_on_and_no_holds": knock_on_delays[1],
        "held": len(holds),
        "failing_connections": recommendation.conflict_count,
    }
    return OperationsSummary(
        "dispatch",
        export.service_day.name,
        headline,
        sentences + [_describe_conflict(export, conflict) for conflict in described_conflicts],
        metrics,
        {
            "holds": Abridged(
                (
                    _serialise_transfer(export, transfer)
                    | {"minutes": recommendation.hold_minutes[transfer]}
                    for transfer in holds
                ),
                0,
            ),
            "votes": Abridged(
                (_serialise_conflict(export, conflict) for conflict in recommendation.conflicts), 0
            ),
        },
        partial(_write_plot, export, recommendation),
    )


def _get_transfer_calls(export: DispatchingExport, transfer: int) -> tuple[int, int]:
    """Return the service day's indices of the feeder call and the onward call of `transfer`."""
    dispatching_data = export.problem.data
    return export.service_day_calls[
        dispatching_data.feeder_calls[transfer]
    ], export.service_day_calls[dispatching_data.onward_calls[transfer]]


def _format_onward_departure(export: DispatchingExport, transfer: int) -> str:
    service_day = export.service_day
    (_, call) = _get_transfer_calls(export, transfer)
    time = format_short_time(60 * (int(service_day.schedule.departures[call]) // 60))
    return f"the {time} {service_day.format_trip_name(call)} at {service_day.get_stop_name(call)}"


def _format_held_departure(export: DispatchingExport, transfer: int, hold_minutes: int) -> str:
    dispatching_data = export.problem.data
    planned_minute = int(
        dispatching_data.schedule.departures[dispatching_data.onward_calls[transfer]]
    )
    return format_short_time(60 * (planned_minute + hold_minutes))


def _format_feeder_trip(export: DispatchingExport, transfer: int) -> str:
    return export.service_day.format_trip_name(_get_transfer_calls(export, transfer)[0])


def _describe_conflict(export: DispatchingExport, conflict: TransferConflict) -> str:
    """Return a list item that states the benefit, cost, vote and sensitivity of `conflict`."""
    (
        transfer,
        passenger_count,
        hold_minutes,
        saved_minutes,
        lost_minutes,
        delayed_count,
        votes,
        sensitivity,
        coupled_transfers,
        coupled_gain,
    ) = conflict
    choice = "to wait" if votes[0] > votes[1] else "not to wait" if votes[0] < votes[1] else "a tie"
    separator = "," if choice == "a tie" else ""
    cost_text = (
        f"{lost_minutes:,} for {format_count(delayed_count, 'other')}"
        if lost_minutes
        else "nobody any"
    )
    text = (
        f"- {format_count(passenger_count, 'passenger')} "
        f"of {_format_feeder_trip(export, transfer)} "
        f"would miss {_format_onward_departure(export, transfer)}. "
        f"To hold it {hold_minutes} min saves {saved_minutes:,} passenger minutes, "
        f"and costs {cost_text}. The vote is {max(votes)} to {min(votes)}"
        f"{separator} {choice}"
    )
    if sensitivity is None:
        text += ", however many passengers there are"
    elif sensitivity:
        text += f", and {format_count(sensitivity, 'passenger')} more or fewer could reverse it"
    if coupled_transfers:
        coupled_text = format_truncated_list(
            [
                _format_onward_departure(export, coupled_transfer)
                for coupled_transfer in coupled_transfers
            ],
            3,
            " and ",
        )
        gain_text = f"saves {coupled_gain:,}" if coupled_gain >= 0 else f"costs {-coupled_gain:,}"
        text += f". To hold {coupled_text} as well beats both choices, and {gain_text} in all"
    return text + "."


def _serialise_transfer(export: DispatchingExport, transfer: int) -> JsonObject:
    service_day = export.service_day
    (feeder_call, onward_call) = _get_transfer_calls(export, transfer)
    return {
        "station": service_day.get_stop_name(onward_call),
        "departure": format_short_time(int(service_day.schedule.departures[onward_call])),
        "train": service_day.trips[service_day.call_trips[onward_call]].id,
        "feeder": service_day.trips[service_day.call_trips[feeder_call]].id,
    }


def _serialise_conflict(export: DispatchingExport, conflict: TransferConflict) -> JsonObject:
    return _serialise_transfer(export, conflict.transfer) | {
        "coupled_with": "; ".join(
            _format_onward_departure(export, transfer) for transfer in conflict.coupled_transfers
        ),
        "passengers": conflict.passenger_count,
        "minutes": conflict.hold_minutes,
        "saves": conflict.saved_minutes,
        "costs": conflict.lost_minutes,
        "for_wait": conflict.votes[0],
        "for_no_wait": conflict.votes[1],
        "sensitivity": conflict.sensitivity,
    }


def _write_plot(export: DispatchingExport, recommendation: HoldRecommendation, path: Path) -> None:
    """Write a bar chart of the passenger minutes that each hold saves and costs to `path`."""
    conflicts = recommendation.conflicts
    row_indices = range(len(recommendation.conflicts))
    with new_figure(
        path, "What each hold saves and costs, by itself", 2.2 + 0.45 * len(row_indices)
    ) as figure:
        axes = figure.subplots()
        axes.barh(
            row_indices,
            [conflict.saved_minutes for conflict in conflicts],
            0.6,
            color=GREEN,
            label="saves",
        )
        axes.barh(
            row_indices,
            [-conflict.lost_minutes for conflict in conflicts],
            0.6,
            color=RED,
            label="costs",
        )
        row_labels = [
            f"{short_name(_format_onward_departure(export, transfer), 70)}\n"
            f"for {short_name(_format_feeder_trip(export, transfer), 50)}"
            + (", which the plan holds" if transfer in recommendation.hold_minutes else "")
            for transfer in (conflict.transfer for conflict in conflicts)
        ]
        label_rows(axes, row_labels, "")
        axes.tick_params(axis="y", labelsize=8)
        axes.axvline(0, color="black", lw=0.8)
        axes.set_xlabel("Passenger minutes")
        add_legend(figure, [axes])
