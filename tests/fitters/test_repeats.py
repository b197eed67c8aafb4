"""Rows that are not one life each, weights that are no counts, and columns of events."""

import io
from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from lifelines import datasets

import igsurv
from igsurv import AFTFitter, CompetingRisksFitter, FrailtyFitter, PHFitter, UnivariateFitter
from igsurv.distributions import Exponential, Weibull
from igsurv.errors import DataError, DataWarning, held_warnings
from igsurv.frames.schema import Schema
from igsurv.frames.screening.repeats import Screen


def said(call, *args, **options):
    with held_warnings() as held:
        call(*args, **options)
    return [text for text, category in held if category is DataWarning]


def fit(df, *args, formula="1", **options):
    return AFTFitter(Exponential).fit(df, *(args or ("T", "E")), formula=formula, **options)


def found(df, named=(), entry=None, weight=None):
    schema = Schema("right", "T", None, "E", entry, weight)
    spare = [x for x in df if x not in (*schema.reserved, *named)]
    return Screen(schema, named, spare, False, True).message(df)


def lives(size=60, seed=0):
    rng = np.random.default_rng(seed)
    life, end = 10 * rng.weibull(1.5, size), rng.uniform(5, 20, size)
    return pd.DataFrame({"T": np.minimum(life, end), "E": life < end})


def repair_log(units=25):
    rng, rows = np.random.default_rng(1), []
    for unit in range(units):
        end = rng.uniform(8, 12)
        ages = np.r_[0, np.sort(rng.uniform(0, end, rng.poisson(3 * rng.gamma(1)))), end]
        rows += [(f"E{unit}", a, b, b < end) for a, b in pairwise(ages)]
    return pd.DataFrame(rows, columns=["engine", "start", "T", "E"])


def endpoints(size=40):
    parts = (lives(size, k).assign(PARAMCD=code) for k, code in enumerate(["OS", "PFS"]))
    return pd.concat(parts).rename_axis("USUBJID").reset_index()


def periods(step):
    """The lives, cut at every multiple of ``step``, with a stress that rises at each cut."""
    df = lives(30).rename_axis("id").reset_index()
    rows = df.loc[df.index.repeat(np.ceil(df["T"] / step))]
    k = rows.groupby("id").cumcount()
    stop = np.minimum(rows["T"], (k + 1) * step)
    return rows.assign(start=k * step, volts=k, E=rows.E & (stop == rows["T"]), T=stop)


LOG = repair_log()


