"""A group adds its failures' log hazards and the log of an integral over its frailty.

The integral depends on the coefficients only through sums over the group's rows, so the kernels of
the model at a frailty of 1 serve, and the chain rule does the rest. Everything has a leading axis
of points, for profiles and simulations.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from igsurv.arrays import Array, quiet
from igsurv.autodiff.primitive import layout as pairs_of
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import BLOCK_ROWS, Data
from igsurv.frames.groups import COPIES, GROUPS, numbered
from igsurv.likelihood.frailty.integrals import Integrand, closed_form, survived
from igsurv.likelihood.rows import Layout, Sums, UnitLikelihood, of_rows
from igsurv.model.frailty import Frailty, Law
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors, kernel

_UNDER_THE_INTEGRAL = "excess", "left", "interval"
NO_VARIANCE = -200.0  # a log variance that changes nothing, and whose square root is still a number


def frailty_of(model: Model) -> Frailty:
    """The effect itself."""
    return next(effect for effect in model.effects if isinstance(effect, Frailty))


def within_group(model: Model) -> Model:
    """The model whose hazard the frailty multiplies."""
    while Frailty.block in model.blocks:
        model = model.inner
    return model


def log_variance(model: Model, predictor: Array) -> Array:
    """Finite, also at its edge."""
    at_edge = max(model.outer) in model.edges + model.pinned
    return np.maximum(predictor - (np.inf if at_edge else 0.0), NO_VARIANCE)


def _at(predictors: Predictors, name: str, u: Array) -> Array:
    """Points by rows; or one column, if every row has the same."""
    z = predictors.matrices[name]
    return (
        u[:, predictors.slices[name]] @ (z if z.ndim == 2 else z[:, None])
        + predictors.offsets[name]
    )


@dataclass(frozen=True)
class Members:
    """One kind of term at a frailty of 1, for rows in the order of their ``group`` among ``size``.

    ``times`` and ``weight`` may have a leading axis of samples. They depend only on the
    ``predictors`` before the frailty's. ``background`` is what other causes add to each term's hazard.
    """

    kind: str
    group: Array
    size: int
    times: list[Array]
    weight: Array
    predictors: Predictors
    background: Array = None

    @cached_property
    def _designs(self) -> list[tuple[Array, slice]]:
        items, rows = self.predictors.matrices.items(), len(self.group)
        matrices = takewhile(lambda item: item[0] != Frailty.block, items)
        return [
            (np.broadcast_to(z.reshape(len(z), -1), (len(z), rows)), self.predictors.slices[name])
            for name, z in matrices
            if len(z)
        ]

    @cached_property
    def _firsts(self) -> Array:
        return np.flatnonzero(np.r_[True, np.diff(self.group) > 0])

    def by_group(self, values: Array) -> Array:
        """Sums along the last axis."""
        total = np.zeros((*values.shape[:-1], self.size))
        total[..., self.group[self._firsts]] = np.add.reduceat(values, self._firsts, axis=-1)
        return total

    def weights(self, which: Array) -> Array:
        return self.weight[which] if self.weight.ndim == 2 else self.weight

    def table(self, model: Model, u: Array, which: Array) -> Array:
        """The weighted terms and their derivatives by predictor: lines by points by rows."""
        inner = within_group(model)
        predictors = {name: _at(self.predictors, name, u) for name in inner.blocks}
        times, weight = [t[which] if t.ndim == 2 else t for t in self.times], self.weights(which)
        lines = kernel(inner, self.kind, 2, self.predictors.active[: len(predictors)])(
            times, predictors
        )
        table = np.empty((len(lines), len(u), len(self.group)))
        for row, line in zip(table, lines, strict=True):
            np.multiply(line, weight, out=row)
        if self.background is not None:  # a hazard of 0 then leaves the failure to other causes
            table[1:, table[0] == -np.inf] = 0.0
        return table if weight.all() else np.where(weight == 0, 0.0, table)

    def gradient(self, table: Array) -> Array:
        """Points by coefficients by rows."""
        gradient = np.empty((table.shape[1], self.predictors.size, len(self.group)))
        end = 0
        for line, (z, at) in zip(table[1:], self._designs, strict=False):
            np.multiply(line[:, None], z, out=gradient[:, at])
            end = at.stop
        gradient[:, end:] = 0.0
        return gradient

    def hessian(self, table: Array, factor: Array) -> Array:
        """Of the sum of the terms, each times a ``factor``."""
        designs, size = self._designs, self.predictors.size
        hessian, skip = np.zeros((table.shape[1], size, size)), 1 + len(designs)
        for line, (a, b) in zip(table[skip:], pairs_of(len(designs))[skip:], strict=True):
            (x, at), (y, by) = designs[a], designs[b]
            part = (x * (line * factor)[:, None]) @ np.ascontiguousarray(y).T
            hessian[:, at, by], hessian[:, by, at] = part, part.transpose(0, 2, 1)
        return hessian


class Evaluated(NamedTuple):
    """Groups are in the last axis. ``mean`` and ``variance`` are the frailty's, given the data."""

    value: Array
    score: Array
    hessian: Array
    magnitude: Array
    mean: Array
    variance: Array


