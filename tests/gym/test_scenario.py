import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from cities import random_city
from ridehail_gym import (
    Clock,
    Demand,
    Event,
    RideHailError,
    Supply,
    Zones,
    draw_day,
    load_scenario,
    save_scenario,
)
from ridehail_gym.scenario import SPLITS, TRIP, History, Replay, day_class
from ridehail_gym.scenario.flatten import flatten
from ridehail_gym.support.options import split_options

TOY = load_scenario("toy")


def replayed():
    """Six real days, of which day n has n + 1 trips."""
    trips = np.zeros(21, TRIP)
    trips["time_s"] = np.arange(21)
    history = History(np.arange(100, 106), np.ones((6, 2, 3)), tune_days=1, test_days=2)
    return replace(TOY, history=history, replay=Replay(trips, np.cumsum(np.arange(7))))


def test_the_toy_is_that_of_appendix_d1():
    day = draw_day(TOY, 0)
    requests = day.requests
    assert np.bincount(requests["origin"]).tolist() == [5000] * 3
    assert np.bincount(day.drivers["zone"]).tolist() == [300] * 3
    assert (np.diff(requests["time_s"]) >= 0).all()

    rng = np.random.default_rng(0)
    drawn = np.where(rng.random(50_000) < 0.7, rng.normal(36, 30, 50_000), rng.normal(96, 50, 50_000))
    from_c = requests[requests["origin"] == 2]
    assert stats.ks_2samp(from_c["time_s"] / 600, drawn[(drawn >= 0) & (drawn < 144)]).pvalue > 0.01
    assert stats.chisquare(np.bincount(from_c["destination"]), [1000, 1000, 3000]).pvalue > 0.01
    assert stats.kstest(from_c["origin_x"], stats.uniform(12, 3).cdf).pvalue > 0.01
    assert stats.kstest(requests["time_s"] % 600, stats.uniform(0, 600).cdf).pvalue > 0.01
    midday = requests[(requests["time_s"] >= 36_000) & (requests["time_s"] < 61_200)]
    assert stats.kstest(midday["patience_s"], stats.expon(scale=1800).cdf).pvalue > 0.01


def test_splits_share_no_day():
    assert len({draw_day(TOY, seed, split).requests.tobytes() for seed in range(3) for split in SPLITS}) == 9
    sizes = {
        split: [len(draw_day(replayed(), seed, split).requests) for seed in range(4)] for split in SPLITS
    }
    assert sizes == {"train": [1, 2, 3, 1], "tune": [4, 4, 4, 4], "test": [5, 6, 5, 6]}


def test_events_change_only_their_own_requests():
    plain = draw_day(TOY, 1)
    eventful = draw_day(replace(TOY, events=[Event(0, 3600, 7200, 50), Event(1, 0, 86_400, -70)]), 1)
    before, after = (set(day.requests.tolist()) for day in (plain, eventful))
    assert [(3600 <= time_s < 7200, origin) for time_s, origin, *_ in after - before] == [(True, 0)] * 50
    assert [origin for _, origin, *_ in before - after] == [1] * 70
    assert (np.diff(eventful.requests["time_s"]) >= 0).all()
    assert plain.drivers.tolist() == eventful.drivers.tolist()


def test_drivers_are_bootstrapped_from_entries():
    entries = [(10, 0, 1, 1), (500, 2, 13, 2)]
    drivers = draw_day(replace(TOY, supply=Supply([10, 0, 10], entries=entries)), 0).drivers
    assert (len(drivers), set(drivers.tolist())) == (20, set(entries))


def test_periods_are_shared_out_among_intervals():
    clock = Clock(interval_s=200, tick_s=10, day_s=600)
    assert clock.counts_by_interval(np.array([6, 12])) == pytest.approx([4, 6, 8])
    assert clock.means_by_interval(np.array([6, 12])) == pytest.approx([6, 9, 12])


def test_classes_of_day():
    monday = np.datetime64("2019-04-01").astype(int)
    assert [day_class(monday + offset) for offset in range(7)] == [0, 1, 1, 1, 2, 3, 3]


