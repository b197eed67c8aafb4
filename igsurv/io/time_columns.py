"""A table's columns of times: which they are, their unit, and the events that their marks imply."""

from collections.abc import Hashable, Iterable
from datetime import timedelta

import pandas as pd
from pandas.api.types import infer_dtype

from igsurv.errors import DataError, require_choice
from igsurv.frames.columns import refuse
from igsurv.frames.events import is_known_coding
from igsurv.frames.inspections import SURVIVOR
from igsurv.io import outcomes, times, units
from igsurv.io.cells import folded
from igsurv.io.roles import Table
from igsurv.io.values import whole_if_possible
from igsurv.notices import option

_OUTCOMES = ("status", "state", "failed", "failure", "dead", "died", "death")
_IN_DAYS = (
    "holds stored durations, which count as days. For another unit, name it as the duration and "
    "give one, as in " + option("clock_unit", "hours") + "."
)


def _written(table: Table, name: Hashable) -> pd.Series | None:
    """A column's cells, if they may be times that are more than numbers."""
    series, written = table.frame[name], table.origins[name].cells
    if written is None:
        texts = infer_dtype(series) == "string" and not table.origins[name].labelled
        if not texts and series.dtype.kind != "m":
            return None
        written = list(series.astype(object).where(series.notna(), ""))
    return pd.Series(written, series.index, object, name)


def read_times(
    table: Table, duration: Hashable, others: Iterable[Hashable] = (), clock_unit: str | None = None
) -> pd.Series | None:
    """Make numbers of the durations and of other times, all in one unit.

    Returns which durations are marked as censored, if any is.
    """
    if clock_unit is not None:
        require_choice("clock_unit", clock_unit, units.SECONDS)
    names = [name for name in dict.fromkeys([duration, *others]) if name is not None]
    table.find(names)
    table.refuse_labels(names)
    unit = clock_unit or next(filter(None, (table.time_unit(name) for name in names)), None)
    durations = [name for name in names if table.frame[name].dtype.kind == "m"]
    # Timedeltas count as days everywhere, unless the user or a workbook's header says otherwise.
    if durations and not clock_unit and not (unit and table.origins[durations[0]].cells):
        unit = "days"
    marks, converted = None, list(durations)
    for name in names:
        if (written := _written(table, name)) is None:
            continue
        bare, marked = times.split_marks(written)
        if name != duration:
            problem = f"a + or >, which only the durations in {duration!r} may have,"
            refuse(written, marked, problem, SURVIVOR)
        elif marked.any():
            marks = marked
        if name in durations and unit == "days" and not clock_unit:
            table.notes.append(f"Column {name!r} " + _IN_DAYS)
        elif times.has_clocks(bare):
            _from_clocks(table, bare, unit, clock_unit is not None)
            converted.append(name)
        elif marked.any() or times.are_padded(bare):
            cells = list(map(times.unpadded, bare))
            typed = table.notation.typed({str(name): cells}, set(), table.notes)
            table.frame[name] = typed[str(name)]
    _refuse_mixed_units(table, names, unit or "hours", converted)
    return marks


def _refuse_mixed_units(
    table: Table, names: list[Hashable], unit: str, converted: list[Hashable]
) -> None:
    """Plain numbers are not converted, so all must be in one unit, which is that of any clocks."""
    stated = {name: unit if name in converted else table.time_unit(name) for name in names}
    by_unit = {unit: name for name, unit in stated.items() if unit}
    if len(by_unit) > 1:
        (one, first), (other, second), *_ = by_unit.items()
        raise units.mixed(first, one, second, other)


def _from_clocks(table: Table, bare: pd.Series, unit: str | None, given: bool) -> None:
    numbers = times.from_clocks(bare, unit, given)
    table.frame[bare.name] = whole_if_possible(numbers)
    line = numbers.idxmax()
    shown = bare[line]
    if isinstance(shown, timedelta):
        shown = times.clock_text(shown.total_seconds())
    table.notes.append(
        f"Column {bare.name!r} was read in {unit or 'hours'}: {shown} is {numbers[line]:.6g}."
    )


def _restates(table: Table, name: Hashable, marked: pd.Series) -> bool:
    """Whether a column is the events: by its name, or since it agrees with the marks."""
    if folded(name) == "event":
        return True
    if not is_known_coding(table.frame[name]):
        return False
    if folded(name) in _OUTCOMES:
        return True
    try:
        return bool(outcomes.events(table.frame[name], None, []).eq(~marked).all())
    except DataError:
        return False


def apply_marks(table: Table, marked: pd.Series, event: Hashable) -> Hashable:
    """Make events of the marks, or check coded events against them. Returns their column."""
    if event is None:
        event = next((name for name in table.frame if _restates(table, name, marked)), "event")
        if event in table.frame:
            table.code_events(event, None)
    if event in table.frame:
        table.frame[event] = times.reconcile(marked, table.frame[event])
        rest = f"Column {event!r} agrees, and holds the events."
    else:
        table.frame[event] = (~marked).astype(int)
        rest = f"The others are events, as the new column {event!r} says."
    table.notes.append(
        f"In column {marked.name!r}, the times marked with + or > were read as censored "
        f"({marked.sum():,} of {len(marked):,} rows). {rest}"
    )
    return event


def likely_duration(table: Table) -> Hashable:
    """The column to read as times when none is named: the only one whose name suggests it.

    A grade of 2+ or a time of day looks the same, so any other stays as it is, with a note.
    """
    suggestive = [
        name
        for name in table.frame
        if units.suggests_duration(f"{name} {table.origins[name].unit or ''}")
    ]
    found = None
    for name in table.frame:
        written = _written(table, name)
        example = None if written is None else times.example(written)
        if isinstance(example, timedelta) and table.frame[name].dtype.kind == "m":
            table.notes.append(f"Column {name!r} " + _IN_DAYS)
        elif example is None:
            continue
        elif suggestive == [name] and times.is_clear(written, table.time_unit(name)):
            found = name
        else:
            table.notes.append(
                f"Column {name!r} has values such as {str(example)!r}, and was left as text. "
                f"If they are the durations, give duration={name!r}."
            )
    return found
