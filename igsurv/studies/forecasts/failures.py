"""Forecast the number of failures among units in service."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv import features
from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, require_choice, warn
from igsurv.fitters.base import Fitter, fit_of
from igsurv.frames.warranty import warranty_limit
from igsurv.inference.estimates import Estimates, z_of
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.policy import METHODS
from igsurv.notices import Notice, option
from igsurv.studies.forecasts import fleet as fleets
from igsurv.studies.forecasts.causes import CausePeriod, causes_of
from igsurv.studies.forecasts.fleet import Fleet
from igsurv.studies.forecasts.periods import Period
from igsurv.studies.forecasts.prediction import predict_counts
from igsurv.studies.lifetimes.fitters.lifetime import LifetimeFitter
from igsurv.threads import takes_n_jobs

_SUPPORTED = (features.STANDARD | {features.TRUNCATION}) - {features.TIME_VARYING}
_WHOLE = "Forecast from the CompetingRisksFitter itself, and name the cause."
_ADVICE = {
    features.TIME_VARYING: "It would need each unit's covariates in the future.",
    features.FRAILTY: "The units of a group fail together, which its bounds would not allow for.",
    features.SPARSE_CAUSE: _WHOLE,
    features.UNKNOWN_CAUSE: _WHOLE,
    features.WEAR: "Each unit's risk depends on its own readings: use predict_remaining.",
    features.BACKGROUND: "The model describes only the excess hazard.",
}


def _lifetime_fit(model: Fitter) -> Fit:
    """The model's fit, if a forecast can be made from it."""
    fit = fit_of(model)
    if not isinstance(model, LifetimeFitter) and features.WEAR not in fit.features:
        raise DataError(
            f"A forecast needs a model of single units' failure times, which a "
            f"{type(model).__name__} is not."
        )
    supported = _SUPPORTED
    if features.COMPETING in fit.features:  # only the joint model can allow for a sparse cause
        supported = supported | {features.COMPETING, features.SPARSE_CAUSE}
    fit.require("A forecast of failures", supported, _ADVICE)
    if fit.status == "not converged":
        raise DataError("The fit did not converge, so it cannot be used for a forecast.")
    return fit


def _cautions(fit: Fit) -> Iterator[str]:
    """What the bounds do not allow for."""
    if fit.better_families:
        yield (
            f"The {fit.better_families[0][0]} model fits these data much better, so this forecast "
            "and its bounds may be far off. Forecast with that model."
        )
    if fit.status == "ridge":
        yield "The fit has no maximum, so the expected counts are not to be relied on."
    if fit.schema.cluster is not None:
        yield (
            "A forecast takes units to fail independently. If those of a cluster fail together, "
            "its bounds are too narrow."
        )


def _periods(horizons: Array, warranty: Any, per_period: bool) -> list[Period]:
    if not horizons.size:
        raise DataError("horizons needs at least one time from now.")
    limit = warranty_limit(warranty)
    if per_period and not (horizons[1:] > horizons[:-1]).all():
        raise DataError("For counts by period, the horizons must increase.")
    starts = np.r_[0.0, horizons[:-1]] if per_period else np.zeros(len(horizons))
    return [Period(start, end, limit) for start, end in zip(starts, horizons, strict=True)]


def _of_cause(fit: Fit, periods: list[Period], cause: Hashable) -> list[Period]:
    if features.COMPETING not in fit.features:
        raise DataError(
            "This model does not tell causes apart. "
            + Notice("Fit a CompetingRisksFitter.", "Save one with igsurv competing --save.")
        )
    require_choice("cause", cause, causes_of(fit.model).causes(fit.model))
    return [CausePeriod(x.start, x.end, x.warranty, cause) for x in periods]


