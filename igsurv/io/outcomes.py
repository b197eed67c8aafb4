"""Turn a file's column of events into 1 and 0."""

import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.frames import inspections
from igsurv.frames.events import event_words, word

NAME_EVENTS = "Name every value that means an event (event_value, or --event-value)."


def listed(value: object) -> list[object]:
    """One value, or several, as a list."""
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _named_events(
    series: pd.Series, seen: set[str], event_value: object, notes: list[str]
) -> set[str]:
    chosen = set(map(word, listed(event_value)))
    if chosen - seen:
        raise DataError(
            f"Column {series.name!r} never holds {listing(sorted(chosen - seen))}; it has {listing(sorted(seen))}."
        )
    if len(seen - chosen) > 1:
        notes.append(
            f"In column {series.name!r}, {listing(sorted(seen - chosen), 12)} all count as censored."
        )
    return chosen


def _usual_events(series: pd.Series, seen: set[str], bounded: bool) -> set[str]:
    if (chosen := event_words(series, NAME_EVENTS)) is None:
        advice = inspections.WRITE_KINDS if bounded and len(seen) > 2 else NAME_EVENTS
        raise DataError(
            f"Column {series.name!r} has the codes {listing(sorted(seen))}, "
            f"and it is not clear which is an event. {advice}"
        )
    return chosen


def events(
    series: pd.Series, event_value: object, notes: list[str], bounded: bool = False
) -> pd.Series:
    """1 for an event and 0 for a censored row; missing values stay missing.

    Words for the kinds of censoring are kept where 1 and 0 would lose something: beside two
    bounds (``bounded``), or where a failure's time is not exact.
    """
    kinds = inspections.kinds_in(series)
    inexact = bool(kinds & {"left", "interval"})
    if (bounded and inexact) or (event_value is None and (inexact or (bounded and kinds))):
        return series
    words = series.astype(object).map(word, na_action="ignore")
    seen = set(words.dropna())
    if event_value is None:
        chosen = _usual_events(series, seen, bounded)
    else:
        chosen = _named_events(series, seen, event_value, notes)
        if inexact:
            notes.append(
                f"Column {series.name!r} marks failures whose times are not exact, which 1 and 0 "
                "cannot say. To keep that, name no event value."
            )
    coded = words.isin(chosen).astype(int)
    return coded if words.notna().all() else coded.where(words.notna())
