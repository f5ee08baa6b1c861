import os
import subprocess
import sys
from typing import NamedTuple

import numba
import pytest

from ridehail_gym import RideHailEnv, load_scenario
from ridehail_gym.engine.compiling import jit
from ridehail_gym.envs.warm_up import STAND_INS

SMALL_KERNELS = """
import numpy, numba
numba.njit(lambda: 0)()
print("A user's own function is not ours.", file=__import__("sys").stderr)
from ridehail_gym.engine.world.drawing import give_patience
from ridehail_gym.engine.world.state import REQUEST
for kind in ("f4", "f8"):
    give_patience(numpy.zeros(1, REQUEST), numpy.ones(1, kind), 60, numpy.ones(1))
"""


def test_it_says_once_that_it_compiles_and_nothing_when_the_cache_serves(tmp_path):
    def notes():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SMALL_KERNELS]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr

    assert notes().splitlines()[1:] == [jit.COMPILING]
    assert notes().splitlines()[1:] == []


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
