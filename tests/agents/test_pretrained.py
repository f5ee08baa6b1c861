import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pytest

from ridehail_agents import Rebalance
from ridehail_agents.pretrained import Pretrained
from ridehail_agents.pretrained.decisions import decide
from ridehail_agents.pretrained.features import read_city
from ridehail_agents.pretrained.graph import city_graph
from ridehail_agents.pretrained.moves import choose_moves, on_arrival
from ridehail_agents.pretrained.network import AHEAD_S, vehicle_values
from ridehail_agents.pretrained.weights import SHIPPED, load_weights
from ridehail_eval import evaluate
from ridehail_gym import RideHailEnv, RideHailError, load_scenario, run_day

CITY = "generated:seed=1002"


@pytest.fixture(scope="module")
def evening():
    env = RideHailEnv(f"{CITY},pricing=true,start=18:00", control="guidance")
    return env.scenario, env.reset(seed=0)[0]


def welfare(policy):
    return sum(run_day(policy, policy.scenario, seed, "tune")["welfare"] for seed in range(2))


@pytest.mark.slow
def test_the_shipped_weights_beat_rebalancing_and_the_untrained_ones_do_not():
    rebalance = welfare(Rebalance(CITY))
    assert welfare(Pretrained(CITY, weights="untrained")) < rebalance < welfare(Pretrained(CITY)) / 1.005


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "switch"), [("pricing=true", "prices"), ("seats=4,demand=1.6", "matching")]
)
def test_its_prices_and_its_choice_of_shared_rides_add_welfare(options, switch):
    city = load_scenario(f"generated:seed=1000,{options}")
    assert welfare(Pretrained(city)) > 1.005 * welfare(Pretrained(city, **{switch: False}))


@pytest.mark.slow
def test_in_a_v1_city_it_scores_pairs_and_beats_the_first_weights():
    city = load_scenario("chicago-live-v1")
    own, first = Pretrained(city), Pretrained(city, weights=str(SHIPPED[1]))
    assert (own.by_values, own.selective, first.by_values, first.selective) == (True, False, False, True)
    assert welfare(own) > 1.005 * max(welfare(first), welfare(Pretrained(city, weights="untrained")))


@pytest.mark.slow
@pytest.mark.parametrize("options", ["electric=true", "seats=4,pricing=true"])
def test_it_plays_a_v1_city_under_other_rules(options):
    city = load_scenario(f"chicago-live-v1:end=03:00,{options}")
    day = run_day(Pretrained(city), city, 0, "tune")
    assert day["completed"] > day["requests"] / 2


@pytest.mark.slow
def test_it_is_small_and_plays_without_torch_or_the_planner():
    assert sum(each.stat().st_size for each in SHIPPED.values()) < 2_000_000
    program = (
        "import sys; sys.modules.update(torch=None, mma_baseline=None)\n"
        "from ridehail_agents import Pretrained; from ridehail_gym import run_day\n"
        "assert run_day(Pretrained('toy:end=01:00'), 'toy:end=01:00', 0)['completed']"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
def test_the_order_of_the_zones_does_not_matter(evening):
    city, observation = evening
    weights, (features, edges) = load_weights("shipped"), read_city(city_graph(city), observation)[0]
    order = np.random.default_rng(0).permutation(len(features))
    shuffled = vehicle_values(weights, features[order], edges[:, order][..., order])
    assert shuffled == pytest.approx(vehicle_values(weights, features, edges)[order], abs=1e-4)
    assert shuffled[:, 0].std() > 0.02


def test_the_currency_does_not_matter(evening):
    city, observation = evening
    money = {each.name: 128 * getattr(city.tariff, each.name) for each in fields(city.tariff)[:-1]}
    dear = replace(city, tariff=replace(city.tariff, **money))
    own, other = (decide(load_weights("shipped"), city_graph(each), observation) for each in (city, dear))
    for name in ("pickups_s", "moves", "prices"):
        assert getattr(own, name) == pytest.approx(getattr(other, name))


def test_a_zone_with_more_idle_vehicles_values_one_more_less(evening):
    city, observation = evening
    zone = observation["recent_requests"].sum(0).argmax()
    values = []
    for idle in (0, 40):
        changed = observation | {"idle": idle * (np.arange(len(city.zones)) == zone)}
        values.append(vehicle_values(load_weights("shipped"), *read_city(city_graph(city), changed)[0])[:, 0])
    assert values[1][zone] - values[1].mean() < values[0][zone] - values[0].mean()


def test_values_are_interpolated_to_the_arrival():
    rng = np.random.default_rng(0)
    values, drive_s = rng.normal(size=(4, len(AHEAD_S))), rng.uniform(0, AHEAD_S[-1], (4, 4))
    expected = [np.interp(drive_s[:, zone], AHEAD_S, values[zone]) for zone in range(4)]
    assert on_arrival(values, AHEAD_S, drive_s) == pytest.approx(np.transpose(expected))


def test_moves_stop_when_vehicles_run_out_or_crowding_takes_the_gain():
    gains = np.array([[9, 0.35, -1], [-1, 9, -1], [-1, 0.9, 9]])
    moves, further = choose_moves(gains, np.array([5, 5, 2]), np.array([0, 0.1, 0]), np.eye(3))
    assert moves.tolist() == [[0, 2, 0], [0, 0, 0], [0, 2, 0]]
    assert further[[0, 2], 1] == pytest.approx([-0.05, 0.5])


def test_results_say_when_the_rules_are_not_those_it_was_made_for():
    for city in ("chicago-live", "chicago-live-v1", f"{CITY},pricing=true,seats=3"):
        assert not hasattr(Pretrained(city), "caveat")
    assert "objective=profit" in Pretrained("chicago-live:objective=profit").caveat
    results = evaluate("toy:end=01:00", ["pretrained"], days=2, jobs=1)
    assert any("made for the live rules" in note for note in results.notes)


def test_bad_weights_are_refused_with_the_cause(tmp_path):
    shipped = dict(np.load(SHIPPED[1]))
    np.savez(tmp_path / "nan.npz", **shipped | {"input": shipped["input"] * np.nan})
    np.savez(tmp_path / "pickled.npz", **shipped | {"input": np.array([{}])})
    (tmp_path / "cut.npz").write_bytes(SHIPPED[1].read_bytes()[:999])
    for name in ("nan.npz", "pickled.npz", "cut.npz", "missing"):
        with pytest.raises(RideHailError, match=name):
            Pretrained("toy", weights=str(tmp_path / name))
