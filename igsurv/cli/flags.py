"""Reading the values of flags, and refusing those that do not apply."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from igsurv.errors import DataError


def numbers(words: list[list[float]] | None) -> list[float] | None:
    """The numbers after a flag, however they were separated."""
    return None if words is None else [x for word in words for x in word]


def names(words: list[str] | None) -> list[str] | None:
    """The names after a flag, with spaces or commas between them."""
    return words and [name.strip() for word in words for name in word.split(",") if name.strip()]


def alpha(args: Namespace) -> dict[str, Any]:
    """The keyword, if --alpha was given."""
    return {} if args.alpha is None else {"alpha": args.alpha}


def refuse(args: Namespace, names: Iterable[str], message: str) -> None:
    """Refuse the first of these that was given. Its flag fills the ``{}`` in the message."""
    for name in names:
        if getattr(args, name, None):
            raise DataError(message.format("--" + name.replace("_", "-")))
