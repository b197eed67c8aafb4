"""The bounds of lifetimes, from the ways in which inspection records are written."""

import re

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataWarning, listing, warn
from igsurv.frames.columns import is_categorical, numbers, refuse

# "failed" and "censored" stand for 1 and 0, and leave the rest to the bounds.
_WORDS = {
    "exact": ["exact", "e", "uncensored"],
    "left": ["left", "l"],
    "right": ["right", "r", "s", "suspended", "suspension", "survived", "running", "alive"],
    "interval": ["interval", "i"],
    "failed": ["failed", "f", "fail", "failure", "event", "dead", "died", "death"],
    "censored": ["censored", "c"],
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words}
WRITE_KINDS = "Write each row's kind as Exact, Left, Interval, or Right for a survivor."
SURVIVOR = "A survivor has its last time as the lower bound, and inf or a blank as the upper."


def kind_of(code: object) -> str | None:
    """What a word such as "Right" or "left-censored" says of a row, if it is known."""
    word = str(code).strip().casefold()
    return _KINDS.get(word) or _KINDS.get(re.sub(r"[ _-]?(censored|censoring|failure)$", "", word))


def kinds_in(series: pd.Series) -> set[str]:
    """The kinds of row that a column names: none, unless all its words are known."""
    if not is_categorical(series):
        return set()
    found = {kind_of(code) for code in series.dropna().unique()}
    return set() if None in found else set(filter(None, found))


def _kinds(event: pd.Series) -> Array:
    refuse(event, event.isna(), "missing values", WRITE_KINDS)
    which, codes = pd.factorize(event)
    numeric = {0: "censored", 1: "failed"}
    kinds = np.array([numeric.get(code) or kind_of(code) or "" for code in codes], dtype=str)[which]
    unknown = kinds == ""
    problem = f"codes other than 0 and 1 ({listing(event[unknown].unique(), 3)})"
    refuse(event, unknown, problem, WRITE_KINDS)
    return kinds


def _bound(series: pd.Series, open_end: float, remedy: str) -> Array:
    """Times, with NaN for a blank. The one infinity allowed is that of the open end."""
    values, given = np.full(len(series), np.nan), series.notna().to_numpy()
    values[given] = numbers(series[given], True)
    refuse(series, values == -open_end, "infinite values", remedy)
    values[values == -np.inf] = 0.0
    refuse(series, values < 0, "negative times", f"Times count from 0. {remedy}")
    return values


def read_bounds(first: pd.Series, last: pd.Series, event: pd.Series | None) -> tuple[Array, Array]:
    """The lower and upper bounds in two columns, as an event column qualifies them."""
    early = "A failure before the first inspection has a lower bound of 0."
    lower = _bound(first, -np.inf, f"{early} {SURVIVOR}")
    upper = _bound(last, np.inf, SURVIVOR)
    refuse(
        first,
        np.isnan(lower) & np.isnan(upper),
        f"missing values, as has {last.name!r},",
        "Give at least one bound.",
    )
    refuse(
        first,
        lower > upper,
        f"values above {last.name!r}",
        f"A failure lies between a lower bound and an upper one. {SURVIVOR}",
    )
    return _meant(lower, upper, event)


def _meant(lower: Array, upper: Array, event: pd.Series | None) -> tuple[Array, Array]:
    """The bounds that were meant. NaN is a blank, and no row has two."""
    # A row that gives one time may give it in either column, or in both.
    single = np.isnan(lower) | np.isnan(upper) | (lower == upper)
    time, blank_upper = np.fmin(lower, upper), np.isnan(upper)
    lower, upper = np.where(np.isnan(lower), 0.0, lower), np.where(blank_upper, np.inf, upper)
    if event is None:
        return lower, upper
    single &= time < np.inf
    kinds = _kinds(event)
    if (kinds == "interval").any():
        # Beside "Interval", a plain "Failed" with one time is exact.
        kinds = np.where((kinds == "failed") & blank_upper, "exact", kinds)
    exact, left, right = (single & (kinds == kind) for kind in ("exact", "left", "right"))
    unfailed = (kinds == "censored") & (lower == upper)
    if not is_categorical(event) and re.search("censor|cnsr|suspen", str(event.name).casefold()):
        problem = "equal bounds and a 0, which by the column's name may be a failure,"
        refuse(event, unfailed, problem, WRITE_KINDS)
    right |= unfailed
    lower = np.select([exact | right, left], [time, 0.0], lower)
    upper = np.select([exact | left, right], [time, np.inf], upper)
    _refuse_contradictions(event, kinds, lower, upper)
    if (bounded := (kinds == "left") & (lower > 0)).any():
        warn(
            f"Column {event.name!r} says left censored in rows that have a lower bound above 0 "
            f"({listing(event.index[bounded])}). Each is fitted as a failure between its bounds. "
            "If it may have come at any earlier time, make the lower bound 0. Otherwise write Interval.",
            DataWarning,
        )
    return lower, upper


def _refuse_contradictions(event: pd.Series, kinds: Array, lower: Array, upper: Array) -> None:
    survived, exact = upper == np.inf, lower == upper
    between = ~survived & ~exact
    failure = (kinds != "right") & (kinds != "censored")
    refuse(
        event,
        failure & survived,
        "a failure with no upper bound",
        "Give the time by which it had failed, in both bounds if that is exact. "
        "If the unit survived, correct its code.",
    )
    refuse(
        event,
        ((kinds == "exact") & between) | ((kinds == "interval") & exact),
        "codes at odds with the bounds",
        "An exact time has equal bounds, and an interval unequal ones. Correct whichever is wrong.",
    )
    # As in lifelines, 0 may mark every interval; but not where other intervals are marked as failures.
    doubtful = kinds == "right"
    if (failure & between).any():
        doubtful |= kinds == "censored"
    refuse(
        event,
        doubtful & between,
        "no failure, though the bounds enclose one,",
        f"{SURVIVOR} If the unit did fail between the bounds, correct its code.",
    )
