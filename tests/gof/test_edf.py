from itertools import pairwise

import numpy as np
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from scipy import integrate, stats

import igsurv
from igsurv import datasets, gof
from igsurv import distributions as d
from igsurv.frames.rounding import lattice_step
from igsurv.gof import limit_laws
from igsurv.gof.hypothesis import hypothesis
from tests.catalogue import lenient, simulate

TIMES = datasets.load_lemeshko_simulated().time
IG, KINDS = d.InverseGaussian(2, 2), ("ks", "cvm", "ad")


def test_lemeshkos_sample():
    simple = [gof.edf_test(IG, TIMES, statistic=kind) for kind in KINDS]
    assert_allclose(
        [[r.test_statistic, r.p_value] for r in simple],
        [[0.6204, 0.8362], [0.0397, 0.9346], [0.2712, 0.9581]],
        atol=5e-5,
    )
    for family, statistics, printed in [
        (d.InverseGaussian, [0.4874, 0.0263, 0.1754], [0.89, 0.93, 0.95]),
        (d.LogNormal, [0.6526, 0.0500, 0.3056], [0.4084, 0.5136, 0.5914]),
    ]:
        results = [
            gof.edf_test(igsurv.UnivariateFitter(family).fit(TIMES), statistic=kind, n_boot=4000)
            for kind in KINDS
        ]
        assert_allclose([r.test_statistic for r in results], statistics, atol=5e-5)
        assert_allclose([r.p_value for r in results], printed, atol=0.025)


def test_limit_laws_at_their_tabled_points():
    assert_allclose(
        [limit_laws.cramer_von_mises(x) for x in (0.46136, 1.16786)], [0.05, 0.001], rtol=1e-4
    )
    assert_allclose(
        [limit_laws.anderson_darling(x) for x in (1.93296, 2.49237)], [0.1, 0.05], rtol=1e-4
    )


def test_censored_statistics_integrate_up_to_the_end_of_follow_up():
    cut = np.sort(TIMES[TIMES < 1])
    u = IG.cdf(np.r_[0, cut, 1])
    pieces = [
        integrate.quad(lambda x, c=i / 200: (c - x) ** 2 / (x * (1 - x)), a, b)[0]
        for i, (a, b) in enumerate(pairwise(u))
    ]
    assert gof.edf_test(
        IG, np.minimum(TIMES, 1), TIMES < 1, n_boot=1
    ).test_statistic == pytest.approx(200 * sum(pieces))


def test_the_bootstrap_reproduces_the_censoring():
    rng = np.random.default_rng(0)
    life, end = IG.rvs(4000, rng), rng.choice([1.0, 3.0, 9.0], 4000)
    drawn = hypothesis(IG, np.minimum(life, end), life < end).resampler.draw(rng, 1).outcomes
    assert_allclose(
        [np.mean(drawn.lower == c) for c in (1, 3, 9)], IG.sf([1, 3, 9]) / 3, atol=0.015
    )


def test_results_do_not_depend_on_the_workers():
    model = igsurv.IGAFTFitter().fit(simulate(IG, n=60), "T", "E")
    one, two, other = (
        gof.edf_test(model, n_boot=60, random_state=s, n_jobs=j).p_value
        for s, j in ((1, 1), (1, 2), (2, 1))
    )
    assert one == two != other


def test_failed_refits_are_counted():
    with lenient():
        model = igsurv.UnivariateFitter(d.Pareto).fit(datasets.load_repair_times().hours[::3])
    with pytest.warns(StatisticalWarning, match="refits had no maximum"):
        result = gof.edf_test(model, n_boot=40)
    assert 4 < result.n_failed < 40 == result.n_boot


@pytest.mark.parametrize("step", [1, 0.1, 0.25, 7, 1e-3, 3e5])
def test_the_rounding_step_is_found(step):
    assert lattice_step(np.array([3, 9, 19, 34, 34, 1000]) * step) == pytest.approx(step)
    assert lattice_step(IG.rvs(50, 0) * step) == 0


def test_the_power_of_the_automatic_test_is_that_of_the_one_it_picks():
    setting = d.InverseGaussian, d.Weibull(1, 0.8), 60
    automatic = gof.power(gof.goodness_of_fit, *setting, n_sim=20, n_boot=0)
    assert automatic == gof.power("rrn", *setting, n_sim=20, n_boot=0) > 0.2


def test_power():
    rival = d.LogNormal(0.3636, 0.8558)
    assert gof.power("ad", d.InverseGaussian, IG, 50, 0.1, n_sim=4000) == pytest.approx(
        0.1, abs=0.025
    )
    # Pearson's statistic is then non-central chi-squared.
    shift = 400 * np.sum((np.diff(rival.cdf(IG.ppf(np.linspace(0, 1, 6)))) - 0.2) ** 2 / 0.2)
    assert gof.power(gof.rrn_test, IG, rival, 400, n_sim=400, bins=5) == pytest.approx(
        stats.ncx2.sf(stats.chi2.isf(0.05, 4), 4, shift), abs=0.06
    )
    assert (
        gof.power(gof.edf_test, d.InverseGaussian, rival, [50, 500], statistic="cvm", n_sim=500)
        .diff()
        .iloc[1]
        > 0.3
    )
    assert gof.power("ks", d.Exponential, d.Weibull(1, 3), 40, n_sim=40, censoring=1.0) > 0.9
    with pytest.raises(igsurv.DataError, match="complete sample"):
        gof.power("rrn", d.Exponential, IG, 100, censoring=1.0)


def test_a_reading_below_a_fitted_threshold_is_no_evidence_against_it():
    model = igsurv.ThresholdFitter(d.Weibull).fit(np.round(5 + d.Weibull(4, 0.9).rvs(200, 1)))
    with lenient():
        result = gof.edf_test(model, n_boot=20)
    assert model.gamma_ > 5
    assert result.test_statistic < np.inf
    assert result.p_value > 0.05
