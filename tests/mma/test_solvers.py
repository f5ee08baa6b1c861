from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mma.paper_model import audited_objective, optimum, random_case, random_situation
from mma_baseline import MMA, MMASettings
from mma_baseline.planning.cvxpy_solver import ColdPrograms, ExactProgram
from mma_baseline.planning.primal_heuristic import feasible_flows
from mma_baseline.planning.problem import FlowNetwork, InfeasibleError, Plan, Situation, SolveError
from mma_baseline.planning.relaxation import solve_by_relaxation
from mma_baseline.planning.warm_highs import WarmPrograms
from ridehail_gym import Simulator, draw_day
from ridehail_gym.envs.controls.guidance import GuidanceControl

seeds = st.integers(0, 2**32)


def relax(network, situation, programs=None, iterations=30):
    programs = programs or WarmPrograms(network)
    plan, trouble = solve_by_relaxation(
        network, situation, programs, iterations=iterations, gap=0, seconds=60
    )
    assert trouble is None
    return plan


def no_multipliers(network):
    return np.zeros((2, network.horizon, network.zones))


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds)
def test_the_bounds_enclose_the_optimum_of_the_papers_model(seed):
    network, situation = random_case(seed)
    best = optimum(network, situation)
    exact, relaxed = ExactProgram(network).solve(situation, 60), relax(network, situation)
    assert exact.objective == pytest.approx(best, rel=2e-4, abs=1e-3)
    assert relaxed.objective - 1e-3 <= best <= relaxed.upper_bound + 1e-3
    for plan in (exact, relaxed):
        assert audited_objective(network, situation, plan) == pytest.approx(plan.objective, abs=1e-3)


@pytest.mark.slow
@given(seeds, st.booleans())
def test_algorithm_1_alone_gives_a_feasible_plan(seed, guided):
    network, situation = random_case(seed)
    programs = WarmPrograms(network)
    programs.describe(situation)
    relaxed = programs.relaxed(*no_multipliers(network), 60) if guided else None
    flows, _ = feasible_flows(network, situation, relaxed, np.random.default_rng(seed))
    plan = Plan(flows.matches, flows.relocations, flows.objective, np.inf, 0)
    assert audited_objective(network, situation, plan) == pytest.approx(flows.objective, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=30)
@given(seeds)
def test_there_is_no_gap_in_the_case_of_proposition_1(seed):
    rng, horizon, zones = np.random.default_rng(seed), 4, 3
    network = FlowNetwork(horizon, np.ones((zones, zones)), np.ones((zones, zones)), alpha=0)
    situation = replace(
        random_situation(rng, network),
        vehicles=rng.uniform(0, 15, zones) * np.eye(horizon, 1),
        drivers_staying=np.ones(horizon),
        riders_staying=np.zeros(horizon),
    )
    exact = ExactProgram(network).solve(situation, 60)
    assert relax(network, situation, iterations=50).upper_bound == pytest.approx(exact.objective, rel=2e-4)


@pytest.mark.slow
def test_subgradient_steps_tighten_the_bound():
    tightened = 0
    for seed in range(40):
        network, situation = random_case(seed)
        first, last = (relax(network, situation, iterations=count) for count in (1, 50))
        assert last.upper_bound <= first.upper_bound + 1e-6
        tightened += last.upper_bound < first.upper_bound - 1e-3
    assert tightened >= 3


@pytest.mark.slow
@pytest.mark.parametrize("passed", [(), ("_LARGE",), ("_LARGE", "_HUGE")], ids=["small", "large", "huge"])
@settings(max_examples=20)
@given(seed=seeds)
def test_the_warm_solver_equals_cvxpy_over_a_run_of_situations(monkeypatch, passed, seed):
    for threshold in passed:
        monkeypatch.setattr(f"mma_baseline.planning.warm_highs.{threshold}", 0)
    network, _ = random_case(seed)
    rng, warm, cold = np.random.default_rng(seed), WarmPrograms(network), ColdPrograms(network)
    situation = random_situation(rng, network)
    for turn in range(4):
        fresh = random_situation(rng, network)  # every other turn changes the matrix too
        situation = fresh if turn % 2 else replace(situation, vehicles=fresh.vehicles, riders=fresh.riders)
        multipliers = rng.uniform(0, 0.3, (2, network.horizon, network.zones))
        _, all_served = feasible_flows(network, situation, None, rng)
        objectives = []
        for programs in (warm, cold):
            programs.describe(situation)
            solves = programs.relaxed(*multipliers, 60), programs.restricted(all_served, 60)
            objectives.append([flows.objective for flows in solves])
        assert objectives[0] == pytest.approx(objectives[1], abs=1e-5)


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds)
def test_a_price_is_the_worth_of_one_more_vehicle(seed):
    network, situation = random_case(seed, beta=0, priced=True)
    rng = np.random.default_rng(seed)
    situation = replace(
        situation,
        vehicles=situation.vehicles + 0.1,
        end_values=rng.random((network.tail, network.zones)),
        relocation_yields=rng.random(network.horizon),
    )
    programs, nudge = WarmPrograms(network), 0.01 * np.eye(situation.vehicles.size)

    def worth(change):
        programs.describe(
            replace(situation, vehicles=situation.vehicles + change.reshape(network.horizon, -1))
        )
        return programs.relaxed(*no_multipliers(network), 60).objective

    base, prices = worth(0 * nudge[0]), programs.vehicle_duals().ravel()
    for change, price in zip(nudge, prices, strict=True):
        assert (worth(change) - base) / 0.01 - 1e-4 <= price <= (base - worth(-change)) / 0.01 + 1e-4


@pytest.mark.parametrize("kind", [WarmPrograms, ColdPrograms])
def test_infeasible_and_unfinished_solves_are_told_apart(kind):
    network = FlowNetwork(3, np.ones((2, 2)), np.ones((2, 2)), alpha=0.5)
    programs = kind(network)
    programs.describe(Situation(np.ones((3, 2)), np.full((3, 2, 2), 5.0), *np.ones((3, 3))))
    with pytest.raises(InfeasibleError):
        programs.restricted(np.ones((3, 2), bool), 60)
    with pytest.raises(SolveError) as raised:
        programs.relaxed(*no_multipliers(network), 0)
    assert not isinstance(raised.value, InfeasibleError)


def test_a_failed_solve_leaves_the_best_feasible_plan():
    class FailsLater(WarmPrograms):
        def restricted(self, all_served, seconds):
            raise SolveError("broken")

    network, situation = next(
        case for case in map(random_case, range(99)) if relax(*case, iterations=1).gap > 0.01
    )
    plan, trouble = solve_by_relaxation(
        network, situation, FailsLater(network), iterations=9, gap=0, seconds=60
    )
    assert trouble == "broken"
    assert audited_objective(network, situation, plan) == pytest.approx(plan.objective)


def test_the_exact_solver_copes_with_a_real_citys_all_but_empty_routes():
    policy, simulator = MMA("nyc", MMASettings(horizon=2)), Simulator("nyc", draw_day("nyc", 0))
    while simulator.interval < 114:
        simulator.step()
    situation = policy.situation(GuidanceControl(simulator.scenario).observe(simulator))
    assert ((situation.riders > 0) & (situation.riders < 1e-6)).any()
    network = FlowNetwork(2, *[simulator.scenario.travel_intervals] * 2, alpha=0.5)
    exact, relaxed = ExactProgram(network).solve(situation, 60), relax(network, situation, iterations=1)
    assert relaxed.objective <= exact.upper_bound + 1e-3
    assert audited_objective(network, situation, exact) == pytest.approx(exact.objective, abs=1e-3)
