"""Fit to a Dask DataFrame: learn one design for all partitions, then estimate from their sums."""

from collections.abc import Hashable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.estimation import formula_syntax, formulas
from igsurv.estimation.categories import MOST_LEVELS
from igsurv.estimation.columns import is_categorical
from igsurv.estimation.design import Design
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Response
from igsurv.estimation.partitioned import Partitioned, gather
from igsurv.fitters.options import FitOptions, Terms
from igsurv.fitters.plan import plan
from igsurv.fitters.recipe import Recipe, learn_quietly
from igsurv.fitters.training import Training, run


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    # Unlike pandas', this keeps a category whose levels differ between partitions.
    from dask.dataframe.dispatch import concat

    return concat(frames)


def _witnesses(forced: list[Hashable], used: list[Hashable], frame: pd.DataFrame) -> pd.DataFrame:
    """A few rows, among which every category occurs, and each number's extremes."""
    keep = np.arange(len(frame)) < 3
    for name in used:
        if name in forced or is_categorical(frame[name]):
            keep[np.flatnonzero(~frame[name].duplicated())[: MOST_LEVELS + 1]] = True
        elif frame[name].dtype.kind in "fiu" and not frame[name].hasnans:
            keep[[frame[name].argmin(), frame[name].argmax()]] = True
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
    columns: pd.Index,
) -> Recipe:
    state: dict[str, Any] = {}
    forced: list[Hashable] = []
    used = [name for t in terms if not isinstance(t, str) for name in t]
    for text in (formula_syntax.quote(t, columns)[0] for t in terms if isinstance(t, str)):
        used += formulas.variables(text)
        forced += formula_syntax.made_categorical(text)
        # Exact knots take a whole column, so each term's is brought to one worker in turn.
        for term in formula_syntax.needing_whole_columns(text):
            state |= gather(partitions, itemgetter(formulas.variables(term)), partial(_state, term))

    def from_witnesses(frames: list[pd.DataFrame]) -> Recipe:
        # Doubled, so that a row for each level is not mistaken for a column of IDs.
        return learn_quietly(model, _stacked(frames * 2), response, terms, options, state)

    recipe = gather(partitions, partial(_witnesses, forced, used), from_witnesses)
    # Here, since a worker's warnings do not reach the user.
    recipe.warn_of_slips()
    return recipe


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
    recipe = _recipe(partitions, model, response, terms, options, df.columns)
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
