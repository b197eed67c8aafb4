"""Values as strict JSON, and back. What JSON lacks becomes an object with one key, starting with $."""

from collections.abc import Callable
from dataclasses import fields
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.fitters.catalogue import FITTERS, fitter_class
from igsurv.notices import Notice

Families = dict[str, type[Distribution]]
# Marks a user's family, which must never be taken for one of ours with the same name.
OWN = "own:"

# Each tag's type, the parts that it is saved as, and what makes it from them. Subclasses come first.
_TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "$notice": (Notice, lambda x: [str(x), x.command_line, x.finding], lambda x: Notice(*x)),
    "$tuple": (tuple, list, tuple),
    "$interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], lambda x: pd.Interval(*x)),
    "$period": (pd.Period, lambda x: [str(x), x.freqstr], lambda x: pd.Period(*x)),
    "$time": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "$datetime": (datetime, datetime.isoformat, datetime.fromisoformat),
    "$date": (date, date.isoformat, date.fromisoformat),
    "$clock": (time, time.isoformat, time.fromisoformat),
    "$duration": (pd.Timedelta, str, pd.Timedelta),
    "$timedelta": (
        timedelta,
        lambda x: [x.days, x.seconds, x.microseconds],
        lambda x: timedelta(*x),
    ),
    "$decimal": (Decimal, str, Decimal),
    "$bytes": (bytes, bytes.hex, bytes.fromhex),
    "$index": (pd.Index, pd.Index.tolist, pd.Index),
    "$frame": (
        pd.DataFrame,
        lambda x: x.to_dict("tight"),
        lambda x: pd.DataFrame.from_dict(x, "tight"),
    ),
    "$series": (
        pd.Series,
        lambda x: [x.tolist(), x.index.tolist()],
        lambda x: pd.Series(x[0], pd.Index(x[1])),
    ),
}


def _family_name(family: type[Distribution], families: Families) -> str:
    if family.__module__.startswith("igsurv."):
        return family.__name__
    if families.setdefault(family.__name__, family) is not family:
        raise DataError(f"Two of your families are called {family.__name__}. Rename one.")
    return OWN + family.__name__


def _python_value(value: object) -> object:
    # At nanosecond precision, item() would turn a date or a duration into an integer.
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    if isinstance(value, np.timedelta64):
        return pd.Timedelta(value)
    return value.item() if isinstance(value, np.generic) else value


def plain(value: Any, families: Families) -> Any:
    """The value as strict JSON. The user's families that it holds are added to ``families``."""
    match value := _python_value(value):
        case float() if not np.isfinite(value):
            return {"$float": str(value)}
        case Notice() if value.command_line == value.finding == value:
            return str.__str__(value)
        case None | bool() | int() | float() | str() if not isinstance(value, Notice):
            return value
        case np.ndarray():
            return {"$array": [list(value.shape), plain(value.ravel().tolist(), families)]}
        case list():
            return [plain(item, families) for item in value]
        case dict() if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: plain(item, families) for key, item in value.items()}
        case dict():
            return {"$pairs": plain([list(pair) for pair in value.items()], families)}
        case type() if issubclass(value, Distribution):
            return {"$family": _family_name(value, families)}
        case Distribution():
            parts = {field.name: getattr(value, field.name) for field in fields(value)}
            return {"$member": [_family_name(type(value), families), plain(parts, families)]}
    if (name := type(value).__name__) in FITTERS and type(value) is fitter_class(name):
        return {"$fitter": [name, plain(fitter_class(name).get_params(value), families)]}
    for tag, (kind, take_apart, _) in _TYPES.items():
        if isinstance(value, kind):
            return {tag: plain(take_apart(value), families)}
    raise DataError(
        f"A value of type {type(value).__name__} ({value!r}) cannot be saved. Use text or numbers."
    )


def hashable(value: Any) -> Any:
    """With lists as tuples, at any depth."""
    return tuple(map(hashable, value)) if isinstance(value, list) else value


def restore(value: Any, families: Families) -> Any:
    """The inverse of `plain`. ``families`` are the classes, by the names that a file gives them."""

    def family(name: str) -> type[Distribution]:
        if name not in families:
            raise DataError(
                "The model uses a family of your own. Pass it: "
                f"from_json(path, families=[{name.removeprefix(OWN)}])."
            )
        return families[name]

    if isinstance(value, list):
        return [restore(item, families) for item in value]
    if not isinstance(value, dict):
        return value
    match restored := {key: restore(item, families) for key, item in value.items()}:
        case {"$float": "inf" | "-inf" | "nan" as text}:
            return float(text)
        case {"$array": [shape, items]}:
            return np.array(items, dtype=float).reshape(shape)
        case {"$pairs": pairs}:
            return {hashable(key): item for key, item in pairs}
        case {"$family": name}:
            return family(name)
        case {"$fitter": [name, arguments]}:
            return fitter_class(name)(**arguments)
        case {"$member": [name, parts]}:
            return family(name).unchecked(**{key: hashable(x) for key, x in parts.items()})
    for tag, (_, _, put_together) in _TYPES.items():
        if tag in restored:
            return put_together(restored[tag])
    return restored
