"""Random railways with rings, couplings, halts, track counts, freight and a baseline timetable."""

import random
from itertools import pairwise

from tests.support.railway_simulation import generate_railway
from tests.support.simulated_railway import SimulatedLine


def generate_complex_railway(seed, *, is_tiny=False):
    """Generate a railway as `generate_railway` does, and add further features at random."""
    railway = generate_railway(seed, is_tiny=is_tiny)
    rng = random.Random(f"features {seed}")
    if rng.random() < 0.3:
        _add_ring(railway, rng, is_tiny)
    elif rng.random() < 0.35:
        _add_coupled_portion(railway, rng, is_tiny)
    for line in railway.lines:
        is_coupled = any(
            line.coupled_line or other.coupled_line == line.name for other in railway.lines
        )
        if is_coupled:
            continue
        line.is_freight = line is not railway.lines[0] and not line.seam and rng.random() < 0.2
        for stop, (lower, upper) in line.dwells.items():
            if upper and rng.random() < 0.2:
                line.operational_stops.add(stop)
                line.dwells[stop] = 0, upper - lower or 1
    _add_station_limits(railway, rng)
    _add_section_rules(railway, rng, is_tiny)
    if rng.random() < 0.25:
        _add_baseline(railway, rng)
    return railway


def list_features(railway):
    """Return the names of the optional features that `railway` has."""
    lines = railway.lines
    halts = {name for name in railway.no_loop_stations if len(railway.find_neighbours(name)) == 2}
    features = {
        "ring": any(line.seam for line in lines),
        "seam at a halt": any(line.seam and line.path[0] in halts for line in lines),
        "turn at a halt": any(
            halts & {line.path[0], line.path[-1]}
            for line in lines
            if not line.seam and not line.is_freight
        ),
        "coupling": any(line.coupled_line for line in lines),
        "freight": any(line.is_freight for line in lines),
        "operational stop": any(line.operational_stops for line in lines),
        "track count": railway.track_counts,
        "crossing margin": railway.crossing_margins,
        "default headway": railway.unlisted_sections,
        "baseline": railway.baseline_rows,
    }
    return [name for name, is_present in features.items() if is_present]


def _add_ring(railway, rng, is_tiny):
    """Close the path of a line with a double-track section, and run a ring line on that cycle."""
    paths = [line.path for line in railway.lines if len(line.path) > 2]
    if not paths:
        return
    cycle = rng.choice(paths)[:4]
    railway.sections[cycle[0], cycle[-1]] = railway.sections[cycle[-1], cycle[0]] = 1, False
    seam_index = rng.randrange(len(cycle))
    path = cycle[seam_index:] + cycle[: seam_index + 1]
    frequency = 2 if is_tiny else 1
    max_seam = rng.randint(1, 3) if is_tiny else railway.period
    ring = SimulatedLine("Ring", frequency, path, {}, {}, 0, seam=(0, max_seam))
    for stop in path[1:]:
        run = 1 if is_tiny else rng.randint(3, 6)
        ring.runs[stop] = run, run if is_tiny else run + 8
    ring.dwells = dict.fromkeys(path[1:-1], (0, 0) if is_tiny else (1, 4))
    railway.lines[-1:] = [ring]


def _add_coupled_portion(railway, rng, is_tiny):
    """Add a portion that runs with the first line to one of its stops, and may branch off there."""
    line = railway.lines[0]
    stops = [stop for stop in line.runs if stop not in railway.no_loop_stations]
    if not stops:
        return
    split_stop = rng.choice(stops)
    path = line.path[: line.path.index(split_stop) + 1]
    portion = SimulatedLine(
        "Portion",
        line.frequency,
        path,
        {stop: run for stop, run in line.runs.items() if stop in path},
        {stop: dwell for stop, dwell in line.dwells.items() if stop in path[:-1]},
        line.turnaround,
        coupled_line=line.name,
    )
    branches = [
        end for start, end in railway.sections if start == split_stop and end not in line.path
    ]
    if branches and not is_tiny:
        portion.path.append(branches[0])
        portion.runs[branches[0]], portion.dwells[split_stop] = (4, 6), (1, 8)
    elif split_stop != line.path[-1]:
        # The builder counts a portion that waits here and the train that collects it as two.
        railway.platforms.pop(split_stop, None)
        railway.track_counts[split_stop] = 9
    railway.lines[1 : 2 if is_tiny else 1] = [portion]


def _add_station_limits(railway, rng):
    """Make some termini halts, and give some other stations a track count."""
    termini = {name for line in railway.lines for name in (line.path[0], line.path[-1])}
    coupled_stops = {name for line in railway.lines if line.coupled_line for name in line.path[1:]}
    for name in sorted({name for line in railway.lines for name in line.path}):
        neighbour_count = len(railway.find_neighbours(name))
        if neighbour_count > 2:
            railway.no_loop_stations.discard(name)
        if neighbour_count == 2 and name in termini - coupled_stops and rng.random() < 0.4:
            railway.no_loop_stations.add(name)
        elif name not in railway.no_loop_stations and rng.random() < 0.25:
            railway.track_counts.setdefault(name, rng.choice([2, 2, 3]))


def _add_section_rules(railway, rng, is_tiny):
    """Give some single tracks a crossing margin, and some double tracks the default headway."""
    # The path of an express is inferred from the rows of its sections, so those keep their rows.
    express_sections = {
        tuple(sorted(section))
        for line in railway.lines
        for section in pairwise(line.path)
        if not {line.path[0], *line.runs} >= set(section)
    }
    for section in sorted(
        {tuple(sorted(pair)) for line in railway.lines for pair in pairwise(line.path)}
    ):
        if railway.sections[section][1]:
            if rng.random() < 0.5:
                margin = rng.randint(0, 2)
                railway.crossing_margins |= {section: margin, section[::-1]: margin}
        elif section not in express_sections and rng.random() < (0.15 if is_tiny else 0.3):
            railway.unlisted_sections |= {section, section[::-1]}


def _add_baseline(railway, rng):
    """Add a timetable of today, in which lines have other run times, stops and frequencies."""
    lines = [line for line in railway.lines if not line.seam and not line.is_freight]
    for line in lines[: rng.randint(1, 3)]:
        name = "Withdrawn" if line is not lines[0] and rng.random() < 0.2 else line.name
        stops = [
            stop
            for stop in line.path
            if line.is_served(stop) and (stop not in line.dwells or rng.random() < 0.8)
        ]
        interval = railway.period // rng.choice([1, 2])
        for path in stops, stops[::-1]:
            time = rng.randrange(interval)
            for stop in path:
                arrival = "" if stop == path[0] else time
                departure = "" if stop == path[-1] else time
                railway.baseline_rows.append(f"{name},{stop},{arrival},{departure},{interval}")
                time += rng.randint(1, max(2, railway.period // 8))