def _chained(lines: list[Array], d_hazard: Array, d_v: Array, copies: Array) -> tuple[Array, Array]:
    """Each group's score, and the total Hessian, of a function of H and v, without H's curvature."""
    _, by_h, by_v, by_hh, by_hv, by_vv = (line[:, None] for line in lines)
    by_hh, by_hv, by_vv = by_hh * copies, by_hv * copies, by_vv * copies
    hessian = (by_hh * d_hazard + by_hv * d_v) @ d_hazard.transpose(0, 2, 1)
    return by_h * d_hazard + by_v * d_v, hessian + (by_hv * d_hazard + by_vv * d_v) @ d_v.T


class _Sums(NamedTuple):
    """What a group's integral depends on, and the gradients of the last two."""

    events: Array
    hazard: Array
    v: Array
    d_hazard: Array
    d_v: Array


def _exactly(law: Law, sums: _Sums, others: Array, copies: Array) -> Evaluated:
    """The integrals in closed form, with zeros for the groups in ``others``."""
    lines = closed_form(law)(sums.events, sums.hazard, sums.v)
    lines = [line + np.zeros(sums.hazard.shape) for line in lines]
    for line in lines:
        line[:, others] = 0.0
    score, hessian = _chained(lines, sums.d_hazard, sums.d_v, copies)
    return Evaluated(lines[0], score, hessian, 0.0, -lines[1], lines[3])


