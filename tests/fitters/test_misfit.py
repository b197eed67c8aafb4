"""What a fit says when it has no ordinary maximum."""

import numpy as np
import pandas as pd
import pytest
from lifelines import datasets as lifelines_data
from lifelines.exceptions import ConvergenceWarning

import igsurv
from igsurv import datasets
from igsurv import distributions as d
from igsurv.inference.review import misfit
from tests.catalogue import simulate

ROSSI = lifelines_data.load_rossi()
# AICs of the Weibull and the lognormal, from the log-likelihoods of R's survreg.
ROSSI_AIC = {"Weibull": 2 * (9 + 679.9165639), "lognormal": 2 * (9 + 683.2346253)}
LEUKEMIA_AIC = {"Weibull": 2 * (4 + 90.06345545), "lognormal": 2 * (4 + 93.94144852)}


def said(fit, *args, **options):
    """The fitted model, and its one warning."""
    with pytest.warns((igsurv.BoundaryWarning, ConvergenceWarning)) as caught:
        model = fit(*args, **options)
    assert len(caught) == 1
    return model, str(caught[0].message)


def assert_gains(model, rivals):
    expected = {name: model.AIC_ - aic for name, aic in rivals.items()}
    assert dict(model._fit.better_families) == pytest.approx(expected, abs=1e-4)


def test_better_families_come_first_and_survive_saving(capsys):
    model, message = said(igsurv.IGAFTFitter().fit, ROSSI, "week", "arrest")
    assert message.startswith("The Weibull and lognormal AFT models fit these data much better")
    assert "Do not use this fit's predictions" in message
    assert "valid" not in message
    assert_gains(model, ROSSI_AIC)
    loaded, again = said(igsurv.from_json, model.to_json())
    loaded.print_summary(style="ascii")
    assert again == message
    assert "POOR FIT: the Weibull's AIC is 54 lower" in capsys.readouterr().out
    assert "POOR FIT" in repr(loaded)


@pytest.mark.parametrize("form", ["counts", "intervals", "periods", "dask"])
def test_a_hazard_model_meets_the_same_rivals_on_any_form_of_the_data(form):
    df = lifelines_data.load_leukemia().drop(columns="sex").astype(float)
    fitter = igsurv.CoxIGFitter()
    if form == "counts":
        said(fitter.fit, df.value_counts().reset_index(), "t", "status", weights_col="count")
    elif form == "intervals":
        df["upper"] = df.t.where(df.pop("status") == 1, np.inf)
        said(fitter.fit_interval_censoring, df, "t", "upper")
    elif form == "periods":
        df = df.assign(id=df.index, start=0.0)
        long = pd.concat([df.assign(t=0.5, status=0), df.assign(start=0.5)], ignore_index=True)
        said(fitter.fit_time_varying, long, "id", "start", "t", "status")
    else:
        said(fitter.fit, pytest.importorskip("dask.dataframe").from_pandas(df, 2), "t", "status")
    assert_gains(fitter, LEUKEMIA_AIC)


def test_one_sample_is_compared_too():
    model, message = said(igsurv.InverseGaussianFitter().fit, ROSSI.week, ROSSI.arrest)
    gain = model.AIC_ - (4 + 2 * 696.6243969)  # survreg, without covariates
    assert model._fit.better_families[0] == ("Weibull", pytest.approx(gain, abs=1e-4))
    assert message.startswith("The Weibull")


@pytest.mark.parametrize("weight", [1, 1000])
def test_a_boundary_that_fits_about_as_well_is_neither_condemned_nor_vouched_for(weight):
    fans = datasets.load_fans().assign(w=weight)
    fit = igsurv.IGAFTFitter().fit
    _, message = said(fit, fans, "hours", "failed", weights_col="w", robust=True)
    assert "Weibull" not in message
    assert "valid" not in message


def test_only_a_users_irregular_fit_is_compared(monkeypatch):
    calls = []
    monkeypatch.setattr(misfit, "_better_families", lambda training: calls.append(training) or ())
    igsurv.IGAFTFitter().fit(datasets.load_motorettes(), "hours", "failed")
    assert not calls
    model, _ = said(igsurv.IGAFTFitter().fit, ROSSI, "week", "arrest", formula="fin")
    model.profile_ci("fin")
    model.log_likelihood_ratio_test()
    assert len(calls) == 1


MOTORS = datasets.load_motorettes().rename(columns={"hours": "T", "failed": "E"})
DF = simulate(d.Weibull(2, 2), n=80)
FEW = pd.DataFrame(np.random.default_rng(1).normal(size=(12, 4)), columns=list("abcd"))
WEIBULL = igsurv.AFTFitter(d.Weibull)
CAUSES = {
    "no events where 'celsius' is 150": (WEIBULL, MOTORS, {"formula": "C(celsius)"}),
    "(separation)": (WEIBULL, DF.assign(x=np.where(DF.E, 0, np.abs(DF.x))), {}),
    "more parameters (6) than events (2)": (
        WEIBULL,
        FEW.assign(T=range(1, 13), E=FEW.index < 2),
        {},
    ),
    "too few distinct failure times (1)": (WEIBULL, pd.DataFrame({"T": [3.0] * 5, "E": 1}), {}),
    "Centre the covariates": (igsurv.PHFitter(d.Weibull), DF.assign(x=DF.x + 1e9), {}),
    "an intercept adds nothing": (igsurv.PHFitter(d.Weibull, fit_intercept=True), DF, {}),
    "shape runs off": (
        igsurv.EGENGFitter(),
        pd.DataFrame({"T": np.linspace(0.05, 1, 20), "E": 1}),
        {},
    ),
    "ran out of steps": (igsurv.IGAFTFitter(), MOTORS, {"fit_options": {"maxiter": 1}}),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_a_warning_names_the_one_cause_that_applies(cause):
    fitter, df, options = CAUSES[cause]
    model, message = said(fitter.fit, df, "T", "E", **options)
    assert [words for words in CAUSES if words in message] == [cause]
    assert said(igsurv.from_json, model.to_json())[1] == message


def test_a_left_censored_group_is_not_said_to_have_no_events():
    _, message = said(WEIBULL.fit_left_censoring, DF.assign(E=1 - DF.z), "T", "E")
    assert "[z] single out a group that had all failed when first seen" in message
    assert "no events" not in message


def test_separation_is_found_on_dask():
    frame = pytest.importorskip("dask.dataframe").from_pandas(
        MOTORS.assign(cool=MOTORS.celsius < 160), 2
    )
    _, message = said(igsurv.AFTFitter(d.Weibull).fit, frame, "T", "E")
    assert "[cool] single out a group with no events" in message


def test_a_close_second_maximum_is_reported_and_saved():
    model, message = said(igsurv.EGENGFitter().fit, lifelines_data.load_waltons(), "T", "E")
    assert model.converged_
    assert "has another maximum" in message
    assert "another maximum is within 1.2" in repr(igsurv.from_json(model.to_json()))
