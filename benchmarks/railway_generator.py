"""A generator of national railway line plans, in the tables that a planner would write."""

import csv
import itertools
import math
import random
from collections import Counter
from pathlib import Path

import networkx as nx

type TableRow = list[str | float]

HUBS_PER_SIDE = 6
TRUNK_COUNT = 48
BRANCH_COUNT = 20
DEMAND_PAIR_COUNT = 5000
EXPRESS_CANDIDATE_COUNT = 3
# A station gets enough platforms that its minimum dwells and turnarounds occupy this share.
PLATFORM_UTILISATION = 0.5


class NationalPlanGenerator:
    """A random line plan: a grid of hubs, double-track trunks, and single-track branches.

    Each branch has one station with no passing loop. Express lines are added until the plan has
    `line_count` lines.
    """

    def __init__(self, line_count: int, station_count: int, seed: int) -> None:
        self._rng = rng = random.Random(seed)
        self._coordinates: dict[str, tuple[float, float]] = {}
        self._tracks: nx.Graph[str] = nx.Graph()
        self._platform_minutes: Counter[str] = Counter()  # per hour, by station
        self._train_counts: Counter[frozenset[str]] = Counter()  # per hour and direction
        self._loopless_stations: set[str] = set()
        self._line_rows: list[TableRow] = []
        self._line_count = 0
        grid = {
            (x, y): self._add_station("Hub", x + rng.uniform(-0.2, 0.2), y + rng.uniform(-0.2, 0.2))
            for x, y in itertools.product(range(HUBS_PER_SIDE), repeat=2)
        }
        self._hubs = list(grid.values())
        self._trunks: nx.Graph[str] = nx.Graph()
        for (x, y), hub in grid.items():
            self._trunks.add_edges_from(
                (hub, grid[cell]) for cell in [(x + 1, y), (x, y + 1)] if cell in grid
            )
        while self._trunks.number_of_edges() > TRUNK_COUNT:
            bridges = set(map(frozenset, nx.bridges(self._trunks)))
            self._trunks.remove_edge(
                *rng.choice([edge for edge in self._trunks.edges if frozenset(edge) not in bridges])
            )
        # The stations other than hubs are spread evenly over the trunks, then the branches.
        station_counts = Counter(
            index % (TRUNK_COUNT + BRANCH_COUNT) for index in range(station_count - len(self._hubs))
        )
        self._trunk_paths = {}
        for index, (start, end) in enumerate(self._trunks.edges):
            path = self._add_track(start, end, station_counts[index])
            self._trunk_paths[start, end], self._trunk_paths[end, start] = path, path[::-1]
        for index, hub in enumerate(rng.sample(self._hubs, BRANCH_COUNT), TRUNK_COUNT):
            self._add_branch(hub, station_counts[index])
        self._add_local_lines()
        while self._line_count < line_count:
            self._add_express_line()

    def write(self, directory: Path, settings: dict[str, str]) -> None:
        """Write the plan to `directory` as CSV tables, with `settings` in settings.csv."""
        section_rows: list[TableRow] = [
            [start, end, 2, "yes" if attributes["is_single"] else "no"]
            for start, end, attributes in self._tracks.edges(data=True)
        ]
        station_rows: list[TableRow] = [
            [
                station,
                self._count_platforms(station),
                "no" if station in self._loopless_stations else "yes",
                round(46 + y / 3, 4),
                round(6 + x / 2, 4),
            ]
            for station, (x, y) in self._coordinates.items()
        ]
        tables: dict[str, tuple[str, list[TableRow]]] = {
            "lines": (
                "line,frequency,stop,run,max run,dwell,max dwell,turnaround",
                self._line_rows,
            ),
            "headways": ("from,to,headway,single track", section_rows),
            "stations": ("station,platforms,loop,latitude,longitude", station_rows),
            "demand": ("from,to,passengers", self._generate_demand()),
            "settings": ("setting,value", [[key, value] for key, value in settings.items()]),
        }
        directory.mkdir(exist_ok=True)
        for name, (header, rows) in tables.items():
            with (directory / f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows([header.split(","), *rows])

    def _add_station(self, prefix: str, x: float, y: float) -> str:
        """Add a station at (`x`, `y`), and return its name, which starts with `prefix`."""
        name = f"{prefix} {len(self._coordinates) + 1}"
        self._coordinates[name] = x, y
        return name

    def _add_track(
        self, start: str, end: str, station_count: int, *, is_single: bool = False
    ) -> list[str]:
        """Connect `start` and `end` through `station_count` new stations, and return the path."""
        (x, y), (end_x, end_y) = self._coordinates[start], self._coordinates[end]
        fractions = [index / (station_count + 1) for index in range(1, station_count + 1)]
        towns = [
            self._add_station("Town", x + fraction * (end_x - x), y + fraction * (end_y - y))
            for fraction in fractions
        ]
        path = [start, *towns, end]
        for section in itertools.pairwise(path):
            self._tracks.add_edge(*section, minutes=self._rng.randint(3, 6), is_single=is_single)
        return path

    def _add_branch(self, hub: str, station_count: int) -> None:
        """Add a branch of `station_count` stations at `hub`, and a line that serves it."""
        x, y = self._coordinates[hub]
        angle = math.pi / 4 + self._rng.randrange(4) * math.pi / 2
        terminus = self._add_station("End", x + 0.5 * math.cos(angle), y + 0.5 * math.sin(angle))
        path = self._add_track(terminus, hub, station_count - 1, is_single=True)
        self._loopless_stations.add(self._rng.choice(path[1:-1]))
        trunk_path = self._trunk_paths[hub, self._rng.choice(list(self._trunks[hub]))]
        if self._rng.random() < 0.5:
            path += trunk_path[1:]
        self._add_line("RB", self._rng.choice([1, 2]), path, path)

    def _add_local_lines(self) -> None:
        """Cover every trunk with one stopping line. A line runs over up to three trunks."""
        unserved_trunks = self._trunks.copy()
        while edges := list(unserved_trunks.edges):
            hubs = [self._rng.choice(edges)[0]]
            while len(hubs) < 4:
                next_hubs = [hub for hub in unserved_trunks[hubs[-1]] if hub not in hubs]
                if not next_hubs:
                    break
                hubs.append(self._rng.choice(next_hubs))
                unserved_trunks.remove_edge(*hubs[-2:])
            path = self._expand_path(hubs)
            self._add_line("S", 2, path, path)

    def _add_express_line(self) -> None:
        """Add an express line on the random candidate route with the lowest peak load."""
        candidates: list[list[str]] = []
        while len(candidates) < EXPRESS_CANDIDATE_COUNT:
            hubs = nx.shortest_path(self._trunks, *self._rng.sample(self._hubs, 2))
            if 4 <= len(hubs) <= 6:
                candidates.append(hubs)

        def compute_peak_load(hubs: list[str]) -> int:
            sections = itertools.pairwise(self._expand_path(hubs))
            return max(self._train_counts[frozenset(section)] for section in sections)

        hubs = min(candidates, key=compute_peak_load)
        self._add_line("IC", 1, self._expand_path(hubs), hubs)

    def _expand_path(self, hubs: list[str]) -> list[str]:
        """Return all stations on the trunks that connect `hubs`, in order."""
        return [
            hubs[0],
            *[*self._trunk_paths[trunk][1:] for trunk in itertools.pairwise(hubs)],
        ]

    def _add_line(self, category: str, frequency: int, path: list[str], stops: list[str]) -> None:
        """Add a line that runs along `path` `frequency` times per hour and calls at `stops`."""
        self._line_count += 1
        turnaround = 8 if category == "IC" else 5
        minutes = 0
        name = f"{category} {self._line_count}"
        self._line_rows.append([name, frequency, path[0], "", "", "", "", turnaround])
        terminus_minutes = frequency * (turnaround + 1)
        self._platform_minutes.update({path[0]: terminus_minutes, path[-1]: terminus_minutes})
        for previous_station, station in itertools.pairwise(path):
            minutes += self._tracks[previous_station][station]["minutes"]
            self._train_counts[frozenset((previous_station, station))] += frequency
            if station not in stops:
                continue
            run_time = round(minutes * 0.85) if category == "IC" else minutes
            row: TableRow = ["", "", station, run_time, run_time + 1 + run_time // 12]
            if station == path[-1]:
                row += ["", "", turnaround]
            else:
                min_dwell, max_dwell = self._get_dwell_bounds(station)
                row += [min_dwell, max_dwell, ""]
                self._platform_minutes[station] += 2 * frequency * (min_dwell + 1)
            self._line_rows.append(row)
            minutes = 0

    def _get_dwell_bounds(self, station: str) -> tuple[int, int]:
        """Return the minimum and maximum dwell at `station`, in minutes."""
        if station in self._hubs:
            return 2, 6
        return 1, 1 if station in self._loopless_stations else 3

    def _count_platforms(self, station: str) -> int:
        """Return the number of platforms that `station` needs at `PLATFORM_UTILISATION`."""
        train_count = sum(
            self._train_counts[frozenset(section)] for section in self._tracks.edges(station)
        )
        min_platforms = 1 if station in self._loopless_stations or train_count == 1 else 2
        return max(
            min_platforms, math.ceil(self._platform_minutes[station] / 60 / PLATFORM_UTILISATION)
        )

    def _generate_demand(self) -> list[TableRow]:
        """Return demand rows for the `DEMAND_PAIR_COUNT` largest flows of a gravity model."""
        populations = {
            station: self._rng.uniform(1, 3) * (8 if station in self._hubs else 1)
            for station in self._coordinates
        }
        flows = {
            (origin, destination): populations[origin]
            * populations[destination]
            / (0.3 + math.dist(self._coordinates[origin], self._coordinates[destination])) ** 2
            for origin, destination in itertools.permutations(self._coordinates, 2)
        }
        largest_pairs = sorted(flows, key=flows.__getitem__)[-DEMAND_PAIR_COUNT:]
        return [[*pair, math.ceil(flows[pair] / 2)] for pair in largest_pairs]
