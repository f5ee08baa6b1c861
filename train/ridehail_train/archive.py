"""The file for tables, weights and checkpoints: NumPy's npz with a JSON header, and nothing pickled."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ridehail_gym import RideHailError
from ridehail_gym.files import atomic_path

VERSION = 1

Arrays = Mapping[str, np.ndarray]
_DAMAGE = (
    OSError,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


def stamped(kind: str, header: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": f"ridehail-gym {kind}", "version": VERSION, **header}


def unstamped(kind: str, text: str, path: Path) -> dict[str, Any]:
    """The fields of a JSON header, once its format and version are checked."""
    header = json.loads(text)
    if header["format"] != f"ridehail-gym {kind}":
        raise ValueError(f"it is a {header['format']}")
    if header["version"] > VERSION:
        raise RideHailError(
            f"{path} has format version {header['version']}, and this release reads up to {VERSION}. "
            "Upgrade ridehail-gym."
        )
    return {key: value for key, value in header.items() if key not in ("format", "version")}


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a damaged file causes inside the block into one clear error."""
    try:
        yield
    except RideHailError:
        raise
    except _DAMAGE as error:
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
        raise RideHailError(
            f"{path} is damaged or is not a ridehail-gym {kind} ({reason}). Restore it, or train again."
        ) from None


def write_archive(path: Path, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    with atomic_path(path) as draft:
        np.savez(draft, allow_pickle=False, header=json.dumps(stamped(kind, header)), **arrays)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    with reading(path, kind), path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
        arrays = dict(archive)
        return unstamped(kind, str(arrays.pop("header")), path), arrays
