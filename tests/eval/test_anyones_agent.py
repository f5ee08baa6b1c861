"""Agents as researchers have them. Each must score in `evaluate` what it scores in a plain loop."""

import copy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor
from torch import nn

from ridehail_agents.sb3 import RideHailVecEnv
from ridehail_eval import evaluate, export_minari, make_policy, with_wrappers
from ridehail_gym import RideHailError, RideHailWarning
from ridehail_gym.envs.controls import CONTROLS
from ridehail_gym.envs.controls.sharing import SHARING
from ridehail_gym.multiagent import RideHailParallelEnv
from ridehail_gym.support.fingerprint import fingerprint
from town import town

pytestmark = pytest.mark.usefixtures("no_pictures")

TOWN, ID = town(), "RideHail-v0"


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


def make(**options):
    return gym.make(ID, scenario=TOWN, split="test", **options)


def evaluated(agent, scenario=TOWN, days=1):
    table = evaluate(scenario, {"mine": agent}, days=days, jobs=1).days
    return table.select("completed", "relocations", "empty_km").row(-1)


def totals(env):
    found = env.unwrapped.simulator.totals()
    return found["completed"], found["relocations"], found["pickup_km"] + found["relocation_km"]


def looped(act, env, seed=0):
    observation, _ = env.reset(seed=seed)
    while not env.unwrapped.simulator.done:
        observation, *_ = env.step(act(observation))
    return totals(env)


def greedy(model):
    return lambda observation: model.predict(observation, deterministic=True)[0]


def stirred(model):
    """An untrained network's actions are all near zero, whatever it sees."""
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.add_(0.3 * torch.randn_like(weights))
    return model


def through(module):
    return lambda observation: (
        module(torch.tensor(observation, dtype=torch.float32)[None])[0].detach().numpy()
    )


def network(env):
    seen, acted = env.observation_space.shape, env.action_space.shape
    layer = nn.Linear(np.prod(seen), np.prod(acted))
    nn.init.normal_(layer.weight)
    return nn.Sequential(nn.Flatten(), layer, nn.Tanh(), nn.Unflatten(1, acted))


SB3_CONTROLS = [name for name in CONTROLS if isinstance(CONTROLS[name](TOWN).action_space, gym.spaces.Box)]


@pytest.mark.slow
@pytest.mark.parametrize("control", SB3_CONTROLS)
def test_a_model_that_was_just_trained_plays_and_goes_on_training(control, tmp_path):
    env = make(control=control)
    kind = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = stirred(A2C(kind, Monitor(env, str(tmp_path / "log")), seed=0, verbose=1).learn(10))
    model.save(tmp_path / "model.zip")
    expected = looped(greedy(model), make(control=control))
    for given in (model, model.policy, model.predict, tmp_path / "model.zip", lambda: model):
        assert evaluated(given) == expected
    model.learn(5)
    model.env.close()


def test_a_policy_of_ones_own_may_hold_a_trained_network():
    class Holder:
        def __init__(self, network):
            self.network = network

        def predict(self, observation, **_):
            return self.network.predict(observation, deterministic=True)

    model = stirred(A2C("MlpPolicy", make(), seed=0).learn(10))
    assert evaluated(Holder(model.policy)) == looped(greedy(model), make())


def test_a_subclass_keeps_its_own_predict():
    class Contrary(A2C):
        def predict(self, *arguments, **keywords):
            return -super().predict(*arguments, **keywords)[0], None

    model = stirred(Contrary("MlpPolicy", make(), seed=0))
    assert evaluated(model) == looped(greedy(model), make()) != evaluated(model.policy)


@pytest.mark.slow
@pytest.mark.parametrize("control", CONTROLS)
def test_a_function_of_the_observation_finds_its_control(control):
    env = make(control=control)
    env.action_space.seed(0)
    action = env.action_space.sample()

    def act(observation):
        assert observation in env.observation_space
        return action

    assert evaluated(act) == evaluated(lambda scenario: act) == looped(act, env)


