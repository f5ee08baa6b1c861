import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from disks import contents, files_of_at_most
from ridehail_eval import animate, evaluate, export_minari, run_experiment
from ridehail_gym import RideHailError, save_scenario
from ridehail_gym.support.files import atomic_path, write_text
from ridehail_gym.support.sources import VERSION
from town import live_town, town

pytestmark = pytest.mark.usefixtures("no_pictures")


def run(out, **changes):
    return evaluate(
        **{"scenario": town(), "policies": ["random"], "days": 2, "jobs": 1, "out": out} | changes
    )


def test_more_days_and_policies_reuse_what_is_saved(tmp_path):
    run(tmp_path)
    more = {"policies": ["random", "fcfs"], "days": 3}
    grown = run(tmp_path, **more)
    assert grown.resumed_days == 4
    assert_frame_equal(grown.days, run(None, **more).days)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed"),
        ({"split": "tune"}, "split"),
        ({"scenario": town(speed_kmh=20)}, "scenario"),
        ({"days": 1}, "days"),
        ({"policies": ["fcfs"]}, "policy random"),
        ({"policies": {"random": "fcfs"}}, "policy random"),
    ],
)
def test_other_results_are_neither_replaced_nor_mixed_in(tmp_path, change, named):
    run(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(RideHailError, match=rf"other settings \({named}\).*--overwrite"):
        run(tmp_path, **change)
    assert contents(tmp_path) == before
    for output in tmp_path.glob("*.*"):  # leaves the saved days, as an interruption does
        output.unlink()
    assert_frame_equal(run(tmp_path, **change).days, run(None, **change).days)


def test_days_of_other_code_are_not_used(tmp_path, monkeypatch):
    run(tmp_path)
    monkeypatch.setattr("ridehail_eval.playing.days.package_digest", lambda: "edited")
    assert run(tmp_path).resumed_days == 0


def test_a_users_files_are_kept(tmp_path):
    (tmp_path / "days.csv").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(RideHailError, match=r"days\.csv that this release did not write"):
        run(tmp_path)
    assert (tmp_path / "days.csv").read_text() == "mine"
    run(tmp_path, overwrite=True)
    assert (tmp_path / "days.csv").read_text().startswith("policy,day,")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_overwrite_starts_again_and_leaves_no_old_log(tmp_path):
    run(tmp_path, log=True)
    assert run(tmp_path, overwrite=True).resumed_days == 0
    assert not list(tmp_path.rglob("*.parquet"))


def test_another_format_version_is_refused(tmp_path):
    run(tmp_path)
    manifest = json.loads((tmp_path / "results.json").read_text())
    assert (manifest["format"], manifest["version"]) == ("ridehail-gym results", 3)
    (tmp_path / "results.json").write_text(json.dumps(manifest | {"version": 99}))
    with pytest.raises(RideHailError, match=r"results\.json has format version 99.*Upgrade"):
        run(tmp_path)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format": "ridehail-gym results", "version": 3, "settings": 1}']
)
def test_a_damaged_manifest_is_named(tmp_path, text):
    run(tmp_path)
    (tmp_path / "results.json").write_text(text)
    before = contents(tmp_path)
    with pytest.raises(RideHailError, match=r"results\.json is damaged.*--overwrite"):
        run(tmp_path)
    assert contents(tmp_path) == before


def test_results_of_another_release_are_kept_beside_the_new(tmp_path, monkeypatch):
    run(tmp_path)
    before = (tmp_path / "days.csv").read_bytes()
    monkeypatch.setattr("ridehail_eval.storage.destination.package_digest", lambda: "edited")
    with pytest.raises(RideHailError, match=r"other settings \(code\)"):
        run(tmp_path)
    monkeypatch.setattr("ridehail_eval.storage.destination.VERSION", "99.0")
    run(tmp_path, days=1)
    assert (tmp_path / f"version-{VERSION}/days.csv").read_bytes() == before


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("command", ["evaluate", "experiment", "export"])
def test_of_two_commands_at_once_the_second_is_refused(town_file, monkeypatch, command, overwrite):
    monkeypatch.setenv("MINARI_DATASETS_PATH", ".")
    start = {
        "evaluate": partial(run, "out-v0"),
        "experiment": partial(run_experiment, "sharing", live_town(), quick=True, jobs=1, out="out-v0"),
        "export": partial(export_minari, "out-v0", town_file, "batch", days=1, jobs=1),
    }[command]

    def start_another(done, total):
        with pytest.raises(RideHailError, match=r"Another command is writing .*out-v0"):
            start(seed=1, overwrite=overwrite)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as kept:  # as a notebook keeps it, with its frames
        start(progress=start_another)
    with pytest.raises(KeyboardInterrupt):  # so it got past the lock
        start(progress=start_another)
    assert kept.traceback


