"""Many fits at once, against closed forms, scipy and the likelihood of one sample."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from igsurv import distributions as d
from igsurv.frames.data import Columns, Data
from igsurv.frames.outcomes import Outcomes
from igsurv.likelihood.batch import Stacked, of_samples, of_source
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Model, template
from igsurv.model.predictors import Predictors
from igsurv.optimize.batch import maximise_many, off_plateaus
from tests.catalogue import numeric_gradient

COUNT, SIZE = 12, 15
EVERY = np.arange(COUNT)
X = np.linspace(-1, 1, SIZE)
LOGS = 0.5 * X + np.random.default_rng(0).normal(size=(COUNT, SIZE))
MODEL = Model(template(d.LogNormal), (Acceleration(),))
DESIGNS = dict(zip(MODEL.blocks, [Columns({"x": X}), Columns()], strict=True))


def lognormal(lower, upper, entry=0.0, weight=1.0):
    """The batch likelihood in the intercept, the slope and log sigma."""
    outcomes = Outcomes(*(x.ravel() for x in np.broadcast_arrays(lower, upper, entry, weight)))
    owner, row = np.divmod(np.arange(COUNT * SIZE), SIZE)
    return of_samples(MODEL, Stacked(Predictors.of(DESIGNS), SIZE), Data(outcomes), owner, row)


def test_values_and_derivatives_with_every_kind_of_row():
    t, kind, weight = np.exp(LOGS), np.arange(SIZE) % 4, 1.0 + np.arange(SIZE) % 3
    lower, upper = np.where(kind == 2, 0, t), t * np.array([1, np.inf, 1, 2])[kind]
    entry = lower / 2 * (X > 0)
    batch, which = lognormal(lower, upper, entry, weight), np.array([7, 0, 7])
    points = np.random.default_rng(1).normal(0, 0.3, (3, 3))

    def by_scipy(u, i):
        dist = stats.lognorm(np.exp(u[2]), scale=np.exp(u[0] + u[1] * X))
        seen = np.where(kind == 0, dist.pdf(t[i]), dist.sf(lower[i]) - dist.sf(upper[i]))
        return weight @ np.log(seen / dist.sf(entry[i]))

    for u, i, value, gradient, hessian in zip(points, which, *batch(points, which), strict=True):
        assert value == pytest.approx(by_scipy(u, i))
        assert_allclose(gradient, numeric_gradient(lambda v, i=i: by_scipy(v, i), u), rtol=1e-6)
        slopes = numeric_gradient(lambda v, i=i: batch(v[None], np.array([i]))[1][0], u)
        assert_allclose(hessian, slopes, rtol=1e-6)
    one = Data(Outcomes(lower[0], upper[0], entry[0], weight), DESIGNS)
    assert_allclose(
        of_source(MODEL, one, Predictors.of)(points, which)[0], [by_scipy(u, 0) for u in points]
    )


def test_free_maxima_are_least_squares():
    found = maximise_many(lognormal(np.exp(LOGS), np.exp(LOGS)), np.zeros((COUNT, 3)), EVERY)
    (slope, intercept), squares, *_ = np.polyfit(X, LOGS.T, 1, full=True)
    assert found.converged.all()
    assert_allclose(found.u, np.c_[intercept, slope, np.log(squares / SIZE) / 2], atol=1e-8)
    top = -SIZE / 2 * (np.log(2 * np.pi * squares / SIZE) + 1) - LOGS.sum(axis=1)
    assert_allclose(found.value, top)


def test_maxima_under_a_curved_constraint_agree_with_scipy():
    t = np.exp(LOGS)
    batch, targets = lognormal(np.minimum(t, 2), np.where(t < 2, t, np.inf)), EVERY / 10 - 2

    def tenth(u, which):
        """The log of the 10% point at x = 0, less its target."""
        spread, hessian = -1.2816 * np.exp(u[:, 2]), np.zeros((len(u), 3, 3))
        hessian[:, 2, 2] = spread
        return u[:, 0] + spread - targets[which], np.c_[1 + 0 * spread, 0 * spread, spread], hessian

    def profile(target, i):
        def loss(v):
            return -batch(np.array([[target + 1.2816 * np.exp(v[1]), *v]]), np.array([i]))[0][0]

        return -optimize.minimize(loss, [0.5, 0]).fun

    found = maximise_many(batch, np.zeros((COUNT, 3)), EVERY, tenth)
    assert (found.converged & found.feasible).all()
    assert_allclose(tenth(found.u, EVERY)[0], 0, atol=1e-5)
    for i in (0, 5, 11):
        low, middle, high = (profile(targets[i] + step, i) for step in (-0.01, 0, 0.01))
        assert found.value[i] == pytest.approx(middle, abs=1e-6)
        assert -found.multiplier[i] == pytest.approx((high - low) / 0.02, abs=0.01)


def test_a_run_with_no_maximum_or_no_start_is_marked():
    t = np.exp(LOGS)
    t[1] = np.exp(X)  # on the line, so sigma runs to 0
    start = np.zeros((COUNT, 3))
    start[2] = np.nan
    found = maximise_many(lognormal(t, t), start, EVERY, most_steps=15)
    assert list(np.flatnonzero(~found.converged)) == [1, 2]


def test_a_plateau_is_reached_and_can_be_left():
    model, t = Model(template(d.InverseGaussian)), np.array([0.3, 0.5, 1, 2, 50, 50, 50, 50, 50])
    data = Data(Outcomes(t, np.where(t < 50, t, np.inf), 0 * t, 1 + 0 * t), model.intercepts)
    batch, first = of_source(model, data, Predictors.of), np.zeros(1, dtype=int)
    found = maximise_many(batch, np.zeros((1, 2)), first)
    levy = optimize.minimize_scalar(
        lambda x: -stats.levy.logpdf(t[:4], 0, x).sum() - 5 * stats.levy.logsf(50, 0, x),
        bounds=(0.1, 10),
    )
    assert found.converged[0]
    assert found.curvature[0] < 1e-7
    assert found.value[0] == pytest.approx(-levy.fun, abs=1e-7)
    # From the near end of the plateau, data that have a drift find it.
    complete = replace(data, outcomes=replace(data.outcomes, upper=t))
    back = maximise_many(
        of_source(model, complete, Predictors.of), off_plateaus(batch, found.u), first
    )
    assert np.exp(back.u[0, 0]) == pytest.approx(t.mean())
