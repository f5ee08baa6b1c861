"""The dispatch control's observation: its arrays under each set of rules, and the filling of them."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ridehail_gym.engine.compiling.jit import unchecked_call
from ridehail_gym.engine.controls import dispatch, plan_views
from ridehail_gym.engine.plans.setup import most_tasks
from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.rules import MAX_PRICE
from ridehail_gym.simulation.ticks import TickSimulator

_FAR = 2**30
_ENCODERS = {
    dispatch.View: unchecked_call(dispatch.encode),
    plan_views.WayView: unchecked_call(plan_views.encode_ways),
    plan_views.SharingView: unchecked_call(plan_views.encode_sharing),
}


class Observer:
    def __init__(self, scenario: Scenario, riders: int, candidates: int, vehicles: int) -> None:
        zones, rules = len(scenario.zones), scenario.rules
        views: list[Any] = [_orders_and_vehicles(zones, riders, candidates, vehicles)]
        if rules.has_plans:
            views.append(plan_views.WayView(_amounts(vehicles, 2, low=-_FAR), _flags(vehicles)))
        if rules.seats > 1:
            views.append(_sharing(scenario, riders, candidates, vehicles))
        self.boxes = {name: box for view in views for name, box in view._asdict().items()}
        self._layouts = [
            (type(view), [box.shape for box in view], [box.dtype for box in view]) for view in views
        ]
        if rules.pricing:
            self.boxes["prices"] = spaces.Box(1, MAX_PRICE, (zones,), np.float32)
            self.boxes["priced_out"] = _indices(_FAR, zones)

    def observe(self, simulator: TickSimulator) -> dict[str, np.ndarray]:
        seen: dict[str, np.ndarray] = {}
        state = simulator.state
        for kind, shapes, dtypes in self._layouts:
            # A later view may hold an array of an earlier one, and fills it anew.
            view = kind._make(map(np.zeros, shapes, dtypes))
            _ENCODERS[kind](state, simulator.board, view)
            seen.update(zip(kind._fields, view, strict=True))
        seen["date"][0] = simulator.day.date
        if "prices" in self.boxes:
            recent = state.counts.priced_out[max(0, simulator.interval - 1) : simulator.interval + 1]
            seen["prices"], seen["priced_out"] = state.counts.multipliers.copy(), recent.sum(0, np.int32)
        return seen


def _flags(*shape: int) -> Any:
    return spaces.Box(0, 1, shape, np.bool_)


def _indices(count: int, *shape: int) -> Any:
    return spaces.Box(0, max(1, count - 1), shape, np.int32)


def _amounts(*shape: int, low: float = 0) -> Any:
    return spaces.Box(low, _FAR, shape, np.float32)


def _orders_and_vehicles(zones: int, riders: int, candidates: int, vehicles: int) -> dispatch.View:
    return dispatch.View(
        time_s=_amounts(1),
        date=_indices(_FAR, 1),
        rider_mask=_flags(riders),
        rider_id=_indices(_FAR, riders),
        rider_xy_km=_amounts(riders, 2, low=-_FAR),
        dropoff_xy_km=_amounts(riders, 2, low=-_FAR),
        origin=_indices(zones, riders),
        destination=_indices(zones, riders),
        waited_s=_amounts(riders),
        trip_s=_amounts(riders),
        trip_km=_amounts(riders),
        fare=_amounts(riders),
        mask=_flags(riders, candidates),
        vehicle=_indices(vehicles, riders, candidates),
        pickup_s=_amounts(riders, candidates),
        pickup_km=_amounts(riders, candidates),
        vehicle_mask=_flags(vehicles),
        idle=_flags(vehicles),
        vehicle_xy_km=_amounts(vehicles, 2, low=-_FAR),
        vehicle_zone=_indices(zones, vehicles),
        free_in_s=_amounts(vehicles, low=-_FAR),
        shift_left_s=_amounts(vehicles, low=-_FAR),
        earnings=_amounts(vehicles, low=-_FAR),
    )


def _sharing(scenario: Scenario, riders: int, candidates: int, vehicles: int) -> plan_views.SharingView:
    pairs, plans, seats = (riders, candidates), (vehicles, most_tasks(scenario.rules)), scenario.rules.seats
    return plan_views.SharingView(
        party=_indices(seats + 1, riders),
        pickup_km=_amounts(*pairs),
        added_s=_amounts(*pairs, low=-_FAR),
        added_km=_amounts(*pairs, low=-_FAR),
        delay_s=_amounts(*pairs, low=-_FAR),
        others_delay_s=_amounts(*pairs, low=-_FAR),
        end_xy_km=_amounts(*pairs, 2, low=-_FAR),
        end_zone=_indices(len(scenario.zones), *pairs),
        end_in_s=_amounts(*pairs),
        load=_indices(seats + 1, vehicles),
        plan_mask=_flags(*plans),
        plan_xy_km=_amounts(*plans, 2, low=-_FAR),
        plan_in_s=_amounts(*plans),
        plan_boarding=spaces.Box(-seats, seats, plans, np.int32),  # type: ignore[arg-type]
    )
