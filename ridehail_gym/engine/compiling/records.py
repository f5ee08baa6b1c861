"""NumPy records, in which the engine keeps its state."""

import numpy as np

CACHE_LINE = 64


def record(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


def aligned_zeros(count: int, kind: np.dtype) -> np.ndarray:
    """Records that start on a cache line, so that no vector of their numbers takes a line more."""
    size = count * kind.itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(kind)
