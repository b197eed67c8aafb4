"""What the readers share: the user's options, the limit on size, and the choice among tables."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType

from igsurv.errors import DataError, listing, require_choice
from igsurv.fitters.saving import FilePath
from igsurv.io.cells import folded
from igsurv.notices import Notice, option

MAX_UNPACKED_MB = 250
# What a cell counts for where a format can stand for many with a few bytes: about its size in xlsx.
CELL_BYTES = 25


def extra(module: str, name: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise DataError(
            f"Reading this file needs {module}, which comes with igsurv's '{name}' extra: "
            f'pip install "igsurv[{name}]".'
        ) from None


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """Parsers let errors of every type through from a damaged file."""
    try:
        yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"The {kind} is damaged ({error or type(error).__name__}).") from None


@dataclass
class Reading:
    """The options of one reading, and its notes so far.

    ``names`` stand in for a header, and ``wanted`` has the folded names of the columns in use.
    """

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    catalog: FilePath | None = None
    max_unpacked_mb: float | None = None
    names: Sequence[str] | None = None
    wanted: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def limit(self) -> float:
        """In bytes."""
        megabytes = MAX_UNPACKED_MB if self.max_unpacked_mb is None else self.max_unpacked_mb
        if not megabytes > 0:
            raise DataError(f"The limit on a file's unpacked size is above 0, not {megabytes!r}.")
        return 1e6 * megabytes

    def want(self, names: Iterable[Hashable]) -> None:
        """Prefer a table that has these columns."""
        self.wanted = {folded(name) for name in names if name is not None}

    def check_size(self, size: float) -> None:
        """Refuse a file that has grown to this many bytes."""
        if size > self.limit:
            raise DataError(
                f"The file unpacks to more than the limit of {self.limit / 1e6:g} MB. If you "
                "trust it and have the memory, raise the limit, as in "
                + Notice(
                    f"max_unpacked_mb={4 * self.limit / 1e6:g}",
                    f"--max-unpacked-mb {4 * self.limit / 1e6:g}",
                )
                + "."
            )

    def fitting(self, parts: Mapping[str, set[str] | None]) -> list[str]:
        """The parts that have the columns wanted, or else all that hold a table."""
        tables = {name: columns for name, columns in parts.items() if columns is not None}
        return [name for name in tables if self.wanted <= tables[name]] or list(tables)

    def choose(
        self, parts: Mapping[str, set[str] | None], what: str, default: str | None = None
    ) -> str:
        """Which part of a file to read, given each part's columns, or None where it has no table.

        Several tables are an error, unless the columns wanted or the ``default`` single one out.
        """
        if self.sheet is not None:
            require_choice("sheet", self.sheet, parts)
            return self.sheet
        fitting = self.fitting(parts)
        if len(parts) == 1:
            return next(iter(parts))
        if len(fitting) == 1:
            chosen = fitting[0]
            tables = sum(columns is not None for columns in parts.values())
            reason = "holds a table" if tables == 1 else "has the columns named"
            rest = listing([name for name in parts if name != chosen], 12)
            self.notes.append(
                f"Of the {what}, only {chosen!r} {reason}, so it was read, and not {rest}."
            )
            return chosen
        if default is not None and (default in fitting or not fitting):
            others = [name for name in fitting or parts if name != default]
            self.notes.append(
                f"Of the {what}, the first, {default!r}, was read, and not "
                f"{listing(others, 12)}. Choose another as in " + option("sheet", others[0]) + "."
            )
            return default
        names = fitting or list(parts)
        raise DataError(
            f"Of the {what}, {'several hold' if fitting else 'none seems to hold'} a table: "
            f"{listing(names, 30)}. Choose one, as in " + option("sheet", names[0]) + "."
        )
