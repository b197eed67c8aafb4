"""Tests of fit with intervals, changing covariates, truncation and rounding."""

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from scipy import stats

import igsurv
from igsurv import distributions as d
from igsurv import gof
from tests.catalogue import lenient, numeric_gradient
from tests.gof.schemes import IG, bounds, clinic_visits, inspected, stepped

# The data sets turbine and cracks of R's survival package.
HOURS = np.array([4, 10, 14, 18, 22, 26, 30, 34, 38, 42, 46.0])
CRACKED = np.array([0, 4, 2, 7, 5, 9, 9, 6, 22, 21, 21])
SOUND = np.array([39, 49, 31, 66, 25, 30, 33, 7, 12, 19, 15])
TURBINE = pd.DataFrame(
    {
        "lower": np.r_[0 * HOURS, HOURS],
        "upper": np.r_[HOURS, np.inf * HOURS],
        "n": np.r_[CRACKED, SOUND],
    }
)
DAYS = [186, 606, 902, 1077, 1209, 1377, 1592, 1932]
CRACKS = pd.DataFrame(
    {"lower": [0, *DAYS], "upper": [*DAYS, np.inf], "n": [5, 16, 12, 18, 18, 2, 6, 17, 73]}
)
EVEN = (np.arange(400) + 0.5) / 400
SHUFFLED = np.random.default_rng(0).permutation(EVEN)


@pytest.mark.parametrize(
    ("df", "family", "cuts", "pearson", "degrees"),
    [
        # From R: glm's Pearson residuals with the cloglog and probit links, and survreg's life table.
        (TURBINE, d.Weibull, HOURS[:-1], 10.12759458, 9),
        (TURBINE, d.LogNormal, HOURS[:-1], 14.02869043, 9),
        (CRACKS, d.Weibull, DAYS[:-1], 32.09411946, 6),
    ],
)
def test_with_a_cell_for_each_inspection_the_test_is_pearsons(df, family, cuts, pearson, degrees):
    result = gof.goodness_of_fit(inspected(df, family, weights_col="n"), cuts, n_boot=0)
    assert (result.test_statistic, result.degrees_freedom) == (pytest.approx(pearson), degrees)
    assert result.table.observed.sum() == pytest.approx(df.n[df.upper < np.inf].sum())


def test_a_family_that_can_bend_no_further_gets_no_huge_statistic():
    df = CRACKS.assign(n=[5, 15, 13, 11, 9, 7, 9, 21, 77])
    with lenient():
        model = inspected(df, d.EGENG, weights_col="n", fixed={("lambda_", "Intercept"): 4.6})
    failing = 1 - np.exp(np.diff(model.distribution().logsf(np.r_[0, DAYS])))
    trials = df.n[::-1].cumsum()[::-1][:-1]
    pearson = np.sum((df.n[:-1] - trials * failing) ** 2 / (trials * failing * (1 - failing)))
    assert gof.goodness_of_fit(model, n_boot=0).test_statistic <= pearson * (1 + 1e-6)


def by_definition(log_hazard, theta, entry, end, failed, cuts, jumps=()):
    """Bagdonavicius and Nikulin's statistic, from ``log_hazard(theta, t)`` with a row for each unit."""
    marks = np.broadcast_to(
        np.r_[cuts, jumps, np.geomspace(1e-3, end.max(), 40)],
        (len(end), len(cuts) + len(jumps) + 40),
    )
    edges = np.sort(
        np.clip(np.c_[entry, marks, end], np.maximum(entry, 1e-3)[:, None], end[:, None])
    )
    x, w = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[..., None] / 2
    t = (edges[:, :-1, None] + half * (1 + x)).reshape(len(end), -1)
    mass = np.exp(log_hazard(theta, t)) * (half * w).reshape(t.shape)
    cell = np.searchsorted(cuts, t)[..., None] == np.arange(len(cuts) + 1)
    slopes = np.concatenate([cell, numeric_gradient(lambda v: log_hazard(v, t), theta)], axis=2)
    information = np.einsum("ij,ija,ijb->ab", mass, slopes, slopes)
    gaps = np.bincount(np.searchsorted(cuts, end[failed])) - np.einsum("ij,ija->a", mass, cell)
    score = np.r_[gaps, 0 * theta]
    return score @ np.linalg.solve(information, score)


