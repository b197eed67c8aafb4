"""The Royston-Parmar fitter."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import require_choice
from igsurv.inputs import times_array
from igsurv.model.model import Model
from igsurv.model.royston_parmar import SCALES, HazardSplineShift, SplineShift
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter

# With more, the basis is so nearly collinear that standard errors lose their digits.
_MOST_KNOTS = 12


def _times(given: Any, name: str) -> tuple[float, ...]:
    times = np.sort(times_array(given, name))
    if not ((times > 0) & (times < np.inf)).all():
        raise ValueError(f"{name} must be positive, finite times; got {given!r}.")
    return tuple(times.tolist())


def _knots(given: Any) -> int | tuple[float, ...]:
    if np.ndim(given) == 0 and (not isinstance(given, Integral) or int(given) < 0):
        raise ValueError(f"knots must be a count, 0 or more, or a list of times; got {given!r}.")
    count = len(given) if np.ndim(given) else int(given)
    if count > _MOST_KNOTS:
        raise ValueError(
            f"A spline takes at most {_MOST_KNOTS} knots; got {count}. For a knot at a time, give a list."
        )
    return _times(given, "knots") if np.ndim(given) else count


class RoystonParmarFitter(RegressionFitter):
    """Flexible regression: a transform of survival is a natural cubic spline in log time.

    The block ``beta_`` is added to the spline, whose coefficients ``gamma0_``, ``gamma1_``, ... are
    those of R's flexsurv. ``regressors={"gamma1_": "x"}`` lets the effect of x change with time.
    Where the spline would fall, it stays level: the hazard is 0 there, and the fit warns.

    Parameters
    ----------
    knots : int or list of float
        The number of interior knots, which go to equally spaced quantiles of the log failure times
        (of the distinct ones, if those are tied); or their times.
    scale : {"hazard", "odds", "normal"}
        What the spline describes: the log cumulative hazard, the log odds of having failed, or the
        probit of having failed. With no knots these are the Weibull, log-logistic and lognormal.
    *args, **options
        Those of `RegressionFitter`, except ``fit_intercept``.
    boundary_knots : pair of float, optional
        The times outside which the spline is a line; by default the first and last failures'.

    References
    ----------
    Royston and Parmar (2002), Statistics in Medicine 21, 2175-2197.
    """

    def __init__(
        self,
        knots: Any = 1,
        scale: str = "hazard",
        *args: Any,
        boundary_knots: Any = None,
        **options: Any,
    ) -> None:
        require_choice("scale", scale, SCALES)
        boundary = None if boundary_knots is None else _times(boundary_knots, "boundary_knots")
        if boundary is not None and len(boundary) != 2:
            raise ValueError(f"boundary_knots must be two times; got {boundary_knots!r}.")
        super().__init__(*args, **options)
        self.knots, self.scale, self.boundary_knots = knots, scale, boundary_knots
        shift = HazardSplineShift if scale == "hazard" else SplineShift
        effect = shift(scale, _knots(knots), boundary)
        self.family, self._effects = effect.family(), (effect,)

    def _model(self, intercept: bool | None = None) -> Model:
        if intercept:
            raise ValueError("A spline's intercept is gamma0_, so leave out fit_intercept.")
        return super()._model()

    @property
    def knots_(self) -> np.ndarray:
        """The times of all the knots, the two at the boundary included."""
        return np.exp(self._fit.model.learnt[0])

    @property
    def odds_ratios_(self) -> pd.Series:
        """``exp(coef)`` of each covariate on the odds scale; NaN where `hazard_ratios_` would be."""
        return self._ratios("odds")
