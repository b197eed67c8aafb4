"""Subjects typed as ``celsius=130``."""

from argparse import Namespace
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product

import pandas as pd

from igsurv.cli import printing
from igsurv.errors import DataError, listing, suggestion
from igsurv.inference.fit import Fit

Covariates = Mapping[Hashable, Sequence[Hashable] | None]


def _column(typed: str, covariates: Covariates) -> Hashable:
    for key in (str, lambda name: str(name).strip().casefold()):
        if len(found := [name for name in covariates if key(name) == key(typed)]) == 1:
            return found[0]
    if not covariates:
        raise DataError(f"The model has no covariates, so {typed!r} cannot be set.")
    raise DataError(f"The model has no covariate {typed!r}. {suggestion(typed, covariates)}")


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _value(name: Hashable, text: str, levels: Sequence[Hashable] | None) -> Hashable:
    number = _number({"true": "1", "false": "0"}.get(text.casefold(), text))
    if levels is None:
        if number is None:
            raise DataError(f"{name} needs a number, without a unit; got {text!r}.")
        return number
    for level in levels:
        if str(level) == text or level == number:
            return level
    raise DataError(f"{name} was never {text!r} in the data. {suggestion(text, map(str, levels))}")


def parse(words: Iterable[str], covariates: Covariates) -> dict[Hashable, list[Hashable]]:
    """The values of each covariate named. Several are separated by commas, or given one by one."""
    given: dict[Hashable, list[Hashable]] = {}
    for word in words:
        typed, equals, text = word.partition("=")
        if not (typed and equals and text):
            raise DataError(f"Write a condition as name=value, such as celsius=130; got {word!r}.")
        name = _column(typed, covariates)
        levels = covariates[name]
        texts = [text] if text in map(str, levels or []) else text.split(",")
        if levels is None and any(len(x) > 1 and x[0] == "0" and x[1].isdigit() for x in texts[1:]):
            raise DataError(f"{word!r} is unclear: write numbers without thousands separators.")
        given.setdefault(name, []).extend(_value(name, x, levels) for x in texts)
    return given


def combinations(given: Mapping[Hashable, Sequence[Hashable]]) -> list[dict[Hashable, Hashable]]:
    """Every way to take one value of each covariate."""
    return [dict(zip(given, values, strict=True)) for values in product(*given.values())]


def _typed(values: Mapping[Hashable, Hashable]) -> str:
    return " ".join(
        f"{k}={x:.10g}" if isinstance(x, float) else f"{k}={x}" for k, x in values.items()
    )


def subjects(args: Namespace, fit: Fit) -> pd.DataFrame:
    """A row for each combination of the values in --use, labelled as it would be typed."""
    covariates, typical = fit.schema.covariates, fit.typical
    given = parse(args.use or [], covariates)
    rows = combinations(given)
    rest = {name: typical[name].iloc[0] for name in covariates if name not in given}
    if rest:
        printing.note(
            args,
            f"With no value given for {listing(list(rest))}, the answers are at {_typed(rest)}.",
        )
    labelled = {_typed(row or rest) or "all": row | rest for row in rows}
    return pd.DataFrame(list(labelled.values()), index=list(labelled))
