"""Every registered id, and each kind of world under every control, for a few steps."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector.utils import iterate

from ridehail_gym import RideHailVectorEnv
from ridehail_gym.envs.controls import CONTROLS

IDS = [name for name in gym.registry if name.startswith("RideHail-") and name != "RideHail-v0"]
LIVE = "RideHail-Chicago-Live-v0"
WORLDS = [LIVE, *(f"RideHail-{name}-v0" for name in ("Toy", "Chicago-Realistic", "NYC-Pool", "Generated"))]
SPAN = {"start": "00:10", "end": "00:50"}


def options_for(env_id, control):
    one_city = {"city": 0} if "Generated" in env_id and control == "dispatch" else {}
    return SPAN | one_city | {"control": control}


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "control"), [*((name, None) for name in IDS), (LIVE, "pairs")])
def test_gymnasiums_checker_passes(env_id, control):
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*-v0 is out of date")
        check_env(gym.make(env_id, control=control, **SPAN).unwrapped, skip_render_check=True)


@pytest.mark.slow
@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize(("env_id", "pricing"), [(name, True) for name in WORLDS] + [(LIVE, False)])
def test_an_episode_keeps_to_its_spaces_adds_up_and_survives_copying(env_id, control, pricing):
    env = gym.make(env_id, pricing=pricing, **options_for(env_id, control))
    env.action_space.seed(0)
    observation, _ = env.reset(seed=1)
    twin, total, ended = None, 0.0, False
    while not ended:
        assert observation in env.observation_space
        action = env.action_space.sample()
        result = observation, reward, ended, _, info = env.step(action)
        total += reward - info["reward_relocation"]
        if twin is None:
            twin = pickle.loads(pickle.dumps(env)) if pricing else copy.deepcopy(env)
        else:
            assert data_equivalence(twin.step(action)[:4], result[:4], exact=True)
    totals = env.unwrapped.simulator.totals()
    assert total == pytest.approx(totals[env.unwrapped.scenario.rules.objective])
    assert totals["completed"] > 0
    assert (totals["priced_out"] > 0) == (pricing and control not in ("compact", "pairs"))


@pytest.mark.slow
@pytest.mark.parametrize("control", ["compact", "zones", "guidance"])
@pytest.mark.parametrize("env_id", [name for name in WORLDS if gym.spec(name).vector_entry_point])
def test_the_vector_environment_plays_the_days_of_single_ones(env_id, control):
    options = SPAN | {"control": control, "pricing": True}
    many, singles = gym.make_vec(env_id, 2, **options), [gym.make(env_id, **options) for _ in range(2)]
    assert isinstance(many, RideHailVectorEnv)
    many.action_space.seed(0)
    many.reset(seed=1)
    for seed, env in enumerate(singles, 1):
        env.reset(seed=seed)
    ended = np.zeros(2, bool)
    while not ended.any():
        actions = many.action_space.sample()
        observations, rewards, ended, _, infos = many.step(actions)
        for index, observation in enumerate(iterate(many.observation_space, observations)):
            own, reward, *_, info = singles[index].step(actions[index])
            assert data_equivalence(own, observation, exact=True)
            assert (reward, info) == (rewards[index], {name: infos[name][index] for name in info})
