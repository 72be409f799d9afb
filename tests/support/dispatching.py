"""Tiny random dispatching problems, and a brute-force oracle for them."""

import functools
import itertools
import math
import random


def generate_dispatching_case(seed):
    """Return the arguments of a tiny random `DispatchingProblem`."""
    rng = random.Random(seed)
    change_time = rng.choice([0, 2, 2, 5])
    start_minute = rng.choice([600, 600, 1480])
    trains = []
    for index in range(rng.randint(4, 8)):
        stops = []
        time = start_minute + rng.choice([rng.randint(0, 50), rng.randint(0, 220)])
        for station in rng.sample("ABCD", rng.randint(2, 4)):
            arrival, time = time, time + rng.randint(0, 2)
            stops.append({"station": station, "arrival": arrival, "departure": time})
            stops[-1] |= {"reserve": rng.choice([0, 0, 1, 4])}
            delay = rng.choice([4, 12, 25, 45, 130])
            stops[-1] |= {"delay": delay if rng.random() < 0.25 else 0}
            dwell_reserve = rng.randint(0, time - arrival)
            stops[-1] |= {"dwell_reserve": dwell_reserve if seed % 2 else 0}
            time += rng.randint(5, 14)
        trains.append({"id": f"T{index}", "stops": stops})
    groups = []
    transfers = set()
    for index in range(rng.randint(4, 9)):
        train = rng.choice(trains)
        legs = []
        boarding_position = rng.randrange(len(train["stops"]) - 1)
        while True:
            stop = rng.choice(train["stops"][boarding_position + 1 :])
            legs.append(
                {
                    "train": train["id"],
                    "from": train["stops"][boarding_position]["station"],
                    "to": stop["station"],
                }
            )
            connections = [
                (onward_train, position)
                for onward_train in trains
                for position, onward_stop in enumerate(onward_train["stops"][:-1])
                if onward_train is not train
                and onward_stop["station"] == stop["station"]
                and change_time <= onward_stop["departure"] - stop["arrival"] <= 30
            ]
            if not connections or len(transfers) >= 6 or rng.random() < 0.15:
                break
            train, boarding_position = rng.choice(connections)
            transfers.add((legs[-1]["train"], train["id"], stop["station"]))
        groups.append({"id": index, "passengers": rng.choice([0, 1, 1, 2, 3, 4]), "legs": legs})
    walks = [{"from": "A", "to": "B", "time": 7}] if seed % 5 == 0 else []
    return {"trains": trains, "groups": groups, "walks": walks, "change_time": change_time} | {
        "standard_wait": rng.choice([0, 3, 8]),
        "stranded_delay": rng.choice([120, 180]),
    }


