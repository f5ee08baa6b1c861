"""The zones control, its graph and the desired distribution."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cities import random_city, scripted, two_zones
from ridehail_gym import (
    Demand,
    DesiredDistribution,
    Guidance,
    RideHailEnv,
    RideHailError,
    Simulator,
    Supply,
    Zones,
    load_scenario,
    zone_graph,
)
from ridehail_gym.envs.controls.zones import FEATURES, OUTPUTS
from ridehail_gym.scenario.gains import trip_gain
from ridehail_gym.simulation.fleet_status import idle_by_zone
from town import town

MORNING = load_scenario("chicago-realistic", start="07:00", end="09:00")


def guidance_for(env, **outputs):
    action = np.zeros(env.action_space.shape, np.float32)
    for name, values in outputs.items():
        action[:, OUTPUTS.index(name)] = values
    env.controller.act(env.simulator, action)
    return Guidance(*env.simulator.state.guidance.copy())


def started(scenario, **options):
    env = RideHailEnv(scenario, control="zones", **options)
    env.reset(seed=0)
    return env


def test_it_is_the_default_only_in_realistic_cities():
    names = ("toy", "nyc", "chicago-realistic", "toy:rules=realistic")
    assert [RideHailEnv(name).control for name in names] == ["compact", "compact", "zones", "zones"]
    check_env(gym.make("RideHail-v0", scenario=MORNING).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("seed", range(12))
def test_any_action_in_any_city_gives_sound_guidance_and_observations(seed):
    env, rng = started(random_city(seed)), np.random.default_rng(seed)
    while not env.simulator.done:
        observation, *_ = env.step(rng.choice([-9, -1, 0, 1, 9], env.action_space.shape))
        guidance = Guidance(*env.simulator.state.guidance)
        assert observation in env.observation_space
        assert np.isfinite(guidance).all()
        assert guidance.relocation_shares.min() >= 0
        assert guidance.relocation_shares.sum(1).max() <= 1 + 1e-6


def test_a_row_does_not_depend_on_the_scale_or_on_the_order_of_zones():
    city, order = town(), [2, 0, 1]
    shuffled = replace(
        city,
        zones=Zones.squares(city.zones.centres_km[order], side_km=1.5),
        demand=Demand(
            city.demand.rates[..., order], city.demand.destination_shares[..., order, :][..., order]
        ),
        supply=Supply(city.supply.rates[:, order]),
    )
    first, larger, other = (
        RideHailEnv(each, control="zones").reset(seed=0)[0]
        for each in (city, load_scenario(city, scale=50), shuffled)
    )
    np.testing.assert_allclose(larger, first, atol=1e-5)
    np.testing.assert_allclose(other, first[order], atol=0.05)  # mean trips come from sampled points
    assert np.ptp(first, axis=0).max() > 0.5


def test_zeros_move_vehicles_towards_the_riders():
    env = started(town())
    while not env.simulator.done:
        env.step(np.zeros(env.action_space.shape))
    batch = RideHailEnv(town())
    batch.reset(seed=0)
    while not batch.simulator.done:
        batch.step(np.zeros(6))
    assert env.simulator.totals()["completed"] > 1.1 * batch.simulator.totals()["completed"]


def test_each_output_does_what_its_name_says():
    env, only_first = started(MORNING), np.eye(len(MORNING.zones))[0]
    usual, seconds = guidance_for(env), MORNING.zone_legs.seconds[0]

    def more_value(**outputs):
        return guidance_for(env, **outputs).values_km - usual.values_km

    def shares(**outputs):
        return guidance_for(env, **outputs).relocation_shares

    assert ((more_value(destination=only_first) > 0) == only_first).all()
    assert ((more_value(origin=only_first) > 0) == only_first[:, None]).all()
    assert np.corrcoef(more_value(brevity=only_first)[0], seconds)[0, 1] < -0.999
    assert not guidance_for(env, worth=-0.5).values_km.any()
    assert shares(push=only_first)[0].sum() > usual.relocation_shares[0].sum()
    assert (shares(pull=only_first)[1:, 0] > usual.relocation_shares[1:, 0]).all()
    near, far = (np.average(seconds, weights=shares(reach=reach)[0]) for reach in (-1, 1))
    assert near < far


def test_a_part_day_ends_in_the_observation_too():
    env, ending = started(MORNING), []
    while not env.simulator.done:
        ending.append(env.step(np.zeros(env.action_space.shape))[0][0, FEATURES.index("ending")])
    np.testing.assert_allclose(ending, np.arange(1, 13) / 12, atol=1e-6)


def test_the_guidance_control_shows_every_vehicle_that_is_under_way():
    env = RideHailEnv(MORNING, control="guidance")
    observation, _ = env.reset(seed=0)
    coming = env.simulator.state.counts.inbound[env.simulator.interval :]
    coming[-1, 0] += 1  # a drive far longer than any between zones
    observation = env.controller.observe(env.simulator)
    np.testing.assert_array_equal(observation["inbound"].sum(0), coming.sum(0))
    np.testing.assert_array_equal(observation["inbound"][:3], coming[:3])


@pytest.mark.parametrize("control", ["compact", "zones"])
def test_an_observation_does_not_depend_on_the_days_played_before(control):
    """Saturday and Sunday are one class of day, but their nights inherit different shifts."""
    supply = replace(town().supply, shift_s=7000, overnight=True, class_factors=[[1, 1]] * 3 + [[3, 3]])
    used, fresh = (RideHailEnv(town(supply=supply), control=control) for _ in range(2))
    saturday = used.reset(seed=5)[0]
    np.testing.assert_array_equal(used.reset(seed=6)[0], sunday := fresh.reset(seed=6)[0])
    assert (saturday != sunday).any()


@pytest.mark.parametrize("neighbours", [1, 6, None])
@pytest.mark.parametrize("city", [MORNING, random_city(11)], ids=["network", "one zone"])
def test_the_graph_is_connected_and_has_the_travel_times(city, neighbours):
    graph, zones = zone_graph(city, neighbours), len(city.zones)
    edges, pairs = tuple(graph["edge_index"]), set(map(tuple, graph["edge_index"].T.tolist()))
    assert (graph["edge_index"].dtype, graph["pos"].shape) == (np.int64, (zones, 2))
    np.testing.assert_allclose(graph["edge_attr"], city.travel_s[edges][:, None], rtol=1e-6)
    assert pairs == {(end, start) for start, end in pairs if start != end}
    assert connected_components(coo_array((np.ones(len(pairs)), edges), (zones, zones)))[0] == 1
    for zone in range(zones):
        assert {(zone, other) for other in np.argsort(city.travel_s[zone])[1:][:neighbours]} <= pairs
    assert len(pairs) <= 2 * zones * ((neighbours or zones) + 1)


def test_the_desired_distribution_is_reached_by_the_shortest_moves():
    env, rng = DesiredDistribution(started(MORNING)), np.random.default_rng(0)
    idle = idle_by_zone(env.unwrapped.simulator)
    desired = rng.multinomial(idle.sum(), np.ones(len(idle)) / len(idle))
    moves = env.action(desired / desired.max()).relocations
    np.testing.assert_array_equal(idle + moves.sum(0) - moves.sum(1), desired)
    spare, short = (
        np.repeat(np.arange(len(idle)), each.clip(0)) for each in (idle - desired, desired - idle)
    )
    seconds = MORNING.travel_s[spare[:, None], short]
    assert (moves * MORNING.travel_s).sum() == pytest.approx(seconds[linear_sum_assignment(seconds)].sum())
    assert env.step(np.zeros(len(idle)))[-1]["relocations"] == 0
    assert env.step(desired / desired.max())[-1]["relocations"] > 0


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("control", ["compact", "zones", "guidance"])
def test_the_desired_distribution_wraps_any_control_of_zones(control):
    env = DesiredDistribution(gym.make("RideHail-v0", scenario=town(), control=control))
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    assert sum(env.step([1, 0, 0])[-1]["relocations"] for _ in range(6)) > 0
    for action in ([1, 0], [1, np.nan, 0]):
        with pytest.raises(RideHailError, match=r"shape|NaN"):
            env.step(action)
    with pytest.raises(RideHailError, match="single"):
        DesiredDistribution(gym.make_vec("RideHail-v0", 2, scenario=town()))


@pytest.mark.parametrize("city", [town(), MORNING], ids=["the paper's rules", "realistic"])
def test_under_neutral_zeros_are_batch_matching(city):
    env = started(city, neutral=True)
    batch = Simulator(city, env.simulator.day)
    while not batch.done:
        assert batch.step().items() <= env.step(np.zeros(env.action_space.shape))[4].items()


def test_under_neutral_push_is_the_share_that_leaves_and_pull_draws_it():
    env = started(town(), neutral=True)
    even, drawn = (guidance_for(env, push=[0.5, -1, 9], pull=[0, pull, 0]) for pull in (0, 0.25))
    assert even.relocation_shares.sum(1) == pytest.approx([0.5, 0, 1])
    odds = [each.relocation_shares[0, 1] / each.relocation_shares[0, 2] for each in (even, drawn)]
    assert odds[1] / odds[0] == pytest.approx(np.e)
    assert not even.values_km.any()
    assert guidance_for(env, destination=[1, 0, 0]).nearest_first.all()


def test_raw_counts_add_the_last_steps_flows_to_the_same_rows():
    plain, raw = started(town()), started(town(), raw_counts=True)
    many = gym.make_vec("RideHail-v0", 1, scenario=town(), control="zones", raw_counts=True)
    assert not many.reset(seed=0)[0]["flows"].any()
    requests, action = raw.simulator.day.requests, np.zeros(raw.action_space.shape)
    while not raw.simulator.done:
        step, observation = raw.simulator.interval, raw.step(action)[0]
        latest, flows = requests[requests["time_s"] // 600 == step], np.zeros((3, 3))
        np.add.at(flows, (latest["origin"], latest["destination"]), 1)
        assert observation in raw.observation_space
        assert np.array_equal(observation["flows"], flows)
        assert np.array_equal(observation["idle"], idle_by_zone(raw.simulator))
        assert np.array_equal(observation["features"], plain.step(action)[0])
        assert all(np.array_equal(one, observation[name]) for name, (one,) in many.step([action])[0].items())


def test_a_trips_gain_is_what_serving_it_adds_to_the_objective():
    """The one vehicle stands where its one rider asks, and the trip runs from centre to centre."""
    for objective in ("revenue", "profit", "welfare"):
        city = load_scenario(two_zones(), objective=objective, wait_cost_per_hour=0)
        simulator = Simulator(city, scripted([(1, 0, 1, 0, 0, 4, 0, 1e9)], [(0, 0, 0, 0)]))
        seconds, km = city.zone_legs
        assert trip_gain(city, city.tariff.fare(km, seconds), km)[0, 1] == pytest.approx(
            simulator.step()[objective]
        )


@pytest.mark.parametrize("options", [{"control": "compact", "neutral": True}, {"raw_counts": "yes"}])
def test_a_misplaced_option_is_refused(options):
    with pytest.raises(RideHailError, match=r'belong to control="zones"|raw_counts must be'):
        RideHailEnv(MORNING, **options)
