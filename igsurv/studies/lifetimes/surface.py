"""The likelihood surface of a fit to lifetimes: which intervals it needs, and which it allows."""

from functools import cached_property

import numpy as np
from scipy import special

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.frames.data import INTERCEPT, Data
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.policy import measured_need
from igsurv.inference.ratio_tests import check_likelihood_ratio
from igsurv.inference.surface import Experiment, FitSurface, Need
from igsurv.likelihood.batch import Batch, of_source
from igsurv.likelihood.protocol import likelihood_of
from igsurv.notices import Notice, advice
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.objective import coordinates_for
from igsurv.studies.lifetimes.centring import centred_coordinates
from igsurv.studies.lifetimes.experiment import RowExperiment
from igsurv.studies.lifetimes.groups import GroupedExperiment, group_counts, why_not_simulated

_RATIOS = (features.STANDARD | {features.TRUNCATION}) - {features.PENALTY, features.CLUSTERS}
_RATIOS |= {features.BACKGROUND, features.ALL_CAUSE, features.FRAILTY, features.COMPETING}
_SIMULATED = _RATIOS - {features.LABELS}
# The signed root's bias is about (coefficients) / sqrt(2 failures) at worst. Below so many failures
# for each coefficient it can lift a 2.5% tail above 3.5% (benchmarks/interval_coverage.py).
_FAILURES_EACH = 30
_FEWEST_FAILURES = 60
# With 100 groups of four, a variance's plain upper bound missed 5% of the time (benchmarks/cure_frailty.py).
_GROUPS_EACH = 150
# With this many failures behind even the most extreme covariates, and no predictor less sure than
# this, the likelihood is quadratic and need not be measured.
_PLENTY = 100
_SURE = 0.1
_ORDINARY_REACH = 4.0  # in standard deviations of a covariate
_UNSURE = 0.3  # the standard error of a log parameter whose edge may be near
_FEWEST_CLUSTERS = 30
_ONE_BY_ONE = 500  # rows that a likelihood's pass costs, if it cannot take many points at once
_QUICK_TERMS = 20_000  # rows times coefficients
MOST_FAILURES = 3000  # with more, the signed root is nearer to normal than a simulation can tell


def are_few(failures: float, coefficients: int) -> bool:
    """Whether so many failures need calibrated bounds."""
    return failures < max(_FEWEST_FAILURES, _FAILURES_EACH * coefficients)


def edge_critical_value(z: float) -> float:
    """Near a threshold's limit, where the likelihood ratio has two degrees of freedom."""
    return float(np.sqrt(-2 * np.log(2 * special.ndtr(-z))))


def _near_edge(fit: Fit) -> str:
    """What the covariance alone can tell of a likelihood that is not quadratic."""
    errors = dict(zip(fit.labels, fit.standard_errors, strict=True))
    for j, parameter in enumerate(fit.model.parameters):
        block = fit.model.edge_block(j) if parameter.edge is not None else None
        if block and fit.in_block(block).sum() == 1 and errors.get((block, INTERCEPT), 0) > _UNSURE:
            return f"the data say little about {block}, which has an edge"
    return ""


