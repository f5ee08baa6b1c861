from pathlib import Path

import minari
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from ridehail_agents import Batch
from ridehail_cli import main
from ridehail_eval import export_minari
from ridehail_gym import RideHailError, RideHailWarning, save_scenario
from town import town


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    save_scenario(town(), "town.scenario")


def at(observations, step):
    if isinstance(observations, dict):
        return {name: values[step] for name, values in observations.items()}
    return observations[step]


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", ["random", "fcfs", "mma", "td-relocation", "mma-priced:forecast=clairvoyant"]
)
def test_a_dataset_loads_back_and_replays_in_its_environment(policy, monkeypatch):
    options = f"--scenario town.scenario:drivers=50 --policy {policy} --days 2 --seed 1 --jobs 1".split()
    with pytest.raises(SystemExit, match="0"):
        main(["export", "ridehail/mine-v0", *options])
    monkeypatch.chdir("datasets")
    dataset = minari.load_dataset("ridehail/mine-v0")
    env = dataset.recover_environment()
    assert list(minari.list_local_datasets()) == ["ridehail/mine-v0"]
    assert (dataset.total_episodes, dataset.total_steps) == (2, 24)
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        observation, _ = env.reset(seed=int(about["seed"]))
        assert data_equivalence(observation, at(episode.observations, 0), exact=True)
        for step, action in enumerate(episode.actions):
            observation, *outcome, info = env.step(action)
            assert action in dataset.action_space
            assert data_equivalence(observation, at(episode.observations, step + 1), exact=True)
            assert outcome == [episode.rewards[step], episode.terminations[step], episode.truncations[step]]
            assert info == at(episode.infos, step + 1)


def test_a_dataset_is_replaced_only_when_asked_and_only_by_a_whole_one():
    class Failing(Batch):
        def start_day(self, seed):
            assert seed == 0

    def export(policy, days, **options):
        export_minari("mine-v0", "town.scenario", policy, days=days, jobs=1, **options)

    export("batch", 1)
    with pytest.raises(RideHailError, match="--overwrite"):
        export("batch", 2)
    with pytest.raises(RideHailError, match="failed on day seed 1"):
        export(Failing, 2, overwrite=True)
    assert minari.load_dataset("mine-v0").total_episodes == 1
    export("batch", 3, overwrite=True)
    assert minari.load_dataset("mine-v0").total_episodes == 3
    assert [folder.name for folder in Path("datasets").iterdir()] == ["mine-v0"]


def test_a_scenario_made_in_python_exports_without_its_environment():
    with pytest.warns(RideHailWarning, match="recover_environment"):
        export_minari("mine-v0", town(), "batch", days=1, jobs=1)
    assert not np.any(minari.load_dataset("mine-v0")[0].actions)


@pytest.mark.parametrize("dataset_id", ["mine", "../mine-v0", "", "a b-v0"])
def test_a_bad_id_is_refused(dataset_id):
    with pytest.raises(RideHailError, match="not a Minari id"):
        export_minari(dataset_id)


def test_the_datasets_folder_may_be_relative(monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", "here")
    export_minari("ridehail/mine-v0", "town.scenario", "batch", days=2, jobs=1)
    assert minari.load_dataset("ridehail/mine-v0").total_episodes == 2


def test_a_morning_of_a_realistic_city_replays_with_its_profit():
    def restless(obs):
        return np.tanh(obs[:, :7])

    export_minari("ridehail/zones-v0", "chicago-realistic:start=07:00,end=08:00", restless, days=1, jobs=1)
    dataset = minari.load_dataset("ridehail/zones-v0")
    (episode,), env = dataset, dataset.recover_environment()
    env.reset(seed=0)
    assert episode.actions.shape == (6, 40, 7)
    assert episode.rewards.tolist() == [env.step(action)[1] for action in episode.actions]
    assert episode.rewards.tolist() == episode.infos["profit"][1:].tolist()


def surging(obs):
    return np.tanh(obs[:, -8:])


def unpriced(obs):
    return np.tanh(obs[:, :7])


def counting(obs):
    return surging(obs["features"])


counting.control, counting.neutral, counting.raw_counts = "zones", True, True
counting.moves_first = True


@pytest.mark.parametrize("policy", [surging, unpriced, counting, "rebalance"])
def test_a_dataset_carries_prices_and_the_controls_options(policy):
    export_minari("priced-v0", "town.scenario:pricing=true", policy, days=1, jobs=1)
    dataset = minari.load_dataset("priced-v0")
    (episode,), env = dataset, dataset.recover_environment()
    env.reset(seed=0)
    assert episode.infos["priced_out"].any() == (policy in (surging, counting))
    for step, action in enumerate(episode.actions, 1):
        observation, *_, info = env.step(action)
        assert action in env.action_space
        assert data_equivalence(observation, at(episode.observations, step), exact=True)
        assert info == at(episode.infos, step)
