"""The rows that ``--where PARAMCD=OS`` picks."""

from collections.abc import Collection, Hashable, Iterable

import pandas as pd

from igsurv.errors import DataError, listing, suggestion
from igsurv.io.cells import folded
from igsurv.io.roles import Table


def conditions(words: Iterable[str]) -> dict[str, list[str]]:
    """The values that each column may have."""
    given: dict[str, list[str]] = {}
    spelling: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals) or name[-1] in "<>!" or value.startswith("="):
            raise DataError(
                f"--where takes a column and a value, as in PARAMCD=OS; got {word!r}. "
                "For several values, repeat it."
            )
        given.setdefault(spelling.setdefault(folded(name), name), []).append(value)
    return given


def _key(value: object) -> Hashable:
    """Equal for 2, 2.0 and "2", and for words that differ only in case or spacing."""
    text = folded(value)
    return float(text) if pd.notna(pd.to_numeric(text, errors="coerce")) else text


def _matching(table: Table, name: Hashable, typed: str) -> pd.Series:
    """Which rows have the value, as a code or as its label. No value stands for a blank."""
    series, labelled = table.frame[name], table.origins[name].labelled
    labels = labelled.labels if labelled else {}
    if series.dtype.kind == "M":
        series = series.astype(str).where(series.notna())
    seen = list(series.dropna().unique())
    key = folded if series.dtype.kind == "O" and typed in seen else _key
    by_code = [x for x in seen if key(x) == key(typed)]
    by_label = [code for code, text in labels.items() if folded(text) == folded(typed)]
    if labelled and by_code and by_label and by_code != by_label:
        raise DataError(
            f"In column {name!r}, {typed!r} is both a code and the label of another "
            f"({labelled.legend()}). Give --where a code or a label that means one thing."
        )
    rows = series.isin(by_code or by_label) if typed else series.isna()
    if not rows.any():
        hint = f"It has {listing([labels.get(x, x) for x in seen], 12)}."
        if series.dtype.kind == "O" and len(seen) > 12:
            hint = suggestion(typed, seen)
        again = " For several values, repeat --where." if "," in typed else ""
        raise DataError(f"No row has {typed!r} in column {name!r}. {hint}{again}")
    if len(by_code) > 1:
        table.notes.append(f"In column {name!r}, {listing(by_code)} all count as {typed!r}.")
    return rows


def pick(table: Table, words: Collection[str]) -> None:
    """Keep the rows that have, in every column named, one of its values; and note how many."""
    if not words:
        return
    given = conditions(words)
    table.find(given)
    rows, said = pd.Series(True, table.frame.index), []
    for name, values in given.items():
        rows &= pd.concat([_matching(table, name, x) for x in values], axis=1).any(axis=1)
        said.append(f"{name!r} is {' or '.join(repr(x) if x else 'blank' for x in values)}")
    if not rows.any():
        raise DataError(f"There is no row where {' and '.join(said)}. Leave out a --where.")
    table.notes.append(f"Kept {rows.sum():,} of {len(rows):,} rows, where {' and '.join(said)}.")
    for name in given:
        if blanks := (table.frame[name].isna() & ~rows).sum():
            table.notes.append(f"In {blanks:,} of the rows left out, {name!r} is blank.")
    table.keep(rows)


def applicable(table: Table, words: Iterable[str], file: str) -> list[str]:
    """The conditions whose columns a second file has. The others are noted."""
    columns, found = set(map(folded, table.frame)), []
    for word in words:
        if folded(word.partition("=")[0]) in columns:
            found.append(word)
        else:
            table.notes.append(
                f"{file!r} lacks the column of {word!r}, so that drops no row of it."
            )
    return found


def drop_constants(table: Table, used: Collection[Hashable]) -> None:
    """Without a formula, a column that is alike in all the rows picked would be a covariate."""
    frame = table.frame
    names = [x for x in frame if x not in used and frame[x].nunique(dropna=False) == 1]
    if names:
        table.frame = frame.drop(columns=names)
        table.notes.append(f"Left out as the same in all the rows kept: {listing(names, 12)}.")
