"""The fitter of Wiener wear from a starting level that varies (Smith and Lansky, 1989)."""

from collections.abc import Iterable
from typing import Any

from igsurv.arrays import Array
from igsurv.distributions import NormalWear, TwoLevelWear, UniformWear
from igsurv.errors import require_choice
from igsurv.fitters.base import Facts
from igsurv.fitters.fixed import odds_of
from igsurv.model.model import Model
from igsurv.studies.lifetimes.fitters.univariate import UnivariateFitter

_KINDS = {"two-level": TwoLevelWear, "uniform": UniformWear, "normal": NormalWear}


class InitialQualityFitter(UnivariateFitter):
    """Fit wear that drifts to a threshold from a random starting level.

    Lifetimes alone identify only distance / sigma and drift / sigma: neither the threshold, nor
    the levels, nor sigma. Every distance and drift here is such a ratio. If you know sigma,
    multiply by it; if starting levels were measured, use `wear_estimates`.

    Parameters
    ----------
    kind : {"two-level", "uniform", "normal"}
        The law of the starting level; see `TwoLevelWear`, `UniformWear` and `NormalWear` for the
        parameters. For levels that are uniform right up to the threshold, fit with
        ``fixed={"near": 0}``.
    alpha : float
    label : str, optional
    """

    def __init__(
        self, kind: str = "two-level", alpha: float = 0.05, label: str | None = None
    ) -> None:
        require_choice("kind", kind, _KINDS)
        super().__init__(_KINDS[kind], alpha, label)
        self.kind = kind

    def _natural(self, model: Model, coefficients: Iterable[Array]) -> dict[str, tuple[Array, str]]:
        found = super()._natural(model, coefficients)
        if "odds_" in found:
            found["weak_share_"] = 1 / (1 + found["odds_"][0]), "logit"
        return found

    def _as_parameter(self, name: str, value: Any, option: str) -> tuple[str, Any]:
        if name == "weak_share" and "odds_" in self._model().blocks:
            return "odds", 1 / odds_of(name, value, option)
        return name, value

    def _header(self, decimals: int) -> Facts:
        return [
            *super()._header(decimals),
            ("identified", "only distance / sigma and drift / sigma"),
        ]
