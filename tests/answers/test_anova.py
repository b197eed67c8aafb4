"""Expected values are from R's survreg: drop1, and its robust covariance."""

import numpy as np
import pytest
from lifelines.datasets import load_rossi
from lifelines.exceptions import StatisticalWarning

import igsurv
from igsurv import distributions as d

DF = load_rossi().assign(g=lambda x: x.prio.clip(upper=3).astype(str), cl=np.arange(432) % 60)


def fit(df=DF, **options):
    return igsurv.AFTFitter(d.Weibull).fit(df, "week", "arrest", **options)


def test_terms_are_tested_without_their_interactions():
    table = fit(formula="fin * age + g").anova()
    assert list(table) == ["df", "statistic", "p"]
    assert table.df.to_dict() == {"fin": 1, "age": 1, "g": 3, "fin:age": 1}
    assert list(table.statistic) == pytest.approx([2.6697508, 12.2986939, 11.5649812, 3.5099415])
    assert table.p["g"] == pytest.approx(0.0090321, abs=1e-7)


def test_plain_columns_and_other_blocks():
    table = fit(DF[["week", "arrest", "fin", "age", "g"]]).anova()
    assert list(table.statistic) == pytest.approx([2.6697508, 12.2986939, 11.1360740])
    wide, narrow = fit(formula="fin", ancillary="bs(age, df=3)"), fit(formula="fin")
    row = wide.anova().loc["shape_[bs(age, df=3)]"]
    assert row.df == 3
    assert row.statistic == pytest.approx(2 * (wide.log_likelihood_ - narrow.log_likelihood_))


@pytest.mark.filterwarnings("ignore:These Wald p-values")
def test_a_robust_fit_gets_wald_tests_even_when_saved():
    model = fit(formula="fin + age + g", cluster_col="cl")
    for each in (model, igsurv.from_json(model.to_json())):
        table = each.anova()
        assert table.attrs["method"] == "wald"
        assert list(table.statistic) == pytest.approx([2.174993762, 8.833346047, 9.385191771])


@pytest.mark.filterwarnings("ignore:These Wald p-values")
def test_wald_tests_do_not_depend_on_the_coding():
    a, b = (fit(df, formula="fin * age", robust=True) for df in (DF, DF.assign(age=DF.age - 30)))
    assert a.anova().to_numpy() == pytest.approx(b.anova().to_numpy())


def test_an_effect_that_changes_with_time_is_an_interaction():
    model = igsurv.RoystonParmarFitter(0)
    table = model.fit(DF, "week", "arrest", formula="fin + age + g", regressors={"gamma1_": "fin"})
    assert table.anova().statistic["fin"] == pytest.approx(2.6697508)


def test_what_cannot_be_trusted_says_so():
    with pytest.warns(StatisticalWarning, match="no test of 'g'.*only 3 clusters"):
        table = fit(DF.assign(cl=DF.cl % 3), formula="fin + g", cluster_col="cl").anova()
    assert list(table.p.isna()) == [False, True]
    with pytest.warns(StatisticalWarning, match="only 17 failures"):
        igsurv.IGAFTFitter().fit(igsurv.datasets.load_motorettes(), "hours", "failed").anova()
    with pytest.raises(igsurv.DataError, match="penalty"):
        igsurv.AFTFitter(d.Weibull, penalizer=0.1).fit(DF, "week", "arrest", formula="fin").anova()
    with pytest.raises(igsurv.DataError, match="needs an intercept"):
        fit(formula="0 + g").anova()
    assert fit(formula="1").anova().empty
    assert list(fit(formula="fin + age", fixed={"age": 0}).anova().index) == ["fin"]
