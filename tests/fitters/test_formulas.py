"""Formula terms, against R's survreg and against columns computed by hand."""

import json
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from lifelines.datasets import load_gbsg2
from numpy.testing import assert_allclose

import igsurv
from igsurv import DataError, IGAFTFitter
from igsurv.distributions import LogNormal
from igsurv.errors import DataWarning
from igsurv.frames.design import Design
from igsurv.frames.formulas import safety, syntax
from igsurv.frames.formulas.formula import Formula

GBSG = load_gbsg2()
GRADES = ["III", "unused", "II", "I"]
DF = GBSG.assign(
    old=GBSG.age > 50,
    big=GBSG.tsize > 30,
    grade=pd.Categorical(GBSG.tgrade, GRADES, ordered=True),
    other=np.where(GBSG.age > 45, "II", "IV"),
    **{"CD4+": GBSG.age, "CD4-": GBSG.tsize, "a b": GBSG.age, "a b c": GBSG.tsize},
    **{"tumour.size": GBSG.tsize, "dose_\N{MICRO SIGN}g": GBSG.tsize, "center": GBSG.pnodes},
)
# With text for a category, and 0 or 1 for a boolean.
ROW = DF.astype({"old": int, "big": int}).iloc[5].to_dict()


def fit(formula, df=DF, **options):
    return IGAFTFitter().fit(df, "time", "cens", formula=formula, **options)


def lognormal(formula, df=GBSG, **options):
    return igsurv.AFTFitter(LogNormal).fit(df, "time", "cens", formula=formula, **options)


def on_dask(df):
    return dd.from_pandas(df.sort_values("age", ignore_index=True), 3)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I((age > 60) + (pnodes > 3))", 1 * (DF.age > 60) + (DF.pnodes > 3)),
        ("np.add(age > 60, tgrade.isin(['I']))", 1 * (DF.age > 60) + (DF.tgrade == "I")),
        ("I(old + big)", 1 * DF.old + DF.big),
        ("I(old & ~big)", DF.old & ~DF.big),
        ("I(old.map({True: 5, False: 2}))", 2 + 3 * DF.old),
        ("np.exp(age > 50)", np.where(DF.old, np.e, 1)),
        ("I(grade > 'unused')", DF.tgrade != "III"),
        ("I(tgrade == other)", DF.tgrade == DF.other),
        ("I(tgrade.map({'I': 1, 'II': 2, 'III': 4}))", 2 ** (DF.tgrade.str.len() - 1)),
        ("np.where(old, 'b', 'a')", DF.old),
        ("I(`a b c` - `a b`)", DF.tsize - DF.age),
        (
            "I(center(`CD4+`) * center(`CD4-`))",
            (DF.age - DF.age.mean()) * (DF.tsize - DF.tsize.mean()),
        ),
        ("center(center)", DF.pnodes - DF.pnodes.mean()),
        ("log(tumour.size)", np.log(DF.tsize)),
        ("sqrt(dose_\N{MICRO SIGN}g)", DF.tsize**0.5),
    ],
)
def test_a_term_is_the_column_that_it_describes(term, values):
    design = Design.learn(DF, term, False)
    assert_allclose(design.columns(DF).arrays, [1.0 * values], atol=1e-12)
    safety.check(design.formula.text)
    saved = json.loads(
        json.dumps([design.names, design.levels, design.formula.text, design.formula.state])
    )
    loaded = Design(*saved[:2], Formula(*saved[2:]))
    assert_allclose(loaded.columns(pd.DataFrame(ROW, index=[0])).arrays, [[1.0 * values[5]]])


def test_terms_hold_on_dask_and_when_saved():
    formula = "I(old & ~big) + I(grade >= 'II') + I(tgrade.map({'I': 1, 'II': 2, 'III': 4}))"
    formula += " + center(`CD4+`) + center(`CD4-`) + log(tumour.size)"
    by_hand = DF.assign(
        a=DF.old & ~DF.big,
        b=DF.tgrade != "III",
        c=2 ** (DF.tgrade.str.len() - 1),
        d=DF.age - DF.age.mean(),
        e=DF.tsize - DF.tsize.mean(),
    )
    want, model = fit("a + b + c + d + e + log(tsize)", by_hand), fit(formula)
    assert_allclose(model.params_, want.params_)
    assert_allclose(fit(formula, on_dask(DF)).params_, want.params_, rtol=1e-6)
    for copy in (model, pickle.loads(pickle.dumps(model)), igsurv.from_json(model.to_json())):
        assert_allclose(copy.predict_median(ROW), want.predict_median(by_hand.iloc[[5]]))


