"""What a standby fit says about systems of any size."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions import StandbySystem
from igsurv.distributions.composite.standby import check_units
from igsurv.errors import DataError
from igsurv.estimation.estimate import Estimate
from igsurv.fitters.intervals import COLUMNS
from igsurv.fitters.natural import Natural
from igsurv.fitters.regression_plots import axes, literal
from igsurv.fitters.tables import percent
from igsurv.fitters.training import times_array
from igsurv.reliability.standby_forecast import SystemForecast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Question = Callable[[SystemForecast], tuple[Array, Array]]


class SystemPredictions(Natural):
    """Results have the columns ``estimate, se, lower, upper``."""

    # Without warm failures: the fit with r held at its upper bound.
    _worst_case: Estimate | None = None
    _forecasts: list[SystemForecast] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_forecasts": None}

    def _answer(self, question: Question, z: float) -> list[Array]:
        """A value, its error and its bounds, which span the whole range of r if that is only bounded."""
        if self._forecasts is None:
            self._forecasts = [SystemForecast(fit) for fit in self._estimates()]
        answers = [question(forecast) for forecast in self._forecasts]
        value, error = answers[0]
        lower, upper = (
            np.min([v - z * e for v, e in answers], axis=0),
            np.max([v + z * e for v, e in answers], axis=0),
        )
        return [value, error if len(answers) == 1 else np.nan * error, lower, upper]

    def _probabilities(self, times: Any, units: int, sign: float, z: float) -> pd.DataFrame:
        at = times_array(times)
        value, error, *bounds = self._answer(lambda f: f.logit(check_units(units), at), z)
        lower, upper = special.expit(bounds if sign > 0 else [-bounds[1], -bounds[0]])
        columns = [
            special.expit(sign * value),
            special.expit(value) * special.expit(-value) * error,
            lower,
            upper,
        ]
        return pd.DataFrame(np.transpose(columns), pd.Index(at, name="time"), COLUMNS)

    def _lives(self, question: Question, index: pd.Index, alpha: float | None) -> pd.DataFrame:
        value, error, lower, upper = self._answer(question, self._z(alpha))
        return pd.DataFrame(
            np.c_[np.exp(value), np.exp(value) * error, np.exp(lower), np.exp(upper)],
            index,
            COLUMNS,
        )

    @quiet
    def predict_cdf(
        self, times: Any, units: int = 2, *, alpha: float | None = None
    ) -> pd.DataFrame:
        """The probability that a system has failed by each time, with a logit interval.

        Parameters
        ----------
        times : float or array
        units : int
            All of the system's units, the working one included.
        alpha : float, optional
        """
        return self._probabilities(times, units, 1.0, self._z(alpha))

    @quiet
    def predict_survival_function(
        self, times: Any, units: int = 2, *, alpha: float | None = None
    ) -> pd.DataFrame:
        """The probability that a system still works; see `predict_cdf`."""
        return self._probabilities(times, units, -1.0, self._z(alpha))

    @quiet
    def predict_quantile(
        self, p: Any = 0.5, units: int = 2, *, alpha: float | None = None
    ) -> pd.DataFrame:
        """The time by which fractions ``p`` of systems have failed: 0.1 is B10."""
        fractions = times_array(p, "p")
        if (fractions > 1).any():
            raise ValueError("p is the fraction failed, between 0 and 1.")
        return self._lives(
            lambda f: f.log_quantile(check_units(units), fractions),
            pd.Index(fractions, name="p"),
            alpha,
        )

    @quiet
    def predict_mean(self, units: int = 2, *, alpha: float | None = None) -> pd.DataFrame:
        """A system's mean life."""
        return self._lives(
            lambda f: f.log_mean(check_units(units)), pd.Index([units], name="units"), alpha
        )

    @quiet
    def distribution(self, units: Any = 2) -> StandbySystem:
        """The fitted life of a system. Its ``dist`` is the life of one hot unit."""
        scale, warm, *shapes = self._fit.coefficients
        return StandbySystem(self._fit.model.distribution([scale, *shapes]), np.exp(-warm), units)

    @quiet
    def units_needed(
        self, time: float, reliability: float, confidence: float | None = 0.95, *, most: int = 30
    ) -> int:
        """The fewest units with which a system survives a mission.

        Parameters
        ----------
        time : float
            The length of the mission.
        reliability : float
            The probability of surviving it that is required.
        confidence : float or None
            The level of the one-sided bound that must meet the requirement. None uses the estimate.
        most : int
            Give up beyond this many units.
        """
        if not (0 < reliability < 1 and (confidence is None or 0.5 <= confidence < 1)):
            raise ValueError(
                "reliability must lie between 0 and 1, and confidence between 0.5 and 1."
            )
        for units in range(1, check_units(most) + 1):
            row = self._probabilities(time, units, -1.0, special.ndtri(confidence or 0.5)).iloc[0]
            reached = row["estimate" if confidence is None else "lower"]
            if np.isnan(reached):
                raise DataError("The fit has no standard errors, so no confidence can be given.")
            if reached >= reliability:
                return units
        raise DataError(
            f"Even {most} units give a reliability of only {reached:.4g} at time {time:g}."
        )

    def plot(self, units: int = 4, times: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the survival of systems of 1 to ``units`` units with their bands, and return the axes."""
        if times is None:
            times = np.linspace(
                0,
                self.predict_quantile(0.9 * self.distribution(units).cdf(np.inf), units)[
                    "estimate"
                ].iloc[0],
                100,
            )
        ax = axes(ax)
        for count in range(1, check_units(units) + 1):
            curve = self.predict_survival_function(times, count)
            (line,) = ax.plot(
                curve.index, curve["estimate"], label=f"{count} unit" + "s" * (count > 1)
            )
            ax.fill_between(
                curve.index,
                curve["lower"],
                curve["upper"],
                color=line.get_color(),
                alpha=0.18,
                linewidth=0,
            )
        ax.set(
            xlabel=literal(self._training.recipe.response.time),
            ylabel=f"system reliability, with {percent(self.alpha)} band",
        )
        ax.legend()
        return ax