@pytest.mark.parametrize("name", ["engine", "Serial No.", "PatientID", "Triebwerk"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_repair_log_is_known_by_its_name_or_its_pattern(name, shuffled):
    df = LOG.drop(columns="start").rename(columns={"engine": name})
    (message,) = said(fit, df.sample(frac=1, random_state=0) if shuffled else df)
    assert f"{name!r} has 25 different values in {len(df)} rows" in message
    assert f"cluster_col={name!r}" in message


def test_the_log_of_one_system():
    df = pd.DataFrame({"unit": 101, "T": np.arange(1.0, 9), "E": np.arange(8) < 7})
    assert "repair log" in found(df)
    assert found(df.assign(unit="hours")) == ""


def test_the_remedies_for_a_log_are_accepted():
    gaps = LOG.assign(T=LOG["T"] - LOG.start)
    assert said(fit, gaps) and not said(fit, gaps, cluster_col="engine")
    frail = FrailtyFitter(PHFitter(Exponential), "gamma")
    assert not said(frail.fit, gaps, "T", "E", formula="1", group_col="engine")
    (message,) = said(fit, LOG, entry_col="start")
    assert "Give cluster_col='engine'" in message
    assert not said(fit, LOG, entry_col="start", cluster_col="engine")


def test_a_cluster_accounts_only_for_the_units_that_it_holds():
    assert not said(fit, LOG.assign(site=LOG.engine.str[-1]), cluster_col="site")
    assert said(fit, LOG.assign(site=np.arange(len(LOG)) % 9), cluster_col="site")


@pytest.mark.parametrize("size", [40, 5000])
def test_two_endpoints(size):
    df = endpoints(size)
    message = found(df)
    assert f"'USUBJID' has {size:,}" in message and "df[df['PARAMCD'] == 'OS']" in message
    assert found(df[df["PARAMCD"] == "OS"]) == ""
    assert "'PARAMCD'" in found(df.drop(columns="USUBJID"))
    assert "df['kind'] == 'OS'" in found(df.rename(columns={"PARAMCD": "kind"}))


@pytest.mark.parametrize("name", ["id", "Prüfling"])
def test_a_row_for_each_day_is_not_mended_by_a_cluster(name):
    df = periods(1.0)[["id", "T", "E"]].rename(columns={"id": name})
    assert f"Keep only the last row of each {name!r}" in found(df)
    assert not said(fit, df.groupby(name).tail(1))


def test_daily_rows_warn_even_in_clusters():
    df = periods(1.0)
    assert "successive readings" in said(fit, df, cluster_col="id")[0]


@pytest.mark.parametrize("name", ["id", "Prüfling", None])
def test_step_stress_with_entry_times(name):
    df = periods(4.0)
    df = df.drop(columns="id") if name is None else df.rename(columns={"id": name})
    (message,) = said(fit, df, formula="volts", entry_col="start")
    assert "'volts' changes" in message and "fit_time_varying" in message
    assert name is None or f"{name!r} as id_col" in message
    # Split rows are right where the covariates stay, or act on the hazard.
    assert not said(fit, df, entry_col="start")
    assert not said(PHFitter(Weibull).fit, df, "T", "E", formula="volts", entry_col="start")


def test_long_format_is_accepted_by_fit_time_varying():
    assert not said(AFTFitter(Exponential).fit_time_varying, periods(4.0), "id", "start", "T", "E")


def test_a_frailty_over_one_subjects_episodes():
    frail = FrailtyFitter(PHFitter(Exponential), "gamma")
    options = {"formula": "1", "entry_col": "start"}
    with pytest.raises(DataError, match=r"each 'engine' follow each other.*with no entry_col"):
        frail.fit(LOG, "T", "E", group_col="engine", **options)
    fleets = LOG.assign(fleet=LOG.engine.str[-1])
    (message,) = said(frail.fit, fleets, "T", "E", group_col="fleet", **options)
    assert "biases the variance" in message and "cluster_col='fleet'" in message


def test_every_fitter_says_it_once():
    df = LOG.drop(columns="start")
    causes = df.assign(E=df.E * (1 + np.arange(len(df)) % 2))
    expected, rivals = said(fit, df), [AFTFitter(Exponential), PHFitter(Exponential)]
    assert (
        said(CompetingRisksFitter(AFTFitter(Exponential)).fit, causes, "T", "E", formula="1")
        == expected
    )
    assert said(igsurv.compare_models, df, "T", "E", rivals, "1", n_boot=0) == expected
    assert said(fit, dd.from_pandas(df, npartitions=1)) == [
        f"In the first partition: {expected[0]}"
    ]
    assert "repair log" in said(fit, df.assign(T=df["T"].mask(df.index == 3)), missing="drop")[0]


@pytest.mark.parametrize("seed", range(10))
def test_ordinary_columns_pass(seed):
    rng, size = np.random.default_rng(seed), [20, 60, 300][seed % 3]
    df = lives(size, seed).assign(
        id=np.arange(size),
        site_id=rng.integers(0, 12, size),
        machine=rng.choice(list("ABC"), size),
        age=rng.integers(40, 80, size),
        specimen=np.arange(size) % (size // 2) + 1,
        celsius=np.arange(size) // (size // 2),
    )
    df["E"] &= rng.random(size) < [1, 0.2][seed % 2]
    assert found(df, ["celsius"]) == found(df.drop(columns="id"), ["celsius"]) == ""
    aged = df.assign(T=df.age + np.ceil(df["T"] / 8), start=df.age).drop(columns="age")
    assert found(aged, ["celsius"], entry="start") == ""


def test_weights_that_are_no_counts():
    df = lives().assign(w=np.linspace(0.5, 1.5, 60))  # whose sum is whole
    for rows in (df, dd.from_pandas(df, npartitions=2)):
        (message,) = said(fit, rows, weights_col="w")
        assert "'w' are not whole numbers" in message and "robust=True" in message
    assert not said(fit, df, weights_col="w", robust=True)
    assert not said(fit, df.assign(w=0.1 * 3 * 10), weights_col="w")
    single = UnivariateFitter(Exponential)
    assert said(single.fit, df["T"], df.E, weights=df.w)
    assert not said(single.fit, df["T"], df.E, weights=df.w, robust=True)


@pytest.mark.parametrize(
    "codes", [("Failed", "Censored"), ("F", "S"), ("dead ", "Alive"), ("yes", "no"), ("1", "0")]
)
def test_events_in_words(codes):
    df = lives()
    worded, mean = df.assign(E=np.where(df.E, *codes)), df["T"].sum() / df.E.sum()
    assert np.exp(fit(worded).params_.iloc[0]) == pytest.approx(mean)
    single = UnivariateFitter(Exponential).fit(worded["T"], worded.E.astype("category"))
    assert single.distribution().mean() == pytest.approx(mean)


def test_words_that_could_be_misread_are_refused():
    df = lives()
    with pytest.raises(DataError, match="a yes in it means no event"):
        fit(df.assign(censored=np.where(df.E, "no", "yes")), "T", "censored")
    with pytest.raises(DataError, match="marks survivors"):
        running = df.assign(E=np.where(df.E, "Failed", "Running"))
        AFTFitter(Exponential).fit_left_censoring(running, "T", "E")


@pytest.mark.parametrize("name", ["CNSR", "is_censored", "Suspended"])
def test_a_column_that_marks_the_censored(name):
    df = lives().pipe(lambda d: d.assign(**{name: 1 - d.E})).drop(columns="E")
    (message,) = said(fit, df, "T", name)
    assert f"df[{name!r}] == 0" in message
    assert not said(UnivariateFitter(Exponential).fit, df["T"], 1 - df[name])
    read = igsurv.read_table(io.StringIO(df.to_csv(index=False)), event=name, event_value=0)
    assert not said(fit, read, "T", name)


@pytest.mark.parametrize("name", ["cens", "Censor", "uncensored", "not_censored"])
def test_names_under_which_1_is_an_event(name):
    assert not said(fit, lives().rename(columns={"E": name}), "T", name)


def test_real_periods_and_repeats():
    hearts = datasets.load_stanford_heart_transplants().rename(columns={"stop": "T", "event": "E"})
    assert "'id' has 103 different values in 172 rows" in found(hearts)
    assert "'transplant' changes" in found(hearts, ["age", "transplant"], entry="start")
    assert found(hearts, ["age"], entry="start") == ""


def test_an_identifier_in_the_index_is_noticed():
    df = lives().assign(USUBJID=np.arange(60) // 2).set_index("USUBJID")
    (message,) = said(fit, df)
    assert "'USUBJID' has 30 different values in 60 rows" in message and "reset_index" in message
    assert not said(fit, df.reset_index(), cluster_col="USUBJID")
    assert not said(fit, df.iloc[::2])


@pytest.mark.parametrize("name", ["id", "PARAMCD", "tags"])
@pytest.mark.parametrize("dtype", [object, pd.ArrowDtype(pa.list_(pa.int64()))], ids=str)
def test_unused_lists_are_no_labels(name, dtype):
    assert not said(fit, lives().assign(**{name: pd.Series([[1]] * 60, dtype=dtype)}))


def test_lifelines_periods_are_quiet_where_the_call_accounts_for_them():
    model, recur = PHFitter(Exponential), datasets.load_recur()
    options = {"entry_col": "TIME0", "formula": "TREAT"}
    assert not said(model.fit, recur, "TIME1", "CENSOR", cluster_col="ID", **options)
    assert "cluster_col='ID'" in said(model.fit, recur, "TIME1", "CENSOR", **options)[0]
    for df in (datasets.load_dfcv(), datasets.load_stanford_heart_transplants()):
        assert not said(model.fit_time_varying, df, "id", "start", "stop", "event")
