"""What an extension reads: arrays by name, each worked out when it is first asked for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import unchecked_call
from ridehail_gym.engine.controls.extensions import read_odometers
from ridehail_gym.engine.plans.driving import locate_all
from ridehail_gym.engine.world import state as s
from ridehail_gym.scenario import Scenario
from ridehail_gym.support.errors import check_choice

_KIND_NAMES = np.array(s.LEG_KINDS)
Columns = dict[str, Callable[[], np.ndarray]]


class Table(Mapping[str, np.ndarray]):
    """Copies, so that writing to one changes nothing of the day."""

    def __init__(self, **columns: Callable[[], np.ndarray]) -> None:
        self._columns = columns

    def __getitem__(self, name: str) -> np.ndarray:
        check_choice("column", name, self._columns)
        return np.array(self._columns[name]())

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def xy(records: np.ndarray, prefix: str = "") -> np.ndarray:
    return np.column_stack([records[f"{prefix}x"], records[f"{prefix}y"]])


def _fields(records: np.ndarray, *names: str, rows: Any = ...) -> Columns:
    return {name: lambda name=name: records[name][rows] for name in names}  # type: ignore[misc]


def vehicles_of(state: Any, now_s: float) -> Table:
    vehicles, status = state.fleet.vehicles, state.fleet.vehicles["status"]
    columns: Columns = {
        "vehicle_mask": lambda: (status != s.NOT_YET_ONLINE) & (status != s.OFFLINE),
        "idle": lambda: status == s.IDLE,
        "relocating": lambda: status == s.RELOCATING,
        "serving": lambda: status == s.SERVING,
        "held": lambda: status == s.HELD,
        "vehicle_xy_km": lambda: xy(vehicles),
        "vehicle_zone": lambda: vehicles["zone"],
        "free_in_s": lambda: vehicles["free_s"] - now_s,
        "shift_left_s": lambda: vehicles["shift_end_s"] - now_s,
        **_fields(vehicles, "earnings"),
    }
    if not hasattr(state, "plans"):
        return Table(**columns)
    courses = state.plans.courses

    def position_km() -> np.ndarray:
        unchecked_call(locate_all)(state)
        return xy(courses)

    def odometer_km() -> np.ndarray:
        unchecked_call(read_odometers)(state, km := np.empty(len(vehicles)))
        return km

    def held_since_s() -> np.ndarray:
        return np.where((status == s.HELD) & (courses["tasks"] == 0), courses["held_since_s"], np.inf)

    own = {"position_km": position_km, "odometer_km": odometer_km, "held_since_s": held_since_s}
    return Table(**columns, **own, **_fields(courses, "load"))


def _asked(requests: np.ndarray, rows: Any) -> Columns:
    return {
        **_fields(requests, "time_s", "origin", "destination", "patience_s", rows=rows),
        "rider_xy_km": lambda: xy(requests[rows], "origin_"),
        "dropoff_xy_km": lambda: xy(requests[rows], "destination_"),
    }


def plain_fares(scenario: Scenario, date: int, requests: np.ndarray) -> dict[str, np.ndarray]:
    """What the quote will say of these requests at a price of 1."""
    seconds, km = scenario.legs(
        xy(requests, "origin_"), xy(requests, "destination_"), requests["time_s"], date
    )
    return {"trip_s": seconds, "trip_km": km, "fare": scenario.tariff.fare(km, seconds)}


def requests_of(state: Any, rows: slice, quotes: Callable[[], dict[str, np.ndarray]]) -> Table:
    return Table(
        rider_id=lambda: np.arange(rows.start, rows.stop),
        **_asked(state.riders.requests, rows),
        trip_s=lambda: quotes()["trip_s"][rows],
        trip_km=lambda: quotes()["trip_km"][rows],
        fare=lambda: quotes()["fare"][rows] * (1 + state.riders.rides["price"][rows]),
    )


def rides_of(state: Any, ledger: np.ndarray) -> Table:
    riders = ledger["rider"][ledger["ending"] == s.TRIP]
    booked = ("vehicle", "wait_s", "pickup_s", "pickup_km", "trip_s", "trip_km", "fare", "price")
    return Table(
        rider_id=lambda: riders,
        **_asked(state.riders.requests, riders),
        **_fields(state.riders.rides, *booked, rows=riders),
    )


def drives_of(legs: np.ndarray) -> Table:
    return Table(
        **_fields(legs, "vehicle", "start_s", "end_s", "km", "from_zone", "to_zone", "load"),
        kind=lambda: _KIND_NAMES[legs["kind"]],
        from_xy_km=lambda: xy(legs, "from_"),
        to_xy_km=lambda: xy(legs, "to_"),
    )
