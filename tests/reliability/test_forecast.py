"""Forecasts of failures, against exact laws, R and the fits' own predictions."""

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from scipy import integrate, optimize, special, stats

import igsurv
from igsurv import AFTFitter, DataError, DataWarning, forecast_failures
from igsurv.distributions import GENF, GETS, Exponential, LogNormal, Weibull
from igsurv.studies.forecasts.counts import Count

# Abernethy et al. (1983), as in Meeker and Escobar (1998): hours, and the engines still running.
ENGINES = [288, 148, 124, 111, 106, 99, 110, 114, 119, 127, 123, 93, 47, 41, 27, 11, 6, 1, 2]
RUNNING = dict(zip([*range(50, 1700, 100), 1850, 2050], ENGINES, strict=True))
CAGES = pd.DataFrame(
    [(t, 1, 1) for t in (230, 334, 423, 990, 1009, 1510)] + [(t, 0, n) for t, n in RUNNING.items()],
    columns=["hours", "failed", "n"],
)
FANS = igsurv.datasets.load_fans()
HUGE = 10**7


def bounds(table):
    return table[["lower", "upper"]].to_numpy()


def exact_cdf(chances):
    mass = np.ones(1)
    for p in chances:
        mass = np.convolve(mass, [1 - p, p])
    return np.cumsum(mass)


@pytest.fixture(scope="module")
def cages():
    return AFTFitter(Weibull).fit(CAGES, "hours", "failed", weights_col="n")


@pytest.fixture(scope="module")
def fans():
    return AFTFitter(Weibull).fit(FANS, "hours", "failed")


def test_bearing_cages_agree_with_r(cages):
    # From benchmarks/forecast_cages.R.
    found = forecast_failures(cages, [300, 3000], method="profile")
    assert found["expected"].tolist() == pytest.approx([5.058209, 141.0071], rel=1e-5)
    assert bounds(found) == pytest.approx(np.array([[0, 14], [22, 822]]), rel=0.01)
    assert list(found) == ["horizon", "expected", "lower", "upper"]
    assert found.attrs == {"method": "profile", "units": 1697}


def test_few_failures_are_calibrated_and_always_alike(cages):
    found = forecast_failures(cages, 3000)
    assert found.attrs["method"] == "calibrated" and found["lower"][0] < 22
    pd.testing.assert_frame_equal(found, forecast_failures(cages, 3000))


def test_the_count_of_unlike_units_has_nearly_its_exact_law():
    rng = np.random.default_rng(0)
    for size in np.tile([1, 2, 5, 30, 300], 20):
        chances = special.expit(rng.normal(rng.normal(0, 2), rng.uniform(0, 3), size))
        low, high = Count.of(chances[None], np.ones(size)).interval(np.ones(1), 0.05)
        cdf = np.r_[0, exact_cdf(chances)]
        assert cdf[low] < 0.032 and 1 - cdf[high + 1] < 0.032
        assert np.abs([low, high] - (np.searchsorted(cdf, [0.025, 0.975]) - 1)).max() <= 1


@pytest.mark.parametrize("units", [1, 40, HUGE])
def test_known_parameters_give_the_binomial(units):
    model = igsurv.UnivariateFitter(Exponential)
    model.fit(FANS["hours"], FANS["failed"], fixed={"scale": 3e4})
    found = forecast_failures(model, 9000, {"age": 5, "count": units})
    law = stats.binom(units, -np.expm1(-0.3))
    assert found.iloc[0, 1:].tolist() == pytest.approx([law.mean(), *law.ppf([0.025, 0.975])])


@pytest.mark.parametrize("method", ["wald", "profile", "calibrated"])
def test_a_huge_cohort_gets_the_confidence_interval(fans, method):
    found = forecast_failures(fans, 20_000, {"hours": 3000, "count": HUGE}, method=method)
    share = fans.predict_with_ci(None, "cdf", 20_000, 3000, method=method).iloc[0]
    if method == "wald":
        width = 1.96 * share["se"] / share["estimate"] / (1 - share["estimate"])
        share[["lower", "upper"]] = special.expit(
            special.logit(share["estimate"]) + np.array([-width, width])
        )
    assert bounds(found)[0] / HUGE == pytest.approx([share["lower"], share["upper"]], rel=0.015)


@pytest.mark.filterwarnings("ignore:.*fits these data much better")
def test_a_fit_at_zero_drift_does_not_hold_it_there():
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.InverseGaussianFitter().fit(FANS["hours"], FANS["failed"])
    found = forecast_failures(model, 1e5, {"age": 0, "count": HUGE}, method="profile")
    share = model.predict_with_ci(None, "cdf", 1e5, method="profile").iloc[0]
    assert bounds(found)[0] / HUGE == pytest.approx([share["lower"], share["upper"]], rel=0.01)


