import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.datasets import load_rossi
from scipy import stats

import igsurv
from igsurv import distributions as d
from igsurv import evaluation, plotting
from tests.catalogue import simulate

DF = simulate(d.Weibull(2, 1.5), n=200)
MODEL = igsurv.AFTFitter(d.Weibull).fit(DF, "T", "E")
ROWS = np.arange(432)
ROSSI = load_rossi().assign(cl=ROWS % 60, w=1 + ROWS % 3, e=lambda x: ROWS % 4 * x.week / 5)


def rossi(df=ROSSI, formula="fin + age", **options):
    return igsurv.AFTFitter(d.Weibull).fit(df, "week", "arrest", formula=formula, **options)


def test_brier_scores_are_scikit_survivals():
    metrics, util = (pytest.importorskip(f"sksurv.{name}") for name in ("metrics", "util"))
    new, times = simulate(d.Weibull(2, 1.5), n=150, seed=1), [0.5, 1.0, 2.5]
    y, survival = (
        util.Surv.from_dataframe("E", "T", new),
        MODEL.predict_survival_function(new, times),
    )
    found = evaluation.brier_score(MODEL, new, times)
    assert list(found.index) == times
    assert found.to_numpy() == pytest.approx(metrics.brier_score(y, y, survival.T, times)[1])


def test_with_ties_and_counts_a_common_curve_is_scored_as_kaplan_meier_implies():
    fans = igsurv.datasets.load_fans().value_counts().reset_index()
    model = igsurv.AFTFitter(d.Weibull).fit(fans, "hours", "failed", weights_col="count")
    times = [1150, 6100, 8750, 11500]
    seen = KaplanMeierFitter().fit(fans.hours, fans.failed, weights=fans["count"]).predict(times)
    fitted = model.predict_survival_function(fans.head(1), times)[0]
    expected = (1 - seen) * fitted.to_numpy() ** 2 + seen * (1 - fitted.to_numpy()) ** 2
    assert evaluation.brier_score(model, None, times).to_numpy() == pytest.approx(expected)
    table = evaluation.calibration(model, None, 6100)
    assert list(table.iloc[0, :4]) == pytest.approx([70, 11, 1 - fitted[6100], 1 - seen[6100]])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0.6119369687, 0.02699918149]),
        ({"cluster_col": "cl"}, [0.6119369687, 0.02641533115]),
        ({"weights_col": "w", "robust": True}, [0.6147286822, 0.02893028322]),
        ({"weights_col": "w"}, [0.6147286822, 0.01898912936]),
        ({"entry_col": "e"}, [0.621840642, 0.02590155128]),
    ],
)
def test_concordance_and_its_error_are_those_of_r(options, expected):
    model = rossi(fixed=rossi().params_.iloc[1:3], **options)
    assert list(evaluation.concordance(model)) == pytest.approx(expected)


def test_without_censoring_calibration_has_the_exact_binomial_bounds(ax):
    model = rossi()
    for time in (2, 52):
        table = evaluation.calibration(model, ROSSI, time, groups=4)
        assert table.units.sum() == 432
        assert table.predicted.is_monotonic_increasing
        for row in table.itertuples():
            exact = stats.binomtest(int(row.failures), int(row.units))
            expected = [exact.statistic, *exact.proportion_ci()]
            assert [row.observed, row.lower, row.upper] == pytest.approx(expected)
    points = plotting.plot_calibration(model, ROSSI, 52, 4, ax).lines[-1].get_xydata()
    assert points == pytest.approx(table[["predicted", "observed"]].to_numpy())


def test_leaving_one_out_of_an_exponential_sample():
    t = np.array([1.0, 2, 4, 7, 11])
    means = (t.sum() - t) / 4
    for model in ("exponential", igsurv.UnivariateFitter(d.Exponential)):
        table = evaluation.cross_validate(model, pd.DataFrame({"T": t}), "T", times=3)
        assert sorted(table.log_likelihood) == pytest.approx(sorted(-np.log(means) - t / means))
        assert table.brier_3.mean() == pytest.approx(np.mean(((t > 3) - np.exp(-3 / means)) ** 2))


def test_folds_part_counts_evenly_and_keep_clusters_whole():
    fitter, options = igsurv.AFTFitter(d.Exponential), {"formula": "1", "folds": 3}
    df = pd.DataFrame({"T": [1, 2, 9], "E": [1, 1, 0], "n": [2, 4, 300]})
    table = evaluation.cross_validate(fitter, df, "T", "E", weights_col="n", **options)
    assert table[["units", "failures"]].to_numpy().tolist() == [[102, 2]] * 3
    assert not hasattr(fitter, "params_")
    df = DF.assign(site=np.repeat([0, 1, 2], [20, 70, 110]))
    table = evaluation.cross_validate(fitter, df, "T", "E", cluster_col="site", **options)
    assert sorted(table.units) == [20, 70, 110]


def test_what_cannot_be_judged_is_refused():
    for judge in (evaluation.brier_score, evaluation.calibration):
        with pytest.raises(igsurv.DataError, match="Follow-up ends at 52"):
            judge(rossi(), ROSSI, 53)
        with pytest.raises(igsurv.DataError, match="delayed entry"):
            judge(rossi(entry_col="e"), ROSSI, 20)
        with pytest.raises(igsurv.DataError, match="no rows"):
            judge(MODEL, DF.head(0), 1)
    rare = DF.assign(z=["a"] * 100 + ["b"] * 99 + ["c"], E=1)
    with pytest.raises(igsurv.DataError, match=r"outside fold.*has not seen"):
        evaluation.cross_validate("weibull", rare, "T", "E")
