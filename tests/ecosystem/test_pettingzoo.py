import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from cities import random_city
from ridehail_gym import Demand, RideHailEnv, RideHailError
from ridehail_gym.multiagent import RideHailParallelEnv
from town import town


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("city", ["toy", random_city(11)], ids=["toy", "one empty zone"])
def test_pettingzoos_own_tests(city):
    parallel_api_test(RideHailParallelEnv(city), num_cycles=200)
    parallel_seed_test(lambda: RideHailParallelEnv(city))


def test_it_converts_to_the_turn_based_api():
    api_test(parallel_to_aec(RideHailParallelEnv(town(), render_mode="rgb_array")), num_cycles=20)


def test_the_zones_together_play_the_single_agents_day():
    weights = {"alpha": 0.3, "pickup_weight": 0.1, "imbalance_weight": 0.2}
    single, rng = RideHailEnv(town(), **weights), np.random.default_rng(0)
    team, zones = (RideHailParallelEnv(town(), reward=reward, **weights) for reward in ("team", "zone"))
    single.reset(seed=3), team.reset(seed=3), zones.reset(seed=3)
    while zones.agents:
        action = rng.uniform(-1, 1, 6).astype(np.float32)
        actions = {f"zone_{zone}": action[[zone, 3 + zone]] for zone in (2, 0, 1)}
        observation, reward, terminated, _, info = single.step(action)
        views, rewards, ends, _, infos = zones.step(actions)
        assert list(team.step(actions)[1].values()) == [reward] * 3
        assert sum(rewards.values()) == pytest.approx(reward, abs=1e-4)
        assert sum(own["relocations"] for own in infos.values()) == info["relocations"]
        assert np.array_equal(zones.state(), observation)
        assert np.array_equal(views["zone_1"][:12], observation[np.r_[:3, 12:21]])
        assert set(ends.values()) == {terminated}
    assert single.simulator.totals()["relocations"] > 0


def test_a_zone_is_credited_with_what_starts_in_it():
    env = RideHailParallelEnv(town(demand=Demand(np.array([50, 0, 0]), np.tile([0, 1, 0], (3, 1)))))
    env.reset(seed=0)
    totals = np.zeros((3, 2))
    while env.agents:
        infos = env.step({"zone_0": [0, 1], "zone_1": [0, 0], "zone_2": [0, -1]})[-1]
        totals += [(own["completed"], own["relocations"]) for own in infos.values()]
    assert (totals > 0).tolist() == [[True, False], [False, False], [False, True]]


def test_bad_use_is_named():
    env = RideHailParallelEnv(town())
    with pytest.raises(RideHailError, match="reset"):
        env.step({})
    env.reset()
    for actions, words in (({"zone_0": [0, 0]}, "for each"), (dict.fromkeys(env.agents, np.nan), "shape")):
        with pytest.raises(RideHailError, match=words):
            env.step(actions)
    with pytest.raises(RideHailError, match="compact"):
        RideHailParallelEnv(town(), control="guidance")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "objective=profit",
        "objective=revenue",
        "objective=welfare,pricing=true,compliance=0.5",
        "rules=live,objective=welfare,pricing=true",
        "rules=live,objective=profit,seats=4",
        "rules=live,objective=completed,seats=2,pricing=true",
    ],
)
def test_the_zones_rewards_add_up_in_every_world(options):
    city = f"chicago-realistic:start=07:00,end=08:00,{options}"
    single, zones, rng = RideHailEnv(city), RideHailParallelEnv(city, reward="zone"), np.random.default_rng(0)
    parallel_api_test(zones, num_cycles=10)
    single.reset(seed=3), zones.reset(seed=3)
    while zones.agents:
        action = rng.uniform(-1, 1, single.action_space.shape).astype(np.float32)
        observation, reward, *_, info = single.step(action)
        views, rewards, *_, infos = zones.step(dict(zip(zones.agents, action, strict=True)))
        assert sum(rewards.values()) == pytest.approx(reward, abs=0.01)
        for name in ("completed", "relocations", "pickup_km", "revenue", "profit", "welfare"):
            assert sum(own[name] for own in infos.values()) == pytest.approx(info[name], abs=0.01)
        assert np.array_equal(list(views.values()), observation)
    assert single.simulator.totals()["relocations"] > 0
