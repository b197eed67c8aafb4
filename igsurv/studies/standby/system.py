"""A standby system's predictions from a fit to hot and warm units, with their gradients."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import brentq

from igsurv.arrays import Array
from igsurv.distributions.composite.standby_recursion import Recursion
from igsurv.errors import DataError
from igsurv.inference.fit import Fit
from igsurv.model.predictors import time_kernel
from igsurv.special.quadrature import integrate
from igsurv.special.roots import solve_increasing

_TERMS = {"logpdf": "exact", "logsf": "right", "logcdf": "left"}
_FARTHEST = 100.0  # in log r


class SystemForecast:
    """The coefficients are the hot log life, minus log r, and the shapes.

    Each method gives a value on an unbounded scale and, with ``slopes``, its gradient in the
    coefficients.
    """

    def __init__(self, fit: Fit, slopes: bool = True) -> None:
        scale, warm, *shapes = fit.coefficients
        self._fit, self._predictors = fit, [scale, *shapes]
        self.unit, self.r = (
            fit.model.distribution(fit.model.named(self._predictors)),
            float(np.exp(-warm)),
        )
        self._tables = Recursion(self.unit, self.r, slopes=self._slopes if slopes else None)

    def _slopes(self, method: str, t: Array) -> list[Array]:
        return time_kernel(self._fit.model, _TERMS[method])(t, *self._predictors)[1:]

    def _gradient(self, slopes: Array) -> Array:
        if not len(slopes):
            return np.nan
        by_log_r, by_scale, *by_shapes = slopes
        return np.stack([by_scale, -by_log_r, *by_shapes], axis=-1)

    def logit(self, units: int, times: Array) -> tuple[Array, Array]:
        """The log odds of failure."""
        value = np.where(times > 0, np.inf, -np.inf)
        gradient = np.zeros((len(times), len(self._fit.labels)))
        # Where some units never fail, the limit is reached long before the largest float.
        inside = (times > 0) & ((times < np.inf) | (self.unit.sf(np.inf) > 0))
        if inside.any():
            stack = self._tables.logit(units, np.minimum(times[inside], 1e300))
            value[inside], gradient[inside] = stack[0], self._gradient(stack[1:])
        return value, gradient

    def log_quantile(self, units: int, fractions: Array) -> tuple[Array, Array]:
        """The log of the time by which each fraction has failed."""
        value = np.where(fractions > 0, np.inf, -np.inf)
        gradient = np.outer(np.where(fractions > 0, np.nan, 0.0), np.ones(len(self._fit.labels)))
        inside = (fractions > 0) & (fractions < self.unit.cdf(np.inf) ** units)
        targets = special.logit(fractions[inside])

        def stack_and_rate(x: Array) -> tuple[Array, Array]:
            stack = self._tables.logit(units, np.exp(x))
            odds = special.log_expit(stack[0]) + special.log_expit(-stack[0])
            return stack, np.exp(x + self._tables.density(units, x, False)[0] - odds)

        def equation(x: Array, rows: Array) -> tuple[Array, Array]:
            stack, rate = stack_and_rate(x)
            return np.arcsinh(stack[0]) - np.arcsinh(targets[rows]), rate / np.hypot(1, stack[0])

        if inside.any():
            value[inside] = solve_increasing(
                equation, np.log(self.unit.ppf(fractions[inside] ** (1 / units)))
            )
            stack, rate = stack_and_rate(value[inside])
            gradient[inside] = self._gradient(-stack[1:] / rate)
        return value, gradient

    def log_mean(self, units: int, at: Array) -> tuple[Array, Array]:
        """The log of the mean life, once for each of ``at``."""
        if self.unit.mean() == np.inf:
            return np.full(len(at), np.inf), np.full((len(at), len(self._fit.labels)), np.nan)
        density = partial(self._tables.density, units)
        integral = integrate(lambda x, _: 2 * x + density(x, False)[0], self._tables.edges[None])
        shares = np.exp(integral.log_panels - integral.log_total)
        slopes = [
            np.sum(shares * integral.panel_means(line), axis=1)
            for line in density(integral.nodes)[1:]
        ]
        first = np.zeros(len(at), dtype=int)
        return integral.log_total[first], self._gradient(np.reshape(slopes, (-1, 1))[:, first])


def without_warm_failures(fit: Fit, alpha: float) -> Fit:
    """The hot units' fit with r at 0. Its worst case has r where no warm failure has probability alpha."""
    data, warm = fit.data, fit.labels[1]
    hot = data.take(np.flatnonzero(data.designs[warm[0]].slopes[warm[1]] == 0))
    cold = fit.refit(replace(hot, designs=fit.model.intercepts))
    if not cold.converged:
        raise DataError(
            "No warm unit failed, and the hot ones alone do not determine the model. Test more units."
        )

    def refit(slowing: float) -> Fit:
        return fit.refit(fixed={**fit.settings.fixed, warm: slowing})

    def margin(slowing: float) -> float:
        loss = cold.log_likelihood - refit(slowing).log_likelihood
        return float(np.sqrt(np.clip(loss, 0, 1e6)) - np.sqrt(-np.log(alpha)))

    # From where a warm unit's whole test is as short as a very early hot failure.
    inside, step = float(np.log(fit.totals.latest / cold.distribution().ppf(1e-12))), 0.5
    while margin(inside - step) < 0:
        inside, step = inside - step, 2 * step
        if step > _FARTHEST:
            raise DataError(
                "No warm unit failed, and their test says nothing of r. Test them for longer."
            )
    bound = brentq(margin, inside - step, inside, xtol=1e-7)
    worst_case = refit(bound)
    whole = {name: getattr(fit, name) for name in ("totals", "source", "schema", "frame")}
    return replace(cold.with_held(1, warm, np.inf), worst_case=worst_case, **whole)