@pytest.mark.parametrize("control", SHARING)
def test_a_module_plays_without_dropout_and_is_left_in_training(control):
    env = make(control=control)
    inner = network(env)
    module = nn.Sequential(nn.Dropout(0.5), inner)
    assert evaluated(module) == looped(through(inner), env)
    assert module.training


def test_a_module_that_holds_layers_is_not_a_list_of_policies():
    assert set(evaluate(TOWN, network(make()), days=1, jobs=1).days["policy"]) - {"batch"} == {"Sequential"}


def test_a_module_for_each_zone_plays_a_realistic_city_of_any_size():
    city, env = "chicago-realistic:start=07:00,end=08:00", make(control="zones")
    module = nn.Linear(env.observation_space.shape[1], env.action_space.shape[1])
    expected = looped(through(module), gym.make(ID, scenario=city, split="test"))
    assert evaluated(module, city) == evaluated(with_wrappers(module, env), city) == pytest.approx(expected)


def test_a_predict_of_the_observation_alone_is_a_function():
    class Plain:
        def predict(self, observation, deterministic=False):
            return observation[3:9] * deterministic

    assert evaluated(Plain) == looped(lambda seen: seen[3:9], make()) != evaluated("batch")


def test_a_module_may_read_a_dict_and_give_a_distribution():
    class Spread(nn.Module):
        def forward(self, seen):
            shares = torch.softmax(-seen["idle"], 1)[:, None].expand(-1, 3, -1)
            return torch.distributions.Normal(torch.eye(5)[3][:, None, None] * shares[:, None], 1)

    def act(observation):
        return Spread()({"idle": torch.tensor(observation["idle"][None]).float()}).mean[0].numpy()

    assert evaluated(Spread()) == looped(act, make(control="guidance"))


@pytest.mark.parametrize("independent", [False, True])
def test_a_squashed_distribution_plays_its_squashed_mean(independent):
    class Squashed(nn.Linear):
        def forward(self, batch):
            kinds = torch.distributions
            squash = [kinds.TanhTransform(), kinds.AffineTransform(0, 0.9)]
            actions = kinds.TransformedDistribution(kinds.Normal(super().forward(batch), 1), squash)
            return kinds.Independent(actions, 1) if independent else actions

    module = Squashed(make().observation_space.shape[0], 6)
    plain = through(lambda batch: 0.9 * nn.Linear.forward(module, batch).tanh())
    assert evaluated(module) == pytest.approx(looped(plain, make()))


@pytest.mark.parametrize("name", ["rebalance", "mine.py:act", "missing.zip", "."])
def test_with_wrappers_does_not_call_a_name_a_damaged_model(name):
    with pytest.raises(RideHailError, match=r"There is no zip .* to evaluate as it is"):
        with_wrappers(name, make())


def test_what_a_closure_remembers_does_not_pass_from_day_to_day():
    def counter():
        steps = [0]

        def act(obs):
            steps[0] += 1
            return np.sin(steps[0] + np.arange(6))

        return act

    assert evaluated(counter(), days=2) == looped(counter(), make(), seed=1)


def test_a_function_in_a_file_takes_options_and_the_scenario(ridehail):
    source = "def act(obs, scenario, push=0):\n    return [0] * len(scenario.zones) + [push, -push, -push]\n"
    Path("rule.py").write_text(source, encoding="utf-8")
    pushing = looped(lambda _: [0, 0, 0, 0.5, -0.5, -0.5], make())
    assert evaluated("rule.py:act:push=0.5") == pushing != evaluated("rule.py:act")
    code, _, message = ridehail("evaluate", "--policy", "rule.py:act:pull=1")
    assert code == 1
    assert "unexpected keyword argument 'pull'" in message


