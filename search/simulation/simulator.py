"""Monte Carlo simulation of a service day under random primary delays."""

from typing import NamedTuple

import numpy as np

from ...instances.arrays import Float64Array, Int32Array, Int64Array
from ...instances.cancellation import checkpoint
from ...instances.operations.results import SimulationSummary
from ...instances.railway.delay_model import DelayModel, DelaySource
from ...instances.schedule.service_day import PassengerGroup, PrecedenceConstraint, ServiceDay
from ..runtime.thread_pool import map_on_threads
from .kernels import arrays
from .kernels.arrays import ReroutingLabels, SimulatedDayState, SimulationTotals
from .kernels.simulation import simulate_day
from .layout import SimulationLayout
from .rerouter import Rerouter


class SimulationParameters(NamedTuple):
    """Parameters of the delay simulation."""

    days_per_batch: int = 20
    """The number of days in one task of the thread pool."""
    max_disturbance_seconds: int = 4 * 3600
    """The cap on the primary delay of one event."""


SIMULATION_PARAMETERS = SimulationParameters()


class DelaySimulator:
    """Simulator of the train and passenger delays that `model` causes on `service_day`."""

    def __init__(
        self,
        service_day: ServiceDay,
        constraints: list[PrecedenceConstraint],
        groups: list[PassengerGroup],
        model: DelayModel,
    ) -> None:
        self._model = model
        self._groups = groups
        self.layout = SimulationLayout(service_day, constraints, groups, model.reserve_percent)
        self._rerouter = Rerouter(service_day.schedule, self.layout.reserves[::2].astype(np.int32))
        # Only groups with a transfer can be rerouted.
        last_calls = [group.legs[-1].alighting_call for group in groups if len(group.legs) > 1]
        self._rerouter.compute_travel_time_bounds(service_day.schedule.stops[last_calls])
        self._cumulative_exposure = self.layout.exposure_seconds.cumsum()

    def simulate_days(self, day_count: int, seed: int) -> SimulationSummary:
        """Simulate `day_count` days. The result depends on `seed`, but not on the core count."""
        batch_size = SIMULATION_PARAMETERS.days_per_batch
        batches = [
            range(start, min(day_count, start + batch_size))
            for start in range(0, day_count, batch_size)
        ]
        totals = self.allocate_totals()
        daily_delays: list[float] = []
        with map_on_threads(lambda batch: self._simulate_batch(batch, seed), batches) as results:
            for batch_totals, batch_delays in results:
                totals = SimulationTotals(*map(np.add, totals, batch_totals, strict=True))
                daily_delays += batch_delays
        means = SimulationTotals(*(total / day_count for total in totals))
        return self._build_summary(means, daily_delays)

    def allocate_totals(self) -> SimulationTotals:
        """Return zeroed totals."""
        delay_by_site, missed_by_site = np.zeros((2, len(self.layout.site_indices)))
        return SimulationTotals(np.zeros(arrays.METRIC_COUNT), delay_by_site, missed_by_site)

    def sample_disturbances(self, seed: int, day_index: int) -> Int32Array:
        """Return the primary delay of each event on day `day_index`, in seconds.

        Delays occur as a Poisson process over the running time, with exponential durations.
        """
        rng = np.random.default_rng([seed, day_index])
        exposure = self._cumulative_exposure
        delay_count = rng.poisson(self._model.delays_per_hour * exposure[-1] / 3600)
        delayed_events = exposure.searchsorted(rng.random(delay_count) * exposure[-1], "right")
        durations = rng.exponential(60 * self._model.mean_minutes, delay_count)
        delays = np.bincount(delayed_events, durations, len(exposure)).round()
        return np.minimum(delays, SIMULATION_PARAMETERS.max_disturbance_seconds).astype(np.int32)

    def run_day(
        self,
        disturbances: Int32Array,
        totals: SimulationTotals,
        labels: ReroutingLabels | None = None,
    ) -> Int32Array:
        """Simulate one day with `disturbances`, add it to `totals`, and return its event times."""
        rerouter = self._rerouter
        event_count = len(disturbances)
        inherited_times, disturbed_times, actual_times, binding_links = np.zeros(
            (4, event_count), np.int32
        )
        state = SimulatedDayState(
            disturbances,
            inherited_times,
            disturbed_times,
            actual_times,
            binding_links,
            np.zeros(event_count),
        )
        labels = labels or rerouter.allocate_labels()
        simulate_day(
            rerouter.network,
            self.layout.simulation_arrays,
            rerouter.planned_times,
            state,
            labels,
            totals,
        )
        return state.actual_times

    def compute_passenger_delay(self, earliest_times: Int64Array) -> float:
        """Return the passenger minutes lost if `earliest_times`, by event, are the only delays."""
        events = self.layout.simulation_arrays.events
        totals = self.allocate_totals()
        events["earliest_time"] = earliest_times[events["event"]]
        self.run_day(np.zeros(len(events), np.int32), totals)
        events["earliest_time"] = events["planned_time"]
        return float(totals.metrics[arrays.PASSENGER_DELAY_INDEX] / 60)

    def _simulate_batch(
        self, day_indices: range, seed: int
    ) -> tuple[SimulationTotals, list[float]]:
        """Return the totals of `day_indices`, and each day's delay in passenger seconds."""
        totals = self.allocate_totals()
        labels = self._rerouter.allocate_labels()
        cumulative_delays = [0.0]
        for day_index in day_indices:
            checkpoint()
            self.run_day(self.sample_disturbances(seed, day_index), totals, labels)
            cumulative_delays.append(totals.metrics[arrays.PASSENGER_DELAY_INDEX])
        return totals, np.diff(cumulative_delays).tolist()

    def _build_summary(
        self, means: SimulationTotals, daily_delays: list[float]
    ) -> SimulationSummary:
        """Summarise the `means` per day, and the `daily_delays` in passenger seconds."""
        simulation = self.layout.simulation_arrays
        groups, transfers = simulation.groups, simulation.transfers
        planned_times = self._rerouter.planned_times
        site_indices = self.layout.site_indices
        group_sizes = groups["passenger_count"]
        passenger_count = float(group_sizes.sum())
        arrival_count = int(simulation.events["is_counted"].sum()) or 1
        journey_seconds = [
            planned_times[2 * legs[-1].alighting_call]
            - planned_times[2 * legs[0].boarding_call + 1]
            + extra_seconds
            for _, legs, extra_seconds in self._groups
        ]
        transfer_passengers = np.repeat(
            group_sizes, groups["transfers_end"] - groups["transfers_start"]
        )
        slack_seconds = (
            planned_times[2 * transfers["onward_call"] + 1]
            - planned_times[2 * transfers["feeder_call"]]
            - transfers["min_duration"]
        )
        site_passengers, site_slack = (
            np.bincount(transfers["site"], weights, len(site_indices))
            for weights in (transfer_passengers, transfer_passengers * slack_seconds)
        )

        def map_to_sites(values: Float64Array) -> dict[DelaySource, float]:
            return {
                site: float(values[index])
                for site, index in site_indices.items()
                if values[index] > 0
            }

        return SimulationSummary(
            day_count=len(daily_delays),
            delay_model=self._model,
            punctual_fraction=means.metrics[arrays.PUNCTUAL_ARRIVALS_INDEX] / arrival_count,
            mean_lateness_minutes=means.metrics[arrays.LATENESS_INDEX] / arrival_count / 60,
            passenger_count=passenger_count,
            connection_count=float(transfer_passengers.sum()),
            planned_journey_minutes=float(group_sizes @ journey_seconds) / passenger_count / 60,
            daily_delay_minutes=[delay / passenger_count / 60 for delay in daily_delays],
            late_passenger_count=means.metrics[arrays.LATE_PASSENGERS_INDEX],
            stranded_passenger_count=means.metrics[arrays.STRANDED_PASSENGERS_INDEX],
            delay_minutes_by_site=map_to_sites(means.delay_by_site / 60),
            missed_transfers_by_site=map_to_sites(means.missed_by_site),
            transfers_by_site=map_to_sites(site_passengers.astype(np.float64)),
            slack_minutes_by_site=map_to_sites(
                site_slack / np.maximum(site_passengers, 1e-12) / 60
            ),
        )
