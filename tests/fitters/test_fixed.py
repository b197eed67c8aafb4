"""A bare name in ``fixed`` is the natural scale, and no term or column is estimated twice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv import AFTFitter, CureFitter, PHFitter, POFitter, UnivariateFitter
from igsurv import distributions as families
from igsurv.distributions import LogLinearHazard, LogLogistic, Weibull
from igsurv.errors import DataWarning
from igsurv.fitters.base import fit_of, model_of
from igsurv.fitters.fixed import as_written
from igsurv.model.repeats import repeating_block

RNG = np.random.default_rng(0)
LIVES, ARM = 10 * RNG.weibull(2, 60), np.resize([0.0, 1.0], 60)
DF = pd.DataFrame({"T": np.minimum(LIVES, 12), "E": LIVES < 12, "x": ARM, "z": RNG.normal(size=60)})
# With a known shape k, the Weibull's scale is (sum of t ** k / failures) ** (1 / k).
SCALE = np.sqrt((DF["T"] ** 2).sum() / DF.E.sum())


def fitted(fitter, formula="1", df=DF, **options):
    return fitter.fit(df, "T", "E", formula=formula, **options)


def test_a_bare_name_is_the_natural_scale():
    for model in (
        fitted(AFTFitter(Weibull), fixed={"shape": 2}),
        fitted(PHFitter(Weibull), fixed=pd.Series({"shape": 2})),
        fitted(AFTFitter(Weibull), fixed={"shape_": np.log(2)}),
        fitted(CureFitter(Weibull), fixed={"shape": 2, "cure": 0}),
        UnivariateFitter(Weibull).fit(DF["T"], DF.E, fixed={"shape": 2}),
        UnivariateFitter(Weibull).fit(DF["T"], DF.E, fixed={"shape_": 2}),
    ):
        assert_allclose(model.distribution().sf(SCALE), np.exp(-1), rtol=1e-6)
        assert as_written(fit_of(model))["shape"] == 2


def test_shares_and_variances_are_on_their_own_scales():
    for kind in ("mixture", "promotion"):
        model = fitted(CureFitter(Weibull, kind), fixed={"cure": 0.1})
        assert_allclose(model.distribution().sf(np.inf), 0.1)
    grouped = DF.assign(g=np.arange(60) // 5)
    frail = fitted(igsurv.FrailtyFitter(Weibull), df=grouped, group_col="g", fixed={"frailty": 0.5})
    assert_allclose(frail.params_["frailty_", "Intercept"], np.log(0.5))
    mixture = igsurv.MixtureFitter([Weibull], never_fails=True, n_starts=1)
    assert_allclose(mixture.fit(DF["T"], DF.E, fixed={"never_fails": 0.1}).weights_, 0.9)
    assert_allclose(mixture.fit(DF["T"], DF.E, fixed={"weight_1": 0.8}).never_fails_, 0.2)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"shap": 2}, "parameters are 'scale', 'shape', each given on its natural scale"),
        ({"shape": -2}, "must be positive"),
        ({"shape": 2, "shape_": 2}, "two different values"),
        ({"scale": 9}, "varies with 'x'"),
    ],
)
def test_bad_values_are_refused(fixed, message):
    with pytest.raises(ValueError, match=message):
        fitted(AFTFitter(Weibull), "x", fixed=fixed)


def test_a_covariate_keeps_its_name():
    df = DF.rename(columns={"z": "shape"})
    with pytest.warns(DataWarning, match="parameter or the column"):
        model = fitted(AFTFitter(Weibull), "shape", df, fixed={"shape": 0.1})
    assert fit_of(model).settings.fixed == {("scale_", "shape"): 0.1}
    with pytest.raises(ValueError, match="Rename that column"), pytest.warns(DataWarning):
        igsurv.CompetingRisksFitter(Weibull).fit(
            df.assign(E=df.E * (1 + np.arange(60) % 2)),
            "T",
            "E",
            formula={1: "shape", 2: "1"},
            fixed={"shape": 0.1},
        )


def test_a_comparison_gives_a_value_one_meaning():
    models = [UnivariateFitter(Weibull), AFTFitter(Weibull)]
    with pytest.raises(ValueError, match="Write 'shape'"):
        igsurv.compare_models(DF, "T", "E", models, "1", fixed={"shape_": 2})
    table = igsurv.compare_models(DF, "T", "E", models, "1", fixed={"shape": 2})
    expected = np.log(2 * DF["T"][DF.E] / SCALE**2).sum() - DF.E.sum()
    assert_allclose(table.log_likelihood, expected)


def test_the_block_that_repeats_a_ratio():
    hazards = {"Weibull": "scale_", "Exponential": "scale_", "LogLinearHazard": "rate_"}
    hazards |= {"Gompertz": "psi_", "GompertzMakeham": "eta_", "Pareto": "kappa_"}
    others = ["LogLogistic", "LogNormal", "Gamma", "InverseGaussian", "EGENG", "GENF"]
    for name in [*hazards, *others, "GeneralizedWeibull", "BirnbaumSaunders", "FirstPassage"]:
        family = getattr(families, name)
        assert repeating_block(model_of(PHFitter(family))) == hazards.get(name)
        odds = repeating_block(model_of(POFitter(family)))
        assert odds == ("scale_" if family is LogLogistic else None)


@pytest.mark.parametrize(
    "fitter", [PHFitter(LogLinearHazard), PHFitter(Weibull), POFitter(LogLogistic)]
)
def test_ancillary_terms_give_each_arm_its_own_fit(fitter):
    arms = [UnivariateFitter(fitter.family).fit(arm["T"], arm.E) for _, arm in DF.groupby("x")]
    assert_allclose(fitted(fitter, "x", ancillary=True).AIC_, sum(arm.AIC_ for arm in arms))


def test_an_ancillary_term_that_repeats_nothing_is_kept():
    model = fitted(PHFitter(families.Exponential), "C(x)", ancillary="x + z")
    assert list(model.params_["scale_"].index) == ["Intercept", "z"]


@pytest.mark.parametrize("formula", ["eyring(celsius) * C(x)", "C(x) + eyring(celsius):C(x)"])
def test_eyrings_power_stays_held_in_an_interaction(formula):
    df = DF.assign(celsius=np.resize([80, 120, 160], 60))
    held = fitted(AFTFitter(Weibull), formula, df)
    # Life ~ 1 / kelvin is an offset.
    df["offset"] = -np.log(df.celsius + 273.15)
    same = fitted(AFTFitter(Weibull), "arrhenius(celsius) * C(x)", df, offset_col="offset")
    assert_allclose(held.AIC_, same.AIC_)


def test_columns_named_like_helpers():
    text = "C({0}, Sum) + np.log1p({1}):log1p({1}) + {1}"
    df = DF.assign(z=DF.z.abs())
    expected = fitted(AFTFitter(Weibull), text.format("x", "z"), df).params_.to_numpy()
    for names in [("Diff", "np"), ("Sum", "contr"), ("C", "log1p")]:
        renamed = df.rename(columns=dict(zip("xz", names, strict=True)))
        model = fitted(AFTFitter(Weibull), text.format(*names), renamed)
        assert_allclose(igsurv.from_json(model.to_json()).params_, expected)
