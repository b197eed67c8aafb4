"""What a report asks of a fitted model. The defaults suit most fitters."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.distributions import (
    EGENG,
    Exponential,
    InverseGaussian,
    LogLogistic,
    LogNormal,
    Weibull,
)
from igsurv.fitters.base import fit_of, model_of
from igsurv.inference.fit import NO_ROWS, Fit
from igsurv.inference.intervals import policy
from igsurv.inference.surface import surface_of
from igsurv.reporting import checks, conditions, cost, names, record, wording
from igsurv.reporting.conditions import Conditions
from igsurv.reporting.content import Facts, Finding, Table
from igsurv.reporting.effects import effects_of
from igsurv.reporting.forest import Effects
from igsurv.reporting.pictures import Sketch

FAMILIES = (Weibull, LogNormal, InverseGaussian, LogLogistic, Exponential)
_QUICK_FAMILIES = 3
_FEWEST_FOR_FLEXIBLE = 10  # failures


class Ask(NamedTuple):
    """Some columns of a table of answers: a prediction of one kind, at some points."""

    kind: str
    points: Sequence[float]
    headings: Sequence[str]
    options: Mapping[str, Any] = {}

    @property
    def is_life(self) -> bool:
        """Whether its answers are times. If not, they are probabilities."""
        return self.kind in ("quantile", "mean")


class Topic(NamedTuple):
    """A table of answers."""

    title: str
    asks: Sequence[Ask]
    note: str = ""


LIFE = Topic(
    "Life",
    [
        Ask("quantile", [0.01, 0.1, 0.5], ["B1 life", "B10 life", "Median life"]),
        Ask("mean", [np.nan], ["Mean life"]),
    ],
    "B1, B10 and the median are the ages by which 1%, 10% and half have failed.",
)


@dataclass
class Study:
    """A fitted model, as a report sees it."""

    model: Any

    @property
    def fit(self) -> Fit:
        return fit_of(self.model)

    @property
    def name(self) -> str:
        """In the words of the field."""
        return names.model_name(self.fit.model, bool(self.fit.schema.covariates))

    @property
    def parameters(self) -> int:
        return self.fit.free

    @property
    def has_maximum(self) -> bool:
        return self.fit.converged

    @property
    def log_likelihood(self) -> float:
        """With any sampling weights scaled to a mean of 1, since their own scale is arbitrary."""
        total, totals = self.fit.log_likelihood, self.fit.totals
        if features.CLUSTERS in self.fit.features:
            return total * totals.rows / totals.weight
        return total

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def evidence(self) -> tuple[float, str]:
        """How many observations tell of the distribution, and what each is called."""
        return record.failures(self.fit), "failure"

    @property
    def time_column(self) -> Hashable:
        """None if the times came without a name."""
        return self.fit.schema.time

    @property
    def time_unit(self) -> str:
        """Empty if it is not known. Timedeltas are read as days, whatever their column is called."""
        if self.fit.schema.in_days:
            return "days"
        if self.fit.frame is None:  # an older saved model does not tell whether it had timedeltas
            return ""
        return wording.unit_in(self.time_column)

    # The verdict.

    def summary(self) -> str:
        """What was fitted to what."""
        fit = self.fit
        text = f"{names.with_article(self.name)} was fitted to {record.units(fit)}."
        if fit.dropped:
            text += f" That leaves out {wording.counted(fit.dropped, 'row')} with missing values."
        return f"{text} {self.description()}".strip()

    def description(self) -> str:
        """What else there is to say of the model at the outset."""
        covariates = wording.joined(self.fit.schema.covariates)
        return covariates and f"The model lets life depend on {covariates}."

    def cautions(self) -> list[Finding]:
        """What only this kind of model has to warn of."""
        return []

    def check(self, n_simulations: int | None, own: bool = True) -> checks.Check:
        """The test of fit."""
        return checks.check_fit(self.model, n_simulations, own)

    # Rivals.

    @property
    def tries_flexible(self) -> bool:
        """Whether a rival with a second shape is worth its cost, which is high if it has no maximum."""
        return not self.fit.model.outer and self.fit.totals.failures >= _FEWEST_FOR_FLEXIBLE

    def families(self) -> Sequence[Any]:
        """Those to try as rivals."""
        if cost.is_large(self.fit):
            return FAMILIES[:_QUICK_FAMILIES]
        return (*FAMILIES, EGENG) if self.tries_flexible else FAMILIES

    def why_no_rivals(self) -> str:
        """Empty if rivals can be fitted."""
        return NO_ROWS.finding if self.fit.frame is None else ""

    def rivals(self) -> list[Any]:
        """The usual ones, as fitters. Those that are not fitted yet go to `refitted`."""
        raise NotImplementedError

    def fitter_for(self, rival: Any) -> Any:
        """A fitter from what a user names as a rival."""
        raise NotImplementedError

    def name_of(self, fitter: Any) -> str:
        """The name of a rival that could not be fitted."""
        return names.model_name(model_of(fitter), bool(self.fit.schema.covariates))

    def refitted(self, fitter: Any) -> Any:
        """That fitter, fitted to the same data and terms."""
        raise NotImplementedError

    # The answers.

    def conditions(self, at: Any, by: Hashable) -> Conditions:
        """The rows of the answers."""
        return conditions.of_covariates(self.fit, at, by)

    @property
    def wald_will_do(self) -> bool:
        """Whether the fit's coefficients need no better bounds than Wald's."""
        return surface_of(self.fit).need.method == "wald"

    def shortcoming(self, method: str) -> tuple[str, str]:
        """The most that this method of bounds comes to; and why that may be too narrow, if it may."""
        used = policy.best_method(surface_of(self.fit)) if method == "auto" else method
        return used, policy.shortcoming(surface_of(self.fit), used)

    def times(self, rows: Conditions) -> Array:
        """Three round times within the follow-up: that of every group, if theirs are alike."""
        ends = [row.last for row in rows.each]
        return round_times(min(ends) if min(ends) > max(ends) / 2 else max(ends))

    def topics(self, rows: Conditions, times: Array) -> list[Topic]:
        """The tables of answers."""
        headings = [f"At {wording.given(time)}" for time in times]
        note = "The share that has not failed by each time."
        return [LIFE, Topic("Survival", [Ask("survival", times, headings)], note)]

    def predict(self, frame: pd.DataFrame, ask: Ask, method: str) -> pd.DataFrame:
        """``estimate, lower, upper`` for each row and then each point, and the method in ``attrs``."""
        at = None if ask.kind == "mean" else ask.points
        return self.model.predict_with_ci(frame, ask.kind, at, method=method, **ask.options)

    def effects(self, method: str) -> list[Effects]:
        """What the covariates do."""
        return effects_of(self.model, method)

    def sketches(self, rows: Conditions, equals: Mapping[str, "Study"]) -> list[Sketch]:
        """The pictures that suit the data, given the rivals that fit as well."""
        raise NotImplementedError

    # The record.

    def facts(self) -> Facts:
        """What was read and dropped."""
        return record.facts(self.fit)

    def assumptions(self) -> list[str]:
        """What the answers take for granted."""
        return record.assumptions(self.fit)

    def estimates(self) -> Table:
        """The fitted parameters."""
        blocks = self.fit.model.blocks
        return record.estimates(self.model, {x for x in blocks if blocks[x].link == "log"})

    def columns_comment(self) -> str:
        """What the code needs as its data."""
        return record.columns_comment([*self.fit.schema.reserved, *self.fit.schema.covariates])

    def code(self) -> list[str]:
        """Lines that leave the same fit in ``model``, given the data as ``df``."""
        raise NotImplementedError


def round_times(last: float) -> Array:
    """About a quarter, a half and the whole of a span."""
    decade = 10.0 ** np.floor(np.log10(last))
    end = decade * max(x for x in (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8) if x <= last / decade + 1e-9)
    return np.array([float(f"{end * part:.3g}") for part in (0.25, 0.5, 1.0)])
