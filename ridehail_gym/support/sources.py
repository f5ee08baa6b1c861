"""Whose code is whose, and which version of ours is running."""

import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

VERSION = "0.4.0"  # pyproject.toml reads it here

_PACKAGES = ("ridehail_gym", "mma_baseline", "ridehail_agents", "ridehail_train", "ridehail_eval")


def _digest_on_disk() -> str:
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = importlib.util.find_spec(package)
        files = Path(spec.origin).parent.rglob("*.py") if spec and spec.origin else ()
        for path in sorted(files, key=Path.as_posix):
            with suppress(FileNotFoundError):  # such as the dangling link that is an editor's lock
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


_LOADED = _digest_on_disk()  # read now, since a later edit does not change the code that is running


def package_digest() -> str:
    """A digest of this distribution's source. Unlike a version number, it also notices local edits."""
    return _LOADED


def edited_while_running() -> bool:
    """If so, late imports and a notebook's reloading may have mixed two versions of the code."""
    return _digest_on_disk() != _LOADED


def is_users_module(module: object) -> bool:
    """Whether a module is a script, a notebook or a file that is neither installed nor ours."""
    if type(module) is not ModuleType:
        return False
    name, file = vars(module).get("__name__", ""), vars(module).get("__file__") or ""
    return name == "__main__" or _is_users_file(name, file or _namespace_file(vars(module).get("__path__")))


def is_users_package(name: str) -> bool:
    """The same for a top-level name, without importing it."""
    if name in sys.modules:
        return is_users_module(sys.modules[name])
    spec = importlib.util.find_spec(name)
    return spec is not None and _is_users_file(
        name, spec.origin or _namespace_file(spec.submodule_search_locations)
    )


def _namespace_file(folders: Iterable[str] | None) -> str:
    """Where a package that has no __init__.py would have it."""
    return next((str(Path(folder, "__init__.py")) for folder in folders or ()), "")


def _is_users_file(name: str, file: str) -> bool:
    if not file.endswith(".py") or name.partition(".")[0] in (*_PACKAGES, "ridehail_cli"):
        return False
    return not (file.startswith(sysconfig.get_path("stdlib")) or "-packages" in file)
