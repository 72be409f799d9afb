"""Networks of national size: joined PESPlib instances, and homogeneous random networks."""

import random

import clockface
from clockface import PeriodicProblem
from clockface.instances import random_network

from .harness import BenchmarkContext, print_table_header, print_table_row, run_json_command
from .inputs import BenchmarkInputs, InputFactory, write_reference_table

LINKS_PER_INSTANCE = 20
MAX_LINK_WEIGHT = 5
SCALING_EVENT_COUNTS = 8000, 80_000, 800_000
SECONDS_PER_EVENT = 2.5e-4


def select_joined_networks(repeat_count: int, **extra_copies: int) -> InputFactory:
    """Return a factory of one network that joins `repeat_count` copies of all PESPlib instances.

    `extra_copies` adds further copies, by instance name. The reference objective is the sum of the
    best known objectives of the parts.
    """

    def prepare_inputs(context: BenchmarkContext) -> BenchmarkInputs:
        instance_paths = sorted(context.get_data_path("pesplib").iterdir())
        names = [path.stem for path in instance_paths] * repeat_count
        names += [name for name, copy_count in extra_copies.items() for _ in range(copy_count)]
        path = context.output_directory / f"joined-{len(names)}.txt"
        if not path.exists():
            clockface.write(_join_instances(context, names), path)
        reference_objective = sum(map(context.read_best_known_objective, names))
        table_path = write_reference_table(
            context.output_directory, {path.stem: reference_objective}
        )
        return BenchmarkInputs([path], table_path)

    return prepare_inputs


def measure_network_scaling(context: BenchmarkContext) -> None:
    """Solve random networks with `SECONDS_PER_EVENT`. Linear scaling keeps the slack per event."""
    print_table_header("Events", "Limit, s", "Seconds", "Slack per event")
    for event_count in SCALING_EVENT_COUNTS:
        problem_path = context.output_directory / f"{event_count}.txt"
        timetable_path = context.output_directory / f"{event_count}.tim"
        clockface.write(random_network(event_count, seed=context.seed), problem_path)
        time_limit = SECONDS_PER_EVENT * event_count
        options = "--time-limit", time_limit, "--seed", context.seed
        fields = run_json_command("solve", problem_path, "-o", timetable_path, *options)
        context.verify_objective(problem_path, timetable_path, fields["objective"])
        slack_per_event = fields["objective"] / event_count
        print_table_row(f"{event_count:,}", time_limit, fields["seconds"], f"{slack_per_event:.1f}")


def _join_instances(context: BenchmarkContext, names: list[str]) -> PeriodicProblem:
    """Join the instances `names`, linking each to earlier ones by random low-weight transfers."""
    instances = {name: context.read_pesplib(name) for name in set(names)}
    problem = PeriodicProblem(60)
    rng = random.Random(context.seed)
    event_count = 0
    for instance in map(instances.__getitem__, names):
        event_ids = {event: event_count + index for index, event in enumerate(instance.events, 1)}
        for _, source, target, lower, upper, weight, _ in instance.activities:
            problem.add_activity(event_ids[source], event_ids[target], lower, upper, weight)
        for _ in range(LINKS_PER_INSTANCE if event_count else 0):
            endpoints = rng.randint(1, event_count), event_count + rng.randint(1, len(event_ids))
            problem.add_activity(*endpoints, 3, 62, rng.randint(1, MAX_LINK_WEIGHT))
        event_count += len(event_ids)
    return problem
