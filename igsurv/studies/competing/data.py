"""Competing causes: which one each failure had."""

import re
from collections.abc import Hashable, Iterable, Iterator

import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.columns import levels_of, near_duplicates, refuse
from igsurv.frames.data import RowInput
from igsurv.frames.outcomes import Outcomes, Term
from igsurv.frames.schema import ROW_INPUTS
from igsurv.notices import Notice, option

# The code of a failure whose cause is not known, and of a survivor. Known causes count from 0.
UNKNOWN = -1
_MOST_CAUSES = 20
_MEANS_CENSORED = re.compile(
    r"(right.?)?cens(or(ed|ing)?)?|susp(ended|ension)?|surviv(ed|or|ing)|alive|running|working"
    r"|in.service|ok|none|no.?(failure|event)|not.failed|unfailed|0"
)
_MEANS_UNKNOWN = re.compile(r"unk(nown)?|masked|undetermined|not.known|n/?a|\?+|")


def _read(codes: pd.Series, _: Outcomes) -> Array:
    return codes.to_numpy(dtype=int)


def _of_any_cause(terms: Iterable[Term], codes: Array, _: Outcomes) -> Iterator[Term]:
    """For failures of unknown cause. The other rows go to each cause's own likelihood."""
    for term in terms:
        yield term._replace(kind="survived all" if term.kind == "right" else "failed of any")


CAUSES = RowInput("cause", features.COMPETING, _read, _of_any_cause)
ROW_INPUTS[CAUSES.name] = CAUSES


def has_label(series: pd.Series, labels: object) -> Array:
    """The rows with this label or any of these. NaN stands for a blank, and None for no label."""
    if not isinstance(labels, list | set):
        labels = [] if labels is None else [labels]
    named = [label for label in labels if not pd.isna(label)]
    found = series.astype(object).isin(named).to_numpy(dtype=bool)
    return found | (series.isna().to_numpy() & (len(named) < len(labels)))


def _spelt_like(pattern: re.Pattern[str], names: list[Hashable]) -> list[Hashable]:
    return [x for x in names if isinstance(x, str) and pattern.fullmatch(x.strip().casefold())]


def read_causes(series: pd.Series, censored: object, unknown: object) -> tuple[Array, pd.Series]:
    """Which rows failed, and the cause of each where it is known."""
    survived, masked = has_label(series, censored), has_label(series, unknown)
    remedy = "censored and unknown need different labels."
    refuse(series, survived & masked, "a label with two meanings", remedy)
    known = ~(survived | masked)
    remedy = (
        "Give "
        + Notice("censored=np.nan", "--censored ''")
        + " if those units did not fail, or "
        + Notice("unknown=np.nan", "--unknown ''")
        + " if they did."
    )
    refuse(series, series.isna() & known, "missing values", remedy)
    if series[known].nunique() > _MOST_CAUSES:
        raise DataError(
            f"Column {series.name!r} has {series[known].nunique():,} different causes, and at most "
            f"{_MOST_CAUSES} are allowed. Merge the rare ones."
        )
    return ~survived, series.astype(object).where(known)


def names_of(
    series: pd.Series, failed: Array, known: pd.Series, censored: object
) -> list[Hashable]:
    """The known causes in order, after a look for labels that were probably not meant as causes."""
    names = levels_of(series[known.notna().to_numpy()])
    names = [int(x) if isinstance(x, float) and x.is_integer() else x for x in names]
    suspects = [] if censored is None else _spelt_like(_MEANS_CENSORED, names)
    if suspects and failed.all():
        raise DataError(
            f"No row of column {series.name!r} has the label {censored!r}, so {suspects[0]!r} "
            "would be a cause of failure. Give "
            + option("censored", suspects[0])
            + ", or "
            + Notice("censored=None", "--all-failed")
            + " if all failed."
        )
    others = series[known.isna().to_numpy()].dropna().unique().tolist()
    messages = near_duplicates(series.name, names, "label", others)
    if censored is not None and names and failed.all():
        messages.append(
            f"No row of column {series.name!r} has the label {censored!r}, so every unit is "
            f"taken to have failed, of {listing(names)}. If one of those marks survivors, give "
            "it as "
            + option("censored")
            + "; "
            + Notice("censored=None", "--all-failed")
            + " silences this warning."
        )
    for keyword, found in (("censored", suspects), ("unknown", _spelt_like(_MEANS_UNKNOWN, names))):
        messages += [
            (
                f"{name!r} in column {series.name!r} is taken as a cause of its own. If it is not "
                "one, give " + option(keyword, name) + "."
            )
            for name in found
        ]
    for message in messages:
        warn(message, DataWarning)
    return names
