"""Stepping many days in one call."""

import numpy as np
from numba import prange
from numba.typed import List

from ridehail_gym.engine.compact import Codec, decode, encode
from ridehail_gym.engine.interval import advance
from ridehail_gym.engine.jit import allocating, threaded
from ridehail_gym.engine.state import State


# The list is built in cached functions, because its own methods are compiled again in every process.
@allocating
def new_list(first: tuple[State, Codec]) -> list[tuple[State, Codec]]:
    days = List()
    days.append(first)
    return days


@allocating
def append(days: list[tuple[State, Codec]], day: tuple[State, Codec]) -> None:
    days.append(day)


@allocating
def step_share(
    days: list[tuple[State, Codec]],
    share: int,
    shares: int,
    matcher: int,
    actions: np.ndarray,
    observations: np.ndarray,
    tallies: np.ndarray,
) -> None:
    """Step one of `shares` equal parts of the days. With actions of no width, the guidance is set already."""
    for index in range(len(days) * share // shares, len(days) * (share + 1) // shares):
        state, codec = days[index]
        if actions.shape[1]:
            decode(codec, actions[index], state.guidance)
        advance(state, matcher, np.int64(0))
        encode(codec, state, observations[index])
        tallies[index] = state.counts.tallies[state.counts.progress[0].interval - 1]


@threaded
def step_on_threads(
    days: list[tuple[State, Codec]],
    threads: int,
    matcher: int,
    actions: np.ndarray,
    observations: np.ndarray,
    tallies: np.ndarray,
) -> None:
    for share in prange(threads):
        step_share(days, np.int64(share), threads, matcher, actions, observations, tallies)
