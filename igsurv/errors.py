"""Errors and warnings, and the wording that they share. Light enough for the command line to import."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from igsurv.notices import join

Held = list[tuple[str, type[Warning]]]
# The categories that each open `held_warnings` takes, and what it has; the innermost first.
_HOLDERS: ContextVar[tuple[tuple[tuple[type, ...], Held], ...]] = ContextVar("holders", default=())


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and a remedy."""


class MissingColumnError(DataError, KeyError):
    """A named column is not in the frame."""

    __str__ = ValueError.__str__  # KeyError would quote the message


class WrongModelError(DataError, TypeError):
    """An operation belongs to another kind of model."""


class NotFittedError(ValueError, AttributeError):
    """A result was asked for before ``fit``."""


class DataWarning(UserWarning):
    """The data can be used, but probably do not say what was meant. The message names a remedy."""


@contextmanager
def held_warnings(*categories: type[Warning]) -> Iterator[Held]:
    """Keep back what `warn` is given in these categories, or in all, and list it.

    Unlike `warnings.catch_warnings`, this leaves other threads alone.
    """
    held: Held = []
    token = _HOLDERS.set(((categories or (Warning,), held), *_HOLDERS.get()))
    try:
        yield held
    finally:
        _HOLDERS.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however deep the call."""
    for categories, held in _HOLDERS.get():
        if issubclass(category, categories):
            held.append((message, category))
            return
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Sequence[Any], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(repr(item.item() if hasattr(item, "item") else item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def nearest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice; empty if none is near."""
    folded = {str(choice).strip().casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
    return f"Did you mean {folded[close[0]]!r}?" if close else ""


def suggestion(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    choices = list(choices)
    return nearest(name, choices) or (f"The choices are {listing(choices, 12)}." if choices else "")


def require_choice(what: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not one of the choices."""
    choices = list(choices)
    if value not in choices:
        raise ValueError(join(["Unknown", what, f"{value!r}.", suggestion(value, choices)]))
