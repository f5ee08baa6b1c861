"""Writing files so that a crash or a slip loses nothing."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ridehail_gym.support.errors import RideHailError

PathLike = str | os.PathLike[str]
LOCK = ".in-use"  # a folder holds this file while a command writes there


class WriteError(RideHailError, OSError):
    """A file could not be written, as on a full disk."""


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Name `path` in a failure to write it. The system's own error names no file, or only a draft."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        cause = error.strerror or str(error).partition("\n")[0]
        failure = WriteError(f"Cannot write {path}: {cause}. Make room, or choose another place.")
        failure.errno = error.errno
        raise failure from error


@contextmanager
def exclusive(path: Path, lock: Path | None = None) -> Iterator[None]:
    """Refuse a folder that another command is writing. The system frees the lock of one that is killed."""
    lock = check_writable(lock or path / LOCK, overwrite=True)
    with writing(path):
        lock.parent.mkdir(parents=True, exist_ok=True)
        file = lock.open("ab")
    with file:
        if not _takes_lock(file.fileno()):
            raise RideHailError(f"Another command is writing {path}. Wait for it, or choose another place.")
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def _takes_lock(descriptor: int) -> bool:
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # a file system with no locks must still be usable
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
    return os.fstat(descriptor).st_nlink > 0  # else its holder ended just now, and another may have begun


@contextmanager
def draft_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder that is removed afterwards. Its name is fixed, so a killed run's goes too."""
    shutil.rmtree(path, ignore_errors=True)
    try:
        with writing(path.parent):
            path.mkdir(parents=True)
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def sync(path: Path) -> None:
    """Wait until a file is on the disk. Some file systems report only now that they are full."""
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def check_writable(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse, before any long work, a file that cannot be written or that would replace one unasked."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise RideHailError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not overwrite:
        raise RideHailError(f"{path} exists. Choose another name, or pass --overwrite (overwrite=True).")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise RideHailError(f"Cannot write {path}: {parent} is not a writable folder. Choose another place.")
    return path


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a hidden file with the same suffix, which becomes `path` once the block has ended well."""
    path = check_writable(path, overwrite=overwrite)
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            sync(draft)
            if not overwrite:
                with suppress(OSError):
                    os.link(draft, path)  # which, unlike a rename, fails if the file has appeared since
                    return
                check_writable(path, overwrite=False)
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, overwrite: bool = True) -> None:
    with atomic_path(path, overwrite=overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
