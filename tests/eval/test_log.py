import numpy as np
import polars as pl
import pytest

from cities import random_city
from ridehail_eval import evaluate
from ridehail_gym import Patience, draw_day
from town import town

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.mark.slow
@pytest.mark.parametrize("city", [town(), *map(random_city, (0, 5, 8, 11, 12))], ids=repr)
def test_the_log_adds_up_to_the_tallies(city, tmp_path):
    results = evaluate(city, ["batch", "random"], days=2, jobs=1, out=tmp_path, log=True)
    all_requests, all_moves = (
        pl.read_parquet(tmp_path / f"{name}.parquet") for name in ("requests", "moves")
    )
    for day in results.days.to_dicts():
        requests, moves = (t.filter(policy=day["policy"], day=day["day"]) for t in (all_requests, all_moves))
        statuses = [len(requests.filter(status=status)) for status in ("completed", "abandoned", "waiting")]
        assert len(requests) == day["requests"]
        assert statuses == [day["completed"], day["abandoned"], day["still_waiting"]]
        kinds = [len(moves.filter(kind=kind)) for kind in ("pickup", "trip", "relocation")]
        assert kinds == [day["completed"], day["completed"], day["relocations"]]
        # The log works distances out from places, and the simulator adds them up as it goes.
        assert moves.filter(kind="trip")["km"].sum() == pytest.approx(day["trip_km"], rel=1e-4)
        assert moves.filter(pl.col("kind") != "trip")["km"].sum() == pytest.approx(day["empty_km"], rel=1e-4)
        rest_s = moves.select((pl.col("start_s") - pl.col("end_s").shift()).over("vehicle")).to_series()
        assert (rest_s.drop_nulls() > -0.01).all()
        fetched = moves.filter(kind="pickup").join(requests, on="request")
        assert np.allclose(fetched["km"], fetched["pickup_km"], atol=1e-4)
        assert (fetched["start_s"] >= fetched["time_s"]).all()


def test_the_reports_counts_equal_the_logs(tmp_path):
    city = town(patience=Patience(driver_s=1e12))  # nobody leaves, so the time online is known
    results = evaluate(city, "random", days=1, jobs=1, out=tmp_path, log=True)
    profile, moves = results.profiles["random"], pl.read_parquet(tmp_path / "moves.parquet")
    requests = pl.read_parquet(tmp_path / "requests.parquet")
    served = requests.filter(status="completed")

    today_s = pl.col("start_s", "end_s").clip(0, city.clock.day_s)
    hours = moves.with_columns(today_s).select("kind", hours=(pl.col("end_s") - pl.col("start_s")) / 3600)
    relocating = hours.filter(kind="relocation")["hours"].sum()
    assert profile["hours"][:2] == pytest.approx([hours["hours"].sum() - relocating, relocating], rel=1e-4)
    online_h = (city.clock.day_s - draw_day(city, 0, "test").drivers["time_s"]).sum() / 3600
    assert profile["hours"].sum() == pytest.approx(online_h, rel=0.02)

    for origin, destination, count in served.group_by("origin", "destination").len().rows():
        assert profile["completed"][origin, destination] == count
    assert profile["waits"][:5].sum() == (served["wait_s"] < 300).sum()
    gone_s = pl.coalesce("matched_s", pl.col("time_s") + pl.col("patience_s"))
    waiting = requests.filter(pl.col("time_s") < 3600, gone_s > 3600)
    assert profile["waiting"][6].tolist() == np.bincount(waiting["origin"], minlength=3).tolist()
