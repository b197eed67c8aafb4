"""Choose the starts of a search: nested fits, rough guesses and, if need be, scattered points."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import INTERCEPT, Data
from igsurv.likelihood.protocol import in_memory
from igsurv.model.model import Model, Predicted, template
from igsurv.optimize import origin
from igsurv.optimize.objective import Objective
from igsurv.optimize.runs import SAME_HEIGHT, Runs
from igsurv.optimize.starts import Starts, sloped_edges
from igsurv.progress import progress

# Scattered starts stop after so many in a row have found nothing higher. The first number applies
# while every run has ended at the same height.
_PATIENCE_WITH_ONE = 8
_PATIENCE_WITH_SEVERAL = 20
# Limits on the time that they take: in starts, and in evaluations over all of them.
_MOST_SCATTERED = 100
_MOST_EVALUATIONS = 2500
# In log-likelihood, for one failure. The inverse Gaussian exceeds it where its mean is less than
# about 1.3 times its shape.
_LITTLE_LOSS = 0.3
_FEW_FAILURES = 15  # for each coefficient: twice as many as where rival peaks have been seen
# The predictors at the maxima of the special cases that have been fitted, by model.
_Nested = dict[Hashable, list[Predicted]] | None


class Exploration(Runs):
    """Runs that choose their own starts, on rows in memory."""

    def __init__(self, objective: Objective, nested: _Nested = None) -> None:
        super().__init__(objective)
        self._nested = {} if nested is None else nested

    @cached_property
    def starts(self) -> Starts:
        assert isinstance(self.objective.source, Data)
        return Starts(self.objective, self.objective.source)

    def _auxiliary(
        self, model: Model, data: Data, nested: _Nested = None, **changes: Any
    ) -> "Exploration | None":
        """A search that only supplies starts. None if a subsample cannot identify its coefficients."""
        settings = replace(self.objective.settings, verbose=False, **changes)
        try:
            return Exploration(Objective(model, data, settings), nested)
        except DataError:
            return None

    def _maxima(
        self, model: Model, data: Data, nested: _Nested = None, **changes: Any
    ) -> list[Predicted]:
        """The predictors at the maxima of another model."""
        side = self._auxiliary(model, data, nested, **changes)
        if side is None:
            return []
        side.explore()
        return [side.starts.predictors(candidate.u) for candidate in side.distinct()]

    def _maxima_of_nested(
        self, inner: Model, nested: _Nested = None, **changes: Any
    ) -> list[Predicted]:
        names = self.model.counterparts(inner)
        data = self.starts.data.redesigned(
            lambda designs: {a: designs[b] for a, b in names.items()}
        )
        penalizer = np.mean(self.objective.settings.penalizer)
        return self._maxima(inner, data, nested, penalizer=penalizer, **changes)

    def _from_special_cases(self) -> Iterator[Array]:
        model = self.model
        for family, embed in model.family.special_cases().items():
            inner = model.for_family(template(family))
            if inner.key not in self._nested:
                # Slopes mean the same there if they are in the first block, or are zero.
                fixed = {
                    (block, name): value
                    for block, counterpart in model.counterparts(inner).items()
                    for (owner, name), value in self.objective.settings.fixed.items()
                    if owner == counterpart and name != INTERCEPT
                    if owner == model.first.name or value == 0
                }
                self._nested[inner.key] = self._maxima_of_nested(inner, self._nested, fixed=fixed)
            for predictors in self._nested[inner.key]:
                try:
                    members = embed(inner.baseline(predictors))
                except ValueError:  # so far along a ridge that the map overflows
                    continue
                yield from (self.starts.place(member, predictors) for member in members)

    @cached_property
    def _simpler(self) -> list[Predicted]:
        """The fits of the same family without an effect that only refines it."""
        model = self.model
        if not (model.effects and model.effects[-1].refines):
            return []
        inner = replace(model.inner, edges=())
        names = model.counterparts(inner)
        return [
            {names[name]: x for name, x in predictors.items()}
            for predictors in self._maxima_of_nested(inner)
        ]

    def _from_vanished_effect(self) -> None:
        """Where the last effect is at its edge, if that is higher, so that it never does harm."""
        for predictors in self._simpler[:1]:
            for u in self.starts.without_last_effect(predictors):
                if not self.candidates or self.objective.value(u) > self.best.value:
                    self.run_from(u)

    def _without_slopes(self, blocks: Sequence[str]) -> list[Array]:
        """The maxima with the free slopes of these blocks at zero."""
        bases = self.objective.coordinates.bases
        zeros = {(block, name): 0.0 for block in blocks for name in bases[block].slopes}
        if not zeros or (self.model.first.name in blocks and not bases[blocks[0]].slopes):
            return []
        fixed = {**self.objective.settings.fixed, **zeros}
        return list(
            map(self.starts.position, self._maxima(self.model, self.starts.data, fixed=fixed))
        )

    def explore(self) -> None:
        """Run from the usual starts, and from many more if there may be several maxima."""
        self._from_usual_starts()
        if self._may_have_several():
            with progress("wide search", show=not self.objective.settings.verbose):
                self._multistart()
        elif not self._runs_agree:
            for u in self._without_slopes(list(self.model.blocks)):
                self.run_from(u)

    def _from_usual_starts(self) -> None:
        starts, earlier = self.starts, len(self.candidates)
        for u in chain(map(starts.position, self._simpler), self._from_special_cases()):
            self.run_from(u)
        # One rough start adds nothing to a maximum reached from nested fits; several may.
        several = len(self.model.family.starts(1.0, 0.5)) > 1 or bool(self.model.outer)
        if several or not any(c.proper for c in self.candidates[earlier:]):
            for u in starts.rough():
                self.run_from(u)
        if not any(candidate.proper for candidate in self.candidates):
            for u in starts.rough(widen=3.0)[: 1 if self.candidates else None]:
                self.run_from(u)
        self._from_vanished_effect()
        if self.model.effect_blocks and origin.matters(self.model, starts.data):
            centred = self._auxiliary(self.model, starts.data.centred(self.model.first.name))
            if centred is not None:
                centred._from_usual_starts()
                for candidate in centred.distinct()[:1]:
                    for u in origin.positions(starts, centred.starts, candidate.u):
                        self.run_from(u)

    @property
    def _runs_agree(self) -> bool:
        """Whether some runs finished, all at one height.

        A plateau alone does not count if slopes reach an edge: it draws nearly every run.
        """
        if sloped_edges(self.objective) and not any(c.proper for c in self.candidates):
            return False
        heights = [candidate.value for candidate in self.candidates if candidate.finished]
        return bool(heights and np.ptp(heights) < SAME_HEIGHT)

    def _within_reach(self, j: int) -> bool:
        """Whether a quarter of the failures would lose little with parameter ``j`` at its edge."""
        data = self.starts.data
        likelihood = in_memory(self.model, data, self.objective.coordinates.predictors)
        here = likelihood.by_row(self.model, self.best.u)[0]
        there = likelihood.by_row(replace(self.model, edges=(j,)), self.best.u)[0]
        rows = data.outcomes.failed & (data.outcomes.weight > 0)
        losses = (here - there)[rows] / data.outcomes.weight[rows]
        return not (rows.any() and np.quantile(losses, 0.25) > _LITTLE_LOSS)

    def _may_have_several(self) -> bool:
        _, *ancillary = self.objective.coordinates.bases.values()
        if any(basis.slopes for basis in ancillary):
            return True
        data, coordinates = self.starts.data, self.objective.coordinates
        # A free curve can leave some deaths to the background, and peak at others.
        free_excess = BACKGROUND in data.extras and coordinates.mixing is not None
        if free_excess and data.totals.failures < _FEW_FAILURES * coordinates.size:
            return True
        edges = sloped_edges(self.objective)
        if edges and self.candidates and self.best.status == "converged":
            return any(map(self._within_reach, edges))
        return bool(edges)

    def _multistart(self) -> None:
        """Run from the nested models, and then from scattered starts while they find more."""
        blocks, starts = list(self.model.blocks), self.starts
        nested = [*self._without_slopes(blocks[1:]), *self._without_slopes(blocks)]
        rough = starts.rough()[0]
        for u in [*nested, *starts.near_edges(rough)]:
            self.run_from(u)
        fruitless, limit = 0, self.objective.evaluations + _MOST_EVALUATIONS
        generator = np.random.default_rng(0)
        for turn in range(_MOST_SCATTERED):
            before = self.best.value if self.candidates else -np.inf
            self.run_from(starts.scattered(rough, turn, generator))
            if self.candidates and not self._runs_agree:
                self.run_from(starts.perturbed(self.best.u, generator))
            higher = self.candidates and self.best.value > before + SAME_HEIGHT
            fruitless = 0 if higher else fruitless + 1
            patience = _PATIENCE_WITH_ONE if self._runs_agree else _PATIENCE_WITH_SEVERAL
            if fruitless >= patience or self.objective.evaluations > limit:
                break
