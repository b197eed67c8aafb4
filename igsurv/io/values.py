"""From cells to typed columns. A column becomes numbers only if every cell in it is one."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.notices import Notice

MISSING = {"", "na", "n/a", "nan", "null", "#n/a", "<na>"}
# Beside numbers, these are gaps too.
_GAPS = {"none", ".", "-", "?", "*"}
_ABSENT = MISSING | _GAPS
_OTHER_MARK = {".": ",", ",": "."}
_CLEAR_ODDS = 3  # for thousands over decimals; at less, the user is asked
_GROUPING = " '\u2019\u00a0\u202f\u2009"


def _pattern(mark: str) -> re.Pattern[str]:
    other, point = re.escape(_OTHER_MARK[mark]), re.escape(mark)
    groups = "|".join(rf"[1-9]\d{{0,2}}({gap}\d{{3}})+" for gap in (f"[{_GROUPING}]", other))
    whole = rf"(\d+|{groups}|[1-9]\d?({other}\d\d)+{other}\d{{3}})"  # the last is Indian grouping
    return re.compile(
        rf"[-+\u2212]?(({whole}({point}\d*)?|{point}\d+)(e[-+]?\d+)?|inf|infinity)",
        re.IGNORECASE,
    )


_NUMBER = {mark: _pattern(mark) for mark in ".,"}
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(_GROUPING + ".,", ""), mark: ".", "\u2212": "-"})
    for mark in ".,"
}


def is_absent(cell: object) -> bool:
    """Whether a cell among numbers says that there is none."""
    return isinstance(cell, str) and cell.casefold() in _ABSENT


def _texts(cells: list[Any]) -> list[str]:
    return [c for c in dict.fromkeys(cells) if isinstance(c, str) and not is_absent(c)]


def _marks(texts: list[str]) -> set[str]:
    """The decimal marks under which all of them are numbers."""
    return {mark for mark, pattern in _NUMBER.items() if all(map(pattern.fullmatch, texts))}


def _settle(
    name: str, cells: list[Any], delimiter: str, evident: set[str], notes: list[str]
) -> str:
    """The decimal mark, where each separator in a column has three digits after it."""
    texts = _texts(cells)
    example = next((text for text in texts if "." in text or "," in text), None)
    if example is None:
        return "."
    mark = "," if "," in example else "."
    other, usual = _OTHER_MARK[mark], "," if delimiter == ";" else "."
    if evident == {other}:
        return other
    marked = [abs(float(text.translate(_PLAIN[mark]))) for text in texts if mark in text]
    bare = [abs(float(text.translate(_PLAIN[mark]))) for text in texts if mark not in text]
    bare = [
        x for x in [*bare, *(abs(cell) for cell in cells if not isinstance(cell, str))] if x > 0
    ]
    # How many times the gap to the other numbers shrinks if the mark is for thousands. Beside 408,
    # 8.064 leaves a far smaller gap as thousands than as a decimal.
    odds = (min(bare) / max(marked)) / (1000 * min(marked) / max(bare)) if bare else 0.0
    # A file that writes 408 would hardly write 8.060 for 8.06.
    padded = bool(bare) and any(text.endswith("0") for text in texts if mark in text)
    if (mark == usual or evident == {mark}) and (delimiter == "," or not (odds > 1 or padded)):
        return mark
    thousands = odds > _CLEAR_ODDS or (padded and delimiter == ",")
    if thousands and mark != usual and evident != {mark} and max(bare) < 1000:
        notes.append(
            f"In column {name!r}, {example!r} was read as a whole number with a thousands separator."
        )
        return other
    raise DataError(
        f"In column {name!r}, {example!r} could hold a decimal mark or a thousands separator. "
        "Give the mark that this file uses for decimals "
        + Notice("(decimal, or --decimal).", "with --decimal.")
    )


def _is_whole(values: Array) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values % 1 == 0).all())


def _numbers(cells: list[Any], mark: str) -> Array:
    parsed = {text: float(text.translate(_PLAIN[mark])) for text in _texts(cells)}
    values = np.array(
        [parsed.get(cell, np.nan) if isinstance(cell, str) else cell for cell in cells], dtype=float
    )
    if _is_whole(values) and not any(mark in text or "e" in text.lower() for text in parsed):
        return values.astype(np.int64)
    return values


def _is_code(text: str) -> bool:
    """Digits that a number would not keep: a leading zero, or too many."""
    return text.isdigit() and ((text[0] == "0" and len(text) > 1) or len(text) > 15)


def _other(cells: list[Any]) -> Array:
    values = [
        None if isinstance(cell, str) and cell.casefold() in MISSING else cell for cell in cells
    ]
    present = [value for value in values if value is not None]
    if all(str(value).casefold() in ("true", "false") for value in present):
        flags = [None if value is None else str(value).casefold() == "true" for value in values]
        return np.array(flags) if len(present) == len(values) else pd.array(flags, dtype="boolean")
    if all(isinstance(value, datetime | timedelta) for value in present):
        return pd.Series(values).array
    return np.array([value if value is None else str(value) for value in values], dtype=object)


@dataclass
class Notation:
    """How a file writes numbers. A file has one decimal mark, which some columns make evident."""

    delimiter: str = ","
    decimal: str | None = None
    evident: set[str] = field(default_factory=set)

    def typed(
        self, columns: dict[str, list[Any]], keep_text: set[str], notes: list[str]
    ) -> dict[str, Array]:
        """Each column as numbers, booleans, dates or text."""
        if self.decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        texts = {name: _texts(cells) for name, cells in columns.items()}
        marks = {
            name: _marks(texts[name]) & set(self.decimal or ".,")
            for name, cells in columns.items()
            if name.casefold() not in keep_text
            and {type(cell) for cell in cells} <= {str, int, float}
            and not any(map(_is_code, texts[name]))
        }
        self.evident |= {mark for found in marks.values() if len(found) == 1 for mark in found}
        result = {}
        for name, cells in columns.items():
            found = marks.get(name, set())
            if len(found) == 2:
                found = {_settle(name, cells, self.delimiter, self.evident, notes)}
            if found:
                result[name] = _numbers(cells, min(found))
                continue
            result[name] = _other(cells)
            words = {cell for cell in cells if isinstance(cell, str) and cell.casefold() in MISSING}
            if words := words - {""}:
                notes.append(
                    f"In the text column {name!r}, {listing(sorted(words))} was read as missing."
                )
        return result


def whole_if_possible(series: pd.Series) -> pd.Series:
    """Integers, as a text file would give, from a format that stores every number as a float."""
    return series.astype(np.int64) if series.dtype.kind == "f" and _is_whole(series) else series


def widened(series: pd.Series) -> pd.Series:
    """Doubles from narrower floats, each the shortest decimal that was stored so: 0.2, not 0.200000003."""
    narrow = series.to_numpy(dtype=f"f{series.dtype.itemsize}", na_value=np.nan)
    distinct, which = np.unique(narrow, return_inverse=True)
    return pd.Series(distinct.astype(str).astype(float)[which], series.index, name=series.name)
