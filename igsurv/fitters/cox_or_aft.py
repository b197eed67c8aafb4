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
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.estimate import Estimate, estimate
from igsurv.estimation.models import Accelerated, Family, ProportionalAccelerated, template
from igsurv.estimation.observations import Response
from igsurv.estimation.problem import labels
from igsurv.fitters.training import train


def _identified(fit: Estimate) -> int:
    flat = fit.loose.shape[1] - len(fit.model.edges) if np.isfinite(fit.covariance).all() else 0
    return fit.free - flat


def cox_aft_test(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable = None,
    family: Family = InverseGaussian,
    formula: str | None = None,
    *,
    weights_col: Hashable = None,
    entry_col: Hashable = None,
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

    Returns
    -------
    lifelines.statistics.StatisticalResult
        With the two tests named ``"Cox"`` and ``"AFT"``, in that order.
    """
    stretching = Accelerated.of(template(family))
    response = Response("right", duration_col, None, event_col, entry_col, weights_col)
    aft = train(stretching, df, response, {"formula": formula})
    sample, settings = aft.sample, aft.settings
    if INTERCEPT not in sample.names[0] or len(sample.names[0]) < 2 or settings.fixed:
        raise DataError(
            "The test needs an intercept and at least one covariate, none of them held fixed."
        )
    sample = replace(
        sample,
        names=[sample.names[0][1:], *sample.names],
        columns=[sample.columns[0][1:], *sample.columns],
    )
    model = ProportionalAccelerated(stretching.family, stretching.lead)
    cox = estimate(model, sample.with_blocks([0, True, *range(2, len(model.blocks))]), settings)
    starts = [dict(zip(cox.labels, cox.coefficients, strict=True))]
    starts.append(
        dict(zip(labels(model, sample)[len(sample.names[0]) :], aft.fit.coefficients, strict=True))
    )
    both = estimate(
        model,
        sample,
        settings,
        *(np.array([s.get(k, 0.0) for k in labels(model, sample)]) for s in starts),
    )
    degrees = np.array([_identified(both) - _identified(fit) for fit in (cox, aft.fit)])
    statistics = np.array(
        [max(2 * (both.log_likelihood - fit.log_likelihood), 0.0) for fit in (cox, aft.fit)]
    )
    if (degrees < 1).any():
        raise DataError(
            "With this family and these data the Cox and AFT models are the same, so there is nothing to test."
        )
    if not all(fit.converged for fit in (cox, aft.fit, both)):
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
