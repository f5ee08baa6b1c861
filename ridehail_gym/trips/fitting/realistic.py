"""What the realistic rules need beyond the paper's: a network, a tariff and shifts."""

from dataclasses import replace

import numpy as np

from ridehail_gym.scenario import Network, Scenario, Supply
from ridehail_gym.scenario.network import STREETS_CREDIT
from ridehail_gym.scenario.rules import REALISTIC
from ridehail_gym.trips.fitting.held_out import held_out_errors, modelled_legs
from ridehail_gym.trips.fitting.live import made_live
from ridehail_gym.trips.fitting.outliers import counted
from ridehail_gym.trips.fitting.sample import Trips
from ridehail_gym.trips.fitting.shifts import shifts_following_trips
from ridehail_gym.trips.fitting.tariff import fit_tariff
from ridehail_gym.trips.fitting.travel_times import FEWEST_TRIPS, fit_network
from ridehail_gym.trips.hexagons import Plane
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.settings import ImportSettings
from ridehail_gym.trips.stops import network_from_trips
from ridehail_gym.trips.streets.street_map import StreetMap
from ridehail_gym.trips.streets.thinning import network_from_streets

_MOST_STOPS = 800  # more gain under 1%, and slow the simulator
_STREET_STOPS = 2000
_TRIPS_PER_STOP = 50


def made_realistic(
    scenario: Scenario,
    sample: Trips,
    streets: StreetMap | None,
    recorded_shifts: Supply | None,
    settings: ImportSettings,
    rng: np.random.Generator,
    ledger: Ledger,
) -> Scenario:
    """The city under the realistic rules. Its provenance holds the errors on the trips that were held out."""
    # What the straight line could not use, or was told to ignore, is of no use to the network either.
    for measure, parameter in (("seconds", "speed_kmh"), ("km", "detour")):
        if ledger.basis(parameter) != "fitted":
            sample = replace(sample, **{measure: np.full(len(sample), np.nan)})
    scenario, sample = _with_travel(scenario, sample, streets, settings, rng, ledger)
    trips, held_out = sample[~sample.held_out], sample[sample.held_out]
    legs = modelled_legs(scenario, trips)
    seconds, km = (
        np.where(np.isnan(real), own, real) for real, own in zip((trips.seconds, trips.km), legs, strict=True)
    )
    scenario = replace(
        scenario,
        tariff=fit_tariff(km, seconds, trips, settings.given_tariff, ledger),
        supply=recorded_shifts or shifts_following_trips(scenario.demand, trips.hour, seconds, ledger),
    )
    scenario = replace(scenario, provenance={"held_out": held_out_errors(scenario, held_out)})
    return made_live(scenario, sample, ledger) if settings.rules == "live" else scenario


def _with_travel(
    scenario: Scenario,
    sample: Trips,
    streets: StreetMap | None,
    settings: ImportSettings,
    rng: np.random.Generator,
    ledger: Ledger,
) -> tuple[Scenario, Trips]:
    """The city with a network if one is worth having, and the sample as checked against its travel."""

    def straight(why: str) -> tuple[Scenario, Trips]:
        ledger.mark("network", "assumed", f"straight lines at one speed; {why}")
        rules = replace(REALISTIC, travel="straight")
        return replace(scenario, rules=rules), sample.checked(sample.straight_km, sample.straight_km)

    def fitted_to(trips: Trips, guess: Network) -> Scenario:
        network = fit_network(guess, trips[~trips.held_out], scenario, groupings)
        return replace(scenario, rules=REALISTIC, network=network)

    trips = sample[~sample.held_out]
    timed = int(np.isfinite(trips.seconds).sum())
    stops = settings.stops or (_STREET_STOPS if streets else min(_MOST_STOPS, timed // _TRIPS_PER_STOP))
    if streets:
        plane = Plane(*scenario.zones.origin_lat_lon or ())
        guess, groupings = network_from_streets(streets, plane, trips.ends_xy, stops, rng)
        ledger.note(f"Streets are {STREETS_CREDIT}, under the ODbL. The scenario file holds them.")
    elif timed < FEWEST_TRIPS:
        return straight("--speed-kmh is given" if settings.speed_kmh else "too few trips are timed")
    elif found := network_from_trips(trips.ends_xy, stops, rng):
        guess, groupings = found, ()
    else:
        return straight("the trips join under three places")
    # A trip round a river is odd beside the straight line, so the network is first fitted to them all.
    checked = sample.checked(*modelled_legs(city := fitted_to(sample, guess), sample))
    if checked.odd.any():
        city = fitted_to(checked, guess)
    trips, unseen = checked[~checked.held_out], checked[checked.held_out]
    errors_s = [np.nansum(abs(modelled_legs(s, unseen).seconds - unseen.seconds)) for s in (city, scenario)]
    if errors_s[0] > errors_s[1] and not streets and settings.stops is None:
        return straight("a network did no better on the held-out trips")
    links = f"{len(guess.links):,} links{' along streets' * bool(streets)}"
    if (timed := int(np.isfinite(trips.seconds).sum())) >= FEWEST_TRIPS:
        how = f"{links} and each hour's factor, from {counted(timed, trips.odd.sum())}"
        ledger.mark("network", "fitted", how)
    else:
        ledger.mark("network", "assumed", f"{links}, timed to give the speed above")
    return city, checked
