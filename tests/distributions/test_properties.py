"""What must hold for every member of every family."""

import dataclasses
import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from igsurv.distributions import Distribution
from tests.catalogue import COMPOSITES, MEMBERS

pytestmark = pytest.mark.parametrize("dist", MEMBERS + COMPOSITES, ids=repr)
FRACTIONS = np.array([1e-9, 1e-3, 0.1, 0.5, 0.9, 0.999])


def grid(dist):
    return dist.ppf(FRACTIONS * dist.cdf(np.inf))


def test_density_cdf_and_hazard_agree(dist):
    t = grid(dist)
    for a, b in pairwise(t[1:]):
        mass = integrate.quad(lambda x: dist.pdf(np.exp(x)) * np.exp(x), np.log(a), np.log(b))[0]
        assert mass == pytest.approx(dist.cdf(b) - dist.cdf(a), rel=1e-7)
    assert_allclose(dist.cdf(t) + dist.sf(t), 1, rtol=1e-12)
    assert_allclose(dist.hazard(t), dist.pdf(t) / dist.sf(t), rtol=1e-10)
    assert_allclose(dist.cumulative_hazard(t), -np.log1p(-dist.cdf(t)), rtol=1e-9)


def test_quantiles_invert_both_tails(dist):
    p = np.r_[1e-20, FRACTIONS] * dist.cdf(np.inf)
    assert_allclose(dist.cdf(dist.ppf(p)), p, rtol=1e-8)
    q = np.array([1e-100, 1e-12, 0.2, 0.99])
    q = q[q > dist.sf(np.inf)]
    assert_allclose(dist.logsf(dist.isf(q)), np.log(q), rtol=1e-9)


def test_limits(dist):
    assert (dist.cdf(0), dist.sf(-1), dist.pdf(-1), dist.hazard(-1), dist.pdf(np.inf)) == (
        0,
        1,
        0,
        0,
        0,
    )
    assert dist.cdf(np.inf) + dist.sf(np.inf) == pytest.approx(1)
    assert dist.hazard(np.inf) == dist.hazard_limit()
    assert dist.hazard(0) == dist.pdf(0)
    assert list(dist.ppf([0, 1])) == [0, np.inf]
    assert np.isnan(dist.sf(np.nan))
    extreme = 10.0 ** np.arange(-300, 301, 20)
    for method in (dist.logpdf, dist.logcdf, dist.logsf, dist.hazard):
        assert not np.isnan(method(extreme)).any(), method
    if 0 < dist.hazard_limit() < np.inf:
        assert_allclose(dist.hazard(extreme[-14:]), dist.hazard_limit(), rtol=1e-6)
    assert (np.diff(dist.sf(extreme)) <= 1e-15).all()


def test_closed_forms_match_the_numerical_defaults(dist):
    hazards = np.array([1e-6, 0.05, 0.3])
    with np.errstate(all="ignore"):
        assert_allclose(
            dist.isf(np.exp(-hazards)),
            Distribution.inverse_cumulative_hazard(dist, hazards),
            rtol=1e-8,
        )
        for k in (-0.4, 0.3, 1, 2, 3):
            assert_allclose(
                dist.moment(k), np.exp(Distribution.log_moment(dist, k)), rtol=1e-7, err_msg=str(k)
            )
    for name in ("mean", "var", "skewness", "mode", "hazard_limit"):
        assert_allclose(
            getattr(dist, name)(), getattr(Distribution, name)(dist), rtol=2e-5, err_msg=name
        )


def test_samples_follow_the_cdf(dist):
    draws = dist.rvs(4000, random_state=1)
    failed, share = draws[np.isfinite(draws)], dist.cdf(np.inf)
    assert len(failed) / 4000 == pytest.approx(share, abs=0.03)
    assert stats.kstest(dist.cdf(failed) / share, "uniform").pvalue > 0.001
    assert np.array_equal(draws, dist.rvs(4000, random_state=1))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_declared_units_rescale_time(dist, unit):
    t = grid(dist)
    assert_allclose(dist.time_scaled(np.log(unit)).logsf(unit * t), dist.logsf(t), rtol=1e-9)


def test_parameters_broadcast(dist):
    factors = np.array([1.0, 2.0, 5.0])
    many = dist.time_scaled(np.log(factors))
    t = grid(dist)[:, None]
    assert_allclose(many.hazard(t * factors) * factors, dist.hazard(t) + 0 * factors, rtol=1e-8)
    assert_allclose(
        many.ppf(FRACTIONS[:3, None]), dist.ppf(FRACTIONS[:3, None]) * factors, rtol=1e-9
    )
    assert_allclose(many.mean(), dist.mean() * factors, rtol=1e-8)
    assert_allclose(many.mode(), dist.mode() * factors, rtol=1e-5)
    assert many.rvs((4, 3), 0).shape == (4, 3)
    assert many.skewness().shape == many.hazard_limit().shape == (3,)


def test_frozen_checked_and_picklable(dist):
    name = dataclasses.fields(dist)[0].name
    assert pickle.loads(pickle.dumps(dist)).sf(1.0) == dist.sf(1.0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(dist, name, 1.0)
    if isinstance(getattr(dist, name), float):
        with pytest.raises(ValueError, match=name):
            dataclasses.replace(dist, **{name: np.nan})
    with pytest.raises(ValueError, match="Probabilities"):
        dist.ppf(1.5)
