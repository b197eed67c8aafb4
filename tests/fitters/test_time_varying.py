import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv import distributions as d
from tests.catalogue import numeric_gradient, simulate

BASE = d.InverseGaussian(20, 60)
EDGES, STRESS = np.array([0.0, 8, 12, 16]), np.array([0.0, 1, 2])
NAMES = ("id", "start", "stop", "E")
PATH = pd.DataFrame({"start": EDGES[:-1], "stop": EDGES[1:], "x": STRESS})


def step_stress(n, seed=0):
    """A unit fails when its exposure, at rate exp(0.5 x), reaches a baseline life."""
    exposure = np.r_[0, np.cumsum(np.diff(EDGES) * np.exp(0.5 * STRESS))]
    life = BASE.rvs(n, seed)
    end = np.interp(life, exposure, EDGES)
    df = pd.DataFrame({"id": range(n), "end": end, "failed": life < exposure[-1]}).merge(
        PATH, how="cross"
    )
    df = df[df.start < df.end].assign(
        E=lambda r: r.failed & (r.end <= r.stop), stop=lambda r: np.minimum(r.stop, r.end)
    )
    return df.drop(columns=["end", "failed"]).reset_index(drop=True)


def split(df):
    middle = (df.start + 2 * df.stop) / 3
    return pd.concat([df.assign(stop=middle, E=False), df.assign(start=middle)]).sample(
        frac=1, random_state=0
    )


def test_step_stress_gives_back_its_coefficient():
    model = igsurv.IGAFTFitter().fit_time_varying(step_stress(6000), *NAMES)
    assert (
        np.abs(model.params_ - [np.log(20), -0.5, np.log(3)]) < 3 * model.standard_errors_
    ).all()
    assert model.summary.z["mu_", "x"] < -10


def test_the_likelihood_is_that_of_cumulative_exposure():
    df = step_stress(200)
    df.loc[(df.start == 0) & (df.id % 2 == 0), "start"] = 1.0

    def rows(theta):
        rate, unit = np.exp(-theta[0] - theta[1] * df.x), d.InverseGaussian(1, np.exp(theta[2]))
        by = df.assign(used=(df.stop - df.start.where(df.start > 1, 0)) * rate, rate=rate).groupby(
            "id"
        )
        used, first, last = by.used.sum(), by.first(), by.last()
        return np.where(
            last.E, unit.logpdf(used) + np.log(last.rate), unit.logsf(used)
        ) - unit.logsf((first.start * first.rate).to_numpy())

    model = igsurv.IGAFTFitter().fit_time_varying(df, *NAMES)
    theta = model.params_.to_numpy()
    hessian = numeric_gradient(lambda x: numeric_gradient(rows, x, 1e-4).sum(axis=0), theta, 1e-4)
    assert model.log_likelihood_ == pytest.approx(rows(theta).sum())
    assert model.score(df) == pytest.approx(rows(theta).mean())
    assert_allclose(model.variance_matrix_, np.linalg.inv(-hessian), rtol=1e-4)
    assert_allclose(model.compute_residuals(df, "score"), numeric_gradient(rows, theta), atol=1e-7)


@pytest.mark.parametrize("make", [igsurv.IGAFTFitter, igsurv.CoxIGFitter, igsurv.EGENGFitter])
@pytest.mark.parametrize(("penalizer", "robust"), [(0, False), (0.05, True)])
def test_splitting_rows_changes_nothing(make, penalizer, robust):
    df = step_stress(300, 1)
    a, b = (
        make(penalizer=penalizer).fit_time_varying(x, *NAMES, robust=robust)
        for x in (df, split(df))
    )
    assert_allclose(a.summary, b.summary, rtol=1e-5)
    assert pytest.approx(b.BIC_) == a.BIC_


@pytest.mark.parametrize("make", [igsurv.IGAFTFitter, igsurv.CoxIGFitter])
def test_constant_covariates_give_the_ordinary_fit(make, capsys):
    df = simulate(BASE)
    plain = make().fit(df, "T", "E", robust=True)
    long = split(df.rename(columns={"T": "stop"}).assign(start=0.0, id=df.index, E=df.E == 1))
    model = make().fit_time_varying(long, *NAMES, robust=True)
    assert_allclose(model.summary, plain.summary, rtol=1e-5)
    assert model.log_likelihood_ratio_test().p_value == pytest.approx(
        plain.log_likelihood_ratio_test().p_value
    )
    along = model.predict_survival_along(PATH.assign(x=0.5, z=1), [0, 5, 16])
    assert_allclose(
        along, plain.predict_with_ci({"x": 0.5, "z": 1}, "survival", [0, 5, 16]), rtol=1e-5
    )
    model.print_summary(style="ascii")
    assert "observations = 300" in capsys.readouterr().out


def test_proportional_hazards_equal_rows_with_delayed_entry():
    df = step_stress(300)
    rows = igsurv.CoxIGFitter().fit(df.drop(columns="id"), "stop", "E", entry_col="start")
    assert_allclose(
        igsurv.CoxIGFitter().fit_time_varying(df, *NAMES).summary, rows.summary, rtol=1e-5
    )


@pytest.mark.parametrize("make", [igsurv.IGAFTFitter, igsurv.CoxIGFitter])
def test_survival_along_a_path_matches_simulation(make):
    model = make().fit_time_varying(step_stress(300), *NAMES)
    drawn = model.simulate(pd.DataFrame({"id": range(20_000)}).merge(PATH, how="cross"), 0)
    ends = drawn.stop[drawn.E == 1]
    expected = model.predict_survival_along(PATH, [6, 10, 15]).estimate
    assert_allclose([1 - (ends <= t).sum() / 20_000 for t in (6, 10, 15)], expected, atol=0.01)
    with pytest.raises(igsurv.DataError, match="path ends at 16"):
        model.predict_survival_along(PATH, 17)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": 9.0}, "gap"),
        ({"start": 7.0}, "overlap"),
        ({"E": True}, "event before the last"),
        ({"start": 12.0}, "no length"),
    ],
)
def test_broken_histories_are_named(change, message):
    df = step_stress(50)
    row = df.index[df.start == 12][0] - 1
    df.loc[row, list(change)] = list(change.values())
    with pytest.raises(igsurv.DataError, match=rf"{message}.* id {df.id[row]} \(rows {row}"):
        igsurv.IGAFTFitter().fit_time_varying(df, *NAMES)


def test_models_without_a_time_varying_meaning_are_refused():
    with pytest.raises(ValueError, match="only in AFT and proportional hazards"):
        igsurv.IGFitter().fit_time_varying(step_stress(50), *NAMES)


def test_nested_time_varying_fits_can_be_compared():
    df = step_stress(200).assign(z=lambda r: r.id % 2)
    a, b = (igsurv.IGAFTFitter().fit_time_varying(df, *NAMES, formula=f) for f in ("x", "x + z"))
    assert igsurv.likelihood_ratio_test(a, b).test_statistic == pytest.approx(
        2 * (b.log_likelihood_ - a.log_likelihood_)
    )
