"""Find the maximum that should be reported, among all that the starts lead to."""

from collections.abc import Hashable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import INTERCEPT, PILOT_ROWS, Data, Source
from igsurv.likelihood.binned import binned
from igsurv.likelihood.protocol import in_memory
from igsurv.likelihood.rows import UnitLikelihood
from igsurv.model.model import Model, Predicted, template
from igsurv.optimize import newton, origin
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.lookahead import look_ahead
from igsurv.optimize.newton import Point, Result
from igsurv.optimize.objective import Objective, Settings
from igsurv.optimize.starts import Starts, sloped_edges
from igsurv.progress import progress
from igsurv.threads import worker_count

CLOSE = 2.0  # in log-likelihood: a 95% likelihood-ratio interval reaches about this far down
_CONTENDER = 10.0  # a nested model's or a subsample's maximum this far down may lead to the best
# Scattered starts stop after so many in a row have found nothing higher. The first number applies
# while every run has ended at the same height.
_PATIENCE_WITH_ONE = 8
_PATIENCE_WITH_SEVERAL = 20
# Limits on the time that they take: in starts, and in evaluations over all of them.
_MOST_SCATTERED = 100
_MOST_EVALUATIONS = 2500
_TURNS_AHEAD = 4  # for each worker: more would be wasted when the search stops or finds a new best
# In log-likelihood, for one failure. The inverse Gaussian exceeds it where its mean is less than
# about 1.3 times its shape.
_LITTLE_LOSS = 0.3
_FEW_FAILURES = 15  # for each coefficient: twice as many as where rival peaks have been seen
_FEW_STARTS = 3  # so few are run on all rows, as binning costs about as much as a run
_THINNING = 5  # from the maximum on every fifth row, three passes over all usually do
_LEVEL = 1e-3  # a gradient that only a start at a nested fit is below
_SAME_HEIGHT = 1e-4  # well above what two runs to one maximum or plateau differ by
# In tolerances: what is left to gain on a plateau, and what a proper maximum may lack and still win.
_LEFT_ON_PLATEAU = 100
_SLACK = 1000
# The predictors at the maxima of the special cases that have been fitted, by model.
_Nested = dict[Hashable, list[Predicted]] | None
_STATUS = {"maximum": "converged", "plateau": "ridge", "ridge": "ridge", "stopped": "not converged"}


@dataclass(frozen=True)
class Candidate:
    """Where one run of Newton's method ended, and the parameters that it left at their edge."""

    result: Result
    edges: tuple[int, ...] = ()
    collapsed: bool = False

    @property
    def u(self) -> Array:
        return self.result.point.u

    @property
    def value(self) -> float:
        return self.result.point.value

    @property
    def status(self) -> str:
        if self.result.end == "plateau" and self.result.flat.shape[1] == len(self.edges):
            return "boundary"
        return _STATUS[self.result.end]

    @property
    def finished(self) -> bool:
        return self.result.end in ("maximum", "plateau")

    @property
    def proper(self) -> bool:
        return self.status in ("converged", "boundary")


def _edges(objective: Objective, result: Result) -> tuple[int, ...]:
    """The parameters that can be put at their edge at no cost."""
    model = objective.model
    edges: list[int] = []
    for j in model.edged if result.end != "maximum" else ():
        if objective.coordinates.bases[model.edge_block(j)].size:
            there = objective.value(result.point.u, replace(model, edges=(*edges, j)))
            if abs(there - result.point.value) < _LEFT_ON_PLATEAU * objective.tolerance:
                edges.append(j)
    return tuple(edges)


def can_collapse(model: Model) -> bool:
    """Whether its family has a rule for `has_collapsed`."""
    return type(model.family).has_collapsed is not Distribution.has_collapsed


def has_collapsed(model: Model, coordinates: Coordinates, data: Source, u: Array) -> bool:
    """Whether a one-sample fit has narrowed onto a few times, as a mixture's component can."""
    if not can_collapse(model):
        return False
    if not isinstance(data, Data) or any(block.arrays for block in data.designs.values()):
        return False
    member = model.baseline(coordinates.predictors(data.designs).at(u))
    times, last = data.failure_bounds
    return bool(member.has_collapsed(times, data.rounding.step if data.rounding else 0.0, last))


