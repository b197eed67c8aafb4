"""Fit to a Dask DataFrame: learn one design for all partitions, then estimate from their sums."""

from collections.abc import Hashable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import DataError
from igsurv.estimation import formulas
from igsurv.estimation.categories import MOST_LEVELS
from igsurv.estimation.columns import is_categorical
from igsurv.estimation.design import Design
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Response
from igsurv.estimation.partitioned import Partitioned, gather
from igsurv.fitters.options import FitOptions, Terms
from igsurv.fitters.plan import plan
from igsurv.fitters.recipe import Recipe, learn
from igsurv.fitters.training import Training, run
from igsurv.special.arrays import Array


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames)


def _witnesses(forced: list[Hashable], used: list[Hashable], frame: pd.DataFrame) -> pd.DataFrame:
    """A few rows, among which every category occurs."""
    keep = np.arange(len(frame)) < 3
    for name in used:
        if name in forced or is_categorical(frame[name]):
            keep[np.flatnonzero(~frame[name].duplicated())[: MOST_LEVELS + 1]] = True
    return frame[keep]


def _state(text: str, frames: list[pd.DataFrame]) -> dict[str, Any]:
    formula = Design.learn(_stacked(frames), text, True).formula
    return formula.state if formula else {}


def _recipe(
    partitions: Sequence[Any],
    model: Model,
    response: Response,
    terms: list[Terms],
    options: FitOptions,
) -> Recipe:
    state: dict[str, Any] = {}
    forced: list[Hashable] = []
    for text in (t for t in terms if isinstance(t, str)):
        whole, categorical = formulas.needs(text)
        forced += categorical
        # Exact knots take a whole column, so each term's is brought to one worker in turn.
        for term in whole:
            state |= gather(partitions, itemgetter(formulas.variables(term)), partial(_state, term))

    def from_witnesses(frames: list[pd.DataFrame]) -> Recipe:
        # Doubled, so that a row for each level is not mistaken for a column of IDs.
        return learn(model, _stacked(frames * 2), response, terms, options, state)

    used = [name for t in terms for name in (formulas.variables(t) if isinstance(t, str) else t)]
    return gather(partitions, partial(_witnesses, forced, used), from_witnesses)


def _typical(partitions: Sequence[Any], recipe: Recipe, rows: int) -> pd.DataFrame:
    """From about 100,000 evenly spaced rows."""
    stride = max(1, rows // 100_000)
    return gather(
        partitions,
        lambda frame: frame.iloc[::stride],
        lambda frames: recipe.typical(_stacked(frames)),
    )


def train(
    model: Model,
    df: Any,
    response: Response,
    options: FitOptions,
    penalizer: Array,
    l1_ratio: float,
    subject: Hashable,
) -> Training:
    """As for a pandas frame."""
    if subject is not None or isinstance(options.get("ancillary"), pd.DataFrame):
        raise DataError(
            "On Dask, time-varying covariates and a separate ancillary frame are not available. Use df.compute()."
        )
    _, terms, used = plan(model, pd.DataFrame(columns=df.columns), response, options)
    partitions = df[used].to_delayed()
    recipe = _recipe(partitions, model, response, terms, options)
    source = Partitioned.of(
        partitions, recipe.sample, recipe.cluster, [design.names for design in recipe.designs]
    )
    training = run(model, recipe, source, options, penalizer, l1_ratio)
    training.profile = (
        _typical(partitions, recipe, source.tally.rows)
        if recipe.covariates
        else recipe.typical(None)
    )
    return training
