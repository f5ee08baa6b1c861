"""A trained agent survives overwriting, a full disk and a second command, and damage to it is named."""

import shutil
from pathlib import Path
from unittest.mock import Mock
from zipfile import ZipFile

import numpy as np
import pytest

from disks import contents, files_of_at_most
from ridehail_agents.pretrained.weights import load_weights
from ridehail_gym import RideHailError, RideHailWarning, load_scenario, save_scenario
from ridehail_gym.support.formats import Format
from ridehail_train import DEFAULTS, load_agent, read_run, train, train_seeds
from ridehail_train.archive import read_archive
from town import SMALL, live_town

STORED = Path(__file__).with_name("version-3")
REPLACEMENT = "overwrite-in-progress"
STOP = Mock(side_effect=KeyboardInterrupt)


def quick(algorithm, out, run=train, **changes):
    options = SMALL.get(
        algorithm, {"pairs": 1, "generated": 0} if "pairs" in vars(DEFAULTS[algorithm]) else {}
    )
    given = {"steps": 48, "tune_days": 1, "mma_line": False, "jobs": 1} | changes
    return run(algorithm, live_town(), out=out, **given | {"options": options | changes.get("options", {})})


def resume(out, run=train, **changes):
    return run(scenario=live_town(), out=out, resume=True, mma_line=False, jobs=1, **changes)


def old_files(folder):
    return {path: content for path, content in contents(folder).items() if REPLACEMENT not in path.parts}


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(STORED / "fine-tune", tmp_path / "run")


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", DEFAULTS)
def test_an_old_run_survives_until_the_new_one_has_finished(algorithm, old):
    (old / "notes.txt").write_text("mine")
    before = contents(old)
    with pytest.raises(KeyboardInterrupt):
        quick(algorithm, old, seed=7, overwrite=True, on_score=STOP)
    assert old_files(old) == before
    with pytest.warns(RideHailWarning, match="will replace the run"):
        assert resume(old).folder == old
    assert (read_run(old).algorithm, load_agent(old, live_town()).training_seed) == (algorithm, 7)
    assert {path.name for path in old.iterdir()} == {path.name for path in before} | {"tensorboard"}


@pytest.mark.slow
@pytest.mark.parametrize("run", [train, train_seeds])
@pytest.mark.parametrize("size", [100, 1400])
def test_a_full_disk_leaves_the_old_run(old, run, size):
    before = contents(old)
    with pytest.raises(RideHailError, match="Cannot write"), files_of_at_most(size):
        quick("td", old, run, overwrite=True)
    assert old_files(old) == before
    quick("td", old, run, overwrite=True)
    assert not (old / REPLACEMENT).exists()


def test_a_replacing_that_is_cut_short_is_completed_by_the_command(old, command, monkeypatch):
    line = f"train td --scenario town.scenario --steps 12 --seeds 2 --jobs 1 --no-mma-line --out {old}"
    with monkeypatch.context() as patch:
        patch.setattr("os.link", STOP)
        assert "--resume" in command(f"{line} --overwrite")[1]
    monkeypatch.setattr("os.link", Mock(side_effect=PermissionError))  # as where there are no hard links
    assert command(f"train --resume --jobs 1 --no-mma-line --out {old}")[0] == 0
    assert sorted(path.name for path in old.iterdir()) == ["seed-0", "seed-1"]
    assert load_agent(old / "seed-1", "town.scenario").training_seed == 1


def test_a_run_is_fine_tuned_in_its_own_folder(old, tmp_path):
    for out in (tmp_path / "beside", old):
        quick("fine-tune", out, options={"start": str(old)}, overwrite=True)
    np.testing.assert_equal(load_weights(str(old)), load_weights(str(tmp_path / "beside")))


@pytest.mark.slow
def test_a_fine_tuned_run_resumes_after_its_start_has_moved(old, tmp_path):
    whole, cut = tmp_path / "whole", tmp_path / "cut"
    quick("fine-tune", whole, options={"start": str(old)})
    with pytest.raises(KeyboardInterrupt):
        quick("fine-tune", cut, options={"start": str(old)}, on_score=STOP)
    old.rename(tmp_path / "moved")
    resume(cut)
    with np.load(whole / "checkpoint.npz") as expected, np.load(cut / "checkpoint.npz") as found:
        np.testing.assert_equal(dict(found, header=0), dict(expected, header=0))


@pytest.mark.parametrize("second", [{}, {"overwrite": True}, {"resume": True}])
def test_of_two_runs_at_once_the_second_is_refused(tmp_path, second):
    def start_another(score):
        with pytest.raises(RideHailError, match="Another command is writing"):
            quick("td", tmp_path, **second)

    assert quick("td", tmp_path, on_score=start_another).scores


@pytest.mark.parametrize("name", ["fine-tune/best.npz", "value-net/checkpoint.npz", "toy.scenario"])
def test_a_flipped_bit_in_an_arrays_header_is_named_as_damage(tmp_path, name):
    """Some of these would shrink the array, so that NumPy never reached the checksum."""
    path = shutil.copytree(STORED, tmp_path / "stored") / name
    read = {
        "fine-tune/best.npz": lambda: load_weights(str(path)),
        "value-net/checkpoint.npz": lambda: read_archive(path, Format("checkpoint", 2, "")),
        "toy.scenario": lambda: load_scenario(path),
    }[name]
    if not path.exists():  # without compression, so that its headers can be found
        save_scenario(load_scenario("toy"), tmp_path / "packed")
        with ZipFile(tmp_path / "packed") as packed, ZipFile(path, "w") as plain:
            for member in packed.namelist():
                plain.writestr(member, packed.read(member))
    read()
    with ZipFile(path) as archive:
        largest = max(archive.infolist(), key=lambda member: member.file_size)
    whole = path.read_bytes()
    start = whole.index(b"\x93NUMPY", largest.header_offset)
    for at in range(start, start + 80):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 3]) + whole[at + 1 :])
        with pytest.raises(RideHailError, match=f"{path.name} is damaged"):
            read()


def test_an_index_that_hides_arrays_is_named_as_damage(tmp_path):
    """The scenario would load without them, and give other results."""
    save_scenario(live_town(), path := tmp_path / "town")
    content = bytearray(path.read_bytes())
    last = content.rindex(b"PK\1\2")
    content[content.rindex(b"PK\1\2", 0, last) + 33] ^= 1  # the length of the comment before it
    path.write_bytes(content)
    with pytest.raises(RideHailError, match="index is damaged"):
        load_scenario(path)
