import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import igsurv
from igsurv import datasets, plotting
from igsurv import distributions as d
from tests.catalogue import simulate

MOTORS = datasets.load_motorettes()
HOURS = datasets.load_repair_times().hours


@pytest.fixture(scope="module")
def model():
    return igsurv.IGAFTFitter().fit(MOTORS, "hours", "failed", formula="arrhenius(celsius)")


@pytest.fixture(autouse=True)
def labelled(ax):
    yield
    ax.figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_fit_by_group(model, ax):
    assert plotting.plot_fit(model, by="celsius", ax=ax) is ax
    times, survival = ax.lines[2].get_data()
    assert_allclose(survival, model.predict_survival_function({"celsius": 170}, times)[0])
    assert ax.lines[3].get_ydata()[-1] == pytest.approx(0.3)


def test_fit_over_turnbull(ax):
    fit = igsurv.InverseGaussianFitter().fit_interval_censoring(
        np.floor(HOURS), np.floor(HOURS) + 1
    )
    assert "Turnbull" in plotting.plot_fit(fit, ax=ax).get_legend_handles_labels()[1]


def test_hazards(model, ax):
    plotting.plot_hazards([model, d.Exponential(1000)], {"celsius": 190}, ax=ax)
    assert_allclose(
        ax.lines[0].get_ydata(), model.predict_hazard({"celsius": 190}, ax.lines[0].get_xdata())[0]
    )


def test_probability_paper_of_the_lognormal_is_normal_paper(ax):
    t = datasets.load_bearings().hours
    x, y = plotting.plot_probability(d.LogNormal, t, ax=ax).lines[1].get_data()
    assert_allclose(x, t)
    assert_allclose(
        stats.zscore(np.log(y)), stats.zscore(stats.norm.ppf((np.arange(10) + 0.5) / 10))
    )


def test_cox_snell_residuals_of_a_true_model_lie_on_the_diagonal(ax):
    fit = igsurv.IGAFTFitter().fit(simulate(d.InverseGaussian(2, 5), n=3000), "T", "E")
    x, y = plotting.plot_cox_snell(fit, ax=ax).lines[0].get_data()
    assert_allclose(np.exp(-x), np.exp(-y), atol=0.025)


def test_life_against_stress(model, ax):
    x, y = plotting.plot_life_stress(model, "celsius", use=130, ax=ax).lines[0].get_data()
    assert (x[0], y[0]) == (130, pytest.approx(model.predict_percentile({"celsius": 130}, 0.9)[0]))


def test_skewness(ax):
    point = plotting.plot_skewness(HOURS, ax=ax).lines[-1].get_xydata()[0]
    assert_allclose(point, [stats.variation(HOURS), stats.skew(HOURS)])
    assert_allclose(ax.lines[0].get_ydata(), 3 * ax.lines[0].get_xdata())
    with pytest.raises(igsurv.DataError, match="Censored"):
        plotting.plot_skewness(MOTORS.hours, MOTORS.failed)


def test_a_plot_does_not_draw_over_the_last_one(model):
    paper, residuals = (
        plotting.plot_probability(igsurv.InverseGaussianFitter().fit(HOURS)),
        plotting.plot_cox_snell(model),
    )
    assert paper.figure is not residuals.figure
    assert residuals.get_xscale() == "linear"
