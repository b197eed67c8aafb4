"""Dates as people and programs write them.

A general parser guesses the order of day and month row by row, supplies a missing year and inverts
the offset in "GMT+0100". So each date is taken apart here, and a whole file has one order.
"""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple
from unicodedata import normalize

from igsurv.errors import DataError
from igsurv.notices import Notice

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {"sept": 9} | {
    name[:length]: i for i, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, None)
}
# Hours ahead of Greenwich.
_ZONES = {
    **dict.fromkeys(["", "z", "ut", "utc", "gmt", "wet"], 0),
    **dict.fromkeys(["bst", "west", "cet", "mez"], 1),
    **dict.fromkeys(["cest", "mesz", "eet"], 2),
    "eest": 3,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
# Spellings of the time of day, and their usual forms: SAS's 05JAN2020:10:00, 10h30, 10 am, T1030.
_RESPELLINGS = [
    (r"^(\d{1,2}[/-]?[a-z]{3}[/-]?\d{2,4}):", r"\1 "),
    (r"(?<= )(\d{1,2})h(\d\d)\b", r"\1:\2"),
    (r"(?<= )(\d{1,2}) ?(?=[ap]\.?m\b)", r"\1:00"),
    (r"^(\d{4}-\d\d-\d\d|\d{8})[t ](\d\d)(\d\d)(\d\d)(?!\d)", r"\1 \2:\3:\4"),
    (r"^(\d{4}-\d\d-\d\d|\d{8})[t ](\d\d)(\d\d)(?!\d)", r"\1 \2:\3"),
    (r"^(\d{4}-\d\d-\d\d|\d{8})[t ](\d\d)(?![\d:.])", r"\1 \2:00"),
]
_TIME = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2}):(?P<minute>[0-5]?\d)(:(?P<second>[0-5]?\d([.,]\d+)?))?(?![\d:])"
    r"( ?(?P<half>[ap])\.?m\b\.?)?"
    rf"( ?(?P<zone>{'|'.join(filter(None, _ZONES))})\b)?"
    r"( ?(?P<sign>[-+])(?P<hours>[01]?\d)(:?(?P<minutes>[0-5]\d))?(?![\d/.-])( \([a-z ]+\)| utc)?)?"
)
# Weekdays, ordinals, and the marks for year, month and day in Chinese, Japanese and Korean.
_FILLERS = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|\b(of|at|the|utc|gmt)\b"
    r"|(?<=\d)(st|nd|rd|th|t)\b|[\u5e74\u6708\u65e5\ub144\uc6d4\uc77c]"
)


class _Spelling(NamedTuple):
    """A date's numbers and words in the order written, and its time of day at Greenwich."""

    fields: list[str]
    time: timedelta
    dotted: bool

    @property
    def needs_order(self) -> bool:
        """Whether it has a day and a month as numbers, before the year."""
        return bool(re.fullmatch(r"\d\d? \d\d? (\d\d){1,2}", " ".join(self.fields)))


def _time_of_day(match: re.Match[str]) -> timedelta | None:
    hour = int(match["hour"])
    if hour > (12 if match["half"] else 24):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    ahead = 60 * _ZONES[match["zone"] or ""]
    if match["sign"]:
        ahead = int(match["sign"] + "1") * (60 * int(match["hours"]) + int(match["minutes"] or 0))
    second = float((match["second"] or "0").replace(",", "."))
    return timedelta(hours=hour, minutes=int(match["minute"]) - ahead, seconds=second)


def _spelling(text: str) -> _Spelling:
    """It has no fields if it is no date."""
    text = " ".join(normalize("NFKC", text).casefold().split())
    text = re.sub("[\u2010-\u2015\u2212]", "-", text)
    for pattern, usual in _RESPELLINGS:
        text = re.sub(pattern, usual, text)
    time: timedelta | None = timedelta()
    if match := _TIME.search(text):
        time, text = _time_of_day(match), f"{text[: match.start()]} {text[match.end() :]}"
    text = _FILLERS.sub(" ", text)
    if time is None or re.search(r"[^a-z0-9 .,/\\_'()-]", text):
        return _Spelling([], timedelta(), False)
    dotted = bool(re.search(r"\d\. ?\d\d?\. ?\d", text))
    return _Spelling(re.findall(r"\d+|[a-z]+", text), time, dotted)


def _day_first(spellings: dict[str, _Spelling]) -> bool:
    """The order that the dates show. Dots mean day first, unless a date shows otherwise."""
    dates = {text: x for text, x in spellings.items() if x.needs_order}
    day, month = (
        next((text for text, x in dates.items() if int(x.fields[i]) > 12), None) for i in (0, 1)
    )
    if day and month:
        raise DataError(
            f"The dates {day!r} and {month!r} put the day and the month in different orders. Correct them."
        )
    unclear = [t for t, x in dates.items() if int(x.fields[0]) != int(x.fields[1]) and not x.dotted]
    if unclear and not (day or month):
        raise DataError(
            f"The date {unclear[0]!r} could be day first or month first. Say which "
            + Notice(
                "(day_first, or --day-first or --month-first).",
                "with --day-first or --month-first.",
            )
        )
    if day and all(int(x.fields[2]) <= 31 and not x.dotted for x in dates.values()):
        raise DataError(
            f"The date {day!r} could start with the day or the year. Write years in full; or, if "
            "the day is first, say so "
            + Notice("(day_first, or --day-first).", "with --day-first.")
        )
    return not month


def _year_month_day(fields: list[str], day_first: bool, stated: bool) -> list[str] | None:
    """A month or a quarter stands for its first day."""
    joined = " ".join(fields)
    if re.fullmatch(r"(1[89]|2[01])\d\d(0\d|1[0-2])\d\d", joined):
        return [joined[:4], joined[4:6], joined[6:]]
    if stated and re.fullmatch(r"\d{3,4}(19|20)\d\d", joined):
        joined = joined.zfill(8)
        fields = [joined[:2], joined[2:4], joined[4:]]
    if quarter := re.fullmatch(r"(\d{4}) q ([1-4])", joined):
        return [quarter[1], str(3 * int(quarter[2]) - 2), "1"]
    numbers = [field for field in fields if field.isdigit()]
    months = [str(_MONTHS[field]) for field in fields if field in _MONTHS]
    if len(numbers) + len(months) < len(fields) or len(months) > 1:
        return None
    if len(fields) == 2:
        year, *month = sorted(numbers, key=len, reverse=True)
        return [year, *month, *months, "1"] if len(year) == 4 else None
    if len(fields) != 3:
        return None
    if len(numbers[0]) == 4:
        return [numbers[0], *months, *numbers[1:]]
    if months:
        return [numbers[1], *months, numbers[0]]
    return numbers[::-1] if day_first else [numbers[2], *numbers[:2]]


def _moment(spelling: _Spelling, day_first: bool, stated: bool) -> datetime | None:
    parts = _year_month_day(spelling.fields, day_first, stated)
    if parts is None or len(parts[0]) not in (2, 4):
        return None
    year, month, day = map(int, parts)
    if len(parts[0]) == 2:
        year += 2000 if year <= datetime.now().year % 100 + 1 else 1900
    try:
        return datetime(year, month, day) + spelling.time
    except (ValueError, OverflowError):
        return None


def parse(texts: Iterable[str], day_first: bool | None) -> dict[str, datetime | None]:
    """Each text's moment at Greenwich, or None if it is no date."""
    spellings = {text: _spelling(text) for text in texts}
    order = _day_first(spellings) if day_first is None else day_first
    return {text: _moment(x, order, day_first is not None) for text, x in spellings.items()}
