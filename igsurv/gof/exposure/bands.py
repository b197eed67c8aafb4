"""The sums over many spans whose hazards differ through one predictor alone.

A span's integrals are then smooth functions of its times and that predictor. They are tabulated
once for each band of the predictor, so every span counts, but none costs an integral of its own.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.primitive import layout
from igsurv.gof.exposure.surface import NODES, Surface, TooWideError, powers, tabulate
from igsurv.gof.samples import NO_MASS, Samples
from igsurv.model.model import Model, Predicted
from igsurv.model.predictors import Predictors, kernel
from igsurv.studies.lifetimes.observation import classes
from igsurv.studies.lifetimes.refits import Refits

# A table, or a try at one, costs as much as the integrals of so many spans. A few tries are needed.
_SPANS_PER_TABLE = 50
_FEWEST_SPANS = 4 * _SPANS_PER_TABLE
_SPARE_TRIES = 16  # beyond those that the tables so far have paid for
_NEGLIGIBLE = 1e-13  # of a span's mean hazard: what may come before the table starts
_EARLIEST = -690.0  # in log time, near the smallest float
_AGREEMENT = 1e-9  # with the spans' own cumulative hazards, as a share of their sum


def _split_sums(values: Array, places: Array) -> tuple[Array, Array]:
    """Along the last axis, the sums before each place and from it on."""
    starts, which = np.unique(np.r_[0, places, values.shape[-1]], return_inverse=True)
    parts = np.zeros((*values.shape[:-1], len(starts) + 1))
    parts[..., 1:-1] = np.add.reduceat(values, starts[:-1], axis=-1)
    before, later = np.cumsum(parts, axis=-1), np.cumsum(parts[..., ::-1], axis=-1)[..., ::-1]
    return before[..., which[1:-1]], later[..., which[1:-1] + 1]


@dataclass(frozen=True)
class Band:
    """Some spans of one sample, as their ends in order of log time ``x``. An entry counts negatively.

    ``in_y`` holds the weighted `powers` of each end's predictor, and ``hazards`` its weighted
    cumulative hazard. The surface's functions are the hazard, and its products with the log hazard's
    slopes in the predictors, singly and in pairs.
    """

    sample: int
    spans: Array
    x: Array
    in_y: Array
    hazards: Array
    surface: Surface

    def until(self, t: Array) -> tuple[Array, Array]:
        """The events expected by each time, and their rate then."""
        places = np.searchsorted(self.x, np.log(t))
        at_risk = _split_sums(self.in_y.T, places)[1].T
        total, rate = (np.sum(x * at_risk, axis=1) for x in self.surface.across(np.log(t), 0))
        return total + _split_sums(self.hazards, places)[0], rate / t

    def moments(self, cuts: Array, every: Predictors) -> tuple[Array, Array]:
        """The gradient of each cell's expected events, and the information."""
        matrices = {k: z[:, self.spans] if z.ndim == 2 else z for k, z in every.matrices.items()}
        rows, x = replace(every, matrices=matrices), np.log(np.r_[cuts, np.inf])
        at_ends, places = self.surface.at(self.x, self.in_y, slice(1, None)), self.x.searchsorted(x)
        lines = []
        for block, matrix in enumerate(z for z in matrices.values() if len(z)):
            series = self.surface.across(x, 1 + block)[0].T
            for line in matrix:
                at_risk = _split_sums(self.in_y.T * line, places)[1]
                ended = _split_sums(at_ends[block] * line, places)[0]
                lines.append(ended + np.sum(series * at_risk, axis=0))
        gradient = np.diff(lines, prepend=0.0).T
        return gradient if rows.mixing is None else gradient @ rows.mixing, rows.summed(at_ends)[1]


def _rates(model: Model, active: tuple[bool, ...], predictors: Predicted, x: Array) -> Array:
    """The functions of a band's surface, per unit of log time."""
    x = x[..., None] + 0 * NODES
    log_hazard, *slopes = kernel(model, "hazard", 1, active)([np.exp(x)], predictors)
    rate = np.exp(x + log_hazard)
    # Where there is no hazard there may be no slope.
    slopes = [np.where(rate > NO_MASS, slope, 0.0) for slope in slopes]
    lines: dict[tuple[int, ...], Array] = {(): np.where(rate > NO_MASS, rate, 0.0)}
    for index in layout(len(slopes))[1:]:
        lines[index] = lines[index[:-1]] * slopes[index[-1]]
    return np.array(list(lines.values()))


