"""Columns of events as people code and name them, for fits and for the readers of files alike."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames import inspections
from igsurv.frames.columns import is_categorical, refuse, refuse_missing
from igsurv.notices import Notice, advice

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
_MAY_NAME_SURVIVORS = re.compile(r"(?<!li)cens|cnsr|suspen|alive|survived|running")
# Published data often have 1 for an event under "cens" or "censor", and never under these.
_NAMES_SURVIVORS = re.compile(r"censored|cnsr|suspen|alive|survived|running")
_NEGATED = re.compile(rf"(un|non?|not)[ _.-]?({_NAMES_SURVIVORS.pattern})")
_CODE_THEM = "Code an event as 1 or True, and a censored row as 0 or False."
# The key in a frame's ``attrs`` that names a column known to have 1 for an event, whatever its name.
CODED = "event"


def word(value: object) -> str:
    """A code as text, so that 2, 2.0 and "2" are the same."""
    text = str(value).strip().casefold()
    return re.sub(r"^([-+]?\d+)[.,]0*$", r"\1", text)


def _words(series: pd.Series) -> set[str]:
    return set(map(word, series.dropna().unique()))


def _is_yes_or_no(seen: set[str]) -> bool:
    return any(seen <= yes | no for yes, no in _YES_OR_NO)


def is_known_coding(series: pd.Series) -> bool:
    """Whether all of a column's codes belong to one way of writing events."""
    seen = _words(series)
    return any(seen <= yes | no for yes, no in _CODINGS) or bool(inspections.kinds_in(series))


def event_words(series: pd.Series, remedy: str) -> set[str] | None:
    """The words that mean an event, or None unless all codings that fit the column agree on them.

    Yes and no are refused, with the ``remedy``, under a name that may ask for the survivors.
    """
    seen = _words(series)
    codings = [yes for yes, no in _CODINGS if seen <= yes | no]
    if not codings and inspections.kinds_in(series) & {"exact", "right"}:
        return {code for code in seen if inspections.kind_of(code) in ("exact", "failed")}
    if len({frozenset(seen & yes) for yes in codings}) != 1:
        return None
    if _is_yes_or_no(seen) and _MAY_NAME_SURVIVORS.search(str(series.name).casefold()):
        raise DataError(
            f"The name of column {series.name!r} suggests that a yes in it means no event. "
            + remedy
        )
    return codings[0]


def indicator(series: pd.Series) -> Array:
    """An event column as booleans, from 1 and 0 or from words such as "Failed" and "Censored"."""
    refuse_missing(series)
    worded = is_categorical(series)
    codes = series.astype(object) if worded else series
    bad = ~((codes == 0) | (codes == 1)).to_numpy(dtype=bool)
    if bad.any():
        inexact = inspections.kinds_in(series) & {"left", "interval"}
        if worded and not inexact and (chosen := event_words(series, _CODE_THEM)) is not None:
            which, seen = pd.factorize(codes)
            return np.array([word(code) in chosen for code in seen])[which]
        remedy = _CODE_THEM
        if set(codes.unique()) == {1, 2}:
            remedy += " If 2 is the event, as in R, subtract 1."
        refuse(codes, bad, f"codes other than 0 and 1 ({listing(codes[bad].unique(), 3)})", remedy)
    return (codes == 1).to_numpy(dtype=bool)


def check_name(series: pd.Series) -> None:
    """Warn of a column of 1 and 0 whose name, like CDISC's ``CNSR``, says that 1 is censored.

    This is for a frame's column only: the Series ``1 - df.CNSR`` is right, and keeps the name.
    """
    name: Hashable = series.name
    text = _NEGATED.sub("", str(name).casefold())
    if not _NAMES_SURVIVORS.search(text) or series.attrs.get(CODED) == name:
        return
    # On Dask there are no rows to look at, and a column of text holds words.
    if _words(series) <= {"0", "1", "true", "false"} and (series.size or series.dtype.kind != "O"):
        warn(
            f"The name of column {name!r} suggests that 1 in it marks a censored row, but 1 is "
            "read as an event. "
            + advice(
                "If 1 is censored, "
                + Notice(
                    f"fit to a new column 'event' that holds df[{name!r}] == 0",
                    "give --event-value 0",
                )
                + ". If 1 is the event, "
                + Notice("rename the column", "give --event-value 1")
                + " to silence this warning."
            ),
            DataWarning,
        )
