import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from scipy import stats

import igsurv
from igsurv import distributions as d
from igsurv.fitters.tables import ranking
from igsurv.studies.lifetimes.fitters.on_frames import for_rival
from tests.catalogue import simulate

DF = simulate(d.GENF(0.5, 0.4, 0.3, 1.5), n=400)


class Broken(d.Weibull):
    def log_density(self, t):
        raise RuntimeError("no density")


def fit(family, df=DF, generic=igsurv.AFTFitter, **options):
    return generic(family).fit(df, "T", "E", **options)


def test_the_table_is_sorted_and_survives_a_failure():
    table = igsurv.compare_models(
        DF, "T", "E", ["Weibull", Broken, igsurv.IGAFTFitter, "genf"], formula="x"
    )
    assert table.AIC.dropna().is_monotonic_increasing
    assert list(table.status) == ["converged"] * 3 + ["failed"]
    assert "no density" in table.note.iloc[-1]
    row, alone = table.loc["AFTFitter(Weibull)"], fit(d.Weibull, formula="x")
    assert (row.log_likelihood, row.parameters, row.BIC) == (alone.log_likelihood_, 3, alone.BIC_)


def test_bad_data_is_an_error_and_not_a_table_of_failures():
    with pytest.raises(igsurv.DataError, match="no events"):
        igsurv.compare_models(DF.assign(E=0), "T", "E")


@pytest.mark.parametrize(
    ("narrow", "wide", "degrees"),
    [
        (d.Weibull, d.EGENG, [1]),
        (d.Gamma, d.EGENG, [1]),
        (d.Exponential, d.EGENG, [2]),
        (d.LogLogistic, d.GENF, [2]),
        (d.EGENG, d.GENF, [0, 1]),
        (d.LogNormal, d.GENF, [1, 2]),
    ],
)
def test_likelihood_ratio_laws(narrow, wide, degrees):
    a, b = fit(narrow), fit(wide)
    statistic = 2 * (b.log_likelihood_ - a.log_likelihood_)
    expected = np.mean([stats.chi2.sf(statistic, k) if k else 0 for k in degrees])
    assert igsurv.likelihood_ratio_test(a, b).p_value == pytest.approx(expected, abs=0)


def test_covariates_nest_by_what_they_span():
    assert (
        igsurv.likelihood_ratio_test(
            fit(d.Weibull, formula="x"), fit(d.Weibull, formula="bs(x, df=3)")
        ).degrees_freedom
        == 2
    )


def test_fits_that_are_not_nested_are_refused():
    wide = fit(d.EGENG, formula="x")
    for narrow, message in [
        (fit(d.InverseGaussian, formula="x"), "not a special case"),
        (fit(d.Weibull, formula="z"), "not a special case"),
        (fit(d.LogNormal, generic=igsurv.PHFitter, formula="x"), "not a special case"),
        (fit(d.Weibull, DF.head(300), formula="x"), "different data"),
        (fit(d.EGENG), "must come first"),
    ]:
        with pytest.raises(ValueError, match=message):
            igsurv.likelihood_ratio_test(narrow, wide)


def test_the_table_holds_the_test_of_fit_that_suits_the_data():
    t = igsurv.datasets.load_lemeshko_simulated()
    assert igsurv.compare_models(t, "time", models=["ig-aft"]).gof_p.item() == pytest.approx(
        stats.chi2.sf(3.1874, 9), abs=1e-5
    )
    table = igsurv.compare_models(DF, "T", "E", ["exponential", "loglogistic"])
    assert list(table.gof_p) == [
        igsurv.gof.regression_chi_squared_test(fit(f)).p_value
        for f in (d.LogLogistic, d.Exponential)
    ]
    few = igsurv.compare_models(t.iloc[::20], "time", models=["ig-aft"])
    assert few.gof_p.isna().all()
    assert "n_simulations" in few.note.item()


def test_a_ranking_under_sampling_weights_warns():
    with pytest.warns(StatisticalWarning, match="depends on their scale"):
        igsurv.compare_models(DF.assign(w=100), "T", "E", ["weibull"], weights_col="w", robust=True)


def test_a_leader_without_a_maximum_names_the_best_that_has_one():
    rows = {
        name: {"AIC": aic, "status": status, "note": ""}
        for name, aic, status in [("c", 9, "ridge"), ("b", 6, "boundary"), ("a", 0, "ridge")]
    }
    notes = ranking(rows, []).note
    assert notes.index.tolist() == ["a", "b", "c"]
    assert notes.tolist() == [
        "no maximum, so its AIC flatters it: the best that has one is b",
        "",
        "",
    ]


@pytest.mark.parametrize(
    ("options", "kept"),
    [({"formula": "x"}, False), ({"formula": "x + C(id)"}, True), ({"cluster_col": "id"}, True)],
)
def test_a_plain_rival_gets_the_group_column_only_if_it_is_named(options, kept):
    plain = igsurv.IGAFTFitter()
    rivals, df = [plain, igsurv.FrailtyFitter(plain)], pd.DataFrame({"T": [1], "x": 1, "id": 1})
    frame, own = for_rival(plain, rivals, df, options | {"group_col": "id"})
    assert ("id" in frame) == kept and own["group_col"] is None