@pytest.mark.slow
def test_a_killed_command_leaves_its_folder_free(tmp_path):
    script = (
        "import pathlib, sys, ridehail_gym.support.files as files\n"
        "with files.exclusive(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(RideHailError, match="Another command"):
            run(tmp_path)
        holder.kill()
    run(tmp_path)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_while_it_is_written_is_kept(tmp_path, monkeypatch, has_links):
    """`animate`, `import` and `inspect` write their one file in this way."""
    if not has_links:
        monkeypatch.setattr("os.link", Mock(side_effect=PermissionError))
    write_text(tmp_path / "alone", "mine", overwrite=False)

    def race():
        with atomic_path(tmp_path / "both", overwrite=False) as draft:
            draft.write_text("mine")
            (tmp_path / "both").write_text("theirs")

    with pytest.raises(RideHailError, match="exists"):
        race()
    assert contents(tmp_path) == {tmp_path / "alone": b"mine", tmp_path / "both": b"theirs"}


@pytest.mark.parametrize("name", ["day.gif", "city.scenario"])
def test_a_full_disk_keeps_the_old_file(tmp_path, name):
    (old := tmp_path / name).write_text("old")
    write = {
        "day.gif": partial(animate, town(), ["batch"], out=old, every=12, jobs=1),
        "city.scenario": partial(save_scenario, town(), old),
    }[name]
    with pytest.raises(RideHailError, match=f"Cannot write .*{name}"), files_of_at_most(500):
        write(overwrite=True)
    assert contents(tmp_path) == {old: b"old"}


def test_an_export_keeps_the_old_data_until_the_new_is_in_place(town_file, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", "sets")
    export = partial(export_minari, "mine-v0", town_file, "batch", days=1, jobs=1)
    path = export()
    (path / "notes.txt").write_text("mine")
    before, rename = contents("sets"), Path.rename
    with monkeypatch.context() as patch:
        patch.setattr(
            Path, "rename", lambda old, new: rename(old, "no/where" if "draft" in str(old) else new)
        )
        with pytest.raises(RideHailError, match="Cannot write"):
            export(seed=1, overwrite=True)
    assert contents("sets") == before
    (path / "data").rename(path / ".replaced")  # as a kill between the two renames leaves it
    with pytest.raises(RideHailError, match="--overwrite"):
        export(seed=1)
    assert contents("sets") == before
    export(seed=1, overwrite=True)
    assert contents("sets").keys() == before.keys()
    assert contents("sets") != before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "given"),
    [(1, {"policies": ["fcfs", "random"]}), (2, {"log": True}), (3, {"log": True, "scenario": live_town()})],
)
def test_a_released_folder_goes_on_with_the_same_days_and_keeps_its_files(tmp_path, version, given):
    """Each release wrote its sample with the same call, but for two days."""
    name = f"version-{version}"
    folder = shutil.copytree(Path(__file__).with_name(name), tmp_path / "old")
    before = {file.name: file.read_bytes() for file in folder.glob("*.*")}
    with pytest.raises(RideHailError, match=r"other settings \(seed\)"):
        run(folder, seed=1, **given)
    results = run(folder, days=3, **given)
    assert {file.name: file.read_bytes() for file in (folder / name).iterdir()} == before
    assert name in results.notes[-1]
    for file in ("days.csv", "requests.parquet", "moves.parquet")[: 3 if "log" in given else 1]:
        read = pl.read_csv if file.endswith("csv") else pl.read_parquet
        old, new = (
            read(each / file).with_columns(pl.col(pl.Enum).cast(str)) for each in (folder / name, folder)
        )
        assert_frame_equal(new.filter(pl.col("day") < 2).select(old.columns), old)
    for file in ("days.csv", "summary.csv"):
        old, new = (pl.read_csv(each / file) for each in (folder / name, folder))
        assert new.columns[: old.width] == old.columns
    assert run(folder, days=3, **given).resumed_days == len(results.days) + 3


def test_another_objective_uses_the_same_days_and_loses_nothing(tmp_path):
    first, second = run(tmp_path), run(tmp_path, objective="revenue")
    assert second.resumed_days == 4
    assert first.summary["gain_pct"].item() == second.summary["completed_gain_pct"].item()
    assert second.summary["gain_pct"].item() == first.summary["revenue_gain_pct"].item()