class Search:
    """The candidates found so far. ``floor`` is the best value at any start."""

    def __init__(self, objective: Objective, nested: _Nested = None) -> None:
        self.objective, self.model = objective, objective.model
        self._nested = {} if nested is None else nested
        self.candidates: list[Candidate] = []
        self.floor = -np.inf

    @cached_property
    def starts(self) -> Starts:
        assert isinstance(self.objective.source, Data)
        return Starts(self.objective, self.objective.source)

    def _report(self, step: int, point: Point) -> None:
        if self.objective.settings.verbose:
            print(f"Iteration {step}: log-likelihood {self.objective.scale * point.value:.6f}")

    def run_from(self, u: Array) -> bool:
        """Record where Newton's method ends from ``u``. False if it cannot begin."""
        objective = self.objective
        start = objective.at(u)
        if start is None:
            return False
        known = [candidate.result for candidate in self.candidates if candidate.proper]
        collapsed = partial(has_collapsed, self.model, objective.coordinates, objective.source)
        steps = objective.settings.most_steps
        result = newton.maximise(objective, start, steps, known, self._report, collapsed)
        if all(result is not other for other in known):
            if collapsed(result.point.u):
                result = replace(result, end="ridge", flat=(result.point.u - start.u)[:, None])
                self.candidates.append(Candidate(result, collapsed=True))
                if np.abs(start.gradient).max(initial=0.0) >= _LEVEL:
                    return True
                # It began at a nested model's fit, which remains to fall back on.
                self.candidates.append(Candidate(replace(result, point=start)))
            else:
                self.candidates.append(Candidate(result, _edges(objective, result)))
        self.floor = max(self.floor, start.value)
        return True

    def _look_ahead(self, starts: Sequence[Array]) -> None:
        """Have any workers do the evaluations of the runs from these starts, which come next."""
        if len(starts) > _FEW_STARTS and (count := min(worker_count(), len(starts))) > 1:
            shares = [partial(_run_ahead, self.candidates, starts[i::count]) for i in range(count)]
            look_ahead(self.objective, shares)

    def run_from_each(self, starts: Sequence[Array]) -> None:
        """For many starts: on a large sample, run on binned times, and finish only what matters."""
        rough = self._on_bins() if len(starts) > _FEW_STARTS else None
        (rough or self)._look_ahead(starts)
        if rough is None:
            for u in starts:
                self.run_from(u)
            return
        again = []
        for u in starts:
            earlier = len(rough.candidates)
            # A component that has narrowed onto one bin may rest on many rows.
            if not rough.run_from(u) or any(c.collapsed for c in rough.candidates[earlier:]):
                again.append(u)
        floor = self.floor
        if not all(self.run_from(candidate.u) for candidate in rough._contenders()):
            again = list(starts)  # as when a threshold has passed the first failure
        # Those runs began where others ended, and such a point sets no floor.
        highest = max(starts, key=lambda u: np.nan_to_num(rough.objective.value(u), nan=-np.inf))
        self.floor = np.fmax(floor, self.objective.trusted_value(highest))
        if not any(c.finished and c.value >= self.floor for c in self.candidates):
            again.append(highest)
        for u in again:
            self.run_from(u)

    def _on_bins(self) -> "Search | None":
        data, objective = self.objective.source, self.objective
        if type(data) is not Data or data.totals.rows <= 2 * PILOT_ROWS:
            return None
        if any(x.arrays for x in data.designs.values()) or self.model.likelihood(False) != "rows":
            return None
        if (likelihood := binned(data, objective.coordinates.predictors)) is None:
            return None
        return Search(objective.with_likelihood(likelihood))

    def _contenders(self) -> list[Candidate]:
        """The `distinct` maxima, and the highest end of any other kind, unless it collapsed."""
        ends = [c for c in self.candidates if not c.collapsed]
        found = [c for c in self.distinct() if not c.collapsed]
        for finished in (True, False):
            others = [c for c in ends if not c.proper and c.finished == finished]
            top = max(others, key=lambda c: c.value, default=None)
            if top and top.value > self.best.value - _CONTENDER and top is not self.best:
                found.append(top)
        return found

    def keep(self, u: Array) -> None:
        """Record a caller's start that allows no step, so that the fit is still not below it."""
        if np.isfinite(value := self.objective.trusted_value(u)):
            point = Point(u, value, 0.0, 0 * u, np.diag(0 * u), np.ones(len(u), dtype=bool))
            self.floor = max(self.floor, value)
            self.candidates.append(Candidate(Result(point, "ridge", u[:, None], 0)))

    @property
    def best(self) -> Candidate:
        """The highest true maximum, unless a start (a nested model's fit) is already above it.

        A degenerate ridge may rise higher without being the better answer. A plateau is no such
        ridge: its value is attained in the limit by a proper distribution.
        """
        if not self.candidates:
            message = (
                "The likelihood is zero or undefined at every starting value. Check any fixed values "
                "and initial_point, and that the family can produce these times."
            )
            if self.objective.source.designs[self.model.first.name].offset is not None:
                message += " The offset is added to the predictor as it is, so it may need a log."
            raise DataError(message)
        slack = _SLACK * self.objective.tolerance
        finished = [c for c in self.candidates if c.finished and c.value >= self.floor - slack]
        return max(
            finished or [c for c in self.candidates if not c.collapsed] or self.candidates,
            key=lambda c: c.value + slack if c.proper else c.value,
        )

    def distinct(self, within: float = _CONTENDER) -> list[Candidate]:
        """The best candidate, then any other true maxima that come close."""
        found = [self.best] if self.candidates else []
        for candidate in self.candidates:
            gaps = [abs(candidate.value - other.value) for other in found]
            if candidate.proper and gaps[0] < within and min(gaps) > _SAME_HEIGHT:
                found.append(candidate)
        return found

    def close_maxima(self) -> list[float]:
        """The objective at the other true maxima that nearly equal the best, highest first."""
        best, *others = self.distinct(CLOSE / self.objective.scale)
        return sorted((other.value for other in others if best.proper), reverse=True)

    def _auxiliary(
        self, model: Model, data: Data, nested: _Nested = None, **changes: Any
    ) -> "Search | None":
        """A search that only supplies starts. None if a subsample cannot identify its coefficients."""
        settings = replace(self.objective.settings, verbose=False, **changes)
        try:
            return Search(Objective(model, data, settings), nested)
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
        return bool(heights and np.ptp(heights) < _SAME_HEIGHT)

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

    def _starts_of_turn(
        self, centre: Array, turn: int, generator: np.random.Generator
    ) -> Iterator[Array]:
        """A scattered start; and if the runs disagree after it, one near the best so far."""
        yield self.starts.scattered(centre, turn, generator)
        if self.candidates and not self._runs_agree:
            yield self.starts.perturbed(self.best.u, generator)

    def _multistart(self) -> None:
        """Run from the nested models, and then from scattered starts while they find more."""
        blocks, starts = list(self.model.blocks), self.starts
        nested = [*self._without_slopes(blocks[1:]), *self._without_slopes(blocks)]
        rough = starts.rough()[0]
        planned = [*nested, *starts.near_edges(rough)]
        self._look_ahead(planned)
        for u in planned:
            self.run_from(u)
        fruitless, limit = 0, self.objective.evaluations + _MOST_EVALUATIONS
        generator = np.random.default_rng(0)
        for turn in range(_MOST_SCATTERED):
            if worker_count() > 1 and turn % (_TURNS_AHEAD * worker_count()) == 0:
                # The starts that would come if no run changed the state.
                turns, copied = (
                    range(turn, turn + _TURNS_AHEAD * worker_count()),
                    deepcopy(generator),
                )
                self._look_ahead([u for i in turns for u in self._starts_of_turn(rough, i, copied)])
            before = self.best.value if self.candidates else -np.inf
            for u in self._starts_of_turn(rough, turn, generator):
                self.run_from(u)
            higher = self.candidates and self.best.value > before + _SAME_HEIGHT
            fruitless = 0 if higher else fruitless + 1
            patience = _PATIENCE_WITH_ONE if self._runs_agree else _PATIENCE_WITH_SEVERAL
            if fruitless >= patience or self.objective.evaluations > limit:
                break


