"""Changes to a scenario as it is loaded."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from ridehail_gym.scenario.arrivals import Event, Patience
from ridehail_gym.scenario.clock import time_of_day_s
from ridehail_gym.scenario.electric import with_batteries, without_batteries
from ridehail_gym.scenario.events import peak_events, written_events, written_jams
from ridehail_gym.scenario.rules import (
    LIVE,
    REALISTIC,
    REALISTIC_RIDER_PATIENCE_S,
    REALISTIC_SHIFT_S,
    DriversLeave,
    Matching,
    Objective,
    Rules,
    Travel,
)
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.scenario.surprises import Jam, Surprises
from ridehail_gym.support.errors import RideHailError, check_choice, check_kind, check_number


@dataclass(frozen=True)
class ScenarioOptions:
    """None keeps what the scenario has."""

    interval_s: int | None = None
    tick_s: int | None = None
    pickup_radius_km: float | None = None
    scale: float | None = None  # multiplies requests and drivers
    demand: float | None = None  # multiplies requests alone
    drivers: int | None = None
    replay: Literal["counts"] | bool | None = None  # False draws new days in place of the real ones
    surprise: float | None = None  # 1 is as fitted, and 0 is none
    events: str | tuple[Event, ...] | None = None  # "peaks", or as in "3@17:00-19:00+500"
    jams: str | tuple[Jam, ...] | None = None  # as in "3@17:00-19:00x2"
    start: str | None = None  # of the episode, as "07:00"
    end: str | None = None
    rules: Literal["paper", "realistic", "live"] | None = (
        None  # all at once; the options below then change it
    )
    rider_patience_s: Literal["paper"] | float | None = None
    shift_s: float | None = None
    # The fields of `Rules` and of `Tariff`
    travel: Travel | None = None
    drivers_leave: DriversLeave | None = None
    matching: Matching | None = None
    max_pickup_s: float | None = None
    cancellation: bool | None = None
    pickup_tolerance_s: float | None = None
    objective: Objective | None = None
    base_fare: float | None = None
    fare_per_km: float | None = None
    fare_per_min: float | None = None
    cost_per_km: float | None = None
    cruising: bool | None = None
    cruise_rest_s: float | None = None
    compliance: float | None = None
    declining: bool | None = None
    en_route: bool | None = None
    handover_s: float | None = None
    delays: bool | None = None
    delay_spread: float | None = None
    pro_rata: bool | None = None
    pricing: bool | None = None
    price_elasticity: float | None = None
    seats: int | None = None
    max_wait_s: float | None = None
    max_delay_s: float | None = None
    vehicles_tried: int | None = None
    shortcuts: bool | None = None
    wait_cost_per_hour: float | None = None
    shared_discount: float | None = None
    electric: bool | None = None
    # The fields of `Charging`
    battery_kwh: float | None = None
    kwh_per_km: float | None = None
    charger_kw: float | None = None
    plugs_per_vehicle: float | None = None
    kwh_value: float | None = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        is_electric = scenario.charging is not None if self.electric is None else self.electric
        check_kind("electric", is_electric, bool)
        given = self._given("battery_kwh", "kwh_per_km", "charger_kw", "plugs_per_vehicle", "kwh_value")
        for name, value in given.items():
            _check_needs(name, value, is_electric, "electric=true")
        if not is_electric:
            return self._with_the_rest(without_batteries(scenario) if scenario.charging else scenario)
        scenario = with_batteries(self._with_the_rest(scenario), **given)
        return replace(scenario, tariff=replace(scenario.tariff, **self._given("cost_per_km")))

    def _with_the_rest(self, scenario: Scenario) -> Scenario:
        times = {f"{name}_s": time_of_day_s(name, text) for name, text in self._given("start", "end").items()}
        clock = replace(scenario.clock, **self._given("interval_s", "tick_s"), **times)
        scenario = self._with_rules(replace(scenario, clock=clock))
        scenario = self._with_surprises(self._with_replay(scenario))
        if self.scale is not None:
            scenario = _with_demand(scenario, "scale", self.scale)
            scenario = replace(
                scenario, supply=replace(scenario.supply, rates=scenario.supply.rates * self.scale)
            )
        if self.demand is not None:
            scenario = _with_demand(scenario, "demand", self.demand)
        if self.drivers is not None:
            scenario = scenario.with_drivers(self.drivers)
        by_hand = self._given("events", "jams")
        if isinstance(self.events, str):
            by_hand["events"] = (
                peak_events(scenario) if self.events == "peaks" else written_events(self.events)
            )
        if isinstance(self.jams, str):
            by_hand["jams"] = written_jams(self.jams)
        return replace(scenario, **by_hand)

    def _with_replay(self, scenario: Scenario) -> Scenario:
        if self.replay is None:
            return scenario
        if self.replay == "counts" or not self.replay:
            return replace(scenario, replay=None, replay_counts=self.replay == "counts")
        if scenario.replay is None:
            other = ", or use replay=counts" if scenario.history else ""
            raise RideHailError(
                f"{scenario.name} holds no real trips to replay. Import it with --replay{other}."
            )
        return scenario

    def _with_surprises(self, scenario: Scenario) -> Scenario:
        """Switching them off keeps their figures, for whoever switches them on again."""
        strength = self.surprise
        if strength is None and self.rules is not None:
            strength = float(self.rules == "live")
        if strength is None or (strength == 0 and scenario.surprises is None):
            return scenario
        return replace(scenario, surprises=replace(scenario.surprises or Surprises(), strength=strength))

    def _with_rules(self, scenario: Scenario) -> Scenario:
        rules, patience, rider_s = scenario.rules, scenario.patience, self.rider_patience_s
        preset_s: Literal["paper"] | float | None = None
        if self.rules is not None:
            rules = _preset(self.rules, scenario)
            preset_s = "paper" if self.rules == "paper" else REALISTIC_RIDER_PATIENCE_S
        rules = replace(rules, **self._given(*(field.name for field in fields(rules))))
        if (rider_s := preset_s if rider_s is None else rider_s) == "paper":
            patience = replace(patience, rider_s=Patience().rider_s)
        elif rider_s is not None:
            check_number("rider_patience_s", rider_s, above=True)
            patience = replace(patience, rider_s=np.array([rider_s]))
        supply = replace(scenario.supply, **self._given("shift_s"))
        if supply.shift_s is None and rules.drivers_leave == "shift-end" != scenario.rules.drivers_leave:
            supply = replace(supply, shift_s=REALISTIC_SHIFT_S, overnight=True)
        self._check_effects(rules)
        tariff = replace(scenario.tariff, **self._given(*(field.name for field in fields(scenario.tariff))))
        radius = self._given("pickup_radius_km")
        return replace(scenario, rules=rules, patience=patience, supply=supply, tariff=tariff, **radius)

    def _check_effects(self, rules: Rules) -> None:
        shares, counts_worth = rules.seats > 1, rules.pricing or rules.objective == "welfare"
        for name, has_effect, remedy in (
            ("max_pickup_s", rules.matching == "city", "matching=city"),
            ("max_pickup_s", not shares, "seats=1 (shared rides have max_wait_s)"),
            ("pickup_tolerance_s", rules.cancellation, "cancellation=true"),
            ("cruise_rest_s", rules.cruising, "cruising=true"),
            ("handover_s", rules.en_route and not shares, "en_route=true,seats=1"),
            ("delay_spread", rules.delays, "delays=true"),
            ("price_elasticity", counts_worth, "pricing=true"),
            *(
                (name, shares, "seats=4")
                for name in ("max_wait_s", "max_delay_s", "vehicles_tried", "shortcuts", "shared_discount")
            ),
        ):
            _check_needs(name, getattr(self, name), has_effect, remedy)

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}


def _preset(name: str, scenario: Scenario) -> Rules:
    presets, own = {"paper": Rules(), "realistic": REALISTIC, "live": LIVE}, scenario.rules
    check_choice("rules", name, presets)
    rules = presets[name] if scenario.network else replace(presets[name], travel="straight")
    kept = ("cruise_rest_s", "delay_spread", "shortcuts") if name == "live" else ()
    return replace(rules, **{field: getattr(own, field) for field in kept})


def _check_needs(name: str, value: float | None, has_effect: bool, remedy: str) -> None:
    if value is not None and not has_effect:
        raise RideHailError(f"{name} would have no effect under these rules. Add {remedy}, or leave it out.")


def _with_demand(scenario: Scenario, option: str, factor: float) -> Scenario:
    check_number(option, factor, above=True)
    if scenario.replay is not None:
        raise RideHailError("Real days cannot be scaled. Add replay=false, or import again with --requests.")
    history = scenario.history
    return replace(
        scenario,
        demand=replace(scenario.demand, rates=scenario.demand.rates * factor),
        history=history and replace(history, requests=history.requests * factor),
    )
