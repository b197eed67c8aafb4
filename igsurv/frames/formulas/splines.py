"""Spline terms of formulas. ``_state`` holds their knots."""

from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic import FactorValues
from formulaic.transforms import TRANSFORMS
from scipy.interpolate import BSpline

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.formulas.syntax import State


def _warn_outside(x: Array, state: State) -> None:
    low, high, values = state["lower_bound"], state["upper_bound"], np.asarray(x, dtype=float)
    outside = np.unique(values[(values < low) | (values > high)])
    if len(outside):
        warn(
            f"The spline of {getattr(x, 'name', None) or 'a term'!r} spans {low:g} to {high:g}, and "
            f"is extrapolated to {listing(list(outside), 3)}. Trust it only close to that range.",
            DataWarning,
        )


def bs(x: Array, *args: Any, _state: State, **options: Any) -> FactorValues:
    """B-splines. As in R, the outer polynomials continue past the bounds, with a warning."""
    basis = TRANSFORMS["bs"]
    # extrapolation is the seventh argument after x.
    if "extrapolation" in options or len(args) >= 7:
        return basis(x, *args, _state=_state, **options)
    if "knots" not in _state:
        # Only values within the bounds place the knots.
        basis(x, *args, extrapolation="clip", _state=_state, **options)
    _warn_outside(x, _state)
    return basis(x, *args, extrapolation="extend", _state=_state, **options)


def cubic(name: str, spans_intercept: bool) -> Callable[..., FactorValues]:
    """formulaic's ``cr``, ``cs`` or ``cc``, whose columns add up to 1 unless they are constrained."""

    def term(x: Array, *args: Any, _state: State, **options: Any) -> FactorValues:
        basis = TRANSFORMS[name](x, *args, _state=_state, **options)
        if name != "cc" and not options.keys() & {"extrapolation", "lower_bound", "upper_bound"}:
            _warn_outside(x, _state)
        if spans_intercept and _state["constraints"] is None:
            return FactorValues(basis, spans_intercept=True, drop_field=1)
        return basis

    return term


def _quantile_knots(x: Array, df: int, low: float, high: float) -> Array:
    knots = np.quantile(x[(x >= low) & (x <= high)], np.linspace(0, 1, df + 1)[1:-1])
    # Recent R's rule for ties: a knot on a bound moves an eighth of the way to the next knot.
    for bound in (low, high):
        others = knots[knots != bound]
        if len(others):
            knots[knots == bound] += (others[np.abs(others - bound).argmin()] - bound) / 8
    return knots


def ns(
    x: Array,
    df: int | None = None,
    knots: Array = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    *,
    _state: State,
) -> dict[int, Array]:
    """The natural cubic spline basis of R's ``splines::ns``, which is straight past the bounds."""
    values = np.asarray(x, dtype=float)
    if "knots" not in _state:
        if (df is None) == (knots is None) or (df is not None and df < 1):
            raise DataError("Give ns() either df, of 1 or more, or knots, as in ns(age, df=3).")
        finite = values[np.isfinite(values)]
        low = float(finite.min() if lower_bound is None else lower_bound)
        high = float(finite.max() if upper_bound is None else upper_bound)
        inner = np.sort(np.ravel(knots)) if df is None else _quantile_knots(finite, df, low, high)
        if low >= high or ((inner <= low) | (inner >= high)).any():
            raise DataError(
                f"The knots of ns() must lie strictly between {low:g} and {high:g}. "
                "Give knots that do, or a smaller df."
            )
        _state.update(knots=inner.tolist(), lower_bound=low, upper_bound=high)
    if lower_bound is None or upper_bound is None:
        _warn_outside(x, _state)
    low, high = _state["lower_bound"], _state["upper_bound"]
    padded = np.pad([low, *_state["knots"], high], 3, mode="edge")
    # Without the first B-spline, which the intercept replaces.
    basis = BSpline(padded, np.eye(len(padded) - 4)[:, 1:], 3)
    straight_at_bounds = np.linalg.qr(basis([low, high], 2).T, mode="complete").Q[:, 2:]
    inside = np.clip(values, low, high)
    columns = basis(inside) + (values - inside)[:, None] * basis(inside, 1)
    return dict(enumerate((columns @ straight_at_bounds).T, start=1))
