"""Proportional odds, offsets and right truncation, against their definitions in scipy."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from scipy import optimize, stats

import igsurv
from igsurv import distributions as d
from tests.catalogue import simulate

DF = simulate(d.InverseGaussian(2, 5)).assign(o=lambda df: 0.4 * df.x)
SUBJECT = {"x": 0.5, "z": 1, "o": 0.2}


def maximum(log_likelihood, start):
    found = optimize.minimize(lambda x: -log_likelihood(x), start, method="BFGS")
    return found.x, -found.fun


def test_proportional_odds_has_the_likelihood_of_its_definition():
    def total(theta):
        base, ratio = (
            stats.weibull_min(np.exp(theta[2]), scale=np.exp(theta[1])),
            np.exp(theta[0] * DF.x),
        )
        divisor = base.sf(DF["T"]) + ratio * base.cdf(DF["T"])
        each = np.where(DF.E, ratio * base.pdf(DF["T"]) / divisor**2, base.sf(DF["T"]) / divisor)
        return np.log(each).sum()

    model = igsurv.POFitter(d.Weibull).fit(DF, "T", "E", formula="x")
    theta, value = maximum(total, [0, 1, 0])
    assert_allclose(model.params_, theta, atol=1e-4)
    assert model.log_likelihood_ == pytest.approx(value)
    survival = model.predict_survival_function({"x": [0, 1]}, [0.5, 3.0])
    odds = 1 / survival - 1
    assert_allclose(odds[1] / odds[0], model.odds_ratios_["x"])


@pytest.mark.parametrize("kind", ["survival", "hazard", "quantile", "rmst"])
def test_log_logistic_odds_are_its_accelerated_time(kind):
    answers = [
        fitter(d.LogLogistic)
        .fit(DF, "T", "E", formula="x + z")
        .predict_with_ci(SUBJECT, kind, [0.1, 0.9], method="wald")
        for fitter in (igsurv.POFitter, igsurv.AFTFitter)
    ]
    assert_allclose(*answers, rtol=1e-5)


@pytest.mark.parametrize("fitter", [igsurv.IGAFTFitter, igsurv.CoxIGFitter, igsurv.EGENGFitter])
def test_an_offset_is_a_slope_held_at_one(fitter):
    model = fitter().fit(DF.drop(columns="x"), "T", "E", offset_col="o")
    held = fitter().fit(DF, "T", "E", formula="z + o", fixed={"o": 1})
    assert_allclose(model.params_, held.params_.drop("o", level=1), atol=1e-6)
    for question in (
        lambda m: m.predict_with_ci(SUBJECT, "quantile", 0.1, method="profile"),
        lambda m: igsurv.from_json(m.to_json()).predict_median(DF),
        lambda m: m.log_likelihood_ratio_test().test_statistic,
        lambda m: m.compute_residuals(),
        lambda m: m.simulate(DF, 0)["T"],
    ):
        assert_allclose(question(model), question(held), rtol=1e-4)
    with pytest.raises(igsurv.DataError, match="no column 'o'"):
        model.predict_median({"z": 1})


def test_an_offset_is_nested_only_where_its_slope_is_free():
    narrow = igsurv.IGAFTFitter().fit(DF, "T", "E", formula="1", offset_col="o")
    free, other = (igsurv.IGAFTFitter().fit(DF, "T", "E", formula=f) for f in ("x", "z"))
    assert igsurv.likelihood_ratio_test(narrow, free).degrees_freedom == 1
    with pytest.raises(ValueError, match="not a special case"):
        igsurv.likelihood_ratio_test(narrow, other)


def truncated():
    """Rows of every kind, with and without entry times and limits."""
    rng = np.random.default_rng(0)
    t, x = 2 * rng.weibull(1.5, 600), rng.normal(size=600)
    entry, top = rng.choice([0, 0.3], 600), rng.choice([1.5, 3, np.inf], 600)
    lower = np.maximum(t * np.resize([1, 0.5, 0, 0.7], 600), entry)
    upper = t * np.resize([1, np.inf, 1.2, 1.5], 600)
    df = pd.DataFrame({"lower": lower, "upper": upper, "entry": entry, "top": top, "x": x})
    return df[(t > entry) & (t <= top)]


def test_truncation_has_the_likelihood_of_its_definition():
    df = truncated()

    def total(theta):
        dist = stats.weibull_min(np.exp(theta[2]), scale=np.exp(theta[0] + theta[1] * df.x))
        between = dist.cdf(np.minimum(df.upper, df.top)) - dist.cdf(np.maximum(df.lower, df.entry))
        each = np.where(df.lower == df.upper, dist.pdf(df.upper.clip(upper=99)), between)
        return np.log(each / (dist.cdf(df.top) - dist.cdf(df.entry))).sum()

    def fit(frame):
        return igsurv.AFTFitter(d.Weibull).fit_interval_censoring(
            frame, "lower", "upper", entry_col="entry", truncation_col="top"
        )

    model, (theta, value) = fit(df), maximum(total, [0.5, 0, 0.3])
    assert_allclose(model.params_, theta, atol=1e-4)
    assert igsurv.from_json(model.to_json()).score(df) == pytest.approx(value / len(df))
    on_dask = fit(pytest.importorskip("dask.dataframe").from_pandas(df, 3))
    assert_allclose(on_dask.params_, model.params_, rtol=1e-6)
    for bound in model.profile_ci("x", method="profile"):
        held = maximum(lambda v, slope=bound: total([v[0], slope, v[1]]), theta[[0, 2]])[1]
        assert 2 * (value - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def test_what_truncation_would_mislead_is_refused(ax, capsys):
    df = DF[DF.E == 1].assign(top=DF["T"] + 1)
    model = igsurv.AFTFitter(d.Weibull).fit(df, "T", formula="x", truncation_col="top")
    for use in (
        lambda: igsurv.plotting.plot_fit(model, ax=ax),
        model.compute_residuals,
        model.simulate,
    ):
        with pytest.raises(igsurv.DataError, match="cannot be used with right truncation"):
            use()
    model.print_summary()
    assert "Concordance" not in capsys.readouterr().out
    with pytest.raises(igsurv.DataError, match="limit that comes before"):
        model.fit(df.assign(top=1.0), "T", formula="x", truncation_col="top")


def limited(dist, top, size=300):
    """The draws that fail by ``top``."""
    times = dist.rvs(size, 0)
    return pd.DataFrame({"T": times[times < top], "top": top})


def test_fits_with_other_limits_are_not_compared():
    df = DF[DF.E == 1].assign(top=DF["T"] + 1)

    def fit(formula, **changes):
        return igsurv.AFTFitter(d.Weibull).fit(
            df.assign(**changes), "T", formula=formula, truncation_col="top"
        )

    assert igsurv.likelihood_ratio_test(fit("1"), fit("x")).degrees_freedom == 1
    with pytest.raises(ValueError, match="different data"):
        igsurv.likelihood_ratio_test(fit("1"), fit("x", top=df.top + 1))


def test_a_covariate_that_is_also_the_offset_has_no_ratio():
    model = igsurv.AFTFitter(d.Weibull).fit(DF, "T", "E", formula="z + o", offset_col="o")
    with pytest.warns(StatisticalWarning, match="no time ratio for 'o'.*offset"):
        assert model.time_ratios_.isna().to_dict() == {"z": False, "o": True}


def test_a_comparison_warns_only_if_the_offset_changes_its_meaning():
    compare = partial(igsurv.compare_models, DF, "T", "E", formula="z", offset_col="o")
    assert len(compare(models=["weibull", "ig"])) == 2
    with pytest.warns(StatisticalWarning, match="offset means different things"):
        compare(models=["weibull", "cox-ig"])


def test_slips_with_offsets_and_limits_name_their_remedy():
    fit = partial(igsurv.AFTFitter(d.Weibull).fit, duration_col="T", event_col="E")
    with pytest.raises(igsurv.DataError, match="offset_col"):
        fit(DF, formula="z + offset(o)")
    with pytest.raises(igsurv.DataError, match=r"every starting value.*offset"):
        fit(DF.assign(o=1e5 * DF.x), formula="z", offset_col="o")
    with pytest.raises(igsurv.DataError, match=r"missing values.*no limit has inf"):
        fit(DF.assign(top=np.where(DF.z, np.nan, 99)), formula="z", truncation_col="top")


def test_truncated_rows_cannot_show_the_share_that_never_fails():
    df = limited(d.InverseGaussian(2, 5), 6.0)
    with pytest.warns(igsurv.DataWarning, match="cannot show how many"):
        model = igsurv.FirstPassageFitter().fit(df, "T", truncation_col="top")
    with pytest.warns(igsurv.DataWarning):
        mirrored = igsurv.FirstPassageFitter().fit(
            df, "T", truncation_col="top", fixed={"drift_": -model.params_["drift_", "Intercept"]}
        )
    assert mirrored.log_likelihood_ == pytest.approx(model.log_likelihood_)
    mixed = df.assign(top=np.resize([6, np.inf], len(df)))
    assert igsurv.FirstPassageFitter().fit(mixed, "T", truncation_col="top").converged_


def test_warnings_under_truncation_give_advice_that_applies():
    rising = pd.DataFrame({"T": np.linspace(0.02, 0.98, 40) ** 0.5, "top": 1.0})
    with pytest.warns(igsurv.RidgeWarning, match="bound the time scale only from below"):
        igsurv.AFTFitter(d.Exponential).fit(rising, "T", truncation_col="top")
    with pytest.warns(igsurv.BoundaryWarning) as caught:
        igsurv.IGAFTFitter().fit(rising, "T", truncation_col="top")
    assert "FirstPassage" not in str(caught[0].message)
