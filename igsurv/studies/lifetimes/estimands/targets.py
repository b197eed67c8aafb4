"""Curves, quantiles and areas of lifetimes as targets, with analytic derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.distributions.machinery.residual_life import remaining_quantile
from igsurv.inference import kinds
from igsurv.inference.intervals.targets import Target, log_of, through
from igsurv.likelihood.batch import Stacked, Terms, Values, scatter
from igsurv.model.model import Model

_STEP = 1e-4  # as a share of a time, for central differences
# An area's nodes reach this far in the logit of time, and what lies beyond goes to the last ones.
_REACH = 7.0
_WIDEST = 1.6  # between nodes: the trapezoid rule then errs by about 1e-5 on a logistic density
_MOST_CLOSE = 14  # nodes on either side of the median, before they thin out
_ROUGH_NODES = 5
_THINNING = 2.5  # nodes, in which their distance grows by a factor of e


def relative_lines(stacked: Stacked, lines: Sequence[Array]) -> list[Array]:
    """From the first and second derivatives of a log, those of the value as shares of it."""
    count = sum(stacked.active)
    first, second = lines[:count], zip(lines[count:], stacked.pairs, strict=True)
    return [*first, *(line + first[a] * first[b] for line, (a, b) in second)]


@dataclass
class Curve(Target):
    """The log of a cumulative hazard, hazard or density; each node is given that it reached ``age``.

    A quantity is the weighted sum of its nodes, which are the terms that it owns.
    """

    nodes: Terms
    age: Array
    far = 700.0

    @classmethod
    def of(
        cls, model: Model, stacked: Stacked, kind: str, row: Array, times: Array, age: Array
    ) -> "Curve":
        """With one node to a quantity. Times count from the age."""
        quantities = np.arange(len(row))
        given = 0 * age if kind is kinds.HAZARD else age
        return cls(
            Terms(model, stacked, kind, quantities, row, [age + times], np.ones(len(row))), given
        )

    def lines(
        self, u: Array, quantities: Array, times: Array = None
    ) -> tuple[list[Array], Array, Array]:
        """The quantities' nodes: their lines, their places in a table, and their numbers."""
        nodes, predictors = self.nodes, self.nodes.stacked.at(u)
        terms, slot = nodes.select(quantities)
        places, age = nodes.places(terms, slot), self.age[terms]
        lines = nodes.lines(
            nodes.kind, [nodes.times[0][terms] if times is None else times], predictors, places
        )
        if age.any():
            before = nodes.lines("right", [age], predictors, places)
            lines = [a - np.where(age > 0, b, 0.0) for a, b in zip(lines, before, strict=True)]
        return lines, places, terms

    def survivals(
        self, u: Array, quantities: Array, times: Array = None
    ) -> tuple[Array, list[Array], Array, Array]:
        """As `lines`, but of survival itself, and with its logs in front."""
        (logs, *lines), places, terms = self.lines(u, quantities, times)
        nodes, lines = self.nodes, relative_lines(self.nodes.stacked, lines)
        # Outside the support the formulas mean nothing, and survival is exactly 1 or 0.
        if not np.isfinite(logs).all():
            predictors = nodes.model.named(block.ravel()[places] for block in nodes.stacked.at(u))
            first = nodes.model.distribution(predictors).support_bounds()[0]
            early = (nodes.times[0][terms] if times is None else times) <= first
            logs = np.where(np.isnan(logs), np.where(early, 0.0, -np.inf), logs)
        survival = np.exp(logs)
        moving = (survival > 0) & (logs < 0)
        lines = [survival, *(np.where(moving, survival * line, 0.0) for line in lines)]
        return logs, lines, places, terms

    def summed(self, count: int, lines: Sequence[Array], places: Array, terms: Array) -> Values:
        table = np.zeros((len(lines), count, self.nodes.stacked.rows))
        scatter(table, places, lines, self.nodes.weight[terms])
        return self.nodes.stacked.summed(table)

    def at(self, u: Array, quantities: Array) -> Values:
        total = self.summed(len(u), *self.lines(u, quantities))
        return log_of(total) if self.nodes.kind == "right" else total


