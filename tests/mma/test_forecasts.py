from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

from cities import random_city
from mma_baseline import MMA, LassoForecaster, MMASettings, score_forecasts
from mma_baseline.forecasting.forecasters import MeanForecaster
from ridehail_gym import Clock, Demand, RideHailError, RideHailWarning, Simulator, Supply, Zones, draw_day
from ridehail_gym.envs.controls.guidance import GuidanceControl
from ridehail_gym.scenario import History

FIRST_DATE, INTERVALS = 19_000, 24


def city_with(days, test_days=7):
    """Two zones whose level differs from day to day, so that only today's counts can tell it."""
    rng = np.random.default_rng(0)
    shape = 30 * (1.2 + np.sin(np.arange(INTERVALS) / 4))[:, None] * [1, 2]
    counts = rng.poisson(shape * rng.uniform(0.5, 1.5, (days, 1, 1)))
    return random_city(
        0,
        zones=Zones.squares([(0, 0), (2, 0)], 2),
        demand=Demand(shape, np.full((2, 2), 0.5)),
        supply=Supply(shape / 10),
        clock=Clock(3600, 600),
        history=History(FIRST_DATE + np.arange(days), counts, test_days=test_days),
    )


def observation_at(city, day, intervals):
    simulator = Simulator(city, day)
    for _ in range(intervals):
        simulator.step()
    return GuidanceControl(city).observe(simulator)


def test_the_models_have_the_papers_features_and_take_any_regressor():
    widths = []

    class Spy(DummyRegressor):
        def fit(self, inputs, outputs):
            widths.append(inputs.shape[1])
            return super().fit(inputs, outputs)

    city = city_with(49)
    forecaster = LassoForecaster(city, 3, Spy(strategy="constant", constant=7))
    assert widths == [34] * 3 + [13] * 3
    assert (np.array(forecaster.forecast(observation_at(city, draw_day(city, 0), 5), 3)) == 7).all()
    with pytest.raises(RideHailError, match="scikit-learn regressor"):
        LassoForecaster(city, 3, "ridge")


@pytest.mark.slow
def test_no_forecast_changes_when_the_future_does():
    city, now = city_with(49), 10
    today = replace(draw_day(city, 0), date=FIRST_DATE + 44)

    def forecast(history_from=49, requests_from_s=np.inf):
        counts = city.history.requests.copy()
        counts[history_from:] *= 3
        changed = replace(city, history=replace(city.history, requests=counts))
        day = replace(today, requests=today.requests[today.requests["time_s"] < requests_from_s])
        return np.array(LassoForecaster(changed, 3).forecast(observation_at(changed, day, now), 3))

    base = forecast()
    assert np.array_equal(forecast(history_from=44, requests_from_s=now * 3600), base)
    assert not np.allclose(forecast(requests_from_s=(now - 1) * 3600), base)
    assert not np.allclose(forecast(history_from=37), base)


@pytest.mark.slow
@pytest.mark.parametrize("index", [0, 1, 6])
def test_lasso_forecasts_the_first_week_which_has_no_earlier_one(index):
    city, dates = city_with(35), FIRST_DATE + np.arange(35)
    weekend = (dates + 3) % 7 >= 5
    counts = np.random.default_rng(0).poisson(city.demand.rates[0] * np.where(weekend, 3, 1)[:, None, None])
    city = replace(city, history=replace(city.history, requests=counts))
    observation = observation_at(city, replace(draw_day(city, 0), date=dates[index]), 12)
    observation["recent_requests"] = counts[index, 6:12]
    forecast = LassoForecaster(city, 9).forecast(observation, 9)
    assert forecast.requests.sum() == pytest.approx(counts[index, 12:21].sum(), rel=0.15)


def test_lasso_beats_last_week_and_the_mean_when_days_differ():
    scores = score_forecasts(city_with(56), horizon=2).filter(pl.col("series") == "demand")
    for _, step in scores.group_by("horizon"):
        assert step.sort("r2")["method"][-1] == step.sort("error_rate")["method"][0] == "lasso"


def test_the_scores_of_last_week_follow_their_definitions():
    city = city_with(49)
    truth, forecast = city.history.requests[-7:], city.history.requests[-14:-7]
    row = score_forecasts(city, 1, Ridge()).filter(series="demand", method="last week").row(0, named=True)
    assert row["error_rate"] == pytest.approx(np.abs(truth - forecast).sum() / truth.sum())
    assert row["r2"] == pytest.approx(1 - np.mean((truth - forecast) ** 2) / truth.var(), abs=1e-5)


def test_lasso_is_the_default_from_five_real_weeks():
    assert isinstance(MMA(city_with(35), MMASettings(horizon=2)).forecaster, LassoForecaster)
    with pytest.warns(RideHailWarning, match="historical mean"):
        assert isinstance(MMA(city_with(34)).forecaster, MeanForecaster)


@pytest.mark.parametrize("days", [0, 3])
def test_lasso_learns_from_simulated_weeks_without_real_ones(days):
    city = city_with(days, test_days=0) if days else replace(city_with(7), history=None)
    day = draw_day(city, 0)
    forecaster = MMA(city, MMASettings(forecast="lasso", horizon=2)).forecaster
    forecast = forecaster.forecast(observation_at(city, day, 6), 2)
    assert forecast.requests == pytest.approx(city.expected_requests(day.date)[6:8], rel=0.25)
