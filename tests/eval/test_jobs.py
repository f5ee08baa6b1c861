"""Real processes, a real Dask cluster on loopback, and real kills."""

import os
import socket
import subprocess
import sys
import time
import warnings
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from polars.testing import assert_frame_equal

from ridehail_agents import Random
from ridehail_eval import evaluate
from ridehail_gym import RideHailError, RideHailWarning
from ridehail_gym.support.jobs import Workers, run_jobs
from town import town

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running.scheduler_address


@pytest.fixture(params=["cores", "cluster"])
def where(request):
    return {"jobs": 2} if request.param == "cores" else {"cluster": request.getfixturevalue("cluster")}


def dying_once(marker):
    class Dying(Random):
        def start_day(self, seed):
            if seed == 2 and not marker.exists():
                marker.write_text(str(os.getpid()))
                psutil.Process().kill()
            super().start_day(seed)

    return Dying


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(where, tmp_path):
    planners = {"mma": "mma:forecast_noise=0.3", "priced": "mma-priced", "td": "td-relocation"}
    expected = evaluate(town(), planners | {"mine": "random"}, days=4, jobs=1)
    found = evaluate(town(), planners | {"mine": dying_once(tmp_path / "died")}, days=4, **where)
    assert int((tmp_path / "died").read_text()) != os.getpid()
    assert_frame_equal(found.days, expected.days, check_exact=True)
    assert_frame_equal(found.summary.drop("compute_s"), expected.summary.drop("compute_s"), check_exact=True)


@pytest.mark.slow
def test_a_worker_that_is_replaced_for_its_size_gives_no_warning(recwarn):
    def grow(_):
        time.sleep(1.1)  # loky looks once a second
        vars(os).setdefault("ballast", []).append(b"x" * 320_000_000)
        return os.getpid()

    assert len({pid for _, pid in run_jobs(grow, range(6), Workers(jobs=2))}) > 2
    assert not [each for each in recwarn if "worker" in str(each.message)]


@pytest.mark.slow
def test_warnings_and_errors_reach_the_caller(where):
    def job(item):
        warnings.warn("Mind the gap.", RideHailWarning, stacklevel=1)
        if item < 0:
            raise RideHailError("Too small.")
        return item * item

    with pytest.warns(RideHailWarning) as raised:
        assert dict(run_jobs(job, [1, 2, 3], Workers(**where))) == {1: 1, 2: 4, 3: 9}
    assert [str(each.message) for each in raised if each.category is RideHailWarning] == ["Mind the gap."]
    with pytest.raises(RideHailError, match="Too small"):
        list(run_jobs(job, [-1, -2], Workers(**where)))


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("ridehail_gym.support.jobs.cluster.package_digest", lambda: "another")
    with pytest.raises(RideHailError, match="another version"):
        list(run_jobs(abs, [1], Workers(cluster=cluster)))


@pytest.mark.slow
def test_a_missing_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("ridehail_gym.support.jobs.cluster._CONNECT_S", 0.3)
    with socket.socket() as ours:  # bound and not listening, so nobody else has the port
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(RideHailError, match="No Dask scheduler answers"):
            list(run_jobs(abs, [1], Workers(cluster=f"tcp://127.0.0.1:{ours.getsockname()[1]}")))


@pytest.mark.slow
def test_workers_that_always_die_end_the_run(monkeypatch):
    monkeypatch.setattr("ridehail_gym.support.jobs.cores._CRASHES_ALLOWED", 0)
    with pytest.raises(RideHailError, match="keep dying"):
        list(run_jobs(os._exit, [1, 1], Workers(jobs=2)))


STALLING = """
import os, time
from ridehail_agents import Random

class Stalling(Random):
    def start_day(self, seed):
        while seed >= 2 and os.path.exists("stall"):
            time.sleep(0.05)
        super().start_day(seed)
"""


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened.")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_killed_evaluation_continues(town_file):
    Path("stalling.py").write_text(STALLING)
    Path("stall").touch()
    options = f"--scenario {town_file} --policy stalling:Stalling --days 4 --jobs 2 --out out".split()
    with subprocess.Popen([sys.executable, "-m", "ridehail_cli", "evaluate", *options]) as process:
        try:
            # Five days come before both workers have stalled.
            wait_until(lambda: process.poll() or len(list(Path("out").glob("saved-days/[!.]*.npz"))) == 5)
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()
    wait_until(lambda: not any(map(is_alive, workers)))
    assert not Path("out/days.csv").exists()
    Path("stall").unlink()
    continued = evaluate(town_file, "stalling:Stalling", days=4, jobs=1, out="out")
    assert continued.resumed_days == 5
    assert_frame_equal(continued.days.drop("policy"), evaluate(town(), "random", jobs=1).days.drop("policy"))
