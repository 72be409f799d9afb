"""Robust toll pricing for one road, when the cost of the parallel free roads is uncertain."""

from pathlib import Path

from clockface import Kind

from .checker import check_toll
from .generator import random_toll_pricing
from .io import read_problem, write_problem
from .methods import METHODS, explain_infeasibility
from .plot import build_response_table, write_plot
from .problem import NAME, Toll, TollPricingProblem
from .regret import Regret, regret_experiment

__all__ = [
    "KIND",
    "Regret",
    "Toll",
    "TollPricingProblem",
    "random_toll_pricing",
    "regret_experiment",
]

KIND = Kind(
    name=NAME,
    problem_type=TollPricingProblem,
    read=read_problem,
    check=check_toll,
    methods=METHODS,
    hides_options=True,
    objective_name="revenue per period",
    write_problem=write_problem,
    example=Path(__file__).with_name(f"{NAME}.json"),
    tables=build_response_table,
    plot=write_plot,
    explain=explain_infeasibility,
)
