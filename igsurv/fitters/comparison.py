"""Fit rival models to the same data and rank them, whatever their kind of study."""

from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from igsurv.errors import DataError, Held, held_warnings, warn
from igsurv.fitters.base import Fitter, fit_of, name_of
from igsurv.fitters.snapshot import snapshot
from igsurv.fitters.tables import ranking
from igsurv.inference.review import verdict
from igsurv.notices import join, notice_of
from igsurv.progress import run_tasks

F = TypeVar("F", bound=Fitter)
Row = dict[str, object]


def add_named(named: dict[str, F], fitter: F) -> None:
    """Add a fitter under its name, with its position if another has that name."""
    name = name_of(snapshot(fitter))  # as it is about to be fitted
    named[f"{name} #{len(named) + 1}" if name in named else name] = fitter


@dataclass(frozen=True)
class Entry:
    """How one model's fit went.

    ``warnings`` are all that the fit gave, for the caller to pass on or not. ``facts`` are what the
    function that fitted it returned.
    """

    row: Row
    warnings: Held
    error: ValueError | None = None
    facts: Any = None


def _fitted(
    given: F, keep: bool, fit: Callable[[F], Any], columns: Callable[[F], Row] | None
) -> tuple[F | None, Entry]:
    """A fit holds a copy of the rows, so it is returned only if the caller will ``keep`` it."""
    fitter = copy(given)
    kept = fitter if keep else None
    try:
        with held_warnings() as held:
            facts = fit(fitter)
        row: Row = {
            "log_likelihood": fitter.log_likelihood_,
            "parameters": fit_of(fitter).free,
            "AIC": fitter.AIC_,
            "status": fitter.status_,
            **(columns(fitter) if columns else {}),
        }
    except Exception as error:  # a user's family may raise anything
        note = f"{type(error).__name__}: " + notice_of(error)
        # An error of another class may not survive the way back from a worker.
        if not (isinstance(error, DataError) or type(error) is ValueError):
            error = ValueError(note)
        return kept, Entry({"status": "failed", "note": note}, held, error)
    notes = verdict.detail(fit_of(fitter)), notice_of(row.get("note", ""))
    return kept, Entry(row | {"note": join(notes, "; ")}, held, None, facts)


def fit_rivals(
    fitters: Mapping[str, F],
    fits: Mapping[str, Callable[[F], Any]],
    columns: Callable[[F], Row] | None = None,
    keep: Collection[str] | None = None,
    *,
    show: bool = True,
    threads: bool = False,
) -> dict[str, Entry]:
    """Fit each by its one of ``fits``, on the workers in force. See `run_tasks` for the last two.

    ``columns`` gives a study's own part of a row, and any further note. All are left fitted, or
    only those named in ``keep``.
    """
    tasks = [
        partial(_fitted, fitter, keep is None or name in keep, fits[name], columns)
        for name, fitter in fitters.items()
    ]
    found = run_tasks("models", tasks, show=show, threads=threads)
    for fitter, (fitted, _) in zip(fitters.values(), found, strict=True):
        if fitted is not None:
            fitter.__dict__ = fitted.__dict__
    return {name: entry for name, (_, entry) in zip(fitters, found, strict=True)}


def ranked(
    entries: Mapping[str, Entry], columns: list[str], in_notes: tuple[type[Warning], ...] = ()
) -> pd.DataFrame:
    """The table, in order of AIC. Warnings are given once each, but for those that it replaces."""
    for message, category in dict.fromkeys(x for entry in entries.values() for x in entry.warnings):
        if not issubclass(category, (*verdict.CATEGORIES, *in_notes)):
            warn(message, category)
    errors = [entry.error for entry in entries.values()]
    if errors and all(errors) and isinstance(errors[0], DataError):
        raise errors[0]
    return ranking({name: entry.row for name, entry in entries.items()}, columns)