def test_an_agent_that_fits_no_control_is_told_why_for_each():
    class Pair(nn.Module):
        def forward(self, observation):
            return observation, observation

    with pytest.raises(RideHailError, match=r"(?s)As compact.*: IndexError.*As guidance.*: KeyError: 'idel'"):
        evaluated(lambda obs: obs["idel"])
    with pytest.raises(RideHailError, match="Return the action alone"):
        evaluated(Pair())
    with pytest.raises(RideHailError, match="has no forward"):
        evaluated(nn.ModuleDict({"actor": Pair()}))
    for misnamed in (lambda x: x[0], lambda state: np.zeros(6)):
        with pytest.raises(RideHailError, match="name its first parameter obs"):
            evaluated(misnamed)


def scaled(env):
    env = wrappers.RescaleAction(
        wrappers.RecordEpisodeStatistics(env, stats_key="day"), np.float32(0), np.float32(4)
    )
    return wrappers.NormalizeReward(wrappers.NormalizeObservation(env))


@pytest.mark.parametrize(
    "wrap",
    [wrappers.NormalizeObservation, lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1))],
)
def test_a_zip_that_was_trained_under_wrappers_is_refused_alone(wrap, tmp_path):
    A2C("MlpPolicy", wrap(make())).save(tmp_path / "model.zip")
    with pytest.raises(RideHailError, match=r"but the compact control of .*with_wrappers"):
        evaluated(tmp_path / "model.zip")


def test_wrappers_are_handed_over_with_frozen_statistics(tmp_path):
    env = scaled(make(matcher="fcfs"))
    model = stirred(PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32))
    model.save(tmp_path / "model.zip")
    before = copy.deepcopy(env.get_wrapper_attr("obs_rms"))
    found = [evaluated(model, days=2), evaluated(with_wrappers(tmp_path / "model.zip", env), days=2)]
    assert env.get_wrapper_attr("obs_rms").count == before.count
    assert env.env.update_running_mean
    env.env.update_running_mean = False
    assert found == [looped(greedy(model), env, seed=1)] * 2
    with pytest.raises(RideHailError, match="has no statistics"):
        with_wrappers(model, scaled(make()))
    with pytest.raises(RideHailError, match="with all its wrappers"):
        with_wrappers(model, make())
    with pytest.raises(RideHailError, match="does not fit nyc"):
        evaluated(model, "nyc")


def test_a_zip_of_discrete_actions_plays_under_its_wrapper(tmp_path):
    env = wrappers.TransformAction(make(), lambda choice: np.eye(6)[choice] - 0.5, gym.spaces.Discrete(6))
    model = stirred(DQN("MlpPolicy", env, buffer_size=1, seed=0))
    model.save(tmp_path / "model.zip")
    assert evaluated(with_wrappers(tmp_path / "model.zip", env)) == looped(greedy(model), env)


def test_a_wrapper_sees_the_day_that_is_evaluated(tmp_path, monkeypatch):
    def build(base):
        def with_served(observation):
            return np.append(observation, base.unwrapped.simulator.totals()["completed"] % 3)

        space = gym.spaces.Box(-9, 9, (base.observation_space.shape[0] + 1,))
        env = wrappers.TransformObservation(wrappers.TimeLimit(base, 2), with_served, space)
        return wrappers.TransformAction(wrappers.FrameStackObservation(env, 3), np.negative, None)

    env = build(make())
    module = network(env)
    agent = with_wrappers(module, env)
    expected = looped(through(module), build(make()))
    assert evaluated(agent) == expected

    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    with pytest.warns(RideHailWarning, match="recover_environment"):
        export_minari("ridehail/mine-v0", TOWN, agent, days=1, split="test", jobs=1)
    actions = iter(minari.load_dataset("ridehail/mine-v0")[0].actions)
    assert looped(lambda _: next(actions), make()) == expected


