"""How the core is compiled and cached."""

import gc
import hashlib
import inspect
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from ridehail_gym.support.errors import RideHailWarning

COMPILING = "ridehail-gym is compiling. This can take a minute, and later runs reuse the result."

TESTED_NUMBAS = ("0.62", "0.68")  # others compile more slowly, with no override of a private method

_ENGINE = Path(__file__).parents[1]
_ALWAYS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _source_digest(folder: Path) -> str:
    """Numba checks only the file of a cached function, not the files of the functions that it calls.

    Naming each cache entry after the source under its folder and under the engine's keeps an edit from
    running stale code. So a kernel may call only those of these two trees.
    """
    paths = [path for tree in dict.fromkeys([_ENGINE, folder]) for path in sorted(tree.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]


class _Notice(event.Listener):
    """Says once that a kernel is being compiled. Numba sends no event for one that it finds in its cache."""

    def __init__(self) -> None:
        self.functions: set[Callable[..., Any]] = set()
        self.given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func in self.functions:
            self.given = True
            print(COMPILING, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "Neither the install nor the home folder is writable, so every process compiles the simulator again, "
        "which takes about half a minute. Set NUMBA_CACHE_DIR to a writable folder to keep it.",
        RideHailWarning,
        stacklevel=2,
    )


def _inner_options() -> dict[str, Any]:
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
    if ".".join(numba.__version__.split(".")[:2]) in TESTED_NUMBAS:
        from ridehail_gym.engine.compiling.shortcuts import InnerCompiler  # may not even load under others

        options["pipeline_class"] = InnerCompiler
    return options


INNER = _inner_options()


def _compile_alone(dispatcher: Any, signature: Any) -> Any:
    """Compile or load a cached kernel while no other process does.

    Numba takes no lock, so two that save at once can file one's machine code under the other's signature.
    """
    if signature in dispatcher.overloads:
        return type(dispatcher).compile(dispatcher, signature)
    lock = FileLock(Path(dispatcher.stats.cache_path, f"{dispatcher.py_func.__qualname__}.lock"))
    with global_compiler_lock, ExitStack() as held:  # always in this order, or two threads could deadlock
        with suppress(OSError, NotImplementedError):  # on a file system that has no locks
            held.enter_context(lock)
        if gc.isenabled():  # it would walk the compiler's objects again and again, for a tenth of the time
            gc.disable()
            held.callback(gc.enable)
        return type(dispatcher).compile(dispatcher, signature)


def compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_source_digest(Path(inspect.getfile(function)).parent)}"
        _notice.functions.add(function)
        try:
            dispatcher = numba.njit(**_ALWAYS, **options)(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            _warn_of_no_cache()
            uncached: dict[str, Any] = options | {"cache": False}
            return numba.njit(**_ALWAYS, **uncached)(function)
        if options.get("cache"):
            dispatcher.compile = partial(_compile_alone, dispatcher)
        return dispatcher

    return compile_lazily


@cache
def unchecked_call(function: Any) -> Callable[..., Any]:
    """Call a kernel by the Python classes of its arguments, unchecked.

    It is only for arguments whose classes fix their Numba types: an array's type and axes must never change.
    Finding the type of a `State` takes Numba 14 µs, which is a quarter of the time of a step of the toy.
    """
    entry_points: dict[tuple[type, ...], Callable[..., Any]] = {}

    def call(*arguments: Any) -> Any:
        classes = tuple(map(type, arguments))
        if (entry_point := entry_points.get(classes)) is None:
            entry_point = entry_points[classes] = function.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return call


def address(function: Any, *arguments: Any) -> int:
    """Where a kernel's machine code for such arguments or types is. It must return nothing or one number."""
    kinds = tuple(each if isinstance(each, numba.types.Type) else numba.typeof(each) for each in arguments)
    function.compile(kinds)
    compiled = function.overloads[kinds]
    found = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    assert found, f"{function} has no machine code"
    return int(found)


# Kernels allocate nothing, so they skip the reference counting that would otherwise dominate their time.
kernel = compiler(cache=True, _nrt=False)
# The same, for those that only other kernels call: with no Python wrapper they compile much sooner.
inner = compiler(**INNER, forceinline=True)
# A large one with several callers, which would take long to compile into each of them.
outlined = compiler(**INNER)
# One that kernels reach by `call_at`, so that it is compiled only where it is used.
by_address = compiler(cache=True, _nrt=False, no_cpython_wrapper=True)
allocating = compiler(cache=True)