@dataclass
class Quantile(Target):
    """The log of the further time in which a subject runs up a cumulative hazard.

    Where lives start at a threshold, it is that time itself in some ``unit``, and may be negative.
    """

    curve: Curve
    hazard: Array
    unit: float = 0.0

    def _times(self, u: Array, quantities: Array) -> tuple[Array, Array]:
        """Each further time, and its distance from the nearest place where the curve is not smooth."""
        nodes, age = self.curve.nodes, self.curve.age[quantities]
        places = nodes.places(quantities, np.arange(len(u)))
        predictors = nodes.model.named(block.ravel()[places] for block in nodes.stacked.at(u))
        dist = nodes.model.distribution(predictors)
        times, (low, high) = (
            remaining_quantile(dist, self.hazard[quantities], age),
            dist.support_bounds(),
        )
        room = np.minimum(times - np.where(age > 0, 0.0, low), high - age - times)
        return times, np.where(room < np.inf, room, self.unit)

    def value(self, u: Array, quantities: Array) -> Array:
        times = self._times(u, quantities)[0]
        return times / self.unit if self.unit else np.log(times)

    def _log_hazard(self, u: Array, quantities: Array, times: Array) -> Values:
        lines = self.curve.lines(u, quantities, self.curve.age[quantities] + times)
        return log_of(self.curve.summed(len(u), *lines))

    def at(self, u: Array, quantities: Array) -> Values:
        """By implicit differentiation, with differences for the slopes in time."""
        times, room = self._times(u, quantities)
        step, count = _STEP * room, len(u)
        stacked = self._log_hazard(
            np.tile(u, (3, 1)), np.tile(quantities, 3), np.r_[times - step, times, times + step]
        )
        (before, here, after), (early, gradient, late), hessians = (
            x.reshape(3, count, *x.shape[1:]) for x in stacked
        )
        rate = (after - before)[:, None] / 2
        slope = -gradient / rate
        mixed = (
            (late - early + (after - 2 * here + before)[:, None] * slope)[:, :, None]
            * slope[:, None, :]
            / 2
        )
        bend = -(hessians[1] + mixed + mixed.transpose(0, 2, 1)) / rate[:, :, None]
        in_time = times, slope * step[:, None], bend * step[:, None, None]
        return tuple(x / self.unit for x in in_time) if self.unit else log_of(in_time)

    def gap(self, u: Array, quantities: Array, x: Array) -> Values:
        if self.unit:
            return super().gap(u, quantities, x)
        # This needs no root to be found, but means nothing before a threshold.
        value, gradient, hessian = self._log_hazard(u, quantities, np.exp(x))
        return np.log(self.hazard[quantities]) - value, -gradient, -hessian


@dataclass
class Average(Target):
    """The logit of a weighted mean of survival over subjects or times, whose weights add to 1."""

    curve: Curve

    def at(self, u: Array, quantities: Array) -> Values:
        logs, lines, places, terms = self.curve.survivals(u, quantities)
        total = self.curve.summed(len(u), lines, places, terms)
        slot, lost = places // self.curve.nodes.stacked.rows, -np.expm1(logs)
        up, down = total[0], np.bincount(slot, lost * self.curve.nodes.weight[terms], len(u))
        return through(total, np.log(up / down), 1 / up + 1 / down, 1 / down**2 - 1 / up**2)

    def approximation(self, u: Array) -> Target:
        """Approximate each average by five of its terms, sampled in proportion to weight times S(1 - S)."""
        nodes, count = self.curve.nodes, _ROUGH_NODES
        if len(nodes.owner) <= count * len(u):
            return self
        logs = self.curve.lines(u, np.arange(len(u)))[0][0]
        pull = np.maximum(np.nan_to_num(np.exp(logs) * -np.expm1(logs)), 1e-200)
        chosen, weights = [], []
        for quantity in range(len(u)):
            own = np.flatnonzero(nodes.owner == quantity)
            running = np.cumsum(nodes.weight[own] * pull[own])
            chosen.append(
                own[np.searchsorted(running, running[-1] * (np.arange(count) + 0.5) / count)]
            )
            weights.append(1 / pull[chosen[-1]] / np.sum(1 / pull[chosen[-1]]))
        kept = np.concatenate(chosen)
        few = replace(
            nodes,
            owner=nodes.owner[kept],
            row=nodes.row[kept],
            times=[nodes.times[0][kept]],
            weight=np.concatenate(weights),
        )
        return Average(Curve(few, self.curve.age[kept]))


def areas(curve: Curve, horizon: Array, median: Array, spread: Array, error: Array) -> Curve:
    """Each node spread over the times up to its ``horizon``, so that their mean is an area's share.

    It is the trapezoid rule in the logit of time. The nodes are as close as the ``spread`` of log
    life needs, wherever a ``median`` with this ``error`` in its log may lie, and thin out smoothly.
    """
    share = np.minimum(median / horizon, 1 / (1 + spread))
    centre, close = special.logit(share), (1.5 * spread + 3 * error) / (1 - share)
    first = np.minimum(np.maximum(0.6 * spread / (1 - share), close / _MOST_CLOSE), 1.0)
    bend = (close / first + _THINNING * np.log(_WIDEST / first))[:, None]
    k, first = np.arange(-150.5, 151), first[:, None]
    late, early = (k - bend) / _THINNING, (-k - bend) / _THINNING
    ramp = _THINNING * (np.logaddexp(0, late) - np.logaddexp(0, early))
    logits = centre[:, None] + first * k + (_WIDEST - first) * ramp
    shares, rest = special.expit(logits), special.expit(-logits)
    steps = first + (_WIDEST - first) * (special.expit(late) + special.expit(early))
    weights = shares * rest * steps
    low, high = (centre - close - _REACH)[:, None], np.maximum(centre + close, _REACH)[:, None]
    kept = (logits > low) & (logits < high)
    every, ends = np.arange(len(kept)), (kept.argmax(axis=1), -1 - kept[:, ::-1].argmax(axis=1))
    for end, beyond in zip(ends, (logits <= low, logits >= high), strict=True):
        weights[every, end] += np.sum(weights * beyond, axis=1)
    weights *= kept * (curve.nodes.weight / np.sum(weights * kept, axis=1))[:, None]
    node = np.nonzero(kept)[0]
    times = curve.age[node] + shares[kept] * horizon[node]
    nodes = replace(
        curve.nodes,
        owner=curve.nodes.owner[node],
        row=curve.nodes.row[node],
        times=[times],
        weight=weights[kept],
    )
    return Curve(nodes, curve.age[node])