def test_a_wrapper_may_not_choose_the_day_or_skip_steps():
    class OneDay(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=7)

    with pytest.raises(RideHailError, match="changes the seed"):
        evaluated(with_wrappers(lambda obs: np.zeros(6), OneDay(make())))
    with pytest.raises(RideHailError, match="skips steps"):
        evaluated(with_wrappers(lambda obs: np.zeros(6), wrappers.MaxAndSkipObservation(make(), 2)))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_the_wrappers_of_a_vector_environment_are_handed_over(mode):
    envs = wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2, mode, scenario=TOWN))
    normalised = wrappers.vector.NormalizeObservation(
        wrappers.vector.RescaleAction(envs, np.float32(-3), np.float32(1))
    )
    envs = wrappers.vector.NormalizeReward(normalised)
    envs.reset(seed=5)
    for _ in range(9):
        envs.step(np.zeros((2, 6), np.float32))
    module, mean, variance = network(make()), normalised.obs_rms.mean, normalised.obs_rms.var

    def act(observation):
        return (through(module)((observation - mean) / np.sqrt(variance + 1e-8)) + 1) / 2

    assert evaluated(with_wrappers(module, envs)) == pytest.approx(looped(act, make()))


@pytest.mark.parametrize("native", [False, True])
def test_the_wrappers_of_a_vec_env_come_with_its_model(native, tmp_path):
    days = RideHailVecEnv(1, TOWN, split="test") if native else vec_env.DummyVecEnv([make])
    env = vec_env.VecNormalize(vec_env.VecFrameStack(vec_env.VecMonitor(days), 2))
    model = stirred(SAC("MlpPolicy", env, buffer_size=20, policy_kwargs={"net_arch": [8]}, seed=0).learn(15))
    found = evaluated(model, days=2)
    env.training = False
    env.seed(1)
    observation, done, completed, relocations = env.reset(), False, 0, 0
    while not done:
        observation, _, (done,), (info,) = env.step(greedy(model)(observation))
        completed, relocations = completed + info["completed"], relocations + info["relocations"]
    assert found[:2] == (completed, relocations)


@pytest.mark.slow
@pytest.mark.parametrize("control", SB3_CONTROLS)
def test_a_model_without_its_vec_normalize_gets_a_warning(control, tmp_path):
    env = vec_env.VecNormalize(RideHailVecEnv(2, TOWN, control=control, threads=1))
    kind = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    A2C(kind, env, seed=0).learn(10).save(tmp_path / "model.zip")
    for given in (tmp_path / "model.zip", A2C.load(tmp_path / "model.zip")):
        with pytest.warns(RideHailWarning, match="scaled observations"):
            make_policy(given, TOWN)


def test_a_zip_with_its_vec_normalize_is_known_again(tmp_path):
    env = vec_env.VecNormalize(RideHailVecEnv(2, TOWN, threads=1))
    A2C("MlpPolicy", env, seed=0).learn(10).save(tmp_path / "model.zip")
    env.save(tmp_path / "vecnormalize.pkl")
    first, second = (fingerprint(make_policy(tmp_path / "model.zip", TOWN)) for _ in range(2))
    assert first == second


class OneZone(gym.Env):
    def __init__(self, zones):
        self.observation_space, self.action_space = (
            zones.observation_space("zone_0"),
            zones.action_space("zone_0"),
        )


def in_pettingzoo(act, zones):
    observations, _ = zones.reset(seed=0)
    while zones.agents:
        observations, *_ = zones.step({zone: act(seen) for zone, seen in observations.items()})
    return totals(zones.unwrapped.single_env)


@pytest.mark.slow
@pytest.mark.parametrize("control", SHARING)
def test_a_policy_that_the_zones_shared_plays_as_in_pettingzoo(control, tmp_path):
    zones = RideHailParallelEnv(TOWN, control=control, split="test")
    model, module = stirred(A2C("MlpPolicy", OneZone(zones), seed=0)), network(OneZone(zones))
    model.save(tmp_path / "shared.zip")

    assert evaluated(tmp_path / "shared.zip") == in_pettingzoo(greedy(model), zones)
    assert evaluated(module) == evaluated(through(module)) == in_pettingzoo(through(module), zones)
    assert evaluated(tmp_path / "shared.zip", "toy")[0] > 0


