"""The dates and times of SAS, Stata and SPSS, which are numbers under a display format.

pyreadstat's own conversion knows fewer formats, and makes a time of day of every duration.
"""

import re

import numpy as np
import pandas as pd

from igsurv.io.times import clock_text

_DAY = 86400
_YEAR = 365.25 * _DAY
# From any origin, this reaches the placeholder 9999-12-31.
_MOST_YEARS = 10_000
# A format's pattern, the moment from which it counts (None for a duration), and its step in seconds.
_FORMATS: dict[str, list[tuple[str, str | None, float]]] = {
    "SAS": [
        (r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(E|B|IS)8601(D[TNZX]|LX)|NLDATM[A-Z]*)", "1960", 1),
        (
            r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|MONYY|YYMON|"
            r"(WEEK|WORD)DAT[EX]|JULIAN|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX))",
            "1960",
            _DAY,
        ),
        (r"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601TM)", None, 1),
    ],
    "SPSS": [
        (r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)", "1582-10-14", 1),
        (r"[DM]?TIME", None, 1),
    ],
    "Stata": [
        (r"%-?t[cC]\+?([Hh]{2}|MM)[HhMmSs:.]*", None, 1e-3),
        (r"%-?t[cC].*", "1960", 1e-3),
        (r"%-?t?d.*", "1960", _DAY),
    ],
}
# Stata's weeks, months, quarters and half-years, by how many make a year.
_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}


def _after(origin: str, seconds: pd.Series) -> pd.Series:
    # Microseconds reach from SPSS's origin in 1582, which nanoseconds do not.
    start = np.datetime64(origin, "us")
    moments = start + (1000 * (1000 * seconds).round()).to_numpy().astype("timedelta64[us]")
    return pd.Series(moments, seconds.index, name=seconds.name)


def _period_starts(counts: pd.Series, per_year: int) -> pd.Series:
    years, part = np.divmod(counts.to_numpy(dtype=float), per_year)
    months, weeks = (0 * part, part) if per_year == 52 else (part * 12 / per_year, 0 * part)
    first = np.datetime64("1960-01") + (12 * years + months).astype("timedelta64[M]")
    moments = first.astype("datetime64[us]") + (7 * weeks).astype("timedelta64[D]")
    return pd.Series(moments, counts.index, name=counts.name)


def _is_plausible(numbers: pd.Series, step: float) -> bool:
    return not (numbers.abs() > _MOST_YEARS * _YEAR / step).any()


def convert(numbers: pd.Series, program: str, shown: str) -> pd.Series | None:
    """Dates, or durations as h:mm:ss; None if the format is neither.

    Numbers that cannot be what their format says, such as seconds shown as days, become text.
    """
    if program == "Stata" and (period := re.match(r"%-?t([wmqh])", shown)):
        per_year = _PERIODS[period[1]]
        if not _is_plausible(numbers, _YEAR / per_year):
            return numbers.map(str, na_action="ignore")
        return _period_starts(numbers, per_year)
    name = shown if program == "Stata" else shown.upper()
    for pattern, origin, step in _FORMATS[program]:
        if re.fullmatch(rf"{pattern}\d*\.?\d*", name):
            if not _is_plausible(numbers, step):
                return numbers.map(str, na_action="ignore")
            if origin is None:
                return (numbers * step).map(clock_text, na_action="ignore")
            return _after(origin, numbers * step)
    return None
