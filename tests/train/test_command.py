import json
import sys
from pathlib import Path

import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator


@pytest.mark.slow
@pytest.mark.usefixtures("curve")
def test_one_command_trains_and_the_one_that_it_prints_compares(command, monkeypatch):
    monkeypatch.setattr("ridehail_eval.report.page.files_of", lambda draw: {})
    code, printed = command("train ppo:n_steps=12,gamma=0.9 --scenario town.scenario --steps 400 --threads 1")
    assert code == 0
    record = json.loads(Path("runs/ppo-0/run.json").read_text())
    assert (record["version"], record["run"]["settings"]["gamma"], record["run"]["seed"]) == (4, 0.9, 0)
    assert record["references"]["MMA"] > record["references"]["batch"]
    with Image.open("runs/ppo-0/learning-curve.png") as picture:
        assert len(picture.getcolors(10**6)) > 50
    for log, tag in (("sb3", "rollout/ep_rew_mean"), ("tune", "tune/completed")):
        tags = EventAccumulator(f"runs/ppo-0/tensorboard/{log}").Reload().Tags()
        assert tag in tags["scalars"] + tags["tensors"]
    code, table = command(printed.partition("days: ridehail ")[2].splitlines()[0] + " --days 2 --jobs 1")
    assert (code, "runs/ppo-0" in table) == (0, True)


def test_seeds_are_resumed_from_their_folder_alone(command):
    assert command("train td --scenario town.scenario --steps 12 --seeds 2 --jobs 1 --no-mma-line")[0] == 0
    assert command("train --resume --out runs/td --steps 24 --jobs 1 --no-mma-line")[0] == 0
    last_rows = [path.read_text().splitlines()[-1] for path in Path("runs/td").glob("seed-*/scores.csv")]
    assert [row.partition(",")[0] for row in last_rows] == ["24", "24"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("pop", "Did you mean 'ppo'"),
        ("ppo:gama=0.9", "Did you mean 'gamma'"),
        ("ppo:gamma", "key=value"),
        ("ppo:gamma=1.5", "gamma must be"),
        ("ppo:learning_rate=nan", "learning_rate must be"),
        ("ppo:n_steps=1.5", "whole number"),
        ("ppo:n_steps=900000", "envs × n_steps must be"),
        ("ppo:network=deep", "zones or flat"),
        ("ppo:envs=6,copies=4", "must divide"),
        ("sac:clip_range=0.1", "Unknown sac option"),
        ("td:temperature=0", "temperature must be"),
        ("--steps 0", "steps must be"),
        ("--seed -1", "seed must be"),
        ("--seeds 0", "seeds must be"),
        ("--tune-days 0", "tune_days must be"),
        ("--threads 0", "threads must be"),
        ("--jobs 2", "Add --seeds"),
        ("--seeds 2 --threads 2", "Use --jobs"),
        ("--scenario paris", "no scenario"),
        ("--out town.scenario", "is a file"),
        ("--out .", "not empty"),
        ("--resume", "not a run folder"),
        ("--resume --seeds 2", "Leave out --resume"),
        ("--resume --overwrite", "Choose one"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(command, arguments, words):
    code, printed = command(f"train {arguments}")
    assert (code, words in printed) == (1, True), printed
    assert not Path("runs").exists()


def test_without_the_extra_a_neural_agent_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    code, printed = command("train ppo")
    assert (code, "`train` extra" in printed) == (1, True)
