"""Messages that are worded for each reader: the programmer, the command line and the report."""

import shlex
from collections.abc import Iterable
from typing import Self

# Other keywords have flags that are spelt as they are, but for hyphens and a final "_col".
_FLAGS = {
    "missing_labels": "--missing-label",
    "n_jobs": "--jobs",
    "n_simulations": "--simulations",
    "p": "--quantile",
    "shape": "--values",
}
_NO_VALUE = object()


class Notice(str):
    """A message, or a part of one. As a string it is the wording for Python.

    ``command_line`` is the same in flags. ``finding`` is what a report shows, which leaves out
    the `advice`. Put notices together with ``+`` or `join`: an f-string keeps only Python's wording.
    """

    command_line: str
    finding: str

    def __new__(
        cls, python: str, command_line: str | None = None, finding: str | None = None
    ) -> Self:
        """A wording that is not given is Python's."""
        self = super().__new__(cls, python)
        self.command_line = str(python if command_line is None else command_line)
        self.finding = str(python if finding is None else finding)
        return self

    def __add__(self, other: str) -> "Notice":
        return join([self, other], "") if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Notice":
        return join([other, self], "") if isinstance(other, str) else NotImplemented


def notice_of(message: object) -> Notice:
    """The notice in an error or a warning. Plain text is the same for every reader."""
    if isinstance(message, Exception) and len(message.args) == 1:
        message = message.args[0] if isinstance(message.args[0], Notice) else message
    return message if isinstance(message, Notice) else Notice(str(message))


def join(parts: Iterable[str], separator: str = " ") -> Notice:
    """The parts that are not empty, in each wording."""
    wordings = [
        (x, x.command_line, x.finding.strip() if separator else x.finding)
        for x in map(notice_of, parts)
    ]
    return Notice(*(separator.join(x[i] for x in wordings if x[i]) for i in range(3)))


def advice(text: str) -> Notice:
    """What to do about a finding. A report leaves it out, since its reader cannot act on it."""
    return Notice(text, notice_of(text).command_line, "")


def option(keyword: str, value: object = _NO_VALUE) -> Notice:
    """A keyword and its flag, as ``weights_col='n'`` and ``--weights n``.

    With ``...`` as its value, the keyword ends in a bare ``=``.
    """
    flag = _FLAGS.get(keyword) or "--" + keyword.removesuffix("_col").replace("_", "-")
    if value is _NO_VALUE or value is ...:
        return Notice(f"{keyword}=" if value is ... else keyword, flag)
    typed = flag if value is True else f"{flag} {shlex.quote(str(value))}"
    return Notice(f"{keyword}={value!r}", typed)


def for_command_line(message: object) -> str:
    """An error, a warning or a note, with its advice in flags."""
    return notice_of(message).command_line


def finding_of(message: object) -> str:
    """An error, a warning or a note, without its advice."""
    return notice_of(message).finding.strip()
