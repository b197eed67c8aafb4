import numpy as np
import pytest
from matplotlib.figure import Figure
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


def test_probability_plot_by_stress(ax):
    fit = igsurv.AFTFitter(d.Weibull).fit(MOTORS, "hours", "failed", formula="arrhenius(celsius)")
    plotting.plot_probability(fit, by="celsius", use=130, ax=ax, method="wald")
    lines = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    assert [*lines][::4] == ["celsius = 150 (no failures)", "use: celsius = 130"]
    assert len(ax.collections) == 5
    paper = fit.distribution({"celsius": 180})
    for line, celsius in zip(lines.values(), (150, 170, 190, 220, 130), strict=True):
        times, heights = line.get_data()
        assert_allclose(paper.cdf(heights), fit.distribution({"celsius": celsius}).cdf(times))
        assert_allclose(np.diff(np.log(heights)), np.diff(np.log(times)))  # straight and parallel
    times, heights = ax.lines[2].get_data()
    assert_allclose(times, MOTORS.query("celsius == 170 and failed == 1").hours)
    assert_allclose(paper.cdf(heights), (np.arange(7) + 0.5) / 10)
    for height, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
        assert paper.cdf(height) == pytest.approx(float(label.get_text()[:-1]) / 100)


@pytest.mark.parametrize("survivors", [400, 2e5, 3e7])
@pytest.mark.parametrize("family", [d.Weibull, d.InverseGaussian, d.LogNormal])
@pytest.mark.filterwarnings("ignore::igsurv.BoundaryWarning")
def test_axes_are_readable_when_few_fail(family, survivors, ax):
    fit = igsurv.UnivariateFitter(family).fit(
        [310, 420, 455, 500], [1, 1, 1, 0], weights=[1, 1, 1, survivors]
    )
    plotting.plot_probability(fit, ax=ax, method="wald")
    shares = [float(label.get_text()[:-1]) / 100 for label in ax.get_yticklabels()]
    assert len(set(shares)) == len(shares) >= 4
    assert_allclose(fit.distribution().cdf(ax.get_yticks()), shares, rtol=1e-6)
    left, right = ax.get_xlim()
    assert sum(left <= x <= right for x in ax.get_xticks()) >= 3
    curve = plotting.plot_fit(fit, ax=Figure().subplots(), method="profile")
    assert np.ptp(curve.lines[1].get_ydata()) > 0.2 * np.ptp(curve.get_ylim())


@pytest.mark.parametrize(
    ("formula", "stress", "scale"),
    [
        ("arrhenius(celsius)", "celsius", "function"),
        ("I(1 / (celsius + 273))", "celsius", "function"),
        ("I(1 / kelvin)", "kelvin", "function"),
        ("inverse_power(celsius)", "celsius", "log"),
        ("np.log10(celsius)", "celsius", "log"),
        ("celsius", "celsius", "linear"),
    ],
)
def test_the_stress_axis_makes_the_relationship_straight(formula, stress, scale, ax):
    df = MOTORS.assign(kelvin=MOTORS.celsius + 273.15)
    fit = igsurv.AFTFitter(d.LogNormal).fit(df, "hours", "failed", formula=formula)
    plotting.plot_life_stress(fit, stress, ax=ax, method="wald")
    assert ax.get_xscale() == scale
    x, y = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert x[0] < x[-1]
    assert_allclose(y, np.interp(x, x[[0, -1]], y[[0, -1]]), atol=0.05)  # in pixels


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


@pytest.fixture(scope="module")
def two_stresses():
    df = MOTORS.assign(volts=np.resize([200, 300], len(MOTORS)))
    formula = "arrhenius(celsius) + inverse_power(volts)"
    return igsurv.AFTFitter(d.Weibull).fit(df, "hours", "failed", formula=formula)


def test_probability_by_two_stresses(two_stresses, ax):
    by, use = ["celsius", "volts"], {"celsius": 130}
    plotting.plot_probability(two_stresses, by=by, use=use, ax=ax, method="wald")
    labels = ax.get_legend_handles_labels()[1]
    assert labels[2:4] == ["celsius = 170, volts = 200", "celsius = 170, volts = 300"]
    assert labels[8].startswith("use: celsius = 130, volts = 2")
    assert ax.get_xlabel() == "hours"


def test_life_against_one_stress_at_a_value_of_the_other(two_stresses, ax):
    plotting.plot_life_stress(two_stresses, "celsius", 130, ax=ax, method="wald", at={"volts": 300})
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    median = two_stresses.distribution({"celsius": 130, "volts": 300}).ppf(0.5)
    assert_allclose(lines["50% failed"][0], median)
    assert len(lines["failed"]) == MOTORS.failed[1::2].sum()
    assert ax.get_legend().get_title().get_text() == "lines at volts = 300"
