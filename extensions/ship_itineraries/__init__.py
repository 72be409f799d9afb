"""Ship itineraries: the Pareto front of fuel and risk for a voyage in time-dependent weather."""

from pathlib import Path

from clockface import Explanation, Kind, Method, Run
from clockface.instances import Inquiry

from .checker import check_voyages
from .io import read_problem, write_problem
from .plot import plot_voyages
from .problem import NAME, Leg, ShipProblem, Voyage, Voyages
from .tables import build_front_details, build_voyage_tables
lazy from .generator import generate_problem
lazy from .infeasibility import explain_infeasibility
lazy from .methods import solve_with_corridors, solve_with_labels, solve_with_legs

__all__ = ["KIND", "Leg", "ShipProblem", "Voyage", "Voyages", "random_itinerary"]


def random_itinerary(
    nodes: int = 2000,
    stops: int = 10,
    *,
    speeds: int = 5,
    order: str = "fixed",
    window: int | None = 120,
    max_wait: int = 30,
    seed: int = 0,
) -> ShipProblem:
    """Generate ports on a grid with islands, 16 neighbours per node and hourly forecasts.

    Args:
        nodes: The number of grid nodes at sea.
        stops: The number of stops. The maximum duration is 4 hours for one, and 11 for ten.
        speeds: The number of speeds, evenly spaced from 12 to 25 knots.
        order: `fixed` or `free`.
        window: The length of each stop's arrival window in minutes, or None for no windows.
        max_wait: The maximum wait at each stop, in minutes.
        seed: The random seed. Equal seeds give equal problems.
    """
    return generate_problem(nodes, stops, speeds, order, window, max_wait, seed)


# Storing a lazy name resolves it, so `KIND` holds these wrappers, which defer numpy and numba.
def _solve_with_corridors(run: Run[ShipProblem, Voyages]) -> None:
    solve_with_corridors(run)


def _solve_with_labels(run: Run[ShipProblem, Voyages]) -> None:
    solve_with_labels(run)


def _solve_with_legs(run: Run[ShipProblem, Voyages]) -> None:
    solve_with_legs(run)


def _explain_infeasibility(
    problem: ShipProblem, options: Inquiry
) -> Explanation[ShipProblem, Voyages]:
    return explain_infeasibility(problem, options)


KIND = Kind(
    name=NAME,
    problem_type=ShipProblem,
    read=read_problem,
    check=check_voyages,
    methods=[
        Method(
            "corridors",
            _solve_with_corridors,
            "Legs within the corridors that exact bounds leave open",
        ),
        Method("labels", _solve_with_labels, "Label setting through all legs at once"),
        Method("legs", _solve_with_legs, "A search for each leg and time of departure"),
    ],
    hides_options=True,
    objective_name="cost",
    write_problem=write_problem,
    example=Path(__file__).with_name(f"{NAME}.json"),
    tables=build_voyage_tables,
    details=build_front_details,
    plot=plot_voyages,
    explain=_explain_infeasibility,
)
