"""Shared frailty, against integrals over the frailty that are done by mpmath."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from scipy import integrate, stats

import igsurv
from igsurv import BoundaryWarning, DataError, FrailtyFitter, PHFitter
from igsurv.distributions import Weibull
from igsurv.frames.groups import GROUPS
from igsurv.likelihood.protocol import in_memory
from igsurv.special.bessel import log_bessel_polynomial
from tests.catalogue import lenient, numeric_gradient

LAWS = ["gamma", "inverse_gaussian"]
SLOPE, SCALE, SHAPE = 0.5, 1.2, 1.5


def law_of(law, variance):
    if law == "gamma":
        return stats.gamma(1 / variance, scale=variance)
    return stats.invgauss(variance, scale=1 / variance)


def grouped(groups=40, size=4, variance=0.6, law="gamma", seed=0):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(groups), size)
    z = law_of(law, variance).rvs(groups, random_state=rng)[g] if variance else 1.0
    x, end = rng.normal(size=len(g)), rng.uniform(0.5, 3, len(g))
    life = SCALE * (rng.exponential(size=len(g)) / z / np.exp(SLOPE * x)) ** (1 / SHAPE)
    df = pd.DataFrame({"T": np.minimum(life, end), "E": life < end, "x": x, "g": g})
    return df.sample(frac=1, random_state=0)


def fit(df, law="gamma", **options):
    return FrailtyFitter(PHFitter(Weibull), law).fit(df, "T", "E", group_col="g", **options)


def inspected(df):
    """Exact, left-, interval- and right-censored rows, with counts and some late entries."""
    rng = np.random.default_rng(1)
    kind, t = rng.integers(0, 3, len(df)), df["T"].to_numpy()
    lower = np.where(df["E"], t * np.array([1, 0, 0.6])[kind], t)
    upper = np.where(df["E"], t * np.array([1, 1.2, 1.3])[kind], np.inf)
    entry = lower * rng.choice([0, 0.5], len(df))
    return df[["x", "g"]].assign(L=lower, U=upper, entry=entry, w=rng.integers(1, 4, len(df)))


def held_at(df, law, variance):
    """The model at the true coefficients."""
    fixed = {"x": SLOPE, "scale_": np.log(SCALE), "shape_": np.log(SHAPE)}
    return FrailtyFitter(PHFitter(Weibull), law).fit_interval_censoring(
        df,
        "L",
        "U",
        group_col="g",
        entry_col="entry",
        weights_col="w",
        background_col="rate" if "rate" in df else None,
        fixed=fixed | {"frailty_": np.log(variance)},
    )


def by_mpmath(rows, law, variance, power=0):
    """One group's log-likelihood, with z**power under the integral."""

    def spent(t):
        return (t / SCALE) ** SHAPE * np.exp(SLOPE * rows["x"])

    exact, w, a = rows["L"] == rows["U"], rows["w"], 1 / mp.mpf(variance)
    within = (spent(rows["U"]) - spent(rows["L"]))[~exact & (rows["U"] < np.inf)]
    rate = rows.get("rate", 0 * w)
    others = (rate * (rows["U"] - rows["L"]))[within.index]
    factors = [
        lambda z, d=d, b=b, count=count: count * mp.log(-mp.expm1(-z * d - b))
        for d, b, count in zip(within, others, w[within.index], strict=True)
    ]
    hazards = SHAPE * spent(rows["L"])[exact] / rows["L"][exact]
    if "rate" in rows:
        factors += [
            lambda z, h=h, b=b, count=count: count * mp.log(z * h + b)
            for h, b, count in zip(hazards, rate[exact], w[exact], strict=True)
        ]
        exact &= False

    def log_integral(events, hazard, factors):
        def log_f(y):
            z = mp.exp(y)
            if law == "gamma":
                prior = a * (mp.log(a) + y - z) - mp.loggamma(a)
            else:
                prior = (mp.log(a / 2 / mp.pi) - y - a * (z - 1) ** 2 / z) / 2
            own = sum(factor(z) for factor in factors)
            return prior + events * y - z * hazard + own

        grid = np.sinh(np.linspace(-4, 2.5, 66))
        top = max(grid, key=log_f)
        top = mp.findroot(lambda y: mp.diff(log_f, y), top)
        sd = min(1 / mp.sqrt(-mp.diff(log_f, top, 2)), 1)
        cuts = [top + k * sd for k in (-300, -40, -10, -3, 0, 3, 10)]
        peak = log_f(top)
        area = mp.quad(lambda y: mp.exp(log_f(y) - peak), cuts, method="gauss-legendre")
        return peak + mp.log(area)

    total = log_integral(int(w[exact].sum()) + power, (w * spent(rows["L"])).sum(), factors)
    if rows["entry"].any():
        total -= log_integral(0, (w * spent(rows["entry"])).sum(), [])
    return float(total + (w[exact] * np.log(hazards)).sum())


