"""The least pace from a node to a span of nodes, which says how soon a box of columns can be reached.

Stops that are close in number are close in place, in any network that the importer makes, so spans are short.
They are numbered as in a binary heap. Each covers its own nodes and as many after them, so that any run of
nodes lies within a span that is not much longer.
"""

import numpy as np

from ridehail_gym.engine.compiling.jit import inner

_LEAF = 8  # nodes of the shortest span's own


def least_by_span(paces: np.ndarray) -> np.ndarray:
    """From [..., nodes] to [..., spans]."""
    nodes, levels = paces.shape[-1], []
    leaves = 1 << ((nodes - 1) // _LEAF).bit_length()
    own = np.minimum.reduceat(paces, np.arange(0, nodes, _LEAF), axis=-1)
    own = own.take(np.arange(leaves), -1, mode="clip")
    while own.shape[-1] > 1:
        levels.append(np.minimum(own, np.concatenate([own[..., 1:], own[..., -1:]], -1)))
        own = np.minimum(own[..., ::2], own[..., 1::2])
    return np.concatenate([own, own, *reversed(levels)], -1)  # a heap starts at 1


@inner
def span_of(spans: int, low: int, high: int) -> int:
    """One that covers the nodes from `low` to `high`."""
    span, beyond = spans // 2 + low // _LEAF, (high - low) // _LEAF
    while beyond:
        span, beyond = span // 2, beyond // 2
    return span
