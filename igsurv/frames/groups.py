"""Groups of rows that share a frailty, and so must stay together."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.columns import refuse_missing
from igsurv.frames.data import Data, RowInput
from igsurv.frames.outcomes import Outcomes, Term

# A subsample takes about so many rows of a large group, and goes on until it has so many failures.
_MOST_MEMBERS = 100
_FAILURES_IN_PILOT = 0.1  # as a share of its size


def _read(series: pd.Series, outcomes: Outcomes) -> Array:
    refuse_missing(series)
    if (outcomes.weight % 1 != 0).any():
        raise DataError(
            "With a frailty, weights count identical members of a group, so they must be whole numbers."
        )
    # The shift keeps the numbers of different Dask partitions apart.
    shift = int(pd.util.hash_pandas_object(series.iloc[:1], index=False).sum()) % 2**30
    return pd.factorize(series)[0] + (shift << 32)


def _pilot(data: Data, size: int) -> Data:
    """Groups at random. Weights would change what a group says of its frailty, so there are none."""
    generator, seen = np.random.default_rng(0), data.outcomes
    group = pd.factorize(data.extras[GROUPS])[0]
    members, failures = np.bincount(group), np.bincount(group, seen.failed)
    wanted = min(_FAILURES_IN_PILOT * size, failures.sum())
    # Where failures are rare, large groups have to be kept nearly whole.
    most = max(_MOST_MEMBERS, members.max() * 2 * wanted / max(failures.sum(), 1))
    kept = (generator.random(len(group)) * members[group] < most) & (seen.weight > 0)
    order = generator.permutation(len(members))
    rows, events = (np.cumsum(np.bincount(group, x)[order]) for x in (kept, kept & seen.failed))
    count = max(np.searchsorted(rows, size), np.searchsorted(events, wanted)) + 1
    chosen = kept & np.isin(group, order[:count])
    for column in (x for block in data.designs.values() for x in block.slopes.values()):
        drawn = column[chosen]
        if drawn.min() == drawn.max():  # a rare category was missed
            missed = np.flatnonzero((column != drawn[0]) & (seen.weight > 0))
            chosen[missed[:_MOST_MEMBERS]] = True
    return data.take(np.flatnonzero(chosen))


def _unchanged(terms: Iterable[Term], _groups: Array, _outcomes: Outcomes) -> Iterable[Term]:
    """For a model without a frailty, as a fit's starts are."""
    return terms


GROUPS = RowInput("group", features.FRAILTY, _read, _unchanged, pilot=_pilot)
# How many groups a row's group stands for, which need not be whole. Only a synthetic study has it.
COPIES = RowInput("copies", features.FRAILTY, _read, _unchanged)


def numbered(data: Data) -> tuple[Array, Array]:
    """The rows that count, group after group, and the number of each one's group from 0."""
    rows = np.flatnonzero(data.outcomes.weight > 0)
    # One key for both is several times quicker than a stable sort.
    keys = np.sort(pd.factorize(data.extras[GROUPS][rows])[0] * len(data.outcomes) + rows)
    group, rows = np.divmod(keys, len(data.outcomes))
    return rows, group


def is_shared(values: Array, rows: Array, group: Array) -> bool:
    """Whether a column is constant within each of the groups that `numbered` gives."""
    return not ((np.diff(values[rows]) != 0) & (np.diff(group) == 0)).any()
