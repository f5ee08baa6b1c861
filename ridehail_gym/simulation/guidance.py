"""Guidance: the strategic decision for one interval."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ridehail_gym.engine.world.state import State
from ridehail_gym.scenario.rules import MAX_PRICE
from ridehail_gym.simulation.valuation import valuation_of
from ridehail_gym.support.errors import RideHailError

MAX_VALUE_KM = 1e4

_LOW = np.array([0, 0, -MAX_VALUE_KM, 0, 0, 0], np.float32)[:, None, None]
_HIGH = np.array([1e7, 1e7, MAX_VALUE_KM, 1, 1, MAX_PRICE - 1], np.float32)[:, None, None]
_ROUNDING = 1e-4


class Guidance(NamedTuple):
    """Five `[origins, destinations]` arrays. All zeros is batch matching.

    `np.asarray(guidance)` is an action of the `"guidance"` control, and `Guidance(*action)` names its layers.

    Attributes:
        match_targets: M. A zone that is short of vehicles shares them out in proportion to the targets still
            unmet (§5.1).
        relocations: E. Idle vehicles to move, rounded up (§5.2). They leave at the end of the interval, or
            at its start with `moves_first`.
        values_km: The worth of serving such a rider, as the pick-up distance that it makes up for. With
            `selective`, a longer pick-up is refused.
        relocation_shares: The share to move of the vehicles that are still idle after `relocations`.
            A row that sums to more than 1 is scaled down.
        nearest_first: From 0, where a pick-up distance is multiplied by the rider's rank in the queue as in
            the paper, to 1, where rank does not count.
    """

    match_targets: np.ndarray
    relocations: np.ndarray
    values_km: np.ndarray
    relocation_shares: np.ndarray
    nearest_first: np.ndarray

    @classmethod
    def of(
        cls,
        zones: int,
        *,
        match_targets: ArrayLike = 0,
        relocations: ArrayLike = 0,
        values_km: ArrayLike = 0,
        relocation_shares: ArrayLike = 0,
        nearest_first: ArrayLike = 0,
    ) -> "Guidance":
        """Guidance from the layers given. A number fills a layer, and a vector is by destination.

        Args:
            zones: The number of zones.
            match_targets: The layer of that name, as are the next four. Each defaults to zeros.
            relocations: Idle vehicles to move.
            values_km: The worth of a rider.
            relocation_shares: The share of the idle vehicles to move.
            nearest_first: How little a rider's rank in the queue counts.

        Returns:
            Five `[zones, zones]` arrays of float32.
        """
        layers = np.empty((len(cls._fields), zones, zones), np.float32)
        given = (match_targets, relocations, values_km, relocation_shares, nearest_first)
        for name, layer, value in zip(cls._fields, layers, given, strict=True):
            try:
                layer[:] = value
            except ValueError:
                raise RideHailError(f"{name} must be numbers that fit {zones} × {zones} zones.") from None
        return cls(*layers)

    def with_prices(self, prices: ArrayLike) -> "PricedGuidance":
        """The same guidance with a price for each zone, for a scenario with `pricing=true`.

        Args:
            prices: The multiplier of the fare, from 1 to 3: one number, or one for each zone of origin.

        Returns:
            The five layers and a sixth, which go wherever a `Guidance` does.
        """
        zones = len(self.match_targets)
        given = checked_action(np.full(zones, prices) if np.ndim(prices) == 0 else prices, (zones,))
        if (outside := (given < 1 - _ROUNDING) | (given > MAX_PRICE + _ROUNDING)).any():
            zone = outside.argmax()
            raise RideHailError(f"Zone {zone}'s price is {given[zone]:g}. Keep it from 1 to {MAX_PRICE:g}.")
        return PricedGuidance(*self, np.repeat(given.clip(1, MAX_PRICE)[:, None] - 1, zones, 1))

    def with_values(self, values: ArrayLike, **terms: ArrayLike) -> "ValuedGuidance":
        """The same guidance with vehicles' values, from which `by_values=True` scores each rider and vehicle.

        With the default terms, a pair's score is the chance that the rider does not cancel, times the ride's
        gain and the change in its vehicle's value. The manual's page on controls has the whole formula.

        Args:
            values: [zones, times]: of a vehicle that is free in a zone in 0, 10, … 120 minutes, in the
                objective's unit. The last column stands for any that are left out.
            **terms: Numbers of the score. Each is one number, or one for each zone of origin.

        Returns:
            The layers and the values, which go wherever a `Guidance` does.
        """
        return ValuedGuidance(self, valuation_of(len(self.match_targets), values, terms))


class PricedGuidance(NamedTuple):
    """The layers of a `Guidance`, and prices. `Guidance.with_prices` makes one.

    Attributes:
        match_targets: As in `Guidance`.
        relocations: As in `Guidance`.
        values_km: As in `Guidance`.
        relocation_shares: As in `Guidance`.
        nearest_first: As in `Guidance`.
        surcharges: From 0 to 2. A zone's price is 1 + the mean of its row.
    """

    match_targets: np.ndarray
    relocations: np.ndarray
    values_km: np.ndarray
    relocation_shares: np.ndarray
    nearest_first: np.ndarray
    surcharges: np.ndarray

    def with_values(self, values: ArrayLike, **terms: ArrayLike) -> "ValuedGuidance":
        """As `Guidance.with_values`.

        Args:
            values: [zones, times]: of a free vehicle.
            **terms: Numbers of the score.

        Returns:
            The layers and the values.
        """
        return ValuedGuidance(self, valuation_of(len(self.match_targets), values, terms))


class ValuedGuidance(NamedTuple):
    """Guidance for `by_values=True`. `Guidance.with_values` makes one.

    Attributes:
        layers: The moves and any prices. The layers that steer matching are not read.
        valuation: [zones, 26]: each zone's 13 values, and then the terms of its riders' scores.
    """

    layers: Guidance | PricedGuidance
    valuation: np.ndarray

    def with_prices(self, prices: ArrayLike) -> "ValuedGuidance":
        """As `Guidance.with_prices`.

        Args:
            prices: The multiplier of the fare: one number, or one for each zone of origin.

        Returns:
            The same guidance with those prices.
        """
        return self._replace(layers=Guidance(*self.layers[:_UNPRICED]).with_prices(prices))


def layers_and_valuation(action: Any) -> tuple[Any, Any]:
    """The two parts of any form of guidance. The second is None if it has no values."""
    if isinstance(action, dict) and action.keys() == set(ValuedGuidance._fields):
        return action["layers"], action["valuation"]
    return action if isinstance(action, ValuedGuidance) else (action, None)


_UNPRICED = len(Guidance._fields)


def guidance_bounds(zones: int, pricing: bool = False) -> tuple[np.ndarray, np.ndarray]:
    low, high = (np.tile(bound[: _UNPRICED + pricing], (1, zones, zones)) for bound in (_LOW, _HIGH))
    return low, high


def checked_action(action: ArrayLike, shape: tuple[int, ...], price_axis: int | None = None) -> np.ndarray:
    """The action as finite, contiguous float32. Its price, the last along `price_axis`, is 0 if left out."""
    try:
        array = np.array(action, np.float32, order="C")
    except (TypeError, ValueError):
        raise RideHailError(
            f"The action must be numbers of shape {shape}; got {type(action).__name__}."
        ) from None
    if (
        price_axis is not None
        and array.ndim == len(shape)
        and array.shape[price_axis] == shape[price_axis] - 1
    ):
        padded = np.insert(array, array.shape[price_axis], 0, price_axis)
        array = padded if padded.shape == shape else array
    if array.shape != shape:
        raise RideHailError(
            f"The action must have shape {shape}; got {array.shape}. "
            "Check that the policy was made for this scenario and this control."
        )
    if np.count_nonzero(np.isfinite(array)) < array.size:  # which is quicker than `all`
        raise RideHailError(
            "The action holds NaN or infinity. Check the policy; its training may have diverged."
        )
    return array


def checked_guidance(
    guidance: ArrayLike, zones: int, pricing: bool = False, batch: tuple[int, ...] = ()
) -> np.ndarray:
    """The layers within their bounds, and with `pricing` six of them. `batch` is any leading axes."""
    if layers_and_valuation(guidance)[1] is not None:
        raise RideHailError("This guidance has values, which need by_values=True.")
    if isinstance(guidance, PricedGuidance) and not pricing:
        raise RideHailError("This guidance sets prices, which need the scenario option pricing=true.")
    count = _UNPRICED + pricing
    layers = checked_action(guidance, (*batch, count, zones, zones), -3 if pricing else None)
    low, high = _LOW[:count], _HIGH[:count]
    within = np.minimum(np.maximum(layers, low), high)
    if np.count_nonzero(within != layers) and (outside := abs(layers - within) > _ROUNDING).any():
        *_, layer, origin, destination = first = tuple(np.argwhere(outside)[0])
        raise RideHailError(
            f"{PricedGuidance._fields[layer]}[{origin}, {destination}] is {layers[first]:g}. "
            f"Keep it from {low[layer, 0, 0]:g} to {high[layer, 0, 0]:g}."
        )
    return within


def write_guidance(state: State, layers: np.ndarray) -> None:
    """Make what `checked_guidance` gave the decision for the next interval."""
    state.guidance[:] = layers[:_UNPRICED]
    if len(layers) > _UNPRICED:
        state.counts.multipliers[:] = 1 + layers[_UNPRICED].mean(1, np.float64)
