"""Solving the model through cvxpy: exactly, and as the two linear programs that the relaxation needs."""

import warnings
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mma_baseline.planning.model import StrategicModel
from mma_baseline.planning.problem import (
    EXACT_GAP,
    FlowNetwork,
    Flows,
    InfeasibleError,
    Plan,
    Situation,
    SolveError,
    largest_leftovers,
)

_FEASIBLE = 2  # a solution status of HiGHS
# Counts near its tolerance make HiGHS cut off the optimum, or call the MILP infeasible. Keep them far apart.
_MIP_TOLERANCE, _LEAST_COUNT = 1e-9, 1e-6


class ColdPrograms:
    """Each program solved from nothing, by cvxpy's public interface alone. The others are held to it."""

    precision, patience = 1e-9, None

    def __init__(self, network: FlowNetwork) -> None:
        self._model = model = StrategicModel(network)
        self._on_unserved, self._on_spare = cp.Parameter(model.spare.size), cp.Parameter(model.spare.size)
        unserved, spare = self._on_unserved @ model.unserved, self._on_spare @ model.spare
        self._relaxed = cp.Problem(cp.Maximize(model.objective - unserved - spare), model.constraints)
        self._restricted = cp.Problem(
            cp.Maximize(model.objective), [*model.constraints, unserved + spare == 0]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model.network,)

    def forget(self) -> None:
        """No solve depends on another."""

    def vehicle_duals(self) -> np.ndarray:
        return np.reshape(self._model.supply.dual_value, (self._model.network.horizon, -1))

    def describe(self, situation: Situation) -> None:
        self._model.describe(situation)

    def relaxed(self, unserved_costs: np.ndarray, spare_costs: np.ndarray, seconds: float) -> Flows:
        self._on_unserved.value, self._on_spare.value = unserved_costs.ravel(), spare_costs.ravel()
        return _solve(self._model, self._relaxed, seconds)

    def restricted(self, all_served: np.ndarray, seconds: float) -> Flows:
        self._on_unserved.value, self._on_spare.value = 1.0 * all_served.ravel(), 1.0 - all_served.ravel()
        return _solve(self._model, self._restricted, seconds)


class ExactProgram:
    """SLM as a MILP, solved by HiGHS."""

    def __init__(self, network: FlowNetwork) -> None:
        self._model = model = StrategicModel(network)
        self._bounds = cp.Parameter(model.spare.size), cp.Parameter(model.spare.size)
        constraints = model.constraints + model.full_matching(*self._bounds)
        self._problem = cp.Problem(cp.Maximize(model.objective), constraints)

    def __reduce__(self) -> tuple[Any, ...]:
        """A solved cvxpy problem holds its solver, which cannot be copied."""
        return type(self), (self._model.network,)

    def forget(self) -> None:
        """No solve depends on another."""

    def solve(self, situation: Situation, seconds: float) -> Plan:
        """The optimal plan or, if time runs out, the best one found."""
        vehicles, riders = (
            counts * (counts >= _LEAST_COUNT) for counts in (situation.vehicles, situation.riders)
        )
        situation = replace(situation, vehicles=vehicles, riders=riders)
        self._model.describe(situation)
        for parameter, bound in zip(
            self._bounds, largest_leftovers(self._model.network, situation), strict=True
        ):
            parameter.value = bound.ravel()
        tolerances = {"mip_rel_gap": EXACT_GAP, "mip_feasibility_tolerance": _MIP_TOLERANCE}
        flows = _solve(self._model, self._problem, seconds, **tolerances)
        info = _highs_info(self._problem)
        upper_bound = flows.objective + abs(info.objective_function_value - info.mip_dual_bound)
        return Plan(flows.matches, flows.relocations, flows.objective, upper_bound, iterations=0)


def _highs_info(problem: cp.Problem) -> Any:
    return problem.solver_stats.extra_stats


def _solve(model: StrategicModel, problem: cp.Problem, seconds: float, **options: Any) -> Flows:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status is checked below
            problem.solve(
                cp.HIGHS, warm_start=False, canon_backend="COO", time_limit=max(0.0, seconds), **options
            )
    except cp.SolverError as error:
        raise SolveError(str(error)) from error
    if problem.status in cp.settings.INF_OR_UNB:
        raise InfeasibleError(f"HiGHS found the model {problem.status}")
    has_incumbent = problem.is_mixed_integer() and _highs_info(problem).primal_solution_status == _FEASIBLE
    if problem.status != cp.OPTIMAL and not has_incumbent:
        raise SolveError("HiGHS ran out of time")
    return model.flows(lambda variable: np.asarray(variable.value), problem.value)
