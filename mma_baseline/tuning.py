"""The planners' constants, tuned on `tune` days for each kind of world."""

from dataclasses import dataclass, replace

from ridehail_gym import Scenario
from ridehail_gym.policy import is_v1, works_all_day


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # The model, for both planners
    pickup_share: float  # a pick-up's share of the mean drive within its zone
    move_cost_factor: float = 1.6  # a move's cost is sure and its gain is not
    vehicles_per_rider: float = 1.0  # under 1 where rides are shared
    # The plans of `mma-priced`
    day_supply: float = 1.0  # the share of the fleet in the day's plan, which wastes no vehicle
    demand_margin: float = 0.7  # standard deviations of a Poisson count
    # Its matching
    borrow_s: float = 0.0  # a trip takes the vehicle of least dual value within this drive of its origin
    surplus_weight: float = 1.0  # the plan serves all the trips that pay, so their order may matter less
    pickup_weight: float  # of a km to a pick-up, against a km of the mean job
    reach_s: float | None = None  # the longest pick-up for a trip that breaks even; None refuses nobody
    sparse_riders: float = 15.0  # that reach doubles where an interval has only so many riders nearby
    own_time: float = 0.0  # the share of a trip's time that the matcher itself charges
    # Its moves
    move_gain: float | None = None  # advised at once, for each one planned; None moves at the end
    # Its fares. Dual values swing more than true costs do, so they count only in part.
    fare_base: float = 0.48
    fare_gain: float = 0.42
    fare_step: float = 0.5  # the share of the way that each plan moves a fare
    fare_near_s: float = 90.0  # costs are averaged over zones; one that is this far off weighs 1/e


_BY_ZONE = Tuning(pickup_share=0.5, day_supply=0.75, surplus_weight=0.4, pickup_weight=2.0)
_BY_CITY = Tuning(pickup_share=0.7, pickup_weight=4.0)
_LIVE = replace(_BY_CITY, borrow_s=600.0, reach_s=240.0, move_gain=2.0)
_POOLED = replace(
    _LIVE, vehicles_per_rider=0.68, fare_gain=0.55, own_time=1.0, reach_s=380.0, pickup_weight=1.0
)
# Where drivers know their city, by scripts/tune_baseline.py
_LIVE_V1 = replace(_LIVE, pickup_weight=3.0, reach_s=270.0, move_gain=1.6)
_ROBOTAXIS = replace(_LIVE, pickup_weight=3.0, reach_s=320.0, move_gain=2.5)
_POOLED_V1 = replace(_POOLED, pickup_weight=0.8, reach_s=420.0, move_gain=1.5)


def tuning_for(scenario: Scenario) -> Tuning:
    rules = scenario.rules
    if works_all_day(scenario) and rules.seats == 1:
        return _ROBOTAXIS
    if is_v1(scenario):
        return _POOLED_V1 if rules.seats > 1 else _LIVE_V1
    if rules.has_plans:
        return _POOLED if rules.seats > 1 else _LIVE
    return _BY_CITY if rules.matching == "city" else _BY_ZONE
