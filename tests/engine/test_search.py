import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import igsurv
from igsurv import distributions as d
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.model.model import Model, template
from igsurv.optimize.objective import Objective, Settings
from igsurv.optimize.search import search
from tests.catalogue import lenient, simulate


def widely_spread(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, 3))
    life = np.exp(x @ [0.8, -0.5, 0] + 2 * rng.normal(size=60))
    return pd.DataFrame(x, columns=list("abc")).assign(T=np.minimum(life, 5), E=life < 5)


def scipy_log_likelihood(df, coefficients):
    *slopes, log_shape = coefficients
    mean = np.exp(slopes[0] + df[list("abc")].to_numpy() @ slopes[1:])
    law = stats.invgauss(mean / np.exp(log_shape), scale=np.exp(log_shape))
    return np.where(df.E, law.logpdf(df["T"]), law.logsf(df["T"])).sum()


# Two maxima of widely_spread(2), five units apart.
LOWER = [6.74, 2.851, -2.709, 0.029, -2.239]
HIGHER = [25.774, 14.713, 0.804, 3.182, -2.078]


@pytest.mark.parametrize("start", [None, LOWER])
def test_the_higher_maximum_is_found_even_from_the_lower(start):
    df = widely_spread(2)
    with lenient():
        model = igsurv.IGFitter().fit(df, "T", "E", initial_point=start)
    assert model.log_likelihood_ >= scipy_log_likelihood(df, HIGHER)
    assert model.log_likelihood_ > scipy_log_likelihood(df, LOWER) + 4


def test_a_close_maximum_is_listed_once():
    df = widely_spread(3)
    with lenient():
        fit = igsurv.IGFitter().fit(df, "T", "E")._fit
    close = fit.close_maxima
    other = scipy_log_likelihood(df, [10.106, 3.118, -4.978, 0.276, -1.839])
    assert np.isclose(close, other, atol=1e-3, rtol=0).sum() == 1
    assert all(0 < fit.log_likelihood - value < 2 for value in close)


def test_a_fit_is_not_below_a_start_at_which_derivatives_overflow():
    life = stats.levy.rvs(size=40, random_state=0)
    life[:2] = 0.5
    df = pd.DataFrame({"T": life, "x": np.r_[0, 0, np.arange(1, 39)]})
    shape = 1 / np.mean(1 / life)
    at_start = stats.levy.logpdf(life[2:], scale=shape).sum()
    at_start += stats.invgauss.logpdf(life[:2], 0.5 / shape, scale=shape).sum()
    with lenient():
        model = igsurv.IGFitter().fit(df, "T", initial_point=[np.log(0.5), 100, np.log(shape)])
    assert model.log_likelihood_ >= at_start - 1e-6


def test_an_ordinary_fit_runs_once(capsys):
    igsurv.IGFitter().fit(simulate(d.InverseGaussian(2, 10)), "T", "E", show_progress=True)
    assert capsys.readouterr().out.count("Iteration 0:") == 1


@pytest.mark.parametrize("fitter", [igsurv.IGFitter, igsurv.CoxIGFitter, igsurv.EGENGFitter])
def test_every_coefficient_may_be_fixed(fitter):
    df = simulate(d.InverseGaussian(2, 5), n=100)
    free = fitter().fit(df, "T", "E")
    held = fitter().fit(df, "T", "E", fixed=free.params_.to_dict())
    assert held.log_likelihood_ == pytest.approx(free.log_likelihood_)


def test_a_category_that_the_subsample_misses():
    df = simulate(d.Weibull(2, 2), n=20_000, censored=0.3)
    df["rare"] = 0
    df.loc[df.index[df.E == 1][:2], "rare"] = 1
    weibull = igsurv.AFTFitter(d.Weibull).fit(df, "T", "E")
    assert igsurv.GPHFitter(d.Weibull).fit(df, "T", "E").log_likelihood_ >= weibull.log_likelihood_


def objective_of(family, times, failed):
    model = Model(template(family))
    data = Data(right_censored(np.array(times, dtype=float), np.array(failed)), model.intercepts)
    return Objective(model, data, Settings())


def test_the_search_reaches_a_closed_form_and_lists_it_once():
    objective = objective_of(d.Exponential, [1, 2, 4, 8], [True, True, True, False])
    found = search(objective, [np.array([-3.0]), np.array([6.0])])
    assert [candidate.status for candidate in found.candidates] == ["converged"]
    assert objective.coordinates.coefficients(found.best.u) == pytest.approx(np.log([15 / 3]))
    assert found.best.value == pytest.approx(-3 * np.log(5) - 3)


def test_the_search_names_the_edge_that_explains_a_plateau():
    found = search(objective_of(d.InverseGaussian, [1, 2, 3, 900, 900], [True] * 3 + [False] * 2))
    levy = optimize.minimize_scalar(
        lambda c: -stats.levy.logpdf([1, 2, 3], scale=c).sum() - 2 * stats.levy.logsf(900, scale=c),
        bounds=(0.1, 20),
    )
    assert (found.best.status, found.best.edges) == ("boundary", (0,))
    assert found.best.value == pytest.approx(-levy.fun)


def test_the_search_reports_an_unbounded_likelihood_as_a_ridge():
    assert search(objective_of(d.LogNormal, [2, 2, 2], [True] * 3)).best.status == "ridge"
