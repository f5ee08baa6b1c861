"""What a scenario holds, and which of its numbers came from data."""

from dataclasses import asdict
from typing import Any

from ridehail_gym.scenario import Scenario, ScenarioLike, Surprises, load_scenario
from ridehail_gym.scenario.clock import time_of_day
from ridehail_gym.trips.fitting.variation import real_and_drawn

_TARIFF = ("base_fare", "fare_per_km", "fare_per_min", "cost_per_km")
_COUNTS = ("rows_read", "trips_valid", "trips_kept")


def parameter_values(scenario: Scenario) -> dict[str, float | None]:
    """One number for each parameter that has one. Times are in seconds, and demand is requests a day."""
    requests = sum(float(scenario.expected_requests(date).sum()) for date in range(7)) / 7
    values = {
        "zones": len(scenario.zones),
        "demand": round(requests, 1),
        "destinations": None,
        "speed_kmh": scenario.speed_kmh,
        "detour": scenario.detour,
        "drivers": scenario.supply.drivers,
        "driver_entries": None,
        "shift": scenario.supply.shift_s,
        "rider_patience": round(float(scenario.patience.rider_s.mean()), 1),
        "driver_patience": round(float(scenario.patience.driver_s.mean()), 1),
    }
    rules, marked = scenario.rules, scenario.provenance.get("parameters", {})
    if scenario.network or "network" in marked:
        values["network"] = len(scenario.network.stops_km) if scenario.network else None
    if rules.objective != "completed" or "base_fare" in marked:
        values |= {name: getattr(scenario.tariff, name) for name in _TARIFF}
    if rules.matching == "city" and rules.seats == 1:
        values["max_pickup_s"] = rules.max_pickup_s
    if rules.cancellation:
        values["pickup_tolerance_s"] = rules.pickup_tolerance_s
    if rules.drivers_leave == "shift-end":
        del values["driver_patience"]
    return values | _live_values(scenario)


def _live_values(scenario: Scenario) -> dict[str, float | None]:
    rules, surprises, shares = scenario.rules, scenario.surprises or Surprises(), scenario.party_shares
    has_surprises, is_shared = scenario.surprises is not None, rules.seats > 1
    rows = {
        "surprises": (has_surprises, surprises.strength),
        "traffic_sd": (has_surprises and rules.delays, surprises.traffic_sd),
        "delay_spread": (rules.delays, rules.delay_spread),
        "trip_lengths": (scenario.demand.weighs_lengths, None),
        "cruise_rest_s": (rules.cruising, rules.cruise_rest_s),
        "cruise_pull": (rules.cruising and scenario.supply.cruise_pull is not None, None),
        "compliance": (rules.compliance < 1, rules.compliance),
        "handover_s": (rules.en_route and not is_shared, rules.handover_s),
        "wait_cost_per_hour": (rules.objective == "welfare", scenario.tariff.wait_cost_per_hour),
        "price_elasticity": (rules.pricing or rules.objective == "welfare", rules.price_elasticity),
        "party_size": (is_shared, round(sum(size * share for size, share in enumerate(shares, 1)), 2)),
        "max_wait_s": (is_shared, rules.max_wait_s),
        "max_delay_s": (is_shared, rules.max_delay_s),
        "shared_discount": (is_shared, scenario.tariff.shared_discount),
    }
    return {name: value for name, (is_used, value) in rows.items() if is_used}


def describe_scenario(source: ScenarioLike) -> dict[str, Any]:
    """Tell what a scenario holds, and which of its numbers came from data, as `ridehail inspect` does.

    A scenario that was not imported has read no rows, and all of it is assumed. The keys are:

    - `name`, `identity`, `credit`, `rules`, `episode` and `replay`: what the scenario is.
    - `zones`, `zone_names`, `centre_lat_lon`, and `requests` and `drivers` a day: its size and place.
    - `parameters`: for each, its `value`, its `basis` (`fitted`, `calibrated`, `given` or `assumed`)
      and `how` it was found.
    - `rows_read`, which is `trips_kept` plus the counts in `dropped`. `trips_valid` also counts the trips
      outside the zones. All are counted before thinning; with counts or GPS traces, a row is a trip.
    - `sources`, `columns` (the names that took each role), `days`, `repaired`, `notes` and `warnings`.
    - `held_out`: the errors on trips that nothing was fitted to, or None under the paper's rules.
    - `surprises`, `variation` and `trip_lengths`: a live city's surprises, and how its drawn days and
      trips compare with the real ones. Each is None where it does not apply.

    Args:
        source: A scenario, the name of a built-in one, or the path of a scenario file.

    Returns:
        Those keys, as plain data that is fit for JSON.

    Raises:
        RideHailError: If there is no such scenario, or its file cannot be read.
    """
    scenario = load_scenario(source)
    known, zones = scenario.provenance, scenario.zones
    values = parameter_values(scenario)
    unmarked = {"basis": "assumed", "how": "not fitted from trips"}
    marks = {name: known.get("parameters", {}).get(name, unmarked) for name in values}
    # Options such as drivers= and dataclasses.replace change a scenario but not its provenance.
    for name, imported in known.get("imported_values", {}).items():
        if values.get(name, imported) != imported:
            marks[name] = {"basis": "given", "how": "changed since the import"}
    return {
        "name": scenario.name,
        "identity": scenario.identity,
        "zones": len(zones),
        "zone_names": list(zones.names),
        "centre_lat_lon": zones.origin_lat_lon and list(zones.origin_lat_lon),
        "requests": values["demand"],
        "drivers": values["drivers"],
        "replay": scenario.replays,
        "episode": [
            time_of_day(scenario.clock.start_s),
            time_of_day(scenario.clock.end_s or scenario.clock.day_s),
        ],
        "rules": asdict(scenario.rules),
        "held_out": known.get("held_out"),
        "surprises": scenario.surprises and asdict(scenario.surprises),
        "variation": real_and_drawn(scenario),
        "trip_lengths": known.get("trip_lengths"),
        "days": known.get("days"),
        **{count: known.get(count, 0) for count in _COUNTS},
        "dropped": dict(known.get("dropped", {})),
        "repaired": dict(known.get("repaired", {})),
        "parameters": {name: {"value": value, **marks[name]} for name, value in values.items()},
        "notes": list(known.get("notes", [])),
        "warnings": list(known.get("warnings", [])),
        "sources": list(known.get("sources", [])),
        "columns": {role: list(names) for role, names in known.get("columns", {}).items()},
        "credit": known.get("credit"),
    }
