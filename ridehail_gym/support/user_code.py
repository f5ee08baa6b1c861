"""Loading the user's own code by its name, and telling where it failed."""

import importlib
import json
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.sources import is_users_module


def import_object(reference: str, role: str = "policy") -> Any:
    source, _, name = reference.rpartition(":")
    try:
        module = _import_module(source)
    except Exception as error:
        raise RideHailError(
            f"Cannot import {source or name!r} for the {role} {reference!r}: {describe(error)} "
            "Give module:object for a module in this folder or on the path, or path/to/file.py:object."
        ) from error
    if not hasattr(module, name):
        raise RideHailError(
            f"{source} has no {name!r}. Name the {role}, or the class or function that makes it."
        )
    return getattr(module, name)


def _import_module(source: str) -> ModuleType:
    file = Path(source).expanduser().resolve() if source.endswith(".py") else None
    folder = str(file.parent if file else Path.cwd())
    if folder not in sys.path:
        sys.path.insert(0, folder)  # as Python does for a script, so that it finds its neighbours
    importlib.invalidate_caches()
    if file is None:
        return importlib.import_module(source)
    # Named after its whole path, since files in two folders may share a name.
    name = "policy_" + "".join(letter if letter.isalnum() else "_" for letter in str(file))
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


def option_value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text


def describe(error: Exception) -> str:
    """An error in one line, with the place in the user's code that a traceback would have shown."""
    if isinstance(error, RideHailError):
        return str(error)
    places = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_users_module(sys.modules.get(frame.f_globals.get("__name__", "")))
        or frame.f_globals.get("__name__") not in sys.modules
    ]
    return f"{type(error).__name__}: {error}{''.join(places[-1:])}."
