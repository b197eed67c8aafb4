"""Lifetimes under a process of wear, as constraints on a fit's coordinates."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.autodiff.primitive import layout, log_integral
from igsurv.distributions.machinery.numerical import landmarks
from igsurv.inference.intervals.targets import Linear, Target
from igsurv.likelihood.batch import Stacked, Values
from igsurv.likelihood.rows import Layout
from igsurv.special.normal import log_normal_pdf
from igsurv.special.quadrature import Integral, integrate
from igsurv.studies.degradation.distributions.passage import PassageTime
from igsurv.studies.degradation.fit import Specification
from igsurv.studies.degradation.likelihood.terms import Term, Units
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import Unit

_LEVELS = np.array([1e-9, 0.02, 0.7, 4, 20])  # cumulative hazards at the edges of an area's panels
_BELOW = 30.0  # how far an area is followed towards 0, in log time


def _rows(values: Array, rows: Array) -> Array:
    return values[rows] if np.ndim(values) else values


@dataclass(frozen=True)
class UnitLives:
    """The unit of each quantity, and what its life is counted from. ``more`` are further columns, by unit."""

    specification: Specification
    layout: Layout
    paths: Paths
    unit: Array
    term: Term
    more: Unit = field(default_factory=dict)

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        """The predictors' held parts, quantities by blocks; and their slopes in the coordinates."""
        predictors, count = self.layout(self.paths.designs, self.unit), len(self.unit)
        points = np.eye(predictors.size + 1, predictors.size)  # the last is the origin
        lines = Stacked(predictors, count).at(points).transpose(2, 0, 1)
        held, slopes = lines[..., -1], lines[..., :-1] - lines[..., -1:]
        return held + np.zeros((count, 1)), np.broadcast_to(slopes, (count, *slopes.shape[1:]))

    def units(self, u: Array, quantities: Array, order: int = 2) -> Units:
        """Each quantity's unit, at its own row of ``u``."""
        unit, (held, slopes) = self.unit[quantities], self._linear
        lines = held[quantities].T + np.einsum("mbi,mi->bm", slopes[quantities], u)
        predictors = dict(zip(self.specification.process.blocks, lines, strict=True))
        more = {name: values[unit] for name, values in self.more.items()}
        return self.specification.units(self.paths.take(unit), predictors, order, **more)

    def life(self, u: Array, quantities: Array) -> PassageTime:
        return self.term.life(self.specification.process, self.units(u, quantities, 0).values)

    def lines(self, units: Units, method: str, t: Array) -> Array:
        found = units.lines(replace(self.term, method=method), t=t)
        return np.array([np.broadcast_to(line, t.shape) for line in found])

    def chained(self, lines: Array, quantities: Array) -> Values:
        """From derivatives in the predictors to those in the coordinates."""
        z = self._linear[1][quantities]
        count = z.shape[1]
        hessian = np.empty((len(z), count, count))
        for line, (a, b) in zip(lines[1 + count :], layout(count)[1 + count :], strict=True):
            hessian[:, a, b] = hessian[:, b, a] = line
        gradient = np.einsum("bm,mbi->mi", lines[1 : 1 + count], z)
        return lines[0], gradient, z.transpose(0, 2, 1) @ hessian @ z

    def at_times(self, method: str, u: Array, quantities: Array, t: Array) -> Values:
        return self.chained(self.lines(self.units(u, quantities), method, t), quantities)

    @property
    def stand_in(self) -> "UnitLives":
        return replace(self, term=replace(self.term, stand_in=True))


@dataclass
class AtTime(Target):
    """A life's normal score, log hazard or log density at each time; negated if the ``sign`` is -1."""

    lives: UnitLives
    method: str
    times: Array
    sign: float = 1.0
    far = 700.0

    def at(self, u: Array, quantities: Array) -> Values:
        value, gradient, hessian = self.lives.at_times(
            self.method, u, quantities, self.times[quantities]
        )
        return self.sign * value, self.sign * gradient, self.sign * hessian

    def approximation(self, u: Array) -> Target:
        return replace(self, lives=self.lives.stand_in)


