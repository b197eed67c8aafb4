"""Starts for a proportional hazards model whose baseline, at x = 0, lies far from the data.

The baseline must then be a huge or tiny multiple of the hazard seen, which a family may manage
only in a remote corner. The slopes come from a fit on centred covariates, and the baseline is
matched to that fit's hazard.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from igsurv.arrays import Array
from igsurv.distributions.proportional import log_cumulative_hazard
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model, Proportional
from igsurv.estimation.sample import Sample
from igsurv.estimation.starts import Rows


def matters(model: Model, sample: Sample) -> bool:
    """Whether the model depends on the covariates' origin, and that is off centre."""
    if len(model.effects) != 1 or INTERCEPT in sample.names[0] or not sample.names[0]:
        return False
    moments = sample.moments[0]
    return (
        bool((np.abs(moments.mean) > 0.25 * moments.spread).any()) and not moments.spans_a_constant
    )


def starts(rows: Rows, fitted: Rows, u: Array) -> Iterator[Array]:
    """Positions in ``rows`` that mimic the centred fit ``u``, with its slopes and with weaker ones."""
    model, observations = rows.problem.model, rows.sample.observations
    effect, *others = fitted.predictors(u)
    guess = np.array([fitted.mean(x) for x in others])
    units = np.array([basis.unit for basis in fitted.problem.coordinates.bases[1:]])
    shift = float(
        rows.sample.moments[0].mean
        @ fitted.problem.coordinates.coefficients(u)[: len(rows.sample.names[0])]
    )
    closed = model.family.multiplied_links(others, -shift)
    if closed is not None and type(model) is Proportional:
        yield rows.position([effect + shift, *closed])
        return
    if abs(shift) < 0.3:
        return
    grid = np.quantile(observations.times[observations.failed], np.linspace(0, 1, 9))

    def log_hazards(v: Array) -> Array:
        return log_cumulative_hazard(model.baseline([0.0, *(guess + units * v)]), grid)

    seen = log_hazards(np.zeros(len(guess)))
    if not np.isfinite(seen).all():
        return
    v = np.zeros(len(guess))
    for share in (0.15, 0.4, 1.0) if abs(shift) > 2 else (1.0,):
        target = seen - share * shift
        v = least_squares(
            lambda v, y=target: np.nan_to_num(log_hazards(v) - y, nan=1e6, posinf=1e6, neginf=-1e6),
            v,
            max_nfev=60,
            ftol=1e-4,
        ).x
        yield rows.position([share * (effect + shift), *(guess + units * v)])
