"""What ``--fixed shape=2`` holds."""

from argparse import Namespace
from collections.abc import Collection, Hashable, Iterable, Mapping

from igsurv.errors import DataError, listing
from igsurv.fitters.fixed import ParameterName, bare_names, hold
from igsurv.model.model import Block


def typed(args: Namespace) -> dict[str, float]:
    """The names and values as they were given."""
    return pairs(args.fixed, "--fixed")


def pairs(words: Iterable[str] | None, flag: str) -> dict[str, float]:
    """The name=number words after a flag."""
    given = {}
    for word in words or []:
        name, _, text = word.rpartition("=")
        try:
            value = float(text)
        except ValueError:
            name = ""
        if not name:
            raise DataError(f"{flag} needs name=number, such as shape=2; got {word!r}.")
        if name in given:
            raise DataError(f"{flag} gives {name!r} twice.")
        given[name] = value
    return given


def coefficients(
    given: Mapping[str, float], blocks: Mapping[str, Block], columns: Collection[Hashable]
) -> dict[Hashable, float]:
    """A regression's ``fixed``. A parameter is typed on its own scale, and a coefficient as printed."""
    named = {name.rstrip("_"): block for name, block in blocks.items()}
    parameters = bare_names(blocks)
    first = next(iter(named))
    held: dict[Hashable, float] = {}
    for name, value in given.items():
        prefix, colon, term = name.partition(":")
        if colon and prefix.rstrip("_") in named:
            held[named[prefix.rstrip("_")].name, term] = value
        elif (parameter := name.rstrip("_")) in parameters:
            if name in columns:
                raise DataError(
                    f"In --fixed, {name!r} could be the parameter or the column. Rename the column "
                    f"to hold the parameter, or write {first}:{name} for the column's coefficient."
                )
            hold(held, ParameterName(parameter), value, parameter, "fixed")
        elif any(str(column) in name for column in columns):
            held[named[first].name, name] = value
        else:
            raise DataError(
                f"--fixed names {name!r}, but this model's parameters are "
                f"{listing(list(parameters), 12)}. A coefficient goes by its row in the summary, as "
                f"in {first}:Intercept."
            )
    return held
