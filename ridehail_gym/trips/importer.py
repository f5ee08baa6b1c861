"""From trip records to a scenario, in three passes that each hold one batch of rows in memory."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import polars as pl

from ridehail_gym.scenario import Patience, Scenario, Supply
from ridehail_gym.scenario.rules import REALISTIC_RIDER_PATIENCE_S
from ridehail_gym.support.options import check_option_names
from ridehail_gym.trips.cleaning.calendar import Calendar, iso_date
from ridehail_gym.trips.cleaning.intake import Intake, no_trips
from ridehail_gym.trips.fitting.demand import DemandFit
from ridehail_gym.trips.fitting.drivers import DriverFit
from ridehail_gym.trips.fitting.fleet_size import Progress, with_fleet
from ridehail_gym.trips.fitting.patience import PatienceFit
from ridehail_gym.trips.fitting.real_days import RealDays
from ridehail_gym.trips.fitting.realistic import made_realistic
from ridehail_gym.trips.fitting.sample import TripSample
from ridehail_gym.trips.fitting.straight_line import speed_and_detour
from ridehail_gym.trips.hexagons import ZoneBuilder, busiest_cells
from ridehail_gym.trips.ledger import OUTSIDE_ZONES, Ledger
from ridehail_gym.trips.plausibility import (
    warn_of_thin_data,
    warn_of_unlikely_results,
    warn_of_unused_options,
)
from ridehail_gym.trips.reading.trip_rows import ENDS
from ridehail_gym.trips.settings import ImportSettings
from ridehail_gym.trips.spool import Spool, ahead
from ridehail_gym.trips.streets.coverage import Coverage
from ridehail_gym.trips.summary import parameter_values


def import_trips(sources: Any, *, progress: Progress = None, **options: Any) -> Scenario:
    """Fit a scenario to trips, as the paper does for its city (§4.1, §6.2, D.2).

    Args:
        sources: A file, a folder, a pandas or polars frame, or a list of them.
        progress: Is told the rounds done and the rounds in all, while a live city's cruising is fitted.
        **options: The options of `ridehail import`, with underscores. None stands for an option's default.
            docs/your-city.md and `ridehail import --help` explain each.

            - The scenario: `rules` (`"paper"`, `"realistic"` or `"live"`), `zones`, `resolution`, `requests`,
              `drivers`, `completion`, `replay`, `test_days`, `tune_days`, `speed_kmh`, `detour`, `seed`,
              `name` and `credit`.
            - Under realistic or live rules: `roads`, `stops`, `base_fare`, `fare_per_km`, `fare_per_min` and
              `cost_per_km`.
            - Columns: `columns` maps roles to names, as in `{"pickup_time": "begun"}`, and `statuses` maps
              values to `"served"`, `"cancelled"` or `"unserved"`. Also `header` and `pickups_only`.
            - Rows: `where` (such as `"company=a,b"`, or a list of such texts), `since` and `until`.
            - Places and drivers: `crs`, `zone_map` and `driver_log`. The last two may be frames.
            - Spelling: `timezone`, `utc`, `clock`, `nearest_minutes`, `date_order`, `decimal` and `encoding`.

    Returns:
        The scenario, which is not saved. Nothing in it is fitted on the test days. `describe_scenario`
        tells what became of each row and where each parameter came from.

    Raises:
        RideHailError: If an option or a file cannot be used. The message names the cause and the fix.

    Warns:
        RideHailWarning: If many rows are dropped, or a result is in doubt.
    """
    check_option_names(options, [field.name for field in fields(ImportSettings)], "import")
    given = {option: value for option, value in options.items() if value is not None}
    settings, ledger = ImportSettings(**given), Ledger()
    rng = np.random.default_rng(settings.seed)
    roads = None if settings.roads is None else Coverage(settings.roads, ledger)
    intake = Intake(sources, settings, rng, ledger)
    scenario = _fit(intake, roads, settings, rng, ledger)
    warn_of_unused_options(settings, ledger)
    warn_of_thin_data(len(scenario.zones), settings, ledger)
    warn_of_unlikely_results(scenario, ledger)
    scenario = with_fleet(scenario, settings, ledger, progress)
    origin = {"credit": settings.credit, "sources": intake.sources, "days": _days(intake.calendar)}
    provenance = (
        origin | ledger.provenance() | {"imported_values": parameter_values(scenario), **scenario.provenance}
    )
    return replace(scenario, name=settings.name, provenance=provenance)


def _fit(
    intake: Intake, roads: Coverage | None, settings: ImportSettings, rng: np.random.Generator, ledger: Ledger
) -> Scenario:
    calendar, valid, riders = intake.calendar, Spool(), PatienceFit()
    is_fitted = pl.col("day") < len(calendar.fitted_dates)
    flows = pl.DataFrame(schema=dict.fromkeys([*ENDS, "trips"], pl.Int64))
    for trips in ahead(roads.covered(intake.trips()) if roads else intake.trips()):
        valid.add(trips.drop("wait_s", "gave_up"))
        riders.add(fitted := trips.filter(is_fitted))
        counted = fitted.group_by(*ENDS).agg(trips=pl.len().cast(pl.Int64))
        flows = pl.concat([flows, counted]).group_by(*ENDS).sum()
    if flows.is_empty():
        raise no_trips(ledger)
    cells, trips_within = busiest_cells(flows, settings.zones, ledger)
    ledger.mark("zones", "fitted", f"the H3 cells of resolution {settings.resolution} with most pick-ups")

    zones, demand = ZoneBuilder(cells), DemandFit(calendar, len(cells), ledger.has_weekdays)
    real_days = RealDays(calendar, len(cells), trips_within / calendar.days_fitted, settings, ledger)
    drivers = DriverFit(intake.drivers_source)
    sample = TripSample(rng.spawn(1)[0])
    for trips in ahead(_located(trips, zones) for trips in valid.drain()):
        if intake.drivers_source == "trips" and trips["driver"].count():
            drivers.add_trips(trips.filter(is_fitted))
        trips = ledger.drop(trips, {OUTSIDE_ZONES: pl.any_horizontal(pl.col(*ENDS).is_null())})
        trips = _borrow_destinations(trips, rng)
        real_days.add(trips, rng)
        sample.add(fitted := trips.filter(is_fitted))
        demand.add(fitted)
        for end in ENDS:
            zones.add(fitted[end], fitted[f"{end}_x"], fitted[f"{end}_y"])
    for events in intake.driver_log():
        drivers.add(events.with_columns(zones.locate(events, "cell", "", "zone")))

    model = demand.demand(settings.requests, ledger)
    if settings.pickups_only:
        ledger.mark("destinations", "assumed", "each trip ends where another of that day starts")
    speed_kmh, detour = speed_and_detour(sample.totals, sampled := sample.trips(ledger), settings, ledger)
    rider_s = REALISTIC_RIDER_PATIENCE_S if settings.is_realistic else None
    supply = (drivers.shifts if settings.is_realistic else drivers.supply)(model, rng, ledger)
    scenario = Scenario(
        zones=zones.build(),
        demand=model,
        detour=detour,
        speed_kmh=speed_kmh,
        supply=supply or Supply(np.ones(len(cells))),  # until the busy vehicles are known
        patience=Patience(
            riders.means_s("rider", Patience().rider_s, ledger, rider_s),
            drivers.patience.means_s("driver", Patience().driver_s, ledger),
        ),
        history=real_days.history(),
        replay=real_days.replay(),
    )
    if not settings.is_realistic:
        return scenario
    streets = roads.streets if roads else None
    return made_realistic(scenario, sampled, streets, supply, settings, rng, ledger)


def _located(trips: pl.DataFrame, zones: ZoneBuilder) -> pl.DataFrame:
    for end in ENDS:
        trips = trips.with_columns(zones.locate(trips, end, f"{end}_", end)).drop(f"{end}_lat", f"{end}_lon")
    return trips


def _borrow_destinations(trips: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """Deal out the origins of the trips that lack a destination among them, day by day."""
    lacking = np.flatnonzero(trips["lacks_destination"].to_numpy())
    if not len(lacking):
        return trips
    day, lender = trips["day"].to_numpy()[lacking], np.arange(len(trips))
    lender[lacking[np.argsort(day, kind="stable")]] = lacking[np.argsort(day + rng.random(len(day)))]
    return trips.with_columns(pl.col("destination", "destination_x", "destination_y").gather(lender))


def _days(calendar: Calendar) -> dict[str, Any]:
    held_out = {"tune": calendar.tune_days, "test": calendar.test_days}
    span = {"first": iso_date(calendar.dates[0]), "last": iso_date(calendar.dates[-1])}
    return span | {"train": len(calendar.dates) - sum(held_out.values())} | held_out
