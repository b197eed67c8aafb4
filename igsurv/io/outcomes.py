"""Events as people code them."""

import re

import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.frames import inspections

# The words for an event, and those for a censored row.
_YES_OR_NO = [({"1"}, {"0"}), ({"true", "t"}, {"false", "f"}), ({"yes", "y"}, {"no", "n"})]
_CODINGS = [
    *_YES_OR_NO,
    (
        {"f", "fail", "failed", "failure", "event"},
        {"s", "c", "censored", "suspended", "suspension", "survived", "running"},
    ),
    ({"dead", "died", "death", "deceased"}, {"alive", "living", "censored"}),
]
_NAMES_SURVIVORS = re.compile(r"(?<!li)cens|cnsr|suspen|alive|survived|running")
NAME_EVENTS = "Name every value that means an event (event_value, or --event-value)."


def word(value: object) -> str:
    """A code as text, so that 2, 2.0 and "2" are the same."""
    text = str(value).strip().casefold()
    return re.sub(r"^([-+]?\d+)[.,]0*$", r"\1", text)


def listed(value: object) -> list[object]:
    """One value, or several, as a list."""
    return list(value) if isinstance(value, list | tuple | set) else [value]


def is_known_coding(series: pd.Series) -> bool:
    """Whether all of a column's codes belong to one way of writing events."""
    seen = set(map(word, series.dropna().unique()))
    return any(seen <= yes | no for yes, no in _CODINGS) or bool(inspections.kinds_in(series))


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
    """The words that mean an event, if every coding that has all those ``seen`` agrees on them."""
    codings = [(yes, no) for yes, no in _CODINGS if seen <= yes | no]
    if not codings and inspections.kinds_in(series) & {"exact", "right"}:
        return {code for code in seen if inspections.kind_of(code) in ("exact", "failed")}
    if len({frozenset(seen & yes) for yes, _ in codings}) != 1:
        advice = inspections.WRITE_KINDS if bounded and len(seen) > 2 else NAME_EVENTS
        raise DataError(
            f"Column {series.name!r} has the codes {listing(sorted(seen))}, "
            f"and it is not clear which is an event. {advice}"
        )
    if codings[0] in _YES_OR_NO and _NAMES_SURVIVORS.search(str(series.name).casefold()):
        raise DataError(
            f"The name of column {series.name!r} suggests that a yes in it means no event. {NAME_EVENTS}"
        )
    return codings[0][0]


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
