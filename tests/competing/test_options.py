"""The options of a competing-risks fit, its refusals, and saving."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv.errors import held_warnings
from tests.catalogue import lenient
from tests.competing.test_incidence import SHOCKS, fitted

DF = SHOCKS.assign(
    x=np.random.default_rng(0).normal(size=38),
    alike=np.resize([1, 2, 3], 38),
    entry=np.resize([0, 5000], 38),
    pair=np.arange(38) // 2,
)
CAUSES = ["mode1", "mode2"]


@pytest.mark.parametrize(
    "options",
    [
        {"weights_col": "alike"},
        {"entry_col": "entry"},
        {"cluster_col": "pair"},
        {"weights_col": "alike", "robust": True},
        {"formula": "1", "offset_col": "x"},
        {"fixed": {"shape_": 1.0}},
    ],
    ids=str,
)
def test_known_causes_are_separate_fits(options):
    before, options = DF.copy(), {"formula": "x"} | options
    model = fitted(DF, **options)
    with lenient():
        apart = [
            igsurv.AFTFitter(igsurv.distributions.Weibull).fit(
                DF.assign(mode=DF["mode"] == name), "km", "mode", **options
            )
            for name in CAUSES
        ]
    assert_allclose(model.log_likelihood_, sum(x.log_likelihood_ for x in apart))
    expected = pd.concat([x.summary for x in apart])
    assert_allclose(model.summary[["coef", "se(coef)"]], expected[["coef", "se(coef)"]], rtol=1e-6)
    assert_allclose(model.fitters_["mode2"].log_likelihood_, apart[1].log_likelihood_)
    pd.testing.assert_frame_equal(DF, before)


def test_a_row_that_one_cause_must_drop_goes_for_all():
    df, formula = DF.assign(x=DF.x.mask(DF.index == 3)), {"mode1": "x", "mode2": "1"}
    df.loc[5, "mode"] = None
    with pytest.warns(igsurv.DataWarning, match="Dropped 2 of 38"):
        model = fitted(df.set_axis([0] * 38), formula=formula, missing="drop")
    assert_allclose(model.params_, fitted(df.dropna(), formula=formula).params_)


def test_blanks_can_be_survivors():
    df = SHOCKS.assign(mode=SHOCKS["mode"].map({"mode1": 1, "mode2": 2}))
    model = igsurv.CompetingRisksFitter("weibull").fit(df, "km", "mode", censored=np.nan)
    assert model.failures_.to_dict() == {1: 7, 2: 4}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: igsurv.CompetingRisksFitter("weibull").fit(SHOCKS, "km", "mode"), "censored='cen"),
        (lambda: fitted(fitter={"mode1": "weibull"}), "'mode2', which has no fitter"),
        (lambda: fitted(SHOCKS.assign(mode="censored")), "no failure of a known cause"),
        (
            lambda: fitted(SHOCKS.assign(up=SHOCKS["mode"] == "censored")),
            "tells which units failed",
        ),
        (lambda: fitted(SHOCKS.assign(mode=SHOCKS["mode"][1:])), "unknown=np.nan"),
        (lambda: fitted(unknown="censored"), "two meanings"),
        (lambda: fitted(DF, formula={"mode1": "x"}), "no entry for 'mode2'"),
        (lambda: fitted(DF, truncation_col="km"), "right truncation"),
        (lambda: fitted(DF, background_col="alike"), "background mortality"),
        (lambda: fitted(DF, igsurv.FrailtyFitter("weibull")), "frailty"),
        (lambda: fitted().fit_left_censoring(SHOCKS, "km"), "only exact and right-censored"),
        (lambda: fitted().predict_with_ci("incidence", 1), "one of 'mode1', 'mode2'"),
        (lambda: fitted().predict_with_ci("cdf", 1, cause="mode1"), "use 'incidence'"),
        (lambda: fitted().without("mode 1"), "Did you mean 'mode1'"),
        (lambda: fitted().without(*CAUSES), "no cause is left"),
        (lambda: fitted().anova(), "fitters_"),
        (lambda: igsurv.gof.edf_test(fitted()), "competing causes"),
        (lambda: igsurv.plotting.plot_incidence(fitted().without("mode1")), "has them all"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("label", "message"), [("unknown", "give unknown='unknown'"), ("Mode1", "only in case")]
)
def test_a_label_that_is_probably_no_cause_is_pointed_out(label, message):
    with pytest.warns(igsurv.DataWarning, match=message):
        fitted(SHOCKS.replace("mode2", label))


def test_a_saved_model_answers_as_it_did():
    def ask(model, method):
        return model.predict_with_ci({"x": 1}, "incidence", 2e4, cause="mode1", method=method)

    model = fitted(DF, formula={"mode1": "x", "mode2": "1"})
    with_rows = igsurv.from_json(model.to_json(keep_rows=True))
    assert_allclose(ask(with_rows, "profile"), ask(model, "profile"))
    assert_allclose(ask(pickle.loads(pickle.dumps(model)), "wald"), ask(model, "wald"))
    own, again = (x.fitters_["mode1"].profile_ci("x", method="profile") for x in (model, with_rows))
    assert_allclose(own, again)
    bare = igsurv.from_json(model.without("mode2").to_json())
    assert bare.causes_ == ["mode1"]
    assert_allclose(ask(bare, "profile"), ask(model.without("mode2"), "profile"), atol=0.01)


def test_a_causes_warnings_are_the_same_within_a_long_job():
    df = DF.assign(id=np.arange(38))[["km", "mode", "id"]]
    fit = partial(igsurv.CompetingRisksFitter("weibull").fit, df, "km", "mode", "censored")
    with pytest.warns(igsurv.DataWarning, match="identifier") as direct:
        fit()
    with held_warnings() as held:
        fit()
    assert held == [(str(warning.message), warning.category) for warning in direct]
