"""The curves that a fit expects Kaplan-Meier and Aalen-Johansen to show, under delayed entry.

Those estimators follow the mean hazard of the units at risk. When units enter at different ages,
these are not the survivors of one cohort, so an average of all the rows' curves would miss them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.composite.series import Series
from igsurv.frames.data import Designs, rows_of
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.fit import Fit, square_root
from igsurv.model.predictors import Predictors

_ROWS = 2000  # in one batch; and about so many give the standard errors
_STEP = 1e-4  # in standard errors, for a slope


def is_staggered(fit: Fit, seen: Outcomes) -> bool:
    """Whether units that differ in their covariates entered at different ages."""
    return bool(fit.schema.covariates) and np.unique(seen.entry[seen.weight > 0]).size > 1


def _log_hazard_scale(share_failed: Array) -> Array:
    return np.log(-np.log1p(-share_failed))


@dataclass(frozen=True)
class RiskSets:
    """Some rows, in the periods between increasing ``times`` that start at the first entry.

    A ``cause`` is a position among competing causes; None stands for all of them.
    """

    fit: Fit
    designs: Designs
    seen: Outcomes
    times: Array
    cause: int | None = None

    def _sums(self, coefficients: Array, rows: Array) -> Array:
        """By period: the weight at risk and its three hazards, as observed and as expected."""
        dist = self.fit.model.distribution(Predictors.of(self.designs, rows).at(coefficients))
        seen, t = self.seen.take(rows), self.times[:, None]
        spent = dist.cumulative_hazard(t)
        own = steps = np.diff(spent, axis=0)
        if self.cause is not None:
            assert isinstance(dist, Series)
            own = np.diff(dist.dists[self.cause].cumulative_hazard(t), axis=0)
        entered, left = (
            np.clip((t[1:] - x) / np.diff(t, axis=0), 0, 1) for x in (seen.entry, seen.times)
        )
        since_entry = np.maximum(spent[:-1] - dist.cumulative_hazard(seen.entry), 0)
        expected = entered * np.exp(-since_entry) * special.exprel(-steps)
        values = (1.0, steps, own, dist.hazard(t[1:]))
        return np.array(
            [
                [np.where(share > 0, share * x, 0.0) @ seen.weight for x in values]
                for share in (entered - left, expected)
            ]
        )

    def _means(self, coefficients: Array) -> Array:
        """By period: the rise in cumulative hazard, the cause's part of it, and the last hazard."""
        count = len(self.seen)
        batches = np.array_split(np.arange(count), -(-count // _ROWS))
        observed, expected = np.sum([self._sums(coefficients, rows) for rows in batches], axis=0)
        # The expected survivors count as one more unit, which carries the curve where none is seen.
        unit = min(1.0, self.seen.weight[self.seen.weight > 0].mean())
        total = observed + np.where(expected[0] > 0, unit * expected / expected[0], 0.0)
        return np.where(total[0] > 0, total[1:] / total[0], 0.0)

    def _failed(self, coefficients: Array) -> Array:
        steps, own, _ = self._means(coefficients)
        reached = np.exp(-np.r_[0.0, np.cumsum(steps)[:-1]])
        return np.minimum(np.r_[0.0, np.cumsum(reached * special.exprel(-steps) * own)], 1.0)

    @quiet
    def survival_and_hazard(self) -> Array:
        """At each time. The hazard at the first is NaN, as nobody is at risk yet."""
        steps, _, hazard = self._means(self.fit.coefficients)
        return np.array([np.exp(-np.r_[0.0, np.cumsum(steps)]), np.r_[np.nan, hazard]])

    def _standard_error(self) -> Array:
        """Of the share failed on the log cumulative hazard scale, given who was at risk."""
        rows = np.flatnonzero(self.seen.weight > 0)
        rows = rows[:: -(-len(rows) // _ROWS)]
        some = replace(self, designs=rows_of(self.designs, rows), seen=self.seen.take(rows))
        fit = self.fit
        root = square_root(fit.covariance) if fit.root is None else fit.root
        if not np.isfinite(root).all():
            return np.full(len(self.times), np.nan)
        points = [fit.coefficients, *(fit.coefficients + _STEP * root.T)]
        centre, *moved = (_log_hazard_scale(some._failed(x)) for x in points)
        return np.linalg.norm(np.array(moved) - centre, axis=0) / _STEP

    @quiet
    def failed_with_band(self, cohort: Array, every: int = 1) -> Array:
        """The share failed and its bounds, at ``every`` so many of the times.

        ``cohort`` has the estimate, standard error and bounds of the rows' plain average at those.
        The bounds lie as many standard errors away as the cohort's, so they follow its method.
        """
        estimate, error, *bounds = cohort
        centre = _log_hazard_scale(estimate)
        cohort_error = error / ((1 - estimate) * np.exp(centre))
        ratio = self._standard_error()[::every] / cohort_error
        shifts = (_log_hazard_scale(np.array(bounds)) - centre) * np.where(ratio > 0, ratio, 1.0)
        failed = self._failed(self.fit.coefficients)[::every]
        moved = -np.expm1(-np.exp(_log_hazard_scale(failed) + shifts))
        return np.array([failed, *np.where(failed > 0, moved, 0.0)])
