import numpy as np
import pytest
from scipy import stats

from ridehail_eval import gain_interval, mean_interval
from ridehail_gym import RideHailError

TRIALS = 1500  # the standard error of a coverage is then 0.6 points


def test_one_seed_gives_students_interval():
    scores = np.random.default_rng(0).normal(100, 7, 9)
    assert mean_interval(scores)[1:] == pytest.approx(stats.ttest_1samp(scores, 0).confidence_interval())


def test_gain_over_a_constant_reference_is_the_paired_t_interval():
    scores, reference = np.random.default_rng(0).normal(260, 7, 9), np.full(9, 200)
    expected = np.array(stats.ttest_rel(scores, reference).confidence_interval()) / 2
    assert gain_interval(scores, reference) == pytest.approx((scores.mean() / 2 - 100, *expected))


def test_pairing_removes_what_the_days_share():
    reference = np.array([100, 200, 400, 800])
    assert gain_interval(1.1 * reference, reference) == pytest.approx((10, 10, 10))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seeds", "days", "seed_spread", "day_spread"),
    [(1, 4, 0, 20), (1, 10, 0, 0), (3, 10, 40, 5), (3, 10, 10, 20), (3, 4, 0, 0), (8, 4, 0, 40)],
)
def test_the_interval_covers_the_true_gain(seeds, days, seed_spread, day_spread):
    rng, covered = np.random.default_rng(1), 0
    for _ in range(TRIALS):
        demand = rng.normal(1000, 80, days)
        effects = rng.normal(0, seed_spread, (seeds, 1)) + rng.normal(0, day_spread, days)
        scores = 1.2 * demand + effects + rng.normal(0, 10, (seeds, days))
        _, low, high = gain_interval(scores, demand + rng.normal(0, 10, days))
        covered += low <= 20 <= high
    assert 0.93 < covered / TRIALS < 0.995


@pytest.mark.slow
@pytest.mark.parametrize("days", [7, 10, 14, 28])
def test_the_interval_covers_the_weeks_gain_when_weekdays_differ(days):
    """Weekends are busier, gain less and vary more. Blind to that, the interval covers nearly always."""
    demand, gain, noise = np.array([[800, 1000, 1200, 1300], [0.16, 0.14, 0.12, 0.1], [8, 10, 12, 15]])[
        :, [0, 1, 1, 1, 2, 3, 3]
    ]
    rng, truth, covered = np.random.default_rng(2), 100 * (demand @ gain) / demand.sum(), np.zeros(2)
    for trial in range(TRIALS):
        weekdays = (trial + np.arange(days)) % 7
        reference = rng.normal(demand[weekdays], 30)
        scores = rng.normal((1 + gain[weekdays]) * reference, noise[weekdays])
        found = gain_interval(scores, reference, weekdays=weekdays), gain_interval(scores, reference)
        covered += [low <= truth <= high for _, low, high in found]
    assert 0.93 < covered[0] / TRIALS < 0.98 < covered[1] / TRIALS


def test_a_references_training_seeds_widen_the_interval():
    rng, covered = np.random.default_rng(3), 0
    for _ in range(TRIALS):
        demand = rng.normal(1000, 80, 10)
        reference = demand + rng.normal(0, 30, (4, 1)) + rng.normal(0, 10, (4, 10))
        _, low, high = gain_interval(1.2 * demand + rng.normal(0, 10, 10), reference)
        covered += low <= 20 <= high
    assert 0.93 < covered / TRIALS < 0.98


def test_what_is_not_defined_is_none():
    assert mean_interval([5]) == (5, None, None)
    assert gain_interval([3, 4], [0, 0]) == (None, None, None)


@pytest.mark.parametrize(
    ("scores", "reference"), [([], []), ([1, np.nan], [1, 2]), ([1, 2, 3], [1]), ("a", [1])]
)
def test_bad_scores_are_refused(scores, reference):
    with pytest.raises(RideHailError):
        gain_interval(scores, reference)
