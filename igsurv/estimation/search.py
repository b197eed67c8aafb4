"""Find the maximum that should be reported, among all that the starts lead to."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from igsurv.errors import DataError
from igsurv.estimation import origin
from igsurv.estimation.coordinates import Coordinates
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model, template
from igsurv.estimation.newton import Climb, Point, climb
from igsurv.estimation.problem import Label, Problem, Settings
from igsurv.estimation.sample import PILOT_ROWS, Sample
from igsurv.estimation.starts import Rows, sloped_edges
from igsurv.special.arrays import Array

CLOSE = 2.0  # in log-likelihood: a 95% likelihood-ratio interval reaches about this far down
# Scattered starts stop after so many in a row have found nothing higher. The first number applies
# while every climb has ended at the same height.
_PATIENCE_WITH_ONE = 8
_PATIENCE_WITH_SEVERAL = 20
# Limits on the time that they take: in starts, and in evaluations over all of them.
_MOST_SCATTERED = 100
_MOST_EVALUATIONS = 2500
# In log-likelihood, for one failure. The inverse Gaussian exceeds it where its mean is less than
# about 1.3 times its shape.
_LITTLE_LOSS = 0.3
_LEVEL = 1e-3  # a gradient that only a start at a nested fit is below
_SAME_HEIGHT = 1e-4  # well above what two climbs to one maximum or plateau differ by


@dataclass(frozen=True)
class Summit:
    """A climb's end, and the parameters that it left at their edge."""

    climb: Climb
    edges: tuple[int, ...] = ()
    collapsed: bool = False

    @property
    def value(self) -> float:
        return self.climb.point.value

    @property
    def status(self) -> str:
        if self.climb.end == "plateau":
            return "boundary" if self.climb.loose.shape[1] == len(self.edges) else "ridge"
        return {"maximum": "converged", "ridge": "ridge", "stopped": "not converged"}[
            self.climb.end
        ]

    @property
    def finished(self) -> bool:
        return self.climb.end in ("maximum", "plateau")

    @property
    def proper(self) -> bool:
        return self.status in ("converged", "boundary")


def _edges(problem: Problem, ascent: Climb) -> tuple[int, ...]:
    """The parameters that can be put at their edge at no cost."""
    edges: tuple[int, ...] = ()
    if ascent.end != "maximum":
        u = ascent.point.u
        free = [
            k.name
            for k, b in zip(problem.model.blocks, problem.coordinates.bases, strict=True)
            if b.size
        ]
        for j, parameter in enumerate(problem.model.parameters):
            if parameter.edge is not None and problem.model.edge_block(j) in free:
                there = problem.value(u, replace(problem.model, edges=(*edges, j)))
                if abs(there - ascent.point.value) < 100 * problem.tolerance:
                    edges += (j,)
    return edges


def _collapsed(problem: Problem, u: Array) -> bool:
    """Whether a one-sample fit has narrowed onto a few times, as a mixture's component can."""
    source, family = problem.source, problem.model.family
    if not (hasattr(family, "_collapsed") and isinstance(source, Sample)) or any(
        b.varies for b in problem.coordinates.bases
    ):
        return False
    seen = source.observations
    member: Any = problem.model.baseline(
        [*[0.0] * len(problem.model.effects), *problem.coordinates.coefficients(u)][
            -len(problem.model.blocks) :
        ]
    )
    step = source.rounding.step if source.rounding else 0.0
    bounds = np.array([seen.lower, seen.upper])
    counted = (seen.weight > 0) & (bounds > 0) & (bounds < np.inf)
    times = np.unique(bounds[counted & seen.failed])
    return bool(member._collapsed(times, step, bounds[counted].max()))


def _within_reach(problem: Problem, sample: Sample, u: Array, j: int) -> bool:
    """Whether a quarter of the failures would lose little with parameter ``j`` at its edge."""
    here = problem.likelihood.by_row(problem.model, u)[0]
    there = problem.likelihood.by_row(replace(problem.model, edges=(j,)), u)[0]
    seen = sample.observations
    rows = seen.failed & (seen.weight > 0)
    losses = (here - there)[rows] / seen.weight[rows]
    return not (rows.any() and np.quantile(losses, 0.25) > _LITTLE_LOSS)


