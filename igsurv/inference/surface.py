"""A likelihood surface: all that confidence intervals may know of a fit, whatever its kind of study."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from typing import NamedTuple, Protocol

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError
from igsurv.frames.data import Designs
from igsurv.inference.fit import Fit
from igsurv.likelihood.batch import Batch, Stacked
from igsurv.model.model import Model
from igsurv.optimize.batch import maximise_many, off_plateaus
from igsurv.optimize.coordinates import Coordinates

# A ridge that still gains this much beyond where the fit stopped has no top to measure from.
_UNBOUNDED = 0.5


class Need(NamedTuple):
    """The simplest method that holds its level; and if Wald's is seriously off, the reason.

    In a ``large`` sample Wald's method holds for any quantity, so none need be checked.
    """

    method: str
    reason: str = ""
    large: bool = False


class Experiment(Protocol):
    """A study that can be run again, ``size`` times at each of some points, from fixed random numbers."""

    size: int

    def likelihood(self, points: Array) -> tuple[Batch, Array]:
        """Of the samples, numbered on from one point to the next; and which are worth refitting."""


class Surface:
    """A log-likelihood in coordinates ``u``, in which one unit is a large change in any direction.

    A subclass gives the `likelihood`, its `top` and what it `need`s. The defaults say that nothing
    stands in the way of any method.
    """

    likelihood: Batch
    # The coordinates of the maximum, and the log-likelihood there.
    top: tuple[Array, float]
    need: Need
    # The number of coordinates, and about how many terms one evaluation sums.
    size: int
    cost: int
    converged = True
    # Whether the maximum is an ordinary one; and whether there is a top at all, if only as a limit.
    regular = True
    bounded = True
    # Whether the likelihood has kinks, as where a threshold meets a rounded time; and one at its top.
    has_kinks = False
    top_on_kink = False
    # Whether its support ends at an estimated threshold, beyond which Wald's method is falsely sure.
    has_threshold = False
    # Whether a coefficient has run off, as it does for a group without failures.
    may_lack_failures = False
    # Whether workers must be threads, since another process would not get the data.
    needs_threads = False
    # Whether its likelihood ratios are chi-squared, as they are not under a penalty or clusters.
    ratios_hold = True
    # Clauses on why it allows only Wald's bounds, and on why it cannot be calibrated; or empty.
    why_only_wald = ""
    why_not_calibrated = ""
    # A warning that goes with any likelihood-ratio bounds of the default method.
    warning = ""
    # A reason to distrust even those of its Wald bounds that `need` accepts, as few clusters are.
    doubt = ""

    def __getstate__(self) -> dict[str, object]:
        """Recorded kernels stay in their process."""
        return {name: value for name, value in vars(self).items() if name != "likelihood"}

    @property
    def factors(self) -> Sequence["Surface"]:
        """The surfaces of the independent fits whose product it is."""
        return [self]

    def check(self) -> None:
        """Refuse if likelihood ratios are not chi-squared, or the data are not at hand."""

    def experiment(self) -> Experiment | None:
        """What calibrates its bounds; None where `known_critical_value` serves in its place."""
        raise NotImplementedError

    def known_critical_value(self, z: float, undetermined: Array) -> Array:
        """The least critical value that theory asks for; ``undetermined`` marks estimates with no error."""
        return 0.0

    def slices(self, critical: float) -> list["Surface"]:
        """Its parts along kinks within a critical value. Newton's method can follow but not cross those."""
        return []

    def estimate_at(self, u: Array) -> tuple[Model, Array]:
        """A single fit's model, and its coefficients at each row of ``u``."""
        raise NotImplementedError

    def coefficient_slopes(self) -> Array:
        """A single fit's coefficients by its coordinates; None if they are not linear in them."""
        raise NotImplementedError

    def values(self, u: Array) -> Array:
        """The log-likelihood at each row of ``u``."""
        return self.likelihood(u, np.zeros(len(u), dtype=int))[0]

    def signed_root(self, value: Array) -> Array:
        """The size of r, where r² = 2 (the maximum - this log-likelihood)."""
        return np.sqrt(2 * np.maximum(self.top[1] - value, 0))

    @cached_property
    @quiet
    def start(self) -> Array:
        """The estimate; or if that is on a plateau, the plateau's rim."""
        u = self.top[0]
        return u if self.regular else off_plateaus(self.likelihood, u[None])[0]

    @cached_property
    @quiet
    def root(self) -> Array:
        """L with L L' the inverse information, its eigenvalues floored so that flat directions give finite steps."""
        hessian = self.likelihood(self.start[None], np.zeros(1, int))[2][0]
        values, vectors = np.linalg.eigh(np.nan_to_num(-hessian))
        return vectors / np.sqrt(np.maximum(np.abs(values), 1.0))


