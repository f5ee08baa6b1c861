"""The planner's charging."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from mma_baseline.charging import ChargingPlan
from ridehail_eval import evaluate
from ridehail_gym import load_scenario


@pytest.mark.parametrize("what_is_dear", ["time", "electricity"])
def test_the_plan_tops_up_before_a_dear_spell_and_not_in_it(what_is_dear):
    city, is_dear = load_scenario("nyc-electric:scale=0.1"), np.isin(np.arange(144) // 6, (8, 9))
    falls = np.where(is_dear & (what_is_dear == "time"), 50.0, 0.1)
    prices = np.where(is_dear & (what_is_dear == "electricity"), 10.0, 0.1)
    city = replace(city, charging=replace(city.charging, kwh_prices=prices))
    plan = ChargingPlan(city, 4, np.outer(falls[::-1].cumsum()[::-1], np.ones(len(city.zones))))
    before, during = (
        plan.outputs({"clock": np.array([6 * hour]), "fleet_charge": np.array([0.65])})["charge_below"]
        for hour in (6, 8)
    )
    assert (before > 0.5).all()
    assert (during == -1).all()


@pytest.mark.slow
def test_it_is_compared_with_and_without_batteries_and_logged(tmp_path):
    city = "generated-v1:zones=16,scale=0.2,start=07:00,end=11:00"
    for resumed in (0, 4):
        cities, out = [city, f"{city},electric=true,plugs_per_vehicle=0.2"], tmp_path / "out"
        results = evaluate(cities, ["batch", "mma-priced"], days=1, jobs=1, log=True, out=out)
        assert results.resumed_days == resumed
    logged = pl.read_parquet(out / "charges.parquet").filter(policy="mma-priced")
    plain, electric = results.days.filter(policy="mma-priced")["charged_kwh"]
    assert plain is None
    assert logged["kwh"].sum() == pytest.approx(electric)
    assert electric > 0
