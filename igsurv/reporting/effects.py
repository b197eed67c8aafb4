"""What each covariate does, as a ratio between two of its values."""

import re
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.fitters.base import fit_of
from igsurv.frames.columns import numbers
from igsurv.frames.data import INTERCEPT
from igsurv.inference.estimand import Coefficients
from igsurv.inference.estimates import z_of
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import intervals
from igsurv.model.cure import Cure
from igsurv.notices import finding_of
from igsurv.reporting import wording
from igsurv.reporting.conditions import described, is_category, values_of
from igsurv.reporting.forest import Effect, Effects
from igsurv.reporting.wording import given

_MOST = 30  # ratios on a page
_MOST_CASES = 6  # of one change, at the values of a covariate that alters its effect
_FEW_VALUES = 4  # with no more, each value of a number is compared with the least
_ONE_AGE = (
    "The effect is not the same at every age: at others it may differ, or even reverse. Compare the "
    "whole curves."
)


class _Change(NamedTuple):
    """From one value of a covariate to another. ``phrase`` can begin a sentence.

    ``where`` has the values of the other covariates that alter its effect.
    """

    name: Hashable
    before: Any
    after: Any
    label: str
    phrase: str
    where: Mapping[Hashable, Any] = {}


class Ratios(NamedTuple):
    """One for each change. An estimate that the data do not determine is NaN."""

    kind: str
    estimates: Array
    lower: Array
    upper: Array
    note: str = ""


def _between(name: Hashable, before: Any, after: Any) -> _Change:
    label = f"{name}: {given(after)} against {given(before)}"
    return _Change(name, before, after, label, f"Going from {given(before)} to {given(after)}")


def _mentions(column: Hashable, name: Hashable) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", str(column)))


def _is_plain(fit: Fit, name: Hashable) -> bool:
    """Whether a number enters the model only as it is."""
    columns = {x for _, x in fit.labels if x != INTERCEPT} - fit.schema.covariates.keys()
    return not any(_mentions(x, name) for x in columns)


def _changes(fit: Fit, name: Hashable) -> list[_Change]:
    """Empty for a transformed number whose values were not kept."""
    values, typical = values_of(fit, name), fit.typical[name].iloc[0]
    # Only then is the ratio of a step the same wherever it is taken.
    step, per_step = 1.0, _is_plain(fit, name) and fit.model.first.ratio
    few = 2 if per_step else _FEW_VALUES
    if values is not None and (is_category(fit, name) or len(values) <= few):
        return [_between(name, values[0], value) for value in values[1:]]
    if values is not None:
        low, high = np.quantile(numbers(fit.rows[name].dropna()), [0.25, 0.75], method="nearest")
        if low == high:
            low, high = values[0], values[-1]
        if not per_step:
            return [_between(name, low, high)]
        step = 10.0 ** np.floor(np.log10(high - low))
    if not _is_plain(fit, name):
        return []
    label, phrase = f"{name}: {given(step)} more", f"A rise of {given(step)}"
    return [_Change(name, typical, typical + step, label, phrase)]


def _partners(fit: Fit, name: Hashable) -> list[Hashable]:
    """The other covariates that share a term with it."""
    terms = {
        re.sub(r"\[.*?\]", "", str(x)) for _, x in fit.labels if x not in fit.schema.covariates
    }
    shared = [term for term in terms if _mentions(term, name)]
    # A name may be a word of another name, which shares nothing with it.
    others = [x for x in fit.typical if not (_mentions(x, name) or _mentions(name, x))]
    return [x for x in others if any(_mentions(term, x) for term in shared)]


def _in_cases(
    fit: Fit, change: _Change, by_name: Mapping[Hashable, list[_Change]]
) -> list[_Change]:
    """With an interaction no one ratio will do: one for each value that the first partner is compared at."""
    if not (partners := _partners(fit, change.name)):
        return [change]
    typical, first = {x: fit.typical[x].iloc[0] for x in partners}, partners[0]
    values = dict.fromkeys(x for own in by_name.get(first, []) for x in (own.before, own.after))
    cases = [typical | {first: x} for x in list(values)[:_MOST_CASES]] or [typical]
    return [change._replace(label=f"{change.label}, where {described(x)}", where=x) for x in cases]


