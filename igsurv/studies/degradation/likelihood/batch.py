"""The log-likelihood of paths, as a `Batch`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.primitive import layout
from igsurv.frames.data import BLOCK_ROWS
from igsurv.likelihood.batch import Stacked, Values
from igsurv.likelihood.rows import Layout
from igsurv.studies.degradation.likelihood import sums
from igsurv.studies.degradation.likelihood.terms import Term, Units, columns
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import Process, Unit

_MOST_TERMS = 4 * BLOCK_ROWS  # increments and units in one pass, over all of its points


def _picked(values: Array, chosen: Array) -> Array:
    return np.broadcast_to(values, chosen.shape)[chosen] if np.ndim(values) else values


@dataclass(frozen=True)
class WearLikelihood:
    """``known`` holds the constants, and the predictors that are not estimated.

    With ``stand_in``, failure and censoring times take the laws of that name, as simulations can
    afford. Without ``starts``, it is the likelihood given each unit's first reading.
    """

    process: Process
    paths: Paths
    known: Unit
    layout: Layout
    stand_in: bool = False
    starts: bool = True

    @cached_property
    def _pieces(self) -> list[tuple[Paths, dict[str, sums.Table]]]:
        """Runs of whole units, each with the sums that are the same at every point."""
        runs = np.cumsum(self.paths.count + 4) // _MOST_TERMS
        units = np.split(np.arange(self.paths.units), np.flatnonzero(np.diff(runs)) + 1)
        pieces = [self.paths] if len(units) == 1 else map(self.paths.take, units)
        names = sums.constant_sums(self.process)
        anywhere = {**dict.fromkeys(self.process.blocks, np.float64(1)), **self.known}
        return [
            (paths, dict(sums.tables(self.process, paths, anywhere, 0, names)) if names else {})
            for paths in pieces
        ]

    def _stacked(self, paths: Paths) -> Stacked:
        return Stacked(self.layout(paths.designs, slice(None)), paths.units)

    @cached_property
    def _whole(self) -> Stacked:
        return self._stacked(self.paths)

    def _terms(self, paths: Paths) -> Iterator[tuple[Term, Array]]:
        """Each term beside the increments', and the units that have it."""
        if self.process.varied_start and self.starts:
            yield Term("start_log_likelihood"), ~np.isnan(paths.start)
        ended, unread = ~np.isnan(paths.end), np.isnan(paths.distance)
        for since, units in (("start", unread), ("last reading", ~unread)):
            for method, outcome in (("log_density", paths.failed), ("log_survival", ~paths.failed)):
                yield Term(method, since, self.stand_in), ended & units & outcome

    def _table(
        self, paths: Paths, constant: dict[str, sums.Table], u: Array, which: Array
    ) -> tuple[Stacked, Array]:
        """The terms and their derivatives by predictor: lines by points by units."""
        stacked = self._whole if paths is self.paths else self._stacked(paths)
        if len(paths.wear) > 1:
            paths = paths.samples(which)
            constant = {
                name: sums.Table((), [x if np.shape(x)[:1] <= (1,) else x[which]])
                for name, (_, (x,)) in constant.items()
            }
        free = {
            # What all units share stays one column, and is then worked out once.
            name: x if paths.designs[name].slopes else x[:, :1]
            for name, x in zip(stacked.names, stacked.at(u), strict=True)
        }
        moving = self.process.summands.keys() - constant.keys()
        tables = sums.tables(self.process, paths, {**self.known, **free}, 2, moving)
        units = Units(self.process, {**self.known, **columns(paths)}, {**constant, **tables}, free)
        lines = units.lines(Term("log_likelihood"))
        table = np.empty((len(lines), len(u), paths.units))
        for row, line in zip(table, lines, strict=True):
            row[...] = line
        for term, chosen in self._terms(paths):
            if chosen.any():
                chosen = np.broadcast_to(chosen, table.shape[1:])
                some = units.map(partial(_picked, chosen=chosen))
                lines = some.lines(term, t=_picked(paths.end - paths.age, chosen))
                for row, line in zip(table, lines, strict=True):
                    row[chosen] += line
        if not all(stacked.active):
            table = table[[all(stacked.active[b] for b in by) for by in layout(len(free))]]
        return stacked, table if paths.copies is None else table * paths.copies

    def by_unit(self, u: Array) -> tuple[Array, Array]:
        """Each unit's log-likelihood and score at one point, for the first sample."""
        parts = [self._table(*piece, u[None], np.zeros(1, int))[1][:, 0] for piece in self._pieces]
        (value, *lines), predictors = np.hstack(parts), self._whole.predictors
        return value, predictors.gradient(lines[: sum(predictors.active)], value.shape)

    def at(self, u: Array) -> Values:
        """At one point, for the first sample."""
        value, gradient, hessian = self(u[None], np.zeros(1, dtype=int))
        return value[0], gradient[0], hessian[0]

    def __call__(self, u: Array, which: Array) -> Values:
        size = u.shape[1]
        totals = np.zeros(len(u)), np.zeros((len(u), size)), np.zeros((len(u), size, size))
        with np.errstate(all="ignore"):
            for paths, constant in self._pieces:
                moving = len(constant) < len(self.process.summands)
                step = max(1, _MOST_TERMS // (paths.units + len(paths.after) * moving))
                for rows in (slice(i, i + step) for i in range(0, len(u), step)):
                    stacked, table = self._table(paths, constant, u[rows], which[rows])
                    parts = stacked.summed(
                        table if stacked.rows > 1 else table.sum(axis=2, keepdims=True)
                    )
                    for total, part in zip(totals, parts, strict=True):
                        total[rows] += part
        return totals
