"""Cells without a value: the user's words for a missing one, and a spreadsheet's errors."""

import re
from collections.abc import Collection

import pandas as pd

from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.events import word
from igsurv.io.cells import folded
from igsurv.io.units import suggests_duration
from igsurv.notices import option

# What a workbook's reader gives for a formula whose result was never stored.
UNCALCULATED = "#UNCALCULATED!"
# #DIV/0!, #NAME? and their translations; LibreOffice's Err:502; a number too wide for its column.
_ERROR = re.compile(r"#[\u00a1\u00bf]?[^\W\d][\w/]*[!?]|Err:\d{3}|#{4,}")
# A blank bound means censoring, so a fit would not notice that it is missing.
_BOUND = re.compile(
    r"(?<![a-z])(low|upp|left|right|bound|start|stop|end|until)|^(l|r|u|lo|hi|from|to)$"
)


def _address(line: int, position: int) -> str:
    letters = ""
    while position >= 0:
        position, letter = divmod(position, 26)
        letters, position = chr(ord("A") + letter) + letters, position - 1
    return f"{letters}{line}"


def _problem(name: str, cells: dict[str, str]) -> str:
    where = f"{'cell' if len(cells) == 1 else 'cells'} {', '.join(list(cells)[:5])}"
    where += f" and {len(cells) - 5:,} more" if len(cells) > 5 else ""
    if UNCALCULATED in cells.values():
        return (
            f"Column {name!r} has a formula with no stored value in {where}. Open the workbook in a "
            "spreadsheet program, recalculate it and save it."
        )
    errors = list(dict.fromkeys(cells.values()))
    return (
        f"Column {name!r} has an error ({listing(errors, 3)}) in {where}. Correct it; or, if it "
        "means that there is no value, give " + option("missing_labels", errors[0]) + "."
    )


def errors_in(cells: pd.Series, position: int, wanted: bool) -> pd.Series:
    """Which cells hold errors. They are refused among times, or if the column is ``wanted``."""
    errors = [x for x in set(cells) if isinstance(x, str) and _ERROR.fullmatch(x)]
    rows = cells.isin(errors)
    if errors:
        found = {_address(line, position): cell for line, cell in cells[rows].items()}
        problem = _problem(cells.name, found)
        if wanted or suggests_duration(cells.name) or _BOUND.search(folded(cells.name)):
            raise DataError(problem)
        warn(problem + " Until then, it is read as missing.", DataWarning)
    return rows


def named_missing(cells: pd.Series, missing: Collection[str], notes: list[str]) -> pd.Series:
    """Which cells are one of these words, in any letter case. The number 999.0 is the word "999"."""
    words = {word(label) for label in missing}
    found = [x for x in cells.dropna().unique() if word(folded(x)) in words] if words else []
    rows = cells.isin(found)
    if found:
        notes.append(
            f"In column {cells.name!r}, {listing(found)} was read as missing "
            f"({rows.sum():,} of {len(rows):,} rows)."
        )
    return rows
