"""Simulated samples look like the real ones, and a batch gives what its samples give one by one."""

from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose

import igsurv
from igsurv import datasets
from igsurv import distributions as d
from igsurv.gof.by_cells import suitable
from igsurv.gof.edf import Distance
from igsurv.gof.hypothesis import Hypothesis, hypothesis
from igsurv.gof.mixture import Comparison
from igsurv.optimize.objective import Settings
from igsurv.studies.lifetimes.estimators.mixtures import fit_alone, fit_mixture
from igsurv.studies.lifetimes.refits import Refitter, some_of
from igsurv.studies.lifetimes.resampling import Simulation, bootstrap
from igsurv.threads import workers
from tests.catalogue import lenient
from tests.gof.schemes import IG, bounds, clinic_visits, inspected, stepped

pytestmark = pytest.mark.usefixtures("quietly")
RNG = np.random.default_rng(0)
LIFE, X = IG.rvs(60, RNG), RNG.normal(size=60)
VISITS, STEPS = clinic_visits(RNG, 60), stepped(LIFE, RNG.choice([6.0, 15.0], 60))
ROWS = pd.DataFrame({"T": np.minimum(LIFE, 25), "E": LIFE < 25, "x": X})
FANS, COLUMNS = datasets.load_fans(), ("unit", "start", "stop", "E")
LATE = STEPS.assign(start=np.maximum(STEPS.start, 1.5 * (STEPS.unit % 2)))
FITS = {
    "boundary": lambda: igsurv.InverseGaussianFitter().fit(FANS.hours, FANS.failed),
    "rounded": lambda: igsurv.UnivariateFitter(d.Weibull).fit(np.ceil(ROWS["T"] / 3), ROWS.E),
    "threshold": lambda: igsurv.ThresholdFitter(d.LogNormal).fit(5 + ROWS["T"], ROWS.E),
    "entry and offset": lambda: igsurv.CoxIGFitter().fit(
        ROWS.assign(entry=ROWS["T"] / 3 * (X > 0), o=X**2 / 9),
        "T",
        "E",
        entry_col="entry",
        offset_col="o",
    ),
    "truncation": lambda: igsurv.AFTFitter(d.Weibull).fit(
        ROWS.assign(limit=np.where(X > 1, np.inf, LIFE + 30)), "T", "E", truncation_col="limit"
    ),
    "schedule": lambda: inspected(bounds(LIFE, np.arange(5.0, 40, 5)).assign(x=X)),
    "once": lambda: inspected(bounds(LIFE, np.linspace(2, 40, 60)[:, None])),
    "visits": lambda: inspected(bounds(LIFE, VISITS)),
    "exposure": lambda: igsurv.IGAFTFitter().fit_time_varying(LATE, *COLUMNS),
    "periods": lambda: igsurv.CoxIGFitter().fit_time_varying(LATE, *COLUMNS),
}


@pytest.fixture
def quietly():
    with lenient(), np.errstate(all="ignore"):
        yield


def null_of(model):
    return hypothesis(model, None, None)


@pytest.mark.parametrize("name", FITS)
def test_a_batch_agrees_with_the_full_search_on_each_sample(name, monkeypatch):
    null = null_of(FITS[name]())
    samples = null.resampler.draw(np.random.default_rng(2), 6)
    fits = [null.fit.refit(some_of(samples, i)) for i in range(6)]
    monkeypatch.setattr(Refitter, "alone", lambda *_: None)
    together = Refitter(null.fit, null.data)(samples)
    assert_allclose(together.log_likelihood, [fit.log_likelihood for fit in fits], atol=1e-6)
    alone = [Hypothesis(fit.data, null.dist, fit, null.resampler.schedule).sample for fit in fits]
    for statistic in (Distance("ad").statistic(null), suitable(null, 4).recipe(null)):
        expected = [statistic(sample).item() for sample in alone]
        assert_allclose(null.refitting(statistic)(samples), expected, rtol=2e-4)
    if name == "boundary":
        assert {fit.status for fit in fits} == {"boundary", "converged"}


def test_what_does_not_settle_goes_to_the_full_search(monkeypatch):
    null = null_of(FITS["boundary"]())
    samples = null.resampler.draw(np.random.default_rng(1), 4)
    expected = Refitter(null.fit, null.data)(samples)
    monkeypatch.setattr("igsurv.studies.lifetimes.refits._MOST_STEPS", 1)
    found = Refitter(null.fit, null.data)(samples)
    assert_allclose(found.log_likelihood, expected.log_likelihood, atol=1e-6)
    assert_allclose(found.directions, expected.directions, atol=1e-3)