def _fleet(fit: Fit, at_risk: Any, sales: Any, age_col: Hashable, count_col: Hashable) -> Fleet:
    if at_risk is not None:
        parts = [fleets.in_service(fit.schema, at_risk, age_col, count_col)]
    elif age_col is None and count_col is None:
        parts = [fleets.survivors(fit)]
    else:
        raise ValueError(
            option("age_col")
            + " and "
            + option("count_col")
            + " name columns of "
            + option("at_risk")
            + ", which was not given."
        )
    if sales is not None:
        parts.append(fleets.to_be_sold(fit.schema, sales))
    if not (parts := [part for part in parts if part.count.any()]):
        raise DataError(
            "No unit is in service, so there is nothing to forecast. Give working units as "
            + option("at_risk")
            + ", or future ones as "
            + option("sales")
            + "."
        )
    return Fleet.chained(parts).merged()


@quiet
@takes_n_jobs
def forecast_failures(
    model: Fitter,
    horizons: Any,
    at_risk: Any = None,
    *,
    sales: Any = None,
    warranty: Any = None,
    per_period: bool = False,
    cause: Hashable = None,
    age_col: Hashable = None,
    count_col: Hashable = None,
    alpha: float | None = None,
    method: str = "auto",
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """How many of the units in service will fail, with a prediction interval.

    The interval allows for chance and for the uncertainty of the parameters, but takes the family
    as right. Every unit stays in use until it fails, and is not replaced. The same call always
    gives the same result.

    Parameters
    ----------
    model : fitter
        A fitted or loaded model of lifetimes.
    horizons : float or array
        Times from now, in the model's unit.
    at_risk : DataFrame or array, optional
        The units in service: their ages, or a frame of ages, counts and covariates. Rows that the
        model's event column marks as failed are left out. By default, the fit's right-censored
        units, each at the time when it was last seen. ``[]`` is none, to forecast ``sales`` alone.
    sales : mapping, Series or DataFrame, optional
        New units, by the time from now at which they enter service: ``{0: 500, 1: 650}``, or a
        frame with the columns ``time``, ``count`` and any covariates.
    warranty : float, optional
        The age beyond which a failure does not count.
    per_period : bool
        Count the failures since the previous horizon, and not since now.
    cause : label, optional
        For a `CompetingRisksFitter`: count only the failures of this cause. The others still act.
    age_col, count_col : str, optional
        Columns of ``at_risk``. By default the model's own columns of durations and weights, or
        else ``"age"`` and ``"count"``. Without counts, each row is one unit.
    alpha : float, optional
        One minus the interval's level; by default the model's.
    method : {"auto", "wald", "profile", "calibrated"}
        How the parameters' uncertainty is found, as in ``predict_with_ci``.
    n_jobs : int, optional
        joblib's workers, which share the horizons. The result does not depend on it.

    Returns
    -------
    DataFrame
        ``horizon``, ``expected`` at the estimate, and the whole numbers ``lower`` and ``upper``,
        which belong to the interval. ``attrs`` holds the ``method`` used, and the number of
        ``units``.
    """
    fit = _lifetime_fit(model)
    horizons = fit.schema.points(horizons, "horizons")
    fit.schema.check_unit(warranty, "warranty")
    alpha = model.alpha if alpha is None else alpha
    z_of(alpha)  # refuses a bad one
    require_choice("method", method, METHODS)
    periods = _periods(horizons, warranty, per_period)
    if cause is not None:
        periods = _of_cause(fit, periods, cause)
    fleet = _fleet(fit, at_risk, sales, age_col, count_col)
    for caution in _cautions(fit):
        warn(caution, StatisticalWarning)
    expected, bounds, method = predict_counts(fit, fleet, periods, alpha, method)
    if not per_period:
        Estimates(expected, None, *bounds).widen_to_monotone(horizons, rising=True)
    table = pd.DataFrame({"horizon": horizons, "expected": expected})
    table["lower"], table["upper"] = bounds
    table.attrs = {"method": method, "units": float(fleet.count.sum())}
    return table
