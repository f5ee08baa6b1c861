import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from ridehail_gym import (
    STATE_FEATURES,
    Clock,
    Demand,
    RideHailEnv,
    Scenario,
    Supply,
    Zones,
    load_scenario,
    save_scenario,
)
from town import live_town, town

EXAMPLES = Path(__file__).parents[2] / "examples"
# Drivers come online in one zone, and riders appear in the other.
APART = Scenario(
    Zones.squares([(0, 0), (1, 0)], side_km=1),
    Demand(np.array([0, 600]), np.eye(2)),
    Supply(np.array([60, 0])),
    clock=Clock(tick_s=300, day_s=3600),
)


@pytest.fixture
def scores(tmp_path, monkeypatch, capsys):
    """Run an example, and read the objective of each policy in its table."""
    monkeypatch.chdir(tmp_path)
    save_scenario(APART, "apart.scenario")

    def run(line):
        name, *arguments = line.split()
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        printed = capsys.readouterr().out
        rows = re.findall(r"^(\S+) +([\d,]+) +[\d.]+% +(\S+)", printed, re.MULTILINE)
        return {row[0]: int(row[2 if "Profit" in printed else 1].replace(",", "")) for row in rows}

    return run


@pytest.mark.slow
def test_the_own_policy_beats_batch(scores):
    rows = scores("own_policy.py")
    assert rows["TowardsShortage"] > 1.05 * rows["batch"]


@pytest.mark.slow
def test_the_own_matcher_takes_the_place_of_batch_matching(scores):
    rows = scores("own_matcher.py")
    assert rows["Nearest"] != rows["batch"]


@pytest.mark.slow
def test_plain_sb3_learns(scores):
    untrained, trained = (scores(f"plain_sb3.py {steps} apart.scenario")["ppo.zip"] for steps in (0, 1700))
    assert trained > untrained + 10


@pytest.mark.slow
def test_cleanrl_ppo_learns(scores):
    """Driving is so dear here that the untrained network, which moves many vehicles, makes a loss."""
    save_scenario(load_scenario(town(), rules="realistic", cost_per_km=1.5), "dear.scenario")
    rows = scores("cleanrl_ppo.py 3000 --scenario dear.scenario --num-steps 12 --test-days 4")
    assert rows["untrained"] < 0 < rows["ppo"]


@pytest.mark.slow
def test_the_graph_network_learns_from_scratch(scores):
    rows = scores("graph_network.py 15 --scenario apart.scenario")
    assert rows["trained"] > rows["untrained"] + 10
    assert rows["untrained"] == rows["batch"]


@pytest.mark.slow
def test_the_pair_network_learns_where_a_vehicle_is_worth_more(scores):
    """In the town, few riders start in the last zone."""
    torch = pytest.importorskip("torch")
    save_scenario(live_town(), "town.scenario")
    assert {"by-pickup", "network"} <= scores(
        "pair_network.py --scenario town.scenario --rounds 1 --days 2"
    ).keys()
    network = runpy.run_path(str(EXAMPLES / "pair_network.py"))["PairNetwork"]("pairs.pt")
    env, states = RideHailEnv(live_town(), control="pairs"), []
    _, done = env.reset(seed=9), False
    while not done:
        _, _, done, _, info = env.step(1.0)
        states += list(info["transitions"].after)
    states = torch.tensor(np.array(states))
    values, is_last = network.value(states).detach(), states[:, STATE_FEATURES.index("x")] > 0
    assert values[~is_last].mean() > 1.2 * values[is_last].mean() > 0
