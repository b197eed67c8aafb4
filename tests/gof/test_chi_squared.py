import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import StatisticalResult
from numpy.testing import assert_allclose
from scipy import integrate, stats

import igsurv
from igsurv import datasets, gof
from igsurv import distributions as d
from igsurv.studies.lifetimes import resampling
from tests.catalogue import FAMILIES, FITTERS, lenient, numeric_gradient, simulate
from tests.fitters.test_properties import fitted

TIMES = datasets.load_lemeshko_simulated().time
IG = d.InverseGaussian(2, 2)


def ig_fit(*data, **options):
    return igsurv.InverseGaussianFitter().fit(*data, **options)


@pytest.mark.parametrize("test", [gof.rrn_test, gof.censored_chi_squared_test])
def test_lemeshkos_sample(test):
    nulls = [(IG, TIMES), (ig_fit(TIMES),), (igsurv.UnivariateFitter(d.LogNormal).fit(TIMES),)]
    results = [test(*null, bins=10) for null in nulls]
    assert_allclose([r.test_statistic for r in results], [9.7, 3.1874, 9.0820], atol=5e-5)
    assert results[0].p_value == pytest.approx(0.3753, abs=5e-5)
    assert all(isinstance(r, StatisticalResult) and r.degrees_freedom == 9 for r in results)
    assert_allclose(results[1].table.expected, 20)


@pytest.mark.parametrize("estimator", ["mle", "mvue"])
def test_given_edges_follow_the_papers_formula(estimator):
    edges, n = np.array([0, 0.5, 1, 2, 4, np.inf]), len(TIMES)
    x = np.array(
        [TIMES.mean(), (n - 3 * (estimator == "mvue")) / np.sum(1 / TIMES - 1 / TIMES.mean())]
    )
    p = np.diff(d.InverseGaussian(*x).cdf(edges))
    b = (
        numeric_gradient(lambda x: np.diff(d.InverseGaussian(*x).cdf(edges)), x)
        / np.sqrt(p)[:, None]
    )
    w = (
        np.eye(5)
        - np.sqrt(np.outer(p, p))
        - b @ np.linalg.inv(d.InverseGaussian(*x).fisher_information()) @ b.T
    )
    z = (np.histogram(TIMES, edges)[0] - n * p) / np.sqrt(n * p)
    result = gof.rrn_test(ig_fit(TIMES), bins=edges, estimator=estimator)
    assert result.test_statistic == pytest.approx(z @ np.linalg.pinv(w, 1e-8) @ z, rel=1e-6)


@pytest.mark.parametrize("rival", [d.LogNormal, "lognormal"])
def test_neyman_pearson_cells_are_cut_where_the_densities_cross(rival):
    model = ig_fit(TIMES)
    cuts = gof.rrn_test(model, rival=rival, n_boot=0).table.upper[:-1]
    assert len(cuts) >= 3
    assert_allclose(
        model.distribution().pdf(cuts),
        igsurv.UnivariateFitter(d.LogNormal).fit(TIMES).distribution().pdf(cuts),
    )


@pytest.mark.parametrize(
    "rival", [d.LogNormal(0.3636, 0.8558), d.GeneralizedWeibull(3.1955, 5.6772, 0.5423)]
)
def test_the_papers_five_fixed_cells(rival):
    null = d.InverseGaussian(2.1119, 1.9848)
    cuts = gof.neyman_pearson_cells(null, rival)
    assert_allclose(stats.invgauss.pdf(cuts, 2.1119 / 1.9848, scale=1.9848), rival.pdf(cuts))
    assert gof.rrn_test(ig_fit(TIMES), bins=cuts, n_boot=0).degrees_freedom == len(cuts) == 4
    with pytest.raises(TypeError, match="two distributions"):
        gof.neyman_pearson_cells(null, type(rival))


