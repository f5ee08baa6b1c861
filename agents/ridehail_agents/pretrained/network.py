"""The graph network, and the shape of the layer that turns its values into decisions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ridehail_agents.pretrained.features import EDGES, FEATURES

Weights = Mapping[str, np.ndarray]

AHEAD_S = np.array([0.0, 600.0, 1200.0, 2400.0, 3600.0, 6000.0])  # the times of the values

_WIDTH = 48
_ROUNDS = 2  # in which each zone hears from the others
_FIRST_SIZE = 0.7  # of a layer's outputs before training, over that of its inputs
_FIRST_VALUES = 0.01
_FIRST_PRICES = {"ride_cost": 0.4, "shortage": 0.2, "queue": 0.4}  # set on tuning days


class Signals(NamedTuple):
    """What the decision layer reads. Each is a number or `[zones]`, and is seldom far from 0."""

    one: Any
    ride_cost: Any  # the value that a usual ride takes from its vehicle
    value: Any  # of a vehicle here
    density: Any  # with the next two: see `Crowding`
    shortage: Any
    queue: Any
    price: Any  # of the last interval
    pricing: Any
    pooling: Any
    pooled_cost: Any  # with the next: `ride_cost` and `density` where rides are shared
    pooled_density: Any
    supply: Any


class Levers(NamedTuple):
    """What the decision layer gives, as `[zones, 1]` each. Above 0, each means the following."""

    pull: np.ndarray  # the zone draws more vehicles
    hurdle: np.ndarray  # a move from it must gain more
    move_time: np.ndarray  # long moves cost more
    en_route: np.ndarray  # less of a move's time is lost
    crowding: np.ndarray  # its value falls faster with each vehicle that is sent
    pickup: np.ndarray  # its riders are worth a longer pick-up
    choosiness: np.ndarray  # a ride's surplus counts for more, against its pick-up
    caution: np.ndarray  # a long pick-up puts more of that surplus at risk
    foresight: np.ndarray  # the vehicle's values count for more in that surplus
    trip_time: np.ndarray  # long rides are favoured
    price: np.ndarray  # its riders pay more

    # The rest are for scoring pairs, and the first version of the weights has none of them.
    bonus: Any = 0  # each of its riders is worth more
    place: Any = 0  # the value at the drop-off counts for more
    vehicle: Any = 0  # so does that where the vehicle is
    ready: Any = 0  # waiting for a busy vehicle costs more
    added_time: Any = 0  # so does the time that a rider adds to a plan
    detour: Any = 0  # and so do detours
    fade: Any = 0  # values fade sooner before a shift's end


_DECISIONS = {1: (11, 11), 2: (len(Signals._fields), len(Levers._fields))}


def version_of(weights: Mapping[str, Any]) -> int:
    """Version 1 ranks riders by their zones. Version 2 scores pairs, and reads where drivers cruise."""
    return 1 if weights["decisions"].shape == _DECISIONS[1] else 2


def untrained_weights(seed: int = 0, version: int = 1) -> dict[str, np.ndarray]:
    """The weights before training: a random network with small values, and a nearly empty decision layer."""
    rng = np.random.default_rng(seed)
    shapes = {"input": (FEATURES[version], _WIDTH), "output": (_WIDTH, len(AHEAD_S))}
    for turn in range(_ROUNDS):
        shapes[f"own{turn}"] = shapes[f"update{turn}"] = _WIDTH, _WIDTH
        shapes[f"others{turn}"] = EDGES[version] * _WIDTH, _WIDTH
    weights = {name: rng.normal(0, _FIRST_SIZE / np.sqrt(shape[0]), shape) for name, shape in shapes.items()}
    weights["output"] *= _FIRST_VALUES
    for name in ("input", "output", *(f"own{turn}" for turn in range(_ROUNDS))):
        weights[f"{name}_bias"] = np.zeros(shapes[name][1])
    weights["decisions"] = np.zeros(_DECISIONS[version])
    for signal, weight in _FIRST_PRICES.items() if version > 1 else ():
        weights["decisions"][Signals._fields.index(signal), Levers._fields.index("price")] = weight
    return {name: each.astype(np.float32) for name, each in weights.items()}


def vehicle_values(weights: Mapping[str, Any], features: Any, edges: Any) -> Any:
    """The worth of one more vehicle, less that of one in the mean zone now. Works on NumPy and torch alike.

    Args:
        weights: As from `untrained_weights`.
        features: [..., zones, features].
        edges: [..., kinds, zones, zones].

    Returns:
        [..., zones, times]: in units of the mean trip's gain, for a vehicle that is free `AHEAD_S` from now.
    """
    features = features[..., : len(weights["input"])]  # the first version reads fewer
    edges = edges[..., : len(weights["others0"]) // _WIDTH, :, :]
    hidden = (features @ weights["input"] + weights["input_bias"]).clip(0)
    for turn in range(_ROUNDS):
        heard = (edges @ hidden[..., None, :, :]).swapaxes(-3, -2).reshape(*hidden.shape[:-1], -1)
        mixed = hidden @ weights[f"own{turn}"] + heard @ weights[f"others{turn}"] + weights[f"own{turn}_bias"]
        hidden = hidden + mixed.clip(0) @ weights[f"update{turn}"]
    return hidden @ weights["output"] + weights["output_bias"]
