"""Calibrate the signed root of the likelihood ratio, by a parametric bootstrap at the constrained fit.

A bound x solves r(x) = c, where r is the signed root. In large samples c is the normal quantile z.
Here samples are drawn from the best fit that has the value x, each is refitted with and without
that constraint, and c is the upper point of their signed roots: about ``mean + z * sd``. Drawing
at the constrained fit, and not at the estimate, makes each tail's error of order n^(-3/2)
(DiCiccio, Martin and Stern 2001; Lee and Young 2005). The random numbers are fixed, so bounds repeat.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special, stats

from igsurv.arrays import Array, quiet
from igsurv.inference.intervals.profile import Bounds
from igsurv.inference.intervals.targets import Target
from igsurv.inference.surface import Experiment, Surface
from igsurv.likelihood.batch import Batch, Values, in_parts, most_points
from igsurv.optimize.batch import maximise_many, off_plateaus
from igsurv.progress import run_tasks
from igsurv.threads import for_each_worker

_TOLERANCE = 2e-3  # in log-likelihood: it moves a signed root near 2 by a thousandth
_MOST_STEPS = 16
_ENOUGH = 0.5  # unless this share of the refits converge, a simulation says nothing
# Unless this share of the refits converge, a simulation may widen a bound but not narrow it.
_NEARLY_ALL = 0.9
_MOST_NARROWED = 0.4  # in the signed root
_WILD = 4.46  # a larger signed root comes from a refit that went astray
_MOST_WIDENED = 2.5
_TIED = 0.15  # signed roots this close count as equal
_BLURRED = (
    0.5  # or this close, where the other groups' errors blur the ties of a group without failures
)
_SURE = 0.001  # the chance that a share is taken for too large when it is not
_RAMP = 0.7, 1.5  # multiples of that share, between which it gains its say, so that no bound jumps


def _critical_value(
    root: Array,
    score: Array,
    information: float,
    seen: float,
    reference: float,
    z: float,
    tied: float,
) -> float:
    """The upper point of signed roots, from a bound at which the data's own is ``seen``.

    That bound was sought at the signed root ``reference``. The result never falls as ``z`` rises.
    A root is more extreme than the data's only if it is greater by ``tied``.

    The root is nearly normal, so its mean and spread give the point far more precisely than its
    order statistics do. Near an edge it is not, and they overrule it. The scores, whose mean and
    variance are known, are a control for chance.
    """
    # Where a group has no failures, many samples can be just as extreme as the data, and none more.
    # Their share then falls as exp(-root**2 / 2), which says how much further the bound lies.
    count, tail, extreme = len(root), special.ndtr(-z), np.sum(root > seen - _TIED)
    too_many = extreme / stats.binom.isf(_SURE, count, special.ndtr(-reference))
    share, weight = extreme / count, np.interp(too_many, _RAMP, [0, 1])
    if too_many > 1 and not np.any(root > seen + tied):
        share, weight = max(share, np.exp(-(seen**2) / 2)), 1.0
    least = seen * np.sqrt(np.log(tail) / np.log(np.clip(share, 1e-9, 0.5)))
    standard = score / score.std()
    root = np.clip(np.where(np.isnan(root), standard, root), -_WILD, _WILD)
    slope = np.mean(root * (standard - standard.mean()))
    root, excess = root - slope * standard.mean(), score.var() / information
    # The score's variance equals the information, unless the model is irregular.
    if abs(excess - 1) < 3 * np.sqrt(2 / count):
        root = root.mean() + (root - root.mean()) * np.sqrt(
            1 + slope**2 * (1 / excess - 1) / root.var()
        )
    ranks = stats.binom.ppf([0.025, 0.975], count, 1 - tail).astype(int)
    low, high = np.r_[-np.inf, np.sort(root), np.inf][[ranks[0], ranks[1] + 1]]
    usual = np.clip(root.mean() + z * root.std(), low, high)
    return float(usual + weight * max(least - usual, 0))


def _signed_roots(
    likelihood: Batch, gap: Batch, start: Array, first: Values, which: Array
) -> Array:
    """Refit some samples with and without the constraint. NaN where either fails.

    Each of the samples has a row of ``start``, at which its likelihood is ``first``.
    """

    def known_at_first(u: Array, samples: Array) -> Values:
        if np.array_equal(u, start):
            return first[0].copy(), first[1].copy(), first[2].copy()
        return likelihood(u, samples)

    held = maximise_many(known_at_first, start, which, gap, _TOLERANCE, _MOST_STEPS)
    free = maximise_many(known_at_first, start, which, None, _TOLERANCE, _MOST_STEPS)
    gain = np.where(free.converged & held.converged, np.maximum(free.value - held.value, 0), np.nan)
    return -np.sign(gap(free.u, which)[0]) * np.sqrt(2 * gain)


def _efficient_scores(scores: Array, information: Array, normal: Array) -> tuple[Array, float]:
    """Each sample's score for the quantity whose gradient is ``normal``, and its information."""
    direction = np.linalg.lstsq(scores.T @ scores, normal, rcond=1e-10)[0]
    return scores @ direction, direction @ information @ direction / len(scores)