class Numbered(BaseParallelWrapper):
    """Tells each agent which zone it is, as SuperSuit's agent_indicator does."""

    def observation_space(self, agent):
        return gym.spaces.Box(-9, 9, (self.env.observation_space(agent).shape[0] + 1,))

    def reset(self, seed=None, options=None):
        return self._numbered(*self.env.reset(seed=seed))

    def step(self, actions):
        return self._numbered(*self.env.step(actions))

    def _numbered(self, observations, *rest):
        return {zone: np.append(seen, int(zone[-1])) for zone, seen in observations.items()}, *rest


def test_pettingzoos_wrappers_and_matcher_are_handed_over(tmp_path, monkeypatch):
    zones = Numbered(RideHailParallelEnv(TOWN, matcher="fcfs", split="test"))
    model, module = stirred(A2C("MlpPolicy", OneZone(zones), seed=0)), network(OneZone(zones))
    assert evaluated(with_wrappers(model, zones)) == in_pettingzoo(greedy(model), zones)
    expected = in_pettingzoo(through(module), zones)
    assert evaluated(with_wrappers(module, zones)) == expected

    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    with pytest.warns(RideHailWarning, match="recover_environment"):
        export_minari("ridehail/mine-v0", TOWN, with_wrappers(module, zones), days=1, split="test", jobs=1)
    assert minari.load_dataset("ridehail/mine-v0")[0].infos["completed"].sum() == expected[0]


@pytest.mark.slow
def test_an_adapted_agent_reaches_other_processes_and_is_known_again(tmp_path):
    env = wrappers.ClipAction(scaled(Monitor(make(), str(tmp_path / "log"))))
    looped(lambda _: np.ones(6), env)
    module = network(env)

    def run(jobs, out):
        return evaluate(TOWN, with_wrappers(module, env), days=2, jobs=jobs, out=tmp_path / out)

    assert run(2, "far").days.equals(run(1, "near").days)
    assert run(1, "far").resumed_days == 4
    env.get_wrapper_attr("obs_rms").mean += 1
    with pytest.raises(RideHailError, match="other settings"):
        run(1, "far")
    env.close()


class Toll(gym.Wrapper):
    """From the second hour on."""

    charge = 1.0

    def step(self, action):
        observation, reward, *ends, info = self.env.step(action)
        is_due = self.unwrapped.simulator.interval > 6
        return observation, reward - is_due * self.charge * info["completed"], *ends, info


class NoToll(Toll):
    charge = 0.0


def stay(obs):
    return np.zeros(make().action_space.shape)


OTHER_REWARDS = {
    "TransformReward": lambda: wrappers.TransformReward(make(), abs),
    "imbalance_weight=5": lambda: make(imbalance_weight=5),
    "Toll": lambda: wrappers.ClipAction(Toll(make())),
    "ClipReward": lambda: wrappers.vector.ClipReward(gym.make_vec(ID, 2, scenario=TOWN), 0, 1),
    "alpha=2": lambda: RideHailVecEnv(2, scenario=TOWN, alpha=2),
}


@pytest.mark.parametrize("name", OTHER_REWARDS)
def test_another_reward_is_never_dropped_in_silence(name):
    agent = {"mine": with_wrappers(stay, OTHER_REWARDS[name]())}
    for asked in ({"objective": "reward"}, {"against": "reward"}):
        with pytest.raises(RideHailError, match=f"mine .*{name}.*Extension"):
            evaluate(TOWN, agent, days=1, jobs=1, **asked)
    assert any(name in note for note in evaluate(TOWN, agent, days=1, jobs=1).notes)


@pytest.mark.parametrize("wrapper", [NoToll, wrappers.NormalizeReward, wrappers.ClipAction, Monitor])
def test_a_wrapper_that_keeps_the_reward_is_compared_by_it(wrapper):
    agents = {"wrapped": with_wrappers(stay, wrapper(make())), "bare": stay}
    wrapped, bare = evaluate(TOWN, agents, days=1, jobs=1, objective="reward").summary["reward"]
    assert wrapped == bare > 0