def _subjects(fit: Fit, changes: list[_Change], side: str) -> pd.DataFrame:
    typical = {name: column.iloc[0] for name, column in fit.typical.items()}
    return pd.DataFrame([{**typical, **x.where, x.name: getattr(x, side)} for x in changes])


def _differences(fit: Fit, before: pd.DataFrame, after: pd.DataFrame) -> Array:
    """How much each change moves the column of each coefficient."""
    sides = fit.schema.columns(before), fit.schema.columns(after)
    moves = np.zeros((len(before), len(fit.labels)))
    for j, (block, name) in enumerate(fit.labels):
        if name != INTERCEPT:
            moves[:, j] = np.subtract(*(x[block].slopes[name] for x in sides[::-1]), dtype=float)
    return moves


def _determined(kind: str, found: pd.DataFrame, note: str = "") -> Ratios:
    estimates = found["estimate"].where(np.isfinite(found["se"]))
    return Ratios(kind, estimates, found["lower"], found["upper"], note)


def _of_coefficients(model: Any, method: str, moves: Array, kind: str) -> Ratios:
    z = z_of(model.alpha)
    found = intervals(Coefficients(fit_of(model), moves, z), z, method)
    return _determined(kind, found.exp().table())


def _ratios(
    model: Any, method: str, before: pd.DataFrame, after: pd.DataFrame, moves: Array
) -> Ratios:
    """The model's own kind of ratio if that holds for every change, and otherwise one of lives."""
    fit = fit_of(model)
    first = fit.model.first
    if first.ratio and not moves[:, ~fit.in_block(first.name)].any():
        return _of_coefficients(model, method, moves, first.ratio)
    lives = fit.distribution(fit.schema.columns(pd.concat([before, after]))).ppf(0.5)
    kind, fraction = ("median", 0.5) if np.all(lives < fit.totals.latest) else ("early", 0.1)
    found = model.acceleration_factor(after, before, fraction, method=method)
    return _determined(kind, found, _ONE_AGE)


def _effects(fit: Fit, changes: list[_Change], find: Callable[[], Ratios], *notes: str) -> Effects:
    """With the warnings of the search for their bounds among the notes."""
    with wording.overheard() as caught:
        found = find()
    each = [
        Effect(change.label, change.phrase, *values)
        for change, *values in zip(changes, found.estimates, found.lower, found.upper, strict=True)
    ]
    said = [found.note, *notes, *(finding_of(message) for message, _ in caught)]
    if len(fit.schema.covariates) > 1:
        said.append("The other covariates are held at typical values.")
    return Effects(found.kind, each, " ".join(filter(None, dict.fromkeys(said))))


def effects_of(
    model: Any, method: str, ratios: Callable[..., Ratios] | None = None
) -> list[Effects]:
    """Empty if the model has no covariates, or no estimates. A cured share has ratios of its own.

    ``ratios`` takes the subjects before and after the changes, and how those move each coefficient's column.
    """
    fit = fit_of(model)
    names = [x for design in fit.schema.designs.values() if design.names for x in design.levels]
    if len(fit.typical.columns) < len(fit.schema.covariates) or fit.status == "not converged":
        return []
    by_name = {name: _changes(fit, name) for name in dict.fromkeys(names)}
    changes = [
        x for own in by_name.values() for change in own for x in _in_cases(fit, change, by_name)
    ]
    lacking = wording.joined(name for name, own in by_name.items() if not own)
    left_out = lacking and f"There is no ratio for {lacking}, whose range the model does not hold."
    if not changes:
        return [Effects(fit.model.first.ratio or "median", [], left_out)] if left_out else []
    more = (
        f"These are of the first {_MOST} of {len(changes):,} changes."
        if len(changes) > _MOST
        else ""
    )
    changes = changes[:_MOST]
    sides = [_subjects(fit, changes, side) for side in ("before", "after")]
    moves = _differences(fit, *sides)
    main = partial(ratios or partial(_ratios, model, method), *sides, moves)
    found = [_effects(fit, changes, main, left_out, more)]
    if Cure.block in fit.model.blocks:
        moves = moves * fit.in_block(Cure.block)
        if (moved := moves.any(axis=1)).any():
            odds = partial(_of_coefficients, model, method, moves[moved], "cure")
            found.append(_effects(fit, list(compress(changes, moved)), odds, more))
    return found
