from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from ridehail_gym import RideHailError, Simulator, draw_day, load_scenario
from ridehail_gym.scenario.generated import CITY_SEEDS, GeneratedOptions, generated_city


def test_a_seed_names_one_city_and_takes_the_usual_options():
    city = load_scenario("generated:seed=2001,zones=9")
    assert len(city.zones) == 9
    assert generated_city.__wrapped__(GeneratedOptions(2001, 9)).identity == city.identity
    assert load_scenario("generated", seed=2002, zones=9).identity != city.identity
    assert load_scenario("generated:seed=2001,zones=9,drivers=50").supply.drivers == 50


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2000, 2004))
def test_a_city_is_plausible(seed):
    city = load_scenario("generated", seed=seed)
    simulator = Simulator(city, draw_day(city, 1))
    while not simulator.done:
        simulator.step()
    totals = simulator.totals()
    assert 0.55 < totals["completed"] / totals["requests"] < 0.97
    assert 1.5 < totals["trip_km"] / totals["completed"] < 15
    assert 8 < totals["trip_km"] / totals["trip_s"] * 3600 < 45


@pytest.mark.parametrize("control", ["zones", "guidance"])
def test_each_episode_is_a_new_city_in_the_same_spaces(control):
    env, cities = gym.make("RideHail-Generated-v0", zones=5, control=control, end="00:20"), []
    for seed in (1, None, 1):
        observation = env.reset(seed=seed)[0]
        assert observation in env.observation_space
        assert env.step(np.zeros(env.action_space.shape, np.float32))[0] in env.observation_space
        assert env.unwrapped.simulator.scenario is env.unwrapped.scenario
        cities.append(env.unwrapped.scenario.name)
    assert cities[0] == cities[2] == "generated:seed=2001,zones=5" != cities[1]


def test_the_splits_share_no_city():
    assert CITY_SEEDS["test"].stop <= CITY_SEEDS["tune"].start < CITY_SEEDS["tune"].stop
    assert CITY_SEEDS["tune"].stop <= CITY_SEEDS["train"].start
    env = gym.make("RideHail-Generated-v0", zones=5, split="tune").unwrapped
    env.reset(seed=1003)
    assert env.scenario.name == "generated:seed=1003,zones=5"


def test_bad_options_are_refused_with_the_fix():
    for source, message in {
        "generated:zones=2": "zones",
        "generated:seed=-1": "seed",
        "toy:seed=1": "seed",
    }.items():
        with pytest.raises(RideHailError, match=message):
            load_scenario(source)
    with pytest.raises(RideHailError, match="Give city="):
        gym.make("RideHail-Generated-v0", control="dispatch")


@pytest.mark.parametrize("seed", range(4))
def test_another_platforms_maths_give_the_same_identity(seed):
    city = load_scenario("generated-v1", seed=seed, zones=16)
    zones = city.zones
    outlines_km = np.where(np.abs(zones.outlines_km) < 1e-12, -3e-17, np.nextafter(zones.outlines_km, 99))
    zones = replace(zones, outlines_km=outlines_km, patch_side_km=np.nextafter(zones.patch_side_km, 9))
    assert replace(city, zones=zones).identity == city.identity
    assert (
        replace(city, zones=replace(zones, patch_side_km=zones.patch_side_km * 1.000001)).identity
        != city.identity
    )
