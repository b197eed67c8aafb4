"""Likely slips in covariates: levels typed two ways, kelvin for Celsius, and dates."""

import datetime
import inspect
from pathlib import Path

import dask.dataframe as dd
import lifelines.datasets
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import igsurv
from igsurv import DataError, IGAFTFitter
from igsurv.errors import DataWarning
from igsurv.frames.columns import MOST_LEVELS, is_categorical, near_duplicates
from igsurv.frames.design import Design

MOTORS = igsurv.datasets.load_motorettes()


def fit(formula, df, **options):
    return IGAFTFitter().fit(df, "hours", "failed", formula=formula, **options)


@pytest.mark.parametrize("variant", ["Yes", "yes "])
def test_levels_typed_two_ways_warn_once(variant):
    df = MOTORS.assign(arm=np.resize(["yes", "no", variant], len(MOTORS)))
    for frame in (df, dd.from_pandas(df, 2)):
        with pytest.warns(DataWarning, match=f"{variant!r}.*str.split") as caught:
            fit("celsius + arm", frame, ancillary="arm")
        assert [w.filename for w in caught] == [__file__]


def test_levels_that_the_formula_merges_and_genotypes_do_not_warn():
    df = pd.DataFrame({"arm": ["yes", "Yes", "no"], "gene": ["AA", "Aa", "aa"]})
    assert Design.learn(df, "C(arm.str.lower()) + gene", True).slips() == []


def test_prediction_suggests_the_near_level():
    model = fit("celsius + arm", MOTORS.assign(arm=np.resize(["yes", "no"], len(MOTORS))))
    with pytest.raises(DataError, match="Did you mean 'yes'"):
        model.predict_median({"celsius": 170, "arm": " Yes"})


@pytest.mark.parametrize(
    ("name", "values", "warns"),
    [
        ("kelvin", [77, 150], True),
        ("TempK", [600, 700], True),
        ("T (K)", [600, 700], True),
        ("temp", [623.15, 673.15], True),
        ("temp", [623, 673], True),
        ("temp", [320, 360, 400], True),
        ("temp", [150, 200, 250, 300], False),
        ("temp", [250, 300, 350], False),
        ("temp", [550, 600, 650], False),
        ("temp", [85.15, 125.15], False),
        ("temp_C", [320, 360, 400], False),
    ],
)
def test_signs_of_kelvin(name, values, warns):
    design = Design.learn(pd.DataFrame({name: values}), f"arrhenius(`{name}`)", True)
    assert bool(design.slips()) == warns


def test_fahrenheit_is_known_by_its_name():
    df = MOTORS.assign(temp_F=MOTORS.celsius * 1.8 + 32)
    with pytest.warns(DataWarning, match="in Fahrenheit"):
        fit("arrhenius(temp_F)", df)
    converted = fit("arrhenius((temp_F - 32) / 1.8)", df)
    assert converted.log_likelihood_ == pytest.approx(fit("arrhenius(celsius)", df).log_likelihood_)


def test_kelvin_warns_once_for_a_fit():
    df = MOTORS.assign(kelvin=MOTORS.celsius + 273.15)
    for frame in (df, dd.from_pandas(df, 2)):
        with pytest.warns(DataWarning, match="Subtract 273.15") as caught:
            model = fit("eyring(kelvin)", frame, ancillary="arrhenius(kelvin)")
        assert len(caught) == 1
        model.predict_median({"kelvin": 403.15})
    converted = fit("arrhenius(kelvin - 273.15)", df)
    assert converted.log_likelihood_ == pytest.approx(fit("arrhenius(celsius)", df).log_likelihood_)


def test_a_prediction_in_kelvin_from_a_fit_in_celsius():
    model = igsurv.from_json(fit("arrhenius(celsius)", MOTORS).to_json())
    model.predict_median({"celsius": [-40, 25, 130, 250]})
    for kelvin in (298, 403.15):
        with pytest.warns(DataWarning, match=f"If {kelvin}.* is in kelvin"):
            model.predict_median({"celsius": kelvin})


DAYS = pd.Series(pd.date_range("2020-01-01", periods=2).repeat(2))


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.dt.date,
        DAYS.astype(object),
        DAYS.dt.to_period("D"),
        DAYS.dt.to_period("D").astype(object),
        DAYS.dt.date.astype(pd.ArrowDtype(pa.date32())),
        pd.Series([datetime.time(8), datetime.time(8), datetime.time(9), datetime.time(9)]),
        pd.Series([datetime.time(h) for h in (8, 8, 9, 9)], dtype=pd.ArrowDtype(pa.time64("us"))),
    ],
)
def test_dates_are_categories_only_on_request(dates):
    df = pd.DataFrame({"day": dates})
    for terms in ("day", ["day"]):
        with pytest.raises(DataError, match="'day' holds dates"):
            Design.learn(df, terms, False)
    for frame, terms in [(df, "C(day)"), (df.astype("category"), "day")]:
        assert list(Design.learn(frame, terms, False).columns(frame).arrays[0]) == [0, 0, 1, 1]


def test_timedeltas_held_as_objects_are_days():
    df = pd.DataFrame({"wait": pd.to_timedelta([1, 2, 2], "D").astype(object)})
    assert list(Design.learn(df, ["wait"], False).columns(df).arrays[0]) == [1, 2, 2]


def test_published_data_sets_show_no_slips():
    loaders = [f for name, f in inspect.getmembers(lifelines.datasets) if name.startswith("load_")]
    files = (Path(__file__).parents[2] / "datasets").glob("*.csv")
    frames = [*(load() for load in loaders), *map(pd.read_csv, files)]
    assert len(frames) > 25
    for frame in frames:
        for name, series in frame.items():
            if is_categorical(series) and series.nunique() <= MOST_LEVELS:
                assert near_duplicates(name, list(series.dropna().unique())) == []
    assert Design.learn(MOTORS, "arrhenius(celsius)", True).slips() == []
