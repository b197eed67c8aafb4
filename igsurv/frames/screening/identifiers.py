"""Columns that say whose row each is, told by their names or by the pattern of each unit's rows."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.frames.histories import SAME_TIME
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.screening.slips import FEW, words


def _named(nouns: str) -> str:
    """A noun alone, or with "id" or the like after it and anything before: "study patient no"."""
    either = "|".join(nouns.split())
    return rf"({either})|id ?({either})|(.* )?({either}) ?(id|identifier|no|nr|num|number|code|tag)"


# These match a whole name, as `words` spells it. The first names one individual. The second may also
# name a type, a ward or a production line. A "site id" or a "batch id" is neither.
_INDIVIDUAL = re.compile(
    r"[pu]?id|identifier|(.* )?serial|"
    + _named(
        """patient pat pt subject subj usubj person participant individual child animal mouse rat
        customer user employee serial vin sn mrn"""
    )
)
_EQUIPMENT = re.compile(
    _named(
        """unit item part device specimen case asset equipment component system machine engine motor
        vehicle car truck bus aircraft plane locomotive ship turbine pump compressor generator
        transformer computer server station drive disk battery"""
    )
)
MOST = 0.9  # the share of units that must show a pattern, which leaves room for slips


def names_individuals(name: Hashable) -> bool:
    """Whether the name is like ``id``, ``USUBJID`` or ``serial_no``."""
    return bool(_INDIVIDUAL.fullmatch(words(name)))


def names_units(name: Hashable) -> bool:
    """Whether it names individuals, or is like ``engine`` or ``unit_id``."""
    return names_individuals(name) or bool(_EQUIPMENT.fullmatch(words(name)))


@dataclass(frozen=True)
class Units:
    """Rows by the value of one column, and then by time. ``row`` is each one's place in ``frame``."""

    name: Hashable
    frame: pd.DataFrame
    row: Array
    unit: Array
    seen: Outcomes

    @classmethod
    def of(cls, name: Hashable, frame: pd.DataFrame, seen: Outcomes) -> "Units":
        """Without rows that have no label, or that only mark the start of observation."""
        unit, last = pd.factorize(frame[name])[0], seen.last
        row = np.flatnonzero((unit >= 0) & (last > 0))
        row = row[np.lexsort((~seen.failed[row], last[row], unit[row]))]
        return cls(name, frame, row, unit[row], seen.take(row))

    @cached_property
    def later(self) -> Array:
        """The rows that follow another of the same unit."""
        return np.flatnonzero(np.diff(self.unit) == 0) + 1

    @property
    def count(self) -> int:
        return len(self.row) - len(self.later)

    @property
    def are_numbered(self) -> bool:
        """Whether every label has a digit in it."""
        return all(re.search(r"\d", str(x)) for x in self.frame[self.name].dropna().unique())

    @cached_property
    def _gaps(self) -> Array:
        """From the end of the row before to each later row's entry."""
        entry = self.seen.entry[self.later]
        gaps = entry - self.seen.last[self.later - 1]
        return np.where(np.abs(gaps) <= SAME_TIME * entry, 0.0, gaps)

    @property
    def in_turn(self) -> bool:
        """Whether a unit's rows are at risk one after another, and not at once."""
        return bool(self.later.size and np.mean(self._gaps >= 0) >= MOST)

    @property
    def are_linked(self) -> bool:
        """Whether too many rows enter just as the one before ends for that to be chance."""
        return bool(np.sum(self._gaps == 0) >= max(3, len(self.later) / 2))

    @property
    def fail_once(self) -> bool:
        """Whether no row follows a failure."""
        return not self.seen.failed[self.later - 1].any()

    @property
    def are_readings(self) -> bool:
        """Whether the units are seen at the same ages in turn, each until it fails or leaves."""
        last, later = self.seen.last, self.later
        if not (1 < self.count <= len(later) and len(later) >= FEW and self.fail_once):
            return False
        if np.mean(last[later] > last[later - 1]) < MOST:
            return False
        # A unit's last row may come between two readings.
        rank = (np.arange(len(last)) - np.searchsorted(self.unit, self.unit))[later - 1]
        usual = pd.Series(last[later - 1]).groupby(rank).transform("median")
        return bool(np.mean(last[later - 1] == usual) >= MOST)

    @property
    def are_logs(self) -> bool:
        """Whether each unit has any number of events, and then one row for its end of observation."""
        failed, later = self.seen.failed, self.later
        if np.sum(failed[later] & failed[later - 1]) < 2 or (self.seen.weight > 1).any():
            return False
        starts = np.flatnonzero(np.diff(self.unit, prepend=-1))
        if np.mean(np.add.reduceat(1 - failed, starts) == 1) < MOST:
            return False
        # That row is the last in time; or in the file, if the times are those between events.
        ends = np.r_[starts[1:], len(failed)] - 1
        last_in_file = np.isin(self.row, np.maximum.reduceat(self.row, starts))
        return bool(max(np.mean(~failed[ends]), np.mean(~failed[last_in_file])) >= MOST)

    def changes(self, name: Hashable) -> bool:
        """Whether another column differs between the rows of a unit."""
        codes = pd.factorize(self.frame[name])[0][self.row]
        return bool((codes[self.later] != codes[self.later - 1]).any())

    def one_row_each(self, name: Hashable) -> bool:
        """Whether no unit has two rows with the same value in another column."""
        codes = pd.factorize(self.frame[name])[0][self.row] + 1
        return len(np.unique(self.unit * (codes.max() + 1) + codes)) == len(codes)