def test_coefficients_are_named_as_typed():
    design = Design.learn(DF, "old + C(big) + C(age > 40) + log(tumour.size) + log(`a b`)", False)
    assert design.names == [
        "old",
        "C(big)[T.1]",
        "C(age > 40)[T.True]",
        "log(tumour.size)",
        "log(`a b`)",
    ]
    assert (
        Design.learn(DF, "tumour.size + log(`tumour.size`)", False).names[1] == "log(`tumour.size`)"
    )
    assert syntax.variables("log(a.b) + I(c.values)", ["a.b", "a", "c"]) == ["a.b", "c"]


def test_the_order_of_a_category_comes_from_arrow():
    want = fit("x", DF.assign(x=DF.tgrade != "III")).params_
    small = DF[["time", "cens", "grade"]]
    arrow = pa.Table.from_pandas(small).to_pandas(types_mapper=pd.ArrowDtype)
    assert_allclose(fit("I(grade >= 'II')", arrow).params_, want)


def test_the_typical_subject_of_a_balanced_boolean_is_one_of_its_values():
    model = fit("I(~half)", DF.assign(half=DF.index % 2 == 0))
    assert np.isfinite(model.median_survival_time_)


@pytest.mark.parametrize("term", ["I(age ^ 2)", "I(pnodes == 1 & old)", "I(~pnodes)"])
def test_logic_on_numbers_is_refused(term):
    with pytest.raises(DataError, match="need booleans"):
        fit(term)


# From survreg(dist = "lognormal"): coefficients, and medians at the ages of 19 and 83.
@pytest.mark.parametrize(
    ("term", "coefficients", "medians"),
    [
        (
            "ns(age, df=3)",
            [5.766897323, 0.5635043834, 3.7328932, 0.9143885539],
            [260.4748689, 2930.648465],
        ),
        ("ns(age, 1)", [7.211937844, 0.4793426212], [1337.97123, 2030.036627]),
        (
            "bs(age, df=4)",
            [4.909926949, 2.95247876, 2.397029671, 2.505731141, 2.577720152],
            [74.99079374, 1830.431517],
        ),
    ],
)
def test_splines_extrapolate_as_in_r(term, coefficients, medians):
    model = lognormal(term)
    assert_allclose(model.params_[:-1], coefficients, rtol=1e-6)
    for copy in (model, igsurv.from_json(model.to_json())):
        with pytest.warns(DataWarning, match="'age' spans 21 to 80.* 19.0, 83.0") as caught:
            assert_allclose(copy.predict_median({"age": [19, 83]}), medians, rtol=1e-6)
        assert [w.filename for w in caught] == [__file__]


def test_splines_with_bounds_inside_the_data_as_in_r():
    natural = lognormal("ns(age, knots=[45, 60], lower_bound=30, upper_bound=70)")
    assert_allclose(
        natural.params_[:-1], [6.620872878, 0.2241969878, 1.903773464, 0.08919454104], rtol=1e-6
    )
    with pytest.warns(DataWarning, match="spans 30 to 70"):
        cubic = lognormal("bs(age, df=5, lower_bound=30, upper_bound=70)")
    assert cubic.log_likelihood_ == pytest.approx(-2608.034129)


def test_a_knot_tied_with_a_bound_moves_inside():
    # The quartiles are 1, 3 and 7, and the least value is 1.
    assert_allclose(
        lognormal("ns(pnodes, 4)").params_, lognormal("ns(pnodes, knots=[1.25, 3, 7])").params_
    )
    with pytest.raises(DataError, match="strictly between"):
        lognormal("ns(pnodes, knots=[1, 3])")


@pytest.mark.parametrize("formula", ["cr(age, knots=[45, 60])", "0 + cr(age, knots=[45, 60])"])
def test_cr_spans_the_natural_splines(formula):
    want = lognormal("ns(age, knots=[45, 60])").log_likelihood_
    assert lognormal(formula).log_likelihood_ == pytest.approx(want, abs=1e-7)


