"""A coming period: each unit's chance of failing in it, and the share of a fleet that does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.frames.data import Designs
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.targets import Target, log_of
from igsurv.inference.surface import FitSurface
from igsurv.likelihood.batch import Stacked, Terms, Values
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors
from igsurv.studies.forecasts.fleet import Fleet
from igsurv.studies.forecasts.thinning import thinned
from igsurv.studies.lifetimes.estimands.targets import Curve

_FOR_EVER = 1e100  # the limit at infinity is reached long before this
_ROUGH_KINDS = 6


class Plain:
    """A fit's own coefficients as coordinates. Unlike a `Surface`'s, they need no rows."""

    def __init__(self, fit: Fit) -> None:
        # A coefficient that is fixed at an infinite edge is not read.
        self.model, self.start = fit.model, np.nan_to_num(fit.coefficients, posinf=0, neginf=0)

    def stacked(self, designs: Designs, rows: int) -> Stacked:
        return Stacked(Predictors.of(designs), rows)


def lives(model: Model, coefficients: Array, designs: Designs) -> Distribution:
    """With parameters that have a row for each row of coefficients, and a column for each unit."""
    return model.distribution(Predictors.of(designs).at_each(coefficients))


@dataclass
class Failing(Target):
    """The log odds that a unit of a quantity fails between its ``start`` and the curve's time."""

    curve: Curve
    start: Array
    far = 700.0

    def _nodes(self, u: Array, quantities: Array) -> tuple[Array, Array, list[Array], Array, Array]:
        """Each node's chances of failing and of not, the lines of the first, its place and number."""
        after, lines, places, terms = self.curve.survivals(u, quantities)
        later, lines = self.start[terms] > self.curve.age[terms], [-x for x in lines]
        before = np.zeros(len(terms))
        if later.any():
            before, first, _, _ = self.curve.survivals(u, quantities, self.start[terms])
            before = np.where(later, before, 0.0)
            lines = [np.where(later, a, 0.0) + b for a, b in zip(first, lines, strict=True)]
        failing = np.exp(before) * -np.expm1(np.fmin(after - before, 0))
        return failing, np.exp(after) - np.expm1(before), lines, places, terms

    def at(self, u: Array, quantities: Array) -> Values:
        failing, lasting, lines, places, terms = self._nodes(u, quantities)
        up = self.curve.summed(len(u), [failing, *lines[1:]], places, terms)
        nodes = self.curve.nodes
        down = np.bincount(places // nodes.stacked.rows, lasting * nodes.weight[terms], len(u))
        above, below = log_of(up), log_of((down, -up[1], -up[2]))
        return above[0] - below[0], above[1] - below[1], above[2] - below[2]

    def approximation(self, u: Array) -> Target:
        nodes, (failing, lasting, *_) = self.curve.nodes, self._nodes(u, np.arange(len(u)))
        kept, weights = [], []
        for own in (np.flatnonzero(nodes.owner == quantity) for quantity in range(len(u))):
            rows, weight = thinned(nodes.weight[own], (failing * lasting)[own], _ROUGH_KINDS)
            kept.append(own[rows])
            weights.append(weight)
        rows = np.concatenate(kept)
        few = replace(
            nodes,
            owner=nodes.owner[rows],
            row=nodes.row[rows],
            times=[nodes.times[0][rows]],
            weight=np.concatenate(weights),
        )
        return Failing(Curve(few, self.curve.age[rows]), self.start[rows])


@dataclass(frozen=True)
class Period:
    """From ``start`` to ``end``, counted from now, for failures up to the age ``warranty``."""

    start: float
    end: float
    warranty: float
    # So many kinds of unit stand for a fleet in the search for bounds.
    kinds: ClassVar[int] = 128

    def ages(self, fleet: Fleet) -> Array:
        """Three lines: now, at the start and at the end."""
        return np.array([fleet.ages_at(time, self.warranty) for time in (0, self.start, self.end)])

    def exposed(self, fleet: Fleet) -> Fleet:
        """The units that are in service and under warranty for some of it."""
        _, start, end = self.ages(fleet)
        rows = np.flatnonzero(end > start)
        return fleet if len(rows) == len(end) else fleet.take(rows, fleet.count[rows])

    def can_fail(self, model: Model) -> bool:
        """Whether the model has any hazard of the failures that count."""
        return True

    def chances(self, model: Model, coefficients: Array, fleet: Fleet) -> Array:
        """A row for each row of coefficients, and a column for each kind of unit."""
        dist, (now, start, end) = lives(model, coefficients, fleet.designs), self.ages(fleet)
        reached = dist.logsf(now)
        before = dist.logsf(start) if self.start else reached
        chance = np.exp(before - reached) * -np.expm1(np.minimum(dist.logsf(end) - before, 0))
        # A unit that has outlived the longest life there is fails at once.
        overdue = (reached == -np.inf) & (start == now)
        return np.where(before == -np.inf, overdue, chance) + np.zeros((len(coefficients), 1))

    def target(self, nodes: Terms, age: Array, u: Array) -> Target:
        """For periods of this sort, whose nodes hold each unit's ages at the start and at the end.

        ``u`` is the estimate, in the coordinates of the nodes.
        """
        start, end = nodes.times
        return Failing(Curve(replace(nodes, times=[np.minimum(end, _FOR_EVER)]), age), start)


def shares_failing(
    space: FitSurface | Plain, periods: Sequence[Period], fleets: Sequence[Fleet], quantities: Array
) -> Target:
    """The log odds of failing in some of the periods, which may repeat, each among its own fleet."""
    used, which = np.unique(quantities, return_inverse=True)
    units = Fleet.chained([fleets[i] for i in used])
    ages = np.hstack([periods[i].ages(fleets[i]) for i in used])
    share = np.concatenate([fleets[i].count / fleets[i].count.sum() for i in used])
    places = np.split(np.arange(len(share)), np.cumsum([len(fleets[i].age) for i in used])[:-1])
    row = np.concatenate([places[i] for i in which])
    owner = np.repeat(np.arange(len(quantities)), [len(places[i]) for i in which])
    stacked = space.stacked(units.designs, len(share))
    nodes = Terms(space.model, stacked, "right", owner, row, [*ages[1:, row]], share[row])
    return periods[0].target(nodes, ages[0, row], space.start)
