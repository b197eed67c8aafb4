"""Bounds that allow for a cause with too few failures for a model of its own.

Its estimate is a Weibull hazard with a shape in a plausible range, or no hazard. Its bounds are the
widest over that range: at a given shape, the failures are a Poisson count with exact bounds.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

import numpy as np
from scipy import optimize, special, stats

from igsurv.arrays import Array
from igsurv.distributions import Weibull
from igsurv.frames.data import INTERCEPT, Columns
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.model.model import Model, template
from igsurv.studies.competing.joint import coefficients_of, model_of, unknown_failures
from igsurv.studies.competing.model import Competing, block_name
from igsurv.studies.competing.surface import unit_weight
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

# From strong infant mortality to sharp wear-out. Saved models hold an exposure for each.
SHAPES = np.array([0.5, 0.7, 1.0, 1.5, 2.2, 3.3, 5.0, 7.0, 10.0])
_WEIBULL = Model(template(Weibull))
_LEAST_COUNT = 1e-200  # stands for a lower bound of 0


def _log_exposure(seen: Outcomes, shape: float) -> float:
    """The log of the expected failures at a scale of 1."""
    seen = seen.take(np.flatnonzero((seen.lower > seen.entry) & (seen.weight > 0)))
    lived = seen.weight * (1 - (seen.entry / seen.lower) ** shape)
    return float(special.logsumexp(shape * np.log(seen.lower), b=lived))


def exposures(seen: Outcomes, known_share: float) -> list[float]:
    """For each shape, the log of the expected failures of known cause at a scale of 1."""
    return [_log_exposure(seen, shape) + float(np.log(known_share)) for shape in SHAPES]


def likeliest_shape(seen: Outcomes, own: Array) -> float:
    """Within the range of `SHAPES`, for the failures in the rows that are the cause's ``own``."""
    log_time = np.average(np.log(seen.lower[own]), weights=seen.weight[own])

    def loss(shape: float) -> float:
        return float(_log_exposure(seen, shape) - np.log(shape) - shape * log_time)

    inside = optimize.minimize_scalar(loss, bounds=SHAPES[[0, -1]], options={"xatol": 1e-8}).x
    return float(min(SHAPES[0], SHAPES[-1], inside, key=loss))


def sparse_causes(fit: Fit) -> list[Hashable]:
    """Those that predictions count."""
    model = model_of(fit)
    return [name for name in model.acting if model.causes[name].exposures]


def with_sparse_known(fit: Fit) -> Fit:
    """The fit that takes their estimates as known, and so has only the other causes' uncertainty.

    A cause that is designed out is held too, unless it shares failures of unknown cause.
    """
    model = model_of(fit)
    apart, records = not unknown_failures(fit), map(model.causes.__getitem__, model.parts)
    names = [x.name for x in records if x.exposures or (x.removed and apart)]
    if not (names or sparse_causes(fit)):
        return fit
    held = np.any([0 * fit.held, *(coefficients_of(fit, name) for name in names)], axis=0)
    fixed = {fit.labels[j]: float(fit.coefficients[j]) for j in np.flatnonzero(held)}
    fixed |= fit.settings.fixed
    return replace(
        fit,
        model=replace(model, learnt=tuple(x._replace(exposures=[]) for x in model.learnt)),
        settings=replace(fit.settings, fixed=fixed),
        covariance=np.where(held | held[:, None], 0.0, fit.covariance),
        root=None if fit.root is None else np.where(held[:, None], 0.0, fit.root),
        held=fit.held | held,
        undetermined=fit.undetermined & ~held,
        free=len(fit.labels) - len(fixed),
    )


def _extremes(subjects: LifetimeSubjects, cause: Hashable, z: float) -> Iterator[LifetimeSubjects]:
    """The same subjects, with the cause at either bound for each shape."""
    fit, model, tail = subjects.fit, model_of(subjects.fit), special.ndtr(-z)
    record = model.causes[cause]
    kept = ~coefficients_of(fit, cause) if cause in model.parts else np.ones(len(fit.held), bool)
    parts = {name: part for name, part in model.parts.items() if name != cause}
    # The cause comes last and has no edge, so the others keep their numbers.
    changed = replace(Competing.of(parts | {cause: _WEIBULL}, model.learnt), edges=model.edges)
    own = [block_name(cause, block) for block in _WEIBULL.blocks]
    designs = {
        name: Columns() if name in own else subjects.designs[name] for name in changed.blocks
    }
    labels = [x for x, keep in zip(fit.labels, kept, strict=True) if keep]
    fit = replace(fit, model=changed, labels=labels + [(name, INTERCEPT) for name in own])
    failures = record.failures / unit_weight(fit)
    least = stats.gamma.ppf(tail, failures) if failures else 0.0
    for count in (max(least, _LEAST_COUNT), stats.gamma.isf(tail, failures + 1)):
        for shape, exposure in zip(SHAPES, record.exposures, strict=True):
            links = [
                min((exposure - np.log(count * unit_weight(fit))) / shape, 700.0),
                np.log(shape),
            ]
            moved = replace(fit, coefficients=np.r_[fit.coefficients[kept], links])
            yield LifetimeSubjects(moved, designs, subjects.age)


def widened(
    found: Estimates,
    subjects: LifetimeSubjects,
    values: Callable[[LifetimeSubjects], Array],
    z: float,
    most: Array = np.inf,
) -> Estimates:
    """Add what each sparse cause can do to the ``values``, which lie between 0 and ``most``.

    The distances from the estimate add in squares, each side on a scale on which it has no limit.
    """
    estimate, lows, highs = found.estimate, [found.lower], [found.upper]
    for cause in sparse_causes(subjects.fit):
        ends = [estimate, *(values(extreme) for extreme in _extremes(subjects, cause, z))]
        lows.append(np.fmin.reduce(ends))
        highs.append(np.fmax.reduce(ends))

    def down(x: Array) -> Array:
        return -np.log(x)

    def up(x: Array) -> Array:
        return np.where(most < np.inf, -np.log1p(-np.minimum(x / most, 1)), x)

    def combined(scale: Callable[[Array], Array], ends: list[Array]) -> Array:
        centre, far = scale(estimate), scale(np.array(ends))
        total = centre + np.hypot.reduce(far - centre, axis=0)
        return np.where(np.isinf(centre), far.max(axis=0), total)

    far = combined(up, highs)
    upper = np.where(most < np.inf, -most * np.expm1(-far), far)
    lower = np.exp(-combined(down, lows))
    return replace(found, lower=np.minimum(lower, estimate), upper=np.where(most == 0, 0.0, upper))
