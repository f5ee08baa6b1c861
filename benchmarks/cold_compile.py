"""The CPU seconds of the first reset and step after an install.

Usage: python benchmarks/cold_compile.py [SCENARIO [OTHER]]. OTHER is a checkout to run beside this one.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import verdict

FIRST_USE = """
import sys, time
from ridehail_gym import RideHailEnv, RideHailVectorEnv

for env in (RideHailEnv(sys.argv[1]), RideHailVectorEnv(2, sys.argv[1])):
    started = time.process_time()
    env.reset(seed=0)
    env.step(env.action_space.sample())
    print(time.process_time() - started)
"""


def main(scenario: str = "chicago-live", other: str | None = None) -> None:
    checkouts = [Path(__file__).parents[1], *([Path(other)] if other else [])]
    with tempfile.TemporaryDirectory() as empty:
        runs = [
            subprocess.Popen(
                [sys.executable, "-c", FIRST_USE, scenario],
                cwd=checkout,
                env=os.environ | {"NUMBA_CACHE_DIR": f"{empty}/{number}"},
                stdout=subprocess.PIPE,
            )
            for number, checkout in enumerate(checkouts)
        ]
        times = [list(map(float, run.communicate()[0].split())) for run in runs]
    for checkout, (single_s, vector_s) in zip(checkouts, times, strict=True):
        print(f"{checkout}: {single_s:.1f} s, and {vector_s:.1f} s more for a vector environment")
    if other:
        ratio = times[0][0] / times[1][0]
        print(f"This over the other: {ratio:.2f}; {verdict(ratio <= 0.8, '≤ 0.8')}")


if __name__ == "__main__":
    main(*sys.argv[1:])
