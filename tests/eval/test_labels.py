"""`NAME=POLICY`, and the options of a run folder."""

from pathlib import Path

import polars as pl
import pytest

from ridehail_agents.pretrained.weights import load_weights
from ridehail_eval import evaluate
from ridehail_eval.policies import labelled
from ridehail_gym import RideHailError
from ridehail_train import train_seeds
from ridehail_train.algorithms import ALGORITHMS
from town import live_town, town


@pytest.mark.usefixtures("town_file")
@pytest.mark.parametrize(
    ("text", "label", "policy"),
    [
        ("MMA=mma:beta=0.2", "MMA", "mma:beta=0.2"),
        ("MMA, β=0.2 = mma:beta=0.2", "MMA, β=0.2", "mma:beta=0.2"),
        ("Mine=mine.py:Mine:share=1", "Mine", "mine.py:Mine:share=1"),
        ("PPO w/o moves=runs/lr=1:relocation=false", "PPO w/o moves", "runs/lr=1:relocation=false"),
        *(
            (text, text, text)
            for text in ("mma:beta=0.2", "runs/lr=1", "runs/lr=1/a.py:B", "timetable:of=surge")
        ),
    ],
)
def test_a_label_is_told_from_options_and_from_paths(text, label, policy):
    Path("runs/lr=1").mkdir(parents=True)
    Path("runs/lr=1/a.py").touch()
    assert labelled(text) == {label: policy}


@pytest.mark.parametrize("text", ["=mma", "MMA="])
def test_half_a_label_is_refused(text):
    with pytest.raises(RideHailError, match="NAME=POLICY"):
        labelled(text)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_a_run_folder_takes_a_label_and_options(ridehail):
    train_seeds("td-relocation", town(), out="td:a=1", seeds=2, options={"rounds": 2}, jobs=1, mma_line=False)
    policies = ("--policy", "TD=./td:a=1", "--policy", "Still=./td:a=1:relocation=false")
    assert ridehail("evaluate", *policies, "--reference", "Still", "--out", "out")[0] == 0
    moving, still = pl.read_csv("out/summary.csv").to_dicts()
    assert (moving["policy"], moving["training_seeds"], moving["reference"]) == ("TD", 2, "Still")
    assert moving["relocations"] > still["relocations"] == 0
    code, _, message = ridehail("evaluate", "--policy", "./td:a=1:rounds=3")
    assert code != 0
    assert all(word in message for word in ("'rounds'", "relocation"))


def test_a_fine_tuned_run_takes_the_options_of_the_pretrained_agent():
    row = ALGORITHMS["fine-tune"]
    agent = row.agent_with(live_town(), row.defaults, load_weights("shipped"), {"moves": "false"})
    assert not agent.settings.moves


def test_a_reference_does_not_take_another_policys_label():
    with pytest.raises(RideHailError, match="Another policy is called A"):
        evaluate(town(), "A=fcfs", reference="A=greedy")
