"""Shared rides by fleet and seats, beside the figures of Alonso-Mora, Samaranayake, Wallar, Frazzoli and Rus
(2017), "On-demand high-capacity ride-sharing via dynamic trip-vehicle assignment", PNAS 114 (3).
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from ridehail_eval.experiments.study import Study
from ridehail_eval.playing.days import Days
from ridehail_eval.report import Picture, curves, publish
from ridehail_eval.tables.results import Column, Results
from ridehail_gym import Patience, RideHailError, Rules, Scenario, Supply, draw_day
from ridehail_gym.support.options import with_options

_FLEETS, _SEATS = (1000, 2000, 3000), (1, 2, 4, 10)
_QUICK = ((2000,), (4,))
_POLICY = "rebalance"
_TICK_S = 30
_FOR_EVER_S = 1e9
_THEIR_SERVED_PCT = {(3000, 2): 94.0, (3000, 4): 98.0, (2000, 10): 98.0}
_COLUMNS = {
    "vehicles": Column("Vehicles", "{:,}"),
    "seats": Column("Seats"),
    "policy": Column("Policy"),
    "completion_pct": Column("Served", "{:.1f}%"),
    "paper_pct": Column("Served in\ntheir paper", "{:.0f}%"),
    "pickup_wait_s": Column("Wait", "{:,.0f} s"),
    "detour_s": Column("Detour", "{:,.0f} s"),
    "shared_pct": Column("Shared\nrides", "{:.0f}%"),
}
_NOTES = (
    "Vehicles work all day and obey, drives take their expected times, riders wait out their limit, and each "
    "request takes one seat.",
    "Alonso-Mora et al. played a week of Manhattan's yellow cabs of May 2013, about 3 million rides. Their "
    "integer program can give a vehicle several riders at once, and reassigns riders until the pick-up. Here "
    "each tick gives a vehicle at most one new rider, for good.",
    "Their 98% is from the paper's summary, with a mean wait of 2.8 minutes and a mean delay of 3.5. The "
    "94% is from MIT's announcement of the paper, which gives 95% for 2,000 vehicles of ten seats.",
)
_STOP_NOTES = {
    True: "Each leg has the fixed time that was fitted to the trips, so each further stop costs that time.",
    False: "Stops take no time. The fixed time that was fitted to each trip is spread over the links, which "
    "keeps the mean trip as long. sharing:stop_time=true charges it at every stop, as other scenarios do.",
}


@dataclass(frozen=True)
class SharingOptions:
    max_wait_s: float = 420.0
    max_delay_s: float = 840.0
    vehicles_tried: int = 64
    stop_time: bool = (
        False  # whether each leg keeps the network's fixed time, which their model does not have
    )


def run(study: Study) -> Results:
    options = with_options(SharingOptions(), study.options, study.name)
    if study.scenario.network is None:
        raise RideHailError(
            "The sharing experiment needs a city with a network. Give --scenario a day of Manhattan's trips "
            "that was imported with --rules realistic --replay --roads, or try it on nyc-realistic."
        )
    fleets, seats = _QUICK if study.quick else (_FLEETS, _SEATS)
    sizes = {f"{fleet} × {each}": (fleet, each) for fleet in fleets for each in seats}
    study = replace(study, days=_real_days(study))
    given = study.scenario if options.stop_time else without_stop_time(study.scenario)
    cities = {name: all_day_fleet(given, *size, options) for name, size in sizes.items()}
    caption = (
        f"{study.title}: {study.days}, with waits of at most {options.max_wait_s:g} s and delays of at most "
        f"{options.max_delay_s:g} s"
    )
    folder, results = study.compare("fleet", cities, {_POLICY: _POLICY}, caption, reference=_POLICY)
    rows = [(name, *size, _THEIR_SERVED_PCT.get(size)) for name, size in sizes.items()]
    schema = {"fleet": str, "vehicles": int, "seats": int, "paper_pct": float}
    summary = results.summary.join(pl.DataFrame(rows, schema, orient="row"), "fleet", maintain_order="left")
    results = replace(
        results,
        summary=summary,
        columns=_COLUMNS,
        market={},
        notes=(*_NOTES, _STOP_NOTES[options.stop_time], *results.notes),
    )
    served = summary.filter(policy=_POLICY).pivot("seats", index="vehicles", values="completion_pct")
    lines = {"Served (%)": {f"{each} seat{'s' * (each > 1)}": str(each) for each in seats}}
    picture = Picture("Requests served", f"Under {_POLICY}.", partial(curves, served, "vehicles", lines))
    return publish(folder, "Shared rides by fleet and seats", results, [picture])


def _real_days(study: Study) -> Days:
    """Each real day at most once. Records of a single day have no test days, so theirs are training days."""
    for split in ("test", "train"):
        if real := len(study.scenario.real_days(split)):
            return replace(study.days, count=min(study.days.count, real), split=split)
    return study.days


def all_day_fleet(scenario: Scenario, vehicles: int, seats: int, options: SharingOptions) -> Scenario:
    """The city under their assumptions. Vehicles start at midnight, spread as the day's requests are."""
    rates, requests = np.zeros_like(scenario.supply.rates), scenario.expected_requests(0).sum(0)
    rates[0] = vehicles * requests / requests.sum()
    rules = Rules(
        travel="network",
        matching="city",
        drivers_leave="shift-end",
        en_route=True,
        seats=max(2, seats),
        max_wait_s=options.max_wait_s,
        max_delay_s=options.max_delay_s,
        vehicles_tried=options.vehicles_tried,
    )
    return replace(
        scenario,
        rules=rules,
        supply=Supply(rates),
        patience=Patience(_FOR_EVER_S, scenario.patience.driver_s),  # type: ignore[arg-type]
        clock=replace(scenario.clock, tick_s=_TICK_S),
        surprises=None,
        # One seat is played as two with parties of two, so that its riders get the same promises.
        party_shares=(1.0,) if seats > 1 else (0.0, 1.0),
    )


def without_stop_time(scenario: Scenario) -> Scenario:
    """With no fixed time for a leg, and links so much slower that the mean trip takes as long."""
    network, requests = scenario.network, draw_day(scenario, 0).requests
    assert network is not None
    ends = (
        np.column_stack([requests[f"{end}_x"], requests[f"{end}_y"]]) for end in ("origin", "destination")
    )
    mean_s = network.legs(next(ends), next(ends), 1.0).seconds.mean()
    link_s = network.link_s * mean_s / (mean_s - network.start_s)
    return replace(scenario, network=replace(network, start_s=0.0, link_s=link_s))
