"""Times and labels are read by the same rules everywhere."""

import datetime as dt
from copy import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from lifelines.datasets import load_gbsg2, load_rossi
from lifelines.utils import concordance_index
from numpy.testing import assert_allclose

import igsurv
from igsurv import DataError, DataWarning, gof, plotting
from igsurv import distributions as d
from tests.catalogue import lenient

DF = load_gbsg2()[["time", "cens", "age", "pnodes", "horTh"]]
ELAPSED = pd.to_timedelta(DF.time, "D")
MODEL = igsurv.IGAFTFitter().fit(DF.assign(time=ELAPSED), "time", "cens", formula="age + pnodes")
ONE = igsurv.UnivariateFitter(d.Weibull).fit(ELAPSED, DF.cens)
DAYS = [30.0, 45.5, 200.0, 365.0, 500.0, 900.0]
DELTAS = pd.to_timedelta(DAYS, "D")
LATE = pd.to_timedelta(np.arange(6) * 50 + 1e3, "D")
FEW = DF[:6]

# Each takes six times.
CALLS = {
    "sf": lambda t: ONE.distribution().sf(t),
    "pdf": lambda t: ONE.distribution().pdf(t),
    "hazard": lambda t: ONE.distribution().hazard(t),
    "derivative": lambda t: ONE.distribution().hazard_derivative(t),
    "parameter": lambda t: d.Weibull(t, 2).mean(),
    "from_quantiles": lambda t: d.EGENG.from_quantiles(0.1, t, 0.9, 5000, 1).mean(),
    "predict": lambda t: ONE.predict(t),
    "at": lambda t: ONE.predict_with_ci("rmst", t, method="wald").upper,
    "times": lambda t: MODEL.predict_hazard(FEW, t),
    "ages": lambda t: MODEL.predict_median(FEW, t),
    "timeline": lambda t: igsurv.InverseGaussianFitter().fit(DELTAS, timeline=t).hazard_,
    "durations": lambda t: igsurv.InverseGaussianFitter().fit(t).params_,
    "entry": lambda t: igsurv.InverseGaussianFitter().fit(LATE, entry=t).params_,
    "censoring": lambda t: MODEL.simulate(FEW, 0, censoring=t).time,
    "bins": lambda t: gof.censored_chi_squared_test(ONE, bins=t, n_boot=0).test_statistic,
    "exact": lambda t: igsurv.exact_intervals(t),
    "rates": lambda t: igsurv.failure_rates(t),
    "MVUE": lambda t: igsurv.MVUE(t).mean(),
    "moments": lambda t: igsurv.wear_moment_estimates(t, 10, d.Weibull(1, 9)),
}
# Each takes one time.
SCALAR_CALLS = {
    "predict": lambda t: ONE.predict(t),
    "mission": lambda t: igsurv.burn_in(ONE, t).after,
    "fixed": lambda t: igsurv.InverseGaussianFitter().fit(DAYS, fixed={"mu_": t}).params_,
    "known": lambda t: igsurv.MLPD(DAYS, mu=t).sf(100),
    "resolution": lambda t: (
        igsurv.MixtureFitter([d.Weibull], True, 1, resolution=t / 365).fit(DF.time, DF.cens).params_
    ),
}
SPELLINGS = [
    DELTAS,
    pd.Series(DELTAS),
    DELTAS.to_numpy().astype("m8[s]"),
    list(DELTAS.to_pytimedelta()),
    [30, *DELTAS.to_numpy()[1:]],
    pd.Series(DELTAS, dtype="duration[ns][pyarrow]"),
    pd.Series(DELTAS, dtype=object),
    pl.Series(DELTAS.to_numpy()),
]
DATES = pd.Timestamp("2024-01-01") + DELTAS


@pytest.mark.parametrize("call", CALLS)
def test_timedeltas_are_days_and_dates_are_refused(call):
    wanted = CALLS[call](DAYS)
    for spelling in SPELLINGS:
        assert_allclose(CALLS[call](spelling), wanted)
    for dates in (DATES, DATES.tz_localize("UTC"), list(DATES.date), DATES.to_period("D")):
        with pytest.raises(DataError, match="dates"):
            CALLS[call](dates)


@pytest.mark.parametrize("call", SCALAR_CALLS)
def test_one_timedelta(call):
    with lenient():
        wanted = SCALAR_CALLS[call](365)
        for year in (pd.Timedelta("365D"), dt.timedelta(365), np.timedelta64(365 * 24, "h")):
            assert_allclose(SCALAR_CALLS[call](year), wanted)


MOTORS = igsurv.datasets.load_motorettes()
HOT, LATER = {"celsius": 190}, pd.Timedelta(hours=48)
ASKED_LATER = [
    lambda model: model.predict_survival_function(HOT, LATER),
    lambda model: model.predict_median(HOT, [LATER]),
    lambda model: model.predict_with_ci(HOT, "cdf", LATER, method="wald"),
    lambda model: model.predict_contrast(
        HOT, HOT, "cdf", 9, conditional_after=LATER, method="wald"
    ),
    lambda model: model.simulate(MOTORS, 0, censoring=LATER),
    lambda model: model.score(MOTORS.assign(hours=LATER)),
    lambda model: setattr(copy(model), "timeline", LATER),
    lambda model: igsurv.evaluation.brier_score(model, MOTORS, LATER),
]