@pytest.mark.parametrize("scenario", [TOY, replayed(), load_scenario("toy:events=peaks"), random_city(2)])
def test_a_saved_scenario_comes_back_whole(scenario, tmp_path):
    save_scenario(scenario, tmp_path / "my city")
    loaded = load_scenario(tmp_path / "my city")
    assert (loaded.identity, loaded.name, loaded.provenance) == (
        scenario.identity,
        scenario.name,
        scenario.provenance,
    )
    assert draw_day(loaded, 1).requests.tolist() == draw_day(scenario, 1).requests.tolist()
    with pytest.raises(RideHailError, match="--overwrite"):
        save_scenario(TOY, tmp_path / "my city")
    assert [path.name for path in tmp_path.iterdir()] == ["my city"]


def test_a_version_1_file_still_opens():
    stored = load_scenario(Path(__file__).with_name("version-1.scenario"))
    assert stored.identity == replace(replayed(), events=[Event(0, 0, 600, 5)]).identity


def test_identity_follows_what_is_simulated():
    assert replace(TOY, name="other", speed_kmh=30.0).identity == TOY.identity
    changes = [
        {"tick_s": 20},
        {"scale": 2},
        {"drivers": 901},
        {"events": "peaks"},
        {"pickup_radius_km": 2},
        {},
    ]
    assert len({load_scenario("toy", **change).identity for change in changes}) == len(changes)


def test_damaged_files(tmp_path):
    path = tmp_path / "city"
    save_scenario(TOY, path)
    whole = path.read_bytes()
    for content in (
        b"",
        b"time,lat,lon\n",
        whole[: len(whole) // 2],
        whole[:3000] + b"\0" * 50 + whole[3050:],
    ):
        path.write_bytes(content)
        with pytest.raises(RideHailError, match="damaged or is not a ridehail-gym scenario"):
            load_scenario(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("scenario.json", json.dumps({"format": "ridehail-gym scenario", "version": 99}))
    with pytest.raises(RideHailError, match="Upgrade"):
        load_scenario(path)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Demand([1, 1], [[1, 1], [0, 1]]), "sum to 1"),
        (lambda: Demand([1, -1], np.eye(2)), "at least 0"),
        (lambda: Demand([1, 1], np.eye(3)), "2 × 2 zones"),
        (lambda: Demand([1e9], [[1]]), "past the limit"),
        (lambda: Zones.squares(np.zeros((401, 2)), 1), "past the limit"),
        (lambda: replace(TOY, supply=Supply([1, 1])), "covers 2 zones"),
        (lambda: replace(TOY, events=[Event(3, 0, 1, 1)]), "within the 3 zones"),
        (lambda: load_scenario("toy:scale=big"), "scale must be a number"),
        (lambda: load_scenario("toy:tick=5"), "Did you mean 'tick_s'"),
        (lambda: load_scenario(replayed(), scale=2), "replay=false"),
    ],
)
def test_bad_scenarios(build, message):
    with pytest.raises(RideHailError, match=message):
        build()


def test_a_windows_path_is_not_taken_for_options():
    assert split_options(r"C:\runs\a=1") == (r"C:\runs\a=1", {})
    assert split_options(r"C:\city:scale=2, tick-s=5") == (r"C:\city", {"scale": "2", "tick_s": "5"})


def test_no_array_of_a_scenario_can_be_changed():
    derived = [TOY.travel_s, TOY.travel_intervals, TOY.rider_drop_rates, TOY.driver_drop_rates]
    for array in [*flatten(TOY)[1].values(), *derived, TOY.zones.centres_km]:
        assert not array.flags.writeable


def test_only_a_scenario_is_saved(tmp_path):
    with pytest.raises(RideHailError, match="must be a Scenario"):
        save_scenario("toy", tmp_path / "toy")


def test_a_fleet_that_is_too_large_on_one_weekday_is_explained():
    with pytest.raises(
        RideHailError, match="304,903 drivers on the busiest weekday, from a mean of 250,000,"
    ):
        load_scenario("chicago-live:drivers=250000")
