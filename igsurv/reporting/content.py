"""What a page is made of. All of it is plain text, which only the templates turn into HTML."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Tone = Literal["plain", "good", "caution", "bad"]
Facts = list[tuple[str, str]]


class Finding(NamedTuple):
    """A part of the verdict."""

    topic: str
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Cell:
    """A value with lines below it; or, if it is ``empty``, the reason why there is no value."""

    text: str
    detail: str = ""
    rivals: str = ""
    mark: str = ""
    empty: bool = False
    span: int = 1


def because(reason: str, span: int = 1) -> Cell:
    """A cell that has no value."""
    return Cell(reason, empty=True, span=span)


@dataclass(frozen=True)
class Row:
    """``chosen`` marks the model that the page is about."""

    label: str
    cells: Sequence[Cell]
    detail: str = ""
    chosen: bool = False


@dataclass(frozen=True)
class Table:
    """The first heading stands over the rows' labels."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    # A sentence above it.
    lead: str = ""


@dataclass(frozen=True)
class Picture:
    """Without an ``image``, which is a data URL, the caption says why there is none."""

    title: str
    caption: str
    image: str = ""
