"""Digests that tell whether saved days came from the same code."""

import dis
import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from numba.extending import is_jitted

from ridehail_gym.support.sources import is_users_module, is_users_package

# What Python and its tools keep in a class for themselves.
_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__dataclass_fields__", "__doc__"}


class Digested:
    """Its `identity` is a digest of it already."""


def fingerprint(value: Any) -> str:
    """A digest of a value's data, and of all the user's own code and globals that it reaches.

    A value that cannot be read gets a new digest each time, so its days are never taken for another's.
    """
    digest = hashlib.sha256()
    try:
        _Reader(SimpleNamespace(write=digest.update), protocol=4).dump(value)
    except (TypeError, ValueError, AttributeError, RuntimeError, pickle.PicklingError):
        return uuid.uuid4().hex[:16]
    return digest.hexdigest()[:16]


class _Reader(pickle.Pickler):
    """Pickle's walk over objects, but into the user's code too. What it writes is only hashed."""

    def persistent_id(self, value: Any) -> bytes | None:
        """Stand-ins for values whose pickles differ between processes."""
        if type(value) is str:  # pickle tells equal strings apart, and which are shared is an accident
            return value.encode(errors="backslashreplace")
        if isinstance(value, set | frozenset):
            return repr(sorted(map(fingerprint, value))).encode()
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            return fingerprint(value.detach().cpu().double().numpy()).encode()
        return None

    def reducer_override(self, value: Any) -> Any:
        parts = _parts(value)
        # Given as state, the parts may refer back to the value.
        return NotImplemented if parts is None else (list, (), parts)


def _parts(value: Any) -> Any:
    """What defines a value that pickle would only name, or would refuse. None leaves it to pickle."""
    if isinstance(value, Digested):
        return [value.identity]  # type: ignore[attr-defined]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        own = vars(value).items() if is_users_module(value) else ()
        return [value.__name__, [item for item in own if not item[0].startswith("__")]]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if is_jitted(value):
        return [value.py_func]
    if (
        callable(value)
        and not isinstance(value, FunctionType | type)
        and "__wrapped__" in getattr(value, "__dict__", ())
    ):
        return [vars(value)]  # such as functools.cache
    if isinstance(value, FunctionType | type) and is_users_module(sys.modules.get(value.__module__)):
        if isinstance(value, type):
            return [value.__bases__, [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]]
        used = [
            (name, value.__globals__[name]) for name in _names(value.__code__) if name in value.__globals__
        ]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            cells,
            used + list(_imports(value.__code__, value.__globals__)),
        ]
    if isinstance(value, FunctionType) and "<" in value.__qualname__:
        return [value.__code__, [cell.cell_contents for cell in value.__closure__ or ()]]
    return None


def _names(code: CodeType) -> list[str]:
    inner = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    ]
    return [*code.co_names, *inner]


def _imports(code: CodeType, namespace: dict[str, Any]) -> Iterator[ModuleType]:
    """The user's modules that a function imports only when it runs."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (level.argval or is_users_package(step.argval.partition(".")[0])):
            try:
                yield __import__(step.argval, namespace, None, names.argval, level.argval)
            except Exception as error:  # playing will report it
                raise ValueError(step.argval) from error
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant, namespace)
