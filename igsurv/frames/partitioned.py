"""Rows that stay in a Dask DataFrame. Partitions return their sums, and nothing else leaves the workers.

No task keeps any state, so a lost worker costs only the recomputing of its partitions.
"""

import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.columns import MOST_LEVELS, is_categorical
from igsurv.frames.data import PILOT_ROWS, Data, Designs, Moments, joined, rows_of
from igsurv.frames.design import Design, Terms
from igsurv.frames.formulas import syntax
from igsurv.frames.formulas.syntax import State
from igsurv.frames.outcomes import Outcomes, Totals
from igsurv.frames.schema import Schema

if TYPE_CHECKING:
    from dask.delayed import Delayed

T = TypeVar("T")
Part = TypeVar("Part")
_FEWEST_DRAWN = 20  # from each partition, for a subsample
_TYPICAL_ROWS = 100_000  # evenly spaced, for the typical subject


def _if_any(function: Callable[[pd.DataFrame], T], frame: pd.DataFrame) -> T | None:
    return function(frame) if len(frame) else None


def _combine(function: Callable[[list[Part]], T], parts: list[Part | None]) -> T:
    found = [part for part in parts if part is not None]
    if not found:
        raise DataError("There are no rows to fit.")
    return function(found)


def gather(
    partitions: Sequence["Delayed"],
    each: Callable[[pd.DataFrame], Part],
    combine: Callable[[list[Part]], T],
) -> T:
    """Apply ``each`` to the partitions that have rows, and ``combine`` the results on a worker."""
    from dask import delayed

    parts = [delayed(partial(_if_any, each), pure=False)(partition) for partition in partitions]
    return delayed(partial(_combine, combine), pure=False)(parts).compute()


def _categories(parts: list[pd.Series]) -> tuple[pd.Index, bool]:
    """Those that pandas would give the whole column, and whether they are ordered."""
    each = [part.astype("category").cat.categories for part in parts]
    most = max(each, key=len)
    if all(most[most.isin(own)].equals(own) for own in each):
        return most, getattr(parts[0].dtype, "ordered", False)
    if all(own.is_monotonic_increasing for own in each):
        # Each partition found its own, as after astype("category").
        return reduce(pd.Index.union, each), False
    return reduce(pd.Index.append, each).unique(), False


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    # Unlike pandas', this keeps a category whose levels differ between partitions.
    from dask.dataframe.dispatch import concat

    stacked = concat(frames, ignore_order=True)
    for name in stacked.select_dtypes("category"):
        stacked[name] = stacked[name].cat.set_categories(*_categories([x[name] for x in frames]))
    return stacked


def _witnesses(forced: list[Hashable], used: list[Hashable], frame: pd.DataFrame) -> pd.DataFrame:
    """A few rows, among which every category occurs, and each number's extremes."""
    keep = np.arange(len(frame)) < 3
    for name in used:
        if name in forced or is_categorical(frame[name]):
            keep[np.flatnonzero(~frame[name].duplicated())[: MOST_LEVELS + 1]] = True
        elif frame[name].dtype.kind in "fiu" and not frame[name].hasnans:
            keep[[frame[name].argmin(), frame[name].argmax()]] = True
    return frame[keep]


def _state(text: str, frames: list[pd.DataFrame]) -> State:
    formula = Design.learn(_stacked(frames), text, True).formula
    return formula.state if formula else {}


def learn_schema(
    partitions: Sequence["Delayed"],
    terms: Iterable[Terms],
    columns: pd.Index,
    learn: Callable[[pd.DataFrame, State], Schema],
) -> Schema:
    """One schema for all partitions. ``learn`` gets a few rows, and what needed whole columns."""
    state: State = {}
    forced: list[Hashable] = []
    used: list[Hashable] = []
    for block_terms in terms:
        if not isinstance(block_terms, str):
            used += block_terms
            continue
        text = syntax.quote(block_terms, columns)[0]
        used += syntax.variables(text)
        forced += syntax.made_categorical(text)
        # Exact knots take a whole column, so each term's is brought to one worker in turn.
        for term in syntax.needing_whole_columns(text):
            needed = operator.itemgetter(syntax.variables(term))
            state |= gather(partitions, needed, partial(_state, term))
    # Doubled, so that a row for each level is not mistaken for a column of IDs.
    witnesses = partial(_witnesses, forced, used)
    return gather(partitions, witnesses, lambda frames: learn(_stacked(frames * 2), state))


def _merged(parts: list[Data]) -> Data:
    def stacked(arrays: Iterable[Iterable[Array]]) -> Iterable[Array]:
        return map(np.concatenate, zip(*arrays, strict=True))

    first, designs = parts[0], joined([part.designs for part in parts])
    extras = dict(zip(first.extras, stacked(part.extras.values() for part in parts), strict=True))
    outcomes = Outcomes(*stacked(vars(part.outcomes).values() for part in parts))
    return replace(first, outcomes=outcomes, designs=designs, extras=extras, clusters=None)


@dataclass(frozen=True)
class Partitioned:
    """``read`` turns one partition into data."""

    partitions: Sequence["Delayed"]
    read: Callable[[pd.DataFrame], Data]
    cluster: Hashable
    designs: Designs
    totals: Totals
    moments: Mapping[str, Moments]

    @classmethod
    def of(
        cls,
        partitions: Sequence["Delayed"],
        read: Callable[[pd.DataFrame], Data],
        cluster: Hashable,
    ) -> Self:
        def each(frame: pd.DataFrame) -> list[Any]:
            data = read(frame)
            return [rows_of(data.designs, []), data.totals, *data.moments.values()]

        def combine(parts: list[list[Any]]) -> list[Any]:
            designs, *sums = zip(*parts, strict=True)
            return [designs[0], *(reduce(operator.add, x) for x in sums)]

        designs, totals, *moments = gather(partitions, each, combine)
        by_block = dict(zip(designs, moments, strict=True))
        return cls(partitions, read, cluster, designs, totals, by_block)

    def on_pilot(self, function: Callable[[Data], T]) -> T:
        read, rows = self.read, self.totals.rows

        def draw(frame: pd.DataFrame) -> Data:
            share = max(_FEWEST_DRAWN, PILOT_ROWS * len(frame) // rows)
            return read(frame).pilot(PILOT_ROWS if rows <= 2 * PILOT_ROWS else share)

        return gather(self.partitions, draw, lambda parts: function(_merged(parts)))

    def on_failures(self, function: Callable[[Outcomes], T]) -> T:
        read = self.read
        return gather(
            self.partitions,
            lambda frame: read(frame).on_failures(Data),
            lambda parts: function(_merged(parts).outcomes),
        )

    def redesigned(self, change: Callable[[Designs], Designs]) -> Self:
        read = self.read
        return self.of(self.partitions, lambda frame: read(frame).redesigned(change), self.cluster)

    def typical(self, schema: Schema) -> pd.DataFrame:
        stride = max(1, self.totals.rows // _TYPICAL_ROWS)
        return gather(
            self.partitions,
            lambda frame: frame.iloc[::stride],
            lambda frames: schema.typical(_stacked(frames)),
        )
