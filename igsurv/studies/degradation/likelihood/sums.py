"""Each unit's sums over its increments, with their derivatives in the few things that they depend on."""

from collections.abc import Mapping, Set
from functools import cache
from typing import NamedTuple

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.special.tridiagonal import whitened
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import Process, Summand, Unit, log_step

# For central differences of the filter: truncation and rounding each leave about 1e-8.
_STEP = 2e-4
_FORMS = ("clock", "wear", "squares", "log_determinant", "last_clock", "last_wear", "last_last")


class Table(NamedTuple):
    """A sum, then its gradient and upper Hessian in the variables ``by``. Each is points by units."""

    by: tuple[str, ...]
    lines: list[Array]


def variables(process: Process, x: Unit) -> dict[str, Array]:
    """What the sums depend on, of all that is estimated."""
    power = {"power": x["power_"]} if process.power == "estimated" else {}
    return power | process.inner(x)


def _depends_on(process: Process, summand: Summand) -> tuple[str, ...]:
    return (
        ("power", *summand.inner)
        if summand.on_clock and process.power == "estimated"
        else summand.inner
    )


def constant_sums(process: Process) -> set[str]:
    """The sums that no coefficient moves."""
    if process.measurement_error:
        return set()
    return {name for name, each in process.summands.items() if not _depends_on(process, each)}


@cache
def _derivatives(summand: Summand, free: int, order: int) -> Derivatives:
    def term(wear: Array, log_after: Array, log_ratio: Array, power: Array, *inner: Array) -> Array:
        step = log_step(log_after, log_ratio, power) if summand.on_clock else None
        return summand.function(step, wear, *inner)

    return Derivatives(term, 4 + len(summand.inner) - free, order if free else 0)


def _filtered(paths: Paths, x: Unit, power: Array, blur: Array) -> Array:
    """The forms ``_FORMS`` of the increments' covariance, which errors in the readings make tridiagonal.

    That is ``(1 - share) * diag(step) + share * T``, where T has 2 on its diagonal and -1 beside it,
    and ``share = tanh(blur)**2`` is the error's. "last" is the unit vector of the last increment.
    """
    log_after, log_ratio = paths.log_times
    step = np.exp(log_step(log_after - x["log_span"], log_ratio, paths.spread(power)))
    step = step / x["step_share"]
    share, rest = paths.spread(np.tanh(blur) ** 2), paths.spread(np.cosh(blur) ** -2)
    read = paths.count > 0
    opens, last = paths.first[read], (paths.first + paths.count - 1)[read]
    errors, tied = np.full(len(log_after), 2.0), np.ones(len(log_after))
    errors[opens], tied[opens] = 2.0 - paths.exact[read], 0.0
    diagonal = np.atleast_2d(rest * step + share * errors)
    pivots, (clock, wear) = whitened(diagonal, -share * tied, [step, paths.wear])
    products = clock * clock / pivots, clock * wear / pivots, wear * wear / pivots, np.log(pivots)
    ends = np.zeros((3, len(pivots), paths.units))
    ends[..., read] = [clock[:, last], wear[:, last], np.ones_like(wear[:, last])] / pivots[:, last]
    return np.array([*map(paths.by_unit, products), *ends])


def _filter_tables(paths: Paths, x: Unit, inner: Unit, order: int) -> dict[str, Table]:
    """The recursion is not elementwise, so like a special function it brings its own table."""

    def at(**steps: float) -> Array:
        moved = {name: value + _STEP * steps.get(name, 0) for name, value in inner.items()}
        return _filtered(paths, x, moved.get("power", x["power_"]), moved["blur"])

    lines = [at()]
    if order:
        up, down = ([at(**{name: sign}) for name in inner] for sign in (1, -1))
        bends = [(a + b - 2 * lines[0]) / _STEP**2 for a, b in zip(up, down, strict=True)]
        if len(inner) == 2:
            both = (at(power=1, blur=1) + at(power=-1, blur=-1) - 2 * lines[0]) / _STEP**2
            bends.insert(1, (both - bends[0] - bends[1]) / 2)
        lines += [(a - b) / (2 * _STEP) for a, b in zip(up, down, strict=True)] + bends
    return {name: Table(tuple(inner), [x[i] for x in lines]) for i, name in enumerate(_FORMS)}


def tables(
    process: Process, paths: Paths, x: Unit, order: int, names: Set[str] | None = None
) -> Mapping[str, Table]:
    """The sums at the predictors in ``x``, or some of them; ``order`` is 0 or 2."""
    if not len(paths.after):
        every = _FORMS if process.measurement_error else process.summands
        return {name: Table((), [np.float64(0)]) for name in every}
    inner = variables(process, x)
    if process.measurement_error:
        return _filter_tables(paths, x, inner, order)
    found, power = {}, paths.spread(x["power_"])
    for name, summand in process.summands.items():
        if names is None or name in names:
            by, others = _depends_on(process, summand), (inner[key] for key in summand.inner)
            term = _derivatives(summand, len(by), order)
            lines = term(paths.wear, *paths.log_times, power, *map(paths.spread, others))
            found[name] = Table(by, [paths.by_unit(line) for line in lines])
    return found