def test_timedeltas_are_doubted_by_a_model_that_cannot_know_its_unit():
    plain = igsurv.IGAFTFitter().fit(MOTORS, "hours", "failed")
    timed = MOTORS.assign(hours=pd.to_timedelta(MOTORS.hours, "h"))
    knowing = igsurv.from_json(igsurv.IGAFTFitter().fit(timed, "hours", "failed").to_json())
    for ask in ASKED_LATER:
        with pytest.warns(DataWarning, match="count as days, but the times in 'hours' were plain"):
            ask(plain)
        ask(knowing)
    wanted = plain.predict_survival_function(HOT, 480)
    assert_allclose(knowing.predict_survival_function(HOT, 10 * LATER), wanted)
    with pytest.warns(DataWarning, match="timedeltas in column 'entry'"):
        igsurv.IGAFTFitter().fit(MOTORS.assign(entry=LATER), "hours", "failed", entry_col="entry")
    named = igsurv.IGAFTFitter().fit(MOTORS.rename(columns={"hours": "Days"}), "Days", "failed")
    assert named.predict_hazard(HOT, LATER).index.tolist() == [2]


def test_months_and_masked_times_are_refused():
    with pytest.raises(DataError, match="no fixed number of days"):
        ONE.predict(np.timedelta64(3, "M"))
    with pytest.raises(DataError, match="missing"):
        ONE.predict(np.ma.masked_array([1.0, 2.0], [False, True]))


@pytest.mark.parametrize(
    "call",
    [
        lambda df, x: MODEL.predict_median(df, x),
        lambda df, x: MODEL.predict_percentile(df, x / 1e4),
        lambda df, x: MODEL.simulate(df, 0, censoring=x / 3).time,
    ],
)
def test_a_series_is_matched_by_label_or_refused(call):
    df = FEW.set_axis(list("fbcdea"))
    assert_allclose(call(df, df.time.sort_values()), call(df, df.time.to_numpy()))
    assert_allclose(call(df, FEW.time), call(df, df.time.to_numpy()))
    with pytest.raises(DataError, match="labels"):
        call(df, df.time.set_axis(list("fbcdez")))
    repeated = FEW.set_axis([0, 1, 0, 2, 3, 4])
    with pytest.raises(DataError, match="repeated labels"):
        call(repeated, repeated.time.sort_values())
    with pytest.warns(DataWarning, match="taken in order"):
        call(DF[1:7], FEW.time)


def test_weights_from_other_rows_are_refused():
    with pytest.raises(DataError, match="labels of weights"):
        igsurv.InverseGaussianFitter().fit(DF.time[1:9], weights=DF.pnodes[2:10])


def test_penalties_and_starts_are_matched_by_label():
    def fit(penalizer=0.0, **options):
        return igsurv.IGAFTFitter(penalizer=penalizer).fit(
            DF, "time", "cens", formula="age + pnodes", **options
        )

    wanted, given = fit([0, 0, 5, 0]).params_, pd.Series([0, 0, 5, 0], MODEL.params_.index)
    for penalizer in (given[::-1], {"pnodes": 5, "age": 0}, pd.Series({"pnodes": 5, "age": 0})):
        assert_allclose(fit(penalizer).params_, wanted)
    with pytest.raises(DataError, match="no value for"):
        fit({"pnodes": 5})
    with pytest.raises(ValueError, match="Unknown"):
        fit(initial_point=pd.Series([1, 2, 3, 4], list("abcd")))


def test_one_sample_fitters_take_many_ages():
    ages = pd.Series([0, 300, 900], list("abc"))
    wanted = np.exp((ages / ONE.scale_) ** ONE.shape_ - ((ages + 50) / ONE.scale_) ** ONE.shape_)
    table = ONE.predict_with_ci("survival", 50, ages, method="wald")
    assert_allclose(table.estimate, wanted)
    assert list(table.subject) == list("abc")


def test_unused_columns_may_hold_anything():
    odd = pl.from_pandas(DF).with_columns(
        a=pl.struct("age", "time"),
        b=pl.concat_list("age", "time"),
        c=pl.concat_arr("age", "time"),
        d=pl.col("age").cast(pl.Int128),
        e=pl.lit(None),
        f=pl.col("horTh").cast(pl.Binary),
    )
    refit = igsurv.IGAFTFitter().fit(odd, "time", "cens", formula="age + pnodes")
    assert_allclose(refit.params_, MODEL.params_)


def test_an_index_named_like_a_column(ax):
    model = igsurv.IGAFTFitter().fit(DF.set_index("horTh", drop=False), "time", "cens")
    assert plotting.plot_fit(model, by="horTh", ax=ax).lines[0].get_label() == "horTh = no"


def test_concordance_ranks_infinite_medians():
    rossi = load_rossi()
    model = igsurv.FirstPassageFitter().fit(rossi, "week", "arrest")
    assert np.isinf(model.predict_median(rossi)).sum() > 100
    surviving = model.predict_survival_function(rossi, 52).iloc[0]
    wanted = concordance_index(rossi.week, surviving, rossi.arrest)
    assert model.concordance_index_ == pytest.approx(wanted)


def test_a_polars_enum_is_ordered():
    grades = load_gbsg2()[["time", "cens", "tgrade"]]
    enum = pl.from_pandas(grades).cast({"tgrade": pl.Enum(["III", "II", "I"])})
    compared = igsurv.IGAFTFitter().fit(enum, "time", "cens", formula="I(tgrade >= 'II')")
    column = igsurv.IGAFTFitter().fit(grades.assign(tgrade=grades.tgrade != "III"), "time", "cens")
    assert_allclose(compared.params_, column.params_)
