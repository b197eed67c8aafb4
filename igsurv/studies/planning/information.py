"""What a unit on a censored test is expected to tell: its Fisher information."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.frames.data import Data, Designs
from igsurv.frames.outcomes import right_censored
from igsurv.likelihood.batch import Stacked
from igsurv.likelihood.samples import design_of
from igsurv.model.model import Model, Predicted
from igsurv.model.predictors import Predictors, kernel
from igsurv.notices import Notice, option
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.objective import Settings, coordinates_for
from igsurv.special.quadrature import integrate
from igsurv.studies.lifetimes.derivatives import WorkingValues
from igsurv.studies.planning.values import Truth

# Panels end where these shares of a level's failures have happened. What lies outside is rounding.
_SHARES = np.array([1e-14, 1e-7, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-13])
_SINGULAR = 1e-11  # the least eigenvalue of an information's correlations that is not rounding
_NUDGE = 0.01  # in a coordinate, to see whether it moves an end of the support


def _by_predictor(
    model: Model, predictors: Predicted, estimated: tuple[bool, ...], end: float
) -> Array:
    """The integral to ``end`` of the density times the outer product of the log hazard's slopes."""
    dist, size = model.distribution(predictors), sum(estimated)
    if not dist.cdf(end) > np.finfo(float).tiny / _SHARES[0]:
        return np.zeros((size, size))
    edges = np.log(np.clip(dist.ppf(dist.cdf(end) * _SHARES), 1e-300, min(end, 1e300)))

    def slopes(x: Array) -> tuple[Array, Array]:
        try:
            lines = kernel(model, "hazard", 1, estimated)([np.exp(x)], predictors)
        except TypeError as error:
            raise DataError(
                f"{type(model.family).__name__} cannot be differentiated by its parameters, so it "
                "cannot be fitted to a life test, and none can be planned for it."
            ) from error
        found = np.array([np.where(lines[0] > -np.inf, line, 0.0) + 0 * x for line in lines[1:]])
        return found, 1 + np.square(found).sum(axis=0)

    # The nodes are refined for the trace, which bounds every entry.
    integral = integrate(
        lambda x, _: dist.logpdf(np.exp(x)) + x + np.log(slopes(x)[1]), edges[None]
    )
    found, trace = slopes(integral.nodes.ravel())
    weight = np.exp(integral.log_total[0]) * integral.masses.ravel() / trace
    return (found * weight) @ found.T


def is_regular(information: Array) -> Array:
    """Whether each matrix, in the last two axes, determines every coefficient."""
    spread = np.sqrt(np.maximum(np.einsum("...ii->...i", information), np.finfo(float).tiny))
    scaled = information / spread[..., None] / spread[..., None, :]
    return np.linalg.eigvalsh(scaled)[..., 0] > _SINGULAR


