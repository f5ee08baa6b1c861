"""Algorithm 1: from a solution of the relaxation to a feasible plan (§4.3)."""

import numpy as np

from mma_baseline.planning.problem import FlowNetwork, Flows, Situation, imbalance

_NOISE = 1e-7


def feasible_flows(
    network: FlowNetwork, situation: Situation, relaxed: Flows | None, rng: np.random.Generator
) -> tuple[Flows, np.ndarray]:
    """Follow `relaxed` as closely as full matching allows. Return the flows, and the binaries A^d."""
    horizon, zones = situation.vehicles.shape
    matches, relocations = np.zeros((2, horizon, zones, zones))
    spare, unserved = np.zeros((2, horizon, zones))
    all_served = np.zeros((horizon, zones), bool)
    parked, waiting = np.zeros(zones), np.zeros((zones, zones))
    if relaxed is None:
        relaxed = Flows(situation.riders, relocations.copy(), spare.copy(), unserved.copy(), 0.0)

    for t in range(horizon):
        from_trips, from_relocations = network.arrivals_by_interval[t]
        arriving = from_trips @ matches.ravel() + from_relocations @ relocations.ravel()
        vehicles = situation.vehicles[t] + parked * situation.drivers_staying[t - 1]  # N^s
        vehicles += arriving
        waiting = situation.riders[t] + waiting * situation.riders_staying[t - 1]
        all_served[t] = waiting.sum(1) <= vehicles

        planned = np.minimum(
            waiting, _shares(relaxed.matches[t], relaxed.matches[t].sum(1)) * vehicles[:, None]
        )
        extra = _at_random(vehicles - planned.sum(1), waiting - planned, rng)
        matches[t] = np.where(all_served[t, :, None], waiting, planned + extra)
        waiting = waiting - matches[t]
        spare[t] = np.where(all_served[t], vehicles - matches[t].sum(1), 0).clip(0)
        unserved[t] = waiting.sum(1)
        leaving = np.maximum(relaxed.spare[t], relaxed.relocations[t].sum(1))
        relocations[t] = _shares(relaxed.relocations[t], leaving) * spare[t, :, None]
        parked = (spare[t] - relocations[t].sum(1)).clip(0)

    gain = situation.in_day @ (
        (matches * network.trip_values).sum((1, 2)) - network.beta * imbalance(spare, unserved)
    )
    cost = (network.alpha * relocations).sum()
    return Flows(matches, relocations, spare, unserved, gain - cost), all_served


def _shares(amounts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Each row over its total, where 0/0 is 0."""
    return np.divide(amounts, totals[:, None], out=np.zeros_like(amounts), where=totals[:, None] > _NOISE)


def _at_random(vehicles: np.ndarray, room: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give each zone's vehicles to its destinations in a random order, each up to its room."""
    order = rng.permutation(room.shape[1])
    before = np.empty_like(room)
    before[:, order] = room[:, order].cumsum(1) - room[:, order]
    return np.clip(vehicles[:, None] - before, 0, room)
