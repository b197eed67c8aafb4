"""Contrasts, standardisation, draws and simulation of incidences, against exponential closed forms."""

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from scipy import optimize

import igsurv
from igsurv.errors import DataError, DataWarning

Z = 1.959963984540054


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(1), 120
    df = pd.DataFrame({"arm": np.arange(n) % 2, "x": rng.normal(size=n)})
    means = {"wear": 10 * np.exp(0.5 * df.arm + 0.8 * df.x), "shock": 15 * np.exp(-0.6 * df.x)}
    ends = pd.DataFrame({k: rng.exponential(x) for k, x in means.items()} | {"running": 15.0})
    return df.assign(T=ends.min(axis=1), cause=ends.idxmin(axis=1))


@pytest.fixture(scope="module")
def model(rows):
    return igsurv.CompetingRisksFitter("exponential").fit(rows, "T", "cause", "running")


def rates(model, b, df):
    b = pd.Series(b, model.params_.index)
    blocks = {name.split(":")[0]: b[name] for name in b.index.unique(0)}
    return {
        k: np.exp(-x["Intercept"] - x["arm"] * df.arm.values - x["x"] * df.x.values)
        for k, x in blocks.items()
    }


def incidence(model, b, df, t=5.0):
    own = rates(model, b, df)
    total = own["wear"] + own["shock"]
    return np.mean(own["wear"] / total * -np.expm1(-total * t))


@pytest.mark.parametrize("scale, compare", [("difference", np.subtract), ("ratio", np.divide)])
def test_standardised_incidences_and_their_profile_bounds(model, rows, scale, compare):
    top, root = model.params_.to_numpy(), np.linalg.cholesky(model.variance_matrix_)

    def values(u):
        old, new = (incidence(model, top + root @ u, rows.assign(arm=x)) for x in (0, 1))
        return np.array([old, new, compare(new, old)])

    def room(u):
        own = rates(model, top + root @ u, rows).items()
        total = sum(np.log(x) @ (rows.cause.values == k) - x @ rows["T"].values for k, x in own)
        return total - model.log_likelihood_ + Z**2 / 2

    # An exponential life has no memory, so having survived changes nothing.
    options = {"cause": "wear", "scale": scale, "conditional_after": 2.0, "method": "profile"}
    found = model.predict_standardized(rows, "arm", [0, 1], "incidence", 5.0, **options)
    assert found.estimate.to_numpy() == pytest.approx(values(np.zeros(6)), rel=1e-7)
    slopes = optimize.approx_fprime(np.zeros(6), values, 1e-6)
    assert found.se.to_numpy() == pytest.approx(np.linalg.norm(slopes, axis=1), rel=1e-4)
    row = 0 if scale == "difference" else 2
    for side, name in ((1, "lower"), (-1, "upper")):
        best = optimize.minimize(
            lambda u, side=side: side * values(u)[row] / found.se[row],
            -side * slopes[row] / found.se[row],
            constraints={"type": "ineq", "fun": room},
        )
        assert found[name][row] == pytest.approx(values(best.x)[row], abs=0.02 * found.se[row])


def test_contrasts_draws_and_lives_of_a_cause(model):
    new, old = {"arm": 1, "x": 0.0}, {"arm": 0, "x": 0.0}
    a, b = (incidence(model, model.params_.values, pd.DataFrame([x])) for x in (new, old))
    options = {"cause": "wear", "method": "wald"}
    assert model.predict_contrast(new, old, "incidence", 5, **options).estimate[0] == pytest.approx(
        a / b
    )
    ratio = model.predict_contrast(new, old, "hazard", 5, **options).estimate[0]
    own = model.fitters_["wear"]
    assert ratio == pytest.approx(np.exp(-own.params_.xs("arm", level=1).iloc[0]))
    mean = model.life(new, cause="wear").distribution().mean()
    assert mean == pytest.approx(own.life(new).distribution().mean())
    # The same draws' incidences add up to the system's CDF.
    drawn = [
        model.predict_draws(new, kind, 5, 20, 0, cause=cause, method="wald").value.to_numpy()
        for kind, cause in [("incidence", "wear"), ("incidence", "shock"), ("cdf", None)]
    ]
    assert drawn[0] + drawn[1] == pytest.approx(drawn[2])


def test_simulated_causes_follow_the_incidence(model):
    df = pd.DataFrame({"arm": np.ones(5000), "x": 0.0})
    drawn = model.simulate(df, 0, censoring=5.0)
    assert set(drawn.cause) == {"wear", "shock", "running"} and drawn["T"].max() == 5
    expected = incidence(model, model.params_.values, df)
    assert (drawn.cause == "wear").mean() == pytest.approx(expected, abs=0.02)


def test_a_rare_cause_is_never_compared_in_silence(rows):
    df = rows.assign(cause=rows.cause.mask(rows.index == 0, "rust"))
    with pytest.warns(DataWarning):
        model = igsurv.CompetingRisksFitter("exponential").fit(df, "T", "cause", "running")
    with pytest.raises(DataError, match="too few failures"):
        model.predict_contrast({"arm": 1}, {"arm": 0}, "incidence", 5, cause="rust")
    with pytest.raises(DataError, match="too few failures"):
        model.predict_standardized(df, "arm", [0, 1], "incidence", 5, cause="rust")
    subject = {"arm": 1, "x": 0.0}
    for call in (
        lambda: model.predict_contrast({"arm": 1}, {"arm": 0}, "incidence", 5, cause="wear"),
        lambda: model.predict_standardized(df[:5], "arm", [0, 1], "incidence", 5, cause="wear"),
        lambda: model.predict_draws(subject, "incidence", 5, 10, cause="rust"),
        lambda: igsurv.estimate(lambda x: x.cdf(5), model.life(subject, cause="rust")),
    ):
        with pytest.warns(StatisticalWarning, match="too narrow"):
            call()
