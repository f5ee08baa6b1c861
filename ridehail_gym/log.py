"""A log of every request, vehicle move and driver of a day."""

import re

import numpy as np
import polars as pl

from ridehail_gym.engine.world.state import CANCELLED, COMPLETED, LEG, LEG_KINDS, NOBODY, UPCOMING
from ridehail_gym.extensions.host import ExtensionError
from ridehail_gym.simulation.fleet_status import now_s, online_s
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.simulation.ticks import TickSimulator
from ridehail_gym.support.errors import RideHailError

__all__ = ["DayLog"]

LOG_TABLES = ("requests", "moves", "drivers")
# In the order of the engine's codes. "earlier" were settled before an episode that starts during the day.
_STATUS = pl.Enum(["upcoming", "waiting", "completed", "abandoned", "cancelled", "earlier", "priced-out"])
_KIND = pl.Enum(LEG_KINDS)


class DayLog:
    """Call `record` after every step of one day. Zones are indices, and times are seconds since midnight."""

    def __init__(self) -> None:
        self._legs: dict[int, np.ndarray] = {}

    def record(self, simulator: Simulator) -> None:
        """Take note of the latest step.

        Args:
            simulator: The one that has just run it, as `play` yields it or as `env.unwrapped.simulator`.
        """
        self._simulator = simulator
        if not isinstance(simulator, TickSimulator):  # which keeps its own, as it may be recorded less often
            self._legs[simulator.interval] = simulator.legs()

    def _all_legs(self) -> np.ndarray:
        simulator = self._simulator
        if isinstance(simulator, TickSimulator):
            return simulator.all_legs()
        steps = range(simulator.scenario.clock.first_interval + 1, simulator.interval + 1)
        if not self._legs.keys() >= set(steps):
            raise RideHailError("This log has missed a step. Call record(simulator) after every one.")
        return np.concatenate([np.empty(0, LEG), *(self._legs[step] for step in steps)], dtype=LEG)

    def tables(self) -> dict[str, pl.DataFrame]:
        """The whole log.

        Returns:
            The three tables below, and those of any extensions or of an electric fleet, by name.
        """
        host = self._simulator.host
        added = host.gathered("tables", lambda own: pl.DataFrame(dict(own)).fill_nan(None)) if host else {}
        for name in added:
            if name in LOG_TABLES or not re.fullmatch(r"[a-z_][a-z\d_]*", name):
                raise ExtensionError(f"An extension logs {name!r}. Use a lower-case word that is not taken.")
        return {name: getattr(self, name)() for name in LOG_TABLES} | added

    def requests(self) -> pl.DataFrame:
        """A row for each request.

        Returns:
            What was asked and its `status`. From `vehicle` to `pickup_s` it is null unless the request was
            matched, and from `trip_km` to `counted` unless it was completed or counts in part. `trip_km` and
            `trip_s` are of the direct drive, and `counted` is the share of the fare that the episode booked.
            `picked_up_s` and `dropped_off_s` are true times. Where vehicles have plans, they are null until
            they have happened.
        """
        simulator = self._simulator
        requests, rides, rules = (
            simulator.day.requests,
            simulator.state.riders.rides,
            simulator.scenario.rules,
        )
        tick_s = simulator.scenario.clock.tick_s
        outcome = {
            "vehicle": rides["vehicle"],
            "matched_s": np.rint((requests["time_s"].astype(float) + rides["wait_s"]) / tick_s) * tick_s,
            "wait_s": rides["wait_s"],
            "pickup_km": rides["pickup_km"],
            "pickup_s": rides["pickup_s"],
        }
        times = ("picked_up_s", "dropped_off_s")
        trip = {name: rides[name] for name in ("trip_km", "trip_s", "fare", *times, "detour_s")}
        if not rules.shortcuts:  # a wait that is put off is booked and taken back, which may round
            trip["detour_s"] = trip["detour_s"].clip(0)
        trip |= {"shared": rides["is_shared"], "counted": rides["counted"]}
        asked = {
            f"{name}_km" if name.endswith(("_x", "_y")) else name: requests[name]
            for name in requests.dtype.names or ()
        }
        status = pl.Series(_STATUS.categories, dtype=_STATUS).gather(rides["status"])
        parties = simulator.state.plans.parties if rules.has_plans else np.ones(len(requests), np.int8)
        table = pl.DataFrame(
            {"request": np.arange(len(requests)), **asked, "status": status}
            | outcome
            | trip
            | {"price": rides["price"], "party": parties}
        ).with_columns(
            pl.when(pl.Series(np.isin(rides["status"], (COMPLETED, CANCELLED)))).then(pl.col(*outcome)),
            pl.when(pl.Series((rides["status"] == COMPLETED) | (rides["counted"] > 0))).then(pl.col(*trip)),
            pl.when(pl.Series(rides["status"] != UPCOMING)).then("price"),
        )
        if not rules.has_plans:
            return table
        return table.with_columns(pl.when(pl.col(name) <= now_s(simulator)).then(name) for name in times)

    def moves(self) -> pl.DataFrame:
        """A row for each drive, by vehicle and then by time.

        Returns:
            Its `kind` is `trip` with anybody on board, and otherwise `pickup`, `relocation` or `cruise`.
            `request` is the rider who is being fetched or dropped off, and `load` counts the passengers. A
            drive `is_cut` if a new order, or the end of the shift or the episode, stopped it short.
        """
        legs = self._all_legs()
        legs = legs[np.argsort(legs["vehicle"], kind="stable")]
        places = {
            f"{end}_{name}": legs[f"{end}_{name.removesuffix('_km')}"]
            for end in ("from", "to")
            for name in ("zone", "x_km", "y_km")
        }
        return pl.DataFrame(
            {
                "vehicle": legs["vehicle"],
                "kind": pl.Series(_KIND.categories, dtype=_KIND).gather(legs["kind"]),
                "request": pl.Series(legs["rider"], dtype=pl.Int64).replace(NOBODY, None),
                **{name: legs[name] for name in ("start_s", "end_s")},
                **places,
                **{name: legs[name] for name in ("km", "load", "is_cut")},
            }
        ).cast({"from_zone": pl.Int32, "to_zone": pl.Int32})

    def drivers(self) -> pl.DataFrame:
        """A row for each driver who was online in the episode.

        Returns:
            Their `vehicle`, the `start_s` and `start_zone` of their shift, and for the episode their
            `online_s`, the `rides` that they were matched to, the `km` that they drove, and their `earnings`,
            which are fares less the cost of all that driving.
        """
        simulator, legs = self._simulator, self._all_legs()
        drivers, rides = simulator.day.drivers, simulator.state.riders.rides
        return pl.DataFrame(
            {
                "vehicle": np.arange(len(drivers), dtype=np.int32),
                "start_s": drivers["time_s"],
                "start_zone": drivers["zone"],
                "online_s": online_s(simulator),
                "rides": np.bincount(rides["vehicle"][rides["status"] == COMPLETED], minlength=len(drivers)),
                "km": np.bincount(legs["vehicle"], legs["km"], len(drivers)).astype(float),
                "earnings": simulator.state.fleet.vehicles["earnings"].copy(),
            }
        ).filter((pl.col("online_s") > 0) | (pl.col("rides") > 0))
