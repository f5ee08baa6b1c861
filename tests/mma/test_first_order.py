"""The fast path, held to HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mma.paper_model import audited_objective, random_case, random_situation
from mma_baseline import PricedSettings
from mma_baseline.planning import first_order
from mma_baseline.planning.day_plan import day_duals
from mma_baseline.planning.first_order import FirstOrderPrograms
from mma_baseline.planning.problem import FlowNetwork
from mma_baseline.planning.programs import programs_for, without_full_matching
from mma_baseline.planning.relaxation import solve_by_relaxation
from mma_baseline.planning.warm_highs import WarmPrograms
from ridehail_gym import load_scenario

LIMITS = {"iterations": 50, "gap": 0.03, "seconds": 60}


def town(rng, zones=12, **changes):
    places = rng.uniform(0, 2, (zones, 2))
    delays = np.rint(np.linalg.norm(places[:, None] - places, axis=-1)).clip(1).astype(int)
    return FlowNetwork(6, delays, delays, **{"alpha": 0.3} | changes)


def busy_situation(rng, network):
    situation = random_situation(rng, network)
    return replace(situation, vehicles=situation.vehicles * np.r_[12, [2] * 5][:, None])


@pytest.mark.slow
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), steps=st.sampled_from([1, 20]))
def test_however_few_the_steps_the_plan_is_feasible_and_the_bound_is_true(monkeypatch, seed, steps):
    monkeypatch.setattr(first_order, "_STEPS", steps)
    network, situation = random_case(seed)
    rng, fast, exact = np.random.default_rng(seed), FirstOrderPrograms(network), WarmPrograms(network)
    plan, _ = solve_by_relaxation(network, situation, fast, **LIMITS)
    assert audited_objective(network, situation, plan) == pytest.approx(plan.objective, abs=1e-6)

    later = replace(random_situation(rng, network), in_day=1.0 * (np.arange(network.horizon) < 2))
    multipliers = rng.uniform(0, 0.3, (2, network.horizon, network.zones))
    fast.describe(later), exact.describe(later)
    assert fast.relaxed(*multipliers, 60).objective >= exact.relaxed(*multipliers, 60).objective - 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["paper", "imbalance", "money"])
def test_plans_are_within_a_hundredth_of_those_of_highs(kind):
    rng = np.random.default_rng(1)
    network = town(rng, beta=0.2 * (kind == "imbalance"))
    if kind == "money":
        delays = network.trip_delays + rng.random((12, 12))
        network = replace(
            network,
            trip_delays=delays,
            trip_values=900 * delays,
            alpha=100 * delays,
            unit=1500,
            on_shift=0.95,
        )
    fast, exact = FirstOrderPrograms(network), WarmPrograms(network)
    for _ in range(3):
        situation = busy_situation(rng, network)
        plan, best = (solve_by_relaxation(network, situation, each, **LIMITS)[0] for each in (fast, exact))
        assert 0.99 * best.objective <= plan.objective <= best.upper_bound + 1e-6
        assert best.objective <= plan.upper_bound <= plan.objective / (1 - LIMITS["gap"])


def test_a_plan_has_no_crumbs_of_moves_for_algorithm_3_to_round_up():
    rng = np.random.default_rng(0)
    network = town(rng, alpha=0.05)
    situation = busy_situation(rng, network)
    moves = without_full_matching(FirstOrderPrograms(network), situation, 60).relocations[0]
    assert moves.sum() > 10
    assert not ((moves > 0) & (moves < 0.5) & (moves < moves.max(1, keepdims=True))).any()


def test_prices_are_near_those_of_highs():
    rng = np.random.default_rng(2)
    network = town(rng, priced=True)
    situation = busy_situation(rng, network)
    situation = replace(
        situation,
        vehicles=situation.vehicles + 1,
        end_values=rng.random((network.tail, network.zones)),
        relocation_yields=np.full(network.horizon, 0.9),
    )
    solvers = FirstOrderPrograms(network), WarmPrograms(network)
    for programs in solvers:
        without_full_matching(programs, situation, 60)
    fast, exact = (programs.vehicle_duals() for programs in solvers)
    assert np.abs(fast - exact).mean() < 0.02  # of a trip


def test_the_whole_days_prices_are_near_those_of_highs():
    fast, exact = (
        day_duals(load_scenario("toy"), PricedSettings(method=method), 0)
        for method in ("first-order", "simplex")
    )
    assert not np.array_equal(fast, exact)
    assert np.abs(fast - exact).mean() < 0.02 * exact.mean()


@pytest.mark.parametrize(
    ("zones", "beta", "kind"),
    [
        (19, 0, WarmPrograms),
        (21, 0, FirstOrderPrograms),
        (3, 0.5, WarmPrograms),
        (19, 0.5, FirstOrderPrograms),
    ],
)
def test_the_method_is_chosen_by_size(zones, beta, kind):
    assert type(programs_for(FlowNetwork(1, np.ones((zones, zones)), None, 0.5, beta))) is kind


def test_a_gap_closes_at_night_when_imbalance_cancels_the_matches():
    rng = np.random.default_rng(0)
    network = town(rng, zones=4, beta=0.5)
    busy = busy_situation(rng, network)
    programs = WarmPrograms(network)
    nights = (replace(busy, riders=share * busy.riders) for share in np.linspace(0.02, 0.4, 20))
    plans = [solve_by_relaxation(network, night, programs, **LIMITS)[0] for night in nights]
    assert any(plan.gap > LIMITS["gap"] and plan.iterations == 1 for plan in plans)
