"""Lagrangian relaxation of full matching, by the subgradient method (§4.3)."""

import time

import numpy as np

from mma_baseline.planning.primal_heuristic import feasible_flows
from mma_baseline.planning.problem import (
    FlowNetwork,
    Plan,
    Situation,
    SolveError,
    imbalance,
    largest_leftovers,
    relative_gap,
)
from mma_baseline.planning.programs import LinearPrograms

_FIRST_STEP_CONTROL = 2.0  # ξ
_STEP_CONTROL_DECAY = 0.8
_PATIENCE = 10  # iterations without a better upper bound before ξ decays


def solve_by_relaxation(
    network: FlowNetwork,
    situation: Situation,
    programs: LinearPrograms,
    *,
    iterations: int,
    gap: float,
    seconds: float,
) -> tuple[Plan, str | None]:
    """Return the best feasible plan found and, if a solve failed or time ran out, the reason."""
    deadline, rng = time.monotonic() + seconds, np.random.default_rng(0)
    big_m = np.array(largest_leftovers(network, situation))  # for the riders, then for the vehicles
    multipliers = np.zeros_like(big_m)  # λ^d, then λ^s
    best, upper_bound, trouble = None, np.inf, None
    step_control, stalled, iteration = _FIRST_STEP_CONTROL, 0, 0
    width, fruitless = np.inf, 0
    tried: set[bytes] = set()
    try:
        programs.describe(situation)
        while iteration < iterations:
            relaxed = programs.relaxed(multipliers[0], multipliers[1], deadline - time.monotonic())
            iteration += 1
            # Subproblem 2: in each zone and interval, switch off the constraint whose slack pays more.
            riders_off = multipliers[0] * big_m[0] >= multipliers[1] * big_m[1]
            allowed = big_m * np.array([riders_off, ~riders_off])  # M̃ · (1 − A)
            bound = relaxed.objective + (multipliers * allowed).sum()
            stalled = 0 if bound < upper_bound - 1e-9 else stalled + 1
            upper_bound = min(upper_bound, bound)

            repaired, all_served = feasible_flows(network, situation, relaxed, rng)
            best = repaired if best is None or repaired.objective > best.objective else best
            if (
                all_served.tobytes() not in tried
                and relative_gap(best.objective, upper_bound) > programs.precision
            ):
                tried.add(all_served.tobytes())
                polished = programs.restricted(all_served, deadline - time.monotonic())
                best = polished if polished.objective > best.objective else best

            subgradient = np.array([relaxed.unserved, relaxed.spare]) - allowed
            # Imbalance can bring the objective near to zero, so the gap is a share of it before that cost.
            scale = max(
                1.0, abs(upper_bound) + network.beta * situation.in_day @ imbalance(best.spare, best.unserved)
            )
            narrowed, width = width - (upper_bound - best.objective), upper_bound - best.objective
            fruitless = 0 if narrowed > programs.precision * scale else fruitless + 1
            is_closed = width <= max(gap, programs.precision) * scale
            if is_closed or fruitless == programs.patience or not subgradient.any():
                break
            if stalled == _PATIENCE:
                step_control, stalled = step_control * _STEP_CONTROL_DECAY, 0
            step = step_control * (bound - best.objective) / np.square(subgradient).sum()
            multipliers = np.maximum(0, multipliers + step * subgradient)
    except SolveError as error:
        trouble = str(error)
    best = best or feasible_flows(network, situation, None, rng)[0]
    return Plan(best.matches, best.relocations, best.objective, upper_bound, iteration), trouble