@dataclass
class Groups:
    """Some whole groups, as a piece of a likelihood. ``rows`` are their members, group by group.

    ``shared`` has a row for each group. ``terms`` hold the failures' "hazards", the cumulative
    hazards at "exit" and at "entry", and those within intervals, "left" and "interval". With a
    background the failures' hazards are "excess" instead, and go under the integral.
    """

    rows: Array
    group: Array
    shared: Predictors
    terms: dict[str, Members]
    copies: Array

    @classmethod
    def of(cls, data: Data, layout: Layout, rows: Array, group: Array) -> "Groups":
        seen, size = data.outcomes.take(rows), int(group[-1]) + 1
        within = seen.failed & ~seen.exact
        kinds = {
            "hazards": ("hazard", seen.exact, [seen.lower], 1),
            "exit": ("right", seen.lower > 0, [seen.lower], -1),
            "entry": ("right", seen.entry > 0, [seen.entry], -1),
            "left": ("spent by", within & (seen.lower == 0), [seen.upper], 1),
            "interval": ("spent between", within & (seen.lower > 0), [seen.lower, seen.upper], 1),
        }
        backgrounds = {}
        if BACKGROUND in data.extras:
            rate, kinds["excess"] = data.extras[BACKGROUND][rows], kinds.pop("hazards")
            between = rate * np.where(within, seen.upper - seen.lower, 0.0)
            backgrounds = {"excess": rate, "left": between, "interval": between}
        terms = {
            name: Members(
                kind,
                group[has],
                size,
                [t[has] for t in times],
                sign * seen.weight[has],
                layout(data.designs, rows[has]),
                backgrounds[name][has] if name in backgrounds else None,
            )
            for name, (kind, has, times, sign) in kinds.items()
            if has.any()
        }
        firsts = rows[np.searchsorted(group, np.arange(size))]
        copies = data.extras[COPIES][firsts] if COPIES in data.extras else np.ones(size)
        return cls(rows, group, layout(data.designs, firsts), terms, copies)

    def _variance(self, model: Model, u: Array) -> tuple[Array, Array]:
        """The log variance, and its gradient by group."""
        block = frailty_of(model).block
        z, gradient = self.shared.matrices[block], np.zeros((u.shape[1], self.group[-1] + 1))
        gradient[self.shared.slices[block]] = z if z.ndim == 2 else z[:, None]
        return log_variance(model, _at(self.shared, block, u)), gradient

    def _summed(self, name: str, tables: dict[str, Array], shape: tuple[int, ...]) -> list[Array]:
        """One kind of term by group, and its gradient."""
        if name not in self.terms:
            return [np.zeros(shape[::2]), np.zeros(shape)]
        members, table = self.terms[name], tables[name]
        return [members.by_group(table[0]), members.by_group(members.gradient(table))]

    def _integrated(
        self, law: Law, sums: _Sums, tables: dict[str, Array]
    ) -> tuple[Evaluated, dict[str, Array]]:
        """The integrals, and their slopes in the terms that are under them."""
        bounded = {name: self.terms[name] for name in _UNDER_THE_INTEGRAL if name in self.terms}
        if not bounded:
            return _exactly(law, sums, np.empty(0, int), self.copies), {}
        owners = np.concatenate([members.group for members in bounded.values()])
        weight = np.concatenate([members.weight for members in bounded.values()])
        some, owner = np.unique(owners, return_inverse=True)
        counts = sparse.csr_array((weight, (owner, np.arange(len(owner)))))
        between = np.hstack([tables[name][0] for name in bounded]) / weight
        d_between = np.dstack([x.gradient(tables[name]) for name, x in bounded.items()]) / weight
        total, slopes = _exactly(law, sums, some, self.copies), np.empty(between.shape)
        background: tuple[Array, ...] = ()
        if rates := [x.background for x in bounded.values() if x.background is not None]:
            exact = np.concatenate(
                [0.0 * x.weight + (x.kind == "hazard") for x in bounded.values()]
            )
            background = np.log(np.concatenate(rates))[:, None], exact[:, None]
        by_group = np.broadcast_arrays(sums.events, sums.hazard, sums.v)
        for i in range(len(between)):
            events, hazard, v = (x[i, some, None] for x in by_group)
            factors = owner, counts, between[i, :, None], background
            found = Integrand(law, events, hazard, v, *factors).integrate(
                sums.d_hazard[i].T[some], sums.d_v.T[some], d_between[i].T, self.copies[some]
            )
            total.value[i, some], total.score[i].T[some] = found.value, found.score
            total.mean[i, some], total.variance[i, some] = found.mean, found.variance
            total.hessian[i] += found.hessian
            slopes[i] = found.by_between / weight
        ends = np.cumsum([len(members.group) for members in bounded.values()])[:-1]
        return total, dict(zip(bounded, np.split(slopes, ends, axis=1), strict=True))

    @quiet
    def at(self, model: Model, u: Array, which: Array) -> Evaluated:
        """At each row of ``u``, for the sample numbered in ``which``."""
        if (mixing := self.shared.mixing) is None:
            return self._by_block(model, u, which)
        found = self._by_block(model, u @ mixing.T, which)
        return found._replace(
            score=mixing.T @ found.score, hessian=mixing.T @ found.hessian @ mixing
        )

    def _by_block(self, model: Model, u: Array, which: Array) -> Evaluated:
        law, terms, (v, d_v) = frailty_of(model).law, self.terms, self._variance(model, u)
        tables = {name: members.table(model, u, which) for name, members in terms.items()}
        shape = (len(u), *d_v.shape)
        value, score = self._summed("hazards", tables, shape)
        hazard, d_hazard = self._summed("exit", tables, shape)
        events = np.zeros(hazard.shape)
        if "hazards" in terms:
            events += terms["hazards"].by_group(terms["hazards"].weights(which))
        found, slopes = self._integrated(law, _Sums(events, hazard, v, d_hazard, d_v), tables)
        magnitude = np.abs(value) + np.abs(found.value)
        value, score, hessian = value + found.value, score + found.score, found.hessian
        slopes["hazards"] = np.ones((1, 1))
        if "exit" in terms:
            slopes["exit"] = -found.mean[:, terms["exit"].group]
        if "entry" in terms:
            before, d_before = self._summed("entry", tables, shape)
            lines = [line + np.zeros(before.shape) for line in survived(law)(before, v)]
            own, outer = _chained(lines, d_before, d_v, self.copies)
            value, score, hessian = value - lines[0], score - own, hessian - outer
            magnitude += np.abs(lines[0])
            slopes["entry"] = -lines[1][:, terms["entry"].group]
        for name, members in terms.items():
            hessian += members.hessian(tables[name], slopes[name] * self.copies[members.group])
        value, score = value * self.copies, score * self.copies
        return Evaluated(value, score, hessian, magnitude.sum(axis=1), found.mean, found.variance)

    def batch(self, model: Model, u: Array, which: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood and its derivatives at many points, in bounded memory."""
        step, parts = max(1, 2 * BLOCK_ROWS // len(self.rows)), []
        for start in range(0, len(u), step):
            found = self.at(model, u[start : start + step], which[start : start + step])
            parts.append((found.value.sum(axis=1), found.score.sum(axis=2), found.hessian))
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        return value, gradient, hessian

    def sums(self, model: Model, u: Array, order: int) -> Sums:
        found = self.at(model, u[None], np.zeros(1, int))
        score = found.score[0].sum(axis=1)
        return Sums(found.value.sum(), found.magnitude[0], score, found.hessian[0])

    def by_row(self, model: Model, u: Array) -> tuple[Array, Array]:
        """Each row has an equal part of its group's."""
        found, members = self.at(model, u[None], np.zeros(1, int)), np.bincount(self.group)
        return (found.value[0] / members)[self.group], (found.score[0] / members).T[self.group]


def pieces(data: Data, layout: Layout) -> Iterator[Groups]:
    """In blocks of whole groups, in the order in which the groups first appear."""
    rows, group = numbered(data)
    cuts = np.unique(np.r_[np.searchsorted(group, group[:: 2 * BLOCK_ROWS]), len(rows)])
    for start, end in pairwise(cuts):
        yield Groups.of(data, layout, rows[start:end], group[start:end] - group[start])


def of_groups(data: Data, layout: Layout) -> UnitLikelihood:
    """Each group is a unit. Rows that were stripped of their groups have marginal lifetimes."""
    if GROUPS not in data.extras:
        return of_rows(data, layout)
    if data.clusters is None:
        data = replace(data, clusters=pd.factorize(data.extras[GROUPS])[0])
    return UnitLikelihood(data, pieces(data, layout))
