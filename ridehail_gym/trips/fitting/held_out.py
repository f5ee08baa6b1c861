"""How far a city's trips are from real ones that nothing was fitted to."""

from typing import Any

import numpy as np

from ridehail_gym.scenario import Scenario, load_scenario
from ridehail_gym.scenario.network import Legs
from ridehail_gym.trips.fitting.outliers import FEWEST_TRIPS
from ridehail_gym.trips.fitting.sample import Trips

SHORT_KM, LONG_KM = 1, 10  # in a straight line


def modelled_legs(scenario: Scenario, trips: Trips) -> Legs:
    """What the simulator makes of each trip."""
    legs = np.empty((2, len(trips)))
    for weekday in range(7):
        own = trips[chosen := trips.date % 7 == weekday]
        legs[:, chosen] = scenario.legs(own.from_xy, own.to_xy, own.time_s, weekday)
    return Legs(*legs)


def held_out_errors(scenario: Scenario, trips: Trips) -> dict[str, Any]:
    """The errors for each way of travel and each measure. What too few trips show is left out."""
    found: dict[str, Any] = {"trips": len(trips)}
    for travel in ("network", "straight") if scenario.network else ("straight",):
        legs = modelled_legs(load_scenario(scenario, travel=travel), trips)
        measures = {
            "duration_s": (legs.seconds, trips.seconds),
            "distance_km": (legs.km, trips.km),
            "fare": (scenario.tariff.fare(legs.km, legs.seconds), trips.fare),
        }
        found[travel] = {
            name: _errors(modelled[known], real[known], trips[known])
            for name, (modelled, real) in measures.items()
            if (known := np.isfinite(real)).sum() >= FEWEST_TRIPS
        }
    return found


def _errors(modelled: np.ndarray, real: np.ndarray, trips: Trips) -> dict[str, float | None]:
    """A bias is the modelled total over the real total, less one."""

    def bias(chosen: np.ndarray) -> float | None:
        return modelled[chosen].sum() / real[chosen].sum() - 1 if chosen.sum() >= FEWEST_TRIPS else None

    hourly = [found for hour in range(24) if (found := bias(trips.hour == hour)) is not None]
    errors = {
        "mean_error": np.abs(modelled - real).mean(),
        "r2": 1 - np.mean((modelled - real) ** 2) / real.var() if np.ptp(real) else None,
        "worst_hour_bias": max(hourly, key=abs, default=None),
        "short_trip_bias": bias(trips.straight_km < SHORT_KM),
        "long_trip_bias": bias(trips.straight_km > LONG_KM),
    }
    return {name: None if value is None else round(float(value), 4) for name, value in errors.items()}
