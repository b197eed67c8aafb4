"""Hot and warm units that came under observation late."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import igsurv
from igsurv import StandbySystemFitter
from igsurv import distributions as d
from igsurv.cli import main


def late_trial(n=60, seed=0):
    """IG(1, 2) lives with r = 0.4. Units that failed before their entry are never seen."""
    rng = np.random.default_rng(seed)
    warm = np.arange(2 * n) >= n
    pace = np.where(warm, 0.4, 1)
    life, entry = rng.wald(1, 2, 2 * n) / pace, rng.uniform(0, 0.8, 2 * n) / pace
    end = entry + 1 / pace
    df = pd.DataFrame({"T": np.minimum(life, end), "E": life < end, "entry": entry})
    return df.assign(condition=np.where(warm, "warm", "hot"))[life > entry]


DF = late_trial()


def maximum(df, parameters, start):
    """``parameters`` turns a point into r, mu, the hot lambda and the warm one."""
    warm, t, failed, entry = (
        x.to_numpy() for x in (df.condition == "warm", df["T"], df.E, df.entry)
    )

    def loss(x):
        r, mu, *shapes = parameters(np.exp(x))
        shape, pace = np.where(warm, shapes[1], shapes[0]), np.where(warm, r, 1)
        law, arguments = stats.invgauss, (mu / shape, 0, shape / pace)
        seen = np.where(failed, law.logpdf(t, *arguments), law.logsf(t, *arguments))
        return np.sum(law.logsf(entry, *arguments) - seen)

    found = optimize.minimize(loss, np.log(start), method="BFGS", jac="3-point")
    return np.exp(found.x), -found.fun


@pytest.fixture(scope="module")
def model():
    return StandbySystemFitter().fit(DF, "T", "E", entry_col="entry")


def test_the_fit_and_the_scale_test_match_scipy(model):
    estimates, shared = maximum(DF, lambda x: [*x, x[2]], [0.4, 1, 2])
    assert_allclose(model.params_, estimates, rtol=1e-5)
    assert model.log_likelihood_ == pytest.approx(shared, abs=1e-8)
    apart = maximum(DF, list, [0.4, 1, 2, 2])[1]
    assert model.scale_test().test_statistic == pytest.approx(2 * (apart - shared), abs=1e-6)


def test_without_warm_failures_only_the_time_after_entry_bounds_r():
    df = DF.assign(E=DF.E & (DF.condition == "hot"))
    with pytest.warns(igsurv.BoundaryWarning, match="No warm unit failed"):
        model = StandbySystemFitter(d.Exponential).fit(df, "T", "E", entry_col="entry")
    # The profile likelihood of r is (1 + r * warm exposure / hot exposure) ** -failures.
    exposure = (df["T"] - df.entry).groupby(df.condition).sum()
    bound = (0.05 ** (-1 / df.E.sum()) - 1) * exposure.hot / exposure.warm
    assert model.r_upper_bound_ == pytest.approx(bound, rel=1e-5)


def test_the_test_of_fit_is_that_of_the_same_regression(model):
    df = DF.assign(condition=DF.condition == "warm")
    regression = igsurv.IGAFTFitter().fit(df, "T", "E", entry_col="entry")
    got, expected = map(igsurv.gof.regression_chi_squared_test, (model, regression))
    assert got.p_value == pytest.approx(expected.p_value, rel=1e-5)


def test_the_command_line_fits_and_saves(model, tmp_path):
    data, saved = tmp_path / "units.csv", tmp_path / "model.json"
    DF.to_csv(data, index=False)
    options = ["--duration", "T", "--event", "E", "--entry", "entry", "--save", str(saved)]
    assert main(["standby", str(data), *options]) == 0
    loaded = igsurv.from_json(saved)
    assert_allclose(loaded.params_, model.params_, rtol=1e-8)
    assert_allclose(loaded.variance_matrix_, model.variance_matrix_, rtol=1e-6)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (DF["T"] + 1, "entry after exit"),
        (DF["T"].where(DF.condition == "warm", 0), "No 'warm' unit was observed beyond its entry"),
    ],
)
def test_bad_entries(entry, message):
    with pytest.raises(igsurv.DataError, match=message):
        StandbySystemFitter().fit(DF.assign(entry=entry), "T", "E", entry_col="entry")
