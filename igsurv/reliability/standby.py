"""Estimate a standby system from units tested hot and warm."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult

from igsurv.arrays import Array, quiet
from igsurv.distributions import InverseGaussian
from igsurv.errors import DataError, listing, warn
from igsurv.estimation import profile
from igsurv.estimation.columns import as_frame, column, refuse, refuse_missing
from igsurv.estimation.estimate import Estimate, estimate
from igsurv.estimation.models import Accelerated, Family, Model, template
from igsurv.estimation.observations import Response
from igsurv.fitters import misfit, verdict
from igsurv.fitters.bridge import PlainBridge
from igsurv.fitters.nesting import chi_squared_result
from igsurv.fitters.tables import percent
from igsurv.fitters.training import Training, train
from igsurv.reliability.standby_predictions import SystemPredictions

_WARM = "in warm standby"


def _is_warm(series: pd.Series, hot: Any, warm: Any) -> Array:
    refuse_missing(series)
    text = series.astype(str).str.strip().str.casefold()
    is_hot, is_warm = (
        ((text == str(label).strip().casefold()) | (series.astype(object) == label)).to_numpy(
            dtype=bool
        )
        for label in (hot, warm)
    )
    other = ~(is_hot ^ is_warm)
    problem = f"labels other than {hot!r} and {warm!r} ({listing(series[other].unique(), 3)})"
    refuse(series, other, problem, "Correct them, or name your labels with hot= and warm=.")
    return is_warm


class StandbySystemFitter(SystemPredictions, PlainBridge):
    """Fit the ageing rate of spares and the life of a working unit, and predict for systems.

    A warm unit is taken to live as a hot one would with time slowed by the factor ``r_``. The
    family's own parameters, such as ``mu_`` and ``lambda_``, describe a hot unit.

    Parameters
    ----------
    family : type
    alpha : float
        One minus the level of the confidence intervals.

    References
    ----------
    Lemeshko et al., Inverse Gaussian model and its applications in reliability and survival
    analysis, section 33.6.3.
    """

    def __init__(self, family: Family = InverseGaussian, alpha: float = 0.05) -> None:
        template(family)
        self.family = family
        self._start_lifelines(alpha, None)

    def _model(self, intercept: bool | None = None) -> Model:
        return Accelerated.of(template(self.family))

    def _estimates(self) -> list[Estimate]:
        return [fit for fit in (self._fit, self._worst_case) if fit is not None]

    def _adopt(self, training: Training, worst_case: Estimate | None = None) -> Self:
        self._state, self._worst_case, self._forecasts = training, worst_case, None
        self._set_censoring("right")
        return self

    def _natural(self, model: Model, coefficients: Sequence[Array]) -> dict[str, tuple[Array, str]]:
        scale, warm, *shapes = coefficients
        return {"r_": (anp.exp(-warm), "log"), **super()._natural(model, [scale, *shapes])}

    @quiet
    def fit(
        self,
        df: Any,
        duration_col: Hashable,
        event_col: Hashable = None,
        condition_col: Hashable = "condition",
        *,
        weights_col: Hashable = None,
        hot: Any = "hot",
        warm: Any = "warm",
    ) -> Self:
        """Fit to units tested in either condition.

        Parameters
        ----------
        df, duration_col, event_col, weights_col
            As in `RegressionFitter.fit`.
        condition_col : str
            Says whether each unit was tested hot or warm.
        hot, warm : str
            The labels in that column. Letter case does not matter.

        Returns
        -------
        self

        Warns
        -----
        BoundaryWarning
            No warm unit failed. ``r_`` is then 0, ``r_upper_bound_`` is its one-sided bound, and
            intervals cover the whole range between.
        """
        self._state = self._worst_case = None
        frame, response = (
            as_frame(df),
            Response("right", duration_col, None, event_col, None, weights_col),
        )
        is_warm, seen = _is_warm(column(frame, condition_col), hot, warm), response.read(frame)
        for rows, label in ((~is_warm, hot), (is_warm, warm)):
            if not seen.weight[rows] @ seen.lower[rows] > 0:
                raise DataError(
                    f"Column {condition_col!r} has no {label!r} units. Both groups are needed to estimate r."
                )
        if not seen.weight[~is_warm] @ seen.exact[~is_warm] > 0:
            raise DataError(
                f"No {hot!r} unit failed, so a working unit's life cannot be estimated. Test for longer."
            )
        frame = frame[response.names].assign(**{_WARM: is_warm})
        training = train(self._model(), frame, response, {})
        if not seen.weight[is_warm] @ seen.exact[is_warm] > 0:
            training = self._without_warm_failures(training)
        self._adopt(training, self._worst_case)
        misfit.review(self._training)
        if self.r_ > 1:
            message = (
                f"The estimate of r is {self.r_:.3g}, above 1: warm units wore out faster than hot ones. "
                "Check that the labels are not swapped. Predictions use it as it is."
            )
            warn(message, StatisticalWarning)
        return self

    def _without_warm_failures(self, training: Training) -> Training:
        """Bound r where seeing no warm failure would have had probability alpha."""
        fit, sample, settings = training.fit, training.sample, training.settings
        hot = sample.take(np.flatnonzero(sample.columns[0][1] == 0)).with_blocks(
            [True] * len(fit.model.blocks)
        )
        cold = estimate(training.model, hot, settings)
        if not cold.converged:
            raise DataError(
                "No warm unit failed, and the hot ones alone do not determine the model. Test more units."
            )

        def held_at(log_life: float) -> Estimate:
            return estimate(
                training.model, sample, replace(settings, fixed={fit.labels[1]: log_life})
            )

        # From where a warm unit's whole test is as short as a very early hot failure.
        early = cold.model.distribution(list(cold.coefficients)).ppf(1e-12)
        start = float(np.log(sample.tally.latest / early))
        z = np.sqrt(-2 * np.log(self.alpha))
        bound = start - profile.crossing(
            lambda d: cold.log_likelihood - held_at(start - d).log_likelihood, 0.2, z, 200.0
        )
        if np.isinf(bound):
            raise DataError(
                "No warm unit failed, and their test says nothing of r. Test them for longer."
            )
        self._worst_case = held_at(bound)
        message = (
            f"No warm unit failed, so the estimate of r is 0. With {percent(self.alpha)} confidence, r is below "
            f"{np.exp(-bound):.3g} (r_upper_bound_). Intervals for systems cover that whole range."
        )
        warn(message, verdict.BoundaryWarning)
        training.fit = cold.with_held(1, fit.labels[1], np.inf)
        return training

    @property
    def r_upper_bound_(self) -> float:
        """A one-sided upper confidence bound on r, which exists even if no warm unit failed."""
        if self._worst_case is not None:
            return float(np.exp(-self._worst_case.coefficients[1]))
        return float(
            self.r_ * np.exp(self._z(min(2 * self.alpha, 0.999)) * self._fit.standard_errors[1])
        )

    @property
    def at_boundary_(self) -> list[str]:
        return ["r_"] * (self._worst_case is not None) + super().at_boundary_

    def _facts(self, decimals: int) -> list[tuple[str, Any]]:
        bound = (
            []
            if self._worst_case is None
            else [("no warm failures", f"r < {self.r_upper_bound_:.3g}")]
        )
        return super()._facts(decimals) + bound

    def scale_test(self) -> StatisticalResult:
        """Test, by likelihood ratio, that hot and warm lives differ only in scale.

        A small p-value says that their shapes differ too. Fit each group apart then, and use
        ``StandbySystem(hot, warm=...)``.
        """
        training = self._training
        if self._worst_case is not None or len(training.model.blocks) == 1:
            raise DataError("The test needs warm failures, and a family that has a shape.")
        apart = estimate(
            training.model,
            training.sample.with_blocks([0] * len(training.model.blocks)),
            training.settings,
        )
        if not (apart.converged and self.converged_):
            warn(
                "One of the likelihoods has no maximum, so this p-value is only a rough guide.",
                StatisticalWarning,
            )
        gain = apart.log_likelihood - self.log_likelihood_
        return chi_squared_result(
            2 * gain, apart.free - self._fit.free, name="hot and warm differ only in scale"
        )
