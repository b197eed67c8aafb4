"""Whether follow-up was long enough to tell the cured from those who have not failed yet."""

from functools import partial

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.frames.data import Data
from igsurv.inference.delta import standard_error
from igsurv.inference.fit import Fit
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors

# The share of all failures that comes after the last time seen: as fitted, and at its upper 95%
# bound. Above either, the cured share rests on the family's tail. See docs/validation.md.
_MOST_LATE = 0.05
_MOST_LATE_AT_WORST = 0.25
_Z = 1.645
_STEP = 1e-4  # in standard errors, for a slope


@quiet
def _late_shares(model: Model, points: Array, last: float, data: Data) -> Array:
    """For each row of coefficients, the share of the failures that is still to come."""
    predictors, weight, shares = Predictors.of(data.designs), data.outcomes.weight, []
    for coefficients in points:
        dist = model.distribution(predictors.at(coefficients))
        by_then, ever = (np.sum(weight * dist.cdf(t)) for t in (last, np.inf))
        shares.append(1 - by_then / ever)
    return np.array(shares)


@quiet
def shortfall(fit: Fit) -> str:
    """A sentence on why follow-up is too short; empty if it is not."""
    if fit.status == "not converged":
        return ""
    # A ridge has no covariance, and then only the fitted share counts.
    steps = np.diag(_STEP * np.nan_to_num(np.sqrt(np.abs(np.diag(fit.covariance)))))
    points, last = np.vstack([fit.coefficients, fit.coefficients + steps]), fit.totals.latest
    shares = fit.summable.on_pilot(partial(_late_shares, fit.model, points, last))
    late, working = shares[0], np.log(-np.log(shares))
    gradient = np.nan_to_num((working[1:] - working[0]) / np.diag(steps), posinf=0, neginf=0)
    worst = np.exp(-np.exp(working[0] - _Z * standard_error(fit, gradient)))
    if late > _MOST_LATE:
        amount = f"{late:.0%}"
    elif worst > _MOST_LATE_AT_WORST:
        amount = f"as many as {worst:.0%}"
    else:
        return ""
    return (
        "Follow-up is too short to tell the cured from those who fail late: by this fit, "
        f"{amount} of the failures come after the last time seen, {last:.4g}. The cured share then "
        "rests on the family's tail, which its interval takes on trust. Compare several families, "
        "or report survival at a time within follow-up."
    )
