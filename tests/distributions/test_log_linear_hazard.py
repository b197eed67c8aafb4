"""The Gompertz whose hazard may fall."""

import mpmath
import numpy as np
import pytest
from autograd import grad

import igsurv
from igsurv import distributions as d
from igsurv.fitters.catalogue import fitter_for
from igsurv.special.elementary import log_exprel
from tests.catalogue import simulate


@pytest.mark.parametrize("shape", [-40, -0.3, -1e-12, 0, 1e-300, 1e-9, 0.3, 40])
def test_both_tails_for_either_sign_and_through_zero(shape):
    dist = d.LogLinearHazard(0.02, shape)
    with mpmath.workdps(60):
        for t in (1e-200, 1e-8, 0.8, 0.9, 3.4, 15.0, 1e3, 1e100):
            x = mpmath.mpf(shape) * t
            if x > 700:
                continue
            hazard = mpmath.mpf(0.02) * (mpmath.expm1(x) / shape if shape else t)
            share = mpmath.exp(-hazard)
            log_cdf = mpmath.log1p(-share) if hazard > 1 else mpmath.log(-mpmath.expm1(-hazard))
            expected = [-hazard, log_cdf, mpmath.log(0.02) + x - hazard]
            found = [dist.logsf(t), dist.logcdf(t), dist.logpdf(t)]
            assert found == pytest.approx([float(v) for v in expected], rel=1e-10, abs=1e-300)
            if x > -2:
                assert dist.time_at_hazard(np.float64(hazard)) == pytest.approx(t, rel=1e-10)


def test_a_negative_shape_leaves_a_share_that_never_fails():
    dist = d.LogLinearHazard(1.0, [-0.5, 0.0])
    assert dist.sf(np.inf) == pytest.approx([np.exp(-2), 0])
    assert dist.mean() == pytest.approx([np.inf, 1])
    assert dist.isf(0.1) == pytest.approx([np.inf, np.log(10)])


@pytest.mark.parametrize("x", [-900, -3, -0.26, -0.24, 1e-9, 0.24, 0.26, 5, 900])
def test_the_derivatives_of_its_cumulative_hazard(x):
    with mpmath.workdps(60):
        expected = mpmath.diffs(lambda y: mpmath.log(mpmath.expm1(y) / y), x, 2)
        expected = [float(v) for v in expected]
    found = [f(float(x)) for f in (log_exprel, grad(log_exprel), grad(grad(log_exprel)))]
    assert found == pytest.approx(expected, rel=1e-11)


def test_a_rising_hazard_is_the_gompertz():
    df = simulate(d.Gompertz(1, 2), "hazard", n=100)
    ours, rising = (fitter_for(n).fit(df, "T", "E") for n in ("log-linear-hazard", "gompertz"))
    assert ours.summary.loc["beta_"].to_numpy() == pytest.approx(
        rising.summary.loc["beta_"].to_numpy()
    )


def test_a_collapsed_gompertz_points_here():
    df = simulate(d.LogLinearHazard(1, -0.4), "hazard", n=100)
    with pytest.warns(igsurv.RidgeWarning, match="collapsed to the exponential. LogLinearHazard"):
        igsurv.PHFitter(d.Gompertz).fit(df, "T", "E")
    assert igsurv.UnivariateFitter(d.LogLinearHazard).fit(df["T"], df.E).params_["shape_"] < 0
