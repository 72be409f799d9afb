"""CP-SAT models of neighbourhoods, including any user rules. They run in a worker process."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Int64Array
from .formulas import FusionFormula
from .linear_model import LinearExpression, LinearModel, LinearModelResult, parse_cp_model
from .network import GapArrays, LnsNetwork
from .steps import (
    FusionNeighbourhood,
    LnsSolution,
    LnsStep,
    LnsStepResult,
    RuleWitness,
    SerialisedRules,
)


class CpSatLnsParameters(NamedTuple):
    """Tuning values of `CpSatNeighbourhoodSolver`. Options are in protobuf text format."""

    cost_levels: int = 2**24
    """The number of levels to which the costs of a fusion move are rounded."""
    seconds_per_effort: float = 0.02
    """CP-SAT's deterministic time per unit of `LnsStep.effort`."""
    presolve_options: str = "symmetry_level:0 cp_model_probing_level:0 max_presolve_iterations:1"
    """A minimal presolve, since neighbourhood models are already small and tight."""
    fusion_options: str = "linearization_level:2 add_lp_constraints_lazily:false cut_level:0"
    """The full linear relaxation, which solves most fusion models."""


CP_SAT_LNS = CpSatLnsParameters()


class CpSatNeighbourhoodSolver:
    """A solver for the fusion and retiming neighbourhoods of `network`, subject to `rules`."""

    def __init__(self, network: LnsNetwork, rules: SerialisedRules | None = None) -> None:
        self._network, self._rules = network, rules
        self._rule_model = parse_cp_model(rules.model_text if rules else "")

    def find_nearest_witness(self, times: Int64Array, effort: float) -> LnsStepResult:
        """Return `times` with the nearest witness found in `effort` deterministic seconds."""
        model = LinearModel(self._rule_model)
        phases = self._network.rule_gaps.compute_phases(times).tolist()
        self._link_rule_variables(model, LnsSolution(times), lambda gap: ({}, phases[gap]), 1)
        result = model.minimise(f"max_deterministic_time:{effort}")
        return self._decode_result(result, LnsSolution(times), True, lambda _: times)

    def solve_fusion(self, step: LnsStep, fusion: FusionNeighbourhood) -> LnsStepResult:
        """Select the blocks of `fusion` whose shifts minimise the cost plus the rule penalty."""
        network, times = self._network, step.solution.times
        formula = FusionFormula(network, times, fusion, CP_SAT_LNS.cost_levels)
        gaps, first_blocks, second_blocks, deltas = fusion.compute_gap_changes(network.rule_gaps)
        change_rows = np.array([first_blocks, second_blocks, *deltas]).T.tolist()
        changes_by_gap = dict(zip(gaps.tolist(), change_rows, strict=True))
        has_rules = bool(changes_by_gap)
        model = self._create_model(step.solution, has_rules)
        variables = [model.add_variable(1, 0) for _ in range(formula.variable_count + 1)]
        offset = variables[0]
        model.add_clause([~offset])  # Block 0 is fixed.
        for clause in formula.clauses():
            model.add_clause(
                offset + literal if literal > 0 else ~(offset - literal) for literal in clause
            )
        for literal, weight in formula.soft:
            model.objective[offset + abs(literal)] = weight if literal < 0 else -weight
        phases = network.rule_gaps.compute_phases(times).tolist()

        def build_phase(gap: int) -> LinearExpression:
            phase = phases[gap]
            if gap not in changes_by_gap:
                return {}, phase
            first_block, second_block, *gap_deltas = changes_by_gap[gap]
            first_moves, second_moves = offset + first_block, offset + second_block
            first_delta, second_delta, joint_delta = (
                (phase + delta) % network.period - phase for delta in gap_deltas
            )
            terms = {first_moves: first_delta, second_moves: second_delta}
            if joint_delta != first_delta + second_delta:
                both_move = model.add_variable(1, 0)
                terms[both_move] = joint_delta - first_delta - second_delta
                model.add_clause([~both_move, first_moves])
                model.add_clause([~both_move, second_moves])
                model.add_clause([both_move, ~first_moves, ~second_moves])
            return terms, phase

        def decode_times(values: list[int]) -> Int64Array:
            is_moving = np.array(values[offset : offset + fusion.block_count])
            return fusion.apply_shifts(times, is_moving, network.period)

        if has_rules:
            penalty = step.penalty / formula.cost_unit
            self._link_rule_variables(model, step.solution, build_phase, penalty)
        result = model.minimise(
            f"{CP_SAT_LNS.presolve_options} {CP_SAT_LNS.fusion_options} {_format_limits(step)}"
        )
        return self._decode_result(result, step.solution, has_rules, decode_times)

    def solve_retiming(self, step: LnsStep, nodes: Int64Array) -> LnsStepResult:
        """Optimise the times of `nodes`, with all other nodes fixed."""
        network, times, edges = self._network, step.solution.times, self._network.edges
        is_full_problem = len(nodes) >= len(network.nodes) - 1
        affected_gaps = set(_find_incident_gaps(network.rule_gaps, nodes))
        has_rules = bool(affected_gaps) or (is_full_problem and self._rules is not None)
        model = self._create_model(step.solution, has_rules)
        time_variables = {
            node: model.add_variable(edges.period - 1, int(times[node])) for node in nodes.tolist()
        }

        def constrain_phase(gaps: GapArrays, gap: int, phase: LinearExpression, hint: int) -> None:
            """Require `phase`, whose current value is `hint`, to equal the phase of `gap`."""
            terms = dict(phase[0])
            right_hand_side = -phase[1] - int(gaps.offsets[gap])
            endpoints = (int(gaps.sources[gap]), 1), (int(gaps.targets[gap]), -1)
            for node, sign in endpoints:
                if node in time_variables:
                    terms[time_variables[node]] = terms.get(time_variables[node], 0) + sign
                else:
                    right_hand_side -= sign * int(times[node])
            time_difference = sum(sign * int(times[node]) for node, sign in endpoints)
            period_count = (hint + int(gaps.offsets[gap]) + time_difference) // gaps.period
            terms[model.add_variable(2, period_count)] = -gaps.period
            model.add_equality(terms, right_hand_side)

        edge_phases = edges.compute_phases(times).tolist()
        for edge in _find_incident_gaps(edges, nodes):
            edge_phase = model.add_phase_with_cost(network.edge_costs[edge], edge_phases[edge])
            constrain_phase(edges, edge, edge_phase, edge_phases[edge])
        rule_phases = network.rule_gaps.compute_phases(times).tolist()

        def build_phase(gap: int) -> LinearExpression:
            if gap not in affected_gaps:
                return {}, rule_phases[gap]
            phase = {model.add_variable(edges.period - 1, rule_phases[gap]): 1}, 0
            constrain_phase(network.rule_gaps, gap, phase, rule_phases[gap])
            return phase

        def decode_times(values: list[int]) -> Int64Array:
            new_times = times.copy()
            new_times[nodes] = [values[variable] for variable in time_variables.values()]
            return new_times

        if has_rules:
            penalty = math.inf if is_full_problem else step.penalty
            self._link_rule_variables(model, step.solution, build_phase, penalty, network.cost_unit)
        if step.move == "decide":
            model.objective.clear()
        presolve_options = "" if is_full_problem else CP_SAT_LNS.presolve_options
        result = model.minimise(f"{presolve_options} {_format_limits(step)}")
        return self._decode_result(result, step.solution, has_rules, decode_times)

    def _create_model(self, solution: LnsSolution, has_rules: bool) -> LinearModel:
        """Return an empty model, or with `has_rules` the rule model with the witness as a hint."""
        if has_rules and solution.witness:
            return LinearModel(self._rule_model, solution.witness.values)
        return LinearModel()

    def _link_rule_variables(
        self,
        model: LinearModel,
        solution: LnsSolution,
        build_phase: Callable[[int], LinearExpression],
        penalty: float,
        cost_unit: int = 1,
    ) -> None:
        """Equate each rule variable with `build_phase(gap)`.

        A finite `penalty` makes the equations soft, at `ceil(penalty) * cost_unit` per time unit.
        """
        assert self._rules
        period = self._network.period
        phases = self._network.rule_gaps.compute_phases(solution.times)
        residuals = phases - (solution.witness.phases if solution.witness else phases)
        for gap, (variable, residual) in enumerate(
            zip(self._rules.phase_variables, residuals.tolist(), strict=True)
        ):
            terms, constant = build_phase(gap)
            terms = {**terms, variable: -1}
            if penalty < math.inf:
                for sign in 1, -1:
                    deviation = model.add_variable(
                        period - 1, max(0, sign * residual), math.ceil(penalty) * cost_unit
                    )
                    terms[deviation] = -sign
            model.add_equality(terms, -constant)

    def _decode_result(
        self,
        result: LinearModelResult,
        previous_solution: LnsSolution,
        has_rules: bool,
        decode_times: Callable[[list[int]], Int64Array],
    ) -> LnsStepResult:
        """Convert `result`. Without `has_rules`, the witness of `previous_solution` is reused."""
        if result.values is None:
            return LnsStepResult(None, result.is_proven)
        witness = previous_solution.witness
        if has_rules and self._rules:
            values = result.values[: len(self._rule_model.proto.variables)]
            phases = [values[variable] for variable in self._rules.phase_variables]
            witness = RuleWitness(np.array(phases, np.int64), values)
        return LnsStepResult(LnsSolution(decode_times(result.values), witness), result.is_proven)


def _find_incident_gaps(gaps: GapArrays, nodes: Int64Array) -> list[int]:
    """Return the indices of the `gaps` with an endpoint in `nodes`."""
    return list(
        np.flatnonzero(np.isin(gaps.sources, nodes) | np.isin(gaps.targets, nodes)).tolist()
    )


def _format_limits(step: LnsStep) -> str:
    """Return CP-SAT's time limit and seed for `step`, in protobuf text format."""
    time_limit = CP_SAT_LNS.seconds_per_effort * step.effort
    return f"max_deterministic_time:{time_limit} random_seed:{step.seed}"