@pytest.mark.parametrize("degree", [0, 1, 2, 17, 5000])
@pytest.mark.parametrize("x", [1e-9, 1e-3, 0.3, 50.0])
def test_bessel_polynomials(degree, x):
    with mp.workdps(40):
        previous, value = mp.mpf(1), mp.mpf(1)
        for n in range(1, degree + 1):
            previous, value = value, (2 * n - 1) * mp.mpf(x) * value + previous
        expected = float(mp.log(value))
    assert log_bessel_polynomial(degree, np.log(x)) == pytest.approx(expected, 1e-12, 1e-11)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("variance", "rate"), [(1e-4, 0), (0.7, 0), (6.0, 0), (2.0, 0.3)])
def test_every_kind_of_row_has_the_likelihood_of_the_integral(law, variance, rate):
    df = inspected(grouped(3, 4))
    if rate:
        df["rate"] = rate * (np.arange(len(df)) % 4)
    expected = sum(by_mpmath(rows, law, variance) for _, rows in df.groupby("g"))
    assert held_at(df, law, variance).log_likelihood_ == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("law", LAWS)
def test_thousands_of_events_in_one_group(law):
    df = grouped(2, 6000)
    df = df[["x", "g"]].assign(L=df["T"], U=df["T"].where(df["E"], np.inf), entry=0.0, w=1)
    # A third group has thousands of failures before one inspection.
    df.loc[len(df)] = {"x": 0.0, "g": 2, "L": 0.0, "U": 0.8, "entry": 0.0, "w": 3000}
    model, groups = held_at(df, law, 0.6), [rows for _, rows in df.groupby("g")]
    assert model.frailties_["events"].min() > 2000
    logs = np.array([[by_mpmath(rows, law, 0.6, k) for k in range(2)] for rows in groups])
    assert model.log_likelihood_ == pytest.approx(logs[:, 0].sum(), abs=1e-7)
    means = model.frailties_["frailty"].sort_index()
    np.testing.assert_allclose(means, np.exp(logs[:, 1] - logs[:, 0]), rtol=1e-8)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("background", [None, "rate"])
def test_derivatives_with_every_kind_of_row_and_a_varying_variance(law, background):
    df = inspected(grouped(30, 3)).assign(site=lambda d: d["g"] % 2, rate=0.2)
    model = FrailtyFitter(igsurv.AFTFitter(Weibull), law).fit_interval_censoring(
        df,
        "L",
        "U",
        group_col="g",
        entry_col="entry",
        weights_col="w",
        background_col=background,
        formula="x",
        regressors={"frailty_": "site"},
        fixed={"scale_": [0.2, -0.3], "shape_": 0.4, "frailty_": [-0.5, 0.8]},
    )
    found, at = model._fit, model.params_.to_numpy()
    likelihood = in_memory(found.model, found.data)
    sums = likelihood.sums(found.model, at)
    for exact, part in ((sums.gradient, 0), (sums.hessian, 2)):
        numeric = numeric_gradient(
            lambda u, k=part: np.array(likelihood.sums(found.model, u)[k]), at
        )
        np.testing.assert_allclose(exact, numeric, rtol=1e-6, atol=1e-6)


def test_counts_are_repeated_members():
    df = grouped().assign(w=np.arange(160) % 3)
    counted = fit(df, "inverse_gaussian", weights_col="w")
    repeated = fit(df.loc[df.index.repeat(df["w"])].drop(columns="w"), "inverse_gaussian")
    np.testing.assert_allclose(counted.params_, repeated.params_, atol=1e-7)
    pd.testing.assert_frame_equal(counted.frailties_, repeated.frailties_, rtol=1e-4)


