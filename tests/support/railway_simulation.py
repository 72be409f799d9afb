"""Random railways, and a minute-by-minute train simulation that is independent of Clockface.

A timetable has two directions per line: outbound, then return. Each direction is a list of
(arrival, departure) pairs in minutes, one per station on its path.
"""

import random
from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

from tests.support.simulated_railway import SimulatedLine, SimulatedRailway


def generate_railway(seed, *, is_tiny=False):
    """Generate a tree of tracks with stopping trains, and expresses that list only their stops."""
    rng = random.Random(seed)
    railway = SimulatedRailway(8 if is_tiny else rng.choice([40, 60]))
    names = "ABC" if is_tiny else "ABCDEFGH"
    parents = {}
    minutes = {}
    for stop_index, name in enumerate(names[1:], 1):
        parents[name] = parent = names[
            stop_index - 1 if is_tiny or rng.random() < 0.7 else rng.randrange(stop_index)
        ]
        section = 1 if is_tiny else rng.randint(1, 3), rng.random() < (0.3 if is_tiny else 0.4)
        for endpoints in (name, parent), (parent, name):
            railway.sections[endpoints] = section
            minutes[endpoints] = 1 if is_tiny else rng.randint(2, 5)
    for name in names:
        if (
            sum(name == from_station for from_station, _ in railway.sections) < 3
            and rng.random() < 0.25
        ):
            railway.no_loop_stations.add(name)
        if rng.random() < 0.6:
            railway.platforms[name] = rng.choice([1, 2, 2])
    inner_stations = {
        name
        for name in names
        if sum(name == from_station for from_station, _ in railway.sections) > 1
    }
    termini = [name for name in names if name not in inner_stations & railway.no_loop_stations]
    for line_index in range(2 if is_tiny else rng.randint(2, 4)):
        path = _find_tree_path(parents, *rng.sample(termini, 2))
        line = SimulatedLine(
            f"L{line_index}",
            1 + line_index if is_tiny else rng.choice([1, 1, 2]),
            path,
            {},
            {},
            rng.randint(0, 1 if is_tiny else 6),
        )
        is_express = not is_tiny and rng.random() < 0.4
        run = 0
        for previous_name, name in pairwise(path):
            run += minutes[previous_name, name] + (is_tiny and rng.random() < 0.2)
            if name == path[-1] or not is_express or rng.random() < 0.3:
                run -= is_express and run > 4
                reserve = rng.choice([0, 0, 0, 2] if is_tiny else [0, 1, 2, 7])
                line.runs[name], run = (run, run + reserve), 0
                if name != path[-1]:
                    dwell = rng.randint(0, 1)
                    line.dwells[name] = dwell, dwell + rng.choice([0, 1] if is_tiny else [0, 2, 6])
        railway.lines.append(line)
    return railway


def _find_tree_path(parents, start, end):
    """Return the stations from `start` to `end` in the tree that `parents` defines."""
    start_ancestors, end_ancestors = [start], [end]
    for path in start_ancestors, end_ancestors:
        while path[-1] in parents:
            path.append(parents[path[-1]])
    common_ancestor = next(name for name in start_ancestors if name in end_ancestors)
    return (
        start_ancestors[: start_ancestors.index(common_ancestor)]
        + end_ancestors[: end_ancestors.index(common_ancestor) + 1][::-1]
    )


class _Move(NamedTuple):
    """A vehicle's run over one section."""

    line: SimulatedLine
    section: tuple
    start: int
    end: int


class _Stand(NamedTuple):
    """A vehicle's time at a station, from `origin` to `destination`. Either may be None."""

    line: SimulatedLine
    name: str
    origin: str | None
    destination: str | None
    start: int
    end: int


def iter_simulated_violations(railway, directions):
    """Yield a message for each conflict in a simulation of the timetable `directions`."""
    yield from _iter_coupling_and_seam_violations(railway, directions)
    vehicles = list(_iter_vehicle_steps(railway, directions))
    steps = [step for vehicle in vehicles for step in vehicle]
    yield from _iter_headway_conflicts(railway, [step for step in steps if type(step) is _Move])
    yield from _iter_station_conflicts(railway, [step for step in steps if type(step) is _Stand])
    yield from _iter_single_track_conflicts(railway, vehicles)
    if count_simulated_vehicles(railway, directions) > railway.settings.get("max vehicles", 10**6):
        yield "too many vehicles"


