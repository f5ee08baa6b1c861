"""What the live rules need beyond the realistic ones: surprises, delays, trips' lengths and parties."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ridehail_gym.scenario import Scenario, Supply, Surprises, Tariff
from ridehail_gym.scenario.rules import LIVE, MAX_SEATS
from ridehail_gym.simulation.day import draw_day
from ridehail_gym.trips.fitting.held_out import SHORT_KM, modelled_legs
from ridehail_gym.trips.fitting.outliers import robust_sd
from ridehail_gym.trips.fitting.sample import Trips
from ridehail_gym.trips.fitting.surprises import fit_demand_surprises
from ridehail_gym.trips.fitting.variation import FEWEST_DAYS, ordinary_days
from ridehail_gym.trips.ledger import Ledger

_FEWEST_TRIPS = 200  # for a figure
_FEWEST_TRIPS_A_DAY = 50  # for that day's traffic
_DRAWN_TRIPS = 70_000


def made_live(scenario: Scenario, sample: Trips, ledger: Ledger) -> Scenario:
    """The realistic city under the live rules. Its provenance gains the lengths of real and drawn trips."""
    surprises = _surprises(scenario, ledger)
    timed = sample[np.isfinite(sample.seconds)]
    seconds, km = modelled_legs(scenario, timed)
    errors, misplaced = np.log(timed.seconds / seconds.clip(1)), np.log(timed.km / km.clip(0.01))
    if not ledger.has_exact_places and (known := np.isfinite(misplaced)).sum() >= _FEWEST_TRIPS:
        # What a trip's real distance explains is the error of its drawn places, and no delay.
        errors[known] -= misplaced[known] * np.polyfit(misplaced[known], errors[known], 1)[0].clip(0, 1)
    surprises, errors = _with_traffic(surprises, timed.date, errors, ledger)
    rules = replace(
        LIVE, travel=scenario.rules.travel, delay_spread=_delay_spread(errors[timed.held_out], ledger)
    )
    scenario = replace(
        scenario,
        rules=rules,
        surprises=surprises,
        tariff=_with_wait_cost(scenario, sample, ledger),
        party_shares=_party_shares(sample.passengers, ledger),
        _unused=None,  # parties are kept for whoever adds seats
    )
    ledger.mark("compliance", "assumed", "the share of advised moves that drivers make")
    return _with_lengths(scenario, sample, ledger)


def _surprises(scenario: Scenario, ledger: Ledger) -> Surprises:
    if (days := ordinary_days(scenario.history)) is None:
        why = f"under {FEWEST_DAYS // 7} ordinary weeks, so as in New York's Uber and Chicago's taxis"
        ledger.mark("surprises", "assumed", why)
        return Surprises()
    how = f"level, drifts and events of {len(days.dates)} ordinary days; jams and turnout are assumed"
    ledger.mark("surprises", "fitted", how)
    return fit_demand_surprises(days, scenario.zones.apart_km)


def _with_traffic(
    surprises: Surprises, dates: np.ndarray, errors: np.ndarray, ledger: Ledger
) -> tuple[Surprises, np.ndarray]:
    """The spread of the days' mean log errors, and the errors without their day's mean."""
    _, day, trips = np.unique(dates, return_inverse=True, return_counts=True)
    if (busy := trips >= _FEWEST_TRIPS_A_DAY).sum() < FEWEST_DAYS * 3 // 4:  # the others are held-out days
        ledger.mark("traffic_sd", "assumed", "as in Chicago's taxi trips")
        return surprises, errors
    means = np.bincount(day, errors) / trips
    by_chance = errors.var() / np.median(trips[busy])
    sd = np.sqrt(max(robust_sd(means[busy]) ** 2 - by_chance, 0))
    ledger.mark("traffic_sd", "fitted", f"the mean errors of durations on {busy.sum()} days")
    return replace(surprises, traffic_sd=min(round(float(sd), 3), 1)), errors - (means * busy)[day]


def _delay_spread(errors: np.ndarray, ledger: Ledger) -> float:
    if len(errors) < _FEWEST_TRIPS:
        ledger.mark("delay_spread", "assumed", f"under {_FEWEST_TRIPS} held-out trips are timed")
        return LIVE.delay_spread
    how = f"robust SD of log(real / expected) on {len(errors):,} held-out trips"
    ledger.mark("delay_spread", "fitted", how)
    return min(round(robust_sd(errors), 3), 1)


def _with_wait_cost(scenario: Scenario, sample: Trips, ledger: Ledger) -> Tariff:
    """A cost in dollars would mean nothing beside fares in another currency."""
    seconds, km = modelled_legs(scenario, sample)
    level = scenario.tariff.fare(km, seconds).sum() / Tariff().fare(km, seconds).sum()
    how = f"{Tariff.wait_cost_per_hour:g} beside a US taxi's fares in dollars, and in proportion to others"
    ledger.mark("wait_cost_per_hour", "assumed", how)
    return replace(scenario.tariff, wait_cost_per_hour=float(f"{Tariff.wait_cost_per_hour * level:.2g}"))


def _party_shares(passengers: np.ndarray, ledger: Ledger) -> tuple[float, ...]:
    sizes = passengers[(passengers >= 1) & (passengers <= MAX_SEATS)].astype(int)
    if len(sizes) < _FEWEST_TRIPS:
        ledger.mark("party_size", "assumed", f"under {_FEWEST_TRIPS} trips have a passenger count")
        return Scenario.party_shares
    ledger.mark("party_size", "fitted", f"the passenger counts of {len(sizes):,} trips")
    return tuple(np.trim_zeros((np.bincount(sizes)[1:] / len(sizes)).round(4), "b"))


def _with_lengths(scenario: Scenario, sample: Trips, ledger: Ledger) -> Scenario:
    """Match the mean straight length of the trips, and the shares of short and very short ones."""
    if len(sample) < _FEWEST_TRIPS or ledger.basis("destinations") != "fitted":
        ledger.mark("trip_lengths", "assumed", "a trip's ends lie anywhere in their zones")
        return scenario
    real, demand = _lengths(sample.straight_km), scenario.demand
    days = 7 if len(demand.rates) > 1 else 1
    rates = demand.rates * (_DRAWN_TRIPS / days / demand.rates.sum((1, 2)).mean())
    riders_only = Scenario(
        scenario.zones, replace(demand, rates=rates), Supply(np.zeros(len(scenario.zones)))
    )

    def drawn(values: np.ndarray) -> np.ndarray:
        weighed = replace(riders_only.demand, distance_decay=values[0], walking_km=values[1])
        city = replace(riders_only, demand=weighed)
        trips = np.concatenate([draw_day(city, seed).requests for seed in range(days)])
        return _lengths(np.hypot(*(trips[f"destination_{axis}"] - trips[f"origin_{axis}"] for axis in "xy")))

    # Errors that count alike: a hundredth of the mean, and one and two points of the shares.
    units = np.array([max(real[0], 0.1) / 100, 0.01, 0.02])
    found = least_squares(
        lambda values: (drawn(values - 1) - real) / units,  # less 1, as its steps are in proportion
        (2, 1.3),
        bounds=((1, 1.001), (6, 3)),
        diff_step=0.05,
        xtol=0.003,
        max_nfev=10,
    )
    decay, walking_km = values = (found.x - 1).round(3)
    ledger.mark(
        "trip_lengths", "fitted", f"the mean length and the short trips' share of {len(sample):,} trips"
    )
    lengths = {
        kind: {"mean_km": round(float(mean_km), 3), "short_share": round(float(short), 4)}
        for kind, (mean_km, short, _) in (("real", real), ("drawn", drawn(values)))
    }
    return replace(
        scenario,
        demand=replace(demand, distance_decay=decay, walking_km=walking_km),
        provenance={**scenario.provenance, "trip_lengths": lengths},
    )


def _lengths(straight_km: np.ndarray) -> np.ndarray:
    return np.mean([straight_km, straight_km < SHORT_KM, straight_km < SHORT_KM / 2], axis=1)
