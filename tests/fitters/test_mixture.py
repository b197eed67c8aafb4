import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv import MixtureFitter, gof, plotting
from igsurv import distributions as d
from igsurv.errors import DataWarning
from tests.catalogue import lenient

TRUTH = d.Mixture([d.InverseGaussian(1, 4), d.Weibull(8, 3)], [0.3, 0.7])
FAMILIES = [d.InverseGaussian, d.Weibull]


def observed(dist, n, seed, end=9.0):
    life = dist.rvs(n, seed)
    return np.minimum(life, end), life < end


def log_likelihood(dist, t, failed):
    return np.where(failed, dist.logpdf(t), dist.logsf(t)).sum()


@pytest.fixture(scope="module")
def model():
    return MixtureFitter(FAMILIES).fit(*observed(TRUTH, 1500, 0))


def test_the_truth_is_recovered(model):
    assert list(model.params_.index) == [
        "mu_1_",
        "lambda_1_",
        "scale_2_",
        "shape_2_",
        "weight_1_",
        "weight_2_",
    ]
    assert (np.abs(model.params_ - [1, 4, 8, 3, 0.3, 0.7]) < 3 * model.standard_errors_).all()
    assert model.log_likelihood_ == pytest.approx(
        log_likelihood(model.distribution(), *observed(TRUTH, 1500, 0))
    )
    assert pytest.approx(10 - 2 * model.log_likelihood_) == model.AIC_


def test_intervals_plots_and_tests_of_fit(model, ax):
    b10 = model.predict_with_ci("quantile", 0.1).iloc[0]
    assert b10.lower < TRUTH.ppf(0.1) < b10.upper
    assert gof.censored_chi_squared_test(model).p_value > 0.01
    assert len(plotting.plot_probability(model, ax=ax).lines) == 2
    assert pickle.loads(pickle.dumps(model)).weight_1_ == model.weights_[0]


def test_membership_follows_bayes_rule(model):
    t, (first, second) = np.array([1.0, 3.0, 3.0]), model.components_
    odds = (
        model.weight_1_
        / model.weight_2_
        * np.r_[first.pdf(t[:2]) / second.pdf(t[:2]), first.sf(3) / second.sf(3)]
    )
    assert_allclose(model.predict_membership(t, [1, 1, 0])[0], odds / (1 + odds))
    assert model.predict_membership()[0].mean() == pytest.approx(model.weight_1_)


@pytest.mark.parametrize("seed", range(4))
def test_alike_components_are_ordered_whatever_the_seed_and_unit(seed):
    t, failed = observed(d.Mixture([d.Weibull(8, 4), d.Weibull(1, 2)], [0.6, 0.4]), 300, 1)
    unit = 10.0 ** (4 * seed - 6)
    model = MixtureFitter([d.Weibull, d.Weibull], random_state=seed).fit(t * unit, failed)
    assert_allclose([model.scale_1_ / unit, model.scale_2_ / unit], [1, 8], rtol=0.15)


def test_known_labels_give_the_separate_fits():
    parts = [dist.rvs(n, 0) for dist, n in zip(TRUTH.dists, (30, 70), strict=True)]
    model = MixtureFitter(FAMILIES).fit(
        np.r_[parts[0], parts[1]], labels=np.repeat([0, 1], (30, 70))
    )
    apart = [
        igsurv.UnivariateFitter(family).fit(t).params_
        for family, t in zip(FAMILIES, parts, strict=True)
    ]
    assert_allclose(model.params_, np.r_[apart[0], apart[1], 0.3, 0.7], rtol=1e-7)
    with lenient():  # the families fit nearly as well the other way round
        some = MixtureFitter(FAMILIES).fit(np.r_[parts[0], parts[1]], labels=[1] + [None] * 99)
    assert list(some.predict_membership().iloc[0]) == [0, 1]
    with pytest.raises(igsurv.DataError, match="unknown components in row 0"):
        MixtureFitter(FAMILIES).fit([1, 2], labels=[2, 0])


def test_a_fraction_that_never_fails():
    t, failed = observed(d.Mixture([d.Weibull(1, 2)], [0.6], never_fails=0.4), 400, 0)
    model = MixtureFitter([d.Weibull], never_fails=True).fit(t, failed)
    assert model.never_fails_ == pytest.approx(1 - failed.mean())
    assert model.standard_errors_["never_fails_"] == pytest.approx(np.sqrt(failed.var() / 400))
    assert model.percentile(0.1) == np.inf
    with pytest.warns(igsurv.BoundaryWarning):
        assert MixtureFitter([d.Weibull], never_fails=True).fit(t[failed]).never_fails_ == 0


@pytest.mark.parametrize("families", [FAMILIES, [d.Weibull, d.Weibull], [d.LogNormal, d.LogNormal]])
def test_no_component_collapses_onto_a_tied_time(families, recwarn):
    model = MixtureFitter(families).fit(
        [2, 8, 9, 20, 20], [1, 1, 1, 1, 0], weights=[1, 9, 5, 10, 75]
    )
    # No model can beat the multinomial on unit intervals.
    assert model.log_likelihood_ < np.dot([1, 9, 5, 10, 75], np.log([0.01, 0.09, 0.05, 0.1, 0.85]))
    if model.converged_:
        assert all(np.ptp(part.ppf([0.05, 0.95])) >= 2 for part in model.components_)
    else:
        assert "fewer components" in str(recwarn[0].message)


def test_the_bootstrap_tells_one_population_from_two():
    with lenient():
        fits = [
            MixtureFitter([d.Weibull] * 2, n_starts=3).fit(*observed(dist, 80, 0))
            for dist in (TRUTH, d.Weibull(5, 2))
        ]
    mixed, plain = (gof.mixture_test(fit, n_boot=19, show_progress=False) for fit in fits)
    assert mixed.p_value == 0.05 < plain.p_value


def test_no_spike_at_the_last_inspection_whatever_the_seed():
    times = [0, 2, 8, 24, 72, 168, 190, 192, np.inf]
    counts = [10, 6, 7, 11, 13, 2, 4, 2000]
    with lenient():
        first, second = (
            MixtureFitter([d.Weibull] * 2, n_starts=3, random_state=seed).fit_interval_censoring(
                times[:-1], times[1:], weights=counts
            )
            for seed in (0, 1)
        )
    assert first.log_likelihood_ == second.log_likelihood_
    # 2.6% had failed by the last inspection.
    assert first.distribution().cdf(250) < 0.04


@pytest.mark.parametrize("families", [FAMILIES, [d.Weibull, d.Weibull]])
def test_labels_counted_from_one(families):
    t = np.r_[TRUTH.dists[0].rvs(30, 0), TRUTH.dists[1].rvs(70, 0)]
    fitter = MixtureFitter(families, n_starts=3)
    with pytest.raises(igsurv.DataError, match="subtract 1"):
        fitter.fit(t, labels=np.repeat([1, 2], (30, 70)))
    with pytest.warns(DataWarning, match="subtract 1"):
        fitter.fit(t, labels=[1] * 20 + [None] * 80)
    assert fitter.fit(t, labels=[None] * 80 + [1] * 20).weight_2_ > 0.5
