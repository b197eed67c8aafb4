"""A table as it was read, and the steps that give its columns their roles."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from igsurv.errors import DataError, DataWarning, listing, require_choice, warn
from igsurv.frames.columns import column, refuse
from igsurv.frames.inspections import SURVIVOR
from igsurv.io import cells, outcomes, sources, times, units
from igsurv.io.cells import folded
from igsurv.io.formats.reading import Reading
from igsurv.io.labels import Labelled
from igsurv.io.values import Notation, whole_if_possible

_OUTCOMES = ("status", "state", "failed", "failure", "dead", "died", "death")
_IN_DAYS = (
    "Column {name!r} holds stored durations, which count as days. "
    "For another unit, name it as the duration and give one, as in clock_unit='hours'."
)


@dataclass
class _Origin:
    """What the file says of a column beyond its values."""

    cells: list[Any] | None = None  # as written, where they are not all numbers
    unit: str | None = None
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
        self.notes = reading.notes
        self._origins: dict[Hashable, _Origin] = defaultdict(_Origin)
        found = sources.load(source, reading)
        if isinstance(found, sources.Written):
            columns = cells.arrange(found.rows, self.notes)
            self._notation = Notation(found.delimiter, decimal)
            as_text = {str(name).casefold() for name in keep_text}
            typed = self._notation.typed(columns.cells, as_text, self.notes)
            self.frame = pd.DataFrame(typed, index=columns.lines)
            for name, written in columns.cells.items():
                plain = self.frame[name].dtype.kind in "fiu"
                self._origins[name] = _Origin(None if plain else written, columns.units.get(name))
        else:
            self.frame, self._notation = found.frame, Notation(decimal=decimal)
            for name, labels in found.labels.items():
                labelled = Labelled(self.frame[name], labels) if labels else None
                self._origins[name] = _Origin(labelled=labelled, notes=found.notes[name])

    def notes_on(self, names: Iterable[Hashable]) -> list[str]:
        """What was assumed of the file, and of these of its columns."""
        notes = list(self.notes)
        for origin in (self._origins[name] for name in dict.fromkeys(names)):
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
                self._origins[name] = self._origins.pop(alike[0], _Origin())

    def apply_labels(self, as_codes: Iterable[str], missing_labels: Iterable[str]) -> None:
        """Put labels in place of codes. A column with labels for only some numbers becomes text."""
        as_codes, missing = list(as_codes), set(map(folded, missing_labels))
        self.find(as_codes)
        for name, origin in self._origins.items():
            if origin.labelled is None:
                continue
            measured = name in as_codes or not origin.labelled.complete
            labelled = origin.labelled.without(missing, measured, origin.notes)
            if name in as_codes or labelled.idle:
                self.frame[name], origin.labelled = labelled.as_codes(), None
            else:
                self.frame[name], origin.labelled = labelled.as_text(), labelled

    def refuse_labels(self, names: Iterable[Hashable], only_partial: bool = False) -> None:
        """Refuse labelled codes where numbers are needed, or where they may be meant."""
        for name in names:
            labelled = self._origins[name].labelled
            if labelled and labelled.numeric and not (only_partial and labelled.complete):
                which = "its" if labelled.complete else "some of its"
                raise DataError(
                    f"Column {name!r} has labels for {which} numbers ({labelled.legend()}). "
                    + labelled.advice()
                )

    def code_events(self, name: Hashable, event_value: object, bounded: bool = False) -> None:
        self.find([name])
        origin = self._origins[name]
        if origin.labelled is None:
            self.frame[name] = outcomes.events(self.frame[name], event_value, self.notes, bounded)
        else:
            self.frame[name] = origin.labelled.events(event_value, self.notes, bounded)
            origin.labelled = None

    def written(self, name: Hashable) -> pd.Series | None:
        """A column's cells, if they may be times that are more than numbers."""
        series, written = self.frame[name], self._origins[name].cells
        if written is None:
            texts = infer_dtype(series) == "string" and not self._origins[name].labelled
            if not texts and series.dtype.kind != "m":
                return None
            written = list(series.astype(object).where(series.notna(), ""))
        return pd.Series(written, series.index, object, name)

    def _unit_of(self, name: Hashable) -> str | None:
        return units.time_unit_in(self._origins[name].unit or "") or units.time_unit_in(name)

    def read_times(
        self, duration: Hashable, others: Iterable[Hashable] = (), clock_unit: str | None = None
    ) -> pd.Series | None:
        """Make numbers of the durations and of other times, all in one unit.

        Returns which durations are marked as censored, if any is.
        """
        if clock_unit is not None:
            require_choice("clock_unit", clock_unit, units.SECONDS)
        names = [name for name in dict.fromkeys([duration, *others]) if name is not None]
        self.find(names)
        self.refuse_labels(names)
        unit = clock_unit or next(filter(None, map(self._unit_of, names)), None)
        durations = [name for name in names if self.frame[name].dtype.kind == "m"]
        # Timedeltas count as days everywhere, unless the user or a workbook's header says otherwise.
        if durations and not clock_unit and not (unit and self._origins[durations[0]].cells):
            unit = "days"
        marks = None
        for name in names:
            if (written := self.written(name)) is None:
                continue
            bare, marked = times.split_marks(written)
            if name != duration:
                problem = f"a + or >, which only the durations in {duration!r} may have,"
                refuse(written, marked, problem, SURVIVOR)
            elif marked.any():
                marks = marked
            if name in durations and unit == "days" and not clock_unit:
                self.notes.append(_IN_DAYS.format(name=name))
            elif times.has_clocks(bare):
                self._from_clocks(bare, unit, clock_unit is not None)
            elif marked.any():
                typed = self._notation.typed({str(name): list(bare)}, set(), self.notes)
                self.frame[name] = typed[str(name)]
        return marks

    def _from_clocks(self, bare: pd.Series, unit: str | None, given: bool) -> None:
        numbers = times.from_clocks(bare, unit, given)
        self.frame[bare.name] = whole_if_possible(numbers)
        line = numbers.idxmax()
        shown = bare[line]
        if isinstance(shown, timedelta):
            shown = times.clock_text(shown.total_seconds())
        self.notes.append(
            f"Column {bare.name!r} was read in {unit or 'hours'}: {shown} is {numbers[line]:.6g}."
        )

    def _restates(self, name: Hashable, marked: pd.Series) -> bool:
        """Whether a column is the events: by its name, or since it agrees with the marks."""
        if folded(name) == "event":
            return True
        if self._origins[name].labelled or not outcomes.is_known_coding(self.frame[name]):
            return False
        if folded(name) in _OUTCOMES:
            return True
        try:
            return bool(outcomes.events(self.frame[name], None, []).eq(~marked).all())
        except DataError:
            return False

    def apply_marks(self, marked: pd.Series, event: Hashable) -> Hashable:
        """Make events of the marks, or check coded events against them. Returns their column."""
        if event is None:
            event = next((name for name in self.frame if self._restates(name, marked)), "event")
            if event in self.frame:
                self.code_events(event, None)
        if event in self.frame:
            self.frame[event] = times.reconcile(marked, self.frame[event])
            rest = f"Column {event!r} agrees, and holds the events."
        else:
            self.frame[event] = (~marked).astype(int)
            rest = f"The others are events, as the new column {event!r} says."
        self.notes.append(
            f"In column {marked.name!r}, the times marked with + or > were read as censored "
            f"({marked.sum():,} of {len(marked):,} rows). {rest}"
        )
        return event

    def likely_duration(self) -> Hashable:
        """The column to read as times when none is named: the only one whose name suggests it.

        A grade of 2+ or a time of day looks the same, so any other stays as it is, with a note.
        """
        suggestive = [
            name
            for name in self.frame
            if units.suggests_duration(f"{name} {self._origins[name].unit or ''}")
        ]
        found = None
        for name in self.frame:
            written = self.written(name)
            example = None if written is None else times.example(written)
            if isinstance(example, timedelta) and self.frame[name].dtype.kind == "m":
                self.notes.append(_IN_DAYS.format(name=name))
            elif example is None:
                continue
            elif suggestive == [name] and times.is_clear(written, self._unit_of(name)):
                found = name
            else:
                self.notes.append(
                    f"Column {name!r} has values such as {str(example)!r}, and was left as text. "
                    f"If they are the durations, give duration={name!r}."
                )
        return found

    def add_durations(
        self, name: Hashable, start: Hashable, end: Hashable, day_first: bool | None
    ) -> None:
        self.find([start, end])
        self.refuse_labels([start, end])
        elapsed = outcomes.durations(self.frame[start], self.frame[end], day_first)
        self.frame = self.frame.drop(columns=[start, end])
        if name in self.frame:
            raise DataError(
                f"There is already a column {name!r}. Choose another name for the computed duration."
            )
        self.frame[name] = elapsed
        for gone in (start, end):
            self.notes += self._origins.pop(gone, _Origin()).notes

    def drop_missing(self, names: Iterable[Hashable], only_if_all: bool = False) -> None:
        gaps = self.frame[list(dict.fromkeys(names))].isna()
        dropped = gaps.all(axis=1) if only_if_all else gaps.any(axis=1)
        if dropped.any():
            warn(
                f"Dropped {dropped.sum():,} of {len(gaps):,} rows for missing values in "
                f"{listing(gaps.columns[gaps.any()])}. If a blank there means something, such as "
                "a unit still running, the fit will be biased.",
                DataWarning,
            )
        self.frame = self.frame[~dropped]
