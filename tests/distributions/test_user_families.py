"""Families written the obvious way, or with a likely slip."""

import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import igsurv
from igsurv.distributions import Distribution, parameter


class Burr(Distribution):
    scale: float = parameter("log", time_power=1)
    c: float = parameter("log")
    k: float = parameter("log")

    def log_survival(self, t):
        return -self.k * anp.log1p((t / self.scale) ** self.c)

    def log_density(self, t):
        power = self.c * anp.log(t / self.scale)
        return anp.log(self.c * self.k / t) + power + (1 + 1 / self.k) * self.log_survival(t)

    def starts(self, median, spread):
        return [Burr(median, 2 / spread, 1)]


class Mistyped(Burr):
    def log_density(self, t):
        return super().log_density(t) + anp.log(self.scale)

    def starts(self, median, spread):
        return [Mistyped(median, 2 / spread, 1)]


@pytest.mark.parametrize(("c", "k"), [(3, 0.5), (10, 0.15), (30, 0.04)])
def test_overflow_in_a_formula_does_not_cut_a_heavy_tail_short(c, k):
    assert Burr(2, c, k).var() == np.inf
    assert_allclose(Burr(2, c, k).mean(), stats.burr12(c, k, scale=2).mean(), rtol=1e-7)


@pytest.mark.parametrize("fitter", [igsurv.UnivariateFitter, igsurv.AFTFitter, igsurv.PHFitter])
def test_a_density_that_disagrees_with_the_survival_is_refused(fitter):
    with pytest.raises(TypeError, match="not the slope of its survival"):
        fitter(Mistyped)
