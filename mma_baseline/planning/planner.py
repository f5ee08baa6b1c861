"""The strategic layer: from a situation to a plan (§4)."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from mma_baseline.planning.cvxpy_solver import ExactProgram
from mma_baseline.planning.networks import mma_network
from mma_baseline.planning.primal_heuristic import feasible_flows
from mma_baseline.planning.problem import FlowNetwork, Plan, Situation, SolveError
from mma_baseline.planning.programs import SolversByConditions, programs_for
from mma_baseline.planning.relaxation import solve_by_relaxation
from mma_baseline.settings import MMASettings
from ridehail_gym import RideHailWarning, load_scenario
from ridehail_gym.scenario import ScenarioLike


class Planner:
    """Solves the strategic model for a scenario, by Lagrangian relaxation or exactly."""

    def __init__(self, scenario: ScenarioLike, settings: MMASettings | None = None) -> None:
        self.settings = settings = settings or MMASettings()
        solver_for: Any = (
            ExactProgram if settings.solver == "exact" else partial(programs_for, method=settings.method)
        )
        self._solvers = SolversByConditions(
            partial(mma_network, load_scenario(scenario), settings), solver_for
        )

    def forget(self) -> None:
        """Start the next plan from nothing, so that it does not depend on those before."""
        self._solvers.forget()

    def plan(self, situation: Situation) -> Plan:
        """If a solve fails or runs out of time, warn and return the best feasible plan."""
        settings, (network, solver) = self.settings, self._solvers.at(situation)
        if isinstance(solver, ExactProgram):
            plan, trouble = self._plan_exactly(network, solver, situation)
        else:
            plan, trouble = solve_by_relaxation(
                network,
                situation,
                solver,
                iterations=settings.iterations,
                gap=settings.gap,
                seconds=settings.time_limit_s,
            )
        if trouble:
            warn_of_fallback(trouble, "the best feasible plan")
        return plan

    def _plan_exactly(
        self, network: FlowNetwork, program: ExactProgram, situation: Situation
    ) -> tuple[Plan, str | None]:
        try:
            plan = program.solve(situation, self.settings.time_limit_s)
        except SolveError as error:
            flows, _ = feasible_flows(network, situation, None, np.random.default_rng(0))
            return Plan(flows.matches, flows.relocations, flows.objective, np.inf, iterations=0), str(error)
        return plan, None if plan.optimal else "the time limit was reached"


def warn_of_fallback(trouble: str, fallback: str) -> None:
    message = (
        f"A plan was cut short: {trouble}. MMA used {fallback}. If time was the cause, raise time_limit_s."
    )
    warnings.warn(message, RideHailWarning, stacklevel=3)
