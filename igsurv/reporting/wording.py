"""Numbers and lists as a sentence has them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from igsurv.errors import Held, held_warnings

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNITS = {
    "seconds",
    "minutes",
    "hours",
    "days",
    "weeks",
    "months",
    "years",
    "cycles",
    "miles",
    "km",
}
_BESIDE_UNITS = {"time", "duration", "age", "life", "in", "from", "start", "to", "end", "failure"}


def number(value: float, digits: int = 3, trim: bool = False) -> str:
    """Rounded to a few significant digits, with thousands apart. ``trim`` drops trailing zeros."""
    if np.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if not -5 < int(power) < 9:
        return f"{mantissa}\N{MULTIPLICATION SIGN}10{str(int(power)).translate(_SUPERSCRIPTS)}"
    decimals = max(digits - 1 - int(power), 0) if value else 0
    rounded = float(f"{mantissa}e{power}")
    return given(rounded) if trim else f"{rounded:,.{decimals}f}"


def given(value: object) -> str:
    """A value of the user's, which is not rounded to look like another."""
    if isinstance(value, float | np.float32):
        return f"{value:,.10g}"
    return str(value)


def share(value: float) -> str:
    """A probability, which never rounds to impossible or certain."""
    tail = min(value, 1 - value)
    if tail < 1e-4:
        return "<0.01%" if value < 0.5 else ">99.99%"
    return f"{value:.2%}" if tail < 0.01 else f"{value:.1%}"


def p_value(p: float) -> str:
    """With a third digit where two would land on the 5% level."""
    if p < 0.001:
        return "p < 0.001"
    return f"p = {number(p, 3 if f'{p:.2g}' == '0.05' and p != 0.05 else 2)}"


def counted(count: float, noun: str) -> str:
    """Such as "1 failure" or "1,200 units"."""
    return f"{amount(count)} {noun}" if count == 1 else f"{amount(count)} {noun}s"


def amount(count: float) -> str:
    """A count, or a sum of weights."""
    return f"{count:,.0f}" if count % 1 == 0 else f"{count:,.1f}"


def joined(items: Iterable[object], most: int = 8) -> str:
    """Such as "a, b and c"."""
    words = list(map(str, items))
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(name: object) -> str:
    """A column's name."""
    return f"“{name}”"


def unit_in(name: object) -> str:
    """The unit of time that a column's name states. Any other word, such as "thousand", may change it."""
    words = set(re.findall(r"[^\W_]+", str(name).lower())) - _BESIDE_UNITS
    return words.pop() if len(words) == 1 and words <= _UNITS else ""


def capital(text: str) -> str:
    """With its first letter in upper case, and the rest left alone."""
    return text[:1].upper() + text[1:]


@contextmanager
def overheard() -> Iterator[Held]:
    """Keep warnings for the page, whose reader would never see them otherwise."""
    with held_warnings() as held, np.errstate(all="ignore"):
        yield held
