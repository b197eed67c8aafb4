"""Find the maximum that should be reported, among all that the starts lead to."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from igsurv.errors import DataError
from igsurv.estimation import origin
from igsurv.estimation.coordinates import Coordinates
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model, template
from igsurv.estimation.newton import Climb, Point, climb
from igsurv.estimation.problem import Problem, Settings
from igsurv.estimation.sample import PILOT_ROWS, Sample
from igsurv.estimation.starts import Rows
from igsurv.special.arrays import Array

CLOSE = 2.0  # in log-likelihood: a 95% likelihood-ratio interval reaches about this far down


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
    return bool(member._collapsed(np.unique(seen.times[seen.failed & (seen.weight > 0)]), step))


def _slopes_meet_an_edge(problem: Problem) -> bool:
    """Whether covariates can send some rows to an edge and not others, which makes many maxima."""
    model = problem.model
    varying = [
        k.name for k, b in zip(model.blocks, problem.coordinates.bases, strict=True) if b.slopes
    ]
    return any(
        p.edge is not None and model.edge_block(j) in varying
        for j, p in enumerate(model.parameters)
    )


def _progress(step: int, point: Point, scale: float) -> None:
    print(f"Iteration {step}: log-likelihood {scale * point.value:.6f}")


class Search:
    """The summits found so far. ``floor`` is the best value at any start."""

    def __init__(
        self, problem: Problem, nested: dict[Hashable, "tuple[Rows, Search]"] | None = None
    ) -> None:
        self.problem, self._nested = problem, {} if nested is None else nested
        self.summits: list[Summit] = []
        self.floor = -np.inf

    def climb_from(self, u: Array) -> None:
        problem, settings = self.problem, self.problem.settings
        start = problem.at(u)
        if start is None:
            return
        self.floor = max(self.floor, start.value)
        known = [summit.climb for summit in self.summits if summit.proper]
        report = partial(_progress, scale=problem.scale) if settings.verbose else None
        ascent = climb(problem, start, settings.most_steps, known, report)
        if not any(ascent is other for other in known):
            if _collapsed(problem, ascent.point.u):
                travelled = (ascent.point.u - start.u)[:, None]
                self.summits.append(
                    Summit(replace(ascent, end="ridge", loose=travelled), collapsed=True)
                )
            else:
                self.summits.append(Summit(ascent, _edges(problem, ascent)))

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
        finished = [
            s
            for s in self.summits
            if s.climb.end in ("maximum", "plateau") and s.value >= self.floor - slack
        ]
        return max(
            finished or [s for s in self.summits if not s.collapsed] or self.summits,
            key=lambda s: s.value + slack * s.proper,
        )

    def distinct(self, within: float = 10.0) -> list[Summit]:
        """The best summit, then any other true maxima that come close."""
        found = [self.best] if self.summits else []
        for summit in self.summits:
            gaps = [abs(summit.value - other.value) for other in found]
            if summit.proper and gaps[0] < within and min(gaps) > 1e-4:
                found.append(summit)
        return found

    def close_maxima(self) -> list[float]:
        """The log-likelihoods of the other true maxima that nearly equal the best, highest first."""
        best, *others = self.distinct(CLOSE)
        close = [s for s in others if abs(s.value - best.value) < CLOSE]
        return sorted((float(self.problem.scale * s.value) for s in close), reverse=True)

    def _from_special_cases(self, rows: Rows) -> Iterator[Array]:
        model, sample = self.problem.model, rows.sample
        for family, embed in model.family.special_cases().items():
            inner = model.for_family(template(family))
            if inner.key not in self._nested:
                part = sample.with_blocks(range(len(inner.blocks)))
                shared = {
                    k: v
                    for k, v in self.problem.settings.fixed.items()
                    if k[0] == model.blocks[0].name
                }
                penalizer = np.mean(self.problem.settings.penalizer)
                fixed = {
                    (inner.blocks[0].name, name): v
                    for (_, name), v in shared.items()
                    if name != INTERCEPT
                }
                settings = replace(
                    self.problem.settings, fixed=fixed, penalizer=penalizer, verbose=False
                )
                search = Search(Problem(inner, part, settings), self._nested)
                self._nested[inner.key] = search.explore(part), search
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
            search = Search(
                Problem(
                    replace(inner, pinned=self.problem.model.pinned),
                    part,
                    replace(settings, penalizer=np.mean(settings.penalizer), verbose=False),
                )
            )
            inner_rows = search.explore(part)
            for summit in search.distinct():
                predictors = inner_rows.predictors(summit.climb.point.u)
                yield rows.position([*predictors[:dropped], 0.0, *predictors[dropped:]])

    def explore(self, sample: Sample) -> Rows:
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
        if self.summits and self.best.status == "ridge" and _slopes_meet_an_edge(self.problem):
            for u in rows.scattered():
                self.climb_from(u)
        if origin.matters(self.problem.model, sample):
            centred = sample.centred()
            search = Search(
                Problem(self.problem.model, centred, replace(self.problem.settings, verbose=False))
            )
            centred_rows = search.explore(centred)
            if search.summits:
                for u in origin.starts(rows, centred_rows, search.best.climb.point.u):
                    self.climb_from(u)
        return rows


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
    """Search from ``starts`` if they lead to a maximum, and otherwise from scratch."""
    search, source = Search(problem), problem.source
    with np.errstate(all="ignore"):
        for start in starts:
            search.climb_from(start)
        if search.summits and (search.best.status == "converged" or problem.settings.local):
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
