"""The only module that touches lifelines' private names, so a new release has one place to break."""

from collections.abc import Sequence
from typing import Any

from lifelines import fitters
from lifelines.utils import CensoringType, string_rjustify
from lifelines.utils.printer import Printer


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
            self, list(headers), list(footers), string_rjustify(25), extra, decimals, columns
        )


class RegressionBridge(_Bridge, fitters.ParametricRegressionFitter):
    """lifelines' regression fitter, without its estimation."""

    def _profile(self) -> Any:
        raise NotImplementedError

    @property
    def _central_values(self) -> Any:
        return self._profile()


class UnivariateBridge(_Bridge, fitters.ParametricUnivariateFitter):
    """lifelines' one-sample fitter, without its estimation."""

    _estimate_name = "cumulative_hazard_"
    params_: Any

    @property
    def _fitted_parameter_names(self) -> list[str]:
        return list(self.params_.index)

    @property
    def _fitted_parameters_(self) -> Any:
        return self.params_.to_numpy()


class PlainBridge(_Bridge, fitters.BaseFitter):
    """A lifelines fitter that follows neither protocol."""
