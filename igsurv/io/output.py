"""Tables as text, CSV or JSON. A user's text stays text."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and (
        cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    )
    return f"'{cell}" if risky else cell


def to_csv(table: pd.DataFrame) -> str:
    """Numbers keep all their digits."""
    text = {
        name: table[name].astype(object).map(_inert)
        for name in table.select_dtypes(exclude="number")
    }
    return str(table.assign(**text).rename(columns=_inert).to_csv(index=False, lineterminator="\n"))


def _strict(value: object) -> object:
    """NaN becomes null, and an infinity the text "inf"."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if value is pd.NA or (isinstance(value, float) and not np.isfinite(value)):
        return None if pd.isna(value) else str(value)
    return value


def to_json(value: object) -> str:
    """Tables become lists of rows."""
    return json.dumps(_strict(value), indent=2, default=str) + "\n"


def to_text(table: pd.DataFrame) -> str:
    """For reading in a terminal."""
    return str(table.to_string(index=False, float_format="{:.6g}".format)) + "\n"
