"""The integral over one group's frailty z, with its derivatives.

With d exact failures and a summed cumulative hazard H it is E[z**d exp(-z H)], in closed form. Each
failure within an interval adds a factor 1 - exp(-z D), where D is the hazard run up in it. Expanding
those would cancel, so such groups are integrated numerically. So are those with a background b, which
makes that factor 1 - exp(-z D - b), and an exact failure's z D + b, where D is its hazard.
"""

from dataclasses import dataclass
from functools import cache

import autograd.numpy as anp
import numpy as np
from scipy import sparse, special

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.model.frailty import Law
from igsurv.special.elementary import log_add, log_sev_cdf

_DROP = 32.0  # in the log of the integrand, at the outermost nodes
# The trapezoid rule errs by about 1e-11 with nodes this far apart: in the integrand's standard
# deviations, and in log z, in which its factors are doubly exponential.
_STEP_IN_SD, _STEP_IN_LOG = 0.7, 0.35
_MOST_NODES = 600
_MOST_STEPS, _AT_MODE = 60, 0.01
_ROUNDS, _ROUGHLY = 12, 4.0  # of the search for the ends, and how near their drop must come


def _with_background(log_background: Array, exact: Array, log_excess: Array) -> Array:
    total = log_add(log_excess, log_background)
    return anp.where(exact > 0, total, log_sev_cdf(total))


_interval_factor = Derivatives(log_sev_cdf, 0, 2)
_background_factor = Derivatives(_with_background, 2, 2)


@cache
def closed_form(law: Law) -> Derivatives:
    """``f(d, H, v)``: the log integral, and its derivatives by H, v, HH, Hv and vv."""
    return Derivatives(law.log_integral, 1, 2)


@cache
def survived(law: Law) -> Derivatives:
    """``f(H, v)``: the same with no failures."""
    return Derivatives(law.log_laplace, 0, 2)


@cache
def _prior(law: Law) -> Derivatives:
    return Derivatives(law.log_density, 0, 2)


@dataclass(frozen=True)
class Integrand:
    """Of some groups, in s = log(z) / sd(z). Arrays are columns, so that nodes can go along rows.

    ``owner`` is the group of each factor, ``counts`` sums over a group's factors by their weights,
    and ``log_between`` is log D. ``background`` is empty, or log b and which failures are exact.
    """

    law: Law
    events: Array
    hazard: Array
    v: Array
    owner: Array
    counts: sparse.csr_array
    log_between: Array
    background: tuple[Array, ...] = ()

    def _parts(self, s: Array) -> tuple[Array, list[Array], list[Array], list[Array]]:
        """log z; the data's part with two slopes in that; the intervals' factors; the prior."""
        y = s * np.exp(self.v / 2)
        spent = self.hazard * np.exp(y)
        factor = _background_factor if self.background else _interval_factor
        factors = factor(*self.background, y[self.owner] + self.log_between)
        own = self.events * y - spent, self.events - spent, -spent
        data = [a + self.counts @ b for a, b in zip(own, factors, strict=True)]
        return y, data, factors, _prior(self.law)(s, self.v)

    def _log(self, s: Array) -> tuple[Array, Array, Array]:
        """With two derivatives."""
        (_, data, _, prior), sd = self._parts(s), np.exp(self.v / 2)
        return data[0] + prior[0], sd * data[1] + prior[1], sd * sd * data[2] + prior[3]

    def _nodes(self) -> Array:
        """Evenly spaced between the points where it has fallen to nothing. It has one main mode."""
        sd, failures = np.exp(self.v / 2), self.counts.sum(axis=1)[:, None]
        spent = np.minimum(np.exp(self.log_between) / 2, 1)
        if self.background:
            spent = np.where(self.background[1], 0.0, spent)
        exposure = self.hazard + self.counts @ spent
        s = (np.log1p(sd * sd * (self.events + failures)) - np.log1p(sd * sd * exposure)) / sd
        for _ in range(_MOST_STEPS):
            top, slope, bend = self._log(s)
            if not (slope * slope > -_AT_MODE * bend).any():
                break
            # No step is longer than 1 in log z, also where a background makes it convex.
            s = s + slope / np.maximum(-bend, sd * np.abs(slope))
        width, sides = 1 / np.sqrt(np.abs(bend)), np.array([-1.0, 1.0])
        reach = np.minimum(np.sqrt(2 * _DROP) * width, 4 / sd) * np.ones(2)
        for _ in range(_ROUNDS):
            value, slope, _ = self._log(s + sides * reach)
            drop = top - value
            if not (np.abs(drop - _DROP) > _ROUGHLY).any():
                break
            step = np.where(drop <= 0, np.inf, np.log(_DROP / drop) * drop / np.abs(slope))
            reach = np.clip(reach + np.nan_to_num(step, nan=-np.inf), reach / 2, 4 * reach)
        # Many intervals together make a steeper wall than one.
        spacing = np.minimum(_STEP_IN_SD * width, _STEP_IN_LOG / sd / (1 + np.log(failures) / 3))
        needed = np.nan_to_num(reach.sum(axis=1, keepdims=True) / spacing).max()
        shares = np.linspace(0, 1, int(np.clip(needed, 2, _MOST_NODES)) + 2)
        return s - reach[:, :1] + shares * reach.sum(axis=1, keepdims=True)

    def integrate(
        self, d_hazard: Array, d_v: Array, d_between: Array, copies: Array
    ) -> "Integrated":
        """Given the gradients of H, v and log D, a row for each, and each group's weight in the Hessian.

        The Hessian is the mean of those at the nodes plus the covariance of their gradients.
        """
        s = self._nodes()
        y, data, factors, prior = self._parts(s)
        logs, z = data[0] + prior[0], np.exp(y)
        total = special.logsumexp(logs, axis=1, keepdims=True)
        share = np.exp(logs - total)
        by_v = prior[2] + data[1] * y / 2
        by_vv = prior[5] + (data[2] * y + data[1]) * y / 4
        scores = by_v[..., None] * d_v[:, None] - z[..., None] * d_hazard[:, None]
        for j, column in enumerate(d_between.T):
            scores[..., j] += self.counts @ (factors[1] * column[:, None])
        score = np.einsum("gk,gkp->gp", share, scores)
        counted = share * copies[:, None]
        spread = (scores - score[:, None]) * np.sqrt(counted)[..., None]
        spread = spread.reshape(s.size, d_v.shape[1])
        by_interval = share[self.owner] * self.counts.sum(axis=0)[:, None]
        bends = by_interval * factors[2] * copies[self.owner, None]
        cross = (d_between.T * (bends * y[self.owner] / 2).sum(axis=1)) @ d_v[self.owner]
        cross -= (d_hazard.T * (counted * z * y / 2).sum(axis=1)) @ d_v
        hessian = (
            spread.T @ spread + cross + cross.T + (d_v.T * (counted * by_vv).sum(axis=1)) @ d_v
        )
        hessian += (d_between.T * bends.sum(axis=1)) @ d_between
        mean = (share * z).sum(axis=1)
        return Integrated(
            total[:, 0] + np.log(s[:, 1] - s[:, 0]),
            score,
            hessian,
            mean,
            (share * (z - mean[:, None]) ** 2).sum(axis=1),
            (by_interval * factors[1]).sum(axis=1),
        )


@dataclass(frozen=True)
class Integrated:
    """Each group's log integral and score, and the ``mean`` and ``variance`` of z given its data.

    ``hessian`` lacks the curvature of H and of each log D, which go with minus the mean and with
    ``by_between``.
    """

    value: Array
    score: Array
    hessian: Array
    mean: Array
    variance: Array
    by_between: Array