def _run_ahead(candidates: list[Candidate], starts: Sequence[Array], objective: Objective) -> None:
    """A worker's share of a search's runs, after it has found these candidates."""
    found = Search(objective)
    found.candidates = list(candidates)
    for u in starts:
        found.run_from(u)


def _pilot_starts(
    model: Model, settings: Settings, coordinates: Coordinates, pilot: Data
) -> list[Array]:
    """The subsample's maxima that could be the best on all rows; failing those, its raw starts."""
    found = Search(Objective(model, pilot, replace(settings, verbose=False), coordinates))
    with np.errstate(all="ignore"):
        found.explore()
        if not found.candidates:
            return found.starts.rough()
        starts = [candidate.u for candidate in found.distinct()]
        return starts if found.best.proper else [*found.starts.rough()[:1], *starts]


def _refined(objective: Objective, starts: list[Array]) -> list[Array]:
    """The subsample's maxima after a step on a larger one, which spares a pass over all rows."""
    whole = objective.likelihood
    part = (
        whole.thinned(_THINNING) if objective.costly and isinstance(whole, UnitLikelihood) else None
    )
    if part is None:
        return starts
    return [newton.one_step(objective.with_likelihood(part), u) for u in starts]


def search(objective: Objective, starts: Sequence[Array] = ()) -> Search:
    """Run Newton's method from ``starts`` and, unless the settings trust those, from scratch.

    The starts are in the objective's coordinates. The result holds a candidate for each distinct
    end, and its `best` is the one to report.
    """
    found, source, settings = Search(objective), objective.source, objective.settings
    with np.errstate(all="ignore"):
        if settings.local:
            found.run_from_each(starts)
        else:
            for start in starts:
                if not found.run_from(start):
                    found.keep(start)
        if objective.coordinates.size == 0:
            found.run_from(np.empty(0))
            return found
        if found.candidates and (
            settings.local or (settings.warm and found.best.status == "converged")
        ):
            return found
        small = source.totals.rows <= 2 * PILOT_ROWS
        if small and isinstance(source, Data) and source.outcomes.weight.all():
            found.explore()
        else:
            on_pilot = partial(_pilot_starts, objective.model, settings, objective.coordinates)
            rough = source.on_pilot(on_pilot)
            for u, closer in zip(rough, _refined(objective, rough), strict=True):
                if not found.run_from(closer) and closer is not u:
                    found.run_from(u)
    return found