@dataclass(frozen=True)
class PlannedTest:
    """The levels of a test, each run until its time in ``ends``, and the quantile that it is for.

    Matrices and gradients are in `coordinates`, where they are well conditioned.
    """

    truth: Truth
    levels: Designs
    ends: Array
    use: Designs
    p: float

    def life(self, designs: Designs) -> Distribution:
        return self.truth.model.distribution(Predictors.of(designs).at(self.truth.vector))

    @cached_property
    def failing(self) -> Array:
        """The chance that a unit at each level fails on test."""
        return self.life(self.levels).cdf(self.ends)

    @cached_property
    def settings(self) -> Settings:
        return Settings({label: self.truth.coefficients[label] for label in self.truth.held})

    @cached_property
    def data(self) -> Data:
        """A row for each level, with a typical time."""
        times = np.fmin(self.life(self.levels).ppf(0.5), self.ends)
        return Data(right_censored(times, np.ones(len(times), dtype=bool)), self.levels)

    @cached_property
    def coordinates(self) -> Coordinates:
        try:
            found = coordinates_for(self.truth.model, self.data, self.settings)
        except DataError:
            raise DataError(
                "These levels cannot tell the model's coefficients apart. Add a level, vary each "
                "stress on its own, or "
                + Notice("name a slope as known.", "name a slope after --known.")
            ) from None
        if not found.size:
            raise ValueError("Every parameter is known, so the test has nothing to estimate.")
        return found

    @cached_property
    def position(self) -> Array:
        return self.coordinates.position(self.truth.vector)

    def stacked(self, designs: Designs, rows: int) -> Stacked:
        return Stacked(self.coordinates.predictors(designs), rows)

    def _slopes(self, designs: Designs, rows: int) -> Array:
        """Of the predictors in the coordinates: blocks by rows by coordinates."""
        predictors = self.coordinates.predictors(designs)
        slopes = np.array([design_of(predictors, name, rows) for name in predictors.matrices])
        return slopes if predictors.mixing is None else slopes @ predictors.mixing

    def check(self) -> None:
        """Refuse planning values for which estimates are not normal in large samples."""
        model, life = self.truth.model, self.life(self.levels)
        free = [x for label, x in self.truth.coefficients.items() if label not in self.truth.held]
        if not np.isfinite(free).all():
            raise DataError(
                "A planning value is at an edge of its family, where large-sample precision does "
                "not hold. Move it inside."
            )
        if np.any(np.isinf(self.ends) & (life.log_never_fails() > -np.inf)):
            raise DataError(
                "Some of these units never fail, so the test needs a finite "
                + option("test_time")
                + "."
            )
        stacked = self.stacked(self.levels, len(self.ends))
        nearby = self.position + _NUDGE * np.eye(self.coordinates.size)
        moved = model.distribution(model.named(stacked.at(nearby))).support_bounds()
        pairs = zip(moved, life.support_bounds(), strict=True)
        if np.any(life.cdf(0.0) > 0) or not all(np.allclose(a, b, atol=0) for a, b in pairs):
            raise DataError(
                f"{type(model.family).__name__} has a threshold to estimate, or lives below 0, for "
                "which large-sample precision does not hold. Name the threshold as known, or plan "
                "with another family."
            )

    @cached_property
    def information(self) -> Array:
        """Of one unit at each level."""
        model, count = self.truth.model, len(self.ends)
        predictors = Predictors.of(self.levels).at(self.truth.vector)
        table = np.array([np.broadcast_to(x, count) for x in predictors.values()])
        estimated = self.coordinates.predictors(self.levels).active
        own = [
            _by_predictor(model, model.named(values), estimated, end)
            for values, end in zip(table.T, self.ends, strict=True)
        ]
        slopes = self._slopes(self.levels, count)[list(estimated)]
        found = np.einsum("lab,ali,blj->lij", own, slopes, slopes)
        if not np.isfinite(found).all():
            raise DataError("The expected information cannot be computed at these planning values.")
        return found

    @cached_property
    def quantile(self) -> float:
        return float(np.ravel(self.life(self.use).ppf(self.p))[0])

    @cached_property
    def gradient(self) -> Array:
        """Of the log of the quantile."""
        if not 0 < self.quantile < np.inf:
            raise DataError(f"In use, a fraction {self.p:g} never fails. Choose a smaller p.")
        predictors = Predictors.of(self.use).at(self.truth.vector)
        subject = WorkingValues(self.truth.model, predictors, np.zeros(1), gradient=True)
        by_predictor = np.ravel(subject.quantile(np.array([-np.log1p(-self.p)]))[1])
        slopes = self._slopes(self.use, 1)[:, 0]
        return np.where(slopes.any(axis=1), by_predictor, 0.0) @ slopes / self.quantile

    def total(self, units: Array) -> Array:
        """The information of a split of units over the levels, or of several in leading axes."""
        return np.tensordot(units, self.information, 1)

    def variance(self, units: Array) -> Array:
        """Of the log quantile; inf for a split that leaves a coefficient undetermined."""
        return self.variance_given(self.total(units))

    def variance_given(self, total: Array) -> Array:
        """The same, from a test's information."""
        regular = is_regular(total)
        total = np.where(regular[..., None, None], total, np.eye(len(self.gradient)))
        return np.where(regular, np.linalg.inv(total) @ self.gradient @ self.gradient, np.inf)
