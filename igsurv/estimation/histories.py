"""Subjects whose first block of covariates changes in steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.estimation.columns import refuse_missing
from igsurv.estimation.coordinates import Coordinates, Moments
from igsurv.estimation.exposure import exposure_chunks
from igsurv.estimation.likelihood import Chunk, Likelihood, chunks
from igsurv.estimation.models import Accelerated, Model, Proportional
from igsurv.estimation.observations import Observations, right_censored
from igsurv.estimation.sample import Sample


def acts_on_time(model: Model) -> bool:
    """Whether changing covariates mean cumulative exposure, as opposed to a changing hazard ratio."""
    if type(model) not in (Accelerated, Proportional):
        raise ValueError(
            "Covariates that change over time have a meaning only in AFT and proportional hazards "
            "models. Use IGAFTFitter, CoxIGFitter, AFTFitter or PHFitter."
        )
    return type(model) is Accelerated


@dataclass(frozen=True)
class Steps:
    """Periods in order of subject and time. Each subject's first starts at 0 and its last never ends."""

    subject: Array
    start: Array
    columns: list[Array]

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
class Histories(Sample):
    """A sample with a row for each subject, whose first block holds averages over its time."""

    steps: Steps = field(kw_only=True)
    accelerated: bool = field(kw_only=True)
    ids: pd.Index = field(kw_only=True)
    # Survivors have seen higher steps, which would reverse the sign of a regression.
    regresses: ClassVar[bool] = False

    @cached_property
    def moments(self) -> list[Moments]:
        steps, end = self.steps, self.observations.lower[self.steps.subject]
        share = np.maximum(np.minimum(steps.stop, end) - steps.start, 0) / end
        first = Moments.of(steps.columns, share * self.observations.weight[steps.subject])
        return [first, *Sample(self.observations, self.names, self.columns).moments[1:]]

    def _split(self, coordinates: Coordinates) -> Iterator[Chunk]:
        """Under proportional hazards a period is a row with delayed entry."""
        steps, seen = self.steps, self.observations.take(self.steps.subject)
        entry, end = np.maximum(steps.start, seen.entry), np.minimum(steps.stop, seen.lower)
        rows = right_censored(
            end, seen.exact & (end == seen.lower), entry, seen.weight * (end > entry)
        )
        columns = [
            steps.columns,
            *([x[steps.subject] for x in block] for block in self.columns[1:]),
        ]
        for chunk in chunks(rows, columns, coordinates):
            yield replace(chunk, rows=steps.subject[chunk.rows])

    def likelihood(self, coordinates: Coordinates) -> Likelihood:
        parts = list(
            exposure_chunks(self, coordinates) if self.accelerated else self._split(coordinates)
        )
        return Likelihood(parts, len(self.observations), self.clusters)

    def with_blocks(self, picks: Sequence[int | bool]) -> Self:
        chosen = super().with_blocks(picks)
        if not isinstance(picks[0], bool):
            return chosen
        return replace(
            chosen, steps=replace(self.steps, columns=[np.ones(len(self.steps.start))] * picks[0])
        )

    def centred(self) -> Self:
        columns = [
            x - mean for x, mean in zip(self.steps.columns, self.moments[0].mean, strict=True)
        ]
        return replace(super().centred(), steps=replace(self.steps, columns=columns))

    def take(self, rows: Array, factor: Array = 1.0) -> Sample:
        part, (periods, owner) = super().take(rows, factor), self.steps.of(rows)
        steps = Steps(owner, self.steps.start[periods], [x[periods] for x in self.steps.columns])
        return Histories(
            part.observations,
            part.names,
            part.columns,
            steps=steps,
            accelerated=self.accelerated,
            ids=self.ids[rows],
        )


def read(rows: Sample, subjects: pd.Series, accelerated: bool) -> Histories:
    """Check long-format rows, whose entry and time are each period's start and stop."""
    refuse_missing(subjects)
    codes, ids = pd.factorize(subjects)
    order = np.lexsort((rows.observations.lower, rows.observations.entry, codes))
    code, seen = codes[order], rows.observations.take(order)
    first, last = np.r_[True, np.diff(code) > 0], np.r_[np.diff(code) > 0, True]

    def refuse(bad: Array, problem: str, remedy: str) -> None:
        if bad.any():
            who, where = listing(ids[np.unique(code[bad])]), listing(subjects.index[order[bad]])
            raise DataError(
                f"There is {problem} for {subjects.name} {who} (rows {where}). {remedy}"
            )

    # Times that were added up may differ in the last digit.
    jump = np.where(first, 0.0, seen.entry - np.roll(seen.lower, 1))
    jump[np.abs(jump) <= 1e-12 * seen.entry] = 0.0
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
    constants = [seen.weight, *(x[order] for block in rows.columns[1:] for x in block)]
    for values in [*constants, *([] if rows.clusters is None else [rows.clusters[order]])]:
        changes = ~first & (values != np.roll(values, 1))
        refuse(
            changes,
            "a change of weight, cluster or ancillary covariate",
            "Only the first block may change.",
        )

    steps = Steps(code, np.where(first, 0.0, seen.entry), [x[order] for x in rows.columns[0]])
    length, end = seen.lower - steps.start, seen.lower[last]
    averages = [np.bincount(code, x * length) / end for x in steps.columns]
    return Histories(
        Observations(end, seen.upper[last], seen.entry[first], seen.weight[last]),
        rows.names,
        [averages, *([x[order][last] for x in block] for block in rows.columns[1:])],
        None if rows.clusters is None else rows.clusters[order][last],
        steps=steps,
        accelerated=accelerated,
        ids=pd.Index(ids, name=subjects.name),
    )
