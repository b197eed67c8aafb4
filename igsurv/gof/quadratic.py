"""The chi-squared statistics, as quadratic forms in increments of a martingale.

Each has increments with covariance ``V`` and sensitivities ``C`` to the estimates, whose
information is ``I``. Estimation leaves the covariance ``V - C I^-1 C'``. All three are integrals
of the same hazard, so by Cauchy and Schwarz it is never negative.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from igsurv.arrays import Array
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.gof.cells import AtRisk, Followed, blocks, with_ends
from igsurv.gof.samples import Samples, pick, search_rows, sum_rows
from igsurv.inference.nonparametric import product_limit
from igsurv.special.quadrature import Integral, integrate

_LEVELS = np.array([1e-13, 1e-7, 1e-3, 0.1, 0.7, 3, 9, 32])
_NO_MASS = 1e-100
_NEGLIGIBLE = 1e-12  # a share of a span's hazard, or of the largest eigenvalue
_USED_UP = 1e-7  # of a contrast's variance: with less left, the fit has forced it to zero
_NODES = 32  # for a cell of a span, roughly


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


def _sums(index: Array, values: Array, size: int) -> Array:
    """Add up the rows of an array that share an index."""
    ones = sparse.csr_array(
        (np.ones(len(index)), (index, np.arange(len(index)))), (size, len(index))
    )
    flat = values.reshape(len(index), int(np.prod(values.shape[1:])))
    return (ones @ flat).reshape(size, *values.shape[1:])


def _moments(
    samples: Samples, integral: Integral, panels: Array, sample: Array, span: Array
) -> tuple[Array, Array]:
    """The log hazard's gradient summed over each piece, and its square summed over each sample."""
    mass = (integral.shares * panels.ravel()[integral.panels, None])[..., None]
    gradient = samples.gradient("hazard", np.exp(integral.nodes), sample, span)
    # Nodes with no mass may have no gradient.
    gradient = np.where(mass > _NO_MASS, gradient, 0.0)
    weighted = gradient * mass
    return weighted.sum(axis=1), _sums(sample[:, 0], weighted.mT @ gradient, len(samples))


def _followed_information(followed: Followed) -> Array:
    samples = followed.samples
    flat = samples.dist.flattened(followed.size)[0]
    marks = np.clip(landmarks(flat, _LEVELS), 1e-300, 1e300)
    marks = np.broadcast_to(marks, (len(samples), len(_LEVELS)))
    points = np.sort(np.hstack([marks, np.clip(followed.times, marks[:, :1], marks[:, -1:])]))
    staying = pick(followed.staying, search_rows(followed.times, points[:, 1:]))
    information = np.zeros((len(samples), samples.size, samples.size))
    for part in blocks(len(samples), _NODES * points.shape[1]):
        own = np.arange(len(samples))[part]

        def log_density(x: Array, rows: Array, own: Array = own) -> Array:
            return x + samples.members(own[rows], 0).logpdf(np.exp(x))

        integral = integrate(log_density, np.log(points[part]))
        panels = np.exp(integral.log_panels) * staying[part]
        information += _moments(samples, integral, panels, own[integral.rows], 0)[1]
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
    samples, spans = at_risk.samples, at_risk.samples.spans
    observed, expected = at_risk.counts(cuts)
    sensitivity = np.zeros((observed.size, samples.size))
    information = np.zeros((len(samples), samples.size, samples.size))
    followed = np.argwhere((spans.lower > spans.entry) & (spans.weight > 0))
    for part in blocks(len(followed) if samples.size else 0, _NODES * observed.shape[1]):
        sample, span = followed[part].T
        begin, end = spans.entry[sample, span], spans.lower[sample, span]
        # From time 0, start where the hazard run up so far is a negligible share of the span's.
        fresh = np.flatnonzero(begin == 0)
        dist = samples.members(sample[fresh], span[fresh])
        early = dist.time_at_hazard(_NEGLIGIBLE * np.minimum(dist.cumulative_hazard(end[fresh]), 1))
        begin[fresh] = np.clip(early, 1e-300, end[fresh])
        edges = np.log(np.clip(with_ends(cuts[sample]), begin[:, None], end[:, None]))

        def log_rate(x: Array, rows: Array, sample: Array = sample, span: Array = span) -> Array:
            return x + np.log(samples.hazard(np.exp(x), sample[rows], span[rows]))

        integral = integrate(log_rate, edges)
        panels = np.exp(integral.log_panels) * spans.weight[sample, span, None]
        owner = sample[integral.rows]
        weighted, outer = _moments(samples, integral, panels, owner, span[integral.rows])
        cell = owner[:, 0] * observed.shape[1] + integral.panels % observed.shape[1]
        sensitivity += _sums(cell, weighted, observed.size)
        information += outer
    sensitivity = sensitivity.reshape(*observed.shape, samples.size)
    return form(samples, observed - expected, expected, sensitivity, information)
