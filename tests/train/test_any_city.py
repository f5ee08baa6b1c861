"""Training on the zones control: rewards, several scenarios at once, and play in other cities."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

from ridehail_agents.sb3 import RideHailVecEnv
from ridehail_agents.sb3.row_network import PADDING, RowCritic
from ridehail_agents.sb3.row_noise import OWN_NOISE, RowGaussian
from ridehail_eval import evaluate
from ridehail_gym import Demand, RideHailEnv, RideHailError, Supply, Zones, load_scenario, run_day
from ridehail_train import load_agent, train
from ridehail_train.algorithms.sb3.many_cities import ManyCities
from town import town

VILLAGE = load_scenario(
    town(
        name="village",
        zones=Zones.squares([(0, 0), (2, 0)], side_km=1),
        demand=Demand(np.array([90, 30]), np.tile([0.3, 0.7], (2, 1))),
        supply=Supply(np.array([10, 10])),
    ),
    rules="realistic",
    start="00:30",
)
_ON_POLICY = {"envs": 4, "n_steps": 9}
_OFF_POLICY = {"envs": 4, "learning_starts": 20, "batch_size": 8, "buffer_size": 80, "n_steps": 3}
SMALL = {
    "ars": {"directions": 2},
    "ppo": _ON_POLICY,
    "a2c": _ON_POLICY,
    "sac": _OFF_POLICY,
    "td3": _OFF_POLICY,
}


def small(algorithm, scenario, out, options=None, **changes):
    given = {"steps": 200, "tune_days": 2, "threads": 1, "mma_line": False} | changes
    return train(algorithm, scenario, out=out, options=SMALL[algorithm] | (options or {}), **given)


def interrupt(score):
    raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", SMALL)
def test_one_agent_trains_on_two_cities_resumes_exactly_and_plays_a_third(algorithm, tmp_path):
    cities, whole, parts = [VILLAGE, town()], tmp_path / "whole", tmp_path / "parts"
    trained = small(algorithm, cities, whole)
    with pytest.raises(KeyboardInterrupt):
        small(algorithm, cities, parts, on_score=interrupt)
    with pytest.raises(RideHailError, match="differs"):
        train(scenario=VILLAGE, out=parts, resume=True)
    train(scenario=cities, out=parts, resume=True, threads=1, mma_line=False)
    with np.load(whole / "checkpoint.npz") as one, np.load(parts / "checkpoint.npz") as other:
        np.testing.assert_equal(dict(one) | {"header": 0}, dict(other) | {"header": 0})
    days = [run_day(load_agent(whole, city), city, seed, "tune") for city in cities for seed in range(2)]
    assert trained.best.completed == np.mean([day["completed"] for day in days])
    assert trained.references == {"batch": pytest.approx(100)}
    results = evaluate("chicago-realistic:end=01:00", whole, days=2, jobs=1)
    assert f"{whole} was trained on village + town." in results.notes


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ars", "ppo"])
def test_an_agent_is_trained_and_chosen_by_the_objective_with_its_weights(algorithm, tmp_path):
    weights = {"alpha": 30.0, "pickup_weight": 0.2, "imbalance_weight": 0.1}
    free, charged = (
        small(algorithm, VILLAGE, tmp_path / name, own, steps=720)
        for name, own in {"free": {}, "charged": weights}.items()
    )
    for trained, own in ((free, {}), (charged, weights)):
        agent, env, total = load_agent(trained.folder, VILLAGE), RideHailEnv(VILLAGE, split="tune", **own), 0
        for seed in range(2):
            observation, _ = env.reset(seed=seed)
            while not env.simulator.done:
                observation, reward, *_ = env.step(agent.predict(observation, deterministic=True)[0])
                total += reward
        assert trained.best.reward == pytest.approx(total / 2)
        assert not hasattr(agent, "trained_elsewhere")
    assert charged.scores[-1].relocations < free.scores[-1].relocations


def test_the_default_control_follows_the_scenario(tmp_path):
    runs = [small("ppo", city, tmp_path / city.name, steps=1).run for city in (town(), VILLAGE)]
    assert [(run.settings.control, run.settings.alpha) for run in runs] == [("compact", 0.5), ("zones", None)]


def test_the_command_takes_several_scenarios(command):
    cities = "--scenario town.scenario --scenario town.scenario:drivers=30"
    code, printed = command(f"train ars {cities} --steps 1 --tune-days 1 --no-mma-line --threads 1")
    assert (code, "% of batch" in printed) == (0, True), printed
    assert len(json.loads(Path("runs/ars-0/run.json").read_text())["run"]["others"]) == 1
    assert command("train --resume --out runs/ars-0 --steps 800 --no-mma-line --threads 1")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ppo:control=compact --scenario toy --scenario nyc", "plays any city"),
        ("ppo:network=flat --scenario toy --scenario nyc", "plays any city"),
        ("td --scenario toy --scenario nyc", "plays any city"),
        ("ars --scenario toy --scenario toy", "twice"),
        ("ars:control=compact", "must be zones"),
        ("ars:noise=0", "noise must be"),
        ("ars:pickup_weight=-1", "pickup_weight must be"),
        ("ppo:control=guidance", "compact or zones"),
        ("ppo:control=zones,imitation_days=2", "needs control=compact"),
    ],
)
def test_bad_input_is_named(command, arguments, words):
    code, printed = command(f"train {arguments}")
    assert (code, words in " ".join(printed.split())) == (1, True), printed
    assert not Path("runs").exists()


def test_the_exploration_has_the_density_and_the_spread_of_its_gaussian():
    torch.manual_seed(0)
    rows, mean, log_std = torch.rand(1, 4, 15), torch.rand(1, 4 * 7), torch.linspace(-2, 0, 7)
    basis = torch.cat([torch.ones(4, 1), rows[0]], 1)
    covariance = torch.kron(basis @ basis.T + OWN_NOISE**2 * torch.eye(4), (2 * log_std).exp().diag())
    ours = RowGaussian().proba_distribution(mean.expand(5000, -1), log_std, rows.expand(5000, -1, -1))
    actions = ours.sample()
    exact = torch.distributions.MultivariateNormal(mean[0].double(), covariance.double())
    torch.testing.assert_close(ours.log_prob(actions), exact.log_prob(actions).float(), atol=0.01, rtol=0)
    torch.testing.assert_close(actions.T.cov(), covariance, atol=0.25, rtol=0.1)


def test_padding_changes_no_value_and_no_density():
    rows, mean, log_std = torch.rand(3, 2, 15), torch.rand(3, 3 * 7), torch.zeros(7)
    padded, critic = torch.cat([rows, torch.full((3, 1, 15), PADDING)], 1), RowCritic(15, 8)
    torch.testing.assert_close(critic(padded.flatten(1)), critic(rows.flatten(1)))
    actions = torch.rand(3, 3 * 7)
    torch.testing.assert_close(
        RowGaussian().proba_distribution(mean, log_std, padded).log_prob(actions),
        RowGaussian().proba_distribution(mean[:, :14], log_std, rows).log_prob(actions[:, :14]),
    )


def test_cities_together_play_the_days_that_they_would_alone():
    def cities():
        return [RideHailVecEnv(2, city, control="zones", threads=1) for city in (VILLAGE, town())]

    together, (village, other) = ManyCities(cities(), [2, 1]), cities()
    together.seed(0), village.seed(0), other.seed(2)
    together.reset(), village.reset(), other.reset()
    for actions in np.random.default_rng(0).uniform(-1, 1, (14, 4, 3, 7)).astype(np.float32):
        seen, rewards, ended, _ = together.step(actions)
        first, second = village.step(actions[:2, :2]), other.step(actions[2:])
        np.testing.assert_equal([seen[:2, :2], rewards[:2] / 2, ended[:2]], first[:3])
        np.testing.assert_equal([seen[2:], rewards[2:], ended[2:]], second[:3])
        assert (seen[:2, 2] == PADDING).all()
