"""The only module that touches lifelines' private names, so a new release has one place to break."""

from collections.abc import Sequence
from typing import Any, NoReturn

import pandas as pd
from lifelines import fitters
from lifelines.utils import CensoringType, string_rjustify
from lifelines.utils.printer import Printer

CHECK_INSTEAD = "Use igsurv.cox_aft_test, or igsurv.gof.regression_chi_squared_test(model)."


class _Printed:
    """What lifelines' printer reads from a model."""

    def __init__(self, model: Any) -> None:
        self.summary = model.summary
        self.alpha = model.alpha
        self._class_name = type(model).__name__
        self._text = repr(model)

    def __repr__(self) -> str:
        return self._text


class _Bridge:
    """Supplies what lifelines' own functions read from a fitter."""

    _KNOWN_MODEL = True
    _label: str | None

    def _start_lifelines(self, alpha: float, label: str | None) -> None:
        if not 0 < alpha < 1:
            raise ValueError(
                f"alpha must lie between 0 and 1, such as 0.05 for 95% intervals; got {alpha!r}."
            )
        fitters.BaseFitter.__init__(self, alpha=alpha, label=label)

    def _known_as(self) -> str | None:
        """The name by which lifelines knows the fitted distribution, if it does."""
        return None

    @property
    def _class_name(self) -> str:
        """lifelines' qq_plot and cdf_plot choose a scipy distribution by this name."""
        if name := self._known_as():
            return name
        raise NotImplementedError(
            "lifelines' qq_plot and cdf_plot do not know this model. "
            "Use igsurv.plotting.plot_probability or plot_fit."
        )

    @_class_name.setter
    def _class_name(self, name: str) -> None:
        pass

    def _set_censoring(self, censoring: str) -> None:
        CensoringType.set_censoring_type(self, CensoringType(censoring))

    def _set_label(self, label: str) -> None:
        self._label = label

    def _printer(
        self,
        headers: Sequence[Any],
        footers: Sequence[Any],
        decimals: int,
        columns: Any,
        extra: dict[str, Any],
    ) -> Any:
        return Printer(
            _Printed(self),
            list(headers),
            list(footers),
            string_rjustify(25),
            extra,
            decimals,
            columns,
        )


class RegressionBridge(_Bridge, fitters.ParametricRegressionFitter):
    """lifelines' regression fitter, without its estimation."""

    def _profile(self) -> Any:
        raise NotImplementedError

    @property
    def _central_values(self) -> Any:
        return self._profile()

    def check_assumptions(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; the error names the tests to use."""
        raise NotImplementedError(f"check_assumptions tests a Cox model. {CHECK_INSTEAD}")

    def compute_followup_hazard_ratios(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; the error names what to use."""
        raise NotImplementedError(
            "For hazard ratios over time, divide predict_hazard of two subjects."
        )


class UnivariateBridge(_Bridge, fitters.KnownModelParametricUnivariateFitter):
    """lifelines' one-sample fitter, without its estimation."""

    _estimate_name = "cumulative_hazard_"
    params_: Any
    predict_with_ci: Any
    _fit: Any

    def _known_as(self) -> str | None:
        family = type(self._fit.model.family)
        return family.__name__ if "lifelines_names" in vars(family) else None

    def _compute_variance_of_transform(self, transform: Any, timeline: Any = None) -> pd.Series:
        """lifelines' test at a fixed time asks for the variance of survival."""
        if transform != self._survival_function:
            raise NotImplementedError("For the variance of a prediction, use predict_with_ci.")
        table = self.predict_with_ci(None, "survival", timeline, method="wald")
        return table.set_index("at")["se"] ** 2

    @property
    def _fitted_parameter_names(self) -> list[str]:
        return list(self.params_.index)

    @property
    def _fitted_parameters_(self) -> Any:
        return self.params_.to_numpy()


class PlainBridge(_Bridge, fitters.BaseFitter):
    """A lifelines fitter that follows neither protocol."""
