"""How a frame's columns become a sample."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataWarning, warn
from igsurv.estimation import formula_syntax, histories
from igsurv.estimation.columns import column, numbers, refuse_missing
from igsurv.estimation.design import Design
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Response
from igsurv.estimation.rounding import Rounding
from igsurv.estimation.sample import Sample
from igsurv.fitters import options as fit_options
from igsurv.fitters.options import FitOptions


def _typical(series: pd.Series, levels: list[Any] | None, weight: Array, observed: bool) -> Any:
    """The commonest category or the median, as if rows were repeated by their weights."""
    if levels is not None:
        return (
            pd.Series(weight)
            .groupby(series.to_numpy(dtype=object), sort=False)
            .sum()
            .reindex(levels)
            .idxmax()
        )
    values = numbers(series)
    order = np.argsort(values)
    running = np.cumsum(weight[order])
    low, high = (
        values[order[np.searchsorted(running, running[-1] / 2, side=s)]] for s in ("left", "right")
    )
    return float(low if observed else (low + high) / 2)


@dataclass(frozen=True)
class Recipe:
    """How a frame becomes a sample."""

    response: Response
    designs: list[Design]
    cluster: Hashable = None
    # For long-format data: the column of subjects, and whether covariates act on time.
    subject: Hashable = None
    accelerated: bool = False
    rounding: Rounding | None = None
    # The column that numbers each row's component of a mixture.
    known: Hashable = None

    @property
    def covariates(self) -> dict[Hashable, list[Any] | None]:
        """The raw columns in use, with their categories."""
        return {name: levels for design in self.designs for name, levels in design.levels.items()}

    def columns(self, frame: pd.DataFrame) -> list[list[Array]]:
        return [design.columns(frame) for design in self.designs]

    def warn_of_slips(self) -> None:
        """Once for each, however many blocks use the column."""
        for message in dict.fromkeys(slip for design in self.designs for slip in design.slips()):
            warn(message, DataWarning)

    def for_new_rows(self, frame: pd.DataFrame) -> "Recipe":
        """As in lifelines, rows to be scored may come without weights or clusters."""
        weight = self.response.weight if self.response.weight in frame else None
        return replace(self, response=replace(self.response, weight=weight), cluster=None)

    def sample(self, frame: pd.DataFrame) -> Sample:
        clusters = None
        if self.cluster is not None:
            refuse_missing(column(frame, self.cluster))
            clusters = pd.factorize(frame[self.cluster])[0]
        names = [design.names for design in self.designs]
        rows = Sample(
            self.response.read(frame),
            names,
            self.columns(frame),
            clusters,
            self.rounding,
            frame[self.known].to_numpy() if self.known in frame else None,
        )
        return (
            rows
            if self.subject is None
            else histories.read(rows, column(frame, self.subject), self.accelerated)
        )

    def typical(self, frame: pd.DataFrame) -> pd.DataFrame:
        """One subject with median numbers and the commonest categories."""
        # A number that a formula treats as a category has to be one that occurs.
        observed = any(
            "levels" in s for d in self.designs if d.formula for s in d.formula.state.values()
        )
        texts = [design.formula.text for design in self.designs if design.formula]
        discrete = {name for text in texts for name in formula_syntax.discrete(text)}
        weight = self.response.read(frame).weight if self.covariates else None
        values = {
            name: [_typical(frame[name], levels, weight, observed or name in discrete)]
            for name, levels in self.covariates.items()
        }
        return pd.DataFrame(values, index=["baseline"])


def learn_quietly(
    model: Model,
    frame: pd.DataFrame,
    response: Response,
    terms: Sequence[fit_options.Terms],
    options: FitOptions,
    state: dict[str, Any] | None = None,
) -> Recipe:
    """Learn each block's design. ``state`` holds what formula transforms have learnt already."""
    through_origin = not model.effects and options.get("fit_intercept") is False
    designs = []
    for b, (block, block_terms) in enumerate(zip(model.blocks, terms, strict=True)):
        constant = not (through_origin and b == 0)
        designs.append(
            Design.learn(frame, block_terms, block.intercept and constant, state, constant)
        )
    return Recipe(response, designs, options.get("cluster_col"))


def learn(
    model: Model,
    frame: pd.DataFrame,
    response: Response,
    terms: Sequence[fit_options.Terms],
    options: FitOptions,
) -> Recipe:
    """Learn each block's design, and warn of likely slips in its columns."""
    recipe = learn_quietly(model, frame, response, terms, options)
    recipe.warn_of_slips()
    return recipe