def test_habib_thomas_follows_its_definition_under_fixed_censoring():
    model, cuts = ig_fit(np.minimum(TIMES, 3), TIMES < 3), np.array([0.6, 1.0, 1.5, 2.2])
    x, sf = model.params_.to_numpy(), model.distribution().sf(cuts)

    def integrand(t):
        psi = numeric_gradient(lambda x: np.log(d.InverseGaussian(*x).hazard(t)), x)
        return np.outer(psi, psi) * model.distribution().pdf(t)

    information = integrate.quad_vec(integrand, 0.02, 3, epsrel=1e-7)[0]
    b = numeric_gradient(lambda x: d.InverseGaussian(*x).cdf(cuts), x)
    sigma = np.outer(sf, sf) * (1 / np.maximum.outer(sf, sf) - 1) - b @ np.linalg.solve(
        information, b.T
    )
    z = np.sqrt(200) * (np.mean(TIMES.to_numpy()[:, None] > cuts, axis=0) - sf)
    assert gof.censored_chi_squared_test(model, bins=cuts).test_statistic == pytest.approx(
        z @ np.linalg.solve(sigma, z), rel=1e-5
    )


def test_for_the_exponential_the_regression_test_is_pearsons_on_time_at_risk():
    df = simulate(d.Exponential(2), censored=0.3).assign(entry=lambda r: r["T"] * (r.index % 2) / 3)
    model = igsurv.UnivariateFitter(d.Exponential).fit(df["T"], df.E, entry=df.entry)
    result = gof.regression_chi_squared_test(model, bins=6)
    edges = np.r_[result.table.lower, np.inf]
    expected = (
        np.diff(np.clip(edges[:, None], df.entry.to_numpy(), df["T"].to_numpy()).sum(axis=1))
        / model.scale_
    )
    assert_allclose(expected, df.E.sum() / 6)
    assert_allclose(
        [result.test_statistic, result.p_value],
        stats.chisquare(np.histogram(df["T"][df.E == 1], edges)[0], expected),
        rtol=1e-7,
    )


@pytest.mark.parametrize("name", FITTERS)
def test_every_regression_fit_passes_on_its_own_data(name):
    make, df, model = fitted(name)
    with lenient():
        model = make().fit(model.simulate(df, 0, censoring=df["T"].max() / 2), "T", "E")
    result = gof.regression_chi_squared_test(model, bins=6)
    closed = ("Exponential", "T-Weibull", "H-Weibull", "Pareto", "Gompertz", "LogLinearHazard")
    multiplies = any(word in name for word in closed)
    # The most flexible models can mimic a multiple of their hazard, which uses up a contrast too.
    flexible = name in ("GPH-power", "PH-GENF")
    assert result.degrees_freedom in ((5, 6) if flexible else (6 - multiplies,))
    assert result.p_value > 0.001


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_passes_on_its_own_data(family):
    df = simulate(FAMILIES[family], n=400, seed=1)
    life = FAMILIES[family].rvs(400, 2)
    with lenient():
        model = igsurv.UnivariateFitter(family).fit(
            np.minimum(life, 3 * df["T"]), life < 3 * df["T"]
        )
    assert gof.censored_chi_squared_test(model).p_value > 0.001


@pytest.mark.parametrize("case", ["censored", "rounded", "regression"])
def test_the_level_holds(case, monkeypatch):
    monkeypatch.setattr("igsurv.gof.verdict.other_readings", lambda *_: "")
    p = []
    for seed in range(150):
        life, end = IG.rvs(200, seed), np.random.default_rng(seed + 999).uniform(0.1, 6, 200)
        if case == "rounded":
            life, end = np.round(life * 20) / 20, np.round(end * 20) / 20
        if case == "regression":
            df = simulate(IG, n=200, seed=seed)
            p.append(
                gof.regression_chi_squared_test(igsurv.IGAFTFitter().fit(df, "T", "E")).p_value
            )
        else:
            p.append(
                gof.censored_chi_squared_test(
                    ig_fit(np.minimum(life, end), life <= end), n_boot=0
                ).p_value
            )
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_a_wrong_family_is_rejected():
    df = simulate(d.Weibull(2, 1.2), n=400)
    with lenient():
        assert (
            gof.regression_chi_squared_test(igsurv.IGAFTFitter().fit(df, "T", "E")).p_value < 1e-4
        )


