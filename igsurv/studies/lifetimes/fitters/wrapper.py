"""What the fitters that wrap another have in common."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from igsurv import features
from igsurv.errors import warn
from igsurv.fitters.base import Facts, Fitter
from igsurv.fitters.catalogue import name_of
from igsurv.fitters.options import FitOptions
from igsurv.frames.schema import Schema
from igsurv.inference.review.follow_up import shortfall
from igsurv.inference.review.verdict import FollowUpWarning
from igsurv.model.cure import Cure
from igsurv.model.model import Model, Outer
from igsurv.model.royston_parmar import RoystonParmar
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter, inner_fitter


class Wrapper(RegressionFitter):
    """Another fitter's model and settings, with one more effect. That fitter is left as it is."""

    _effect: Outer
    # Which form of the effect it has, in a word.
    variant: str

    def __init__(
        self, fitter: Any, alpha: float | None, penalizer: Any, l1_ratio: float | None, label: Any
    ) -> None:
        self.fitter = fitter = inner_fitter(fitter, type(self).__name__)
        super().__init__(
            fitter.alpha if alpha is None else alpha,
            fitter.penalizer if penalizer is None else penalizer,
            fitter.l1_ratio if l1_ratio is None else l1_ratio,
            fitter.fit_intercept,
            fitter.model_ancillary,
            label=label,
        )

    @property
    def family(self) -> Any:  # type: ignore[override]
        """The wrapped fitter's."""
        return self.fitter.family

    @property
    def knots_(self) -> np.ndarray:
        """The times of all the knots, if the wrapped model is a spline."""
        family = self._fit.model.family
        if not isinstance(family, RoystonParmar):
            raise AttributeError("Only a model around a RoystonParmarFitter has knots_.")
        return np.exp(family.spline.knots)

    def _model(self, intercept: bool | None = None) -> Model:
        inner = self.fitter._model(intercept)
        return replace(inner, effects=(*inner.effects, self._effect))

    def _run(self, df: Any, schema: Schema, args: Sequence[Any], options: FitOptions) -> Self:
        self._state = None
        # With a limit on every row, a cured share would cancel from the likelihood.
        asked = {
            features.TIME_VARYING: schema.subject is not None,
            features.TRUNCATION: options.get("truncation_col") is not None,
        }
        features.require({name for name in asked if asked[name]}, type(self).__name__, set())
        super()._run(df, schema, args, options)
        if message := self._follow_up():
            warn(message, FollowUpWarning)
        return self

    def _follow_up(self) -> str:
        """What there is to say against a cured share that was estimated."""
        fit = self._fit
        cured = (effect for effect in fit.model.outer.values() if isinstance(effect, Cure))
        labels = [label for effect in cured for label in fit.labels if label[0] == effect.block]
        if all(label in fit.settings.fixed for label in labels):
            return ""
        return str(self._once("follow_up", lambda: shortfall(fit)))

    def _statistics(self) -> dict[str, Any]:
        return super()._statistics() | {"follow_up": self._follow_up()}

    def _header(self, decimals: int) -> Facts:
        return [("around", f"{name_of(self.fitter)}, {self.variant}"), *super()._header(decimals)]

    def _footer(self, decimals: int) -> Facts:
        facts = super()._footer(decimals)
        if message := self._follow_up():
            facts.append(("caution", message))
        return facts


def outer_blocks(fitter: Fitter) -> set[str]:
    """The blocks that wrappers add to its model."""
    if not isinstance(fitter, Wrapper):
        return set()
    return {fitter._effect.block} | outer_blocks(fitter.fitter)


def follow_up_note(fitter: Fitter) -> str:
    """In a few words, for a table."""
    short = isinstance(fitter, Wrapper) and fitter._follow_up()
    return "follow-up is too short to tell the cured share" if short else ""