def _lasting(lives: UnitLives, times: Array) -> Target:
    """Lasting to the time that a quantile or a mean has, which holds that nearly as still."""
    return AtTime(lives.stand_in, "normal_score", times, -1.0)


@dataclass
class PassageQuantile(Target):
    """The log of the time at which the cumulative hazard reaches each quantity's."""

    lives: UnitLives
    hazard: Array

    def _score(self, quantities: Array) -> Array:
        return -special.ndtri_exp(-self.hazard[quantities])

    def value(self, u: Array, quantities: Array) -> Array:
        return np.log(self.lives.life(u, quantities).time_at_hazard(self.hazard[quantities]))

    def gap(self, u: Array, quantities: Array, x: Array) -> Values:
        found = self.lives.at_times("normal_score", u, quantities, np.exp(x))
        return self._score(quantities) - found[0], -found[1], -found[2]

    def at(self, u: Array, quantities: Array) -> Values:
        """By implicit differentiation. Only `gap` is ever held at a value, so this needs no Hessian."""
        x = self.value(u, quantities)
        log_density = self.lives.life(u, quantities).logpdf(np.exp(x))
        slope = np.exp(x + log_density - log_normal_pdf(self._score(quantities)))
        return x, self.gap(u, quantities, x)[1] / slope[:, None], None

    def approximation(self, u: Array) -> Target:
        return _lasting(self.lives, np.exp(self.value(u, np.arange(len(u)))))


@dataclass
class Area(Target):
    """The log of the mean life up to a ``horizon``; or minus the log of the time ``lost`` before it.

    The second suits a horizon that most units reach.
    """

    lives: UnitLives
    horizon: Array
    lost: Array

    def _integral(self, u: Array, quantities: Array) -> Integral:
        life, lost, end = (
            self.lives.life(u, quantities),
            self.lost[quantities],
            self.horizon[quantities, None],
        )
        marks = np.log(np.fmin(landmarks(life.stand_in(), _LEVELS), end))
        earliest = marks[:, 2:3] - _BELOW

        def log_f(x: Array, rows: Array) -> Array:
            return x + np.where(lost[rows], *life.take_members(rows).log_tails(np.exp(x)))

        return integrate(log_f, np.c_[earliest, np.maximum(marks, earliest), np.log(end)])

    def value(self, u: Array, quantities: Array) -> Array:
        return np.where(self.lost[quantities], -1.0, 1.0) * self._integral(u, quantities).log_total

    def at(self, u: Array, quantities: Array) -> Values:
        integral, units = self._integral(u, quantities), self.lives.units(u, quantities)
        rows, nodes, masses = integral.weighty
        lines, lost = np.zeros((len(layout(len(units.free))), len(rows))), self.lost[quantities]
        for method, own in (("log_cdf", lost[rows]), ("log_survival", ~lost[rows])):
            if own.any():
                each = units.map(partial(_rows, rows=rows[own]))
                lines[:, own] = self.lives.lines(each, method, np.exp(nodes[own]))
        table = log_integral(integral.log_total, lines, len(units.free), rows, masses)
        return self.lives.chained(np.where(lost, -table, table), quantities)

    def time(self, x: Array) -> Array:
        """The areas at these values, which are one for each quantity."""
        area = np.where(self.lost, self.horizon - np.exp(-x), np.exp(x))
        return np.clip(area, 0.0, self.horizon)

    def approximation(self, u: Array) -> Target:
        return _lasting(self.lives, self.time(self.value(u, np.arange(len(u)))))


@dataclass
class Coefficient(Linear):
    """A coefficient. In a simulation, one that is ``signed`` counts by its size."""

    signed: Array
    by_size: bool = False

    def at(self, u: Array, quantities: Array) -> Values:
        value, gradient, hessian = super().at(u, quantities)
        sign = np.where(self.signed[quantities] & self.by_size & (value < 0), -1.0, 1.0)
        return sign * value, sign[:, None] * gradient, hessian

    def approximation(self, u: Array) -> Target:
        return replace(self, by_size=True)
