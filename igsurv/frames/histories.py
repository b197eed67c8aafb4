"""Subjects whose first block of covariates changes in steps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.frames.columns import refuse_missing
from igsurv.frames.data import Data, Designs, Moments, rows_of
from igsurv.frames.outcomes import right_censored

SAME_TIME = 1e-12  # times that were added up may differ by this share


@dataclass(frozen=True)
class Steps:
    """Periods in order of subject and time. Each subject's first starts at 0 and its last never ends."""

    subject: Array
    start: Array
    designs: Designs

    @cached_property
    def stop(self) -> Array:
        return np.where(
            np.r_[np.diff(self.subject) == 0, False], np.r_[self.start[1:], 0.0], np.inf
        )

    def of(self, subjects: Array) -> tuple[Array, Array]:
        """The periods of some subjects, and the position of each one's subject among them."""
        first, after = (np.searchsorted(self.subject, subjects, side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(subjects)), after - first)
        return np.arange(len(owner)) + (after - np.cumsum(after - first))[owner], owner


@dataclass(frozen=True)
class Histories(Data):
    """Data with a row for each subject, whose first block holds averages over its time."""

    steps: Steps = field(kw_only=True)
    ids: pd.Index = field(kw_only=True)

    @cached_property
    def moments(self) -> Mapping[str, Moments]:
        """Each period counts for its share of its subject's time."""
        steps, seen = self.steps, self.outcomes.take(self.steps.subject)
        share = np.maximum(np.minimum(steps.stop, seen.lower) - steps.start, 0) / seen.lower
        return Data(seen, steps.designs).with_weights(share * seen.weight).moments

    def periods(self) -> Data:
        """A row for each period, entered at its start. One that was not lived has no weight."""
        steps, seen = self.steps, self.outcomes.take(self.steps.subject)
        entry, end = np.maximum(steps.start, seen.entry), np.minimum(steps.stop, seen.lower)
        weight = np.where(end > entry, seen.weight, 0.0)
        outcomes = right_censored(end, seen.exact & (end == seen.lower), entry, weight)
        return Data(outcomes, steps.designs)

    def redesigned(self, change: Callable[[Designs], Designs]) -> Self:
        steps = replace(self.steps, designs=change(self.steps.designs))
        return replace(super().redesigned(change), steps=steps)

    def take(self, rows: Array) -> Self:
        periods, owner = self.steps.of(rows)
        steps = Steps(owner, self.steps.start[periods], rows_of(self.steps.designs, periods))
        return replace(super().take(rows), steps=steps, ids=self.ids[rows])


def read(rows: Data, subjects: pd.Series) -> Histories:
    """Check long-format rows, whose entry and time are each period's start and stop."""
    refuse_missing(subjects)
    codes, ids = pd.factorize(subjects)
    order = np.lexsort((rows.outcomes.lower, rows.outcomes.entry, codes))
    code, seen = codes[order], rows.outcomes.take(order)
    first, last = np.r_[True, np.diff(code) > 0], np.r_[np.diff(code) > 0, True]

    def refuse(bad: Array, problem: str, remedy: str) -> None:
        if bad.any():
            who, where = listing(ids[np.unique(code[bad])]), listing(subjects.index[order[bad]])
            raise DataError(
                f"There is {problem} for {subjects.name} {who} (rows {where}). {remedy}"
            )

    jump = np.where(first, 0.0, seen.entry - np.roll(seen.lower, 1))
    jump[np.abs(jump) <= SAME_TIME * seen.entry] = 0.0
    refuse(seen.lower <= seen.entry, "a period of no length", "A stop must come after its start.")
    refuse(
        jump < 0,
        "an overlap between periods",
        "Each period must start where the one before it stops.",
    )
    refuse(jump > 0, "a gap between periods", "Add a row with the covariates that held in the gap.")
    refuse(
        seen.exact & ~last,
        "an event before the last period",
        "A subject fails once, in its last row.",
    )
    designs = rows_of(rows.designs, order)
    lead, *others = designs
    constants = [seen.weight, *(x for name in others for x in designs[name].arrays)]
    constants += [x[order] for x in (rows.clusters, *rows.extras.values()) if x is not None]
    for values in constants:
        changes = ~first & (values != np.roll(values, 1))
        problem = "a change of weight, cluster or ancillary covariate"
        refuse(changes, problem, "Only the first block may change.")

    steps = Steps(code, np.where(first, 0.0, seen.entry), designs)
    length, end = seen.lower - steps.start, seen.lower[last]
    averages = (np.bincount(code, x * length) / end for x in designs[lead].arrays)
    final = rows.take(order[last])
    return Histories(
        replace(final.outcomes, entry=seen.entry[first]),
        {**final.designs, lead: designs[lead].with_arrays(averages)},
        final.extras,
        final.clusters,
        steps=steps,
        ids=pd.Index(ids, name=subjects.name),
    )
