"""Whom a plot's curves are for: those at risk, or one typical subject."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import igsurv
from igsurv import plotting
from igsurv.distributions import Exponential, Weibull
from igsurv.reporting.conditions import of_covariates


def axes(*shape):
    return Figure().subplots(*shape)


@pytest.fixture(scope="module")
def shifts():
    """One kind of unit is watched up to age 1, and another from then on."""
    rng, late = np.random.default_rng(0), np.repeat([0, 1], 300)
    life = rng.exponential(np.where(late, 1.0, 4.0))
    cause = np.where(life < 1, rng.choice([1, 2], 600), 0)
    return pd.DataFrame(
        {"T": late + np.minimum(life, 1), "cause": cause, "entry": late, "late": late}
    ).eval("E = cause > 0")


def rates(df, failed):
    return failed.groupby(df.late).sum() / (df["T"] - df.entry).groupby(df.late).sum()


def test_survival_follows_the_hazard_of_those_at_risk(shifts):
    model = igsurv.AFTFitter(Exponential).fit(shifts, "T", "E", formula="late", entry_col="entry")
    rate, ax = rates(shifts, shifts.E), axes()
    plotting.plot_fit(model, ax=ax, method="wald")
    survival, hazard = plotting.plot_extrapolation(model, 3, ax=axes(1, 2))
    for line in (ax.lines[0], survival.lines[0]):
        assert_allclose(np.interp([1, 2], *line.get_data()), np.exp(-rate.cumsum()), rtol=0.01)
    assert_allclose(np.interp([0.5, 1.5], *hazard.lines[0].get_data()), rate, rtol=0.01)
    # Each rate's variance is its square over its failures.
    error = np.sqrt((rate**2 / shifts.groupby("late").E.sum()).sum()) / rate.sum()
    corners = ax.collections[0].get_paths()[0].vertices
    ends = corners[corners[:, 0] == 2, 1]
    expected = np.exp(-rate.sum() * np.exp([1.96 * error, -1.96 * error]))
    assert_allclose([ends.min(), ends.max()], expected, rtol=0.01)


def test_incidence_follows_the_hazards_of_those_at_risk(shifts):
    fitter = igsurv.CompetingRisksFitter(igsurv.AFTFitter(Exponential))
    model = fitter.fit(shifts, "T", "cause", formula="late", entry_col="entry")
    total, own = rates(shifts, shifts.E), rates(shifts, shifts.cause == 1)
    expected = (own / total * -np.expm1(-total)) @ [1, np.exp(-total[0])]
    line = plotting.plot_incidence(model, 1, ax=axes(), method="wald").lines[0]
    assert line.get_ydata()[-1] == pytest.approx(expected, rel=0.01)


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    treated = rng.integers(0, 2, 200)
    nodes = rng.normal(2 * treated)
    life = np.exp(0.5 * treated - nodes) * rng.weibull(2, 200)
    return pd.DataFrame({"treated": treated, "nodes": nodes, "T": life})


def test_groups_on_probability_paper_are_the_reports_subjects(trial):
    model = igsurv.AFTFitter(Weibull).fit(trial, "T")
    ax = plotting.plot_probability(model, ax=axes(), by="treated", method="wald")
    half = ax.get_yticks()[[x.get_text() for x in ax.get_yticklabels()].index("50%")]
    lines = [x.get_xydata() for x in ax.lines if x.get_label().startswith("treated")]
    drawn = [np.interp(half, *xy.T[::-1]) for xy in lines]
    subjects = pd.DataFrame({"treated": [0, 1], "nodes": trial.nodes.median()})
    assert_allclose(drawn, model.predict_median(subjects), rtol=1e-6)
    assert_allclose(of_covariates(model._fit, None, "treated").frame, subjects)


def test_the_hazards_of_separate_fits_are_one_subjects(trial):
    arms = [rows for _, rows in trial.groupby("treated")]
    models = [igsurv.AFTFitter(Weibull).fit(rows, "T", formula="nodes") for rows in arms]
    ax = plotting.plot_hazards(models, times=[1.0], ax=axes())
    expected = [m.distribution({"nodes": arms[0].nodes.median()}).hazard(1.0) for m in models]
    assert_allclose([line.get_ydata() for line in ax.lines], expected)
