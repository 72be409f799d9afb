"""The data of a simulated railway, and its tables as a line plan."""

from dataclasses import dataclass, field
from itertools import pairwise


@dataclass
class SimulatedLine:
    """A line that runs in both directions of a path of stations."""

    name: str
    frequency: int
    path: list
    runs: dict
    """Minimum and maximum running time, by the stop at which the run ends."""
    dwells: dict
    """Minimum and maximum dwell time, by intermediate stop."""
    turnaround: int
    """Minimum turnaround time."""
    seam: tuple | None = None
    """Minimum and maximum dwell time between two laps, or None if the line is not a ring."""
    is_freight: bool = False
    operational_stops: set = field(default_factory=set)
    """The stops in `dwells` at which the train may wait, but takes no platform."""
    coupled_line: str = ""
    """The line that this one is coupled with, on all sections that they share."""

    def is_served(self, name):
        """Return whether passengers can board or alight at the station `name`."""
        is_listed = name == self.path[0] or name in self.runs
        return is_listed and not self.is_freight and name not in self.operational_stops


@dataclass
class SimulatedRailway:
    """A railway's infrastructure, lines and plan settings."""

    period: int
    sections: dict = field(default_factory=dict)
    """Headway and single-track flag, by directed pair of stations."""
    no_loop_stations: set = field(default_factory=set)
    platforms: dict = field(default_factory=dict)
    lines: list = field(default_factory=list)
    settings: dict = field(default_factory=dict)
    track_counts: dict = field(default_factory=dict)
    crossing_margins: dict = field(default_factory=dict)
    """Crossing margin by directed pair of stations, where it differs from the headway."""
    unlisted_sections: set = field(default_factory=set)
    """The directed pairs of stations that have no row, and so the default headway."""
    baseline_rows: list = field(default_factory=list)

    def find_neighbours(self, name):
        """Return the stations next to `name` on the path of some line."""
        sections = (section for line in self.lines for section in pairwise(line.path))
        return {other for section in sections if name in section for other in section} - {name}

    def build_tables(self):
        """Return the rows of the line plan's tables, by table name."""
        # A ring offers two paths between its stations, so each row then names its own.
        has_ring = any(line.seam for line in self.lines)
        served_stations = {name for line in self.lines for name in line.path}
        tables = {
            "lines": ["line,frequency,stop,run,max run,dwell,max dwell,turnaround,via,mode"]
            + [row for line in self.lines for row in _iter_line_rows(line, has_ring)],
            "headways": ["from,to,headway,single track,crossing margin,via"]
            + [
                f"{','.join(section)},{headway},{'yes' if is_single else 'no'},"
                f"{self.crossing_margins.get(section, '')},{'direct' if has_ring else ''}"
                for section, (headway, is_single) in self.sections.items()
                if section[0] < section[1]
                and section[1] in self.find_neighbours(section[0])
                and section not in self.unlisted_sections
            ],
            "stations": ["station,platforms,loop,tracks"]
            + [
                f"{name},{self.platforms.get(name, '')},"
                f"{'no' if name in self.no_loop_stations else 'yes'},"
                f"{self.track_counts.get(name, '')}"
                for name in sorted(served_stations)
            ],
            "settings": ["setting,value", f"period,{self.period}", "transfer time,1"]
            + [f"{key},{value}" for key, value in self.settings.items()],
        }
        if couplings := [
            f"{line.name},{line.coupled_line},1" for line in self.lines if line.coupled_line
        ]:
            tables["couplings"] = ["line,with,headway", *couplings]
        if self.baseline_rows:
            tables["today"] = ["line,stop,arrival,departure,every", *self.baseline_rows]
        return tables


def _iter_line_rows(line, has_via):
    """Yield the rows of `line` in the table `lines`. With `has_via`, each names its path."""
    turnaround = "" if line.seam or line.is_freight else line.turnaround
    mode = "freight" if line.is_freight else ""
    yield f"{line.name},{line.frequency},{line.path[0]},,,,,{turnaround},,{mode}"
    passed_stations = []
    for stop in line.path[1:]:
        if stop not in line.runs:
            passed_stations.append(stop)
            continue
        if stop == line.path[-1]:
            dwell_cells = [*(line.seam or ("", "")), turnaround]
        else:
            lower, upper = line.dwells[stop]
            dwell_cells = ["pass" if stop in line.operational_stops else lower, upper, ""]
        via = "|".join(passed_stations) or "direct"
        cells = ["", "", stop, *line.runs[stop], *dwell_cells, via if has_via else "", ""]
        yield ",".join(map(str, cells))
        passed_stations = []
