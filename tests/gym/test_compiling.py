import json
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import pytest

from ridehail_agents import Random
from ridehail_gym import RideHailEnv, load_scenario, run_day
from ridehail_gym.engine.compiling import jit
from ridehail_gym.envs.warm_up import STAND_INS
from town import live_town

SMALL_KERNELS = """
import numpy, numba
numba.njit(lambda: 0)()
print("A user's own function is not ours.", file=__import__("sys").stderr)
from ridehail_gym.engine.world.drawing import give_patience
from ridehail_gym.engine.world.state import REQUEST
for kind in ("f4", "f8"):
    give_patience(numpy.zeros(1, REQUEST), numpy.ones(1, kind), 60, numpy.ones(1))
"""


@pytest.mark.slow
def test_it_says_once_that_it_compiles_and_nothing_when_the_cache_serves(tmp_path):
    def notes():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SMALL_KERNELS]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr

    assert notes().splitlines()[1:] == [jit.COMPILING]
    assert notes().splitlines()[1:] == []


AT_ONCE = """
import multiprocessing, time, numpy
from numba.core.caching import IndexDataCacheFile as File
from ridehail_gym.engine.world.drawing import give_patience
from ridehail_gym.engine.world.state import REQUEST

save, start = File._save_index, multiprocessing.Barrier(2)
File._save_index = lambda *given: (time.sleep(1.5), save(*given))  # after each has chosen a free file name

def first_run(kind):
    start.wait()
    give_patience(numpy.zeros(1, REQUEST), numpy.ones(1, kind), 60, numpy.ones(1))

runs = [multiprocessing.get_context("fork").Process(target=first_run, args=[kind]) for kind in ("f4", "f8")]
[run.start() for run in runs], [run.join() for run in runs]
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="It forks.")
def test_two_first_runs_at_once_each_get_a_file_in_the_cache(tmp_path):
    subprocess.run(
        [sys.executable, "-c", AT_ONCE], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True
    )
    assert len(list(tmp_path.rglob("*give_patience*.nbc"))) == 2


UNDER_A_NEW_NUMBA = """
import json, sys, numba
numba.__version__ = "0.99.0"
from ridehail_agents import Random
from ridehail_gym import run_day
from town import live_town
print(json.dumps(run_day(Random(live_town()), live_town(), 0)))
assert not [name for name in sys.modules if name.endswith("compiling.shortcuts")]
"""


@pytest.mark.slow
def test_an_untested_numba_compiles_with_no_private_override_and_gives_the_same_day(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    command = [sys.executable, "-c", UNDER_A_NEW_NUMBA]
    done = subprocess.run(command, env=env, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == run_day(Random(live_town()), live_town(), 0)


def test_a_small_fleet_compiles_nothing_of_the_tiles():
    env = RideHailEnv(live_town())
    env.reset(seed=0)
    assert numba.typeof(env.simulator.state.market.tiling) == numba.none


@pytest.mark.slow
@pytest.mark.parametrize("control", ["zones", "dispatch"])
def test_a_pickle_holds_little_beside_the_city_and_the_day(control):
    env = RideHailEnv("chicago-live:scale=5", control=control)
    env.reset(seed=0)
    given = len(pickle.dumps((env.scenario, env.simulator.day, env.observation_space, env.action_space)))
    assert len(pickle.dumps(env)) - given < env.simulator.state.counts.ledger.nbytes / 3


def test_an_edit_in_a_subfolder_changes_the_name_in_the_cache(tmp_path):
    (tmp_path / "deep").mkdir()
    digests = set()
    for source in ("a = 1", "a = 2"):
        (tmp_path / "deep" / "module.py").write_text(source, encoding="utf-8")
        digests.add(jit._source_digest.__wrapped__(tmp_path))
    assert len(digests) == 2


class Whole(NamedTuple):
    number: int


class Fraction(NamedTuple):
    number: float


def test_an_unchecked_call_has_an_entry_point_for_each_class():
    double = jit.unchecked_call(numba.njit(lambda holder: 2 * holder.number))
    assert [double(Whole(2)), double(Fraction(0.25)), double(Whole(3))] == [4, 0.5, 6]


@pytest.mark.parametrize("source", ["nyc-realistic", "chicago-live", "chicago-live:seats=4"])
def test_a_stand_in_is_compiled_as_the_scenarios_that_it_stands_for(source):
    def kind(scenario):
        env = RideHailEnv(scenario, control="guidance", end="00:10")
        env.reset(seed=0)
        return numba.typeof(env.simulator.state)

    rules = load_scenario(source).rules
    assert kind(STAND_INS[rules.has_plans, rules.seats > 1]) == kind(source)
