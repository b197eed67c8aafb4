"""Incidences and the system's lifetime, against closed forms, scipy, mpmath and R."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import igsurv
from igsurv import distributions as d
from igsurv.fitters.base import fit_of
from igsurv.studies.competing.observed import aalen_johansen
from tests.catalogue import lenient, numeric_gradient

# Kilometres of 38 shock absorbers: O'Connor (1985), in Meeker and Escobar (1998).
KM = {
    "mode1": "6700 12200 14300 17520 22700 26510 27490",
    "mode2": "9120 13150 20100 20900",
    "censored": "6950 7820 8790 9660 9820 11310 11690 11850 11880 12140 12870 13330 13470 14040 17540 "
    "17890 18450 18960 18980 19410 20100 20150 20320 23490 27410 27890 28100",
}
SHOCKS = pd.DataFrame(
    [(int(km), mode) for mode in KM for km in KM[mode].split()], columns=["km", "mode"]
).sort_values("km", kind="stable", ignore_index=True)
TIMES = np.array([0, 1e-250, 1e-6, 0.3, 5, 1e80, np.inf])


def fitted(df=SHOCKS, fitter="weibull", **options):
    return igsurv.CompetingRisksFitter(fitter).fit(df, "km", "mode", "censored", **options)


def known(*members):
    """A model with every coefficient held, so that its causes 1, 2, ... have these lifetimes."""
    fitters = {k: igsurv.AFTFitter(type(x)) for k, x in enumerate(members, 1)}
    fixed = {k: fitters[k]._model().predictors(x) for k, x in enumerate(members, 1)}
    df = pd.DataFrame({"T": 1.0, "cause": [0, *fitters]})
    return igsurv.CompetingRisksFitter(fitters).fit(df, "T", "cause", fixed=fixed)


def weibull_incidence(coefficients, time, age=0.0):
    a, b = (stats.weibull_min(np.exp(k), scale=np.exp(s)) for s, k in coefficients.reshape(2, 2))
    t, weight = np.polynomial.legendre.leggauss(60)
    t = age + time * (t + 1) / 2
    return time / 2 * weight @ (a.pdf(t) * b.sf(t)) / (a.sf(age) * b.sf(age))


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.mark.parametrize("shape", [0.004, 0.3, 8, 200])
def test_proportional_hazards_share_the_failures_in_their_ratio(shape):
    with np.errstate(over="ignore"):
        ratio, hazard = 1.02**-shape, TIMES**shape
    expected = ratio / (1 + ratio) * -np.expm1(-(1 + ratio) * hazard)
    system = known(d.Weibull(1, shape), d.Weibull(1.02, shape))
    assert_allclose(system.predict_incidence(None, TIMES, cause=2)[0], expected, rtol=1e-8)


def test_a_singular_hazard_beside_a_wall_leaves_no_failure_out():
    system = known(d.Weibull(1, 0.1), d.Weibull(2, 30))
    total = sum(system.predict_incidence(None, TIMES, cause=k)[0] for k in (1, 2))
    with np.errstate(over="ignore"):
        assert_allclose(total, -np.expm1(-(TIMES**0.1) - (TIMES / 2) ** 30), rtol=1e-9)


def test_a_cause_that_comes_long_after_nearly_all_have_failed():
    def rate(t):
        return mp.npdf(mp.log(t), 6, 0.1) / t * mp.exp(-t)

    found = known(d.LogNormal(6, 0.1), d.Exponential(1)).predict_incidence(None, np.inf, cause=1)
    expected = mp.quad(lambda t: 1e84 * rate(t), mp.linspace(80, 260, 7)) / 1e84
    assert_allclose(found[0], float(expected), rtol=1e-8)


@pytest.mark.parametrize("age", [0.0, 15_000.0])
def test_the_estimate_and_its_error_are_the_delta_methods(model, age):
    found = model.predict_with_ci("incidence", 9000, age, cause="mode1", method="wald").iloc[0]
    at = model.params_.to_numpy()
    slope = numeric_gradient(lambda x: weibull_incidence(x, 9000, age), at)
    expected = weibull_incidence(at, 9000, age), np.sqrt(slope @ model.variance_matrix_ @ slope)
    assert_allclose([found.estimate, found.se], expected, rtol=1e-6)


def log_likelihood(coefficients, df):
    t, (scale, shape) = df.km.to_numpy(), np.exp(np.reshape(coefficients, (2, 2, 1))).swapaxes(0, 1)
    passed = (t / scale) ** shape
    possible = np.array([df["mode"].isin([name, "?"]) for name in ("mode1", "mode2")])
    rate = np.sum(possible * shape * passed / t, axis=0)
    return np.log(rate[possible.any(axis=0)]).sum() - passed.sum()


@pytest.mark.parametrize("age", [0.0, 15_000.0])
def test_profile_bounds_are_where_the_likelihood_has_lost_enough(model, age):
    found = model.predict_with_ci("incidence", 12_000, age, cause="mode1", method="profile").iloc[0]
    floor = model.log_likelihood_ - stats.chi2.ppf(0.95, 1) / 2
    for side, bound in ((1, found.lower), (-1, found.upper)):
        best = optimize.minimize(
            lambda x, side=side: side * np.log(weibull_incidence(x, 12_000, age)),
            model.params_.to_numpy(),
            bounds=[(x - 1, x + 1) for x in model.params_],
            constraints={"type": "ineq", "fun": lambda x: log_likelihood(x, SHOCKS) - floor},
        )
        assert_allclose(bound, np.exp(side * best.fun), rtol=2e-3)


def test_unknown_causes_count_with_the_summed_hazard():
    df = SHOCKS.assign(mode=SHOCKS["mode"].mask(SHOCKS.index.isin([12, 26, 31]), "?"))
    joint = fitted(df, unknown="?")
    best = optimize.minimize(lambda x: -log_likelihood(x, df), [10, 1, 10, 1])
    assert_allclose(joint.log_likelihood_, -best.fun, rtol=1e-9)
    assert_allclose(joint.params_, best.x, atol=1e-4)
    assert_allclose(joint.fitters_["mode2"].params_, best.x[2:], atol=1e-4)
    assert joint.variance_matrix_.iloc[0, 2] < 0  # a failure that one takes, the other lacks
    with pytest.raises(igsurv.DataError, match="unknown cause"):
        joint.fitters_["mode1"].profile_ci()
    steps = sum(aalen_johansen(fit_of(joint), fit_of(joint).data, x)[1][-1] for x in joint.causes_)
    assert 0.5 < steps < 1


def test_the_system_is_the_first_of_its_causes(model):
    a, b = (
        stats.weibull_min(k, scale=s) for s, k in np.exp(model.params_.to_numpy()).reshape(2, 2)
    )
    system, t = model.distribution(), np.array([1e-3, 2e4, 9e4])
    assert_allclose(system.logsf(t), a.logsf(t) + b.logsf(t))
    assert_allclose(system.cdf(t), -np.expm1(a.logsf(t) + b.logsf(t)))
    assert_allclose(system.pdf(t), a.pdf(t) * b.sf(t) + b.pdf(t) * a.sf(t))
    assert_allclose(system.cdf(system.ppf(0.1)), 0.1)
    assert_allclose(system.mean(), integrate.quad(lambda t: a.sf(t) * b.sf(t), 0, 2e5)[0])
    assert stats.kstest(system.rvs(500, 0), system.cdf).pvalue > 0.01
    assert_allclose(model.without("mode2").distribution().sf(t), a.sf(t))


def test_a_mode_designed_out_leaves_the_others_own_bounds(model):
    alone = igsurv.AFTFitter(d.Weibull).fit(
        SHOCKS.assign(mode=SHOCKS["mode"] == "mode1"), "km", "mode"
    )
    for method, tolerance in (("profile", 1e-5), ("calibrated", 0.04)):
        found, expected = (
            x.predict_with_ci("quantile", 0.1, method=method)
            for x in (model.without("mode2"), alone)
        )
        assert_allclose(found, expected, rtol=tolerance)
    assert model.causes_ == ["mode1", "mode2"]


def test_the_plot_has_the_model_over_the_aalen_johansen_estimate(model, ax):
    assert igsurv.plotting.plot_incidence(model, ax=ax, method="wald") is ax
    curve, steps = ax.lines[:2]
    assert_allclose(curve.get_ydata()[-1], weibull_incidence(model.params_.to_numpy(), 28_100))
    # From R's cmprsk::cuminc.
    assert_allclose(
        np.interp([20_000, 28_000], *steps.get_data()), [0.1497473, 0.4910062], rtol=1e-6
    )


def test_the_plot_averages_over_the_units(ax):
    df = SHOCKS.assign(x=np.resize([0, 0, 1], 38), n=np.resize([1, 2], 38))
    model = fitted(df, weights_col="n")
    curve = igsurv.plotting.plot_incidence(model, "mode2", ax=ax, method="wald").lines[0]
    each = model.predict_incidence(df, curve.get_xdata(), cause="mode2")
    assert_allclose(curve.get_ydata(), np.average(each, axis=1, weights=df.n))


@pytest.mark.parametrize("rows", [[], [37], [36, 37], [7, 20]])
def test_a_cause_with_hardly_any_failures_spoils_nothing_and_claims_little(model, rows):
    df = SHOCKS.assign(mode=SHOCKS["mode"].mask(SHOCKS.index.isin(rows), "rare"))
    with pytest.warns(igsurv.DataWarning, match="Cause 'rare' has"):
        three = fitted(df, dict.fromkeys(["mode1", "mode2", "rare"], "weibull"))
    assert_allclose(three.params_[:4], model.params_, rtol=1e-7)
    # None of 38 failed before 6,700 km, which at any shape leaves a risk of a few percent by then.
    rare = three.predict_with_ci("incidence", 6000, cause="rare", method="wald").iloc[0]
    count = stats.chi2.ppf(0.975, 2 * len(rows) + 2) / 2
    assert_allclose(rare.upper, 1 - np.exp(-count / np.sqrt(df.km / 6000).sum()), rtol=0.01)
    ours, theirs = (
        x.predict_with_ci("incidence", 20_000, cause="mode1", method="wald") for x in (three, model)
    )
    assert_allclose(ours, theirs, rtol=0.1)
    life, before = (x.predict_with_ci("quantile", 0.1, method="wald") for x in (three, model))
    assert 0.25 * before.lower[0] < life.lower[0] < before.lower[0]


def test_one_failure_of_each_cause_still_gives_bounds():
    df = pd.DataFrame({"km": [5, 9, 20, 20], "mode": ["a", "b", "censored", "censored"]})
    with pytest.warns(igsurv.DataWarning, match="has 1 failure"):
        model = fitted(df, igsurv.RoystonParmarFitter())
    found = model.without("b").predict_with_ci("cumulative_hazard", 20)
    assert found.attrs["method"] == "poisson"
    # Exact Poisson bounds, over the most and the least exposure that any shape gives.
    exposure = [np.sum((df.km / 20) ** shape) for shape in (0.5, 10)]
    expected = stats.chi2.ppf([0.025, 0.975], [2, 4]) / 2 / exposure
    assert_allclose([found.lower[0], found.upper[0]], expected)


def test_a_known_shape_needs_only_one_failure():
    df = SHOCKS.assign(mode=SHOCKS["mode"].mask(SHOCKS.index == 37, "rare"))
    model = fitted(df, fixed={"rare": {"shape_": np.log(2)}})
    assert_allclose(np.exp(model.params_["rare: scale_"]), np.sqrt(np.sum(df.km**2.0)))


def test_a_rare_cause_among_thousands_of_failures_is_not_called_calibrated():
    model = fitted(SHOCKS.assign(n=np.where(SHOCKS["mode"] == "mode2", 1, 500)), weights_col="n")
    with pytest.warns(Warning, match="cause 'mode2' has few failures"):
        assert model.predict_with_ci("quantile", 0.1).attrs["method"] == "profile"


def test_a_cause_at_its_edge_is_named():
    df = SHOCKS.assign(mode=SHOCKS["mode"].mask(SHOCKS.index.isin([1, 2, 3]), "early"))
    with pytest.warns(igsurv.BoundaryWarning, match="Cause 'early'"):
        model = fitted(df, "ig-aft")
    assert model.at_boundary_ == ["early: phi_"]
    with lenient():
        assert igsurv.from_json(model.to_json()).fitters_["early"].at_boundary_ == ["phi_"]