def test_a_mixtures_batch_agrees_with_its_full_search():
    life = d.Mixture([d.Weibull(2, 4), d.Weibull(7, 5)], [0.4, 0.6]).rvs(60, 0)
    fit = igsurv.MixtureFitter([d.Weibull] * 2, n_starts=3).fit(np.minimum(life, 8), life < 8)._fit
    samples, expected = (
        Hypothesis.fitted(fit.data, fit).resampler.draw(np.random.default_rng(0), 5),
        [],
    )
    for i in range(5):
        data = replace(some_of(samples, i), designs=fit.model.intercepts)
        mixed = fit_mixture(fit.specified, data, Settings(), 3)
        expected.append(
            2 * (mixed.log_likelihood - fit_alone(fit.model.family.dists[0], data).log_likelihood)
        )
    assert_allclose(Comparison(fit, 3).statistic(samples), expected, atol=1e-3)


def doubly(rng, life):
    first, last = rng.uniform(0, 12, len(life)), rng.uniform(12, 50, len(life))
    lower = np.where(life < first, 0, np.minimum(life, last))
    return pd.DataFrame(
        {"lower": lower, "upper": np.where(life > last, np.inf, np.maximum(life, first))}
    )


@pytest.mark.parametrize(
    "scheme",
    [
        doubly,
        lambda rng, life: bounds(life, clinic_visits(rng, len(life))),
        lambda rng, life: bounds(life, rng.uniform(1, 40, (len(life), 1))),
        lambda rng, life: bounds(
            life, np.minimum([3, 8, 15, 30], rng.choice([8, 30], (len(life), 1)))
        ),
    ],
)
def test_the_bootstrap_reproduces_the_inspections(scheme):
    def summary(lower, upper):
        between = (lower > 0) & (upper > lower) & (upper < np.inf)
        shares = [np.mean(x) for x in (lower == 0, lower == upper, upper == np.inf, lower > 20)]
        return [*shares, np.mean(np.where(between, upper - lower, 0)) / 10]

    rng = np.random.default_rng(0)
    df = scheme(rng, IG.rvs(3000, rng))
    drawn = null_of(inspected(df)).resampler.draw(rng, 3).outcomes
    assert_allclose(summary(drawn.lower, drawn.upper), summary(df.lower, df.upper), atol=0.02)


def test_inspections_that_found_nothing_are_put_back():
    df = bounds(np.array([3.5, 4.5, 4.5, 9.5, 12.5, 17.5, *[99] * 10]), np.arange(1.0, 21))
    drawn = null_of(inspected(df)).resampler.draw(np.random.default_rng(0), 100).outcomes
    assert set((drawn.upper - drawn.lower)[drawn.failed].round(9)) == {1}
    assert set(drawn.lower[~drawn.failed]) == {20}


def test_a_unit_that_failed_early_goes_on_to_the_later_steps():
    model = igsurv.IGAFTFitter().fit_time_varying(stepped(LIFE, np.full(60, 10.0)), *COLUMNS)
    samples = null_of(model).resampler.draw(np.random.default_rng(0), 200)
    assert list(samples.steps.start) == [0, 10] * 60
    profile = pd.DataFrame({"start": [0, 10], "stop": [10, 25], "x": [0, 1]})
    survival = model.predict_survival_along(profile, times=[5, 15, 24])["estimate"]
    assert_allclose(
        [np.mean(samples.outcomes.lower > t) for t in (5, 15, 24)], survival, atol=0.015
    )


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(("failing", "drawn"), [(20, 75), (12, 1000)])
def test_only_a_hopeless_bootstrap_stops_early(failing, drawn, n_jobs):
    # Of 50 fair coins, 40 or more come up heads with chance 1.2e-5, and 60 of 75 with 8e-8.
    batches = []

    def statistic(_):
        batches.append(np.where(np.arange(25) < failing, np.nan, 1.0))
        return batches[-1]

    resampler = hypothesis(IG, LIFE).resampler
    with joblib.parallel_config("threading"), workers(n_jobs), pytest.warns(StatisticalWarning):
        p, facts = bootstrap(0.0, resampler, statistic, Simulation(1000), 25)
    assert facts["n_boot"] == drawn and np.isnan(p) == (drawn < 1000)
    assert n_jobs > 1 or 25 * len(batches) == drawn