def _undifferentiated(problem: Problem, u: Array, value: float) -> Summit:
    """A point so far along a ridge that only its value can be computed."""
    size = len(u)
    point = Point(u, value, 0.0, np.zeros(size), np.zeros((size, size)), np.ones(size, dtype=bool))
    return Summit(Climb(point, "ridge", u[:, None], 0))


def _fixed_slopes(problem: Problem, inner: Model) -> dict[Label, float]:
    """Those that mean the same in a nested family: any in the first block, and zeros elsewhere."""
    outer = problem.model.blocks
    names = {a.name: b.name for a, b in zip(outer, inner.blocks, strict=False)}
    return {
        (names[block], name): value
        for (block, name), value in problem.settings.fixed.items()
        if block in names and name != INTERCEPT and (block == outer[0].name or value == 0)
    }


def _side_search(
    model: Model, sample: Sample, settings: Settings, nested: Any = None
) -> "Search | None":
    """A search that only supplies starts. None if the rows cannot identify its coefficients.

    That happens when a subsample misses a rare category.
    """
    try:
        return Search(Problem(model, sample, replace(settings, verbose=False)), nested)
    except DataError:
        return None


class Search:
    """The summits found so far. ``floor`` is the best value at any start."""

    def __init__(
        self, problem: Problem, nested: dict[Hashable, "tuple[Rows, Search]"] | None = None
    ) -> None:
        self.problem, self._nested = problem, {} if nested is None else nested
        self.summits: list[Summit] = []
        self.floor = -np.inf

    def _on_step(self, step: int, point: Point) -> None:
        if self.problem.settings.verbose:
            print(f"Iteration {step}: log-likelihood {self.problem.scale * point.value:.6f}")

    def climb_from(self, u: Array) -> bool:
        """Record where a climb from ``u`` ends. False if it cannot begin."""
        problem = self.problem
        start = problem.at(u)
        if start is None:
            return False
        known = [summit.climb for summit in self.summits if summit.proper]
        collapsed = partial(_collapsed, problem)
        ascent = climb(problem, start, problem.settings.most_steps, known, self._on_step, collapsed)
        if any(ascent is other for other in known):
            self.floor = max(self.floor, start.value)
        elif collapsed(ascent.point.u):
            self._refuse(start, ascent)
        else:
            self.floor = max(self.floor, start.value)
            self.summits.append(Summit(ascent, _edges(problem, ascent)))
        return True

    def _refuse(self, start: Point, ascent: Climb) -> None:
        """Record a collapse. If it began at a nested model's fit, that remains to fall back on."""
        ridge = replace(ascent, end="ridge", loose=(ascent.point.u - start.u)[:, None])
        self.summits.append(Summit(ridge, collapsed=True))
        if np.abs(start.gradient).max(initial=0.0) < _LEVEL:
            self.floor = max(self.floor, start.value)
            self.summits.append(Summit(replace(ridge, point=start)))

    def keep(self, u: Array) -> None:
        """Record a caller's start that allows no step, so that the fit is still not below it."""
        if np.isfinite(value := self.problem.trusted_value(u)):
            self.floor = max(self.floor, value)
            self.summits.append(_undifferentiated(self.problem, u, value))

    @property
    def best(self) -> Summit:
        """The highest true maximum, unless a start (a nested model's fit) is already above it.

        A degenerate ridge may climb higher without being the better answer. A plateau is no such
        ridge: its value is attained in the limit by a proper distribution.
        """
        if not self.summits:
            raise DataError(
                "The likelihood is zero or undefined at every starting value. Check any fixed values "
                "and initial_point, and that the family can produce these times."
            )
        slack = 1e3 * self.problem.tolerance
        finished = [s for s in self.summits if s.finished and s.value >= self.floor - slack]
        return max(
            finished or [s for s in self.summits if not s.collapsed] or self.summits,
            key=lambda s: s.value + slack * s.proper,
        )

    def distinct(self, within: float = 10.0) -> list[Summit]:
        """The best summit, then any other true maxima that come close."""
        found = [self.best] if self.summits else []
        for summit in self.summits:
            gaps = [abs(summit.value - other.value) for other in found]
            if summit.proper and gaps[0] < within and min(gaps) > _SAME_HEIGHT:
                found.append(summit)
        return found

    def close_maxima(self) -> list[float]:
        """The log-likelihoods of the other true maxima that nearly equal the best, highest first."""
        problem = self.problem
        best, *others = self.distinct(CLOSE / problem.scale)
        if not best.proper:
            return []
        values = [s.value + problem.penalty(s.climb.point.u) for s in others]
        return sorted((float(problem.scale * value) for value in values), reverse=True)

    def _from_special_cases(self, rows: Rows) -> Iterator[Array]:
        model, sample = self.problem.model, rows.sample
        for family, embed in model.family.special_cases().items():
            inner = model.for_family(template(family))
            if inner.key not in self._nested:
                part = sample.with_blocks(range(len(inner.blocks)))
                fixed = _fixed_slopes(self.problem, inner)
                penalizer = np.mean(self.problem.settings.penalizer)
                settings = replace(self.problem.settings, fixed=fixed, penalizer=penalizer)
                side = _side_search(inner, part, settings, self._nested)
                if side is None:
                    continue
                self._nested[inner.key] = side.explore(part), side
            inner_rows, search = self._nested[inner.key]
            for summit in search.distinct():
                predictors = inner_rows.predictors(summit.climb.point.u)
                try:
                    members = embed(inner.baseline(predictors))
                except ValueError:  # so far along a ridge that the map overflows
                    continue
                yield from (
                    rows.place(member, predictors[: len(model.effects)]) for member in members
                )

    def _from_simpler_model(self, rows: Rows) -> Iterator[Array]:
        """The fit of the same family with the last effect at zero."""
        if inner := self.problem.model.simpler():
            dropped = len(inner.effects)
            part = rows.sample.with_blocks(
                [b for b in range(len(inner.blocks) + 1) if b != dropped]
            )
            settings = self.problem.settings
            search = _side_search(
                replace(inner, pinned=self.problem.model.pinned),
                part,
                replace(settings, penalizer=np.mean(settings.penalizer)),
            )
            if search is None:
                return
            inner_rows = search.explore(part)
            for summit in search.distinct():
                predictors = inner_rows.predictors(summit.climb.point.u)
                yield rows.position([*predictors[:dropped], 0.0, *predictors[dropped:]])

    def explore(self, sample: Sample) -> Rows:
        """Climb from the usual starts, and from many more if there may be several maxima."""
        rows = self._from_usual_starts(sample)
        if self._may_have_several(sample):
            self._look_further(rows)
        elif not self._unanimous:
            for u in self._without_slopes(rows, 0):
                self.climb_from(u)
        return rows

    def _from_usual_starts(self, sample: Sample) -> Rows:
        """Climb from every start that the family and the model offer."""
        rows = Rows(self.problem, sample)
        earlier = len(self.summits)
        for u in chain(self._from_simpler_model(rows), self._from_special_cases(rows)):
            self.climb_from(u)
        # One rough start adds nothing to a maximum reached from nested fits; several may.
        if len(self.problem.model.family.starts(1.0, 0.5)) > 1 or not any(
            s.proper for s in self.summits[earlier:]
        ):
            for u in rows.rough():
                self.climb_from(u)
        if not any(summit.proper for summit in self.summits):
            for u in rows.rough(widen=3.0)[: 1 if self.summits else None]:
                self.climb_from(u)
        if origin.matters(self.problem.model, sample):
            centred = sample.centred()
            search = _side_search(self.problem.model, centred, self.problem.settings)
            if search is None:
                return rows
            centred_rows = search._from_usual_starts(centred)
            if search.summits:
                for u in origin.starts(rows, centred_rows, search.best.climb.point.u):
                    self.climb_from(u)
        return rows

    @property
    def _unanimous(self) -> bool:
        """Whether some climbs finished, all at one height.

        A plateau alone does not count if slopes reach an edge: it draws nearly every climb.
        """
        if sloped_edges(self.problem) and not any(summit.proper for summit in self.summits):
            return False
        heights = [summit.value for summit in self.summits if summit.finished]
        return bool(heights and np.ptp(heights) < _SAME_HEIGHT)

    def _may_have_several(self, sample: Sample) -> bool:
        problem = self.problem
        if any(basis.slopes for basis in problem.coordinates.bases[1:]):
            return True
        edges = sloped_edges(problem)
        if not (edges and self.summits and self.best.status == "converged"):
            return bool(edges)
        return any(_within_reach(problem, sample, self.best.climb.point.u, j) for j in edges)

    def _without_slopes(self, rows: Rows, first: int) -> list[Array]:
        """The maxima with the free slopes at zero, in block number ``first`` and those after it."""
        problem = self.problem
        blocks = list(zip(problem.model.blocks, problem.coordinates.bases, strict=True))[first:]
        zeros = {(block.name, basis.names[j]): 0.0 for block, basis in blocks for j in basis.slopes}
        if not zeros or (first == 0 and not problem.coordinates.bases[0].slopes):
            return []
        fixed = {**problem.settings.fixed, **zeros}
        search = _side_search(problem.model, rows.sample, replace(problem.settings, fixed=fixed))
        if search is None:
            return []
        inner_rows = search.explore(rows.sample)
        return [rows.position(inner_rows.predictors(s.climb.point.u)) for s in search.distinct()]

    def _look_further(self, rows: Rows) -> None:
        """Climb from the nested models, and then from scattered starts while they find more."""
        nested = [*self._without_slopes(rows, 1), *self._without_slopes(rows, 0)]
        rough = rows.rough()[0]
        for u in [*nested, *rows.near_edges(rough)]:
            self.climb_from(u)
        idle = 0
        limit = self.problem.evaluations + _MOST_EVALUATIONS
        generator = np.random.default_rng(0)
        for u in islice(rows.scattered(rough, generator), _MOST_SCATTERED):
            before = self.best.value if self.summits else -np.inf
            self.climb_from(u)
            if self.summits and not self._unanimous:
                self.climb_from(rows.shaken(self.best.climb.point.u, generator))
            idle = 0 if self.summits and self.best.value > before + _SAME_HEIGHT else idle + 1
            patience = _PATIENCE_WITH_ONE if self._unanimous else _PATIENCE_WITH_SEVERAL
            if idle >= patience or self.problem.evaluations > limit:
                break


