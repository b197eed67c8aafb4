import numpy as np
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from igsurv.frames.outcomes import Outcomes, right_censored
from igsurv.studies.lifetimes.nonparametric import censoring_times, kaplan_meier, turnbull


def test_both_agree_with_lifelines_on_truncated_weighted_ties():
    rng = np.random.default_rng(0)
    t, failed, weight = (
        rng.integers(2, 15, 200).astype(float),
        rng.random(200) < 0.7,
        rng.integers(1, 4, 200),
    )
    entry = np.floor(t * rng.choice([0, 0.5], 200))
    seen = right_censored(t, failed, entry, weight)
    times, survival = kaplan_meier(seen)
    assert_allclose(
        survival, KaplanMeierFitter().fit(t, failed, entry=entry, weights=weight).predict(times)
    )
    _, ends, steps = turnbull(seen)
    assert_allclose(steps[np.isin(ends, times)], survival, atol=1e-6)


def test_turnbull_on_current_status_data_is_isotonic_regression():
    rng = np.random.default_rng(0)
    look = np.sort(rng.uniform(0, 2, 25))
    failed = rng.exponential(size=25) < look
    _, ends, survival = turnbull(
        Outcomes(np.where(failed, 0, look), np.where(failed, look, np.inf), 0 * look, 1 + 0 * look)
    )
    assert_allclose(
        1 - survival,
        isotonic_regression(failed.astype(float)).x[np.searchsorted(look, ends)],
        atol=2e-3,
    )


def test_a_lone_early_unit_does_not_censor_those_that_enter_after_it():
    times, entry = np.array([1.0, 3, 4, 5, 6]), np.array([0.0, 2, 2, 2, 2])
    seen = right_censored(times, np.array([0, 1, 0, 0, 1], dtype=bool), entry)
    chance = np.tile((np.arange(6)[:, None] + 0.5) / 6, 5)
    # Of the three at risk after the failure at 3, one leaves at 4, one at 5, and one never.
    assert sorted(censoring_times(seen, seen, chance)[:, 1]) == [4, 4, 5, 5, np.inf, np.inf]
