"""The command line of `python -m benchmarks`, and the benchmarks by name."""

from collections.abc import Callable
from pathlib import Path

import click

from clockface import solve
from clockface.instances import random_network

from . import (
    certificates,
    custom_constraints,
    exact,
    installation,
    journeys,
    large_networks,
    operations,
    optimality_proofs,
    parallelism,
    retiming,
    routing,
)
from .comparisons import COMPARISONS
from .extensions.airway_paths import measure_airway_paths
from .extensions.arrival_routes import measure_arrival_routes
from .extensions.event_signals import measure_event_signals
from .extensions.oriented_flow import measure_oriented_flow
from .extensions.ship_itineraries import measure_ship_itineraries
from .extensions.toll_pricing import measure_toll_pricing
from .harness import REPOSITORY_ROOT, BenchmarkContext, MissingDataError

# Benchmarks of quantities that `clockface compare` does not measure.
CUSTOM_BENCHMARKS: dict[str, Callable[[BenchmarkContext], None]] = {
    "workers": parallelism.measure_worker_speedup,
    "serial-share": parallelism.measure_serial_fraction,
    "seamless": large_networks.measure_network_scaling,
    "certificates": certificates.measure_certificates,
    "own-rules": custom_constraints.measure_custom_constraints,
    "encoding": exact.measure_encoding,
    "explain": exact.measure_explanation,
    "rerouting": routing.measure_rerouting,
    "small-proofs": optimality_proofs.measure_optimality_proofs,
    "retiming": retiming.measure_retiming,
    "large-retiming": retiming.measure_large_retiming,
    "journeys": journeys.measure_journey_queries,
    "locomotives": operations.measure_locomotives,
    "vehicles": operations.measure_vehicles,
    "dispatching": operations.measure_dispatching,
    "robustness": operations.measure_robustness,
    "event-signals": measure_event_signals,
    "toll-pricing": measure_toll_pricing,
    "oriented-flow": measure_oriented_flow,
    "arrival-routes": measure_arrival_routes,
    "ship-itineraries": measure_ship_itineraries,
    "airway-paths": measure_airway_paths,
    "install": installation.measure_installation,
}
BENCHMARKS: dict[str, Callable[[BenchmarkContext], None]] = {
    **{name: comparison.run for name, comparison in COMPARISONS.items()},
    **CUSTOM_BENCHMARKS,
}
EXISTING_DIRECTORY = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option(
    "--data",
    "data_directory",
    type=EXISTING_DIRECTORY,
    help="The public data.  [default: ../shared/data]",
)
@click.option(
    "--cases",
    "cases_directory",
    type=EXISTING_DIRECTORY,
    help="Problems with optima.  [default: DATA/../cases]",
)
@click.option(
    "--referee",
    "reference_checker",
    type=EXISTING_FILE,
    help="A second checker.  [default: DATA/../tools/referee]",
)
@click.option("--seed", default=0, help="Seed of the search and of generated problems.")
@click.option(
    "-o",
    "--output",
    "output_directory",
    type=Path,
    default="benchmark-results",
    help="Directory for the runs.",
)
def main(
    names: tuple[str, ...],
    data_directory: Path | None,
    cases_directory: Path | None,
    reference_checker: Path | None,
    seed: int,
    output_directory: Path,
) -> None:
    """Run the named benchmarks, or all, and print their tables. Keep the machine otherwise idle.

    Finished runs are not repeated: after changing the code, choose another output directory.
    """
    data_directory = data_directory or REPOSITORY_ROOT.parent / "shared" / "data"
    cases_directory = cases_directory or data_directory.parent / "cases"
    default_checker = data_directory.parent / "tools" / "referee"
    if not reference_checker and default_checker.exists():
        reference_checker = default_checker
    # Compile the kernels before any measurement.
    solve(random_network(200), method="local-search", iterations=1)
    skipped_names = []
    for name in names or BENCHMARKS:
        print(f"\n## {name}", flush=True)
        run_directory = output_directory.absolute() / f"{name}-{seed}"
        run_directory.mkdir(parents=True, exist_ok=True)
        context = BenchmarkContext(
            run_directory, seed, data_directory, cases_directory, reference_checker
        )
        try:
            BENCHMARKS[name](context)
        except MissingDataError as error:
            print(f"\nSkipped: {error}.")
            skipped_names.append(name)
    if skipped_names:
        raise click.ClickException(
            f"no data for {', '.join(skipped_names)}: see docs/benchmarks.md"
        )


if __name__ == "__main__":
    main()
