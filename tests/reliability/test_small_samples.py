import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import igsurv
from igsurv import MLPD, MVUE, datasets
from igsurv.distributions import InverseGaussian

BEARINGS = datasets.load_bearings().hours
THIRD = datasets.load_yang_lee_simulated().time
TRUTH = InverseGaussian(1, 1.5)


def test_predictive_hazards_found_by_direct_quadrature():
    assert_allclose(
        MLPD(BEARINGS).hazard([150, 250, 400]),
        [0.0050484002, 0.0150541816, 0.0144610131],
        rtol=1e-7,
    )
    assert_allclose(MLPD(THIRD).hazard([0.3, 1, 2.5]), [1.4535143, 2.5862191, 1.5373491], rtol=1e-7)
    assert MLPD(THIRD).mean() == np.inf


def test_a_known_mean_has_the_papers_closed_form():
    mu, n, t = 0.8, len(THIRD), np.array([0.05, 0.7, 30])
    q = n * (THIRD.mean() + mu**2 * np.mean(1 / THIRD) - 2 * mu)
    expected = (
        mu
        / np.sqrt(q)
        / special.beta(0.5, n / 2)
        * t**-1.5
        * (1 + (t - mu) ** 2 / (q * t)) ** (-(n + 1) / 2)
    )
    assert_allclose(MLPD(THIRD, mu=mu).pdf(t), expected, rtol=1e-10)
    assert MLPD(THIRD, mu=mu).mean() == pytest.approx(mu)


def test_a_known_shape_maximises_the_joint_likelihood():
    t = np.array([0.1, 0.7, 30])
    joint = [
        InverseGaussian(np.mean(both), 2).logpdf(both).sum()
        for both in (np.r_[THIRD, x] for x in t)
    ]
    assert_allclose(np.diff(MLPD(THIRD, lambda_=2).logpdf(t)), np.diff(joint))


@pytest.mark.parametrize(
    "dist",
    [
        MLPD(THIRD),
        MLPD(THIRD, mu=1),
        MLPD(THIRD[:1], lambda_=1),
        MLPD(THIRD[:2]),
        MVUE(THIRD),
        MVUE(THIRD[:4]),
    ],
    ids=repr,
)
def test_they_are_distributions(dist):
    t = dist.ppf([1e-6, 0.2, 0.7, 0.999])
    assert_allclose(dist.cdf(t), [1e-6, 0.2, 0.7, 0.999], rtol=1e-8)
    assert integrate.quad(dist.pdf, t[1], t[2])[0] == pytest.approx(0.5)
    assert_allclose(dist.hazard(t), dist.pdf(t) / dist.sf(t))
    assert (dist.cdf(0), dist.sf(np.inf), dist.pdf(-1)) == (0, 0, 0)
    assert stats.kstest(dist.rvs(200, 0), dist.cdf).pvalue > 0.01


def test_prediction_limits():
    assert_allclose(MLPD(BEARINGS).cdf(MLPD(BEARINGS).prediction_limits(0.1)), [0.05, 0.95])
    with pytest.raises(ValueError, match="alpha"):
        MLPD(BEARINGS).prediction_limits(1.5)


@pytest.mark.parametrize("phi", [0.01, 1.5, 1e4])
def test_a_huge_sample_gives_back_the_estimate(phi):
    t = InverseGaussian(1, phi).rvs(100_000, 0)
    plain = MLPD(t).estimate()
    at = plain.ppf([0.01, 0.5, 0.99])
    for dist in (MLPD(t), MLPD(t, mu=t.mean()), MLPD(t, lambda_=plain.lambda_), MVUE(t)):
        assert_allclose(dist.hazard(at), plain.hazard(at), rtol=2e-3)


def test_the_mvue_is_unbiased():
    estimates = MVUE(TRUTH.rvs((6000, 8), 0))
    t = np.array([[0.3], [1.0], [2.5]])
    for values, truth in (
        (estimates.cdf(t), TRUTH.cdf(t)),
        (estimates.pdf(t), TRUTH.pdf(t)),
        (estimates.lambda_[None], 1.5),
        (estimates.mu_[None], 1),
    ):
        assert (stats.ttest_1samp(values, truth, axis=1).pvalue > 0.005).all()
    assert MVUE(THIRD).cdf(0.5) == pytest.approx(0.41944796, rel=1e-7)


def test_exact_intervals_cover_in_samples_of_four():
    tables = np.array([igsurv.exact_intervals(t, 0.2) for t in TRUTH.rvs((1500, 4), 0)])
    covered = (tables[..., 1] < [1, 1.5]) & (tables[..., 2] > [1, 1.5])
    assert_allclose(covered.mean(axis=0), 0.8, atol=3 * np.sqrt(0.16 / 1500))


def test_a_level_is_checked_before_it_is_halved():
    with pytest.raises(ValueError, match=r"got 1\.5"):
        igsurv.failure_rates([1, 2, 3], alpha=1.5)


def test_failure_rate_bounds_are_conservative(ax):
    times = np.array([0.2, 1, 3])
    tables = [igsurv.failure_rates(t, times, 0.2) for t in TRUTH.rvs((100, 10), 0)]
    assert (
        np.mean(
            [
                ((x.lower < TRUTH.hazard(times)) & (x.upper > TRUTH.hazard(times))).all()
                for x in tables
            ]
        )
        > 0.8
    )
    table = igsurv.failure_rates(BEARINGS, ax=ax)
    assert_allclose(
        table.mle, InverseGaussian(220.48, 2708.86).hazard(table.index), rtol=1e-4, atol=1e-12
    )
    assert_allclose(ax.lines[1].get_ydata(), table.mlpd)


@pytest.mark.parametrize("estimator", [MLPD, MVUE, igsurv.exact_intervals, igsurv.failure_rates])
def test_unusable_samples_say_what_to_use(estimator):
    with pytest.raises(igsurv.DataError, match="use InverseGaussianFitter"):
        estimator([1, 2, 3, 4], event_observed=[1, 1, 1, 0])
    with pytest.raises(igsurv.DataError, match="known lambda_"):
        estimator([2, 2, 2, 2])
    with pytest.raises(igsurv.DataError, match="at least"):
        estimator([2])
    with pytest.raises(igsurv.DataError, match="position 1 is nan"):
        estimator([1, np.nan, 3, 4])
