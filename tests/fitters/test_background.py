"""Excess hazards, life tables and all-cause predictions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_gbsg2
from scipy import integrate, optimize, stats

import igsurv
from igsurv import DataError, DataWarning, LifeTable, cli, gof, plotting
from igsurv.distributions import Exponential, Weibull
from tests.catalogue import lenient


def rates():
    """Bands of uneven widths, with a rate that differs in every cell."""
    cells = [[0, 50, 60, 65, 70, 80, 90], [1990, 2000, 2003, 2010], ["f", "m"]]
    df = pd.MultiIndex.from_product(cells, names=["age", "year", "sex"]).to_frame(index=False)
    level = np.exp(0.08 * df.age - 9 - 0.03 * (df.year - 1990))
    return df.assign(rate=level * np.where(df.sex == "m", 1.5, 1.0))


RATES = rates()
TABLE = LifeTable(RATES, time_unit="years")
PEOPLE = pd.DataFrame(
    {"age": [58.3, 71.0, 20.5], "year": [1998.6, 2003.0, 1985.2], "sex": ["m", "f", "m"], "x": 1.0}
)


def registry(n=400, seed=0, scale=12.0):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"age": rng.uniform(55, 85, n), "year": rng.uniform(1995, 2005, n)})
    df = df.assign(sex=rng.choice(["f", "m"], n), x=rng.integers(0, 2, n))
    excess = scale * np.exp(0.5 * df.x) * rng.weibull(0.8, n)
    life = np.minimum(excess, TABLE.distribution(df).rvs(random_state=rng))
    end = rng.uniform(3, 12, n)
    df = df.assign(T=np.minimum(life, end), E=(life <= end).astype(int))
    return df.assign(b=TABLE.hazard(df, "T"))


DF = registry()


def fit(df=DF, formula="x", family=Weibull, **options):
    return igsurv.AFTFitter(family).fit(
        df, "T", "E", formula=formula, background_col="b", **options
    )


@pytest.fixture(scope="module")
def model():
    return fit()


def stepped(person, end):
    """The cumulative hazard, one cell of the table after another."""
    own = RATES[RATES.sex == person.sex].pivot(index="age", columns="year", values="rate")
    cuts = np.unique(
        np.clip(np.r_[0, own.index - person.age, own.columns - person.year, end], 0, end)
    )
    middle = (cuts[1:] + cuts[:-1]) / 2
    band = np.searchsorted(own.index, person.age + middle) - 1
    period = np.maximum(np.searchsorted(own.columns, person.year + middle) - 1, 0)
    return own.to_numpy()[band, period] @ np.diff(cuts)


def test_a_lifeline_takes_the_rate_of_each_cell_that_it_crosses():
    for end in (1e-9, 0.5, 3.0, 17.0, 90.0, 1e30):
        expected = [stepped(person, end) for person in PEOPLE.itertuples()]
        assert TABLE.distribution(PEOPLE).cumulative_hazard(end) == pytest.approx(expected, 1e-10)
    slope = [(stepped(p, 6.001) - stepped(p, 6)) / 0.001 for p in PEOPLE.itertuples()]
    assert TABLE.hazard(PEOPLE.assign(T=6.0), "T").to_numpy() == pytest.approx(slope)
    mean = [(stepped(p, 9) - stepped(p, 1)) / 8 for p in PEOPLE.itertuples()]
    assert TABLE.hazard(PEOPLE.assign(L=1, U=9), "L", "U").to_numpy() == pytest.approx(mean)


def test_expected_survival_is_that_of_survexp():
    # R's survival::survexp.us for men, per day, and survexp's cumulative hazard from those rates.
    daily = [
        8.303433e-05,
        9.095911e-05,
        1.000113e-04,
        8.123438e-05,
        8.904082e-05,
        9.794196e-05,
        7.880436e-05,
        8.634672e-05,
        9.517106e-05,
    ]
    us = pd.DataFrame({"age": [70, 71, 72] * 3, "year": np.repeat([2001, 2002, 2003], 3)})
    table = LifeTable(
        us.assign(q=-np.expm1(-365.25 * np.array(daily))),
        "q",
        time_unit="days",
        by=None,
        probabilities=True,
    )
    man = {"age": 70.0, "year": pd.Timestamp("2001-01-01")}
    # R's years are 365 days long here, and its ages 365.25.
    assert table.distribution(man).cumulative_hazard(900.0) == pytest.approx(
        0.07898296813, rel=1e-4
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LifeTable(RATES[1:], time_unit="years"), "lacks 1 of its 56 cells"),
        (lambda: LifeTable(RATES, time_unit="years", by=None), "a second rate"),
        (lambda: LifeTable(RATES.eval("rate = 1000 * rate"), time_unit="days"), "per thousand"),
        (lambda: LifeTable(RATES.assign(rate=0.0), time_unit="days"), "must be positive"),
        (lambda: TABLE.distribution(PEOPLE.assign(sex="M")), "group that the life table lacks"),
        (lambda: TABLE.distribution(PEOPLE.assign(age=20000)), "Give ages in years"),
        (lambda: TABLE.hazard(PEOPLE.assign(T=900), "T"), "times are in years"),
        (lambda: fit(DF.assign(b=-DF.b)), "negative rates"),
        (lambda: fit(DF.assign(b=DF.b.where(DF.E == 1))), "missing values"),
    ],
)
def test_bad_rates_and_subjects_are_named(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_slips_of_unit_and_of_year_are_noticed():
    with pytest.warns(DataWarning, match="far outside"):
        TABLE.distribution(PEOPLE.assign(year=98))
    with pytest.warns(Warning) as warned:
        fit(DF.assign(b=365.25 * DF.b), "1", Exponential)
    text = " ".join(str(w.message) for w in warned)
    assert "divide yearly rates" in text
    assert "no excess hazard to model" in text


def test_the_breast_cancer_trial_matches_an_independent_search():
    df = load_gbsg2().assign(b=lambda r: np.exp(0.09 * (r.age + r.time / 365) - 16))
    model = igsurv.IGAFTFitter().fit(df, "time", "cens", formula="horTh", background_col="b")
    assert model.log_likelihood_ == pytest.approx(-2591.479823, abs=1e-5)
    assert model.params_.iloc[1] == pytest.approx(0.3137246, rel=1e-4)


def test_every_kind_of_row_matches_a_likelihood_written_out():
    df = DF.assign(L=np.where(DF.index % 2, DF["T"], np.floor(DF["T"])), w=1 + DF.index % 3)
    df["U"] = np.where(df.E == 0, np.inf, np.where(DF.index % 2, df.L, df.L + 1))
    df["entry"] = np.where(DF.index % 5, 0.0, df.L / 2)
    df["b"] = TABLE.hazard(df, "L", "U") * (DF.index % 7 > 0)

    def log_likelihood(theta):
        life = stats.weibull_min(np.exp(theta[2]), scale=np.exp(theta[0] + theta[1] * df.x))
        beyond = life.sf(df.U) * np.exp(-df.b * np.minimum(df.U - df.L, 1e9))
        exact = life.pdf(df.L + (df.L == 0)) + df.b * life.sf(df.L)
        chance = np.where(df.L == df.U, exact, life.sf(df.L) - beyond)
        return df.w @ np.log(chance / life.sf(df.entry))

    model = igsurv.AFTFitter(Weibull).fit_interval_censoring(
        df, "L", "U", formula="x", background_col="b", weights_col="w", entry_col="entry"
    )
    with lenient():
        best = optimize.minimize(lambda theta: -log_likelihood(theta), [2.5, 0.5, 0.0])
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-6)
    assert model.params_.to_numpy() == pytest.approx(best.x, abs=1e-4)


def test_all_cause_predictions_multiply_net_by_expected_survival(model):
    both, person = model.all_cause(TABLE), PEOPLE[:1]
    net = model.distribution(person).take_members(0)

    def survival(t):
        return net.sf(t) * TABLE.distribution(person).sf(t)[0]

    assert both.predict_survival_function(person, 7.0).iloc[0, 0] == pytest.approx(survival(7))
    assert survival(both.predict_median(person).iloc[0]) == pytest.approx(0.5)
    kinks = [1.4, 1.7, 4.4, 6.7, 11.4, 11.7, 21.7, 31.7]
    mean = integrate.quad(survival, 0, 300, points=kinks, limit=200)[0]
    assert both.predict_expectation(person).iloc[0] == pytest.approx(mean, rel=1e-6)
    added = both.predict_hazard(person, 7.0) - model.predict_hazard(person, 7.0)
    assert added.iloc[0, 0] == pytest.approx(TABLE.hazard(person.assign(T=7), "T").iloc[0])
    # Expected survival is known, so it scales likelihood-ratio bounds exactly.
    ours, nets = (
        m.predict_with_ci(person, at=7.0, method="profile").iloc[0, 2:]
        for m in (pickle.loads(pickle.dumps(both)), model)
    )
    assert (ours / nets).to_numpy() == pytest.approx(survival(7) / net.sf(7), rel=1e-4)


def test_a_group_with_no_excess_is_bounded_by_the_population():
    df = DF[:60].assign(E=lambda r: r.E * (r.x == 0))
    with lenient():
        both = fit(df, family=Exponential).all_cause(TABLE)
    person = PEOPLE[:1]
    assert np.isnan(both.predict_with_ci(person, at=5.0, method="wald").lower[0])
    found = both.predict_with_ci(person, at=5.0)
    assert found.attrs["method"] == "calibrated"
    assert found.upper[0] == pytest.approx(TABLE.distribution(person).sf(5.0)[0])
    assert found.lower[0] < 0.99 * found.upper[0]


def test_what_compares_with_all_deaths_needs_the_table(model, ax):
    both = model.all_cause(TABLE)
    for use in (
        model.simulate,
        model.compute_residuals,
        lambda: model.concordance_index_,
        lambda: gof.edf_test(model),
        lambda: plotting.plot_fit(model, ax=ax),
        lambda: plotting.plot_cox_snell(both, ax=ax),
        lambda: fit(DF[DF.E == 1].assign(top=20), truncation_col="top"),
        both.to_json,
    ):
        with pytest.raises(DataError, match="cannot be used with"):
            use()
    with pytest.raises(DataError, match="counted twice"):
        igsurv.AFTFitter(Weibull).fit(DF, "T", "E", formula="x").all_cause(TABLE)
    total = model.distribution(DF).cumulative_hazard(DF["T"])
    total += TABLE.distribution(DF).cumulative_hazard(DF["T"])
    assert both.compute_residuals(DF).cox_snell.to_numpy() == pytest.approx(total)
    drawn = both.simulate(DF, 0)["T"]
    assert stats.kstest(both.distribution(DF).cdf(drawn), "uniform").pvalue > 0.01
    curve = plotting.plot_fit(both, df=DF[:40], ax=ax, method="wald").lines[0]
    end, level = curve.get_xydata()[-1]
    assert level == pytest.approx(both.distribution(DF[:40]).sf(end).mean())


def test_saving_comparing_the_command_line_and_dask(model, tmp_path):
    loaded = igsurv.from_json(model.to_json(keep_rows=True)).all_cause(TABLE)
    assert loaded.predict_median(PEOPLE).equals(model.all_cause(TABLE).predict_median(PEOPLE))
    ranked = igsurv.compare_models(DF, "T", "E", ["weibull"], "x", background_col="b")
    assert ranked.AIC.iloc[0] == pytest.approx(model.AIC_)
    data, saved = tmp_path / "registry.csv", tmp_path / "model.json"
    DF.to_csv(data, index=False)
    line = "--duration T --event E --formula x --model weibull --background b --save"
    assert cli.main(["fit", str(data), *line.split(), str(saved)]) == 0
    assert pytest.approx(model.AIC_) == igsurv.from_json(saved).AIC_
    parts = pytest.importorskip("dask.dataframe").from_pandas(DF, 2)
    assert pytest.approx(model.AIC_) == fit(parts).AIC_


def test_rates_per_day_are_pointed_out():
    with pytest.warns(igsurv.DataWarning, match="too low for deaths per person-year"):
        LifeTable(RATES.assign(rate=RATES.rate / 365.25), time_unit="days")
