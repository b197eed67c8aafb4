"""Families written the obvious way, or with a likely slip."""

import gc
import weakref

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import igsurv
from igsurv.distributions import (
    Compound,
    Distribution,
    Exponential,
    Mixture,
    Shifted,
    StandbySystem,
    Weibull,
    parameter,
)
from igsurv.model.model import Model, template
from igsurv.model.predictors import kernel, time_kernel
from igsurv.model.proportional_hazards import HazardRatio
from tests.catalogue import lenient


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


TIMES = np.array([3.0, 5, 6, 8, 9, 12, 14, 20])


def known_shape(settings):
    """A Weibull whose shape is read from outside."""

    class KnownShape(Distribution):
        scale: float = parameter("log", time_power=1)

        def log_survival(self, t):
            return -((t / self.scale) ** settings["shape"])

        def log_density(self, t):
            shape = settings["shape"]
            rate = anp.log(shape / t) + shape * anp.log(t / self.scale)
            return rate + self.log_survival(t) + settings.get("slip", 0)

        def starts(self, median, spread):
            return [KnownShape(median)]

    return KnownShape


class Stepped(Distribution):
    """The hazard is 1 / scale, and rises by as much at each knot."""

    scale: float = parameter("log", time_power=1)
    knots: object = (4.0, 7.0)

    def log_survival(self, t):
        return -(t + sum(anp.maximum(t - knot, 0) for knot in self.knots)) / self.scale

    def log_density(self, t):
        first, second = self.knots
        steps = (t > first) * 1.0 + (t > second) * 1.0
        return anp.log((1 + steps) / self.scale) + self.log_survival(t)

    def starts(self, median, spread):
        return [Stepped(median)]


def test_a_sum_of_comparisons_counts():
    t = np.linspace(0.1, 12, 200)
    fitted = igsurv.UnivariateFitter(Stepped).fit(t)
    scale = np.mean(t + np.maximum(t - 4, 0) + np.maximum(t - 7, 0))
    expected = np.log(1 + np.searchsorted([4, 7], t)).sum() - 200 * (np.log(scale) + 1)
    assert_allclose([fitted.scale_, fitted.log_likelihood_], [scale, expected], rtol=1e-8)


@pytest.mark.parametrize("container", [list, np.array])
def test_a_field_changed_in_place_between_fits(container):
    family = Stepped(1.0, container([4.0, 7.0]))
    for last in 7.0, 11.0:
        family.knots[1] = last
        scale = np.mean(TIMES + np.maximum(TIMES - 4, 0) + np.maximum(TIMES - last, 0))
        assert_allclose(igsurv.UnivariateFitter(family).fit(TIMES).scale_, scale, rtol=1e-7)


def test_an_outside_value_changed_between_fits():
    settings = {"shape": 1.0}
    fitter = igsurv.UnivariateFitter(known_shape(settings))
    for shape in 1.0, 3.0:
        settings["shape"] = shape
        scale = np.mean(TIMES**shape) ** (1 / shape)
        fitter.fit(TIMES)
        assert_allclose(fitter.scale_, scale, rtol=1e-7)
        assert_allclose(fitter.standard_errors_, scale / shape / np.sqrt(8), rtol=1e-6)


@pytest.mark.parametrize("fitter", [igsurv.AFTFitter, igsurv.PHFitter])
def test_regressions_and_their_intervals_follow_an_outside_value(fitter):
    settings, df = {"shape": 1.0}, pd.DataFrame({"T": TIMES, "x": [0, 1, 0, 0, 1, 0, 1, 1]})
    family = known_shape(settings)
    for shape in 1.0, 3.0:
        settings["shape"] = shape
        fits = [
            fitter(family).fit(df, "T"),
            fitter(Weibull).fit(df, "T", fixed={"shape_": np.log(shape)}),
        ]
        ours, built_in = (fit.predict_with_ci(df[:2], "survival", [4, 9]) for fit in fits)
        pd.testing.assert_frame_equal(ours, built_in, rtol=1e-5)


