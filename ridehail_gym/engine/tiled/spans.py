"""The least pace from a stop to a span of stops, which says how soon a box of columns can be reached.

Stops that are close in number are close in place, in any network that the importer makes, so spans are short.
They are numbered as in a binary heap. Each covers its own stops and as many after them, so that any run of
stops lies within a span that is not much longer.
"""

import numpy as np

from ridehail_gym.engine.jit import inner

_LEAF = 8  # stops of the shortest span's own


def least_by_span(paces: np.ndarray) -> np.ndarray:
    """From [..., stops] to [..., spans]."""
    stops, levels = paces.shape[-1], []
    leaves = 1 << ((stops - 1) // _LEAF).bit_length()
    own = np.minimum.reduceat(paces, np.arange(0, stops, _LEAF), axis=-1)
    own = own.take(np.arange(leaves), -1, mode="clip")
    while own.shape[-1] > 1:
        levels.append(np.minimum(own, np.concatenate([own[..., 1:], own[..., -1:]], -1)))
        own = np.minimum(own[..., ::2], own[..., 1::2])
    return np.concatenate([own, own, *reversed(levels)], -1)  # a heap starts at 1


@inner
def span_of(spans: int, low: int, high: int) -> int:
    """One that covers the stops from `low` to `high`."""
    span, beyond = spans // 2 + low // _LEAF, (high - low) // _LEAF
    while beyond:
        span, beyond = span // 2, beyond // 2
    return span