def lognormal_hazard(t, mu, log_sigma):
    dist = stats.lognorm(np.exp(log_sigma), scale=np.exp(mu))
    return dist.logpdf(t) - dist.logsf(t)


@pytest.mark.parametrize("form", ["exposure", "hazard"])
def test_changing_covariates_follow_the_definition(form):
    change, cuts = np.resize([6.0, 15.0], 80), [5, 9, 14]
    df = stepped(IG.rvs(80, 0), change)
    fitter = (igsurv.AFTFitter if form == "exposure" else igsurv.PHFitter)(d.LogNormal)
    model = fitter.fit_time_varying(df, "unit", "start", "stop", "E")

    def log_hazard(theta, t):
        x = t > change[:, None]
        if form == "hazard":
            return theta[0] * x + lognormal_hazard(t, *theta[1:])
        age = t + np.maximum(t - change[:, None], 0) * np.expm1(-theta[1])
        return lognormal_hazard(age, theta[0], theta[2]) - theta[1] * x

    last = df.groupby("unit").agg({"stop": "max", "E": "any"})
    end, failed = last.stop.to_numpy(), last.E.to_numpy()
    expected = by_definition(
        log_hazard, model.params_.to_numpy(), 0 * end, end, failed, cuts, [6, 15]
    )
    assert gof.goodness_of_fit(model, cuts, n_boot=0).test_statistic == pytest.approx(
        expected, rel=1e-4
    )


def test_truncation_follows_the_definition():
    df = pd.DataFrame({"T": IG.rvs(120, 0), "limit": np.linspace(10, 60, 120)}).query(
        "T < 0.9 * limit"
    )
    model = igsurv.AFTFitter(d.LogNormal).fit(df, "T", truncation_col="limit")
    end, limit, cuts = df["T"].to_numpy(), df.limit.to_numpy()[:, None], [6, 10, 16]

    def log_hazard(theta, t):
        dist = stats.lognorm(np.exp(theta[1]), scale=np.exp(theta[0]))
        return dist.logpdf(t) - np.log(dist.sf(t) - dist.sf(limit))

    expected = by_definition(log_hazard, model.params_.to_numpy(), 0 * end, end, end > 0, cuts)
    assert gof.goodness_of_fit(model, cuts).test_statistic == pytest.approx(expected, rel=1e-4)
    uniform = model.distribution().cdf(end) / model.distribution().cdf(limit[:, 0])
    distance = gof.edf_test(model, statistic="cvm", n_boot=5).test_statistic
    assert distance == pytest.approx(stats.cramervonmises(uniform, "uniform").statistic)


def test_failures_on_their_truncation_limit_need_a_rounding():
    df = pd.DataFrame({"T": np.ceil(IG.ppf(EVEN) / 3), "limit": np.ceil(3 + 9 * SHUFFLED)}).query(
        "T <= limit"
    )
    model = igsurv.IGAFTFitter().fit(df, "T", truncation_col="limit")
    with pytest.raises(igsurv.DataError, match="Pass rounding"):
        gof.goodness_of_fit(model)
    assert gof.goodness_of_fit(model, rounding="up", n_boot=0).p_value > 0.5


@pytest.mark.parametrize("kind", ["ad", "cvm", "ks"])
def test_narrow_intervals_give_nearly_the_distance_of_exact_times(kind):
    t = d.Weibull(20, 2).ppf(EVEN)
    exact, narrow = (
        gof.edf_test(
            inspected(pd.DataFrame({"lower": t, "upper": t * x})), statistic=kind, n_boot=1
        )
        for x in (1, 1.001)
    )
    assert narrow.test_statistic == pytest.approx(exact.test_statistic, rel=0.03)


@pytest.mark.parametrize("scheme", ["visits", "left"])
def test_bounds_with_no_schedule_are_bootstrapped(scheme):
    life, rng = d.Weibull(22, 1.5).ppf(SHUFFLED), np.random.default_rng(0)
    df = bounds(life, clinic_visits(rng, 400))
    if scheme == "left":
        df = pd.DataFrame(
            {"lower": np.where(life < 10 * EVEN, 0, life), "upper": np.maximum(life, 10 * EVEN)}
        )
    with lenient():
        right, wrong = inspected(df, d.Weibull), inspected(df)
    for bins in (None, 5):
        p = [gof.goodness_of_fit(model, bins, n_boot=39).p_value for model in (right, wrong)]
        assert p[0] > 0.2 > p[1] == 1 / 40