def _simulated(
    experiment: Experiment, target: Target, bounds: Bounds, seen: Array, z: float, tied: float
) -> Array:
    """The critical values of some bounds, at which the data's own signed roots are ``seen``.

    Where a sample is not worth refitting, its score stands in for its root.
    """
    likelihood, worthwhile = experiment.likelihood(bounds.u)
    every = np.arange(len(bounds.u) * experiment.size)
    owner, truth = every // experiment.size, target.value(bounds.u, bounds.quantities)

    def gap(u: Array, which: Array) -> Values:
        return target.gap(u, bounds.quantities[owner[which]], truth[owner[which]])

    fitted, roots = np.flatnonzero(worthwhile), np.full(len(every), np.nan)
    start, size = bounds.u[owner], bounds.u.shape[1]
    scores, information = np.empty(start.shape), np.zeros((len(truth), size, size))
    usable = np.empty(len(every), dtype=bool)
    for part in in_parts(len(every), size):
        _, scores[part], hessians = first = likelihood(start[part], part)
        usable[part] = np.isfinite(hessians.sum(axis=(1, 2)) + scores[part].sum(axis=1))
        np.subtract.at(information, owner[part][usable[part]], hessians[usable[part]])
        if (some := np.intersect1d(part, fitted)).size:
            first = first[0][some - part[0]], scores[some], hessians[some - part[0]]
            roots[some] = _signed_roots(likelihood, gap, start[some], first, some)
    normals, found = target.gap(bounds.u, bounds.quantities, truth)[1], np.full(len(truth), z)
    for i, side in enumerate(bounds.sides):
        own = usable & (owner == i)
        converged = np.isfinite(roots[own]).sum() / max(np.sum(owner[fitted] == i), 1)
        if converged > _ENOUGH and np.isfinite(normals[i]).all():
            score, variance = _efficient_scores(scores[own], information[i], -side * normals[i])
            found[i] = _critical_value(
                side * roots[own], score, variance, seen[i], bounds.critical[i], z, tied
            )
        trusted = converged > _NEARLY_ALL and np.isfinite(found[i])
        found[i] = np.fmax(found[i], z - _MOST_NARROWED if trusted else z)
    return np.clip(found, z / 4, z + _MOST_WIDENED)


@quiet
def critical_values(
    surface: Surface, experiment: Experiment, target: Target, bounds: Bounds, z: float
) -> Array:
    """For each of these bounds, the signed root that is exceeded as rarely as a normal's ``z``."""
    points = off_plateaus(surface.likelihood, bounds.u)
    seen = surface.signed_root(surface.values(points))
    tied = _BLURRED if surface.may_lack_failures else _TIED
    bounds, most = replace(bounds, u=points), most_points(points.shape[1]) // experiment.size + 1
    shares = for_each_worker(len(points))
    parts = [x for share in shares for x in np.array_split(share, -(-len(share) // most))]
    tasks = [
        partial(_simulated, experiment, target, bounds.take(part), seen[part], z, tied)
        for part in parts
    ]
    return np.concatenate(run_tasks("calibration", tasks))
