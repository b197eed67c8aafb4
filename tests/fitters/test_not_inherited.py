"""Faults of a plain lifelines subclass that must not carry over."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import igsurv
from igsurv.distributions import InverseGaussian
from tests.catalogue import numeric_gradient, simulate

DF = simulate(InverseGaussian(2, 5))


def rows(theta, df=DF):
    """The IG-AFT row log-likelihoods, from scipy."""
    mu, phi = np.exp(theta[0] + theta[1] * df.x + theta[2] * df.z), np.exp(theta[3])
    dist = stats.invgauss(1 / phi, scale=mu * phi)
    return np.where(df.E == 1, dist.logpdf(df["T"]), dist.logsf(df["T"]))


def information(theta, weights=1.0):
    return -numeric_gradient(
        lambda x: numeric_gradient(lambda y: np.sum(weights * rows(y)), x, 1e-4), theta, 1e-4
    )


def test_labels_are_right_in_any_order():
    # mu_ sorts after lambda_, and the dict lists them backwards.
    model = igsurv.IGFitter().fit(DF, "T", "E", regressors={"lambda_": "z", "mu_": "x"})
    assert list(model.params_.index) == [
        ("mu_", "Intercept"),
        ("mu_", "x"),
        ("lambda_", "Intercept"),
        ("lambda_", "z"),
    ]

    def total(theta):
        mu, lam = np.exp(theta[0] + theta[1] * DF.x), np.exp(theta[2] + theta[3] * DF.z)
        dist = stats.invgauss(mu / lam, scale=lam)
        return np.where(DF.E == 1, dist.logpdf(DF["T"]), dist.logsf(DF["T"])).sum()

    theta = model.params_.to_numpy()
    hessian = numeric_gradient(lambda x: numeric_gradient(total, x, 1e-4), theta, 1e-4)
    assert_allclose(model.variance_matrix_, np.linalg.inv(-hessian), rtol=1e-4, atol=1e-8)
    assert model.score(DF) == pytest.approx(total(theta) / len(DF))


@pytest.mark.parametrize(
    ("penalizer", "l1_ratio"), [(0.3, 0.0), (0.3, 0.5), (0.5, 1.0), (50.0, 1.0)]
)
def test_penalties_spare_intercepts_and_stay_out_of_the_likelihood(penalizer, l1_ratio):
    model = igsurv.IGAFTFitter(penalizer=penalizer, l1_ratio=l1_ratio).fit(DF, "T", "E")
    theta = model.params_.to_numpy()
    assert model.log_likelihood_ == pytest.approx(rows(theta).sum())
    assert pytest.approx(4 * np.log(len(DF)) - 2 * rows(theta).sum()) == model.BIC_
    # The Karush-Kuhn-Tucker conditions of the elastic net.
    spread = np.array([0, DF.x.std(ddof=0), DF.z.std(ddof=0), 0])
    pull = (
        numeric_gradient(lambda x: rows(x).mean(), theta)
        - penalizer * (1 - l1_ratio) * spread**2 * theta
    )
    limit = penalizer * l1_ratio * spread
    assert_allclose(pull[theta != 0], (limit * np.sign(theta))[theta != 0], atol=1e-7)
    assert (np.abs(pull) <= limit)[theta == 0].all()
    assert theta[2] == 0 or l1_ratio < 1


def test_robust_errors_are_the_sandwich_at_any_scale_of_weights():
    w = np.random.default_rng(0).uniform(0.5, 2, len(DF))
    fits = [
        igsurv.IGAFTFitter().fit(DF.assign(w=w * c), "T", "E", weights_col="w", robust=True)
        for c in (1, 1e-6, 1e6)
    ]
    theta = fits[0].params_.to_numpy()
    scores, bread = numeric_gradient(rows, theta) * w[:, None], np.linalg.inv(information(theta, w))
    for model in fits:
        assert_allclose(
            model.variance_matrix_, bread @ scores.T @ scores @ bread, rtol=1e-4, atol=1e-8
        )
        assert_allclose(model.summary["se(coef)"] ** 2, np.diag(model.variance_matrix_))


def test_copies_within_a_cluster_add_no_information():
    tripled = pd.concat([DF] * 3).assign(unit=lambda df: "u" + df.index.astype(str))
    clustered = igsurv.IGAFTFitter().fit(tripled, "T", "E", cluster_col="unit")
    assert_allclose(
        clustered.variance_matrix_,
        igsurv.IGAFTFitter().fit(DF, "T", "E", robust=True).variance_matrix_,
        rtol=1e-5,
    )


def test_an_early_failure_is_not_floored():
    t = np.r_[InverseGaussian(1, 50).rvs(5000, 0), 0.01]
    model = igsurv.InverseGaussianFitter().fit(t)
    assert model.distribution().logpdf(0.01) < -1000
    assert model.lambda_ == pytest.approx(1 / np.mean(1 / t - 1 / t.mean()), rel=1e-9)


def test_a_left_censored_row_is_cut_at_its_entry():
    df = DF.assign(entry=DF["T"] / 2)
    left = igsurv.IGAFTFitter().fit_left_censoring(df, "T", "E", entry_col="entry")
    dist = left.distribution(df)
    each = np.where(df.E == 1, dist.pdf(df["T"]), dist.cdf(df["T"]) - dist.cdf(df.entry)) / dist.sf(
        df.entry
    )
    assert left.log_likelihood_ == pytest.approx(np.log(each).sum())


@pytest.mark.parametrize("make", [igsurv.IGAFTFitter, igsurv.IGFitter, igsurv.FirstPassageFitter])
@pytest.mark.parametrize("shift", [2000, 1e7])
def test_a_shifted_covariate_gives_the_same_fit(make, shift):
    plain, shifted = (make().fit(DF.assign(x=DF.x + s), "T", "E") for s in (0, shift))
    assert_allclose(shifted.summary.iloc[1:, :3], plain.summary.iloc[1:, :3], rtol=1e-6)


def test_medians_and_means_are_exact_in_linear_memory():
    model = igsurv.IGAFTFitter().fit(DF, "T", "E")
    subjects = pd.DataFrame({"x": np.linspace(-30, 30, 50_000), "z": 0})
    tracemalloc.start()
    median, mean = model.predict_median(subjects), model.predict_expectation(subjects)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    a, b, _, log_phi = model.params_
    assert_allclose(mean, np.exp(a + b * subjects.x))
    assert_allclose(
        median / mean, stats.invgauss(np.exp(-log_phi), scale=np.exp(log_phi)).median(), rtol=1e-9
    )
    assert peak < 40e6


def test_a_refit_is_a_fresh_fit():
    model = igsurv.IGAFTFitter().fit(DF, "T", "E", formula="z", robust=True)
    stale = model.concordance_index_, model.log_likelihood_ratio_test().test_statistic
    other = simulate(InverseGaussian(9, 4), seed=3)
    model.fit(other, "T", "E")
    fresh = igsurv.IGAFTFitter().fit(other, "T", "E")
    pd.testing.assert_frame_equal(model.summary, fresh.summary)
    now = model.concordance_index_, model.log_likelihood_ratio_test().test_statistic
    assert (
        now == (fresh.concordance_index_, fresh.log_likelihood_ratio_test().test_statistic) != stale
    )
    with pytest.raises(igsurv.DataError):
        model.fit(other.assign(E=0), "T", "E")
    with pytest.raises(igsurv.NotFittedError):
        model.predict_median(other)


def test_a_row_censored_at_zero_is_counted_and_changes_no_estimate():
    model = igsurv.IGAFTFitter().fit(pd.concat([DF, DF.head(1).assign(T=0, E=0)]), "T", "E")
    assert_allclose(model.params_, igsurv.IGAFTFitter().fit(DF, "T", "E").params_, rtol=1e-8)
    assert model.weights.sum() == len(DF) + 1


@pytest.mark.parametrize("ancillary", ["z", ["z"], DF[["z"]]], ids=type)
def test_formula_and_ancillary_work_on_intervals(ancillary):
    df = DF.assign(U=DF["T"].where(DF.E == 1, np.inf))
    interval = igsurv.IGAFTFitter().fit_interval_censoring(
        df, "T", "U", formula="x", ancillary=ancillary
    )
    plain = igsurv.IGAFTFitter().fit(DF, "T", "E", regressors={"mu_": ["x"], "phi_": ["z"]})
    pd.testing.assert_frame_equal(interval.summary, plain.summary)


def test_a_large_fit_takes_under_three_times_the_memory_of_its_frame():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.normal(size=(400_000, 10))).add_prefix("x")
    df = df.assign(T=rng.wald(2, 5, len(df)), E=rng.binomial(1, 0.7, len(df)))
    tracemalloc.start()
    igsurv.IGAFTFitter().fit(df, "T", "E")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * df.memory_usage().sum()
