"""How the core is compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba checks only the file of a cached function, not the files of the functions that it calls. Naming each
# cache entry after the whole folder's source keeps an upgrade from running stale code.
_SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]
_ALWAYS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_SOURCE_DIGEST}"
        return numba.njit(**_ALWAYS, **options)(function)

    return compile_lazily


# Kernels allocate nothing, so they skip the reference counting that would otherwise dominate their time.
kernel = _compiler(cache=True, _nrt=False)
# The same, for those that only other kernels call: with no Python wrapper they compile much sooner.
inner = _compiler(_nrt=False, no_cpython_wrapper=True, forceinline=True)
allocating = _compiler(cache=True)
threaded = _compiler(cache=True, parallel=True)