@pytest.mark.parametrize(
    "compose",
    [
        lambda dist: Shifted(dist, 1.0),
        lambda dist: Mixture([dist, Exponential(9)], [0.4, 0.6]),
        lambda dist: Compound(dist, "scale", Weibull(8, 4)),
    ],
    ids=["shifted", "mixture", "compound"],
)
def test_a_composite_follows_its_part(compose):
    settings = {"shape": 1.0}
    dist = compose(known_shape(settings)(8.0))
    model = Model(dist)
    for shape in 1.0, 3.0:
        settings["shape"] = shape
        expected = compose(Weibull(8.0, shape)).logsf(TIMES)
        assert_allclose(dist.logsf(TIMES), expected)
        value, slope, *_ = time_kernel(model, "right")(TIMES, *model.predictors(dist).values())
        assert_allclose(value, expected)
        assert_allclose(-slope, compose(Weibull(8.0, shape)).hazard(TIMES), rtol=1e-6)


def test_a_standby_system_follows_its_unit():
    settings = {"shape": 1.0}
    system = StandbySystem(known_shape(settings)(8.0), r=0.5, units=3)
    for shape in 1.0, 3.0:
        settings["shape"] = shape
        assert_allclose(
            system.cdf(TIMES), StandbySystem(Weibull(8.0, shape), r=0.5, units=3).cdf(TIMES)
        )


def test_a_family_is_checked_again_for_each_fit():
    settings = {"shape": 2.0}
    fitter = igsurv.UnivariateFitter(known_shape(settings)).fit(TIMES)
    settings["slip"] = 0.5
    with pytest.raises(TypeError, match="not the slope of its survival"):
        fitter.fit(TIMES)


def test_a_fit_does_not_keep_a_class_alive():
    family = known_shape({"shape": 2.0})
    igsurv.UnivariateFitter(family).fit(TIMES)
    reference = weakref.ref(family)
    del family
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda t, scale: 1 / scale if t > 4 else 2 / scale, "fails on arrays"),
        (lambda t, scale: 1.0 if scale == 1 else 1 / scale, "fails on arrays"),
        (lambda t, scale: t.mean() / scale, "depends on the other rows"),
        (lambda t, scale: 1 / anp.mean(scale), "depends on the other rows"),
        (lambda t, scale: (1 + np.any(t > 4)) / scale, "depends on the other rows"),
    ],
)
def test_code_that_is_not_elementwise_is_refused(rate, message):
    class Slip(known_shape({})):
        def log_survival(self, t):
            return -t * rate(t, self.scale)

        def log_density(self, t):
            return anp.log(rate(t, self.scale)) + self.log_survival(t)

    with pytest.raises(TypeError, match=message):
        igsurv.UnivariateFitter(Slip)


class Lomax(Exponential):
    """It inherits the exponential's closed forms and starts, which are not its own."""

    def log_survival(self, t):
        return -2 * anp.log1p(t / self.scale)

    def log_density(self, t):
        return anp.log(2 / self.scale) + 1.5 * self.log_survival(t)


def test_a_subclass_is_fitted_by_its_own_formulas_and_warned_of_what_it_inherits():
    with pytest.warns(UserWarning, match="disagrees with its log_cdf, log_hazard"):
        template(Lomax)
    model = Model(Lomax(1.0), (HazardRatio(),))
    survival = kernel(model, "right", 1)([TIMES], model.named(np.log([3.0, 5.0])))[0]
    assert_allclose(survival, 3 * stats.lomax(2, scale=5).logsf(TIMES))


class Bounded(Distribution):
    """A beta(1, shape) on (0, top), whose density's formula means nothing beyond the top."""

    top: float = parameter("log", time_power=1)
    shape: float = parameter("log")

    def support_bounds(self):
        return 0.0, self.top

    def log_survival(self, t):
        return self.shape * anp.log(anp.abs(1 - t / self.top))

    def log_density(self, t):
        return anp.log(self.shape / self.top) + self.log_survival(t) * (1 - 1 / self.shape)

    def starts(self, median, spread):
        return [Bounded(10 * median, 6.0)]


def test_a_bounded_familys_formulas_see_only_its_support():
    t = stats.beta(1, 3, scale=2).rvs(200, random_state=0)
    with lenient():
        _, shape, _, top = stats.beta.fit(t, 1, 3, fa=1, floc=0, scale=2)
    model = igsurv.UnivariateFitter(Bounded).fit(t)
    assert_allclose(model.distribution().parameter_values(), [top, shape], rtol=1e-3)
    mixture = Mixture([Bounded(1, 2), Exponential(1)], [0.5, 0.5])
    assert_allclose([mixture.sf(3), mixture.pdf(3), mixture.hazard(3)], [np.exp(-3) / 2] * 2 + [1])
    # A start that leaves out some failures has no likelihood, however its formula reads there.
    assert Bounded(1, 2).log_density(np.array([3.0])) == -np.inf