@pytest.mark.parametrize("law", LAWS)
def test_marginal_predictions_average_the_conditional_ones(law):
    model, new = fit(grouped(law=law), law), pd.DataFrame({"x": [0.7]})
    slope, scale, shape, variance = np.exp(model.params_)
    z = law_of(law, variance)

    def survival(t, frailty):
        return np.exp(-frailty * slope**0.7 * (t / scale) ** shape)

    assert model.conditional(2).predict_survival_function(new, 1.5).iloc[0, 0] == pytest.approx(
        survival(1.5, 2)
    )
    assert model.predict_survival_function(new, 1.5).iloc[0, 0] == pytest.approx(
        z.expect(lambda frailty: survival(1.5, frailty))
    )
    dist = model.distribution(new)
    assert dist.cdf(dist.ppf(0.9)) == pytest.approx(0.9)
    assert integrate.quad(lambda t: dist.pdf(t)[0], 0, 2)[0] == pytest.approx(dist.cdf(2)[0])
    area = integrate.quad(lambda t: dist.sf(t)[0], 0, np.inf)[0]
    assert model.predict_expectation(new)[0] == pytest.approx(area, rel=1e-6)
    assert model.hazard_ratios_["x"] == pytest.approx(slope)
    with pytest.raises(AttributeError, match="only predicts"):
        model.conditional().simulate()


def test_a_conditional_bound_is_where_the_profile_has_fallen():
    df = grouped()
    model = fit(df)
    # At x = 0 and a frailty of 1, the scale is the quantile 1 - 1/e.
    found = model.conditional().predict_with_ci(
        {"x": 0}, "quantile", 1 - np.exp(-1), method="profile"
    )
    for bound in found.loc[0, ["lower", "upper"]]:
        drop = model.log_likelihood_ - fit(df, fixed={"scale_": np.log(bound)}).log_likelihood_
        assert 2 * drop == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.parametrize(("law", "scheme"), [("gamma", "interval"), ("inverse_gaussian", "right")])
def test_no_variance_is_a_boundary(law, scheme):
    # Every group has the same lifetimes, so they differ less than chance would make them.
    one = grouped(1, 8, 0.0)
    df = pd.concat([one.assign(g=g) for g in range(6)], ignore_index=True)
    df = df.assign(
        L=df["T"], U=(df["T"] * (1.2 if scheme == "interval" else 1)).where(df["E"], np.inf)
    )
    plain = PHFitter(Weibull).fit_interval_censoring(df, "L", "U", formula="x")
    model = FrailtyFitter(PHFitter(Weibull), law)
    with pytest.warns(BoundaryWarning, match="frailty = 0"):
        model.fit_interval_censoring(df, "L", "U", formula="x", group_col="g")
    assert model.at_boundary_ == ["frailty_"]
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-7)
    assert model.frailty_test().p_value == 1
    assert model.frailties_["sd"].isna().all()
    np.testing.assert_allclose(model.standard_errors_[:3], plain.standard_errors_, rtol=1e-4)
    lower, upper = model.profile_ci("frailty_", method="profile")
    assert lower == -np.inf
    for value, drop in ((upper, stats.chi2.ppf(0.95, 1) / 2), (-np.inf, 0)):
        model.fit_interval_censoring(
            df, "L", "U", formula="x", group_col="g", fixed={"frailty_": value}
        )
        assert plain.log_likelihood_ - model.log_likelihood_ == pytest.approx(drop, abs=1e-3)
    doubled = model.conditional(2).predict_hazard(df[:1], 1) / plain.predict_hazard(df[:1], 1)
    assert doubled.iloc[0, 0] == pytest.approx(2)


def test_the_test_of_no_frailty_halves_the_p_value():
    df = grouped(20)
    model, plain = fit(df), PHFitter(Weibull).fit(df, "T", "E", formula="x")
    p = stats.chi2.sf(2 * (model.log_likelihood_ - plain.log_likelihood_), 1) / 2
    assert model.frailty_test().p_value == pytest.approx(p)
    assert igsurv.likelihood_ratio_test(plain, model).p_value == pytest.approx(p)