@pytest.mark.parametrize(
    "test", [gof.censored_chi_squared_test, gof.regression_chi_squared_test, gof.edf_test]
)
def test_counts_equal_repeated_rows(test, ax):
    df = pd.DataFrame({"T": np.minimum(TIMES.round(1), 4), "E": TIMES < 4})
    counted = df.value_counts().reset_index()
    a, b = (
        test(m, n_boot=20)
        for m in (ig_fit(df["T"], df.E), ig_fit(counted["T"], counted.E, weights=counted["count"]))
    )
    assert (a.test_statistic, a.p_value) == (pytest.approx(b.test_statistic), b.p_value)
    assert [bar.get_height() for bar in a.plot(ax).patches] == list(b.table.observed)


def test_few_events_use_the_bootstrap_and_a_boundary_is_held():
    fans = datasets.load_fans()
    with pytest.warns(igsurv.BoundaryWarning):
        model = ig_fit(fans.hours, fans.failed)
    levy = ig_fit(fans.hours, fans.failed, fixed={"mu": np.inf})
    results = [gof.censored_chi_squared_test(m, n_boot=0) for m in (model, levy)]
    assert results[0].test_statistic == pytest.approx(results[1].test_statistic, rel=1e-5)
    assert gof.rrn_test(IG, TIMES[::20]).n_boot == 999


def test_what_is_not_covered_is_refused():
    df = simulate(IG)
    with pytest.warns(igsurv.DataWarning, match="not whole numbers"):
        weighted = ig_fit(TIMES, weights=TIMES)
    for test, null, options, message in [
        (gof.rrn_test, ig_fit(df["T"], df.E), {}, "Use censored_chi_squared_test"),
        (
            gof.censored_chi_squared_test,
            ig_fit(df["T"], entry=df["T"] / 2),
            {},
            "Use regression_chi",
        ),
        (
            gof.censored_chi_squared_test,
            ig_fit(np.minimum(TIMES, 3), TIMES < 3),
            {"bins": [1, 2, 5]},
            "No event can be expected",
        ),
        (
            gof.censored_chi_squared_test,
            igsurv.InverseGaussianFitter().fit_left_censoring(df["T"], df.E),
            {"n_boot": 0},
            "no limit law",
        ),
        (gof.edf_test, ig_fit([1, 2, 4]), {}, "too few"),
        (gof.edf_test, weighted, {}, "whole counts"),
        (gof.edf_test, ig_fit(TIMES), {"n_boot": 0}, "no limit law"),
        (
            gof.regression_chi_squared_test,
            igsurv.IGAFTFitter(penalizer=1).fit(df, "T", "E"),
            {},
            "without the penalty",
        ),
    ]:
        with pytest.raises(igsurv.DataError, match=message):
            test(null, **options)


@pytest.mark.parametrize("test", [gof.censored_chi_squared_test, gof.regression_chi_squared_test])
def test_failures_that_tie_with_the_end_of_the_test_do_not_reject_a_perfect_sample(
    test, monkeypatch
):
    monkeypatch.setattr(resampling, "DEFAULT_SAMPLES", 40)
    days = np.maximum(np.round(d.Weibull(10, 3).ppf((np.arange(1000) + 0.5) / 1000)), 1)
    result = test(igsurv.UnivariateFitter(d.Weibull).fit(np.minimum(days, 10), days <= 10))
    assert result.n_boot == 40
    assert result.p_value > 0.1


def test_two_significant_figures_do_not_reject_a_perfect_sample():
    times = [
        float(f"{t:.2g}") for t in d.InverseGaussian(10, 30).ppf((np.arange(2000) + 0.5) / 2000)
    ]
    assert gof.rrn_test(ig_fit(times)).p_value > 0.9
