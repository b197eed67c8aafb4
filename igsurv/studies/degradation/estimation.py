"""Maximise the likelihood of wear readings, and say how that ended."""

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.outcomes import Totals
from igsurv.inference.fit import square_root
from igsurv.model.model import Model
from igsurv.optimize.batch import maximise_many
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.newton import Point, Result, maximise
from igsurv.optimize.objective import Label, Settings, labels
from igsurv.studies.degradation.fit import Specification, WearFit
from igsurv.studies.degradation.likelihood.batch import WearLikelihood
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import SIGNED, STARTS
from igsurv.studies.degradation.starts import starts

_PILOT_UNITS, _PILOT_TERMS = 1000, 10_000  # the starts are compared on no more than these
# With so many units, a pilot so many times as large saves more passes than it costs.
_VERY_MANY, _LARGER = 100_000, 20
_ROUGHLY, _PILOT_STEPS = 1e-4, 80  # in log-likelihood, and the steps allowed to get so near
_GAIN_PER_TERM = 1e-11  # negligible, yet above the rounding of a log density
_ROUNDING = 1e-13  # of the log-likelihood, for each term
# A standard deviation is at its edge if it ends so near 0, in units of its scale. Near a maximum at
# 0 Newton's method gets far nearer; any other that is so near has the same likelihood.
_AT_ZERO = 1e-4
_MOVED = 1e-3  # by a flat direction of unit length: such a coordinate is undetermined
_EDGES = {
    "variation_": "the units differ no more than the noise of their paths explains",
    "error_": "the readings show no measurement error",
    "sigma_": "all scatter about a unit's own curve is measurement error",
}


class _Function:
    """A likelihood as `maximise` wants it."""

    costly = False

    def __init__(self, likelihood: WearLikelihood, reach: Array) -> None:
        self._likelihood, self.reach, terms = likelihood, reach, likelihood.paths.size
        self.tolerance, self._noise = _GAIN_PER_TERM * max(terms, 100), _ROUNDING * terms

    def at(self, u: Array) -> Point | None:
        value, gradient, hessian = self._likelihood.at(u)
        if not np.isfinite(value + gradient.sum() + hessian.sum()):
            return None
        return Point(u, value, self._noise, gradient, hessian, np.ones(len(u), dtype=bool))

    def value(self, u: Array) -> float:
        return self._likelihood.at(u)[0]

    def move(self, point: Point, step: Array) -> Array:
        return point.u + step

    def runaways(self, u: Array) -> Array:
        return np.zeros(len(u), dtype=bool)


def pilot(paths: Paths, size: int = 1) -> Paths:
    """Few enough units, spread through the data, and few enough of their readings, to search on."""
    if paths.units > (most := size * _PILOT_UNITS):
        read = np.flatnonzero(paths.count)
        every = np.linspace(0, paths.units - 1, most // 2).astype(int)
        paths = paths.take(np.union1d(every, read[:: 1 + 2 * len(read) // most]))
    return paths.thinned(size * _PILOT_TERMS // paths.units)


def _search(
    specification: Specification, paths: Paths, coordinates: Coordinates, begun: Array
) -> Result:
    """From every start on the `pilot`, and then from the best on all paths."""

    def climbed(u: Array, size: int) -> Array:
        rough = specification.likelihood(pilot(paths, size), coordinates, stand_in=True)
        found = maximise_many(rough, u, np.zeros(len(u), int), None, _ROUGHLY, _PILOT_STEPS)
        return found.u[np.argsort(-found.value)]

    ends = climbed(np.array([coordinates.position(x) for x in begun]), 1)
    if paths.units > _VERY_MANY:
        ends[:1] = climbed(ends[:1], _LARGER)
    function = _Function(specification.likelihood(paths, coordinates), coordinates.reach)
    for u in ends:
        if (point := function.at(u)) is not None:
            return maximise(function, point, Settings().most_steps)
    raise DataError("The likelihood cannot be computed for these readings. Check their scale.")


def _totals(paths: Paths) -> Totals:
    """Each term counts as an exact observation."""
    times = np.r_[paths.after, paths.end[~np.isnan(paths.end)]]
    n = float(len(times))
    ends = float(times.min()), float(times.max())
    return Totals(len(times), n, n, n, n, float(np.log(times).sum()), *ends)


def _note(edges: list[str]) -> str:
    found = " ".join(f"The estimate of {name} is 0: {_EDGES[name]}." for name in edges)
    return f"{found} The default intervals still allow for larger values; Wald's take it as known."


def _covariance(result: Result, still: Array) -> Array:
    """In the coordinates, with the directions ``still`` held."""
    if result.end not in ("maximum", "plateau"):
        return np.full(result.point.hessian.shape, np.nan)
    space = np.linalg.svd(still)[0][:, still.shape[1] :]
    return space @ np.linalg.solve(space.T @ -result.point.hessian @ space, space.T)


def estimate(specification: Specification, paths: Paths, fixed: dict[Label, float]) -> WearFit:
    """Fit paths whose designs are named after the process's blocks."""
    specification, begun = starts(specification, paths, fixed)
    process, names = specification.process, labels(paths.designs)
    coordinates = specification.coordinates(paths.designs, paths.units, fixed)
    result = _search(specification, paths, coordinates, begun)
    u, block = result.point.u, np.array([name for name, _ in coordinates.labels])
    zero = np.isin(block, SIGNED) & (np.abs(u) < _AT_ZERO)
    flat = np.linalg.qr(result.flat)[0] if result.end != "stopped" else result.flat[:, :0]
    moved = np.abs(flat).max(axis=1, initial=0.0) > _MOVED
    no_noise = process.measurement_error and set(block[moved]) == {process.noise}
    edges = list(dict.fromkeys(block[zero | (moved & no_noise)].tolist()))
    status = {"maximum": "converged", "stopped": "not converged"}.get(result.end, "ridge")
    if edges and (result.end == "maximum" or (result.end == "plateau" and no_noise)):
        status = "boundary"
    centred = _covariance(result, np.c_[flat, np.eye(len(u))[:, zero]])
    # The likelihood is even in a signed coefficient, so its positive value is taken.
    matrix = coordinates.matrix * np.where(np.isin(block, SIGNED) & (u < 0), -1.0, 1.0)
    value = result.point.value
    if process.varied_start:
        value = specification.likelihood(paths, coordinates, starts=False).at(u)[0]
    free = np.array([label not in fixed for label in names])
    undetermined, held = np.zeros_like(free), ~free
    undetermined[free], held[free] = np.isin(block, block[moved]) | zero, zero
    return WearFit(
        model=Model(process.family.unchecked(), (process,)),
        settings=Settings(fixed),
        totals=_totals(paths),
        labels=names,
        coefficients=matrix @ np.where(zero, 0.0, u) + [fixed.get(label, 0.0) for label in names],
        covariance=matrix @ centred @ matrix.T,
        root=matrix @ square_root(centred),
        flat=matrix @ flat,
        undetermined=undetermined,
        held=held,
        free=int(np.sum(~np.isin(block, STARTS))),
        log_likelihood=float(value),
        status=status,
        steps=result.steps,
        corners=tuple(edges) if status == "boundary" else (),
        note=_note(edges) if status == "boundary" else "",
        specification=specification,
        held_paths=paths,
    )