class FitSurface(Surface):
    """Of one fit. A study's ``surface.py`` has a subclass, with the ``coordinates`` of its search."""

    coordinates: Coordinates

    def __init__(self, fit: Fit) -> None:
        self.fit, self.model, self.cost = fit, fit.specified, fit.totals.rows
        self.size = len(fit.labels) - len(fit.settings.fixed)
        self.converged, self.needs_threads = fit.status != "not converged", fit.on_dask
        self.regular = fit.status == "converged" and fit.worst_case is None
        self.may_lack_failures = fit.status == "ridge" or fit.worst_case is not None
        self.top_on_kink = bool(fit.corners and fit.kinks)
        self.warning = fit.synthetic.warning if fit.synthetic else ""

    @property
    def linear(self) -> "FitSurface":
        """The same surface, in coordinates of which every coefficient is a linear function."""
        return self

    @cached_property
    @quiet
    def top(self) -> tuple[Array, float]:  # type: ignore[override]
        fit = self.fit
        # A coefficient that is infinite starts from its bound, and finds its own way to the plateau.
        u = self.coordinates.position((fit.worst_case or fit).coefficients)
        if fit.worst_case is None and np.isfinite(fit.covariance).all():
            return u, fit.log_likelihood
        further = maximise_many(self.likelihood, u[None], np.zeros(1, int), tolerance=1e-4)
        return further.u[0] if fit.worst_case else u, max(further.value[0], fit.log_likelihood)

    @property
    def bounded(self) -> bool:  # type: ignore[override]
        return self.top[1] - self.fit.log_likelihood < _UNBOUNDED

    @cached_property
    def _slices(self) -> list[tuple[float, "Surface"]]:
        """Each with the signed root of its best point."""
        fit, found = self.fit, []
        for label, value in fit.kinks.items():
            fixed = {**fit.settings.fixed, label: value}
            start = np.where([x == label for x in fit.labels], value, fit.coefficients)
            with suppress(DataError):
                part = fit.refit(None, start, fixed=fixed, local=True)
                if part.converged:
                    surface: Surface = type(self)(replace(part, log_likelihood=self.top[1]))
                    found.append((self.signed_root(part.log_likelihood), surface))
        return found

    def slices(self, critical: float) -> list[Surface]:
        return [surface for root, surface in self._slices if root < critical]

    def stacked(self, designs: Designs, rows: int) -> Stacked:
        """Some rows' predictors, as functions of the coordinates."""
        return Stacked(self.coordinates.predictors(designs), rows)

    def estimate_at(self, u: Array) -> tuple[Model, Array]:
        if (slopes := self.coefficient_slopes()) is None:
            return self.model, np.array([self.coordinates.coefficients(x) for x in u])
        return self.model, self.coordinates.coefficients(np.zeros(u.shape[1])) + u @ slopes.T

    def coefficient_slopes(self) -> Array:
        return self.coordinates.matrix if self.linear is self else None

    def fit_at(self, u: Array) -> Fit:
        """The fit with other coefficients, to predict from."""
        coefficients = self.coordinates.coefficients(u)
        return replace(self.fit, model=self.model, coefficients=coefficients, worst_case=None)


def surface_of(fit: Fit) -> FitSurface:
    """From the study that the fit belongs to. It is kept with the fit, and so are its findings."""
    if "surface" not in vars(fit):
        study = import_module(f"igsurv.studies.{fit.study}.surface")
        held, made = fit, fit.synthetic
        if made:
            held = replace(fit.holding(made.rows), log_likelihood=made.log_likelihood)
        vars(fit)["surface"] = study.SURFACE(held)
    return vars(fit)["surface"]