class LifetimeSurface(FitSurface):
    """Unless it is ``linear``, only the first block's coefficients are linear in its coordinates."""

    def __init__(self, fit: Fit, linear: bool = False) -> None:
        super().__init__(fit)
        self._linear, self.has_kinks = linear, bool(fit.schema.rounding)
        self.cost += _ONE_BY_ONE if features.TIME_VARYING in fit.features else 0

    @cached_property
    def _centred(self) -> Coordinates | None:
        return None if self._linear else centred_coordinates(self.fit)

    @cached_property
    def coordinates(self) -> Coordinates:  # type: ignore[override]
        return self._centred or coordinates_for(self.model, self.fit.summable, self.fit.settings)

    @cached_property
    def linear(self) -> FitSurface:
        return type(self)(self.fit, linear=True) if self._centred else self

    @cached_property
    def likelihood(self) -> Batch:  # type: ignore[override]
        return of_source(self.model, self.fit.summable, self.coordinates.predictors)

    def values(self, u: Array) -> Array:
        """On many rows, the derivatives would cost far more than the values."""
        if "likelihood" in vars(self) and self.cost * self.size < _QUICK_TERMS:
            return super().values(u)
        likelihood = likelihood_of(self.model, self.fit.summable, self.coordinates.predictors)
        return np.array([likelihood.sums(self.model, point, 0).value for point in u])

    @property
    def has_threshold(self) -> bool:  # type: ignore[override]
        ends = np.array(self.fit.distribution().support_bounds())
        return bool(np.any(np.isfinite(ends) & (ends != 0)))

    def _is_large(self) -> bool:
        fit, coordinates = self.fit, self.linear.coordinates
        free = coordinates.matrix.any(axis=1)
        inverse = np.linalg.inv(coordinates.matrix[free])
        if fit.root is None:
            variances = np.diag(inverse @ fit.covariance[np.ix_(free, free)] @ inverse.T)
        else:
            variances = np.square(inverse @ fit.root[free]).sum(axis=1)
        reach = max(coordinates.reach.max(), _ORDINARY_REACH)
        sure = (np.sqrt(variances) * coordinates.reach).max() < _SURE
        return bool(sure and fit.totals.failures > _PLENTY * reach**2)

    def _scarcity(self) -> str:
        """A clause on what the data have too few of; empty if nothing."""
        fit, failures = self.fit, self.fit.totals.failures
        if fit.settings.robust and isinstance(fit.source, Data):
            # Sampling weights are no counts.
            failures = float(np.count_nonzero(fit.data.outcomes.weight[fit.data.outcomes.failed]))
        if are_few(failures, int(np.sum(~fit.held | fit.undetermined))):
            noun = "failure" if failures == 1 else "failures"
            fitted = "parameter" if fit.free == 1 else "parameters"
            return f"it has only {failures:.6g} {noun} for {fit.free} {fitted}"
        # Only groups tell of what differs between them, so for that they count as failures do.
        groups, between = group_counts(fit)
        return f"it has only {groups} groups" if groups < _FAILURES_EACH * between else ""

    @cached_property
    @quiet
    def need(self) -> Need:  # type: ignore[override]
        fit = self.fit
        if not self.size:
            return Need("wald", large=True)
        if "intervals" in fit.stored:
            return Need(*fit.stored["intervals"])
        if scarce := self._scarcity():
            return Need("calibrated", scarce)
        if fit.status == "ridge" or fit.worst_case:
            return Need("calibrated", "the data do not determine all of its parameters")
        groups, between = group_counts(fit)
        if groups < _GROUPS_EACH * between and not why_not_simulated(fit):
            return Need("calibrated")
        if fit.corners:
            return Need("calibrated", "its threshold lies at a limit")
        if fit.status == "boundary" or fit.caveat:
            return Need("profile", "it lies at an edge of the parameter space")
        if self.why_only_wald or not self.converged:
            reason = _near_edge(fit)
            return Need("profile" if reason else "wald", reason)
        return Need("wald", large=True) if self._is_large() else measured_need(self)

    @property
    def doubt(self) -> str:  # type: ignore[override]
        data = self.fit.source
        if isinstance(data, Data) and data.clusters is not None:
            count = len(np.unique(data.clusters[data.outcomes.weight > 0]))
            if count < _FEWEST_CLUSTERS:
                return f"it has only {count} clusters"
        return ""

    @property
    def ratios_hold(self) -> bool:  # type: ignore[override]
        return self.fit.features <= _RATIOS and not self.fit.settings.robust

    @property
    def why_only_wald(self) -> str:  # type: ignore[override]
        fit = self.fit
        if fit.settings.robust:
            return "likelihood ratios do not hold with a robust variance"
        if unknown := sorted(fit.features - _RATIOS):
            return f"likelihood ratios do not hold with {unknown[0]}"
        if not isinstance(fit.source, Data):
            return "the model does not hold its rows" + advice(
                ". "
                + Notice(
                    "Fit it on a pandas frame, and to save it use to_json(keep_rows=True), or --keep-rows",
                    "Fit it with --save and --keep-rows",
                )
            )
        return ""

    @property
    def why_not_calibrated(self) -> str:  # type: ignore[override]
        fit = self.fit
        if unknown := sorted(fit.features - _SIMULATED):
            return unknown[0]
        if fit.synthetic:
            return fit.synthetic.why_not_calibrated
        if not isinstance(fit.source, Data):
            return "rows that are not in memory"
        if np.any(fit.data.outcomes.weight % 1):
            return "weights that are not whole numbers, since whole units are simulated"
        return why_not_simulated(fit)

    def check(self) -> None:
        check_likelihood_ratio(self.fit, "Likelihood-ratio bounds")

    @property
    def _is_plentiful(self) -> bool:
        return min(self.fit.totals.failures, group_counts(self.fit)[0]) > MOST_FAILURES

    def _experiment(self) -> Experiment:
        return (GroupedExperiment if features.FRAILTY in self.fit.features else RowExperiment)(self)

    def experiment(self) -> Experiment | None:
        return None if self.fit.corners or self._is_plentiful else self._experiment()

    def known_critical_value(self, z: float, undetermined: Array) -> Array:
        if self.fit.corners:
            return edge_critical_value(z)
        if not self._is_plentiful:
            return 0.0
        # Only a group without failures is left to allow for: seeing none must be as rare as the tail.
        eventless = undetermined & (self.fit.status != "boundary")
        return np.where(eventless, np.sqrt(-2 * special.log_ndtr(-z)), z)


SURFACE = LifetimeSurface