def test_a_misfit_says_so():
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.IGAFTFitter().fit(CAGES, "hours", "failed", weights_col="n")
    with pytest.warns(StatisticalWarning, match="fits these data much better"):
        forecast_failures(model, 300, method="wald")


def test_a_period_at_the_peak_of_its_share():
    model = AFTFitter(Exponential).fit(FANS, "hours", "failed")
    fleet, hours = {"hours": 0, "count": HUGE}, FANS["hours"].sum()
    start, end = np.array([1, 1.2]) * hours / 12 * np.log(1.2) / 0.2  # the estimate is the peak
    found = forecast_failures(model, [start, end], fleet, per_period=True, method="profile")

    def lost(rate):
        return rate * hours - 12 - 12 * np.log(rate * hours / 12) - 1.96**2 / 2

    rates = np.linspace(
        optimize.brentq(lost, 1e-7, 12 / hours), optimize.brentq(lost, 12 / hours, 1)
    )
    share = np.exp(-rates * start) - np.exp(-rates * end)
    assert bounds(found)[1] / HUGE == pytest.approx([share.min(), share.max()], rel=0.01)
    fleet["count"] = 2000
    found = forecast_failures(model, [start, end], fleet, per_period=True, method="profile")
    assert found["upper"][1] == stats.binom.ppf(0.975, 2000, share.max())


def test_sales_warranty_and_periods(fans):
    life, options = fans.distribution(), {"sales": {0: 10, 1500: 20}, "warranty": 4000}
    fleet = {"age": [1000, 3500, 5000], "count": [100, 50, 7]}
    total = forecast_failures(fans, [0, 1000, 2000, np.inf], fleet, method="wald", **options)

    def by(time):
        ages = np.array([1000, 3500, 0, 0])
        ends = np.clip(np.array([1000, 3500, 0, -1500]) + time, 0, 4000)
        return (1 - life.sf(ends) / life.sf(ages)) @ [100, 50, 10, 20]

    assert total["expected"].tolist() == pytest.approx([by(t) for t in total["horizon"]])
    assert bounds(total)[0].tolist() == [0, 0] and (np.diff(bounds(total), axis=0) >= 0).all()
    each = forecast_failures(
        fans, total["horizon"], fleet, per_period=True, method="wald", **options
    )
    assert each["expected"].cumsum().tolist() == pytest.approx(total["expected"].tolist())
    alone = forecast_failures(fans, [1000, 2000], [], sales={1500: 20}, method="wald")
    assert alone["expected"].tolist() == pytest.approx([0, 20 * life.cdf(500)])


def test_every_way_to_give_the_survivors_agrees(cages):
    own = forecast_failures(cages, 300, method="wald")
    ages, counts = list(RUNNING), list(RUNNING.values())
    for at_risk, names in (
        (CAGES, {}),
        (np.repeat(ages, counts), {}),
        ({"a": ages, "b": counts}, {"age_col": "a", "count_col": "b"}),
    ):
        found = forecast_failures(cages, 300, at_risk, method="wald", **names)
        pd.testing.assert_frame_equal(found, own)
    with pytest.warns(DataWarning, match="'status' marks some as failed"):
        forecast_failures(cages, 300, CAGES.rename(columns={"failed": "status"}), method="wald")
    with pytest.warns(DataWarning, match="count_col='qty'"):
        forecast_failures(cages, 300, {"hours": ages, "qty": counts}, method="wald")


def test_a_saved_model(cages):
    whole, bare = (igsurv.from_json(cages.to_json(keep_rows=keep)) for keep in (True, False))
    own, loaded = (forecast_failures(model, 300, method="profile") for model in (cages, whole))
    pd.testing.assert_frame_equal(own, loaded)
    with pytest.raises(DataError, match="does not hold its rows"):
        forecast_failures(bare, 300)
    pd.testing.assert_frame_equal(
        forecast_failures(bare, 300, CAGES, method="profile"), own, rtol=0.01
    )


