"""Fit a mixed population."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.composite.mixture import Mixture, NeverFails
from igsurv.errors import DataWarning, warn
from igsurv.fitters.fixed import odds_of
from igsurv.frames.columns import refuse
from igsurv.frames.data import Data
from igsurv.frames.labels import LABELS
from igsurv.frames.rounding import Rounding
from igsurv.frames.schema import Schema
from igsurv.frames.vectors import frame_of, schema_of
from igsurv.inference.fit import Fit
from igsurv.model.model import Family, Model, template
from igsurv.optimize.objective import Settings
from igsurv.studies.lifetimes.estimators.mixtures import (
    blank_mixture,
    counted_from_one,
    fit_mixture,
    membership,
)
from igsurv.studies.lifetimes.fitters.univariate import UnivariateFitter

_FROM_ZERO = (
    "Labels count from 0, although parameters are numbered from 1. If yours count from 1, "
    "subtract 1 from them."
)


def _shares(mixture: Mixture) -> list[str]:
    """The names of its weights."""
    return [
        "never_fails_" if isinstance(dist, NeverFails) else f"weight_{i}_"
        for i, dist in enumerate(mixture.dists, 1)
    ]


class MixtureFitter(UnivariateFitter):
    """Fit a mixture of families to one sample.

    Components keep the order given, and those of one family are sorted by their median. Their
    parameters are numbered from 1: ``mu_1_``, ``weight_1_`` and so on. A fit in which a component
    collapses onto a few times is never accepted.

    ``fit`` takes one more option, ``labels``: each unit's component as its position in ``families``
    (from 0), or missing where it is unknown.

    Parameters
    ----------
    families : list of type
    never_fails : bool
        Whether to add a fraction that never fails, ``never_fails_``.
    n_starts : int
        The number of ways to split the failures among the components, as starts. Raise it for a
        wider search.
    random_state : int
        Has no effect: the starts are always the same.
    resolution : float, optional
        The step to which times were rounded; by default it is inferred. Each failure counts as an
        interval of that width, scaled so that the likelihood compares with a density's.
    alpha : float
    label : str, optional
    """

    _extra_columns = ("labels",)

    def __init__(
        self,
        families: Sequence[Family],
        never_fails: bool = False,
        n_starts: int = 12,
        random_state: int = 0,
        resolution: float | None = None,
        alpha: float = 0.05,
        label: str | None = None,
    ) -> None:
        parts = list(map(template, families))
        if never_fails:
            parts.append(NeverFails())
        if len(parts) < 2 or n_starts < 1:
            raise ValueError(
                "A mixture needs two families, or one with never_fails=True, and at least one start."
            )
        super().__init__(blank_mixture(parts), alpha, label)
        self.families, self.never_fails, self.n_starts = families, never_fails, n_starts
        self.random_state, self.resolution = random_state, resolution

    def _schema(self, schema: Schema, frame: pd.DataFrame) -> Schema:
        rounding = Rounding.of(schema.outcomes(frame), self.resolution)
        schema = replace(schema, rounding=rounding if rounding.step else None)
        if "labels" not in frame or frame["labels"].isna().all():
            return schema
        given, count = frame["labels"], len(self.families)
        remedy = f"Use 0 to {count - 1}, or leave them missing. {_FROM_ZERO}"
        refuse(given, ~(given.isna() | given.isin(range(count))), "unknown components", remedy)
        return replace(schema, extras={LABELS: "labels"})

    def _estimate(self, model: Model, data: Data, settings: Settings, start: Array) -> Fit:
        fit = fit_mixture(model, data, settings, self.n_starts, start)
        if counted_from_one(fit, self.n_starts):
            warn(f"No unit has the label 0, the first component. {_FROM_ZERO}", DataWarning)
        return fit

    def _as_parameter(self, name: str, value: Any, option: str) -> tuple[str, Any]:
        mixture = cast(Mixture, self.family)
        shares = _shares(mixture)
        if f"{name}_" not in shares:
            return name, value
        if len(shares) > 2:
            raise ValueError(
                f"{option} can give {name!r} only in a mixture of two parts. Give odds_2 and so on, "
                f"each a part's weight over that of part {mixture.reference + 1}."
            )
        odds, other = odds_of(name, value, option), 1 - mixture.reference
        return f"odds_{other + 1}", odds if shares[other] == f"{name}_" else 1 / odds

    def _natural(self, model: Model, coefficients: Iterable[Array]) -> dict[str, tuple[Array, str]]:
        mixture = cast(Mixture, model.baseline(model.named(coefficients)))
        found = super()._natural(model, coefficients)
        found = {name: value for name, value in found.items() if not name.startswith("odds_")}
        for name, weight in zip(_shares(mixture), mixture.weights, strict=True):
            found[name] = weight, "logit"
        return found

    @property
    def _mixture(self) -> Mixture:
        return cast(Mixture, self.distribution())

    @property
    def components_(self) -> list[Distribution]:
        """The fitted components, without the fraction that never fails."""
        return [dist for dist in self._mixture.dists if not isinstance(dist, NeverFails)]

    @property
    def weights_(self) -> np.ndarray:
        """The shares of `components_`."""
        return np.array(self._mixture.weights[: len(self.components_)])

    def predict_membership(self, durations: Any = None, event_observed: Any = None) -> pd.DataFrame:
        """Each unit's probability of belonging to each component.

        Parameters
        ----------
        durations, event_observed : array, optional
            By default, the units that were fitted.

        Returns
        -------
        DataFrame
            A column for each component, numbered from 0, and ``"never_fails"`` if there is one.
        """
        fit = self._fit
        if durations is None:
            index, data = fit.rows.index, fit.data
        else:
            frame = frame_of(durations=durations, event_observed=event_observed)
            schema = replace(
                schema_of(frame), designs=fit.schema.designs, rounding=fit.schema.rounding
            )
            index, data = frame.index, schema.read(frame)
        names = [*range(len(self.components_)), "never_fails"][: len(self._mixture.dists)]
        return pd.DataFrame(membership(fit, data), index, names)
