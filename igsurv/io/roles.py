"""A table as it was read, and the steps that give its columns their roles."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.columns import column
from igsurv.frames.events import CODED
from igsurv.io import dates, gaps, layout, outcomes, sources, units
from igsurv.io.cells import folded
from igsurv.io.formats.reading import Reading
from igsurv.io.labels import Labelled
from igsurv.io.values import Notation, whole_if_possible
from igsurv.notices import Notice


@dataclass
class Origin:
    """What the file says of a column beyond its values."""

    cells: list[Any] | None = None  # as written, where they are not all numbers
    unit: str | None = None
    position: int = 0  # among the columns of a text file or a sheet
    labelled: Labelled | None = None
    notes: list[str] = field(default_factory=list)


class Table:
    """A frame indexed by line number, so that errors point into the file, and what was assumed."""

    def __init__(
        self,
        source: sources.Source,
        reading: Reading,
        decimal: str | None = None,
        keep_text: Iterable[Hashable] = (),
    ) -> None:
        self.notes, self._wanted = reading.notes, reading.wanted
        self._as_text = {str(name).casefold() for name in keep_text}
        self.origins: dict[Hashable, Origin] = defaultdict(Origin)
        found = sources.load(source, reading)
        if isinstance(found, sources.Written):
            columns = layout.arrange(found.rows, self.notes, reading.names)
            self.notation = Notation(found.delimiter, decimal)
            typed = self.notation.typed(columns.cells, self._as_text, self.notes)
            self.frame = pd.DataFrame(typed, index=columns.lines)
            for name, written in columns.cells.items():
                plain = self.frame[name].dtype.kind in "fiu"
                unit = columns.units.get(name)
                self.origins[name] = Origin(
                    None if plain else written, unit, columns.positions[name]
                )
                if unit and units.is_not_celsius(unit):
                    self.origins[name].notes.append(
                        f"Column {name!r} is in {unit}, and was not converted. arrhenius() and "
                        "eyring() take degrees Celsius."
                    )
        elif reading.names:
            raise DataError(
                "This file names its own columns, so leave out "
                + Notice("names (or --names).", "--names.")
            )
        else:
            self.frame, self.notation = found.frame, Notation(decimal=decimal)
            for name, labels in found.labels.items():
                labelled = Labelled(self.frame[name], labels) if labels else None
                self.origins[name] = Origin(labelled=labelled, notes=found.notes[name])

    def keep(self, rows: pd.Series) -> None:
        """Leave the table as a file of these rows alone would give it."""
        had_gaps = self.frame.isna().any()
        self.frame = self.frame[rows].copy()
        for name, series in self.frame.items():
            origin = self.origins[name]
            if isinstance(series.dtype, pd.CategoricalDtype):
                self.frame[name] = series.cat.remove_unused_categories()
            elif had_gaps[name]:
                self.frame[name] = whole_if_possible(series)
            if origin.labelled:
                origin.labelled = Labelled(origin.labelled.codes[rows], origin.labelled.labels)
            if origin.cells is not None:
                # Other rows may have held the only words in a column of numbers.
                origin.cells, notes = list(compress(origin.cells, rows)), list[str]()
                typed = self.notation.typed({name: origin.cells}, self._as_text, notes)
                self.frame[name] = typed[name]
                self.notes += [note for note in notes if note not in self.notes]
                if self.frame[name].dtype.kind in "fiu":
                    origin.cells = None

    def notes_on(self, names: Iterable[Hashable]) -> list[str]:
        """What was assumed of the file, and of these of its columns."""
        notes = list(self.notes)
        for origin in (self.origins[name] for name in dict.fromkeys(names)):
            notes += origin.notes + ([origin.labelled.note()] if origin.labelled else [])
        return notes

    def find(self, names: Iterable[Hashable]) -> None:
        """Give columns the spelling asked for, where they differ from it only in case or spacing."""
        for name in names:
            if name is not None and name not in self.frame:
                alike = [c for c in self.frame.columns if folded(c) == folded(name)]
                if len(alike) > 1:
                    raise DataError(
                        f"Both {alike[0]!r} and {alike[1]!r} could be the column {name!r}. Spell it exactly."
                    )
                self.frame = self.frame.rename(columns=dict.fromkeys(alike, name))
                column(self.frame, name)
                self.origins[name] = self.origins.pop(alike[0], Origin())

    def apply_labels(self, as_codes: Iterable[str], missing_labels: Iterable[str]) -> None:
        """Put labels in place of codes, and blanks in place of errors and ``missing_labels``.

        A column with labels for only some numbers becomes text.
        """
        as_codes, missing = list(as_codes), set(map(folded, missing_labels))
        self.find(as_codes)
        for name in self.frame.columns:
            origin = self.origins[name]
            if origin.labelled is None:
                self._blank_gaps(name, missing)
                continue
            measured = name in as_codes or not origin.labelled.complete
            labelled = origin.labelled.without(missing, measured, origin.notes)
            if name in as_codes or labelled.idle:
                self.frame[name], origin.labelled = labelled.as_codes(), None
            else:
                self.frame[name], origin.labelled = labelled.as_text(), labelled

    def _blank_gaps(self, name: Hashable, missing: set[str]) -> None:
        """Without its words for a missing value, a column may turn out to hold numbers."""
        origin, series = self.origins[name], self.frame[name]
        if origin.cells is not None:
            cells = pd.Series(origin.cells, series.index, object, name)
            blank = gaps.named_missing(cells, missing, origin.notes)
            wanted = folded(name) in self._wanted
            blank |= gaps.errors_in(cells.mask(blank, ""), origin.position, wanted)
        else:
            cells, blank = series, gaps.named_missing(series, missing, origin.notes)
        if not blank.any():
            return
        if origin.cells is None and infer_dtype(series) != "string":
            self.frame[name] = series.mask(blank)
            return
        written = list(cells.astype(object).mask(blank | cells.isna(), ""))
        self.frame[name] = self.notation.typed({str(name): written}, self._as_text, origin.notes)[
            str(name)
        ]
        origin.cells = None if self.frame[name].dtype.kind in "fiu" else written

    def refuse_labels(self, names: Iterable[Hashable], only_partial: bool = False) -> None:
        """Refuse labelled codes where numbers are needed, or where they may be meant."""
        for name in names:
            labelled = self.origins[name].labelled
            if labelled and labelled.numeric and not (only_partial and labelled.complete):
                which = "its" if labelled.complete else "some of its"
                raise DataError(
                    f"Column {name!r} has labels for {which} numbers ({labelled.legend()}). "
                    + labelled.advice()
                )

    def code_events(
        self,
        name: Hashable,
        event_value: object,
        bounded: bool = False,
        left_labels: object = (),
        interval_labels: object = (),
    ) -> None:
        """Make 1 and 0 of the events, or words where codes mean left or interval censoring."""
        self.find([name])
        origin = self.origins[name]
        given = {"Exact": event_value, "Left": left_labels, "Interval": interval_labels}
        named = {kind: outcomes.listed(codes) for kind, codes in given.items()}
        if named["Left"] or named["Interval"]:
            if origin.labelled is None:
                self.frame[name] = outcomes.kinds(self.frame[name], named, self.notes)
            else:
                self.frame[name], origin.labelled = origin.labelled.kinds(named, self.notes), None
        elif origin.labelled is None:
            self.frame[name] = outcomes.events(self.frame[name], event_value, self.notes, bounded)
        else:
            self.frame[name] = origin.labelled.events(event_value, self.notes, bounded)
            origin.labelled = None
        self.frame.attrs[CODED] = name

    def time_unit(self, name: Hashable) -> str | None:
        """The one that the row of units states, or else the column's name."""
        return units.time_unit_in(self.origins[name].unit or "") or units.time_unit_in(name)

    def unit_between(self, start: Hashable, end: Hashable) -> str | None:
        """That of the time between two columns: days for dates, and for numbers any that they state."""
        self.find([start, end])
        self.refuse_labels([start, end])
        if not dates.are_numbers(self.frame[start], self.frame[end]):
            return "days"
        first, last = self.time_unit(start), self.time_unit(end)
        if first and last and first != last:
            raise units.mixed(start, first, end, last)
        return first or last

    def add_durations(
        self, name: Hashable, start: Hashable, end: Hashable, day_first: bool | None
    ) -> None:
        unit = self.unit_between(start, end)
        elapsed = dates.durations(self.frame[start], self.frame[end], day_first)
        self.frame = self.frame.drop(columns=[start, end])
        if name in self.frame:
            raise DataError(
                f"There is already a column {name!r}. Choose another name for the computed duration."
            )
        self.frame[name] = elapsed
        self.origins[name].unit = unit
        for gone in (start, end):
            self.notes += self.origins.pop(gone, Origin()).notes

    def drop_missing(self, names: Iterable[Hashable], only_if_all: bool = False) -> None:
        blank = self.frame[list(dict.fromkeys(names))].isna()
        dropped = blank.all(axis=1) if only_if_all else blank.any(axis=1)
        if dropped.any():
            warn(
                f"Dropped {dropped.sum():,} of {len(blank):,} rows for missing values in "
                f"{listing(blank.columns[blank.any()])}. If a blank there means something, such as "
                "a unit still running, the fit will be biased.",
                DataWarning,
            )
        self.frame = self.frame[~dropped]
