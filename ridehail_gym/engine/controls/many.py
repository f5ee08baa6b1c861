"""Stepping many days in one call, which any number of threads may make together.

Numba compiles a kernel again inside each kernel that names it. So the loop here calls the kernels of the
single environment by their addresses, and costs little to compile. It reads their arguments from bytes that
were packed once, because a compiled list of states is slow to compile too.
"""

from typing import Any

import numpy as np
from numba import types

from ridehail_gym.engine.compiling.intrinsics import call_at, intrinsic
from ridehail_gym.engine.compiling.jit import kernel
from ridehail_gym.engine.world.state import Overview

DECODE, ADVANCE, ENCODE = range(3)  # in `addresses`; 0 leaves a kernel out

# A thread that sleeps takes as long to wake as a day of the toy takes to step. So thread 0 waits awake for
# the others, and they linger so that it gets the GIL before them. A spin takes a few nanoseconds.
_SPINS_WAITING, _SPINS_LINGERING = 50_000, 1000


@kernel
def pack(room: np.ndarray, codec: Any, overview: Overview, state: Any) -> int:
    """Return the bytes that a day takes, and copy it into `room` if they fit.

    The copy points into the day's arrays, so whoever keeps the one must keep the other.
    """
    day = codec, overview, state
    size = _size_of(day)
    if size <= room.nbytes:
        _store(room.ctypes.data, day)
    return size


@kernel
def step_days(
    any_codec: Any,
    any_overview: Overview,
    any_state: Any,
    days: np.ndarray,
    first: int,
    claims: np.ndarray,
    addresses: np.ndarray,
    matcher: int,
    actions: np.ndarray,
    observations: np.ndarray,
    tallies: np.ndarray,
) -> bool:
    """Act, run an interval and observe, in each day that no other thread has claimed, from `first` on.

    Each row of `days` is a packed codec, overview and state, of the same types as the first three arguments.
    `claims` starts as zeros: one for each day, and a last that counts those that are done. Thread 0, whose
    `first` is 0, returns True if all are.
    """
    done = claims[len(days) :].ctypes.data
    for turn in range(len(days)):
        day = (first + turn) % len(days)
        if _add(claims[day:].ctypes.data, 1) == 0:
            codec, overview, state = unpack(days[day].ctypes.data, (any_codec, any_overview, any_state))
            if addresses[DECODE]:
                call_at(addresses[DECODE], (codec, overview, actions[day]))
            call_at(addresses[ADVANCE], (state, matcher, np.int64(0)))
            if addresses[ENCODE]:
                call_at(addresses[ENCODE], (codec, overview, observations[day]))
            tallies[day] = state.counts.tallies[state.counts.progress[0].interval - 1]
            _add(done, 1)
    for _ in range(_SPINS_LINGERING if first else _SPINS_WAITING):
        if _add(done, 0) == len(days) and not first:
            return True
    return False


def _pointer(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, context.get_value_type(kind).as_pointer())


@intrinsic
def _size_of(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return context.get_constant(types.int64, context.get_abi_sizeof(context.get_value_type(value)))

    return types.int64(value), generate


@intrinsic
def _store(typing: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[1], _pointer(context, builder, given[0], value))

    return types.none(address, value), generate


@intrinsic
def unpack(typing: Any, address: Any, like: Any) -> Any:
    """What `pack` stored. `like` is such a day, or its Numba type, which costs nothing to pass."""
    kind = like.instance_type if isinstance(like, types.TypeRef) else like

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_pointer(context, builder, given[0], kind))

    return kind(address, like), generate


@intrinsic
def _add(typing: Any, address: Any, amount: Any) -> Any:
    """Add to an int64 atomically, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        counter = _pointer(context, builder, given[0], types.int64)
        return builder.atomic_rmw("add", counter, given[1], "acq_rel")

    return types.int64(address, types.int64), generate