def test_many_rows_are_thinned_without_changing_the_answer(monkeypatch):
    rng = np.random.default_rng(1)
    df = pd.DataFrame({"x": rng.normal(size=3000), "T": rng.uniform(0, 10, 3000)})
    life = 50 * np.exp(0.3 * df["x"]) * rng.weibull(2, 3000)
    df["E"], df["T"] = life < df["T"], np.minimum(life, df["T"])
    model = AFTFitter(Weibull).fit(df, "T", "E")
    found, alive = forecast_failures(model, 20, method="profile"), df[~df["E"]]
    own = model.predict_with_ci(alive, "cdf", 20, alive["T"], method="wald")["estimate"].sum()
    assert found["expected"][0] == pytest.approx(own)
    monkeypatch.setattr("igsurv.studies.forecasts.thinning._FEWEST_ROWS", 3000)
    monkeypatch.setattr("igsurv.studies.forecasts.periods.Period.kinds", 3000)
    assert bounds(found) == pytest.approx(
        bounds(forecast_failures(model, 20, method="profile")), rel=0.02
    )


@pytest.mark.filterwarnings("ignore")
def test_a_group_without_failures_may_still_have_some():
    df = FANS.assign(new=0)
    df = pd.concat([df, pd.DataFrame({"hours": 3000, "failed": 0, "new": [1] * 20})])
    model = AFTFitter(Exponential).fit(df, "hours", "failed")
    found = forecast_failures(model, 3000, {"hours": 0, "new": 1, "count": HUGE}, method="profile")
    assert bounds(found)[0] / HUGE == pytest.approx([0, -np.expm1(-1.92 / 20)], rel=0.02)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model",
    [
        igsurv.RoystonParmarFitter(),
        igsurv.CureFitter(AFTFitter(Weibull)),
        igsurv.MixtureFitter([Exponential], never_fails=True),
        igsurv.ThresholdFitter(LogNormal),
    ],
    ids=repr,
)
def test_other_models_expect_their_own_predictions(model):
    one_sample = isinstance(model, igsurv.UnivariateFitter)
    model.fit(FANS["hours"], FANS["failed"]) if one_sample else model.fit(FANS, "hours", "failed")
    life, ages = model.distribution(), FANS["hours"][FANS["failed"] == 0]
    _, expected, lower, upper = forecast_failures(model, 8000, method="wald").iloc[0]
    chances = 1 - life.sf(ages + 8000) / life.sf(ages)
    assert expected == pytest.approx(chances.sum())
    by_chance = np.searchsorted(exact_cdf(chances), [0.025, 0.975])
    assert lower <= by_chance[0] and upper > by_chance[1]


@pytest.fixture(scope="module")
def late():
    rng = np.random.default_rng(3)
    lives, ends = 100 + 400 * rng.weibull(2, 60), rng.uniform(50, 700, 60)
    return np.minimum(lives, ends), lives <= ends


@pytest.mark.filterwarnings("ignore::igsurv.BoundaryWarning")
@pytest.mark.parametrize("family", [GETS, GENF])
def test_flexible_families_expect_their_own_predictions(late, family):
    model = igsurv.UnivariateFitter(family).fit(*late)
    life, ages = model.distribution(), late[0][~late[1]]
    found = forecast_failures(model, 150, method="wald")["expected"][0]
    assert found == pytest.approx(np.sum(1 - life.sf(ages + 150) / life.sf(ages)))


def test_a_horizon_before_the_threshold_is_calibrated_too(late):
    model, horizon = igsurv.UnivariateFitter(GETS).fit(*late), 70  # the threshold is 82
    found = forecast_failures(model, horizon, {"age": 0, "count": HUGE})
    share = model.predict_with_ci(None, "cdf", horizon).iloc[0]
    assert found["expected"][0] == 0 and found.attrs["method"] == "calibrated"
    assert bounds(found)[0] / HUGE == pytest.approx([0, share["upper"]], rel=0.1)


def test_a_large_sample_does_not_rule_out_failures_just_before_its_threshold():
    lives = 100 + 400 * np.random.default_rng(3).weibull(3, 1500)
    model = igsurv.UnivariateFitter(GETS).fit(lives)
    horizon = model.distribution().support_bounds()[0] - 2
    found = forecast_failures(model, horizon, {"age": 0, "count": 100 * HUGE})
    share = model.predict_with_ci(None, "cdf", horizon, method="profile")["upper"][0]
    assert share > 0 and found["upper"][0] / (100 * HUGE) == pytest.approx(share, rel=0.2)


def test_workers_change_no_forecast(cages):
    alone, shared = (
        forecast_failures(cages, [300, 3000], per_period=True, n_jobs=n) for n in (None, 2)
    )
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)


@pytest.fixture(scope="module")
def causes():
    return FANS.assign(failed=FANS["failed"] * (1 + FANS["failed"].cumsum() % 2))