def _first_edges(model: Model, predictors: Predicted, x: Array, hazard: float) -> Array:
    """Panels that widen back from the last time, until next to none of this hazard is left before."""
    ladder = np.maximum(x[-1] - np.std(x).clip(1e-3) * (2 ** np.arange(24) - 1), _EARLIEST)
    left = model.distribution(predictors).cumulative_hazard(np.exp(ladder)[:, None]).max(axis=1)
    return np.unique(ladder[: 2 + np.argmax(left[1:] < _NEGLIGIBLE * hazard)])


def _band(samples: Samples, sample: int, spans: Array, lead: str, gained: Array) -> Band | None:
    """None if no table reproduces the hazards that the spans have ``gained``."""
    assert isinstance(samples.law, Refits)
    model, active = samples.law.model, samples.predictors.active
    seen, predicted = samples.spans, samples.predicted(sample, spans)
    entry, weight = seen.entry[sample, spans], seen.weight[sample, spans]
    ends, entries = np.log(seen.lower[sample, spans]), np.log(entry)
    level = np.broadcast_to(predicted[lead], spans.shape)
    middle, half = (level.max() + level.min()) / 2, np.ptp(level) / 2
    at_nodes = {name: np.ravel(x)[0] for name, x in predicted.items()}
    at_nodes[lead] = middle + half * NODES

    owner = np.r_[: len(spans), np.flatnonzero(entry)]
    x = np.r_[ends, entries[entry > 0]]
    order = np.argsort(x)
    x, owner, signs = x[order], owner[order], np.where(order < len(spans), 1, -1)
    left, entered = (np.r_[0, np.cumsum(weight[owner] * (signs == s))] for s in (1, -1))

    def meeting(a: Array, b: Array) -> Array:
        return weight @ (entry == 0) + entered[x.searchsorted(b)] - left[x.searchsorted(a)]

    expected = weight @ gained
    if entry.all():
        edges = np.linspace(x[0], x[-1], 4)
    else:
        edges = _first_edges(model, at_nodes, x, expected / weight.sum())
    # The functions that cannot be negative: the hazard, and its products with a squared slope.
    squares = [j for j, index in enumerate(layout(sum(active))) if index[:1] == index[1:]]
    surface = tabulate(partial(_rates, model, active, at_nodes), edges, squares, meeting)
    if surface is None:
        return None
    in_y = powers((level[owner] - middle) / (half or 1.0))
    in_y *= (signs * weight[owner])[:, None]
    hazards = surface.at(x, in_y, slice(1))[0]
    if not np.abs(np.bincount(owner, hazards) - weight * gained).sum() < _AGREEMENT * expected:
        return None
    return Band(sample, spans[owner], x, in_y, hazards, surface)


def bands_of(samples: Samples, sample: int, spans: Array, gained: Array) -> list[Band]:
    """Bands for as many of one sample's spans as they suit. ``gained`` is every span's hazard."""
    if len(spans) < _FEWEST_SPANS or not samples.plain:
        return []
    predicted = samples.predicted(sample, spans)
    lead = max(predicted, key=lambda name: len(np.unique(predicted[name])))
    level = np.broadcast_to(predicted[lead], spans.shape)
    # Other predictors may vary too, if it is only between a few large groups.
    others = [x for name, x in predicted.items() if name != lead and np.ndim(x)]
    group = classes(len(spans), *others)
    large = np.flatnonzero(np.bincount(group) >= _FEWEST_SPANS)
    waiting, found = [np.flatnonzero(group == g) for g in large], []
    tries = min(len(spans) / _SPANS_PER_TABLE, _SPARE_TRIES)
    while waiting and tries > 0:
        part, tries = waiting.pop(), tries - 1
        try:
            if band := _band(samples, sample, spans[part], lead, gained[spans[part]]):
                found.append(band)
                tries += len(part) / _SPANS_PER_TABLE
        except TooWideError:
            lower = level[part] < (level[part].max() + level[part].min()) / 2
            if len(part) >= _SPANS_PER_TABLE and lower.any():
                waiting += sorted([part[lower], part[~lower]], key=len)
    return found
