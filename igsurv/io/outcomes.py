"""Turn a file's column of events into 1 and 0, or into words for the kinds of censoring."""

import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.frames import inspections
from igsurv.frames.events import event_words, word
from igsurv.notices import Notice

NAME_EVENTS = "Name every value that means an event " + Notice(
    "(event_value, or --event-value).", "with --event-value."
)


def listed(value: object) -> list[object]:
    """No value, one or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _never_holds(series: pd.Series, absent: set[str], seen: set[str]) -> DataError:
    return DataError(
        f"Column {series.name!r} never holds {listing(sorted(absent))}; it has {listing(sorted(seen))}."
    )


def _named_events(
    series: pd.Series, seen: set[str], event_value: object, notes: list[str]
) -> set[str]:
    chosen = set(map(word, listed(event_value)))
    if chosen - seen:
        raise _never_holds(series, chosen - seen, seen)
    if len(seen - chosen) > 1:
        notes.append(
            f"In column {series.name!r}, {listing(sorted(seen - chosen), 12)} all count as censored."
        )
    return chosen


def _usual_events(series: pd.Series, seen: set[str], bounded: bool) -> set[str]:
    if (chosen := event_words(series, NAME_EVENTS)) is None:
        advice = inspections.WRITE_KINDS if bounded and len(seen) > 2 else NAME_EVENTS
        raise DataError(
            f"Column {series.name!r} has the codes {listing(sorted(seen))}, and it is not clear "
            "which is an event. " + advice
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


def kinds(series: pd.Series, named: dict[str, list[object]], notes: list[str]) -> pd.Series:
    """Exact, Left or Interval for the codes ``named`` so, and Right for the rest."""
    words = series.astype(object).map(word, na_action="ignore")
    meanings: dict[str, str] = {}
    for kind, codes in named.items():
        for code in map(word, codes):
            if meanings.setdefault(code, kind) != kind:
                raise DataError(
                    f"The code {code!r} is named as both {meanings[code]} and {kind}. "
                    "Give each code one meaning."
                )
    seen = set(words.dropna())
    rest = seen - set(meanings)
    # A convention may have codes that this file lacks, but then the others must be accounted for.
    if (absent := set(meanings) - seen) and len(rest) > (1 if named["Exact"] else 2):
        raise _never_holds(series, absent, seen)
    if rest and not named["Exact"]:
        meanings |= dict.fromkeys(
            _usual_events(series[words.isin(rest)], rest, False) & rest, "Exact"
        )
    meanings = {code: meanings.get(code, "Right") for code in sorted(seen)}
    legend = ", ".join(f"{code} as {kind}" for code, kind in meanings.items())
    notes.append(f"In column {series.name!r}, the codes were read as kinds of row: {legend}.")
    return words.map(meanings)
