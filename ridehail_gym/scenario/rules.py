"""The rules of a scenario's world, and its money. Each default is the paper's."""

import warnings
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

from ridehail_gym.scenario.flatten import added_in
from ridehail_gym.support.errors import RideHailError, RideHailWarning, check_choice, check_kind, check_number

Travel = Literal["straight", "network"]
DriversLeave = Literal["idle", "after-relocation", "idle-since-trip", "shift-end"]
Matching = Literal["zone", "city"]
Objective = Literal["completed", "revenue", "profit", "welfare"]

# Trip records show neither of these, so the realistic rules assume them.
REALISTIC_RIDER_PATIENCE_S = 300.0
REALISTIC_SHIFT_S = 8 * 3600.0

MAX_PRICE = 3.0  # times the fare
MAX_SEATS = 10
MAX_MONEY = 1e12  # for any rate of a tariff; fares are kept in single precision
_NEED_PLANS = ("cruising", "declining", "en_route", "delays", "pro_rata")


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Each can be changed alone, as a scenario option of the same name.

    Attributes:
        travel: `"straight"` lines at one speed, or by the scenario's `"network"`.
        drivers_leave: When patience runs out in an `"idle"` spell (Appendix D.1); by chance once an interval,
            `"after-relocation"` (§4.2); as `"idle"`, but with no new patience after a move
            (`"idle-since-trip"`); or only at the `"shift-end"`, which no job may overrun.
        matching: Within each `"zone"` by weighted distance (§5.1), or over the `"city"` by pick-up time.
        max_pickup_s: The longest pick-up that city-wide matching offers.
        cancellation: Whether a rider cancels a match whose pick-up is longer than they will bear.
        pickup_tolerance_s: The mean of what riders will bear.
        objective: What the reward counts. `"welfare"` is what served rides are worth to their riders, less
            their waiting and detours, less the cost of the driving that the platform orders.
        cruising: Whether idle drivers drive towards where riders usually are, at their own cost.
        cruise_rest_s: The mean time for which a driver stands before each cruise.
        compliance: The chance that a driver follows advice to move.
        declining: Whether a driver may decline an order whose pick-up is far for its fare.
        en_route: Whether a vehicle can be matched while it relocates and shortly before a drop-off, and
            whether a move can be changed.
        handover_s: How long before its expected drop-off a vehicle can be given its next rider.
        delays: Whether drives take chance delays and meet the day's traffic. Policies see expected times.
        delay_spread: The standard deviation of the log of a drive's true time over its expected time.
        pro_rata: Whether a ride that the episode's start or end cuts counts only for the part that is driven.
        pricing: Whether the policy sets a multiplier of the fare for each zone, from 1 to 3.
        price_elasticity: A share exp(−`price_elasticity` × (m − 1)) of riders accept m times the fare.
        seats: With more than one, rides are shared.
        max_wait_s: With shared rides, the longest time from a request to its pick-up that is promised.
        max_delay_s: With shared rides, how much later a rider may arrive than by a direct drive that starts
            at the request.
        vehicles_tried: With shared rides, how many of a rider's nearest vehicles are searched for an
            insertion. More serve more riders, and take longer.
        shortcuts: With shared rides, whether a drive by way of another rider's stop may beat the drive that
            it replaces. A network's times allow that now and then, and a rider's detour is then negative.
    """

    travel: Travel = "straight"
    drivers_leave: DriversLeave = "idle"
    matching: Matching = "zone"
    max_pickup_s: float = 480.0
    cancellation: bool = False
    pickup_tolerance_s: float = 720.0
    objective: Objective = "completed"
    cruising: bool = added_in(3, False)
    cruise_rest_s: float = added_in(3, 180.0)
    compliance: float = added_in(3, 1.0)
    declining: bool = added_in(3, False)
    en_route: bool = added_in(3, False)
    handover_s: float = added_in(3, 120.0)
    delays: bool = added_in(3, False)
    delay_spread: float = added_in(3, 0.25)
    pro_rata: bool = added_in(3, False)
    pricing: bool = added_in(3, False)
    price_elasticity: float = added_in(3, 0.55)
    seats: int = added_in(3, 1)
    max_wait_s: float = added_in(3, 600.0)
    max_delay_s: float = added_in(3, 900.0)
    vehicles_tried: int = added_in(3, 16)
    shortcuts: bool = added_in(4, True)

    def __post_init__(self) -> None:
        kinds = {
            "travel": Travel,
            "drivers_leave": DriversLeave,
            "matching": Matching,
            "objective": Objective,
        }
        for name, kind in kinds.items():
            check_choice(name, getattr(self, name), get_args(kind))
        for name in ("cancellation", "pricing", "shortcuts", *_NEED_PLANS):
            check_kind(name, getattr(self, name), bool)
        for name in ("max_pickup_s", "max_wait_s", "max_delay_s"):
            check_number(name, getattr(self, name), 0, 86_400, above=True)
        check_number("pickup_tolerance_s", self.pickup_tolerance_s, above=True)
        check_number("cruise_rest_s", self.cruise_rest_s)
        check_number("compliance", self.compliance, 0, 1)
        check_number("handover_s", self.handover_s, 0, 3600)
        check_number("delay_spread", self.delay_spread, 0, 1)
        check_number("price_elasticity", self.price_elasticity, 0.01, 100)
        check_number("seats", self.seats, 1, MAX_SEATS, whole=True)
        check_number("vehicles_tried", self.vehicles_tried, 1, 256, whole=True)
        self._check_plans()
        if self.seats > 1 and self.max_delay_s < self.max_wait_s:
            warnings.warn(
                f"A rider's wait counts in their delay, so max_delay_s={self.max_delay_s:g} caps "
                f"max_wait_s={self.max_wait_s:g}. Lower max_wait_s, or raise max_delay_s.",
                RideHailWarning,
                stacklevel=3,
            )

    def _check_plans(self) -> None:
        if self.has_plans and (self.matching, self.drivers_leave) != ("city", "shift-end"):
            undone = [f"{name}=false" for name in _NEED_PLANS if getattr(self, name)]
            undone += ["seats=1"] * (self.seats > 1)
            raise RideHailError(
                "Vehicles that are followed along their way need matching=city and drivers_leave=shift-end. "
                f"Use those, as rules=live does, or else {','.join(undone)}."
            )

    @property
    def has_plans(self) -> bool:
        """Whether vehicles are followed along their way. Otherwise only the end of each job is kept."""
        return self.seats > 1 or any(getattr(self, name) for name in _NEED_PLANS)


REALISTIC = Rules(
    travel="network", drivers_leave="shift-end", matching="city", cancellation=True, objective="profit"
)
LIVE = replace(
    REALISTIC,
    objective="welfare",
    cruising=True,
    compliance=0.8,
    declining=True,
    en_route=True,
    delays=True,
    pro_rata=True,
)


@dataclass(frozen=True, kw_only=True)
class Tariff:
    """What a rider pays, and what driving and waiting cost, in one currency. The defaults are assumed.

    Attributes:
        base_fare: Paid for every ride.
        fare_per_km: Of the direct drive.
        fare_per_min: Of the direct drive's expected time at the request.
        cost_per_km: Of driving, with a rider or without.
        wait_cost_per_hour: What waiting and detours cost a rider. It counts in welfare alone.
        shared_discount: The share of the fare that is taken off a ride which is shared with another party.
    """

    base_fare: float = 3.0
    fare_per_km: float = 1.2
    fare_per_min: float = 0.3
    cost_per_km: float = 0.4
    wait_cost_per_hour: float = added_in(3, 19.0)
    shared_discount: float = added_in(3, 0.2)

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(field.name, getattr(self, field.name), 0, MAX_MONEY)
        check_number("shared_discount", self.shared_discount, 0, 1)

    def fare(self, km: Any, seconds: Any) -> Any:
        """Give the fare of a trip, or of an array of trips.

        Args:
            km: The length of the direct drive.
            seconds: Its expected time.

        Returns:
            The fare at a price of 1, before any discount.
        """
        return self.base_fare + self.fare_per_km * km + self.fare_per_min / 60 * seconds

    @staticmethod
    def worth(fare: Any, price: Any, elasticity: float) -> Any:
        """Tell what a ride is worth to a rider who accepts its price.

        Args:
            fare: The fare at a price of 1.
            price: The multiplier of the fare.
            elasticity: The rules' `price_elasticity`.

        Returns:
            The mean over such riders. Arrays give an array.
        """
        return fare * (price + 1 / elasticity)