def test_a_comparison_tests_intervals_unasked():
    df = bounds(d.Weibull(22, 1.5).ppf(SHUFFLED), clinic_visits(np.random.default_rng(0), 400))
    table = igsurv.compare_models(
        df, "lower", models=["weibull", "ig-aft"], upper_bound_col="upper"
    )
    assert table.gof_p.iloc[0] > 0.2 > table.gof_p.iloc[1] == 1 / 200


def test_too_few_inspections_are_refused():
    with pytest.raises(igsurv.DataError, match="Inspect more often"):
        gof.edf_test(inspected(bounds(IG.ppf(EVEN), np.array([10.0, 20]))))


ROUNDERS = {"up": np.ceil, "nearest": np.round, "down": np.floor}


@pytest.mark.parametrize("rounding", ROUNDERS)
@pytest.mark.parametrize("end", [np.inf, 8])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_perfect_sample_fits_when_its_rounding_is_given(rounding, end, unit):
    life = d.InverseGaussian(20, 4).ppf((np.arange(4000) + 0.5) / 4000)
    times = unit * np.maximum(ROUNDERS[rounding](np.minimum(life, end)), 1)
    with lenient():
        model = igsurv.InverseGaussianFitter().fit(times, life <= end)
    given = d.InverseGaussian(20 * unit, 4 * unit), times, life <= end
    for null in ((model,), given):
        assert gof.censored_chi_squared_test(*null, rounding=rounding).p_value > 0.99
    other = "down" if rounding == "up" else "up"
    assert gof.censored_chi_squared_test(*given, rounding=other, resolution=unit).p_value < 1e-4


def test_a_verdict_that_depends_on_the_rounding_is_flagged():
    df = pd.DataFrame({"T": np.ceil(d.InverseGaussian(20, 4).ppf((np.arange(3000) + 0.5) / 3000))})
    model = igsurv.IGAFTFitter().fit(df, "T")
    for test, count in ((gof.rrn_test, 0), (gof.edf_test, 39)):
        with pytest.warns(StatisticalWarning, match="verdict at the 5% level depends on how"):
            assert test(model, n_boot=count).p_value < 0.05
        assert test(model, n_boot=count, rounding="up").p_value > 0.9
    told = igsurv.compare_models(df, "T", models=["ig-aft"], rounding="up")
    assert told.gof_p.item() > 0.9
    assert not told.note.item()


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (IG.ppf(EVEN), {"rounding": "up"}, "share no step"),
        (np.ceil(IG.ppf(EVEN)), {"rounding": "up", "resolution": 2}, "Correct the resolution"),
        (np.ceil(IG.ppf(EVEN)), {"rounding": "ceil"}, "Unknown rounding"),
        (np.ceil(IG.ppf(EVEN)), {"resolution": 1}, "say how"),
        (np.ceil(IG.ppf(EVEN)), {"rounding": "up", "resolution": 0}, "above 0"),
    ],
)
def test_a_rounding_that_cannot_be_is_refused(times, options, message):
    with pytest.raises(ValueError, match=message):
        gof.rrn_test(IG, times, **options)


def test_a_fine_rounding_changes_little():
    times = np.round(d.Weibull(22, 1.5).ppf(EVEN), 4)
    model = igsurv.UnivariateFitter(d.LogNormal).fit(times)
    exact = gof.regression_chi_squared_test(model, bins=[5, 10, 20, 30])
    rounded = gof.goodness_of_fit(model, [5, 10, 20, 30], rounding="nearest", resolution=1e-4)
    assert_allclose(rounded.test_statistic, exact.test_statistic, rtol=0.05)


def test_steps_in_which_no_unit_could_fail_do_no_harm():
    df = igsurv.datasets.load_motorettes()
    model = igsurv.IGAFTFitter().fit(df, "hours", "failed", formula="arrhenius(celsius)")
    result = gof.goodness_of_fit(model, rounding="up", n_boot=40)
    assert result.n_failed == 0
    assert result.p_value > 0.05
