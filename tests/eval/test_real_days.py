"""What the results say of a scenario that was imported from trips."""

import numpy as np
import polars as pl
import pytest

from ridehail_eval import evaluate, run_experiment
from ridehail_gym.trips import import_trips

pytestmark = pytest.mark.filterwarnings("ignore::ridehail_gym.RideHailWarning")


def imported(days, rounded_to_s, **options):
    rng, trips = np.random.default_rng(0), 200 * days
    seconds = rng.integers(0, days * 86_400, trips) // rounded_to_s * rounded_to_s
    table = {"pickup_datetime": np.datetime64("2024-03-04", "ms") + 1000 * seconds}
    for end in ("pickup", "dropoff"):
        table[f"{end}_longitude"], table[f"{end}_latitude"] = rng.normal((-73.98, 40.75), 0.004, (trips, 2)).T
    return import_trips(pl.DataFrame(table), zones=2, drivers=30, speed_kmh=20, **options)


@pytest.mark.slow
@pytest.mark.parametrize("rounded_to_s", [60, 3600])
def test_forecasts_say_when_rounded_times_flatter_them(rounded_to_s):
    results = run_experiment("forecast", imported(36, rounded_to_s, test_days=4), quick=True)
    assert "4 real test days" in results.caption
    assert ("flatters" in str(results)) == (rounded_to_s > 600)


def test_the_table_says_when_real_days_repeat():
    city = imported(5, 1, replay=True, test_days=2)
    assert "repeat" not in str(evaluate(city, "batch", days=2, jobs=1))
    results = evaluate(city, "batch", days=4, jobs=1)
    first, second, *again = results.days["requests"]
    assert again == [first, second]
    assert "use --days 2" in str(results)