def test_factor_and_sqrt_as_in_r():
    want = [8.720118093, -0.6206942352, -0.8477680256, -0.353557792]
    assert_allclose(lognormal("factor(tgrade) + sqrt(pnodes)").params_[:-1], want, rtol=1e-6)


@pytest.mark.parametrize("formula", [None, "tgrade + horTh"])
def test_without_an_intercept_every_level_has_a_coefficient(formula):
    df = GBSG[["time", "cens", "tgrade", "horTh"]]
    for frame in (df, dd.from_pandas(df, 2)):
        model = lognormal(formula, frame, fit_intercept=False)
        # R's 0 + tgrade + horTh.
        assert_allclose(
            model.params_[:-1], [8.0399387, 7.299537122, 6.997256103, 0.2905818016], rtol=1e-6
        )
        loaded = igsurv.from_json(model.to_json())
        assert_allclose(loaded.predict_median({"tgrade": "II", "horTh": "yes"}), 1978.548796)


def test_collinear_powers_are_told_to_centre():
    df = DF.assign(year=2000 + DF.age / 10)
    with pytest.raises(DataError, match="Centre it"):
        fit("year + I(year**2) + I(year**3) + I(year**4)", df)
    assert fit("year + I(center(year)**2) + I(center(year)**3) + I(center(year)**4)", df).converged_


@pytest.mark.parametrize(
    "term",
    [
        "I(age > age.quantile(0.99))",
        "I(age >= np.percentile(age, 1))",
        "age.clip(upper=age.quantile(0.999))",
        "age.clip(upper=age.describe([0.99])['99%'])",
        "I(age == age.agg('median'))",
        "center(age.rank())",
        "I(age - age[0])",
        "I(age / age.size)",
        "tgrade.map(tgrade.value_counts())",
        "lag(age)",
    ],
)
def test_a_term_that_looks_at_other_rows_is_refused(term):
    for frame in (DF, on_dask(DF)):
        with pytest.raises(DataError, match="depends on the other rows"):
            fit(term, frame)


@pytest.mark.parametrize(
    "term",
    [
        "np.max([age, tsize], axis=0)",
        "bs(age, knots=np.quantile(age, [0.3, 0.6]), lower_bound=0, upper_bound=99)",
        "cr(age, knots=[40, 60], lower_bound=0, upper_bound=99, constraints='center')",
        "{(age > 70).map({True: 'b', False: 'a'})}",
        "C(age // 20) + ns(tsize, df=3)",
    ],
)
def test_dask_learns_what_pandas_learns(term):
    assert_allclose(fit(term, on_dask(DF)).params_, fit(term).params_, rtol=1e-6)


def test_dask_keeps_the_order_of_categories_that_differ_by_partition():
    first = pd.CategoricalDtype(["III", "II"])
    parts = [
        GBSG[GBSG.tgrade != "I"].astype({"tgrade": first}),
        GBSG[GBSG.tgrade == "I"].astype({"tgrade": "category"}),
    ]
    frame = dd.from_map(lambda i: parts[i], [0, 1])
    assert list(fit("tgrade", frame).params_.index) == list(
        fit("tgrade", frame.compute()).params_.index
    )


def test_eyrings_power_is_held_for_an_unusual_name():
    df = igsurv.datasets.load_motorettes().rename(columns={"celsius": "deg C"})
    model = IGAFTFitter().fit(df, "hours", "failed", formula="eyring(`deg C`, m=2)")
    assert model.params_["mu_", "eyring(`deg C`, m=2)[m]"] == 2


def test_a_formula_of_the_first_format_is_read_as_it_was_fitted():
    text = "I((a > 0) + (a > 1)) + center(`b+`)"
    design = Design(text.replace(") + c", ");c").split(";"), {"a": None, "b+": None})
    design.formula = Formula(text, {"center(b_)": {"ddof": 1, "center": 10.0, "scale": None}})
    columns = design.columns(pd.DataFrame({"a": [0, 1, 2], "b+": [10, 11, 15]}))
    assert_allclose(columns.arrays, [[0, 1, 1], [0, 1, 5]])


@pytest.mark.parametrize(
    "text", ["x.map(print)", "x.map({1: open('f')})", "x.isin(y.tolist())", "x.apply({1: 2})"]
)
def test_a_saved_formula_may_map_only_to_values(text):
    with pytest.raises(DataError, match="only known transforms"):
        safety.check(text)
