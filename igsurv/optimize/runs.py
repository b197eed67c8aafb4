"""Where runs of Newton's method ended, and which of those ends should be reported."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.frames.data import Data, Source
from igsurv.model.model import Model
from igsurv.notices import Notice, advice
from igsurv.optimize import newton
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.newton import Point, Result
from igsurv.optimize.objective import Objective

CLOSE = 2.0  # in log-likelihood: a 95% likelihood-ratio interval reaches about this far down
_CONTENDER = 10.0  # a nested model's or a subsample's maximum this far down may lead to the best
_LEVEL = 1e-3  # a gradient that only a start at a nested fit is below
SAME_HEIGHT = 1e-4  # well above what two runs to one maximum or plateau differ by
# In tolerances: what is left to gain on a plateau, and what a proper maximum may lack and still win.
_LEFT_ON_PLATEAU = 100
_SLACK = 1000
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


class Runs:
    """The candidates found so far. ``floor`` is the best value at any start."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.model = objective, objective.model
        self.candidates: list[Candidate] = []
        self.floor = -np.inf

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

    def contenders(self) -> list[Candidate]:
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
            message = "The likelihood is zero or undefined at every starting value. " + advice(
                "Check any fixed values"
                + Notice(" and initial_point", "")
                + ", and that the family can produce these times."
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
            if candidate.proper and gaps[0] < within and min(gaps) > SAME_HEIGHT:
                found.append(candidate)
        return found

    def close_maxima(self) -> list[float]:
        """The objective at the other true maxima that nearly equal the best, highest first."""
        best, *others = self.distinct(CLOSE / self.objective.scale)
        return sorted((other.value for other in others if best.proper), reverse=True)
