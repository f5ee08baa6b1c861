"""How the core is compiled and cached."""

import hashlib
import inspect
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from ridehail_gym.engine.compiling.records import CACHE_LINE
from ridehail_gym.support.errors import RideHailWarning

COMPILING = "ridehail-gym is compiling. This can take a minute, and later runs reuse the result."

_ENGINE = Path(__file__).parent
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


class _ForLinkingOnly(JITCodeLibrary):
    """Numba optimises each function with all that it calls, and makes machine code of it, at every level.

    For a function that only kernels call, both are left to the kernel. That halves the time of compiling.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class _InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _ForLinkingOnly(target.codegen(), "inner"), *others)


INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}


def compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_source_digest(Path(inspect.getfile(function)).parent)}"
        _notice.functions.add(function)
        try:
            return numba.njit(**_ALWAYS, **options)(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            _warn_of_no_cache()
            uncached: dict[str, Any] = options | {"cache": False}
            return numba.njit(**_ALWAYS, **uncached)(function)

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
    """Where a kernel's machine code for such arguments is. It must return nothing or one number."""
    kinds = tuple(map(numba.typeof, arguments))
    function.compile(kinds)
    compiled = function.overloads[kinds]
    found = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    assert found, f"{function} has no machine code"
    return int(found)


intrinsic: Any = numba.extending.intrinsic  # whose own annotations count the typing context as an argument


@intrinsic
def prefetch(typing: Any, records: Any, row: Any) -> Any:
    """Have the processor load the first item of an array's row, which a kernel will soon read."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, word = context.make_array(records)(context, builder, given[0]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        load = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        start = builder.mul(given[1], builder.extract_value(array.strides, 0))
        last = records.dtype.size + CACHE_LINE if isinstance(records.dtype, numba.types.Record) else 1
        for line in range(0, last, CACHE_LINE):
            byte = cgutils.pointer_add(
                builder, array.data, builder.add(start, start.type(line)), kind.args[0]
            )
            builder.call(load, [byte, word(0), word(3), word(1)])  # to read, into every cache, as data

    return numba.none(records, row), generate


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set, in a number that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.cttz(given[0], cgutils.true_bit)

    return bits(bits), generate


# Kernels allocate nothing, so they skip the reference counting that would otherwise dominate their time.
kernel = compiler(cache=True, _nrt=False)
# The same, for those that only other kernels call: with no Python wrapper they compile much sooner.
inner = compiler(**INNER, forceinline=True)
# A large one with several callers, which would take long to compile into each of them.
outlined = compiler(**INNER)
allocating = compiler(cache=True)