def test_few_groups_are_calibrated_however_many_fail():
    model = fit(grouped(5, 1200))
    found, plain = (model.profile_ci("frailty_", method=m) for m in ("auto", "profile"))
    assert found.attrs["method"] == "calibrated"
    # The five frailties are as good as seen, and a variance from five is biased downwards.
    assert found["upper"] > plain["upper"] + 0.2


def test_the_sandwich_treats_a_group_as_one_unit():
    df = grouped()
    model, robust = fit(df), fit(df, robust=True)
    found, bread = model._fit, model.variance_matrix_.to_numpy()
    groups = found.data.extras[GROUPS]
    parts = (found.data.take(np.flatnonzero(groups == g)) for g in np.unique(groups))
    scores = np.array(
        [in_memory(found.model, x).sums(found.model, found.coefficients)[2] for x in parts]
    )
    np.testing.assert_allclose(robust.variance_matrix_, bread @ scores.T @ scores @ bread, 1e-5)


@pytest.mark.parametrize("law", LAWS)
def test_a_simulation_with_late_entry_gives_back_its_model(law):
    truth = held_at(inspected(grouped(5)), law, 0.6)
    rng, g = np.random.default_rng(0), np.repeat(np.arange(2500), 4)
    design = pd.DataFrame(
        {"x": rng.normal(size=len(g)), "g": g, "entry": rng.uniform(0, 1, len(g))}
    )
    df = truth.simulate(design, 0, censoring=4.0)
    model = FrailtyFitter(PHFitter(Weibull), law).fit_interval_censoring(
        df, "L", "U", group_col="g", entry_col="entry"
    )
    assert (np.abs(model.params_ - truth.params_) < 3 * model.standard_errors_).all()
    assert model.standard_errors_.max() < 0.2


def test_a_frailty_multiplies_the_excess_hazard_only():
    model, new = fit(grouped(20).assign(rate=0.1), background_col="rate"), {"x": 0.5, "age": 60}
    rates = pd.DataFrame({"age": [0, 100], "rate": 0.1})
    total = model.all_cause(igsurv.LifeTable(rates, time_unit="years", year_col=None, by=None))
    for net, both in ((model, total), (model.conditional(2), total.conditional(2))):
        a, b = (x.predict_with_ci(new, "survival", 1.0, method="profile") for x in (net, both))
        columns = ["estimate", "lower", "upper"]
        np.testing.assert_allclose(b[columns], a[columns] * np.exp(-0.1), rtol=1e-4)
    with pytest.warns(StatisticalWarning, match="cannot be calibrated with both"):
        assert model.profile_ci("x").attrs["method"] == "profile"
    with pytest.raises(DataError, match="cannot be used with both"):
        total.simulate(pd.DataFrame([new]))


def test_on_dask_a_group_must_lie_in_one_partition():
    dd, df = pytest.importorskip("dask.dataframe"), grouped()
    with pytest.raises(DataError, match="shuffle"):
        fit(dd.from_pandas(df.reset_index(drop=True), 2))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"g": 1}, {}, "one group"),
        ({"g": lambda d: d["g"].where(d["g"] > 0)}, {}, "missing"),
        ({"w": 0.5}, {"weights_col": "w"}, "whole numbers"),
        ({"w": 2}, {"weights_col": "w", "robust": True}, "sampling weights"),
        ({"c": lambda d: d["x"] > 0}, {"cluster_col": "c"}, "whole groups"),
        ({}, {"regressors": {"frailty_": "x"}}, "constant within"),
    ],
)
def test_bad_groups_are_refused(change, options, message):
    with lenient(), pytest.raises(DataError, match=message):
        fit(grouped().assign(**change), **options)


def test_the_groups_and_the_fitter_go_together():
    with pytest.raises(ValueError, match="needs group_col"):
        FrailtyFitter(PHFitter(Weibull)).fit(grouped(), "T", "E")
    with pytest.raises(ValueError, match="is for FrailtyFitter"):
        PHFitter(Weibull).fit(grouped(), "T", "E", group_col="g")
    with pytest.warns(igsurv.DataWarning, match="nothing is shared"):
        fit(grouped().assign(g=np.arange(160)))
    with pytest.raises(ValueError, match="positive"):
        fit(grouped()).conditional(0)
