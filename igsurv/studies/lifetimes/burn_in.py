"""How long to run units before they go into service."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from lifelines.exceptions import StatisticalWarning
from scipy import special
from scipy.optimize import minimize_scalar

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.residual_life import log_restricted_mean
from igsurv.errors import require_choice, warn
from igsurv.fitters.single import check_unit, single
from igsurv.inputs import as_times
from igsurv.notices import option
from igsurv.progress import progress, run_tasks
from igsurv.studies.lifetimes.fitters.univariate import UnivariateFitter
from igsurv.threads import takes_n_jobs, worker_count

_GAIN = 1e-7  # in merit: a burn-in that gains less does not help
_LEVEL = 1e-12  # merits this close are equal


@dataclass(frozen=True)
class BurnIn:
    """What `burn_in` finds.

    Attributes
    ----------
    time : float
        The best burn-in; 0 if none helps.
    fraction_lost : float
        The share of units that fail during it.
    before, after : float
        Mission reliability, or mean residual life, without and with it.
    """

    time: float
    fraction_lost: float
    before: float
    after: float


def _merit(dist: Distribution, mission_time: float | None, ages: Array) -> Array:
    """Of a mission, or without one the mean residual life. On a log scale, so gains are relative."""
    if mission_time is not None:
        return -np.log(np.maximum(dist.logsf(ages) - dist.logsf(ages + mission_time), 0))
    return log_restricted_mean(dist, np.full((len(ages), 1), np.inf), ages[:, None])[0][:, 0]


def _candidates(dist: Distribution, loss: float) -> Array:
    """Ages up to the one at this loss: spread by the share lost, by time, and by log time."""
    gone, shares = dist.cdf(0.0), np.r_[special.expit(np.linspace(-14, 8, 150)), 1]
    quantiles = dist.ppf(gone + (1 - gone) * loss * shares)
    even = np.linspace(0, quantiles[-1], 100)
    early = np.geomspace(1e-9, 1, 100) * quantiles[-1]
    return np.unique(np.r_[0.0, np.maximum(quantiles, 0), even, early])


@quiet
@takes_n_jobs
@progress("burn-in")
def burn_in(
    dist: Distribution | UnivariateFitter,
    mission_time: float | None = None,
    criterion: str = "reliability",
    *,
    max_loss: float = 0.5,
    n_jobs: int | None = None,
) -> BurnIn:
    """The burn-in that gives the surviving units the best prospects.

    Parameters
    ----------
    dist : Distribution or a fitted one-sample fitter
    mission_time : float
        How long units must work afterwards. Not needed for the mean residual life.
    criterion : {"reliability", "mean_residual_life"}
    max_loss : float
        The largest share of units that may be lost. If the hazard falls for ever, longer is always
        better; the answer is then this limit, with a warning.
    n_jobs : int, optional
        joblib's workers, for a costly life such as a standby system's.

    Returns
    -------
    BurnIn
    """
    require_choice("criterion", criterion, ["reliability", "mean_residual_life"])
    check_unit(dist, mission_time, "mission_time")
    dist, by_mission = single(dist), criterion == "reliability"
    if mission_time is not None:
        mission_time = float(as_times(mission_time, "mission_time"))
    if by_mission and not (mission_time is not None and 0 < mission_time < np.inf):
        raise ValueError(option("mission_time") + " must be a positive time.")
    if not by_mission and dist.mean() == np.inf:
        raise ValueError(
            "The mean life is infinite, so no burn-in can raise it. Use a mission time."
        )
    if not 0 < max_loss < 1:
        raise ValueError("max_loss must lie between 0 and 1.")

    merit = partial(_merit, dist, mission_time if by_mission else None)
    gone = dist.cdf(0.0)
    # The last of the units that ever fail would take for ever.
    most = min(max_loss, (dist.cdf(np.inf) - gone) / (1 - gone) * (1 - 1e-6))
    ages = _candidates(dist, most)
    tasks = [partial(merit, part) for part in np.array_split(ages, min(worker_count(), len(ages)))]
    merits = np.concatenate(run_tasks("burn-in", tasks))
    best, time = int(np.argmax(merits)), 0.0
    if merits[best] > merits[0] + _GAIN:
        time = float(ages[best])
        if best == len(ages) - 1 or merits[-1] >= merits[best] - _LEVEL:
            message = f"A longer burn-in would still help; this one stops at a loss of {most:.3g} (max_loss)."
            warn(message, StatisticalWarning)
        else:
            ends = ages[max(best - 2, 0)], ages[min(best + 2, len(ages) - 1)]
            found = minimize_scalar(
                lambda b: -merit(np.array([b]))[0], bounds=ends, options={"xatol": 1e-9 * time}
            )
            time = float(found.x)
    logs = merit(np.array([0.0, time]))
    before, after = np.exp(-np.exp(-logs)) if by_mission else np.exp(logs)
    lost = 0.0 - np.expm1(dist.logsf(time) - dist.logsf(0.0))
    return BurnIn(time, float(lost), float(before), float(after))
