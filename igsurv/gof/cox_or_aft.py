"""The test of proportional hazards against accelerated failure time."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult
from scipy import stats

from igsurv.distributions import InverseGaussian
from igsurv.errors import DataError, warn
from igsurv.frames.schema import Schema
from igsurv.inference.fit import Fit
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Family, Model, template
from igsurv.model.proportional_hazards import HazardRatio
from igsurv.optimize.objective import labels
from igsurv.progress import progress
from igsurv.studies.lifetimes.fitters.training import fit_frame
from igsurv.threads import takes_n_jobs


def _identified(fit: Fit) -> int:
    """The free coefficients, less any flat directions that no edge explains."""
    flat = fit.flat.shape[1] - len(fit.model.edges) if np.isfinite(fit.covariance).all() else 0
    return fit.free - flat


@takes_n_jobs
@progress("testing")
def cox_aft_test(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable = None,
    family: Family = InverseGaussian,
    formula: str | None = None,
    *,
    weights_col: Hashable = None,
    entry_col: Hashable = None,
    n_jobs: int | None = None,
) -> StatisticalResult:
    """Test whether covariates multiply the hazard or stretch time.

    Each model is tested by likelihood ratio within ``H(t) = exp(b'x) H0(t exp(c'x))``, which
    holds both. A small p-value rejects that model; both or neither may be rejected. As in
    `PHFitter`, the family describes the hazard where the covariates are zero.

    Parameters
    ----------
    df, duration_col, event_col, formula, weights_col, entry_col
        As in `RegressionFitter.fit`.
    family : type
        The baseline. For the Weibull the two models are the same, so there is nothing to test.
    n_jobs : int, optional
        The cores for each of the three fits. The result does not depend on it.

    Returns
    -------
    lifelines.statistics.StatisticalResult
        With the two tests named ``"Cox"`` and ``"AFT"``, in that order.
    """
    stretching = Model(template(family), (Acceleration(),))
    schema = Schema("right", duration_col, event=event_col, entry=entry_col)
    aft = fit_frame(stretching, df, schema, {"formula": formula, "weights_col": weights_col})
    columns = aft.data.designs[stretching.first.name]
    if not (columns.intercept and columns.slopes) or aft.settings.fixed:
        raise DataError(
            "The test needs an intercept and at least one covariate, none of them held fixed."
        )
    model = Model(stretching.family, (Acceleration(), HazardRatio()))
    renamed = dict(zip(list(model.blocks)[1:], aft.data.designs.values(), strict=True))
    ratios = {"beta_": replace(columns, intercept=False)}
    cox = aft.refit(replace(aft.data, designs=model.intercepts | ratios), model=model)
    data = replace(aft.data, designs=ratios | renamed)
    from_cox = dict(zip(cox.labels, cox.coefficients, strict=True))
    starts = [
        np.array([from_cox.get(label, 0.0) for label in labels(data.designs)]),
        np.r_[np.zeros(len(columns.slopes)), aft.coefficients],
    ]
    both = aft.refit(data, *starts, model=model)
    degrees = np.array([_identified(both) - _identified(fit) for fit in (cox, aft)])
    statistics = np.array(
        [max(2 * (both.log_likelihood - fit.log_likelihood), 0.0) for fit in (cox, aft)]
    )
    if (degrees < 1).any():
        raise DataError(
            "With this family and these data the Cox and AFT models are the same, so there is nothing to test."
        )
    if not all(fit.converged for fit in (cox, aft, both)):
        warn(
            "One of the three fits has no maximum, so these p-values are only a rough guide.",
            StatisticalWarning,
        )
    return StatisticalResult(
        stats.chi2.sf(statistics, degrees),
        statistics,
        name=["Cox", "AFT"],
        test_name="Cox against AFT",
        degrees_freedom=degrees.tolist(),
        null_distribution="chi squared",
    )
