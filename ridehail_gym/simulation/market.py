"""What a matcher written in Python is shown."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.matching.city import QUOTA_BONUS_S
from ridehail_gym.engine.matching.zone_market import QUOTAS, SOLVER_NOISE
from ridehail_gym.engine.world import state as s
from ridehail_gym.engine.world.offers import tabulate_pickups
from ridehail_gym.simulation.guidance import Guidance
from ridehail_gym.support.errors import RideHailError


class _Scene(NamedTuple):
    """What the rest of a market is worked out from, if it is asked for. Whatever can change is a copy."""

    state: s.State
    vehicles: np.ndarray  # of QUEUE_ENTRY
    riders: np.ndarray  # of QUEUE_ENTRY
    drivers: np.ndarray  # of VEHICLE
    matched: np.ndarray | None  # [origins, destinations], under city-wide matching


@dataclass(frozen=True, eq=False)
class Market:
    """One tick's riders in a zone or the city, longest wait first, and the vehicles that could serve them.

    A matcher is called with one for each zone and tick that has both, or once a tick under city-wide
    matching. It returns the positions of the chosen vehicles and of their riders, and may leave some
    unmatched. A pair that is not `in_reach` is refused.

    Attributes:
        zone: None under city-wide matching.
        time_s: The time since midnight.
        vehicle_xy_km: [vehicles, 2]: where they are.
        rider_xy_km: [riders, 2]: where they wait.
        destinations: [riders]: zones.
        waited_s: [riders]: the time since the request.
        ranks: [riders]: place in their zone's queue, from 1 (ν).
        guidance: The step's guidance.
        detour: The scenario's ratio of road distance to straight distance.
        quotas: [zones]: riders to serve for each destination (x) when targets bind (§5.1.1), or else None.
        pickup_radius_km: Infinite if there is none.
    """

    zone: int | None
    time_s: float
    vehicle_xy_km: np.ndarray
    rider_xy_km: np.ndarray
    destinations: np.ndarray
    waited_s: np.ndarray
    ranks: np.ndarray
    guidance: Guidance
    quotas: np.ndarray | None
    detour: float
    pickup_radius_km: float
    _source: _Scene | None = field(default=None, repr=False)

    @property
    def _scene(self) -> _Scene:
        if self._source is None:
            raise RideHailError("Only a Market that the simulator made has ids, times and money.")
        return self._source

    @property
    def vehicle_ids(self) -> np.ndarray:
        """[vehicles]: indices into the day's drivers."""
        return self._scene.vehicles["id"].astype(np.int64)

    @property
    def earnings(self) -> np.ndarray:
        """[vehicles]: fares less the cost of driving, in this episode."""
        return self._scene.drivers["earnings"]

    @property
    def shift_left_s(self) -> np.ndarray:
        """[vehicles]: infinite if there are no shifts."""
        return self._scene.drivers["shift_end_s"].astype(float) - self.time_s

    @property
    def rider_ids(self) -> np.ndarray:
        """[riders]: indices into the day's requests."""
        return self._scene.riders["id"].astype(np.int64)

    @property
    def origins(self) -> np.ndarray:
        """[riders]: zones."""
        return self._scene.state.riders.requests["origin"][self.rider_ids].astype(np.int64)

    @property
    def dropoff_xy_km(self) -> np.ndarray:
        """[riders, 2]: where they are going."""
        requests = self._scene.state.riders.requests[self.rider_ids]
        return np.column_stack([requests["destination_x"], requests["destination_y"]])

    @property
    def trip_s(self) -> np.ndarray:
        """[riders]: the expected time of the trip."""
        return self._quoted("trip_s")

    @property
    def trip_km(self) -> np.ndarray:
        """[riders]: the length of the trip."""
        return self._quoted("trip_km")

    @property
    def fares(self) -> np.ndarray:
        """[riders]: the fare that was quoted."""
        return self._quoted("fare")

    def _quoted(self, name: str) -> np.ndarray:
        return self._scene.state.riders.rides[name][self.rider_ids].astype(float)

    @cached_property
    def _straight_km(self) -> np.ndarray:
        east = self.vehicle_xy_km[:, :1] - self.rider_xy_km[:, 0]
        north = self.vehicle_xy_km[:, 1:] - self.rider_xy_km[:, 1]
        return np.sqrt(east * east + north * north)

    @cached_property
    def _pickups(self) -> np.ndarray:
        scene = self._scene
        table = np.empty((3, len(scene.vehicles), len(scene.riders)))
        tabulate_pickups(scene.state.world, scene.vehicles, scene.riders, self.trip_s, self.time_s, table)
        return table

    @property
    def pickup_s(self) -> np.ndarray:
        """[vehicles, riders]: the expected time until the pick-up."""
        return self._pickups[0].copy()

    @property
    def pickup_km(self) -> np.ndarray:
        """[vehicles, riders]: distance by road (w)."""
        if self._source and self._source.state.world.roads.is_network:
            return self._pickups[1].copy()
        return self._straight_km.astype(np.float64) * self.detour

    @property
    def in_reach(self) -> np.ndarray:
        """[vehicles, riders]: the pairs that may be matched."""
        if self._source is None:  # made by hand
            return self._straight_km <= np.float32(self.pickup_radius_km / self.detour)
        return self._pickups[2] > 0

    @property
    def costs(self) -> np.ndarray:
        """[vehicles, riders]: what the default matcher minimises, once it serves as many as are in reach.

        In a zone that is w · G(ν) in km, and in the city the pick-up time. Both are less the rider's worth.
        """
        if self.zone is None:
            scene, pairs = self._scene, (self.origins, self.destinations)
            unmet = (self.guidance.match_targets.astype(float) - scene.matched)[pairs] > SOLVER_NOISE
            values_s = self.guidance.values_km[pairs].astype(float) * scene.state.world.s_per_km
            return self._pickups[0] - (values_s + QUOTA_BONUS_S * unmet)
        weights = 1 + (self.ranks - 1) * (1 - self.guidance.nearest_first[self.zone, self.destinations])
        km = self._straight_km.astype(np.float64) * self.detour
        return km * weights - self.guidance.values_km[self.zone, self.destinations]


def open_market(state: s.State, guidance: Guidance, radius_km: float) -> Market:
    """The market that the engine has laid out."""
    progress, space, queues = state.counts.progress[0], state.market, state.riders.queues
    now_s, is_city = float(progress["now_s"]), state.world.matches_city
    slots = space.riders.slot[: progress["riders"]]
    riders = queues.entries.take(slots)
    vehicles = state.fleet.idle.entries.take(space.vehicles.slot[: progress["vehicles"]])
    zone = None if is_city else int(progress["zone"])
    origins = state.riders.requests["origin"][riders["id"]] if is_city else zone
    matched = state.counts.matched.copy() if is_city else None
    return Market(
        zone,
        now_s,
        space.vehicles.terms[:2, : len(vehicles)].T.copy(),
        space.riders.terms[:2, : len(riders)].T.copy(),
        riders["destination"].astype(np.int64),
        now_s - riders["since_s"],
        slots - (queues.start[origins] - 1),
        guidance,
        space.numbers[QUOTAS].copy() if progress["has_quotas"] else None,
        state.world.detour,
        radius_km,
        _Scene(state, vehicles, riders, state.fleet.vehicles.take(vehicles["id"]), matched),
    )
