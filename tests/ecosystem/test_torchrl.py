"""TorchRL's `GymEnv`, which probes an environment with arguments that it may not take."""

import subprocess
import sys

import gymnasium as gym
import pytest

from ridehail_gym import RideHailError

ID = "RideHail-v0"


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_argument_is_refused_in_the_words_that_python_uses(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        make(ID, frameskip=1)
    assert isinstance(refusal.value, RideHailError)


# In a process of its own, since TorchRL would take the folder tests/gym for the library of that name.
ROLLOUTS = """
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymEnv, check_env_specs, set_exploration_type
from torchrl.modules import NormalParamExtractor, ProbabilisticActor, TanhNormal
from ridehail_eval import make_policy
from ridehail_gym import run_day

for control in ("guidance", "compact"):
    env = GymEnv("ridehail_gym:RideHail-Toy-v0", control=control, split="test", end="09:00")
    check_env_specs(env)
    assert len(env.rollout(1000)) == 54

torch.manual_seed(0)
layer = torch.nn.Linear(env.observation_spec["observation"].shape[0], 2 * env.action_spec.shape[0])
network = torch.nn.Sequential(layer, NormalParamExtractor())
parameters = TensorDictModule(network, ["observation"], ["loc", "scale"])
actor = ProbabilisticActor(parameters, ["loc", "scale"], distribution_class=TanhNormal)
with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
    env.rollout(1000, actor, auto_reset=False, tensordict=env.reset(seed=3))
ours = run_day(make_policy(actor, "toy:end=09:00"), "toy:end=09:00", 3)
assert ours["pickup_km"] != run_day(make_policy("batch"), "toy:end=09:00", 3)["pickup_km"]
assert ours["pickup_km"] == env.unwrapped.simulator.totals()["pickup_km"]
"""


@pytest.mark.slow
def test_torchrl_plays_a_day_and_its_actor_scores_the_same_here():
    subprocess.run([sys.executable, "-c", ROLLOUTS], check=True)
