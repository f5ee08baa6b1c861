"""Speed and detour, fitted so that simulated trips take as long and go as far, in all, as direct rides."""

from collections.abc import Mapping

import numpy as np

from ridehail_gym.scenario import Scenario
from ridehail_gym.trips.fitting.outliers import FEWEST_TRIPS, counted
from ridehail_gym.trips.fitting.sample import Trips
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.settings import ImportSettings

_PLAUSIBLE_DETOUR = (0.9, 1.9)  # spreading rounded places can make the straight line a little too long
_SLOWEST_CITY_KMH = 2
_ASSUMED_SPEED_KMH = 20.0
_REMEDIES = {
    "distances": "Set --detour, or their unit with --column distance_km=NAME or distance_miles=NAME. "
    "With zone ids, check that the map is this city's.",
    "durations": "Name them with --column duration_s=NAME or duration_min=NAME, or both ends with --column "
    "pickup_time=NAME and dropoff_time=NAME. If the times are rounded, or there are none, set --speed-kmh.",
}


def speed_and_detour(
    totals: Mapping[str, float], sample: Trips, settings: ImportSettings, ledger: Ledger
) -> tuple[float, float]:
    """`totals` are those of `TripSample`. The sample tells how far odd trips have moved them."""
    straight_km = sample.straight_km
    checked = sample.checked(straight_km, straight_km)

    def warn(measure: str, doubt: str) -> None:
        source = "; ".join([ledger.behind(measure) or "no column", *ledger.caveats.get(measure, [])])
        ledger.warn(f"{doubt}. The {measure} are from {source}. {_REMEDIES[measure]}")

    def per_straight_km(
        parameter: str, measure: str, every: np.ndarray, usual: np.ndarray
    ) -> tuple[float, str]:
        if not straight_km @ np.isfinite(usual):
            return 0, ""
        used, driven = totals[f"{measure} used"], totals["driven"]
        if used < max(totals[f"{measure} written"] / 2, min(FEWEST_TRIPS, driven / 2)):
            warn(measure, f"The {parameter} rests on only {used:,} of {driven:,} trips")
        before, after = (np.nansum(values) / (straight_km @ np.isfinite(values)) for values in (every, usual))
        odd = round(used * (1 - np.isfinite(usual).sum() / np.isfinite(every).sum()))
        ratio = totals[measure] / totals[f"{measure} straight"] * float(after / before)
        return ratio, counted(used - odd, odd)

    if detour := settings.detour:
        ledger.mark("detour", "given", "--detour")
    else:
        ratio, trips = per_straight_km("detour", "distances", sample.km, checked.km)
        is_plausible = _PLAUSIBLE_DETOUR[0] <= (ratio := round(ratio, 3)) <= _PLAUSIBLE_DETOUR[1]
        detour = max(1.0, ratio) if is_plausible else Scenario.detour
        ledger.mark("detour", "assumed", "the paper's; there are no usable trip distances")
        if is_plausible:
            ledger.mark("detour", "fitted", f"road over straight distance of {trips}")
        elif ratio:
            warn("distances", f"Trip distances are {ratio:g} times the straight line, so {detour} is assumed")
    if settings.speed_kmh:
        ledger.mark("speed_kmh", "given", "--speed-kmh")
        return settings.speed_kmh, detour
    pace_s, trips = per_straight_km("speed", "durations", sample.seconds, checked.seconds)
    if pace_s and (speed_kmh := round(detour * 3600 / pace_s, 2)) >= _SLOWEST_CITY_KMH:
        assumed = ", with the assumed detour" * (ledger.basis("detour") == "assumed")
        ledger.mark("speed_kmh", "fitted", f"distance over duration of {trips}{assumed}")
        return speed_kmh, detour
    warn("durations", f"No usable trip durations, so {_ASSUMED_SPEED_KMH:g} km/h is assumed")
    ledger.mark("speed_kmh", "assumed", "typical of city traffic; there are no usable trip durations")
    return _ASSUMED_SPEED_KMH, detour
