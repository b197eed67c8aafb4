"""Proximal Newton steps: each maximises a quadratic model less the lasso's penalty, exactly.

`newton` only stops a slope at zero, which zigzags once the slopes are nearly as many as the rows.
"""

import numpy as np

from igsurv.arrays import Array
from igsurv.optimize.objective import Objective

_MOST_STEPS = 25
_NEAR = 1e-4  # in log-likelihood: from here, plain Newton steps finish at once
# Damping, as a share of the mean curvature. The least keeps a model with more slopes than rows solvable.
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-8, 1e-3, 1e6


def _quadratic_lasso(curvature: Array, target: Array, penalty: Array, x: Array) -> Array:
    """The minimum of ``x'Cx / 2 - target'x + penalty'|x|``, by an active set that starts as x's."""
    x, signs = x.copy(), np.sign(x)
    active = (x != 0) | (penalty == 0)
    # Each pass lowers the value or shrinks the set, so only rounding could use up this many.
    for _ in range(10 * len(x)):
        end = np.zeros_like(x)
        end[active] = np.linalg.solve(
            curvature[np.ix_(active, active)], (target - penalty * signs)[active]
        )
        crossing = np.flatnonzero((penalty > 0) & (end * signs < 0))
        if crossing.size:
            shares = x[crossing] / (x - end)[crossing]
            x += shares.min() * (end - x)
            leaving = crossing[shares == shares.min()]
            x[leaving], signs[leaving], active[leaving] = 0.0, 0.0, False
            continue
        x = end
        slope = target - curvature @ x
        entering = ~active & (np.abs(slope) > penalty)
        if not entering.any():
            break
        signs[entering], active[entering] = np.sign(slope[entering]), True
    return x


def approach(objective: Objective, u: Array) -> tuple[Array, bool]:
    """A point near the maximum that lies uphill of ``u``, and whether there seems to be one."""
    damping, identity, lasso = _LEAST_DAMPING, np.eye(len(u)), objective.lasso
    for _ in range(_MOST_STEPS):
        if (point := objective.at(u)) is None:
            break
        slope, curvature = objective.score(u) - objective.ridge * u, -point.hessian
        unit = np.abs(np.diag(curvature)).mean()
        while damping < _MOST_DAMPING:
            damped = curvature + damping * unit * identity
            try:
                np.linalg.cholesky(damped)  # not scipy's, whose threads would contend with numpy's
                trial = _quadratic_lasso(damped, slope + damped @ u, lasso, u)
            except np.linalg.LinAlgError:
                damping = max(4 * damping, _FIRST_DAMPING)
                continue
            step = trial - u
            expected = slope @ step - step @ damped @ step / 2 - lasso @ (np.abs(trial) - np.abs(u))
            if expected < _NEAR:
                return trial, True
            if objective.value(trial) - point.value > expected / 4:
                break
            damping = max(4 * damping, _FIRST_DAMPING)
        else:
            break
        u, damping = trial, max(damping / 8, _LEAST_DAMPING)
        if objective.runaways(u).any():
            break
    return u, False