class DispatchingOracle:
    """A reference solver that evaluates every plan directly from the definitions."""

    def __init__(self, document):
        self.document = document
        self.stops = {train["id"]: train["stops"] for train in document["trains"]}
        self.passenger_counts = [group["passengers"] for group in document["groups"]]
        pairs = (pair for group in document["groups"] for pair in itertools.pairwise(group["legs"]))
        self.transfers = sorted(
            {(feeder["train"], onward["train"], feeder["to"]) for feeder, onward in pairs}
        )
        self.compute_group_delays = functools.cache(self._compute_group_delays)

    def find_stop_index(self, train, station):
        return [stop["station"] for stop in self.stops[train]].index(station)

    def build_time_functions(self, holds):
        """Return the arrival and departure under `holds`, as functions of train and position."""
        change_time = self.document["change_time"]

        @functools.cache
        def compute_arrival(train, position):
            stop = self.stops[train][position]
            inherited_delay = (
                position
                and compute_departure(train, position - 1)
                - self.stops[train][position - 1]["departure"]
            )
            return stop["arrival"] + max(stop["delay"], inherited_delay - stop["reserve"])

        @functools.cache
        def compute_departure(train, position):
            stop = self.stops[train][position]
            min_dwell = stop["departure"] - stop["arrival"] - stop["dwell_reserve"]
            time = max(stop["departure"], compute_arrival(train, position) + min_dwell)
            for transfer in (
                candidate
                for candidate in self.transfers
                if candidate[1:] == (train, stop["station"])
            ):
                ready_time = (
                    compute_arrival(transfer[0], self.find_stop_index(transfer[0], transfer[2]))
                    + change_time
                )
                if (
                    transfer in holds
                    or ready_time <= stop["departure"] + self.document["standard_wait"]
                ):
                    time = max(time, ready_time)
            return time

        return compute_arrival, compute_departure

    def find_missed_transfers(self, holds):
        compute_arrival, compute_departure = self.build_time_functions(holds)
        return [
            (feeder, onward, station)
            for feeder, onward, station in self.transfers
            if compute_arrival(feeder, self.find_stop_index(feeder, station))
            + self.document["change_time"]
            > compute_departure(onward, self.find_stop_index(onward, station))
        ]

    def find_earliest_arrival(self, holds, train, position, destination):
        """Return the earliest arrival at `destination` from aboard `train`, or infinity."""
        compute_arrival, compute_departure = self.build_time_functions(holds)
        visited_calls = {(train, position)}
        queue = [(train, position)]
        best_arrival = math.inf
        for train, position in queue:
            station, time = self.stops[train][position]["station"], compute_arrival(train, position)
            ready_times = {station: time + self.document["change_time"]}
            ready_times |= {
                walk["to"]: time + walk["time"]
                for walk in self.document["walks"]
                if walk["from"] == station
            }
            best_arrival = min(
                best_arrival,
                time if station == destination else ready_times.get(destination, math.inf),
            )
            next_calls = {(train, position + 1)} if position + 1 < len(self.stops[train]) else set()
            for onward_train, stops in self.stops.items():
                for onward_position, stop in enumerate(stops[:-1]):
                    if ready_times.get(stop["station"], math.inf) <= compute_departure(
                        onward_train, onward_position
                    ):
                        next_calls.add((onward_train, onward_position + 1))
            queue += next_calls - visited_calls
            visited_calls |= next_calls
        return best_arrival

    def _compute_group_delays(self, holds):
        """Return the delay and the stranded flag of each group under `holds`."""
        compute_arrival, _ = self.build_time_functions(holds)
        missed_transfers = self.find_missed_transfers(holds)
        outcomes = []
        for group in self.document["groups"]:
            last_leg = group["legs"][-1]
            is_stranded = False
            last_call = last_leg["train"], self.find_stop_index(last_leg["train"], last_leg["to"])
            planned_time, time = (
                self.stops[last_call[0]][last_call[1]]["arrival"],
                compute_arrival(*last_call),
            )
            for feeder, onward in itertools.pairwise(group["legs"]):
                if (feeder["train"], onward["train"], feeder["to"]) in missed_transfers:
                    time = self.find_earliest_arrival(
                        holds,
                        feeder["train"],
                        self.find_stop_index(feeder["train"], feeder["to"]),
                        last_leg["to"],
                    )
                    is_stranded = time == math.inf or (planned_time < 1560 and time > 1680)
                    break
            max_delay = self.document["stranded_delay"]
            outcomes.append(
                (
                    max_delay if is_stranded else min(max_delay, max(0, time - planned_time)),
                    is_stranded,
                )
            )
        return outcomes

    def compute_criteria(self, holds, passenger_counts=None):
        """Return the seven criteria of `holds`, signed so that lower is better."""
        rows = [
            [delay, -(delay < 6), *(delay >= limit for limit in (6, 30, 60, 120)), is_stranded]
            for delay, is_stranded in self.compute_group_delays(frozenset(holds))
        ]
        return [
            sum(map(math.prod, zip(column, passenger_counts or self.passenger_counts, strict=True)))
            for column in zip(*rows, strict=True)
        ]

    def compute_vote_margin(self, plan, rival_plan, passenger_counts=None):
        """Return the votes for `plan` minus the votes for `rival_plan`."""
        pairs = zip(
            self.compute_criteria(plan, passenger_counts),
            self.compute_criteria(rival_plan, passenger_counts),
            strict=True,
        )
        return sum((value < rival_value) - (value > rival_value) for value, rival_value in pairs)

    def enumerate_plans(self, transfers):
        return (
            plan
            for size in range(len(transfers) + 1)
            for plan in itertools.combinations(transfers, size)
        )

    def compute_min_delay(self):
        return min(self.compute_criteria(plan)[0] for plan in self.enumerate_plans(self.transfers))

    def find_winning_plans(self, transfer):
        """Return the coupled plans for `transfer` that outvote both WAIT and NO-WAIT."""
        maintained_transfers = [
            candidate
            for candidate in self.transfers
            if candidate not in self.find_missed_transfers(())
        ]
        coupled_plans = ((transfer, *plan) for plan in self.enumerate_plans(maintained_transfers))
        return [
            plan
            for plan in coupled_plans
            if min(self.compute_vote_margin(plan, [transfer]), self.compute_vote_margin(plan, []))
            > 0
        ]

    def compute_coupled_delay(self, transfer):
        plans = self.find_winning_plans(transfer) or [
            [transfer] if self.compute_vote_margin([transfer], []) > 0 else []
        ]
        return min(self.compute_criteria(plan)[0] for plan in plans)

    def compute_sensitivity(self, transfer):
        """Return the sensitivity of `transfer` by breadth-first search over passenger counts."""
        margin = self.compute_vote_margin([transfer], [])
        if not margin:
            return 0
        outcomes = zip(
            self.compute_group_delays(frozenset([transfer])),
            self.compute_group_delays(frozenset()),
            strict=True,
        )
        affected_groups = [
            group for group, (wait, no_wait) in enumerate(outcomes) if wait != no_wait
        ]
        unit_vectors = (
            [int(group == index) for index in range(len(self.passenger_counts))]
            for group in affected_groups
        )
        if not any(
            self.compute_vote_margin([transfer], [], passenger_counts) * margin < 0
            for passenger_counts in unit_vectors
        ):
            return None
        visited = frontier = {tuple(self.passenger_counts)}
        for distance in itertools.count():
            if any(
                self.compute_vote_margin([transfer], [], passenger_counts) * margin < 0
                for passenger_counts in frontier
            ):
                return distance
            steps = itertools.product(frontier, affected_groups, (-1, 1))
            frontier = {
                (*state[:group], state[group] + delta, *state[group + 1 :])
                for state, group, delta in steps
                if state[group] + delta >= 0
            } - visited
            visited = visited | frontier
