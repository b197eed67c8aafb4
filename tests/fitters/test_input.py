"""Formulas, categories, options and bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv.distributions import InverseGaussian
from tests.catalogue import simulate

DF = simulate(InverseGaussian(2, 5), n=120).rename(index=lambda i: i + 100)
GROUPS = DF.assign(g=np.resize(["b", "a", "c"], len(DF)), k=np.resize([3, 1, 2, 5], len(DF)))


def spoilt(name, value):
    df = DF.astype({name: object if isinstance(value, str) else float})
    df.loc[107, name] = value
    return df


@pytest.mark.parametrize(
    ("df", "options", "message"),
    [
        (spoilt("T", np.nan), {}, "'T' has missing values in row 107"),
        (spoilt("x", np.nan), {"formula": "I(x**2)"}, "'x' has missing values in row 107"),
        (spoilt("E", np.nan), {}, "'E' has missing values in row 107"),
        (spoilt("T", np.inf), {}, "'T' has infinite values in row 107"),
        (spoilt("x", -np.inf), {}, "'x' has infinite values in row 107"),
        (spoilt("T", -1), {}, "'T' has negative times in row 107"),
        (spoilt("T", "n/a"), {}, "'T' has values that are not numbers .*'n/a'.* row 107"),
        (spoilt("x", "n/a"), {}, "'x' has text among numbers .*'n/a'.* row 107"),
        (spoilt("T", 0).assign(E=1), {}, "'T' has an event at time 0 in row 107"),
        (DF.assign(E=DF.E + 1), {}, "'E' has codes other than 0 and 1.*subtract 1"),
        (DF.assign(E="maybe"), {}, "'E' has codes other than 0 and 1"),
        (DF.assign(E=0), {}, "'E' shows no events"),
        (
            DF.assign(s=DF["T"] * (1 + (DF.index == 107))),
            {"entry_col": "s"},
            "'s' has entry after exit in row 107",
        ),
        (spoilt("z", -1), {"weights_col": "z"}, "'z' has negative weights in row 107"),
        (DF.assign(Weight=1), {"weights_col": "wieght"}, "Did you mean 'Weight'"),
        (DF.rename(columns={"x": "dose"}), {"formula": "z + log(dsoe)"}, "Did you mean 'dose'"),
        (DF.assign(y=2 * DF.x + 1), {}, "'x', 'y' are collinear"),
        (DF.assign(y=7), {}, "'y' is constant"),
        (DF.assign(y="a"), {}, "'y' is constant"),
        (
            DF.assign(id=[f"u{i}" for i in DF.index]),
            {},
            "'id' is text with a different value in every row",
        ),
        (DF.assign(day=pd.Timestamp("2020-01-01")), {}, "'day' holds dates"),
        (DF, {"formula": "log(x)"}, r"'log\(x\)' has values that are not finite in rows 101"),
        (DF, {"formula": "I(x - x.mean())"}, "depends on the other rows"),
        (DF, {"formula": "I(x > x.median())"}, "depends on the other rows"),
        (DF, {"formula": "x + T"}, "'T' is part of the outcome"),
        (DF, {"formula": "T ~ x"}, "right-hand side"),
        (DF, {"formula": "x +* ("}, "cannot be read"),
        (DF, {"fixed": {"ph_": 1}}, "Did you mean 'phi'"),
        (DF, {"regressors": {"mu": "x"}}, "Did you mean 'mu_'"),
        (DF, {"initial_point": [1, 2]}, "needs 4 values"),
        (DF.head(0), {}, "no rows"),
    ],
)
def test_bad_input_is_named_and_the_frame_is_untouched(df, options, message):
    before = df.copy()
    with pytest.raises(ValueError, match=message):
        igsurv.IGAFTFitter().fit(df, "T", "E", **options)
    pd.testing.assert_frame_equal(df, before)


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="Did you mean 'weights_col'"):
        igsurv.IGAFTFitter().fit(DF, "T", "E", weight_col="z")


def test_the_fit_keeps_its_own_copy():
    df = DF.copy()
    model = igsurv.IGAFTFitter().fit(df, "T", "E")
    df.loc[:, "T"] = 1.0
    assert model.concordance_index_ == igsurv.IGAFTFitter().fit(DF, "T", "E").concordance_index_


@pytest.mark.parametrize("formula", [None, "x + z + g + k", "0 + g + x + z + k"])
def test_categories_equal_dummies(formula):
    model = igsurv.IGAFTFitter().fit(GROUPS, "T", "E", formula=formula)
    coded = pd.get_dummies(GROUPS, drop_first=True)
    dummies = igsurv.IGAFTFitter().fit(coded, "T", "E")
    assert_allclose(
        model.predict_median(GROUPS.tail(1)), dummies.predict_median(coded.tail(1)), rtol=1e-7
    )
    assert model.log_likelihood_ratio_test().degrees_freedom == 5


@pytest.mark.parametrize(
    ("formula", "new"), [(None, {"g": "d"}), ("g", {"g": "d"}), ("C(k)", {"k": 4})]
)
def test_an_unseen_category_is_refused(formula, new):
    model = igsurv.IGAFTFitter().fit(GROUPS, "T", "E", formula=formula)
    with pytest.raises(igsurv.DataError, match=r"has not seen .* row 100"):
        model.predict_median(GROUPS.head(1).assign(**new))


def test_transforms_keep_what_they_learnt(ax):
    formula = "bs(x, df=4) + scale(z) + C(k, contr.treatment(3)) + g:z"
    model = igsurv.IGAFTFitter(penalizer=1e-3).fit(GROUPS, "T", "E", formula=formula)
    assert ("mu_", "C(k, contr.treatment(3))[T.1]") in model.params_.index
    assert_allclose(model.predict_median(GROUPS.tail(2)), model.predict_median(GROUPS).tail(2))
    assert (
        len(model.plot_partial_effects_on_outcome(["g", "k"], [("a", 1), ("c", 5)], ax=ax).lines)
        == 3
    )


def test_fixed_coefficients_are_an_offset():
    fixed = igsurv.IGAFTFitter().fit(DF, "T", "E", fixed={("mu_", "x"): 0.4})
    offset = igsurv.IGAFTFitter().fit(
        DF.assign(T=DF["T"] * np.exp(-0.4 * DF.x)), "T", "E", formula="z"
    )
    assert fixed.params_["mu_", "x"] == 0.4
    assert_allclose(fixed.summary.dropna(), offset.summary, rtol=1e-5)
    assert pytest.approx(6 - 2 * fixed.log_likelihood_) == fixed.AIC_
    everything = igsurv.IGAFTFitter().fit(DF, "T", "E", fixed=fixed.params_)
    assert everything.log_likelihood_ == pytest.approx(fixed.log_likelihood_)


def test_an_initial_point_is_on_the_scale_of_params(capsys):
    model = igsurv.IGAFTFitter().fit(DF, "T", "E")
    igsurv.IGAFTFitter().fit(DF, "T", "E", initial_point=model.params_, show_progress=True)
    first, *later = capsys.readouterr().out.splitlines()
    assert first == f"Iteration 0: log-likelihood {model.log_likelihood_:.6f}"
    # It takes no step from there. Any later line belongs to another start.
    assert not later or later[0].startswith("Iteration 0")
    far = igsurv.IGAFTFitter().fit(DF, "T", "E", initial_point=[40, 5, -5, -60])
    assert_allclose(far.params_, model.params_, rtol=1e-7)


def test_dummies_in_place_of_an_intercept_are_neither_penalised_nor_zeroed():
    with pytest.raises(igsurv.DataError, match="penalty needs an intercept"):
        igsurv.IGAFTFitter(penalizer=0.1).fit(GROUPS, "T", "E", formula="0 + g")
    model = igsurv.IGAFTFitter().fit(
        GROUPS, "T", "E", formula="0 + g + x", fixed={("mu_", "x"): 0.4}
    )
    with pytest.raises(igsurv.DataError, match="has an intercept"):
        model.log_likelihood_ratio_test()


@pytest.mark.parametrize(
    ("term", "advice"),
    [("strata(z)", "ancillary"), ("cluster(z)", "cluster_col"), ("as.factor(z)", r"Write C\(\)")],
)
def test_terms_from_r_get_advice(term, advice):
    with pytest.raises(igsurv.DataError, match=advice):
        igsurv.IGAFTFitter().fit(DF, "T", "E", formula=f"x + {term}")


def test_a_subject_that_lacks_a_covariate():
    model = igsurv.IGAFTFitter().fit(DF, "T", "E", formula="x + z")
    with pytest.raises(KeyError, match="no column 'x', which the model needs"):
        model.predict_median({"z": 1})
