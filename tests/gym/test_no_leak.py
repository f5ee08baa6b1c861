"""No observation depends on what has yet to happen."""

from dataclasses import replace

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from cities import random_network
from ridehail_gym import RideHailEnv, draw_day, load_scenario
from ridehail_gym.envs.controls import CONTROLS
from town import town

PARTING_S = 1800
WORLDS = {
    "realistic": {"rules": "realistic"},
    "live": {"rules": "live"},
    "pooled": {"rules": "live", "seats": 3},
}


def with_another_future(day, clock):
    """Other riders, drivers and traffic from `PARTING_S` on."""
    requests, drivers = day.requests.copy(), day.drivers.copy()
    later = np.flatnonzero(requests["time_s"] > PARTING_S)
    for name in ("origin", "origin_x", "origin_y", "destination", "destination_x", "destination_y"):
        requests[name][later] = requests[name][later[::-1]]
    kept = later[len(later) // 2]
    later = np.flatnonzero(drivers["time_s"] > PARTING_S)
    for name in ("zone", "x", "y"):
        drivers[name][later] = drivers[name][later[0]]
    traffic = day.traffic.copy()
    traffic[1 + len(traffic) * PARTING_S // clock.day_s :] = 2
    return replace(
        day, requests=requests[:kept], drivers=drivers, traffic=traffic, parties=day.parties[:kept]
    )


@pytest.mark.slow
@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("world", WORLDS)
def test_two_days_look_alike_until_they_part(world, control):
    city = load_scenario(
        town(network=random_network(np.random.default_rng(0))), pricing=True, **WORLDS[world]
    )
    options = {"control": control, "raw_counts": control == "zones"}
    envs, day = [RideHailEnv(city, **options) for _ in range(2)], draw_day(city, 0)
    day = replace(day, traffic=np.ones((12, 3), np.float32), parties=np.ones(len(day.requests), np.int8))
    seen = envs[0].start_day(day), envs[1].start_day(with_another_future(day, city.clock))
    envs[0].action_space.seed(0)
    while data_equivalence(seen[0][0], seen[1][0], exact=True):
        action = envs[0].action_space.sample()
        seen = [env.step(action) for env in envs]
    assert PARTING_S < envs[0].simulator.state.counts.progress["now_s"].item() <= PARTING_S + 600
