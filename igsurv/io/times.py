"""Times that are more than a number: ``2172+``, ``>2172`` and ``36:12:05``."""

import re
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.frames.columns import refuse
from igsurv.io.units import SECONDS
from igsurv.io.values import is_absent
from igsurv.notices import option

_MARKED = re.compile(r"(?:>=?|\u2265)\s*([.,]?\d.*?)\s*\+?|([.,]?\d.*?)\s*\+")
_BELOW = re.compile(r"(<=?|\u2264)\s*[.,]?\d.*")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+)(?::([0-5]?\d))?:([0-5]?\d(?:[.,]\d+)?)")
_PLAIN = re.compile(r"[\d\s.,']+")


def clock_text(seconds: float) -> str:
    """A stored duration as h:mm:ss, so that every format's durations are read alike."""
    whole, micro = divmod(round(abs(seconds) * 1e6), 10**6)
    text = f"{'-' if seconds < 0 else ''}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{micro:06}" if micro else text


def _unmarked(cell: Any) -> Any:
    match = _MARKED.fullmatch(cell) if isinstance(cell, str) else None
    return match[1] or match[2] if match else cell


def _is_clock(cell: object) -> bool:
    return isinstance(cell, timedelta) or (isinstance(cell, str) and bool(_CLOCK.fullmatch(cell)))


def example(cells: pd.Series) -> Any:
    """A cell with a mark or colons, if the column has one and holds nothing but times."""
    found = None
    for cell in dict.fromkeys(cells):
        bare = _unmarked(cell)
        if not (is_absent(bare) or _is_clock(bare) or _PLAIN.fullmatch(str(bare))):
            return None
        if found is None and (bare != cell or _is_clock(bare)):
            found = cell
    return found


def split_marks(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The cells without their marks of censoring, and which had one."""
    below = cells.map(lambda cell: bool(_BELOW.fullmatch(str(cell))))
    refuse(
        cells,
        below,
        f"upper bounds ({listing(cells[below].unique(), 3)})",
        "For a unit that had failed by then, write the time alone and Left in an event column "
        "whose other rows say Exact or Right.",
    )
    bare = pd.Series(list(map(_unmarked, cells)), cells.index, object, cells.name)
    return bare, bare != cells


def unpadded(cell: Any) -> Any:
    """A time such as 0012 without its zeros, which elsewhere mark a code."""
    return (cell.lstrip("0") or "0") if isinstance(cell, str) and cell.isdigit() else cell


def are_padded(cells: pd.Series) -> bool:
    """Whether any cell is a whole number with leading zeros."""
    return any(unpadded(cell) != cell for cell in set(cells))


def has_clocks(cells: pd.Series) -> bool:
    """Whether any cell is written with colons, or stored as a duration."""
    return any(map(_is_clock, cells))


def _has_two_fields(cell: object) -> bool:
    return isinstance(cell, str) and cell.count(":") == 1


def is_clear(cells: pd.Series, unit: str | None) -> bool:
    """Whether times can be read without asking the user."""
    bare = split_marks(cells)[0]
    try:
        return not has_clocks(bare) or from_clocks(bare, unit, False) is not None
    except DataError:
        return False


def _first_field(cells: pd.Series, unit: str | None, given: bool) -> int:
    """The seconds in the first field of a time such as 12:30."""
    short = [cell for cell in cells if _has_two_fields(cell)]
    mixed = len(short) < sum(map(_is_clock, cells))
    # Beside 1:02:10, a stopwatch's 59:30 is minutes even under the title "hours".
    if short and (unit not in ("hours", "minutes") or (mixed and not given)):
        raise DataError(
            f"In column {cells.name!r}, {short[0]!r} could be h:mm or mm:ss. Say which with "
            + option("clock_unit", "hours")
            + " or "
            + option("clock_unit", "minutes")
            + "."
        )
    return SECONDS[unit or "hours"]


def _seconds(cell: Any, first_field: int) -> float:
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    match = _CLOCK.fullmatch(str(cell))
    if match is None:
        return np.nan if is_absent(cell) else float(cell)
    days, first, middle, last = (float((x or "0").replace(",", ".")) for x in match.groups())
    if match[3] is None:
        return 86400 * days + first_field * first + first_field / 60 * last
    return 86400 * days + 3600 * first + 60 * middle + last


def from_clocks(cells: pd.Series, unit: str | None, given: bool) -> pd.Series:
    """Durations as numbers of ``unit``, or else of hours. ``given`` says that the user chose it."""
    # These mean the same in every unit.
    bad = ~cells.map(lambda x: _is_clock(x) or is_absent(x) or str(x).casefold() in ("0", "inf"))
    refuse(
        cells,
        bad,
        f"other values among times written h:mm:ss ({listing(cells[bad].unique(), 3)})",
        "Write them all in one way.",
    )
    first_field = _first_field(cells, unit, given)
    seconds = cells.map(lambda cell: _seconds(cell, first_field)).astype(float)
    return seconds / SECONDS[unit or "hours"]


def reconcile(marked: pd.Series, events: pd.Series) -> pd.Series:
    """Events coded 1 and 0, once they are found to agree with the marks on the times."""
    if events.dtype.kind not in "fiu":
        raise DataError(
            f"Column {marked.name!r} marks censored times with + or >, and column {events.name!r} "
            "has failures whose times are not exact. Remove the marks, and write Right for those rows."
        )
    remedy = "Correct whichever is wrong."
    refuse(
        events,
        marked & (events == 1),
        f"an event, though {marked.name!r} marks the time as censored,",
        remedy,
    )
    refuse(
        events,
        ~marked & (events == 0),
        f"no event, though {marked.name!r} lacks the + or > of its other censored times,",
        f"{remedy} If the events are right, mark every censored time or none.",
    )
    events = events.mask(marked, 0)
    return events.astype(int) if events.notna().all() else events
