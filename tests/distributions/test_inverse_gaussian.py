import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from igsurv.distributions import FirstPassage, InverseGaussian


def exact(distance, drift, t):
    """The textbook density, CDF and survival."""
    a, v, t = map(mp.mpf, (distance, drift, t))
    mirror = mp.exp(2 * a * v) * mp.ncdf(-(v * t + a) / mp.sqrt(t))
    z = (v * t - a) / mp.sqrt(t)
    return a * mp.npdf(z) / t**1.5, mp.ncdf(z) + mirror, mp.ncdf(-z) - mirror


@pytest.mark.parametrize("distance", [1e-4, 0.3, 4.0, 1e3])
@pytest.mark.parametrize("drift", [-3.0, -1e-7, 0.0, 1e-7, 0.5, 1e3])
def test_far_tails(distance, drift):
    dists = [FirstPassage(distance, drift)]
    if drift >= 0:
        dists.append(InverseGaussian(distance / drift if drift else np.inf, distance**2))
    with mp.workdps(80):
        for t in (1e-9, 1e-3, 0.7, 1.001, 30.0, 1e9):
            f, cdf, sf = exact(distance, drift, t)
            logs = [
                mp.log(f),
                mp.log(cdf) if cdf < 0.5 else mp.log1p(-sf),
                mp.log(sf) if sf < 0.5 else mp.log1p(-cdf),
            ]
            for dist in dists:
                got = [dist.logpdf(t), dist.logcdf(t), dist.logsf(t), dist.hazard(t)]
                assert_allclose(got, [float(x) for x in (*logs, f / sf)], rtol=1e-9, atol=1e-300)


def test_moments_follow_tweedie():
    mu, lam = 2.0, 3.0
    dist = InverseGaussian(mu, lam)
    assert dist.moment(3) == pytest.approx(mu**3 + 3 * mu**4 / lam + 3 * mu**5 / lam**2)
    assert dist.moment(-1) == pytest.approx(1 / mu + 1 / lam)
    assert dist.moment(-2) == pytest.approx(dist.moment(3) / mu**5)
    assert InverseGaussian(1, 1e12).moment(2) == pytest.approx(1 + 1e-12, rel=1e-15)


def test_zero_drift_is_the_levy_law():
    dist, levy = InverseGaussian(np.inf, 3.0), stats.levy(scale=3.0)
    assert_allclose(dist.ppf([0.01, 0.5, 0.999]), levy.ppf([0.01, 0.5, 0.999]), rtol=1e-10)
    assert (dist.mean(), dist.var(), dist.moment(0.5), dist.mode()) == (np.inf, np.inf, np.inf, 1.0)
    assert dist.moment(-1) == pytest.approx(1 / 3)
    assert stats.kstest(dist.rvs(2000, 0), levy.cdf).pvalue > 0.01


@pytest.mark.parametrize("phi", [1e-3, 1.0, 10.0, 140.0, 1e3])
def test_the_hazard_peaks_where_it_equals_the_slope_of_the_log_density(phi):
    peak = InverseGaussian(1.0, phi).hazard_peak()

    def gap(t):
        f, _, sf = exact(mp.sqrt(phi), mp.sqrt(phi), t)
        return (f / sf - 1.5 / t - mp.mpf(phi) / 2 * (1 - t**-2)) * t**3

    with mp.workdps(60):
        assert peak == pytest.approx(float(mp.findroot(gap, (peak * 0.99, peak * 1.01))), rel=1e-8)


def test_fisher_information_is_the_variance_of_the_score():
    mu, lam = 2.0, 3.0
    t = InverseGaussian(mu, lam).rvs(400_000, 0)
    score = [lam * (t - mu) / mu**3, 0.5 / lam - (t - mu) ** 2 / (2 * mu**2 * t)]
    assert_allclose(
        InverseGaussian(mu, lam).fisher_information(), np.cov(score), rtol=0.02, atol=1e-3
    )


def test_from_wiener_on_either_side_of_the_threshold():
    expected = InverseGaussian(16 / 10, 16**2 / 20**2).sf(0.7)
    assert FirstPassage.from_wiener(10, -6, 10, 20).sf(0.7) == pytest.approx(expected)
    assert FirstPassage.from_wiener(-10, 6, -10, 20).sf(0.7) == pytest.approx(expected)
    assert FirstPassage.from_wiener(2, 0, -1, 2).never_fails() == pytest.approx(1 - np.exp(-1))