def test_competing_causes(causes):
    model = igsurv.CompetingRisksFitter(AFTFitter(Weibull)).fit(causes, "hours", "failed")
    fleet, at = {"hours": 2000, "count": HUGE}, [4000, 9000]
    parts = [
        forecast_failures(model, at, fleet, cause=cause, per_period=True, method="wald")["expected"]
        for cause in (1, 2, None)
    ]
    assert (parts[0] + parts[1]).tolist() == pytest.approx(parts[2].tolist())
    first, second = model.distribution().dists
    mass = integrate.quad(lambda t: first.pdf(t) * second.sf(t), 6000, 11_000)[0]
    assert parts[0][1] == pytest.approx(HUGE * mass / first.sf(2000) / second.sf(2000))
    found = forecast_failures(model, 9000, fleet, cause=1, method="profile")
    share = model.predict_with_ci(None, "incidence", 9000, 2000, cause=1, method="profile").iloc[0]
    assert bounds(found)[0] / HUGE == pytest.approx([share["lower"], share["upper"]], rel=0.015)
    with pytest.raises(DataError, match="column of causes"):
        forecast_failures(model, 1, causes)


def test_a_cause_that_has_not_occurred(causes):
    with pytest.warns(DataWarning, match="no failures"):
        model = igsurv.CompetingRisksFitter(dict.fromkeys([1, 2, 3], AFTFitter(Exponential)))
        model.fit(causes, "hours", "failed")
    for cause, kind in ((3, "incidence"), (None, "cdf")):
        options = {"cause": cause, "method": "profile"}
        found = forecast_failures(model, 9000, {"hours": 0, "count": HUGE}, **options)
        share = model.predict_with_ci(None, kind, 9000, **options).iloc[0]
        assert bounds(found)[0] / HUGE == pytest.approx([share["lower"], share["upper"]], rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizons": -1}, "negative"),
        ({"horizons": []}, "at least one"),
        ({"horizons": [2, 1], "per_period": True}, "must increase"),
        ({"warranty": 0}, "one positive time"),
        ({"at_risk": 500}, "500 new units"),
        ({"at_risk": []}, "No unit is in service"),
        ({"at_risk": {"miles": [3]}}, "time in service"),
        ({"at_risk": {"age": [3], "failed": [0]}}, "only some of the columns"),
        ({"at_risk": {"age": [3], "count": [-1]}}, "negative values"),
        ({"at_risk": {"age": [np.nan]}}, "missing values"),
        ({"age_col": "a"}, "was not given"),
        ({"sales": [5, 6]}, "when units enter service"),
        ({"sales": {-1: 5}}, "times of sales"),
        ({"cause": 1}, "does not tell causes apart"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"alpha": 95}, "alpha"),
        ({"method": "exact"}, "Unknown method"),
    ],
)
def test_bad_input(fans, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        forecast_failures(fans, **{"horizons": 1} | arguments)


@pytest.mark.filterwarnings("ignore")
def test_models_that_are_refused():
    df = FANS.assign(site=np.arange(70) % 7, condition=np.resize(["hot", "warm"], 70))
    wear = pd.DataFrame({"unit": 1, "t": range(6), "y": [0, 1.2, 1.9, 3.3, 3.8, 5.1]})
    frailty = igsurv.FrailtyFitter(AFTFitter(Exponential))
    sloped = AFTFitter(Exponential).fit(df, "hours", "failed", formula="site")
    for model, at_risk, message in (
        (frailty.fit(df, "hours", "failed", formula="1", group_col="site"), None, "fail together"),
        (igsurv.StandbySystemFitter(Exponential).fit(df, "hours", "failed"), None, "single units"),
        (igsurv.WienerProcessFitter(9).fit(wear, "unit", "t", "y"), None, "predict_remaining"),
        (sloped, [100], "has the columns 'site'"),
        (AFTFitter(Weibull), None, "not fitted"),
    ):
        with pytest.raises(ValueError, match=message):
            forecast_failures(model, 1, at_risk)


def test_counts_by_age_are_not_taken_for_ages(cages):
    running = FANS[FANS.failed == 0]
    for tally in (running.hours.value_counts(), running.groupby("hours").size()):
        with pytest.raises(DataError, match="counts by age"):
            forecast_failures(cages, 300, tally)
    assert forecast_failures(cages, 300, running.hours, method="wald").attrs["units"] == 58


def test_split_histories_are_not_counted_twice_unnoticed():
    halves = FANS.assign(start=0, hours=FANS.hours / 2, failed=0), FANS.assign(start=FANS.hours / 2)
    model = AFTFitter(Weibull).fit(pd.concat(halves), "hours", "failed", entry_col="start")
    with pytest.warns(DataWarning, match="split over several rows"):
        forecast_failures(model, 300, method="wald")
    assert forecast_failures(model, 300, halves[1], method="wald").attrs["units"] == 58
