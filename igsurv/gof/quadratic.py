"""The chi-squared statistics, as quadratic forms in increments of a martingale.

Each has increments with covariance ``V`` and sensitivities ``C`` to the estimates, whose
information is ``I``. Estimation leaves the covariance ``V - C I^-1 C'``. All three are integrals
of the same hazard, so by Cauchy and Schwarz it is never negative.
"""

from typing import NamedTuple

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.gof.cells import AtRisk, Followed
from igsurv.gof.exposure.spans import NODES, gradient_moments
from igsurv.gof.samples import Samples, blocks, pick, search_rows, sum_rows, with_ends
from igsurv.special.quadrature import integrate
from igsurv.studies.lifetimes.nonparametric import product_limit

# The cumulative hazards at which the information's integral is cut into panels.
_LEVELS = np.array([1e-13, 1e-7, 1e-3, 0.1, 0.7, 3, 9, 32])
_NEGLIGIBLE = 1e-12  # a share of the largest eigenvalue
_USED_UP = 1e-7  # of a contrast's variance: with less left, the fit has forced it to zero


class Form(NamedTuple):
    """Each sample's statistic, and the rank of its covariance."""

    statistic: Array
    rank: Array


def _whitener(covariance: Array) -> Array:
    """Columns that make the variables uncorrelated and of unit variance, or are zero."""
    variances = np.einsum("sii->si", covariance)
    scale = np.where(variances > 0, variances**-0.5, 0.0)[..., None]
    values, axes = np.linalg.eigh(scale * covariance * scale.transpose(0, 2, 1))
    return scale * axes * np.where(values > _NEGLIGIBLE, values**-0.5, 0.0)[:, None]


def form(
    samples: Samples,
    increments: Array,
    covariance: Array,
    sensitivity: Array,
    information: Array,
    score: Array = None,
) -> Form:
    """A ``covariance`` may be given by its diagonal. The statistic is NaN if nothing is left to test.

    What the coefficients' own ``score`` explains of the increments is taken out of them.
    """
    if covariance.ndim == 2:
        covariance = covariance[..., None] * np.eye(covariance.shape[1])
    # In the axes of the projection, what was not estimated has a row of zeros and drops out.
    kept, axes = np.linalg.eigh(samples.directions)
    axes = axes * np.round(kept)[:, None]
    parts = [increments[..., None], covariance, sensitivity @ axes, axes.mT @ information @ axes]
    sound = np.all([np.isfinite(x).all(axis=(1, 2)) for x in parts], axis=0)
    increments, covariance, sensitivity, information = (
        np.where(sound[:, None, None], x, 0.0) for x in parts
    )
    whitener, root = _whitener(covariance).mT, _whitener(information)
    if score is not None:
        increments = increments - sensitivity @ root @ root.mT @ axes.mT @ score[..., None]
    explained = whitener @ sensitivity @ root
    present = np.any(whitener != 0, axis=2)[..., None] * np.eye(whitener.shape[1])
    left, contrasts = np.linalg.eigh(present - explained @ explained.mT)
    scores = (contrasts.mT @ whitener @ increments)[..., 0]
    rank = np.sum(left > _USED_UP, axis=1)
    statistic = np.sum(np.where(left > _USED_UP, scores**2 / left, 0.0), axis=1)
    return Form(np.where(rank > 0, statistic, np.nan), rank)


def _followed_information(followed: Followed) -> Array:
    samples = followed.samples
    flat = samples.dist.flattened(followed.size)[0]
    marks = np.clip(landmarks(flat, _LEVELS), 1e-300, 1e300)
    marks = np.broadcast_to(marks, (len(samples), len(_LEVELS)))
    points = np.sort(np.hstack([marks, np.clip(followed.times, marks[:, :1], marks[:, -1:])]))
    staying = pick(followed.staying, search_rows(followed.times, points[:, 1:]))
    information = np.zeros((len(samples), samples.size, samples.size))
    for part in blocks(len(samples), NODES * points.shape[1]):
        own = np.arange(len(samples))[part]

        def log_density(x: Array, rows: Array, own: Array = own) -> Array:
            return x + samples.members(own[rows], 0).logpdf(np.exp(x))

        for some in blocks(staying.shape[1], NODES):  # one large sample is too much at once
            integral = integrate(log_density, np.log(points[part, some.start : some.stop + 1]))
            panels = np.exp(integral.log_panels) * staying[part, some]
            information += gradient_moments(samples, integral, panels, own[integral.rows], 0)[1]
    return information


def kaplan_meier_form(followed: Followed, cuts: Array) -> Form:
    """Habib and Thomas's statistic, which on complete data is Rao, Robson and Nikulin's."""
    samples, (times, failed, weight) = followed.samples, followed.ordered
    survival = with_ends(product_limit(failed, weight), 1.0)
    ratio = pick(survival, search_rows(times, cuts, "right")) / samples.dist.sf(cuts)
    # Between censoring times, the integral of h / S is the growth of 1 / S.
    points = np.sort(np.hstack([cuts, np.minimum(followed.times, cuts[:, -1:])]))
    growth = np.diff(np.expm1(samples.dist.cumulative_hazard(points)), prepend=0.0)
    staying = pick(followed.staying, search_rows(followed.times, points))
    growth = np.where(growth > 0, growth / staying, 0.0)
    variances = sum_rows(search_rows(cuts, points), growth, cuts.shape[1])
    slopes = samples.gradient("right", cuts, samples.every[0], 0)
    information = _followed_information(followed) if samples.size else samples.directions
    increments = np.sqrt(followed.size) * np.diff(ratio, prepend=1.0)
    return form(samples, increments, variances, np.diff(slopes, axis=1, prepend=0.0), information)


def counting_form(at_risk: AtRisk, cuts: Array) -> Form:
    """Bagdonavicius and Nikulin's statistic: observed minus expected events in each cell."""
    observed, expected = at_risk.counts(cuts)
    return form(at_risk.samples, observed - expected, expected, *at_risk.exposure.moments(cuts))
