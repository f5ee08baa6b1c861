"""Patience and drivers, against a generic optimiser and known truth."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import expon

from ridehail_gym import Patience, RideHailError, draw_day
from ridehail_gym.trips import describe_scenario
from trips.records import CENTRE, MONDAY, changed, imported, records, said


def most_likely_mean(wait_s, gave_up):
    def cost(mean_s):
        return -np.where(gave_up, expon.logpdf(wait_s, scale=mean_s), expon.logsf(wait_s, scale=mean_s)).sum()

    return minimize_scalar(cost, bounds=(1, 20_000)).x


@pytest.fixture(scope="module")
def orders():
    """Riders wait 300 s on average before noon and 900 s after. A match takes 400 s."""
    trips, rng = (
        records(12_000).rename({"pickup_datetime": "request_time"}).drop("dropoff_datetime"),
        np.random.default_rng(1),
    )
    patience_s = rng.exponential(np.where(trips["request_time"].dt.hour() < 12, 300, 900)).round()
    match_s = rng.exponential(400, len(trips)).round()
    return trips.with_columns(wait_s=np.minimum(patience_s, match_s), cancelled=patience_s < match_s)


def test_rider_patience_is_the_censored_maximum_likelihood(orders):
    means_s = imported(orders).patience.rider_s
    for hour in (3, 17):
        waits = orders.filter(pl.col("request_time").dt.hour() == hour)
        assert means_s[hour] == pytest.approx(most_likely_mean(waits["wait_s"], waits["cancelled"]), rel=1e-4)
    assert (means_s[:12].mean(), means_s[12:].mean()) == pytest.approx((300, 900), rel=0.06)


def test_waits_from_times_and_cancellations_with_no_destination(orders):
    ended, cancelled = pl.col("request_time") + pl.duration(seconds="wait_s"), pl.col("cancelled")
    after_a_match = pl.when(pl.int_range(pl.len()) % 10 == 0).then(ended + timedelta(minutes=2))
    by_times = orders.with_columns(
        pl.when(~cancelled).then(pl.col("dropoff_latitude", "dropoff_longitude")).otherwise(0.0).name.keep(),
        accepted_at=pl.when(~cancelled).then(ended),
        cancelled_at=pl.when(cancelled).then(ended).otherwise(after_a_match),
    ).drop("wait_s", "cancelled")
    by_status = orders.with_columns(
        status=pl.when(cancelled).then(pl.lit("Canceled")).otherwise(pl.lit("done"))
    )
    expected = imported(orders).patience.rider_s
    for source in (by_times, by_status.drop("cancelled")):
        scenario = imported(source)
        assert scenario.patience.rider_s == pytest.approx(expected)
        assert scenario.provenance["trips_valid"] == len(orders)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [
        ("cancelled", "WAHR", "FALSCH"),
        ("cancelled", "Cancelled", None),
        ("cancelled", 1, 0),
        ("status", "cancelled_by_rider", "not_cancelled"),
    ],
)
def test_spellings_of_cancelled(column, yes, no, orders):
    spelled = pl.when("cancelled").then(pl.lit(yes)).otherwise(pl.lit(no))
    source = orders.select(pl.exclude("cancelled"), spelled.alias(column))
    assert imported(source).identity == imported(orders).identity


def test_unknown_values_of_cancelled_are_reported(orders):
    with pytest.raises(RideHailError, match=r"'cancelled' cannot be read as true or false.*maybe"):
        imported(orders.with_columns(cancelled=pl.when("cancelled").then(pl.lit("maybe"))))
    assert "such as 'maybe'" in said(
        imported(changed(orders.cast(pl.String), [5], cancelled=pl.lit("maybe")))
    )


@pytest.mark.slow
@pytest.mark.parametrize("none", ["1970-01-01 00:00:00", "2019-04-14 12:00:00", "9999-12-31 00:00:00", "0"])
def test_a_placeholder_is_no_cancellation_and_no_match(none, orders):
    ended = (pl.col("request_time") + pl.duration(seconds="wait_s")).dt.to_string("%F %T")
    source = orders.with_columns(
        cancel_time=pl.when("cancelled").then(ended).otherwise(pl.lit(none)),
        match_time=pl.when("cancelled").then(pl.lit(none)).otherwise(ended),
    )
    assert imported(source.drop("cancelled", "wait_s")).identity == imported(orders).identity


def test_a_bare_date_of_cancelling_counts(orders):
    source = orders.with_columns(cancel_date=pl.when("cancelled").then(pl.col("request_time").dt.date()))
    assert imported(source.drop("cancelled")).identity == imported(orders).identity


def test_a_named_status_or_time_beats_a_guessed_flag(orders):
    source = orders.with_columns(outcome=pl.when("cancelled").then(pl.lit("cancelled")), cancelled=False)
    assert imported(source, columns={"status": "outcome"}).identity == imported(orders).identity
    ended = pl.col("request_time") + pl.duration(seconds="wait_s")
    source = orders.with_columns(left=pl.when("cancelled").then(ended), cancelled=False)
    assert imported(source, columns={"cancel_time": "left"}).identity == imported(orders).identity


def test_waits_with_no_cancellation_leave_patience_assumed(orders):
    scenario = imported(orders.filter(~pl.col("cancelled")))
    assert (scenario.patience.rider_s == Patience().rider_s).all()
    assert describe_scenario(scenario)["parameters"]["rider_patience"]["basis"] == "assumed"


def shifts(drivers, first_hour, trips, trip_min, gap_min):
    """A week in which each driver starts at the same time each day, and works evenly."""
    rows = [
        (
            f"{first_hour}-{driver}",
            MONDAY + timedelta(day, driver + 1, hours=first_hour, minutes=trip * (trip_min + gap_min)),
        )
        for day in range(7)
        for driver in range(drivers)
        for trip in range(trips)
    ]
    ids, starts = map(pl.Series, zip(*rows, strict=True))
    return records(len(rows)).with_columns(
        driver_id=ids, pickup_datetime=starts, dropoff_datetime=starts + timedelta(minutes=trip_min)
    )


def test_entries_are_the_first_pickups_of_loyal_drivers():
    loyal, seldom_online, seldom_occupied = (
        shifts(6, 7, 12, 15, 10),
        shifts(6, 12, 4, 15, 10),
        shifts(6, 15, 8, 5, 45),
    )
    scenario = imported(
        pl.concat([loyal, seldom_online, seldom_occupied]), zones=400, drivers=500, test_days=0
    )
    assert sorted(scenario.supply.entries[:, 0]) == sorted([7 * 3600 + driver + 1 for driver in range(6)] * 7)
    assert "6 loyal drivers, of 18" in describe_scenario(scenario)["parameters"]["driver_entries"]["how"]
    first = scenario.replay.trips[scenario.replay.trips["time_s"] < 7 * 3600 + 60]
    drivers = draw_day(scenario, 0).drivers
    assert len(drivers) == 500
    assert set(drivers["x"]) == set(first["origin_x"])
    assert scenario.expected_drivers()[42].sum() == pytest.approx(500)
    assert "0 of 6 drivers are loyal" in said(imported(seldom_online))


def test_a_night_shift_enters_in_the_evening_and_again_at_midnight():
    scenario = imported(shifts(4, 21, 12, 15, 10), zones=400, until="2019-04-21")
    assert set(scenario.supply.entries[:, 0] // 3600) == {0, 21}


@pytest.fixture(scope="module")
def log():
    """Drivers start at 06:00 and give up after 1,500 s on average. A match takes 100 s, and a trip 600 s."""
    rng, rows, spells = np.random.default_rng(2), [], []
    for driver in range(400):
        now_s, place = 6 * 3600 + driver, CENTRE + rng.normal(0, 0.002, 2)
        events, waits = [], []
        while not waits or not waits[-1][2]:
            patience_s, match_s = np.ceil(rng.exponential([1500, 100])) + 1
            wait_s = min(patience_s, match_s)
            waits.append((now_s // 3600, wait_s, patience_s < match_s))
            events += [
                (now_s, "Vacant"),
                (now_s + 1, "Vacant"),
                (now_s + wait_s, "OFFLINE" if waits[-1][2] else "on_trip"),
            ]
            now_s += wait_s + 600
        if events[-1][0] - events[0][0] < 12 * 3600:
            spells += waits if events[-1][0] - events[0][0] >= 60_000 / 7 else []
            rows += [
                (driver, MONDAY + timedelta(seconds=float(time_s)), state, *place) for time_s, state in events
            ]
    table = pl.DataFrame(rows, ["driver", "timestamp", "state", "lat", "lng"], orient="row")
    return table.sample(fraction=1, shuffle=True, seed=0), np.array(spells)


def test_a_status_log_gives_entries_and_driver_patience(log):
    table, spells = log
    scenario = imported(records(1000), driver_log=table)
    assert len(scenario.supply.entries) == spells[:, 2].sum()
    assert set(scenario.supply.entries[:, 0] // 3600) == {6}
    at_nine = spells[spells[:, 0] == 9]
    assert scenario.patience.driver_s[9] == pytest.approx(most_likely_mean(*at_nine.T[1:]), rel=1e-4)
    assert scenario.patience.driver_s[2] == pytest.approx(most_likely_mean(*spells.T[1:]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "options"),
    [
        (-1, {"since": "2019-04-15"}),
        (2, {"until": "2019-04-16"}),
        (1, {"test_days": 1}),
        (5, {"test_days": 1}),
    ],
)
def test_a_log_is_cut_to_the_dates_that_are_fitted_on(day, options, log):
    trips, table = records(1000, days=2), log[0]
    other = table.with_columns(pl.col("timestamp") + timedelta(days=day, hours=2))
    whole = imported(trips, driver_log=pl.concat([table, other]), **options)
    assert whole.identity == imported(trips, driver_log=table, **options).identity
    assert "log is not used" in said(imported(trips, driver_log=other, **options))


def test_a_log_that_cannot_be_used_gets_its_cause(log):
    for table, message in [
        (log[0].drop("state"), "log_status=NAME"),
        (log[0].drop("lat"), "log_lat=NAME"),
        (log[0].clear(), "no row with a driver"),
        (log[0].with_columns(state=pl.lit("")), "no row with a driver"),
        (log[0].with_columns(state=2), "offline, vacant or occupied, such as '2'"),
    ]:
        with pytest.raises(RideHailError, match=message):
            imported(records(), driver_log=table)
