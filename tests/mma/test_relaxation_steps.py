"""Each step of §4.3 and of Algorithm 1, tested so that leaving it out fails."""

from dataclasses import replace

import numpy as np
import pytest

from mma.paper_model import random_case
from mma_baseline.planning.cvxpy_solver import ExactProgram
from mma_baseline.planning.primal_heuristic import feasible_flows
from mma_baseline.planning.problem import FlowNetwork, Flows, Situation
from mma_baseline.planning.programs import without_full_matching
from mma_baseline.planning.relaxation import solve_by_relaxation
from mma_baseline.planning.warm_highs import WarmPrograms

# One interval, and two zones. Zone 0 has 4 vehicles and 10 riders, and zone 1 has 7 and 2.
# So 6 are served, and the most that can be left over (M̃) is 6 riders in zone 0 and 5 vehicles in zone 1.
NETWORK = FlowNetwork(1, np.ones((2, 2)), np.ones((2, 2)), alpha=0.5)
SITUATION = Situation(np.array([[4.0, 7]]), np.array([[[5.0, 5], [2, 0]]]), *np.ones((3, 1)))
NOTHING = np.zeros((1, 2, 2))


class Scripted:
    """Answers Subproblem 1 with a given objective, 8 riders left in zone 0 and 1 vehicle in zone 1."""

    precision, patience = 1e-9, None

    def __init__(self, objective_of):
        self.objective_of, self.multipliers = objective_of, []

    def describe(self, situation):
        pass

    def relaxed(self, unserved_costs, spare_costs, seconds):
        self.multipliers.append(np.r_[unserved_costs[0], spare_costs[0]])
        objective = self.objective_of(self.multipliers[-1])
        wasted_moves = (len(self.multipliers) > 1) * np.array([[[0.0, 0], [1, 0]]])  # the first plan is best
        return Flows(NOTHING, wasted_moves, np.array([[0.0, 1]]), np.array([[8.0, 0]]), objective)

    def restricted(self, all_served, seconds):
        return Flows(NOTHING, NOTHING, np.zeros((1, 2)), np.zeros((1, 2)), 0.0)


def relax(programs, iterations, gap=0):
    return solve_by_relaxation(NETWORK, SITUATION, programs, iterations=iterations, gap=gap, seconds=60)[0]


def test_the_multipliers_take_polyaks_step_and_stay_at_or_above_zero():
    programs = Scripted(lambda _: 11)
    relax(programs, 3)
    # The subgradient is 8 − 6 riders in zone 0, and 1 − 0 vehicles in zone 1. The step is 2 · (11 − 6) / 5.
    assert programs.multipliers[1] == pytest.approx([4, 0, 0, 2])
    # Subproblem 2 now allows zone 1 5 vehicles. The bound is 11 + 4 · 6 + 2 · 5; the subgradient, 2 and −4.
    assert programs.multipliers[2] == pytest.approx([4 + 2 * 2 * (45 - 6) / 20, 0, 0, 0])


def test_the_step_shrinks_after_ten_iterations_with_no_better_bound():
    programs = Scripted(lambda multipliers: 11 - multipliers @ [6, 0, 0, 5])  # so each bound is 11
    relax(programs, 13)
    steps = np.diff([multipliers[0] for multipliers in programs.multipliers])
    squares = [20 if multipliers[3] else 5 for multipliers in programs.multipliers[:-1]]
    assert steps * squares / 2 / (11 - 6) == pytest.approx([2] * 10 + [1.6] * 2)


def test_the_best_plan_and_bound_are_kept_and_the_gap_stops_the_search():
    plan = relax(Scripted(lambda _: 11), 3)
    assert (plan.objective, plan.upper_bound, plan.iterations) == (6, 11, 3)
    assert relax(Scripted(lambda _: 11), 3, gap=0.5).iterations == 1


def test_inexact_programs_stop_when_the_gap_no_longer_narrows():
    programs = Scripted(lambda _: 11)
    programs.patience = 2
    assert relax(programs, 50).iterations == 3


@pytest.mark.slow
def test_algorithm_1_ends_with_the_best_plan_for_its_binaries():
    improved = 0
    for network, situation in map(random_case, range(25)):
        programs = WarmPrograms(network)
        plan, _ = solve_by_relaxation(network, situation, programs, iterations=1, gap=0, seconds=60)
        programs.forget()
        relaxed = without_full_matching(programs, situation, 60)
        repaired, all_served = feasible_flows(network, situation, relaxed, np.random.default_rng(0))
        assert plan.objective == pytest.approx(programs.restricted(all_served, 60).objective, abs=1e-6)
        improved += plan.objective > repaired.objective + 1e-3
    assert improved >= 2


def test_algorithm_1_keeps_a_plan_that_is_feasible_already():
    moved = 0
    for network, situation in (random_case(seed, alpha=0.1, beta=0) for seed in range(12)):
        best = ExactProgram(network).solve(situation, 60)
        flows = Flows(best.match_targets, best.relocations, *np.zeros((2, *situation.vehicles.shape)), 0)
        for _ in range(network.horizon):  # each pass finds the spare vehicles of one more interval
            kept, _ = feasible_flows(network, situation, flows, np.random.default_rng(0))
            flows = replace(flows, spare=kept.spare)
        assert kept.matches == pytest.approx(best.match_targets, abs=1e-4)
        assert kept.relocations == pytest.approx(best.relocations, abs=1e-4)
        moved += best.relocations.sum() > 0.1
    assert moved >= 2


def test_algorithm_1_scales_the_relaxed_flows_to_the_vehicles_that_are_there():
    matches, moves = np.array([[[1.5, 0.5], [0, 0]]]), np.array([[[0.0, 0], [2, 0]]])
    relaxed = Flows(matches, moves, np.array([[2.0, 10]]), np.zeros((1, 2)), 0)
    flows, all_served = feasible_flows(NETWORK, SITUATION, relaxed, np.random.default_rng(0))
    assert flows.matches[0] == pytest.approx(np.array([[3, 1], [2, 0]]))
    assert flows.relocations[0] == pytest.approx(np.array([[0, 0], [1, 0]]))
    assert all_served.tolist() == [[False, True]]


def test_algorithm_1_gives_the_vehicles_left_over_to_destinations_at_random():
    idle = Flows(NOTHING, NOTHING, *np.zeros((2, 1, 2)), 0)
    plans = [feasible_flows(NETWORK, SITUATION, idle, np.random.default_rng(seed))[0] for seed in range(10)]
    assert {tuple(plan.matches[0, 0]) for plan in plans} == {(4, 0), (0, 4)}
