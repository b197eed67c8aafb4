"""A unit's terms, and their derivatives in its predictors.

Near the present predictors each sum is its Taylor polynomial. That is elementwise, so autograd
carries the sums' derivatives through whatever a process makes of them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import layout
from igsurv.studies.degradation.distributions.clock import Survivor
from igsurv.studies.degradation.distributions.passage import PassageTime
from igsurv.studies.degradation.likelihood.sums import Table, variables
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import Process, Unit


@dataclass(frozen=True)
class Term:
    """A method of the process; or with ``since``, one of that `Process.life`, at the time ``t``.

    A ``survivor`` has lasted to the time ``survived``, from which ``t`` then counts.
    """

    method: str
    since: str | None = None
    stand_in: bool = False
    survivor: bool = False

    def life(self, process: Process, x: Unit) -> PassageTime:
        assert self.since is not None
        life = process.life(x, self.since)
        life = Survivor.unchecked(life=life, age=x["survived"]) if self.survivor else life
        return life.stand_in() if self.stand_in else life

    def __call__(self, process: Process, x: Unit) -> Array:
        if self.since is None:
            return getattr(process, self.method)(x)
        return getattr(self.life(process, x), self.method)(x["t"])


def columns(paths: Paths) -> dict[str, Array]:
    """What a process may read of each unit, beside its sums."""
    names = ("count", "age", "distance", "start", "exact")
    return {name: 1.0 * getattr(paths, name) for name in names}


def _polynomial(lines: list[Array], steps: list[Array]) -> Array:
    total = lines[0]
    for line, index in zip(lines[1:], layout(len(steps))[1:], strict=False):
        term = line * steps[index[0]]
        if len(index) == 2:
            term = term * steps[index[1]] * (0.5 if index[0] == index[1] else 1.0)
        total = total + term
    return total


@lru_cache(maxsize=128)
def _kernel(
    process: Process,
    term: Term,
    fixed: tuple[str, ...],
    sums: tuple[tuple[str, tuple[str, ...]], ...],
    free: tuple[str, ...],
) -> Derivatives:
    """Takes ``fixed``, the sums' lines, the variables at which they were taken, and ``free``."""
    moving = list(dict.fromkeys(name for _, by in sums for name in by))

    def function(*args: Array) -> Array:
        given = iter(args)
        x = {name: next(given) for name in fixed}
        lines = {name: [next(given) for _ in layout(len(by))] for name, by in sums}
        centre = {name: next(given) for name in moving}
        x |= dict(zip(free, given, strict=True))
        inner = variables(process, x)
        for name, by in sums:
            x[name] = _polynomial(lines[name], [inner[key] - centre[key] for key in by])
        return term(process, x)

    count = len(fixed) + sum(len(layout(len(by))) for _, by in sums) + len(moving)
    return Derivatives(function, count, 2)


@dataclass(frozen=True)
class Units:
    """Some units at some points: what is ``fixed`` of them, their sums, and their ``free`` predictors."""

    process: Process
    fixed: Unit
    sums: Mapping[str, Table]
    free: Unit

    @property
    def values(self) -> Unit:
        return {**self.fixed, **self.free, **{name: x.lines[0] for name, x in self.sums.items()}}

    def map(self, function: Callable[[Array], Array]) -> "Units":
        """With a function, such as a selection, applied to every array."""
        fixed, free = ({k: function(v) for k, v in x.items()} for x in (self.fixed, self.free))
        sums = {name: Table(x.by, list(map(function, x.lines))) for name, x in self.sums.items()}
        return Units(self.process, fixed, sums, free)

    def lines(self, term: Term, **more: Array) -> list[Array]:
        """The term, then its gradient and upper Hessian in the predictors."""
        fixed, sums = {**self.fixed, **more}, sorted(self.sums.items())
        shape = tuple((name, table.by) for name, table in sums)
        inner = variables(self.process, {**fixed, **self.free})
        centre = {name: inner[name] for _, by in shape for name in by}
        term = replace(term, stand_in=term.stand_in and self.process.has_stand_in)
        kernel = _kernel(self.process, term, tuple(fixed), shape, tuple(self.free))
        lines = (line for _, table in sums for line in table.lines)
        return kernel(*fixed.values(), *lines, *centre.values(), *self.free.values())
