"""SAS, Stata and SPSS files, through pyreadstat."""

import io
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from igsurv.errors import DataError
from igsurv.fitters.saving import read_file
from igsurv.io.cells import folded
from igsurv.io.formats import calendars
from igsurv.io.formats.reading import Reading, damage_named, extra
from igsurv.io.values import whole_if_possible, widened
from igsurv.notices import option

# Each kind is read by pyreadstat's read_<kind>.
PROGRAMS = {"xport": "SAS", "sas7bdat": "SAS", "dta": "Stata", "sav": "SPSS", "por": "SPSS"}
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_SAS_NUMBERS = re.compile(r"(BESTD?|BESTX|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|NUMX|NLNUM|[DEFZ])?")


class Stored(NamedTuple):
    """A frame with its rows numbered from 1, and the value labels and notes of its columns."""

    frame: pd.DataFrame
    labels: dict[str, dict[Any, str]]
    notes: dict[str, list[str]]


def _call(kind: str, data: bytes, reading: Reading, **options: Any) -> tuple[Any, Any]:
    pyreadstat = extra("pyreadstat", "stats")
    reader = getattr(pyreadstat, f"read_{kind}")
    if reading.encoding and kind != "por":
        options["encoding"] = reading.encoding
    program = PROGRAMS.get(kind, "SAS catalog")
    with damage_named(f"{program} file"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # of pyreadstat's calls to pandas
        try:
            return reader(io.BytesIO(data), **options)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not re.search("decode|encoding|character set", str(error)) or kind == "por":
                raise
            if reading.encoding:
                raise DataError(
                    f"The file cannot be read as {reading.encoding}. Give its encoding."
                ) from None
    reading.encoding = "cp1252"
    reading.notes.append(
        "The file's text was read as cp1252; give the encoding if its letters look wrong."
    )
    return _call(kind, data, reading, **options)


def _one_member(data: bytes, reading: Reading) -> bytes:
    """A transport file of one data set. pyreadstat would read any others as rows of the first."""
    if len(data) % _RECORD:
        raise DataError("The SAS file is damaged (it ends inside a record).")
    starts = [match.start() for match in _MEMBER.finditer(data) if match.start() % _RECORD == 0]
    if len(starts) < 2:
        return data
    members, columns = {}, {}
    for start, end in zip(starts, [*starts[1:], len(data)], strict=True):
        member = data[: starts[0]] + data[start:end]
        _, meta = _call("xport", member, reading, metadataonly=True)
        members[meta.table_name] = member
        columns[meta.table_name] = set(map(folded, meta.column_names))
    return members[reading.choose(columns, "file's data sets")]


def _refuse_part_of_a_row(data: bytes, meta: Any) -> None:
    """A transport file need not say how many rows it has, but blanks alone follow the last."""
    rows = data[data.find(b"HEADER RECORD*******OBS") + _RECORD :]
    width = max(sum(meta.variable_storage_width.values()), 1)
    if rows[len(rows) - len(rows) % width :].strip(b" \0"):
        raise DataError("The SAS file is damaged (it ends inside a row).")


def _read_within_limit(kind: str, data: bytes, reading: Reading) -> tuple[pd.DataFrame, Any]:
    options: dict[str, Any] = {"disable_datetime_conversion": True}
    if kind in ("sav", "dta", "sas7bdat"):
        options["user_missing"] = True
    _, meta = _call(kind, data, reading, metadataonly=True)
    # Stata and transport files are not compressed, so what they hold is no more than their size.
    limit = max(reading.limit, 8 * len(data) if kind in ("dta", "xport", "por") else len(data))
    row = 8 * max(meta.number_columns, 1)
    if row * (meta.number_rows or 0) > limit:
        reading.check_size(row * meta.number_rows)
    if meta.number_rows is None and kind == "sav":
        options["row_limit"] = int(min(limit / row, 2**31 - 2)) + 1
    frame, meta = _call(kind, data, reading, **options)
    if len(frame) == options.get("row_limit"):
        reading.check_size(row * len(frame))
    return frame, meta


def _declared_missing(series: pd.Series, meta: Any) -> pd.Series:
    """SPSS declares values and ranges; SAS and Stata have the letters of .a to .z."""
    declared = series.isin(meta.missing_user_values.get(series.name, []))
    for span in meta.missing_ranges.get(series.name, []):
        if isinstance(span["lo"], str):
            declared |= series == span["lo"]
        else:
            declared |= series.between(span["lo"], span["hi"])
    return declared


def _sas_format(shown: str) -> str:
    return re.sub(r"\d*\.?\d*$", "", shown).upper()


def _catalog(reading: Reading) -> dict[str, dict[Any, str]]:
    if reading.catalog is None:
        return {}
    _, meta = _call("sas7bcat", read_file(reading.catalog), reading)
    return {_sas_format(name): labels for name, labels in meta.value_labels.items()}


def read(kind: str, data: bytes, reading: Reading) -> Stored:
    """The data set, with dates converted, and declared missing values and empty text as missing."""
    program = PROGRAMS[kind]
    data = _one_member(data, reading) if kind == "xport" else data
    raw, meta = _read_within_limit(kind, data, reading)
    if kind == "xport":
        _refuse_part_of_a_row(data, meta)
    if raw.empty:
        raise DataError("The file has a header but no rows.")
    raw.index = pd.RangeIndex(1, len(raw) + 1)
    catalog = _catalog(reading) if program == "SAS" else {}
    columns, labels, notes = {}, {}, {name: list[str]() for name in raw}
    for name, series in raw.items():
        shown = meta.original_variable_types.get(name) or ""
        labels[name] = meta.variable_value_labels.get(name) or catalog.get(_sas_format(shown), {})
        declared = _declared_missing(series, meta)
        if declared.any():
            notes[name].append(
                f"In column {name!r}, the values that the file declares missing were read as "
                f"missing ({declared.sum():,} of {len(series):,} rows)."
            )
        series = series.astype(object).where(~declared & series.notna(), np.nan)
        if meta.readstat_variable_types[name] == "string":
            texts = [x.strip() or None if isinstance(x, str) else None for x in series]
            columns[name] = pd.Series(texts, raw.index, object)
            continue
        series = series.astype(float)
        converted = calendars.convert(series, program, shown)
        if converted is None and meta.readstat_variable_types[name] == "float":
            series = widened(series.astype(np.float32))
        columns[name] = whole_if_possible(series) if converted is None else converted
        if converted is not None:
            labels[name] = {}
        elif (
            program == "SAS" and not labels[name] and not _SAS_NUMBERS.fullmatch(_sas_format(shown))
        ):
            notes[name].append(
                f"Column {name!r} has the SAS format {_sas_format(shown)}, whose labels are not "
                "in the file, so its codes were read as numbers. For the labels, give a catalog, "
                "as in " + option("catalog", "formats.sas7bcat") + "."
            )
    return Stored(pd.DataFrame(columns), labels, notes)
