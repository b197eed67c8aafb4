"""The chi-squared statistics, as quadratic forms in increments of a martingale.

Each has increments with variances ``v`` and sensitivities ``C`` to the estimates, whose
information is ``I``. Estimation leaves the covariance ``diag(v) - C I^-1 C'``. All three are
integrals of the same hazard, so by Cauchy and Schwarz it is never negative.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.gof.cells import AtRisk, Followed, counts
from igsurv.inference.nonparametric import kaplan_meier
from igsurv.special.quadrature import integrate

_LEVELS = np.array([1e-13, 1e-7, 1e-3, 0.1, 0.7, 3, 9, 32])
_ROWS = 512


class Form(NamedTuple):
    """A statistic, and the rank of its covariance."""

    statistic: float
    rank: int


def _form(increments: Array, variances: Array, sensitivity: Array, information: Array) -> Form:
    scale = np.sqrt(variances)
    sensitivity = sensitivity / scale[:, None]
    left, axes = np.linalg.eigh(
        np.eye(len(scale)) - sensitivity @ np.linalg.solve(information, sensitivity.T)
    )
    # Where the hazard can be multiplied freely, the fit forces one contrast to zero.
    kept = left > 1e-7
    statistic = np.sum(((increments / scale) @ axes[:, kept]) ** 2 / left[kept])
    return Form(float(statistic), int(kept.sum()))


def _weighted(gradient: Array, mass: Array) -> tuple[Array, Array]:
    """Nodes with no mass may have no gradient."""
    gradient = np.where(mass[..., None] > 1e-100, gradient, 0.0)
    weighted = gradient * mass[..., None]
    return weighted, np.tensordot(weighted, gradient, ((0, 1), (0, 1)))


def kaplan_meier_form(followed: Followed, cuts: Array) -> Form:
    """Habib and Thomas's statistic, which on complete data is Rao, Robson and Nikulin's."""
    null, dist, first = followed.null, followed.null.dist, np.zeros(1, dtype=int)
    times, survival = kaplan_meier(null.seen)
    ratio = np.r_[1.0, survival][np.searchsorted(times, cuts, "right")] / dist.sf(cuts)
    # Between censoring times, the integral of h / S is the growth of 1 / S.
    points = np.union1d(cuts, followed.times[followed.times < cuts[-1]])
    growth = (
        np.diff(np.r_[0.0, np.expm1(dist.cumulative_hazard(points))])
        / followed.staying[np.searchsorted(followed.times, points)]
    )
    variances = np.bincount(np.searchsorted(cuts, points), growth)
    sensitivity, information = np.empty((len(cuts), 0)), np.empty((0, 0))
    if null.estimated:
        sensitivity = np.diff(null.gradient("right", cuts, first), axis=0, prepend=0.0)
        marks = np.clip(landmarks(dist, _LEVELS)[0], 1e-300, 1e300)
        points = np.union1d(
            marks, followed.times[(followed.times > marks[0]) & (followed.times < marks[-1])]
        )
        integral = integrate(lambda x, _: x + dist.logpdf(np.exp(x)), np.log(points)[None])
        panels = (
            np.exp(integral.log_panels[0])
            * followed.staying[np.searchsorted(followed.times, points[1:])]
        )
        mass = integral.shares * panels[integral.panels, None]
        information = _weighted(null.gradient("hazard", np.exp(integral.nodes), first), mass)[1]
    return _form(
        np.sqrt(followed.size) * np.diff(np.r_[1.0, ratio]), variances, sensitivity, information
    )


def _log_hazard_by_log_time(dist: Distribution, x: Array, rows: Array) -> Array:
    return x + np.log(dist.take_members(rows).hazard(np.exp(x)))


def counting_form(at_risk: AtRisk, cuts: Array) -> Form:
    """Bagdonavicius and Nikulin's statistic: observed minus expected events in each cell."""
    null, seen = at_risk.null, at_risk.null.seen
    observed, expected = counts(at_risk, cuts)
    sensitivity, information = (
        np.zeros((len(observed), null.estimated)),
        np.zeros((null.estimated,) * 2),
    )
    followed = np.flatnonzero(seen.lower > seen.entry)
    for start in range(0, len(followed) if null.estimated else 0, _ROWS):
        rows = followed[start : start + _ROWS]
        dist, end = null.dist.take_members(rows), np.log(seen.lower[rows, None])
        # Start where the hazard run up so far is a negligible share of the row's.
        early = dist.time_at_hazard(1e-12 * np.minimum(dist.cumulative_hazard(seen.lower[rows]), 1))
        begin = np.minimum(
            np.log(np.maximum(np.maximum(early, seen.entry[rows]), 1e-300))[:, None], end
        )
        edges = np.clip(np.hstack([begin, np.log(cuts) + 0 * end, end]), begin, end)
        integral = integrate(partial(_log_hazard_by_log_time, dist), edges)
        mass = (
            integral.shares
            * (np.exp(integral.log_panels) * seen.weight[rows, None]).ravel()[integral.panels, None]
        )
        weighted, outer = _weighted(
            null.gradient("hazard", np.exp(integral.nodes), rows[integral.rows]), mass
        )
        np.add.at(sensitivity, integral.panels % len(observed), weighted.sum(axis=1))
        information += outer
    return _form(observed - expected, expected, sensitivity, information)
