"""Making a city electric, and what follows from its batteries and sites."""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from ridehail_gym.scenario.arrivals import Supply
from ridehail_gym.scenario.charging import Charging, placed_sites
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.support.errors import RideHailError, check_number, read_only

PLUGS_PER_VEHICLE = 0.11
_WITHOUT_FUEL = 0.8  # of `cost_per_km`; assumed
_ALL_DAY_START = (0.1, 0.8)  # about what the default rule leaves a fleet with at midnight
_RESERVE_FACTOR, _RESERVE_KM = 1.1, 0.5  # for places between those that are measured
_ROBOTAXIS, _ROBOTAXI_REST_S = 1400, 3600.0


def with_batteries(scenario: Scenario, plugs_per_vehicle: float | None = None, **fields: Any) -> Scenario:
    """Electric, with these fields of `Charging`. Sites that were not given follow the fleet and demand."""
    before = scenario.charging
    if before is None and scenario.supply.shift_s is None:
        fields = {"start_charge": _ALL_DAY_START} | fields
    if plugs_per_vehicle is None and "sites_km" not in fields:
        plugs_per_vehicle = before.plugs_per_vehicle if before else PLUGS_PER_VEHICLE
    if plugs_per_vehicle is not None:
        check_number("plugs_per_vehicle", plugs_per_vehicle, 0, 10)
        vehicles = scenario.expected_online().max()
        if not (plugs := round(plugs_per_vehicle * vehicles)):
            raise RideHailError(f"{vehicles:.0f} vehicles get no plugs at {plugs_per_vehicle=:g}. Raise it.")
        fields |= placed_sites(scenario.zones, scenario.demand.rates.sum((0, 1)), plugs)
        if before and len(before.charger_kw) > 1:
            fields.setdefault("charger_kw", np.average(before.charger_kw, weights=before.plugs))
    fields["plugs_per_vehicle"] = plugs_per_vehicle
    electric = _with_charging(scenario, replace(before, **fields) if before else Charging(**fields))
    reserves_km(electric)  # which refuses a battery that is too small
    return electric


def without_batteries(scenario: Scenario) -> Scenario:
    return _with_charging(scenario, None)


def _with_charging(scenario: Scenario, charging: Charging | None) -> Scenario:
    """Electricity takes the place of fuel in the cost of driving."""
    factor = _WITHOUT_FUEL ** (bool(charging) - bool(scenario.charging))
    tariff = replace(scenario.tariff, cost_per_km=round(scenario.tariff.cost_per_km * factor, 12))
    return replace(scenario, charging=charging, tariff=tariff)


def robotaxis(city: Scenario, name: str) -> Scenario:
    """An electric fleet that works all day, obeys every order, and starts where the night's riders are."""
    zones, clock = city.zones, city.clock
    shares = (night := city.demand.rates[:, 0].sum(0)) / night.sum()
    starts = shares.cumsum().searchsorted((np.arange(_ROBOTAXIS) + 0.5) / _ROBOTAXIS)
    places = zones.sample_points(_ROBOTAXIS)[np.arange(_ROBOTAXIS), starts].round(3)
    rates = np.zeros((clock.intervals, len(zones)))
    rates[0] = np.bincount(starts, minlength=len(zones))
    entries = np.column_stack([np.zeros(_ROBOTAXIS), starts, places])
    fleet = replace(
        city,
        name=name,
        supply=Supply(rates, entries=entries, cruise_pull=city.supply.cruise_pull),
        rules=replace(city.rules, compliance=1.0, declining=False, cruise_rest_s=_ROBOTAXI_REST_S),
        surprises=city.surprises and replace(city.surprises, turnout_sd=0.0),
    )
    return with_batteries(fleet)


@lru_cache(8)
def reserves_km(scenario: Scenario) -> np.ndarray:
    """[zones]: a range with which a site is in reach from anywhere in each."""
    zones, charging = scenario.zones, scenario.charging
    assert charging
    corners = (
        zones.patch_centre_km + zones.patch_side_km / 2 * np.array([*product((-1, 1), (-1, 1))])[:, None]
    )
    nearest_km, reserves = np.full(len(zones.patch_zone), np.inf), np.zeros(len(zones))
    for site in charging.sites_km:
        nearest_km = np.minimum(nearest_km, scenario.legs(corners, site, 0.0, 0).km.max(0))
    np.maximum.at(reserves, zones.patch_zone, _RESERVE_FACTOR * nearest_km + _RESERVE_KM)
    if charging.range_km < (needed_km := 2 * reserves.max()):
        raise RideHailError(
            f"The battery is too small for {scenario.name}: {charging.battery_kwh:g} kWh go "
            f"{charging.range_km:.0f} km, but zone {reserves.argmax()} needs {needed_km:.0f}, there and "
            f"back. Use battery_kwh={np.ceil(needed_km * charging.kwh_per_km):g} or more, or add sites."
        )
    return read_only(reserves)
