import os
import subprocess
import sys
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from stable_baselines3 import PPO

from ridehail_agents import Batch
from ridehail_eval import evaluate
from ridehail_gym import RideHailError
from town import town

pytestmark = pytest.mark.usefixtures("no_pictures")

SOURCE = """
from ridehail_gym import Guidance, GuidancePolicy

HOME = {home}

class Mine(GuidancePolicy):
    def __init__(self, scenario, share=0.5):
        self.zones, self.share, self.tags = len(scenario.zones), share, {{"a", "b", "c", "d"}}

    def guide(self, observation):
        shares = [self.share * (zone == HOME) for zone in range(self.zones)]
        return Guidance.of(self.zones, relocation_shares=shares)
"""


def test_a_module_and_a_file_take_options(town_file):
    Path("with_options.py").write_text(SOURCE.format(home=0))
    policies = ["batch", "with_options:Mine:share=0", "with_options:Mine", "with_options.py:Mine"]
    batch, still, by_module, by_file = evaluate(town_file, policies, days=2, jobs=1).days.partition_by(
        "policy", include_key=False
    )
    assert_frame_equal(batch, still)
    assert_frame_equal(by_module, by_file)
    assert by_file["relocations"].min() > 0


def test_the_days_of_an_edited_policy_are_played_again(town_file):
    def run():
        return evaluate(town_file, "edited.py:Mine", days=2, jobs=1, out="out")

    Path("edited.py").write_text(SOURCE.format(home=0))
    assert (run().resumed_days, run().resumed_days) == (0, 4)
    Path("edited.py").write_text(SOURCE.format(home=1))
    with pytest.raises(RideHailError, match=r"other settings \(policy edited"):
        run()
    Path("out/results.json").unlink()  # as if the first run had been killed before its end
    for output in Path("out").glob("*.*"):
        output.unlink()
    assert run().resumed_days == 2  # only those of batch matching


@pytest.mark.slow
def test_a_policy_is_recognised_by_another_process(town_file, monkeypatch):
    Path("again.py").write_text(SOURCE.format(home=0))
    PPO("MlpPolicy", gym.make("ridehail_gym:RideHail-v0", scenario=town_file), seed=0).save("model.zip")
    policies = ["again:Mine", "model.zip", "td", "mma:beta=0.2"]
    evaluate(town_file, policies, days=1, jobs=1, out="out")
    script = f"""
from ridehail_eval.report import page
page.files_of = lambda draw: {{}}
from ridehail_eval import evaluate
print(evaluate({town_file!r}, {policies}, days=1, jobs=1, out="out").resumed_days)
"""
    other = os.environ | {"PYTHONHASHSEED": "7"}
    assert subprocess.check_output([sys.executable, "-c", script], env=other, text=True) == "5\n"


class Restless(Batch):
    """Remembers all its days, and draws from the global generator."""

    steps = 0

    def predict(self, observation, **_):
        self.steps += 1
        return np.sin(self.steps + np.random.rand(6) * 6), None  # noqa: NPY002


def test_a_day_does_not_depend_on_the_days_before_it(tmp_path):
    policy = Restless(town())
    whole = evaluate(town(), policy, days=3, jobs=1)
    evaluate(town(), policy, days=2, jobs=1, out=tmp_path)
    continued = evaluate(town(), policy, days=3, jobs=1, out=tmp_path)
    assert (continued.resumed_days, policy.steps) == (4, 0)
    assert_frame_equal(whole.days, continued.days)


def test_a_failure_names_the_policy_and_the_line(ridehail):
    Path("broken.py").write_text(SOURCE.format(home=0).replace("self.share *", "self.share / 0 *"))
    code, _, message = ridehail("evaluate", "--policy", "broken.py:Mine")
    assert code == 1
    assert "broken.py:Mine failed on day seed 0: ZeroDivisionError" in message
    assert "broken.py, line 11" in message


def test_a_policy_that_cannot_be_copied_runs_from_a_function():
    def locked(scenario):
        policy = Batch(scenario)
        policy.lock = threading.Lock()
        return policy

    with pytest.raises(RideHailError, match="a function that takes the scenario"):
        evaluate(town(), locked(town()), jobs=1)
    assert evaluate(town(), locked, jobs=1).summary.select("policy", pl.col("gain_pct")).row(0) == (
        "locked",
        0,
    )


def test_no_policy_is_told_of_events(town_file):
    def checked(scenario):
        assert not scenario.events
        return Batch(scenario)

    assert evaluate(f"{town_file}:events=peaks", checked, days=1, jobs=1).scenario.events


@pytest.mark.slow
@pytest.mark.parametrize(
    "lines",
    [
        "import functools\n@functools.cache\ndef share(): return SHARE",
        "def share():\n    from lazy_helper import VALUE\n    return VALUE",
        "def share():\n    import lazy_folder.helper\n    return lazy_folder.helper.VALUE",
    ],
    ids=["cached", "imported late", "in a folder"],
)
def test_an_edit_behind_a_cache_or_a_late_import_is_noticed(town_file, lines, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("lazy_folder").mkdir()

    def run(value):
        for helper in ("lazy_helper.py", "lazy_folder/helper.py"):
            Path(helper).write_text(f"VALUE = {value}")
        source = SOURCE.format(home=0).replace("self.share *", "share() *")
        Path("late.py").write_text(f"{source}\n{lines.replace('SHARE', str(value))}\n")
        results = evaluate(town_file, "late.py:Mine", days=1, jobs=1, under="results")
        for name in [name for name in sys.modules if name.startswith("lazy_")]:
            del sys.modules[name]
        return results.resumed_days, results.summary["relocations"][0] > 0

    assert [run(0), run(0), run(0.5)] == [(0, False), (2, False), (0, True)]