def count_simulated_vehicles(railway, directions):
    """Return the number of passenger vehicles that are running or turning at minute 0."""
    return sum(
        len(_list_active_offsets(railway, directions, direction_index, 0))
        for direction_index in range(len(directions))
        if not railway.lines[direction_index // 2].is_freight
    )


def compute_turnaround(railway, directions, direction_index):
    """Return the index of the direction that follows `direction_index`, and the wait for it."""
    line = railway.lines[direction_index // 2]
    next_index = direction_index if line.seam else direction_index ^ 1
    duration = line.seam[0] if line.seam else line.turnaround
    arrival, departure = directions[direction_index][-1][0], directions[next_index][0][1]
    while (arrival + duration - departure) % (railway.period // line.frequency):
        duration += 1
    return next_index, duration


def _get_path(railway, direction_index):
    return railway.lines[direction_index // 2].path[:: -1 if direction_index % 2 else 1]


def _list_active_offsets(railway, directions, direction_index, minute):
    """Return the time offset of each run of `direction_index` that has a vehicle at `minute`."""
    times = directions[direction_index]
    interval = railway.period // railway.lines[direction_index // 2].frequency
    release_time = times[-1][0] + compute_turnaround(railway, directions, direction_index)[1]
    return [
        offset
        for offset in range(minute - release_time + 1, minute - times[0][1] + 1)
        if offset % interval == 0
    ]


def _iter_vehicle_steps(railway, directions):
    """Yield the moves and stands of each vehicle, from two periods before minute 0 to two after."""
    horizon = 2 * railway.period
    for first_index, first_times in enumerate(directions):
        line = railway.lines[first_index // 2]
        if line.is_freight:
            path, interval = _get_path(railway, first_index), railway.period // line.frequency
            for offset in range(
                -(first_times[-1][0] // interval + 1) * interval, horizon, interval
            ):
                start, end = first_times[0][1] + offset, first_times[-1][0] + offset
                yield [
                    _Stand(line, path[0], None, path[1], start, start),
                    *_iter_run_steps(line, path, first_times, offset),
                    _Stand(line, path[-1], path[-2], None, end, end),
                ]
            continue
        for offset in _list_active_offsets(railway, directions, first_index, -horizon):
            steps, index = [], first_index
            while not steps or steps[-1].end < horizon:
                path = _get_path(railway, index)
                steps += _iter_run_steps(line, path, directions[index], offset)
                index, duration = compute_turnaround(railway, directions, index)
                arrival, destination = steps[-1].end, _get_path(railway, index)[1]
                steps.append(
                    _Stand(line, path[-1], path[-2], destination, arrival, arrival + duration)
                )
                offset = arrival + duration - directions[index][0][1]
            yield steps


def _iter_run_steps(line, path, times, offset):
    """Yield the moves and intermediate stands of one run, `offset` minutes after `times`."""
    for index, section in enumerate(pairwise(path)):
        arrival, departure = (time + offset for time in times[index])
        if index:
            yield _Stand(line, path[index], path[index - 1], path[index + 1], arrival, departure)
        yield _Move(line, section, departure, times[index + 1][0] + offset)


def _are_coupled(first_line, second_line):
    return (
        first_line.coupled_line == second_line.name or second_line.coupled_line == first_line.name
    )


def _iter_coupling_and_seam_violations(railway, directions):
    """Yield a message for each seam that is too long, and each coupling that is not kept."""
    for index, times in enumerate(directions):
        line = railway.lines[index // 2]
        if line.seam and compute_turnaround(railway, directions, index)[1] > line.seam[1]:
            yield f"the seam of {line.name} is too long"
        for other_index, other_times in enumerate(directions):
            if line.coupled_line != railway.lines[other_index // 2].name:
                continue
            interval = railway.period // line.frequency
            moves, other_moves = (
                {
                    section: (leaving[1] % interval, arriving[0] - leaving[1])
                    for section, (leaving, arriving) in zip(
                        pairwise(_get_path(railway, path_index)), pairwise(path_times), strict=True
                    )
                }
                for path_index, path_times in ((index, times), (other_index, other_times))
            )
            if any(other_moves.get(section, move) != move for section, move in moves.items()):
                yield f"{line.name} is not coupled"


def _iter_headway_conflicts(railway, moves):
    """Yield a message for each two of `moves` that are too close or change their order."""
    moves_by_section = defaultdict(list)
    for move in moves:
        moves_by_section[move.section].append(move)
    for section, section_moves in moves_by_section.items():
        for first, second in pairwise(sorted(section_moves, key=lambda move: move.start)):
            headway = railway.sections[section][0]
            if section in railway.unlisted_sections:
                headway = 3 if first.line.is_freight or second.line.is_freight else 2
            gap = min(second.start - first.start, second.end - first.end)
            if gap < headway and not (
                first[1:] == second[1:] and _are_coupled(first[0], second[0])
            ):
                yield f"too close or out of order on {section} at {second.start}"


def _iter_station_conflicts(railway, stands):
    """Yield a message for each minute in which `stands` exceed a station's platforms or tracks."""
    stands_by_minute = defaultdict(list)
    for stand in stands:
        # A train needs one more minute to clear its track.
        for minute in range(max(stand.start, 0), min(stand.end + 1, railway.period)):
            stands_by_minute[stand.name, minute].append(stand)
    for (name, minute), present in stands_by_minute.items():
        if len(present) == 1:
            continue
        platform_stands = [stand for stand in present if stand.line.is_served(name)]
        if _count_trains(platform_stands) > railway.platforms.get(name, len(present)):
            yield f"too few platforms at {name} at {minute}"
        if _count_trains(present) > (_count_tracks(railway, name) or len(present)):
            yield f"too few tracks at {name} at {minute}"
        neighbours = railway.find_neighbours(name)
        if name in railway.no_loop_stations and len(neighbours) == 2:
            for neighbour in neighbours:
                track_stands = [
                    stand
                    for stand in present
                    if stand.origin == neighbour
                    or (stand.origin is None and stand.destination != neighbour)
                ]
                if _count_trains(track_stands) > 1:
                    yield f"the track from {neighbour} is blocked at {name} at {minute}"


def _count_tracks(railway, name):
    """Return the number of tracks at the station `name`, or None if it is not limited."""
    if name in railway.track_counts:
        return railway.track_counts[name]
    neighbours = railway.find_neighbours(name)
    is_single = all(railway.sections[name, neighbour][1] for neighbour in neighbours)
    platform_tracks = max(2, railway.platforms.get(name, 0))
    if name in railway.no_loop_stations:
        return 1 if is_single else platform_tracks
    is_size_known = name in railway.platforms or len(neighbours) == 2
    return platform_tracks if is_single and is_size_known else None


def _count_trains(stands):
    """Return the number of trains in `stands`. Portions that arrive or leave together are one."""
    trains = list(range(len(stands)))
    for (first_index, first), (second_index, second) in combinations(enumerate(stands), 2):
        if _are_coupled(first.line, second.line) and (
            (first.origin, first.start) == (second.origin, second.start)
            or (first.destination, first.end) == (second.destination, second.end)
        ):
            old_train, new_train = trains[second_index], trains[first_index]
            trains = [new_train if train == old_train else train for train in trains]
    return len(set(trains))


def _iter_single_track_conflicts(railway, vehicles):
    """Yield a message for each two of `vehicles` in one stretch, unless one follows the other."""
    stretches = {
        section: _find_stretch(railway, section)
        for section, (_, is_single) in railway.sections.items()
        if is_single
    }
    passages_by_stretch = defaultdict(list)
    for steps in vehicles:
        stretch = None
        for move in (step for step in steps if type(step) is _Move):
            previous_stretch, stretch = stretch, stretches.get(move.section)
            if stretch is None:
                continue
            if stretch != previous_stretch or move.section[0] not in railway.no_loop_stations:
                passages_by_stretch[stretch].append([])
            passages_by_stretch[stretch][-1].append(move)
    for stretch, passages in passages_by_stretch.items():
        margin = max(
            railway.crossing_margins.get(section, railway.sections[section][0])
            for section in stretch
        )
        passages = [
            moves
            for moves in passages
            if moves[0].start < railway.period and moves[-1].end + margin > 0
        ]
        for first, second in combinations(passages, 2):
            if max(first[0].start, second[0].start) >= min(first[-1].end, second[-1].end) + margin:
                continue
            first_sections, second_sections = (
                {move.section for move in moves} for moves in (first, second)
            )
            is_following = first_sections & second_sections and not any(
                section[::-1] in first_sections for section in second_sections
            )
            is_one_train = _are_coupled(first[0].line, second[0].line) and (
                {move[1:] for move in first} & {move[1:] for move in second}
            )
            if not is_following and not is_one_train:
                yield f"head-on in {sorted(stretch)} at {second[0].start}"


def _find_stretch(railway, first_section):
    """Return both directions of the single-track sections in use between the surrounding loops."""
    sections, queue = set(), [first_section]
    for section in queue:
        if section not in sections and railway.sections[section][1]:
            sections |= {section, section[::-1]}
            for name in railway.no_loop_stations.intersection(section):
                queue += [(name, neighbour) for neighbour in railway.find_neighbours(name)]
    return frozenset(sections)
