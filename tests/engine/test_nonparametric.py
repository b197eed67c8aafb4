import numpy as np
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from igsurv.frames.outcomes import Outcomes, right_censored
from igsurv.inference.nonparametric import kaplan_meier, turnbull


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
