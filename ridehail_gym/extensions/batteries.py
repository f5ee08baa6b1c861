"""The rules of an electric fleet. They use only what any `Extension` may."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ridehail_gym.extensions import plugs
from ridehail_gym.extensions.running_day import RunningDay
from ridehail_gym.scenario.clock import Clock
from ridehail_gym.scenario.electric import reserves_km
from ridehail_gym.scenario.extension import Extension
from ridehail_gym.scenario.gains import kwh_value

_LOW = 0.1  # of the battery, above the reserve: with less, a vehicle must charge
_TO_OUTPUTS, _TO_LEVELS = (-1, 0, 1), (0.4, 0.8, 1.0)
_LEAST_GAIN = 0.1  # of the battery, at a visit
_LONGEST_PAUSE_S = 300
_LAST_S = 1800  # of a shift, in which nobody sets off to charge
_RING_SHARE = 0.015  # of the map, in a picture
_ROUNDING = 1e-5
_NO_SITE = -1


def charging_outputs(zones: int, below: Any = 0.0, to: Any = 0.8, queue_weight: Any = 1.0) -> dict[str, Any]:
    """The outputs for these shares of the battery, and this weight. The defaults are the default rule."""
    chosen = 2 * np.asarray(below) - 1, np.interp(to, _TO_LEVELS, _TO_OUTPUTS), np.asarray(queue_weight) - 1
    return {
        name: np.full(zones, own, np.float32)
        for name, own in zip(Batteries.zone_outputs, chosen, strict=True)
    }


class Batteries(Extension):
    """Driving uses energy, and vehicles go to sites to charge. A level is a share of the battery."""

    zone_features = ("charge", "fleet_charge", "fleet_idle", "free_plugs", "plug_wait", "kwh_price")
    zone_outputs = ("charge_below", "charge_to", "queue_weight")
    vehicle_features = ("vehicle_charge", "vehicle_charging")
    vehicle_outputs = ("charge_now",)

    def __init__(self, clock: Clock) -> None:
        periods_s = range(clock.tick_s, max(clock.tick_s, _LONGEST_PAUSE_S) + 1, clock.tick_s)
        self.every_s = max(each for each in periods_s if clock.interval_s % each == 0)

    def start_day(self, sim: RunningDay) -> None:
        scenario, charging, count = sim.scenario, sim.scenario.charging, len(sim.day.drivers)
        assert charging
        self.charging = charging
        self.plugs, self._value = plugs.Plugs(charging), kwh_value(scenario)
        self._reserves = reserves_km(scenario) / charging.range_km
        quantiles = np.sort(charging.start_charge)
        ranks = (sim.rng.permutation(count) + 0.5) / count * (len(quantiles) - 1)
        drawn = np.interp(ranks, np.arange(len(quantiles)), quantiles)
        self.levels = np.maximum(drawn, self._reserves[sim.day.drivers["zone"]])
        self._put_in = self.levels.copy()  # at the start, and by the visits that are over
        self._present = np.empty(0, plugs.VISIT)  # the other visits
        self._site = np.full(count, _NO_SITE)  # to which a vehicle is driving
        self._wanted = np.zeros(count)  # the level to which a vehicle is to charge, until it arrives
        self._sent_s, self._due_s, self._km = np.zeros((3, count))
        self._drives_s = scenario.legs(scenario.zones.centres_km[:, None], charging.sites_km, 0.0, 0).seconds
        self._orders_end_s, self._now_s = -1.0, 0.0
        self._has_moved = np.zeros(count, bool)  # between the last two readings
        self._is_online = sim.day.drivers["time_s"] == 0
        self._ring_km = _RING_SHARE * np.ptp(scenario.zones.bounds_km, 0).max()
        self._open_books()
        sim.limit_range(np.arange(count), self.levels * charging.range_km, reserves_km(scenario))

    def _open_books(self) -> None:
        self._start_s, self._start_levels, self._start_km = self._now_s, self.levels, self._km
        self._owed, self._energy_cost = np.zeros(len(self.levels)), 0.0
        self._is_stranded = np.zeros(len(self.levels), bool)

    def act(self, sim: RunningDay, action: Mapping[str, Any]) -> None:
        self._follow(sim, action)
        if "charge_now" in action:  # the dispatch control, whose zeros do nothing
            self._below, asked = action["charge_below"].clip(0), action["charge_now"][: len(self.levels)]
            if asked.max(initial=0) > 0:
                self._read_meters(sim)
                self._call(sim, asked > self.levels, asked)
                self._send_off(sim, np.zeros(len(asked), bool), asked)

    def _follow(self, sim: RunningDay, outputs: Mapping[str, Any]) -> None:
        self._below, self._queue_weight = (1 + outputs["charge_below"]) / 2, 1 + outputs["queue_weight"]
        self._to = np.interp(outputs["charge_to"], _TO_OUTPUTS, _TO_LEVELS)
        self._orders_end_s = sim.time_s + sim.scenario.clock.interval_s

    def update(self, sim: RunningDay) -> None:
        vehicles, clock = sim.vehicles, sim.scenario.clock
        self._read_meters(sim)
        if sim.time_s == clock.start_s:
            self._open_books()
        elif sim.time_s % clock.interval_s == 0:
            sim.charge_drivers(self._owed != 0, self._owed[self._owed != 0])
            self._owed[:] = 0
        if sim.is_over:
            return
        if sim.time_s >= self._orders_end_s:
            self._follow(sim, charging_outputs(len(self._reserves)))
        zones, has_time = vehicles["vehicle_zone"], vehicles["shift_left_s"] > _LAST_S
        to_levels = np.maximum(self._to[zones], self.levels + _LEAST_GAIN).clip(max=1)
        self._call(sim, has_time & (self.levels < self._reserves[zones] + _LOW), to_levels)
        has_room = self.levels < np.minimum(self._below, self._to - _LEAST_GAIN)[zones]
        self._send_off(sim, has_time & has_room, to_levels)

    def _send_off(self, sim: RunningDay, may_top_up: np.ndarray, to_levels: np.ndarray) -> None:
        vehicles, is_called = sim.vehicles, self._wanted > 0
        called = np.flatnonzero(is_called & (vehicles["idle"] | vehicles["relocating"]))
        spare = np.flatnonzero(may_top_up & ~is_called & vehicles["idle"])
        if not (len(called) or len(spare)):
            return
        free_s, places, now_s = self._expected_free_s(), vehicles["position_km"], sim.time_s
        weights = self._queue_weight[vehicles["vehicle_zone"]]
        offers = self._offers(sim, called, places, self._wanted)
        trips = plugs.to_best_sites(offers, free_s, now_s, weights[called], self._has_moved[called])
        if len(spare) and min(own[0] for own in free_s) <= now_s + plugs.SOON_S:
            trips += plugs.to_free_plugs(self._offers(sim, spare, places, to_levels), free_s, now_s)
        if trips:
            ids, sites, due_s, left_s = map(np.array, zip(*trips, strict=True))
            self._site[ids], self._due_s[ids], self._sent_s[ids] = sites, due_s, now_s
            self._wanted[ids] = np.where(is_called, self._wanted, to_levels)[ids]
            # The stay tells policies when to expect the vehicle back, and lasts until we see it arrive.
            sim.send(ids, self.charging.sites_km[sites], left_s - due_s + self.every_s)

    def _levels_at(self, time_s: float, km: np.ndarray) -> np.ndarray:
        levels = self._put_in - km / self.charging.range_km
        levels[self._present["vehicle"]] += self.plugs.added(self._present, time_s)
        return levels

    def _read_meters(self, sim: RunningDay) -> None:
        """Bring the levels and what each vehicle owes up to now."""
        charging, now_s, km = self.charging, sim.time_s, sim.vehicles["odometer_km"]
        if now_s == self._now_s:
            return
        self._admit_arrivals(sim, self._put_in - km / charging.range_km)
        levels, ids = self._levels_at(now_s, km), self._present["vehicle"]
        gained_kwh = (levels - self.levels) * charging.battery_kwh
        costs = (gained_kwh + (km - self._km) * charging.kwh_per_km)[ids] * self._price(sim, self._now_s)
        self._owed -= self._value * gained_kwh
        self._owed[ids] += costs
        self._energy_cost += costs.sum()
        self._is_stranded |= levels < -_ROUNDING
        has_left = self._present["left_s"] <= now_s
        self._put_in[ids[has_left]] = (levels + km / charging.range_km)[ids[has_left]]
        self._has_moved, self._present = km > self._km, self._present[~has_left]
        self.levels, self._km, self._now_s, self._is_online = levels, km, now_s, sim.vehicles["vehicle_mask"]

    def _price(self, sim: RunningDay, time_s: float) -> float:
        prices = self.charging.kwh_prices
        return prices[int(time_s * len(prices) / sim.scenario.clock.day_s) % len(prices)]

    def _admit_arrivals(self, sim: RunningDay, levels: np.ndarray) -> None:
        vehicles, coming = sim.vehicles, np.flatnonzero(self._site != _NO_SITE)
        self._site[coming[~vehicles["held"][coming]]] = _NO_SITE  # its shift is over, or it was released
        since_s = vehicles["held_since_s"][coming]
        has_arrived = (since_s < np.inf) & (since_s >= self._sent_s[coming])
        if not has_arrived.any():
            return
        ids, visits = coming[has_arrived], np.zeros(has_arrived.sum(), plugs.VISIT)
        visits["vehicle"], visits["site"] = ids, self._site[ids]
        visits["arrived_s"], visits["from_level"] = since_s[has_arrived], levels[ids]
        self.plugs.admit(
            visits, self._wanted[ids], sim.time_s, sim.time_s + vehicles["shift_left_s"][ids].clip(0)
        )
        self._present = np.concatenate([self._present, visits], dtype=plugs.VISIT)
        self._site[ids], self._wanted[ids] = _NO_SITE, 0
        sim.hold(ids, visits["left_s"] - sim.time_s)
        sim.limit_range(
            ids, (levels[ids] + self.plugs.added(visits, np.inf)).clip(0) * self.charging.range_km
        )

    def _call(self, sim: RunningDay, wanted: np.ndarray, to_levels: np.ndarray) -> None:
        """They take no further job, and go to charge once they are free."""
        wanted = wanted & (self._wanted == 0) & self._is_online
        wanted[self._present["vehicle"]] = False
        if wanted.any():
            self._wanted[wanted] = to_levels[wanted]
            sim.limit_range(wanted, 0.0)

    def _expected_free_s(self) -> list[list[float]]:
        ids = np.flatnonzero(self._site != _NO_SITE)
        durations_s = self.plugs.duration_s(self._site[ids], self.levels[ids], self._wanted[ids])
        columns = self._due_s[ids].clip(self._now_s), self._site[ids], durations_s
        return self.plugs.expected_free_s(zip(*(each.tolist() for each in columns), strict=True))

    def _offers(
        self, sim: RunningDay, ids: np.ndarray, places: np.ndarray, to_levels: np.ndarray
    ) -> plugs.Offers:
        sites_km = self.charging.sites_km
        seconds, km = sim.scenario.legs(places[ids, None], sites_km, sim.time_s, sim.day.date)
        levels = self.levels[ids, None] - km / self.charging.range_km
        return plugs.Offers(ids, seconds, levels, self.plugs.duration_s(..., levels, to_levels[ids, None]))

    def observe(self, sim: RunningDay) -> Mapping[str, Any]:
        vehicles, zones, now_s = sim.vehicles, len(self._reserves), sim.time_s
        is_online, free_s = vehicles["vehicle_mask"], self._expected_free_s()
        online, where = max(is_online.sum(), 1), vehicles["vehicle_zone"][is_online]
        levels = self._levels_at(now_s, vehicles["odometer_km"])
        mean = levels[is_online].sum() / online
        waits_s = (np.array([own[0] for own in free_s]) - now_s - self._drives_s).clip(0)
        is_charging = self._wanted > 0
        is_charging[self._present["vehicle"]] = True
        return {
            # A zone with few vehicles shows nearly the fleet's mean.
            "charge": (np.bincount(where, levels[is_online], zones) + mean)
            / (np.bincount(where, minlength=zones) + 1),
            "fleet_charge": mean,
            "fleet_idle": vehicles["idle"].sum() / online,
            "free_plugs": np.mean(np.concatenate(free_s) <= now_s + plugs.SOON_S),
            "plug_wait": waits_s[np.arange(zones), (waits_s + self._drives_s).argmin(1)] / 3600,
            "kwh_price": self._price(sim, now_s) / (self.charging.kwh_prices.max() or 1),
            "vehicle_charge": levels * is_online,
            "vehicle_charging": is_charging & is_online,
        }

    def measures(self) -> Mapping[str, float]:
        charging, visits = self.charging, self._visits()
        driven_kwh = (self._km - self._start_km).sum() * charging.kwh_per_km
        drained_kwh = (self._start_levels - self.levels).sum() * charging.battery_kwh
        waits_s = (
            np.minimum(visits["plugged_s"], visits["left_s"]).clip(max=self._now_s) - visits["arrived_s"]
        )
        return {
            "driven_kwh": driven_kwh,
            "charged_kwh": self._kwh(visits).sum(),
            "energy_cost": self._energy_cost,
            "drain_cost": self._value * drained_kwh,
            "plug_wait_s": waits_s.sum() / max(len(visits), 1),
            "stranded": self._is_stranded.sum().item(),
        }

    def gauges(self) -> Mapping[str, float]:
        plugged = (self._present["plugged_s"] <= self._now_s).sum()
        return {
            "Mean charge (%)": 100 * self.levels[self._is_online].sum() / max(self._is_online.sum(), 1),
            "Plugs in use": plugged,
            "Vehicles in queues": len(self._present) - plugged,
        }

    def tables(self) -> Mapping[str, Mapping[str, Any]]:
        charging, kwh = self.charging, self._kwh(visits := self._visits())
        times = {
            name: np.where(visits[name] <= self._now_s, visits[name], np.nan) for name in plugs.VISIT_TIMES
        }
        return {
            "charges": {**{name: visits[name] for name in ("vehicle", "site")}, **times, "kwh": kwh},
            "batteries": {
                "vehicle": np.arange(len(self.levels), dtype=np.int32),
                "start_kwh": self._start_levels * charging.battery_kwh,
                "end_kwh": self.levels * charging.battery_kwh,
            },
            "sites": {
                "site": np.arange(len(charging.plugs), dtype=np.int32),
                **dict(zip(("x_km", "y_km"), charging.sites_km.T, strict=True)),
                "plugs": charging.plugs,
                "charger_kw": np.resize(charging.charger_kw, len(charging.plugs)),
            },
        }

    def marks(self) -> Mapping[str, Any]:
        """Those at the plugs stand in a ring around their site."""
        sites_km = self.charging.sites_km
        sites = np.sort(self._present["site"][self._present["plugged_s"] <= self._now_s])
        angles = 2 * np.pi * (np.arange(len(sites)) - sites.searchsorted(sites)) / self.charging.plugs[sites]
        ring_km = self._ring_km * np.column_stack([np.sin(angles), np.cos(angles)])
        return {"sites": sites_km, "charging": sites_km[sites] + ring_km}

    def _visits(self) -> np.ndarray:
        visits = np.array(self.plugs.visits, plugs.VISIT)
        return visits[visits["left_s"] > self._start_s]

    def _kwh(self, visits: np.ndarray) -> np.ndarray:
        added = self.plugs.added(visits, self._now_s) - self.plugs.added(visits, self._start_s)
        return added * self.charging.battery_kwh