def _pilot_starts(
    model: Model, settings: Settings, coordinates: Coordinates, pilot: Sample
) -> list[Array]:
    """The subsample's maxima that could be the best on all rows; failing those, its raw starts."""
    search = Search(Problem(model, pilot, replace(settings, verbose=False), coordinates))
    with np.errstate(all="ignore"):
        rows = search.explore(pilot)
        if not search.summits:
            return rows.rough()
        starts = [summit.climb.point.u for summit in search.distinct()]
        return starts if search.best.proper else [*rows.rough()[:1], *starts]


def maximise(problem: Problem, starts: Sequence[Array] = ()) -> Search:
    """Search from ``starts`` and, unless the settings trust those, from scratch."""
    search = Search(problem)
    source, settings = problem.source, problem.settings
    with np.errstate(all="ignore"):
        for start in starts:
            if not search.climb_from(start) and not settings.local:
                search.keep(start)
        if problem.coordinates.size == 0:
            search.climb_from(np.empty(0))
            return search
        if search.summits and (
            settings.local or (settings.warm and search.best.status == "converged")
        ):
            return search
        if (
            isinstance(source, Sample)
            and source.tally.rows <= 2 * PILOT_ROWS
            and source.pilot() is source
        ):
            search.explore(source)
        else:
            for u in source.on_pilot(
                partial(_pilot_starts, problem.model, problem.settings, problem.coordinates)
            ):
                search.climb_from(u)
    return search
