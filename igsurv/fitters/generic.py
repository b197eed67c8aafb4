"""Regression fitters for any family."""

from typing import Any

from igsurv.errors import require_choice
from igsurv.estimation.models import (
    Accelerated,
    Family,
    GeneralizedProportional,
    Model,
    Proportional,
    template,
)
from igsurv.fitters.regression import RegressionFitter


class OnParameters(RegressionFitter):
    """Covariates act on the links of the family's own parameters."""

    _lead = 0

    def _model(self, intercept: bool | None) -> Model:
        return Model(template(self.family), self._lead)


class OnTime(RegressionFitter):
    """Covariates stretch time."""

    def _model(self, intercept: bool | None) -> Model:
        return Accelerated.of(template(self.family))


class OnHazard(RegressionFitter):
    """Covariates multiply the hazard."""

    def _model(self, intercept: bool | None) -> Model:
        return Proportional(template(self.family), intercept=bool(intercept))


class AnyFamily(RegressionFitter):
    """A fitter whose family is its first argument."""

    def __init__(
        self,
        family: Family,
        alpha: float = 0.05,
        penalizer: Any = 0.0,
        l1_ratio: float = 0.0,
        *args: Any,
        **options: Any,
    ) -> None:
        template(family)
        super().__init__(alpha, penalizer, l1_ratio, *args, **options)
        self.family = family


class AFTFitter(AnyFamily, OnTime):
    """Accelerated failure time regression for any family.

    The first block is the log of the family's time scale; see `time_ratios_`. Any other
    parameter with a unit of time is held in proportion to that scale.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    alpha, penalizer, l1_ratio, fit_intercept, model_ancillary, label
        See `RegressionFitter`.
    """


class PHFitter(AnyFamily, OnHazard):
    """Proportional hazards regression with a parametric baseline at x = 0.

    The block ``beta_`` multiplies the hazard (see `hazard_ratios_`); the family's parameters follow.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    alpha, penalizer, l1_ratio, fit_intercept, model_ancillary, label
        See `RegressionFitter`.
    """


class GPHFitter(AnyFamily):
    """Generalized proportional hazards: the hazard is ``exp(x'b) * q(H) * h0(t)``.

    ``H`` is the subject's own cumulative hazard. The blocks are ``beta_``, ``gamma_`` and the
    family's parameters. At ``gamma = 0`` this is `PHFitter`; below it hazard ratios fade with
    time, and above it they grow.

    Parameters
    ----------
    family : type
        A class from `igsurv.distributions`, or your own.
    q : {"power", "exp"}
        ``(1 + H) ** gamma`` or ``exp(gamma * H)``.
    alpha, penalizer, l1_ratio, fit_intercept, model_ancillary, label : optional
        See `RegressionFitter`.

    References
    ----------
    Bagdonavicius and Nikulin (2002), Accelerated Life Models.
    """

    def __init__(self, family: Family, q: str = "power", *args: Any, **options: Any) -> None:
        require_choice("q", q, ["power", "exp"])
        super().__init__(family, *args, **options)
        self.q = q

    def _model(self, intercept: bool | None) -> Model:
        return GeneralizedProportional(template(self.family), intercept=bool(intercept), q=self.q)
