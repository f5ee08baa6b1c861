"""The engine's vectors, against NumPy."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from ridehail_gym.engine.compiling.records import aligned_zeros, record
from ridehail_gym.engine.compiling.simd import LANES, least, load, spread, store, take, where

NUMBERS = record(short="16f4", long="16f8", whole="16i2", mixed="16f8", chosen="16f8", taken="16f4")


@njit
def work_out(numbers, table, limit):
    short, long = load(numbers.short), load(numbers.long)
    store(numbers.mixed, limit - math.sqrt(short * short + np.float32(1)) * long)
    store(numbers.chosen, where(short < limit, max(long, limit), min(spread(limit), short)))
    store(numbers.taken, take(table, numbers.whole))
    return least(long), long[3], short <= limit, limit > long, load(numbers.whole) == np.int16(2)


def mask_of(truths):
    return sum(1 << int(lane) for lane in np.flatnonzero(truths))


@given(st.integers(0, 2**32))
def test_lanes_give_the_very_numbers_that_numpy_does(seed):
    rng, numbers = np.random.default_rng(seed), aligned_zeros(1, NUMBERS)[0]
    numbers["short"], numbers["long"] = rng.normal(0, 9, (2, LANES))
    numbers["whole"], table = rng.integers(0, 5, LANES), rng.random(5, np.float32)
    short, long, whole = numbers["short"], numbers["long"], numbers["whole"]
    limit = float(short[5])
    masks = map(mask_of, (short <= limit, limit > long, whole == 2))
    assert work_out(numbers, table, limit) == (long.min(), long[3], *masks)
    np.testing.assert_array_equal(numbers["mixed"], limit - np.sqrt(short * short + 1) * long)
    np.testing.assert_array_equal(numbers["chosen"], np.where(short < limit, long.clip(limit), limit))
    np.testing.assert_array_equal(numbers["taken"], table[whole])
