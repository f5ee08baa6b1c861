"""What a drive adds to a scenario's objective."""

import math

import numpy as np

from ridehail_gym import Scenario
from ridehail_gym.engine.interface import TOLERANCE_SHAPE
from ridehail_gym.scenario.gains import trip_gain


def trip_worth(scenario: Scenario, km: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Of trips with a rider, at a price of 1: a request each, or their money less any cost of driving."""
    return trip_gain(scenario, scenario.tariff.fare(km, seconds), km)


def cancel_chance(scenario: Scenario, pickup_s: np.ndarray) -> np.ndarray:
    """That a rider will not bear such a pick-up, where riders cancel."""
    scale_s = scenario.rules.pickup_tolerance_s / math.gamma(1 + 1 / TOLERANCE_SHAPE)
    return -np.expm1(-((pickup_s / scale_s) ** TOLERANCE_SHAPE))
