"""The surface of several independent fits: their log-likelihoods add."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import accumulate, pairwise, starmap

import numpy as np
from scipy import linalg, special

from igsurv.arrays import Array
from igsurv.inference.fit import Fit, square_root
from igsurv.inference.intervals.policy import METHODS, is_calibrated, wald_doubt
from igsurv.inference.surface import Experiment, Need, Surface, surface_of
from igsurv.likelihood.batch import Batch, Values, added
from igsurv.model.model import Model
from igsurv.notices import join

_NORMAL_SAMPLES = 500


def _normal(centres: Array, information: Array, u: Array, which: Array) -> Values:
    """The log-likelihoods of normal estimates, one at each of the ``centres``."""
    gradient = (centres[which] - u) @ information
    value = np.sum(gradient * (u - centres[which]), axis=1) / 2
    return value, gradient, np.broadcast_to(-information, (len(u), *information.shape))


class Normal(Surface):
    """Wald's approximation to a fit, as a surface. Its coordinates are standard normal."""

    need, cost = Need("wald", large=True), 1

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._root = square_root(fit.covariance) if fit.root is None else fit.root
        self.size, own = self._root.shape[1], surface_of(fit)
        self.top, self.converged = (np.zeros(self.size), 0.0), own.converged
        self.bounded = bool(np.isfinite(self._root).all())
        if own.why_only_wald and (reason := wald_doubt(own)):
            self.warning = (
                "One fit's estimates are taken as normal, so these intervals may be too narrow: "
                f"{reason}. Nothing better can be done for it: " + own.why_only_wald + "."
            )

    def likelihood(self, u: Array, which: Array) -> Values:
        return _normal(np.zeros((1, self.size)), np.eye(self.size), u, np.zeros_like(which))

    def estimate_at(self, u: Array) -> tuple[Model, Array]:
        return self._fit.model, self._fit.coefficients + u @ self._root.T

    def coefficient_slopes(self) -> Array:
        return self._root


class _NormalExperiment:
    """For a factor that needs no calibration, or allows none: its estimates are drawn as normal."""

    size = _NORMAL_SAMPLES

    def __init__(self, surface: Surface) -> None:
        strata = np.tile(special.ndtri((np.arange(self.size) + 0.5) / self.size), (surface.size, 1))
        self._errors = (surface.root @ np.random.default_rng(0).permuted(strata, axis=1)).T
        self._information = np.linalg.inv(surface.root @ surface.root.T)

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        centres = np.vstack([point + self._errors for point in points])
        return partial(_normal, centres, self._information), np.ones(len(centres), dtype=bool)


def _renumbered(batch: Batch, numbers: Array, u: Array, which: Array) -> Values:
    return batch(u, numbers[which])


class _JointExperiment:
    """Each factor's samples are shuffled, since two like studies are drawn from the same random numbers."""

    def __init__(self, parts: Sequence[Experiment], places: Sequence[slice]) -> None:
        self._parts, self._places, self.size = parts, places, min(x.size for x in parts)

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        generator, batches, worthwhile = np.random.default_rng(0), [], []
        for part, at in zip(self._parts, self._places, strict=True):
            batch, refit = part.likelihood(points[:, at])
            chosen = generator.permutation(part.size)[: self.size]
            numbers = (np.arange(len(points))[:, None] * part.size + chosen).ravel()
            batches.append((partial(_renumbered, batch, numbers), at))
            worthwhile.append(refit[numbers])
        return partial(added, batches), np.all(worthwhile, axis=0)


class Product(Surface):
    """Its coordinates are those of its factors, end to end."""

    def __init__(self, factors: Sequence[Surface]) -> None:
        self._factors = factors
        ends = list(accumulate((x.size for x in factors), initial=0))
        self._places, self.size = list(starmap(slice, pairwise(ends))), ends[-1]
        self.cost = sum(x.cost for x in factors)
        for name in (
            "has_kinks",
            "top_on_kink",
            "has_threshold",
            "may_lack_failures",
            "needs_threads",
        ):
            setattr(self, name, any(getattr(x, name) for x in factors))
        self.converged = all(x.converged for x in factors)
        self.warning = join(dict.fromkeys(x.warning for x in factors))

    @property
    def factors(self) -> Sequence[Surface]:
        return self._factors

    def check(self) -> None:
        for factor in self._factors:
            factor.check()

    @cached_property
    def likelihood(self) -> Batch:  # type: ignore[override]
        own = (x.likelihood for x in self._factors)
        return partial(added, list(zip(own, self._places, strict=True)))

    @cached_property
    def top(self) -> tuple[Array, float]:  # type: ignore[override]
        points, values = zip(*(x.top for x in self._factors), strict=True)
        return np.concatenate(points), sum(values)

    @cached_property
    def start(self) -> Array:
        return np.concatenate([x.start for x in self._factors])

    @cached_property
    def root(self) -> Array:
        return linalg.block_diag(*(x.root for x in self._factors))

    @property
    def bounded(self) -> bool:  # type: ignore[override]
        return all(x.bounded for x in self._factors)

    @property
    def need(self) -> Need:  # type: ignore[override]
        needs = (x.need for x in self._factors)
        return max(needs, key=lambda x: (METHODS.index(x.method), not x.large, x.reason))

    @property
    def why_not_calibrated(self) -> str:  # type: ignore[override]
        needy = (x for x in self._factors if x.need.method == "calibrated")
        return next((x.why_not_calibrated for x in needy if x.why_not_calibrated), "")

    def experiment(self) -> Experiment:
        # If none needs calibration, then it was asked for, and all that allow it get it.
        needy = [x for x in self._factors if is_calibrated(x)]
        chosen = needy or [x for x in self._factors if not (x.why_not_calibrated or x.need.large)]
        own = (x.experiment() if x in chosen else None for x in self._factors)
        parts = [x or _NormalExperiment(y) for x, y in zip(own, self._factors, strict=True)]
        return _JointExperiment(parts, self._places)

    def known_critical_value(self, z: float, undetermined: Array) -> Array:
        known = [x.known_critical_value(z, undetermined) for x in self._factors]
        return np.max(np.broadcast_arrays(*(np.where(x > z, x, 0.0) for x in known)), axis=0)

    def slices(self, critical: float) -> list[Surface]:
        return [
            Product([part if other is factor else other for other in self._factors])
            for factor in self._factors
            for part in factor.slices(critical)
        ]


def product_of(fits: Sequence[Fit]) -> Surface:
    """Of independent fits. One that has only Wald's bounds, or needs no others, enters as `Normal`."""
    surfaces = list(map(surface_of, fits))
    if len(fits) == 1:
        return surfaces[0]
    plain = [x.why_only_wald or x.need.large for x in surfaces]
    product = Product([Normal(x.fit) if y else x for x, y in zip(surfaces, plain, strict=True)])
    if all(plain) and (obstacles := [x.why_only_wald for x in surfaces if x.why_only_wald]):
        product.why_only_wald = obstacles[0]
        product.doubt = next(filter(None, map(wald_doubt, surfaces)), "")
    return product
