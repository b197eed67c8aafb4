import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import igsurv
from igsurv import distributions as d
from tests.catalogue import FITTERS, simulate
from tests.fitters.test_properties import fitted


@pytest.mark.parametrize("name", FITTERS)
def test_residuals_and_simulation(name):
    _, df, model = fitted(name)
    hazard = model.distribution(df).cumulative_hazard(df["T"].to_numpy())
    martingale = df.E - hazard
    assert_allclose(model.compute_residuals(df, "cox_snell").cox_snell, hazard)
    assert_allclose(model.compute_residuals(df, "martingale").martingale, martingale)
    deviance = np.sign(martingale) * np.sqrt(-2 * (martingale + df.E * np.log(hazard)))
    assert_allclose(model.compute_residuals(df, "deviance").deviance, deviance, atol=1e-7)
    assert_allclose(model.compute_residuals(df, "score").sum(), 0, atol=1e-6)
    drawn = model.simulate(df, 0).query("E == 1")
    dist = model.distribution(drawn)
    assert (
        stats.kstest(dist.cdf(drawn["T"].to_numpy()) / dist.cdf(np.inf), "uniform").pvalue > 0.001
    )


def test_residuals_of_intervals_are_conditional_expectations():
    df = simulate(d.Weibull(2, 1.5), "hazard", censored=0).assign(
        L=lambda r: np.floor(r["T"]), U=lambda r: np.ceil(r["T"])
    )
    model = igsurv.PHFitter(d.Weibull).fit_interval_censoring(df, "L", "U", formula="x")
    assert model.compute_residuals(df, "martingale").martingale.sum() == pytest.approx(0, abs=1e-7)
    row = df[df.L > 0].head(1)
    a, b = model.distribution(row).cumulative_hazard([row.L.item(), row.U.item()])
    expected = integrate.quad(lambda h: h * np.exp(-h), a, b)[0] / (np.exp(-a) - np.exp(-b))
    assert model.compute_residuals(row, "cox_snell").iloc[0, 0] == pytest.approx(expected)
    best = optimize.minimize_scalar(lambda c: np.exp(-c * b) - np.exp(-c * a), bounds=(0, 30))
    assert model.compute_residuals(row, "deviance").iloc[0, 0] ** 2 == pytest.approx(
        2 * np.log(best.fun / (np.exp(-b) - np.exp(-a)))
    )


def test_simulation_respects_counts_entry_and_censoring():
    df = simulate(d.InverseGaussian(2, 5)).assign(n=20, entry=lambda r: r["T"] / 2)
    model = igsurv.IGAFTFitter().fit(df, "T", "E", weights_col="n", entry_col="entry")
    before = df.copy()
    drawn = model.simulate(df, 1, censoring=2 * df["T"])
    assert df.equals(before)
    assert drawn.equals(model.simulate(df, 1, censoring=2 * df["T"]))
    assert len(drawn) == 6000
    assert ((drawn["T"] > drawn.entry) & ((drawn["T"] == 4 * drawn.entry) == (drawn.E == 0))).all()
    again = igsurv.IGAFTFitter().fit(drawn, "T", "E", weights_col="n", entry_col="entry")
    assert (np.abs(again.params_ - model.params_) < 3.5 * again.standard_errors_).all()


def test_a_one_sample_fit_simulates_a_number_of_units():
    model = igsurv.InverseGaussianFitter().fit(igsurv.datasets.load_repair_times().hours)
    drawn = model.simulate(5000, 0, censoring=d.Exponential(10))
    expected = integrate.quad(lambda t: model.distribution().pdf(t) * np.exp(-t / 10), 0, np.inf)[0]
    assert drawn.event.mean() == pytest.approx(expected, abs=0.02)


def test_simulating_with_the_seed_that_drew_the_covariates_is_still_independent_of_them():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"x": rng.normal(size=2000), "T": rng.wald(1, 2, 2000)})
    model = igsurv.IGAFTFitter().fit(df, "T")
    assert abs(np.corrcoef(df.x**2, np.log(model.simulate(df, 0)["T"]) ** 2)[0, 1]) < 0.1
