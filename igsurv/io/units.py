"""Units, as headers and rows of units write them."""

import re

from igsurv.errors import DataError

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_TIME_UNITS = {
    "seconds": r"s|secs?|seconds?",
    "minutes": r"mins?|minutes?",
    "hours": r"h|hrs?|hours?|std|stunden|heures|horas",
    "days": r"d|days?|tage|jours",
}
_OTHER_TIMES = r"wks?|weeks?|mo|months?|y|yrs?|years?|k?cycles?|km|mi|miles?"
_UNIT = re.compile(
    "|".join(
        [
            *_TIME_UNITS.values(),
            _OTHER_TIMES,
            r"[(\[].+[)\]]",
            r"(\u00b0|\u00ba|deg(rees?)?\.?) ?[cfk]?|[cfk]|celsius|kelvin|fahrenheit|% ?(rh)?",
            r"[n\u00b5\u03bcumckg]?(m|g|l|s|v|a|w|n|j|pa|hz|bar|mol|ohms?)(/\w+)?",
            r"volts?|psi|ksi|rpm|revs?|lbs?|in|ft|ppm|mmhg|counts?|pcs",
            r"0/1|1/0|h+:mm(:ss)?|mm:ss|[dmy]+([./-][dmy]+){2}",
        ]
    ),
    re.IGNORECASE,
)
_NOT_CELSIUS = re.compile(
    r"(\u00b0|\u00ba|deg(rees?)?\.?)? ?([fk]|kelvin|fahrenheit)", re.IGNORECASE
)
_DURATION = re.compile(
    "|".join([*_TIME_UNITS.values(), _OTHER_TIMES, r"\w*time|duration|life|survival|t|ttf|os|pfs"])
)


def is_unit(cell: object) -> bool:
    """Whether a cell is a common unit, or anything in brackets."""
    return isinstance(cell, str) and bool(_UNIT.fullmatch(cell))


def is_not_celsius(unit: str) -> bool:
    """Whether a unit is another scale of temperature."""
    return bool(_NOT_CELSIUS.fullmatch(unit.strip("()[] ")))


def _words(title: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(title))
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def time_unit_in(title: object) -> str | None:
    """The one unit of time that a title such as "life (min)" or "mm:ss" names."""
    text = str(title).casefold()
    if re.search(r"\bh+\]?:m", text):
        return "hours"
    if re.search(r"\bm(m|in)?\]?:s", text):
        return "minutes"
    words = _words(title)
    # "min life" is a minimum and "d_time" no count of days: a short symbol comes last.
    words = [word for word in words[:-1] if len(word) > 3] + words[-1:]
    found = [
        unit
        for unit, pattern in _TIME_UNITS.items()
        if any(re.fullmatch(pattern, word) for word in words)
    ]
    return found[0] if len(found) == 1 else None


def suggests_duration(title: object) -> bool:
    """Whether a title could be that of a column of lifetimes."""
    return any(map(_DURATION.fullmatch, _words(title)))


def mixed(first: object, one: str, second: object, other: str) -> DataError:
    """The error for two columns of times in different units."""
    return DataError(
        f"Column {first!r} is in {one}, but {second!r} is in {other}. Put them in one unit, and "
        "correct their names or the row of units."
    )
