"""Identifiers and counts in the wrong role are named, and ordinary columns are not."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lifelines import datasets

import igsurv
from igsurv import AFTFitter
from igsurv.cli import main
from igsurv.distributions import Weibull
from igsurv.errors import DataWarning
from igsurv.frames.schema import Schema
from igsurv.frames.screening import slips
from igsurv.sklearn import SurvivalRegressor

MOTORS = igsurv.datasets.load_motorettes()
GROUPED = MOTORS.value_counts(sort=False).reset_index(name="count")
SHUFFLED = np.random.default_rng(0).permutation(40)


def said(call, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*args, **options)
    return [str(w.message) for w in caught if w.category is DataWarning]


def said_of(df, **options):
    return said(AFTFitter(Weibull).fit, df, "hours", "failed", **options)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("PatientID", SHUFFLED * 37),
        ("id", SHUFFLED // 4),
        ("Serial no.", SHUFFLED * 37.0),
        ("Unnamed: 0", SHUFFLED),
        ("specimen", SHUFFLED // 2),
        ("Prüfling", SHUFFLED + 1000),
    ],
)
def test_an_identifier_is_named_unless_it_was_asked_for(name, values):
    df = MOTORS.assign(**{name: values})
    message, *repeats = said_of(df)
    assert f"{name!r} looks like an identifier" in message
    assert len(repeats) == df[name].duplicated().any()
    assert said_of(df, formula=f"celsius + `{name}`") == []
    assert said_of(df, regressors={"scale_": ["celsius", name]}) == []
    assert said_of(df, formula="celsius") == repeats
    assert said_of(df, cluster_col=name) == []


@pytest.mark.parametrize("name", ["count", "Number of Units", "n", "Freq", "weight"])
@pytest.mark.parametrize("formula", [None, "arrhenius(celsius)"])
def test_a_count_is_named_unless_it_has_a_role(name, formula):
    df = GROUPED.rename(columns={"count": name})
    (message,) = said_of(df, formula=formula)
    assert f"weights_col={name!r}" in message
    assert said_of(df, formula=formula, weights_col=name) == []
    assert said_of(df, formula=f"celsius + `{name}`") == []


def test_nullable_and_dotted_columns_are_read():
    df = MOTORS.assign(gaps=pd.array([None, *range(39)], "Int64"), **{"case.id": SHUFFLED})
    assert said_of(df, formula="celsius + case.id") == []


def test_a_count_is_told_by_its_values_in_any_language():
    df = pd.DataFrame({"hours": [3, 8, 9, 14, 20, 25], "failed": [1] * 5 + [0]})
    (message,) = said_of(df.assign(Anzahl=[1] * 5 + [95]), formula="1")
    assert "weights_col='Anzahl'" in message


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("weight", 50 + SHUFFLED * 2),
        ("cd4_count", 100 + SHUFFLED * 9),
        ("N", SHUFFLED % 4),
        ("frequency", 10 + SHUFFLED % 3 * 10),
        ("number", 1 + SHUFFLED % 3),
        ("unit", SHUFFLED % 6),
        ("lipid", SHUFFLED * 3),
        ("pipe ID", 2 + SHUFFLED / 7),
    ],
)
def test_a_covariate_with_a_like_name_passes(name, values):
    assert said_of(MOTORS.assign(**{name: values})) == []


def test_every_way_to_fit_warns():
    df = MOTORS.assign(id=SHUFFLED)
    model = AFTFitter(Weibull)
    assert len(said(model.fit_left_censoring, df, "hours", "failed")) == 1
    bounded = df.assign(failed=np.where(df.failed, df.hours * 1.1, np.inf))
    assert len(said(model.fit_interval_censoring, bounded, "hours", "failed")) == 1
    periods = df.assign(start=0, row=np.arange(40))
    (message,) = said(model.fit_time_varying, periods, "id", "start", "hours", "failed")
    assert "'row'" in message
    X, y = GROUPED[["celsius", "count"]], GROUPED[["failed", "hours"]]
    (message,) = said(SurvivalRegressor(model).fit, X, y)
    assert "'sample weight'" in message


def test_a_comparison_warns_once():
    models = ["weibull", "lognormal"]
    assert len(said(igsurv.compare_models, GROUPED, "hours", "failed", models, "celsius")) == 1


def test_dask_is_judged_by_names():
    dd = pytest.importorskip("dask.dataframe")
    (message,) = said_of(dd.from_pandas(GROUPED, npartitions=1), formula="celsius")
    assert "weights_col='count'" in message


@pytest.mark.filterwarnings("always::igsurv.errors.DataWarning")
def test_the_command_line_and_its_report_name_the_flag_once(tmp_path, capsys, monkeypatch):
    # The slow parts of the page are tested with the command line.
    monkeypatch.setattr("igsurv.reporting.study.FAMILIES", [igsurv.distributions.LogNormal])
    monkeypatch.setattr("igsurv.reporting.assessment.Assessment.pictures", lambda self: [])
    (tmp_path / "a.csv").write_text("Motor insulation\n\n" + GROUPED.to_csv(index=False))
    words = ["--duration", "hours", "--event", "failed", "--report", str(tmp_path / "a.html")]
    main(["fit", str(tmp_path / "a.csv"), "--model", "weibull", *words])
    for text in (capsys.readouterr().err, (tmp_path / "a.html").read_text(encoding="utf-8")):
        assert text.count("give --weights ") == 1
        assert "taken as a title" in text


# Each with its outcome, and the columns that lifelines' examples give another role or leave out.
LIFELINES = {
    "c_botulinum_lag_phase": ("lower_bound_days", "upper_bound_days"),
    "canadian_senators": ("diff_days", "observed"),
    "dd": ("duration", "observed"),
    "dfcv": ("stop", "event", "id"),
    "diabetes": ("left", "right"),
    "g3": ("time", "event", "no."),
    "gbsg2": ("time", "cens"),
    "holly_molly_polly": ("T", "Status"),
    "kidney_transplant": ("time", "death"),
    "larynx": ("time", "death"),
    "lcd": ("T", "E"),
    "leukemia": ("t", "status"),
    "lung": ("time", "status"),
    "lupus": ("time_between_diagnosis_and_last_observation_(years)", "dead"),
    "lymph_node": ("rectime", "censrec"),
    "lymphoma": ("Time", "Censor"),
    "mice": ("l", "u", "Unnamed: 0"),
    "multicenter_aids_cohort_study": ("T", "D"),
    "nh4": ("NH4.mg.per.L", "Censored"),
    "panel_test": ("t", "E", "id"),
    "psychiatric_patients": ("T", "C"),
    "recur": ("TIME1", "CENSOR", "ID"),
    "regression_dataset": ("T", "E"),
    "rossi": ("week", "arrest"),
    "stanford_heart_transplants": ("stop", "event", "id"),
    "static_test": ("t", "E", "id"),
    "waltons": ("T", "E"),
}


def reviewed(df, schema, left_out=()):
    assert len(schema.outcomes(df)) == len(df)
    spare = [name for name in df if name not in schema.reserved]
    covariates = [name for name in spare if name not in left_out]
    unused = said(slips.review, df, schema, spare, default=False)
    return unused + said(slips.review, df, schema, covariates, default=True)


@pytest.mark.parametrize("name", LIFELINES)
def test_lifelines_data_pass(name):
    time, second, *left_out = LIFELINES[name]
    df = getattr(datasets, f"load_{name}")()
    df = df[df[time] > 0] if name != "mice" else df
    bounded = df[second].nunique() > 2
    schema = Schema("interval", time, second) if bounded else Schema("right", time, None, second)
    assert reviewed(df, schema, left_out) == []


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "datasets").glob("*.csv")))
def test_the_shipped_data_pass(path):
    df = pd.read_csv(path)
    time = "hours" if "hours" in df else "time"
    assert reviewed(df, Schema("right", time, event="failed" if "failed" in df else None)) == []
