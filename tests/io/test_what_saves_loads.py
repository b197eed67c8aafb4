"""Names, levels and settings of any type come back as they were, or are refused before writing."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import igsurv
from igsurv import DataError, from_json
from igsurv import distributions as d
from tests.io.saved import DF, as_version_1, without_synthetic_studies

ROWS = DF[["T", "E", "x"]].head(60)
PAIRS = {
    "tuple": [("a", 1), ("a", (2, 3))],
    "int": [0, 7],
    "float": [0.5, 1.5],
    "bool": [False, True],
    "bytes": [b"a", b"b"],
    "date": [dt.date(2020, 1, 1), dt.date(2021, 1, 1)],
    "time": [dt.time(6), dt.time(18)],
    "timestamp": list(pd.date_range("2020-01-01", periods=2, freq="200D", tz="Europe/Paris")),
    "timedelta": [pd.Timedelta(1, "ns"), pd.Timedelta(-2, "D")],
    "period": list(pd.period_range("2020Q1", periods=2, freq="Q")),
    "decimal": [Decimal("1.10"), Decimal("2.5")],
    "interval": list(pd.interval_range(0, 2)),
    "interval of dates": list(pd.interval_range(pd.Timestamp("2020-01-01"), periods=2)),
}


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    without_synthetic_studies(monkeypatch)


def index_of(values):
    return pd.Index(values, tupleize_cols=False)


def with_levels(levels):
    return ROWS.assign(g=pd.Categorical.from_codes(np.arange(60) % 2, index_of(levels)))


def assert_same(loaded, model, df):
    assert_frame_equal(loaded.summary, model.summary)
    assert_array_equal(loaded.predict_median(df), model.predict_median(df))
    assert loaded.score(df) == model.score(df)


@pytest.mark.parametrize("kind", PAIRS)
def test_column_names(kind):
    time, covariate = PAIRS[kind]
    df = ROWS.set_axis(index_of([time, "E", covariate]), axis=1)
    model = igsurv.IGAFTFitter(label=time).fit(df, time, "E")
    loaded = from_json(model.to_json())
    assert_same(loaded, model, df)
    assert (loaded.duration_col, loaded.label) == (time, model.label)


@pytest.mark.parametrize(
    ("kind", "formula"),
    [*((kind, None) for kind in PAIRS), *((kind, "C(g) * x") for kind in PAIRS)],
)
def test_levels(kind, formula):
    df = with_levels(PAIRS[kind])
    model = igsurv.IGAFTFitter().fit(df, "T", "E", formula=formula)
    assert_same(from_json(model.to_json()), model, df)


@pytest.mark.parametrize("make", [list, tuple, np.array, pd.Index])
def test_penalties_and_timelines(make):
    model = igsurv.IGAFTFitter(penalizer=make([0, 0.1, 0])).fit(
        ROWS, "T", "E", timeline=make([1, 2])
    )
    loaded = from_json(model.to_json())
    assert_same(loaded, model, ROWS)
    assert_array_equal(loaded.timeline, [1, 2])


def test_a_labelled_penalty():
    penalizer = igsurv.IGAFTFitter().fit(ROWS, "T", "E").params_ * 0 + 0.1
    loaded = from_json(igsurv.IGAFTFitter(penalizer=penalizer).fit(ROWS, "T", "E").to_json())
    assert loaded.penalizer.to_dict() == penalizer.to_dict()


def test_version_1_files_with_tuples_open():
    names = [("y", "T"), ("y", "E"), ("x", "age"), ("x", "g")]
    df = with_levels(PAIRS["tuple"]).set_axis(pd.MultiIndex.from_tuples(names), axis=1)
    model = igsurv.IGAFTFitter().fit(df, *names[:2], fixed={("mu_", names[2]): 0.1})
    assert_same(from_json(as_version_1(model)), model, df)


def test_a_users_family_is_never_taken_for_ours():
    class Weibull(d.LogNormal):
        pass

    model = igsurv.AFTFitter(Weibull).fit(ROWS, "T", "E")
    with pytest.raises(DataError, match=r"families=\[Weibull\]"):
        from_json(model.to_json())
    for text in (model.to_json(), as_version_1(model)):
        assert_same(from_json(text, [Weibull]), model, ROWS)


def test_what_would_not_come_back_is_not_written(tmp_path):
    unknown = igsurv.IGAFTFitter().fit(with_levels([Fraction(1, 3), Fraction(1, 2)]), "T", "E")
    with pytest.raises(DataError, match=r"Fraction .* cannot be saved"):
        unknown.to_json(tmp_path / "model.json")
    spoilt = igsurv.IGAFTFitter().fit(ROWS, "T", "E")
    spoilt.alpha = 2
    with pytest.raises(DataError, match="would not load again"):
        spoilt.to_json(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
