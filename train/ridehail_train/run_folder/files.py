"""The names in a run folder, and making way for a new run."""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ridehail_gym import RideHailError, RideHailWarning
from ridehail_gym.support.files import LOCK, atomic_path, draft_folder, exclusive, writing
from ridehail_train.algorithms import ALGORITHMS

RECORD, CHECKPOINT = "run.json", "checkpoint.npz"
SCORES, CURVE, TENSORBOARD = "scores.csv", "learning-curve.png", "tensorboard"
REPLACEMENT = "overwrite-in-progress"  # the folder of a new run, within that of the one it is to replace
_FILES = (CHECKPOINT, *{row.model_file for row in ALGORITHMS.values()}, SCORES, CURVE, RECORD)


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `train_seeds` wrote into a folder, by seed."""
    runs = (record.parent for record in folder.glob(f"seed-*/{RECORD}"))
    return sorted(runs, key=lambda run: (len(run.name), run.name))


def latest_in(folder: Path) -> Path:
    """The folder of the run that `--resume` goes on with."""
    return folder / REPLACEMENT if _has_run(folder / REPLACEMENT) else folder


@contextmanager
def workplace(folder: Path, resume: bool, overwrite: bool) -> Iterator[Path]:
    """Hold a folder, and yield where to train. A run that it holds is replaced only by a finished one."""
    if folder.exists() and not folder.is_dir():
        raise RideHailError(f"{folder} is a file. Give the name of a folder for the run.")
    with exclusive(folder):
        if resume:
            place = latest_in(folder)
        else:
            _check_free(folder, overwrite)
            place = folder / REPLACEMENT if _has_run(folder) else folder
            _clear(folder / REPLACEMENT)
        if resume and place != folder:
            message = f"Resuming {place}, which will replace the run in {folder}. Delete it to prevent that."
            warnings.warn(message, RideHailWarning, stacklevel=4)
        yield place
        if place != folder:
            _replace(folder, place)


def _has_run(folder: Path) -> bool:
    return bool(seed_folders(folder)) or any((folder / name).exists() for name in _FILES)


def _check_free(folder: Path, overwrite: bool) -> None:
    if any(path.name != LOCK for path in folder.iterdir()) and not overwrite:
        resume = "pass --resume (resume=True) to go on with its run, " * _has_run(latest_in(folder))
        raise RideHailError(
            f"{folder} is not empty. Choose another folder, {resume}or pass --overwrite (overwrite=True)."
        )


def _replace(folder: Path, finished: Path) -> None:
    """The new run stays whole until the end, so `--resume` completes a replacing that was cut short."""
    with writing(folder):
        _clear(folder)
        shutil.copytree(finished, folder, copy_function=_link_or_copy, dirs_exist_ok=True)
        with draft_folder(folder / ".replaced") as rubbish:
            finished.rename(rubbish / finished.name)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)  # which needs no room
    except OSError:
        with atomic_path(target) as draft:
            shutil.copyfile(source, draft)


def _clear(folder: Path) -> None:
    """Remove the files of an earlier run or its seeds, and leave any others."""
    for run in seed_folders(folder):
        _clear(run)
        if not any(run.iterdir()):
            run.rmdir()
    if (folder / RECORD).exists():
        shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)
