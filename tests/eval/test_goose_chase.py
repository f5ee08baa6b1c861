import pytest

from ridehail_eval import run_experiment


@pytest.mark.slow
def test_more_demand_completes_fewer_rides_until_prices_rise():
    summary = run_experiment("goose-chase", quick=True, jobs=1).summary
    low, high = summary.filter(policy="fcfs").to_dicts()
    assert high["completed"] < low["completed"]
    assert high["pickup_km"] > 1.3 * low["pickup_km"]
    assert summary.filter(policy="fcfs with surge")["completed"][-1] > 1.1 * high["completed"]
