"""Inspection records, however they are written."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import ConvergenceWarning
from numpy.testing import assert_allclose

import igsurv
from igsurv import AFTFitter, DataError, UnivariateFitter
from igsurv.cli import main
from igsurv.distributions import LogNormal
from igsurv.errors import DataWarning

KINDS = np.array(["Left"] * 2 + ["Interval"] * 3 + ["Exact"] * 2 + ["Right"] * 3)
BLANKS = pd.DataFrame(
    {
        "lower": [np.nan, np.nan, 20, 20, 50, 35, 62, 80, 100, 100],
        "upper": [20, 50, 50, 80, 80, 35, 62, np.nan, np.nan, np.nan],
        "count": [2, 1, 3, 2, 4, 1, 1, 3, 5, 6],
        "x": [1, 0, 1, 0, 1, 1, 0, 1, 1, 0],
    }
)
# R: survreg(Surv(lower, upper, type="interval2") ~ x, weights=count, dist="lognormal")
LOG_LIKELIHOOD = -40.0408154591
COEFFICIENTS = [4.8499343672, -0.5034052071]

OPEN = BLANKS.fillna({"lower": 0, "upper": np.inf})
EQUAL = BLANKS.fillna({"lower": BLANKS.upper, "upper": BLANKS.lower})
SURVIVORS_EQUAL = BLANKS.fillna({"lower": 0, "upper": BLANKS.lower})
ONE_TIME = EQUAL.assign(upper=EQUAL.upper.where(KINDS == "Interval"))
WRITINGS = {
    "blanks": BLANKS,
    "infinities": BLANKS.fillna({"lower": -np.inf, "upper": np.inf}),
    "nullable": BLANKS.astype("Int64").assign(event=pd.Categorical(KINDS)),
    "codes and open ends": OPEN.assign(event=[f" {kind.upper()}" for kind in KINDS]),
    "codes and equal bounds": EQUAL.assign(event=KINDS),
    "letters": EQUAL.assign(event=[kind[0] for kind in KINDS]),
    "one time": ONE_TIME.assign(event=np.where(KINDS == "Exact", "Failed", KINDS)),
    "long codes": EQUAL.assign(event=[k if k == "Exact" else f"{k}-censored" for k in KINDS]),
    "1 for any failure": OPEN.assign(event=(KINDS != "Right").astype(int)),
    "1 for exact times": OPEN.assign(event=(KINDS == "Exact").astype(int)),
    "equal survivors, any failure": SURVIVORS_EQUAL.assign(event=KINDS != "Right"),
    "equal survivors, exact times": SURVIVORS_EQUAL.assign(event=KINDS == "Exact"),
    "words": SURVIVORS_EQUAL.assign(event=np.where(KINDS == "Right", "censored", "failed")),
}
BOUNDS = ["--duration", "lower", "--upper", "upper", "--weights", "count"]


def fit(df, event="event"):
    return AFTFitter(LogNormal).fit_interval_censoring(
        df, "lower", "upper", event if event in df else None, weights_col="count", formula="x"
    )


@pytest.fixture
def command(tmp_path, capsys):
    def run(df, *words):
        df.to_csv(tmp_path / "data.csv", index=False)
        path = str(tmp_path / "data.csv")
        code = main(["fit", path, "--model", "lognormal", "--format", "json", *words])
        out, err = capsys.readouterr()
        return (json.loads(out)["log_likelihood"] if code == 0 else None), err

    return run


@pytest.mark.parametrize("df", WRITINGS.values(), ids=WRITINGS)
def test_every_writing_agrees_with_r(df, command):
    before = df.copy()
    model = fit(df)
    assert model.log_likelihood_ == pytest.approx(LOG_LIKELIHOOD)
    assert_allclose(model.params_.iloc[:2], COEFFICIENTS, rtol=1e-5)
    pd.testing.assert_frame_equal(df, before)
    event = ["--event", "event"] if "event" in df else []
    assert command(df, *BOUNDS, *event, "--drop-missing")[0] == pytest.approx(LOG_LIKELIHOOD)


def test_a_blank_lower_bound_is_shown_as_0():
    assert_allclose(fit(BLANKS).lower_bound, OPEN.lower)
    model = UnivariateFitter(LogNormal).fit_interval_censoring(BLANKS.lower, BLANKS.upper)
    assert_allclose(model.lower_bound, OPEN.lower)


def test_codes_outlast_reading_and_an_event_value(command, tmp_path):
    df = WRITINGS["codes and equal bounds"]
    words = [*BOUNDS, "--event", "event", "--event-value", "Exact"]
    assert command(df, *words)[0] == pytest.approx(LOG_LIKELIHOOD)
    read = igsurv.read_table(tmp_path / "data.csv", event="event")
    assert fit(read).log_likelihood_ == pytest.approx(LOG_LIKELIHOOD)


def test_one_time_with_left_and_right(command):
    df = pd.DataFrame(
        {"t": np.repeat([10, 20, 30], 2), "kind": ["Left", "Right"] * 3, "n": [1, 9, 4, 6, 8, 3]}
    )
    from_r = pytest.approx(-16.47577735)
    assert command(df, "--duration", "t", "--event", "kind", "--weights", "n")[0] == from_r
    model = UnivariateFitter(LogNormal).fit_interval_censoring(df.t, df.t, df.kind, weights=df.n)
    assert model.log_likelihood_ == from_r


@pytest.mark.parametrize(
    ("row", "advice"),
    [
        ((80, np.inf, 1), "time by which it had failed"),
        ((80, np.nan, 1), "time by which it had failed"),
        ((0, 80, 0), "survivor has its last time as the lower bound"),
        ((0, 80, "Right"), "survivor has its last time as the lower bound"),
        ((80, 0, 0), "survivor has its last time as the lower bound"),
        ((80, -1, 0), "survivor has its last time as the lower bound"),
        ((80, 80, "Interval"), "an interval unequal ones"),
        ((20, 80, "Exact"), "exact time has equal bounds"),
        ((80, 80, 2), "Exact, Left, Interval, or Right"),
        ((np.nan, np.nan, 0), "at least one bound"),
    ],
)
def test_a_doubtful_row_is_refused(row, advice):
    df = WRITINGS["1 for any failure"].astype({"event": object})
    df.loc[7, ["lower", "upper", "event"]] = row
    with pytest.raises(DataError, match=f"row 7.*{advice}"):
        fit(df)


def test_a_column_that_may_mark_censoring_does_not_turn_failures_into_survivors():
    df = OPEN.assign(censored=KINDS != "Exact")[KINDS != "Right"]
    with (
        pytest.warns(DataWarning, match="1 in it marks a censored row"),
        pytest.raises(DataError, match="by the column's name may be a failure"),
    ):
        fit(df, "censored")


@pytest.mark.parametrize("writing", ["codes and equal bounds", "equal survivors, any failure"])
def test_a_forgotten_event_column_is_named(writing):
    with pytest.warns(DataWarning, match="event_col='event'"):
        fit(WRITINGS[writing], None)


def test_intervals_are_not_fitted_as_exact_times(command):
    df = WRITINGS["codes and equal bounds"]
    with pytest.raises(DataError, match="fit_interval_censoring"):
        AFTFitter(LogNormal).fit(df, "lower", "event", formula="x", weights_col="count")
    result, said = command(df, "--duration", "lower", "--event", "event")
    assert result is None
    assert "--upper" in said


def test_predicting_from_a_fit_with_no_maximum_says_so(tmp_path, capsys):
    with pytest.warns(ConvergenceWarning):
        model = AFTFitter(LogNormal).fit_interval_censoring(
            OPEN, "lower", "upper", weights_col="count", formula="1", fit_options={"maxiter": 1}
        )
    model.to_json(tmp_path / "model.json")
    with warnings.catch_warnings(action="always"):
        assert main(["predict", str(tmp_path / "model.json")]) == 1
    assert "did not reach a maximum" in capsys.readouterr().err


def test_dropping_survivors_is_never_advised(command):
    df = pd.DataFrame({"a": ["2024-01-01"] * 3, "b": ["2024-02-01", "2024-03-01", None]})
    result, said = command(df, "--start", "a", "--end", "b")
    assert result is None
    assert "still running" in said
    assert "drop" not in said


def test_a_left_censored_row_with_two_bounds_is_an_interval_with_a_warning():
    df = OPEN.assign(event=np.where(np.arange(10) == 2, "Left", KINDS))
    with pytest.warns(DataWarning, match=r"lower bound above 0 \(2\)") as caught:
        assert fit(df).log_likelihood_ == pytest.approx(LOG_LIKELIHOOD)
    assert len(caught) == 1