@pytest.mark.slow
@pytest.mark.parametrize("damaged", ["*.npz", "*.moves.parquet"])
def test_a_damaged_day_is_played_again(tmp_path, damaged):
    first = run(tmp_path, log=True)
    empty, cut, changed, *_ = (tmp_path / "saved-days").glob(damaged)
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:500])
    content = changed.read_bytes()
    changed.write_bytes(content[:100] + bytes(100) + content[200:])  # the index at its end is sound
    log = pl.read_parquet(tmp_path / "moves.parquet")
    second = run(tmp_path, log=True)
    assert second.resumed_days == 1
    assert_frame_equal(pl.read_parquet(tmp_path / "moves.parquet"), log)
    assert_frame_equal(first.days, second.days)


@pytest.mark.slow
@pytest.mark.parametrize("content", [b"mine", None], ids=["any file", "parquet"])
def test_a_users_file_with_a_logs_name_is_kept(tmp_path, content):
    mine = tmp_path / "requests.parquet"
    mine.write_bytes(content) if content else pl.DataFrame({"trip": [1]}).write_parquet(mine)
    before = mine.read_bytes()
    run(tmp_path)
    run(tmp_path, days=3)
    run(tmp_path, overwrite=True)
    with pytest.raises(RideHailError, match=r"requests\.parquet that this release did not write"):
        run(tmp_path, log=True)
    assert mine.read_bytes() == before


def test_old_results_stay_until_an_overwriting_run_ends_and_it_can_continue(tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    run(tmp_path)
    before = (tmp_path / "days.csv").read_text()
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, seed=1, overwrite=True, progress=interrupt)
    assert (tmp_path / "days.csv").read_text() == before
    with pytest.raises(RideHailError, match="other settings"):
        run(tmp_path, seed=2)
    assert run(tmp_path, seed=1).resumed_days == 2
    assert (tmp_path / "days.csv").read_text() != before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "file"), [(10_000, "saved-days.*parquet"), (25_000, r"out.requests\.parquet")]
)
def test_a_full_disk_leaves_the_old_results_whole_and_is_named(tmp_path, size, file):
    out = tmp_path / "out"
    run(out, log=True)
    before = contents(out)
    with pytest.raises(RideHailError, match=f"Cannot write .*{file}: .*too large"), files_of_at_most(size):
        run(out, log=True, seed=1, days=3, overwrite=True)
    assert {
        path: content for path, content in contents(out).items() if "overwrite" not in path.parts
    } == before
    assert run(out, log=True, seed=1, days=3).resumed_days == (6 if size > 10_000 else 0)
    assert len(list(out.rglob("*.npz"))) == 6


@pytest.mark.slow
def test_an_export_to_a_full_disk_keeps_the_old_dataset_and_leaves_no_draft(town_file, tmp_path, monkeypatch):
    """In a process of its own, since a failed write in HDF5 is a crash."""
    pytest.importorskip("resource")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    export_minari("mine-v0", town_file, "batch", days=1, jobs=1)
    before = contents("sets")
    script = f"""
import resource, ridehail_cli
resource.setrlimit(resource.RLIMIT_FSIZE, (1_200_000, 1_200_000))
options = "--scenario {town_file} --policy batch --days 99 --jobs 1 --overwrite"
ridehail_cli.main(["export", "mine-v0", *options.split()])
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, "Traceback" in ended.stderr) == (1, False)
    assert f"Cannot write {tmp_path / 'sets' / 'mine-v0'}" in ended.stderr
    assert contents("sets") == before
    assert [path.name for path in Path("sets").iterdir()] == ["mine-v0"]


def test_a_users_own_table_and_figures_are_kept(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("summary.tex", "figures/mine.pdf"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(RideHailError, match=r"summary\.tex that this release did not write"):
        run(tmp_path)
    (tmp_path / "summary.tex").rename(tmp_path / "summary.txt")
    assert run(tmp_path).resumed_days == 4
    run(tmp_path, overwrite=True)
    assert (tmp_path / "figures/mine.pdf").read_text() == (tmp_path / "summary.txt").read_text() == "mine"


def test_numpy_numbers_are_taken_as_they_are_meant(tmp_path):
    given = run(tmp_path, days=np.int64(2), seed=np.int32(30_000), jobs=np.int64(1))
    assert_frame_equal(given.days, run(None, seed=30_000).days)
