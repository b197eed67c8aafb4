"""lifelines' documented calls, with the class swapped, against lifelines' own answers."""

from functools import partial

import lifelines
import numpy as np
import pytest
from lifelines import plotting, statistics, utils
from lifelines.datasets import load_rossi, load_waltons
from numpy.testing import assert_allclose

import igsurv
from igsurv import distributions as d
from tests.catalogue import lenient

ROSSI = load_rossi()[["week", "arrest", "fin", "age", "prio"]]
FEW, WALTONS = ROSSI.iloc[[3, 7, 20]], load_waltons()
Weibull = partial(igsurv.AFTFitter, d.Weibull)


def plain(new):
    return new().fit(ROSSI, "week", "arrest")


def with_ancillary(new):
    return new().fit(ROSSI, "week", "arrest", ROSSI[["prio"]], formula="fin + age")


def by_group(new):
    return [new().fit(g["T"], g["E"]) for _, g in WALTONS.groupby("group")]


REGRESSION = {
    "model_ancillary": lambda new: new(model_ancillary=True).fit(ROSSI, "week", "arrest").AIC_,
    "constructor": lambda new: new(0.1, 0.0, 0.0, True, True).fit(ROSSI, "week", "arrest").AIC_,
    "ancillary": lambda new: new().fit(ROSSI, "week", "arrest", "prio").AIC_,
    "timeline": lambda new: (
        new().fit(ROSSI, "week", "arrest", None, None, False, [5, 9]).predict_hazard(FEW)
    ),
    "left": lambda new: new().fit_left_censoring(WALTONS[["T", "E"]], "T", "E", False).AIC_,
    "fit_options": lambda new: (
        new().fit(ROSSI, "week", "arrest", fit_options={"ftol": 1e-10, "maxiter": 500}).AIC_
    ),
    "times": lambda new: plain(new).predict_survival_function(FEW, [10, 20], [1, 2, 3]),
    "vector p": lambda new: plain(new).predict_percentile(
        FEW, p=np.array([0.9, 0.5, 0.7]), conditional_after=np.array([0, 5, 9])
    ),
    "expectation": lambda new: with_ancillary(new).predict_expectation(FEW, FEW[["prio"]]),
    "median": lambda new: with_ancillary(new).predict_median(FEW, ancillary=FEW[["prio"]]),
    "folds": lambda new: utils.k_fold_cross_validation(new(), ROSSI, "week", "arrest", 3, seed=0),
}
ONE_SAMPLE = {
    "parameters": lambda new: [(m.lambda_, m.rho_) for m in by_group(new)],
    "predict": lambda new: [by_group(new)[0].predict(30), *by_group(new)[0].predict([20, 50])],
    "fixed time": lambda new: (
        statistics.survival_difference_at_fixed_point_in_time_test(
            40, *by_group(new)
        ).test_statistic
    ),
    "rmst": lambda new: utils.restricted_mean_survival_time(by_group(new)[0], 50),
    "median": lambda new: utils.median_survival_times(by_group(new)[0]),
}


@pytest.mark.parametrize("call", REGRESSION)
def test_regression_calls(call):
    with lenient():
        theirs = REGRESSION[call](lifelines.WeibullAFTFitter)
    assert_allclose(REGRESSION[call](Weibull), theirs, rtol=2e-3)


@pytest.mark.parametrize("call", ONE_SAMPLE)
def test_one_sample_calls(call):
    with lenient():
        theirs = ONE_SAMPLE[call](lifelines.WeibullFitter)
    assert_allclose(
        ONE_SAMPLE[call](partial(igsurv.UnivariateFitter, d.Weibull)), theirs, rtol=2e-3
    )


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "LogLogistic", "Exponential"])
def test_lifelines_plots_draw_our_fit(name, ax):
    model = igsurv.UnivariateFitter(getattr(d, name)).fit(WALTONS["T"], WALTONS["E"])
    with lenient():
        times, drawn = plotting.cdf_plot(model, ax=ax).lines[-1].get_data()
        for plot in (plotting.qq_plot, plotting.loglogs_plot, partial(plotting.rmst_plot, t=50)):
            assert plot(model, ax=ax) is ax
        plotting.add_at_risk_counts(model, ax=ax)
    assert_allclose(drawn, model.distribution().cdf(times))


def test_partial_effects_take_either_order(ax):
    model, times = plain(Weibull), [10.0, 20.0]
    model.plot_partial_effects_on_outcome("age", [20], False, times, "hazard", ax)
    model.plot_partial_effects_on_outcome("age", [20], False, ax, times, "hazard")
    wanted = model.predict_hazard({"age": 20, "fin": 0.5, "prio": 2}, times)[0]
    assert_allclose([line.get_ydata() for line in ax.lines], [wanted, wanted])


@pytest.mark.parametrize(
    ("call", "ours"),
    [
        (lambda m: m.hazard_ratios_, "time_ratios_"),
        (lambda m: m.check_assumptions(ROSSI), "cox_aft_test"),
        (lambda m: m.compute_followup_hazard_ratios(ROSSI, [10]), "predict_contrast"),
        (lambda m: statistics.proportional_hazard_test(m, ROSSI), "cox_aft_test"),
        (lambda m: plotting.qq_plot(m), "plot_probability"),
        (lambda _: plotting.qq_plot(igsurv.InverseGaussianFitter().fit(WALTONS["T"])), "plot_prob"),
    ],
)
def test_what_cannot_work_names_our_equivalent(call, ours, ax):
    with pytest.raises((AttributeError, NotImplementedError, ValueError), match=ours):
        call(plain(Weibull))
