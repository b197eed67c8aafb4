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
from igsurv.studies.degradation.distributions.passage import Life
from igsurv.studies.degradation.fit import Study
from igsurv.studies.degradation.likelihood.terms import Term, Units
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import Unit

_LEVELS = np.array([1e-9, 0.02, 0.7, 4, 20])  # cumulative hazards at the edges of an area's panels
_BELOW = 30.0  # how far an area is followed towards 0, in log time


def _rows(values: Array, rows: Array) -> Array:
    return values[rows] if np.ndim(values) else values


@dataclass(frozen=True)
class Subjects:
    """The unit of each cell, and what its life is counted from. ``more`` are further columns, by unit."""

    study: Study
    layout: Layout
    paths: Paths
    unit: Array
    term: Term
    more: Unit = field(default_factory=dict)

    @cached_property
    def _matrices(self) -> Array:
        """Cells by blocks by coordinates."""
        predictors, count = self.layout(self.paths.designs, self.unit), len(self.unit)
        lines = Stacked(predictors, count).at(np.eye(predictors.size)).transpose(2, 0, 1)
        return np.broadcast_to(lines, (count, *lines.shape[1:]))

    def units(self, u: Array, cells: Array, order: int = 2) -> Units:
        """Each cell's unit, at its own row of ``u``."""
        unit, lines = self.unit[cells], np.einsum("mbi,mi->bm", self._matrices[cells], u)
        predictors = dict(zip(self.study.process.blocks, lines, strict=True))
        more = {name: values[unit] for name, values in self.more.items()}
        return self.study.units(self.paths.take(unit), predictors, order, **more)

    def life(self, u: Array, cells: Array) -> Life:
        return self.term.life(self.study.process, self.units(u, cells, 0).values)

    def lines(self, units: Units, method: str, t: Array) -> Array:
        found = units.lines(replace(self.term, method=method), t=t)
        return np.array([np.broadcast_to(line, t.shape) for line in found])

    def chained(self, lines: Array, cells: Array) -> Values:
        """From derivatives in the predictors to those in the coordinates."""
        z = self._matrices[cells]
        count = z.shape[1]
        hessian = np.empty((len(z), count, count))
        for line, (a, b) in zip(lines[1 + count :], layout(count)[1 + count :], strict=True):
            hessian[:, a, b] = hessian[:, b, a] = line
        gradient = np.einsum("bm,mbi->mi", lines[1 : 1 + count], z)
        return lines[0], gradient, z.transpose(0, 2, 1) @ hessian @ z

    def at_times(self, method: str, u: Array, cells: Array, t: Array) -> Values:
        return self.chained(self.lines(self.units(u, cells), method, t), cells)

    @property
    def stand_in(self) -> "Subjects":
        return replace(self, term=replace(self.term, stand_in=True))


@dataclass
class Curve(Target):
    """A life's normal score, log hazard or log density at each cell's time, or with a ``sign`` of -1 its negative."""

    subjects: Subjects
    method: str
    times: Array
    sign: float = 1.0
    far = 700.0

    def at(self, u: Array, cells: Array) -> Values:
        value, gradient, hessian = self.subjects.at_times(self.method, u, cells, self.times[cells])
        return self.sign * value, self.sign * gradient, self.sign * hessian

    def rough(self, u: Array) -> Target:
        return replace(self, subjects=self.subjects.stand_in)


def _lasting(subjects: Subjects, times: Array) -> Target:
    """Lasting to the time that a quantile or a mean has, which holds that nearly as still."""
    return Curve(subjects.stand_in, "normal_score", times, -1.0)


@dataclass
class Quantile(Target):
    """The log of the time at which the cumulative hazard reaches each cell's."""

    subjects: Subjects
    hazard: Array

    def _score(self, cells: Array) -> Array:
        return -special.ndtri_exp(-self.hazard[cells])

    def value(self, u: Array, cells: Array) -> Array:
        return np.log(self.subjects.life(u, cells).time_at_hazard(self.hazard[cells]))

    def gap(self, u: Array, cells: Array, x: Array) -> Values:
        found = self.subjects.at_times("normal_score", u, cells, np.exp(x))
        return self._score(cells) - found[0], -found[1], -found[2]

    def at(self, u: Array, cells: Array) -> Values:
        """By implicit differentiation. Only `gap` is ever held at a value, so this needs no Hessian."""
        x = self.value(u, cells)
        log_density = self.subjects.life(u, cells).logpdf(np.exp(x))
        slope = np.exp(x + log_density - log_normal_pdf(self._score(cells)))
        return x, self.gap(u, cells, x)[1] / slope[:, None], None

    def rough(self, u: Array) -> Target:
        return _lasting(self.subjects, np.exp(self.value(u, np.arange(len(u)))))


@dataclass
class Area(Target):
    """The log of the mean life up to a ``horizon``; or minus the log of the time ``lost`` before it.

    The second suits a horizon that most units reach.
    """

    subjects: Subjects
    horizon: Array
    lost: Array

    def _integral(self, u: Array, cells: Array) -> Integral:
        life, lost, end = self.subjects.life(u, cells), self.lost[cells], self.horizon[cells, None]
        marks = np.log(np.fmin(landmarks(life.stand_in(), _LEVELS), end))
        earliest = marks[:, 2:3] - _BELOW

        def log_f(x: Array, rows: Array) -> Array:
            return x + np.where(lost[rows], *life.take_members(rows).log_tails(np.exp(x)))

        return integrate(log_f, np.c_[earliest, np.maximum(marks, earliest), np.log(end)])

    def value(self, u: Array, cells: Array) -> Array:
        return np.where(self.lost[cells], -1.0, 1.0) * self._integral(u, cells).log_total

    def at(self, u: Array, cells: Array) -> Values:
        integral, units = self._integral(u, cells), self.subjects.units(u, cells)
        rows, nodes, masses = integral.weighty
        lines, lost = np.zeros((len(layout(len(units.free))), len(rows))), self.lost[cells]
        for method, own in (("log_cdf", lost[rows]), ("log_survival", ~lost[rows])):
            if own.any():
                each = units.map(partial(_rows, rows=rows[own]))
                lines[:, own] = self.subjects.lines(each, method, np.exp(nodes[own]))
        table = log_integral(integral.log_total, lines, len(units.free), rows, masses)
        return self.subjects.chained(np.where(lost, -table, table), cells)

    def time(self, x: Array) -> Array:
        """The areas at these values, which are one for each cell."""
        area = np.where(self.lost, self.horizon - np.exp(-x), np.exp(x))
        return np.clip(area, 0.0, self.horizon)

    def rough(self, u: Array) -> Target:
        return _lasting(self.subjects, self.time(self.value(u, np.arange(len(u)))))


@dataclass
class Coefficient(Linear):
    """A coefficient. In a simulation, one that is ``signed`` counts by its size."""

    signed: Array
    by_size: bool = False

    def at(self, u: Array, cells: Array) -> Values:
        value, gradient, hessian = super().at(u, cells)
        sign = np.where(self.signed[cells] & self.by_size & (value < 0), -1.0, 1.0)
        return sign * value, sign[:, None] * gradient, hessian

    def rough(self, u: Array) -> Target:
        return replace(self, by_size=True)
