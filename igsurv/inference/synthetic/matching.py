"""Weigh synthetic units so that their log-likelihood is a fit's, wherever a bound may lie.

This is calibration of weights (Deville and Särndal 1992, JASA 87, 376). With w0 the number of real
units that each stands for, the weights w >= 0 minimise |A w - b|² + ridge² sum((w - w0)² / w0). A row
of A holds each unit's log-likelihood or score at some point, and b the real study's.

A study's ``synthetic.py`` has ``draw(surface, size)``, which gives a table of arrays and w0;
``rows(fit, table, weight, whole)``, which reads it; and ``by_unit(surface, rows)``, which gives a
function from a point to each unit's log-likelihood and score. benchmarks/saved_bounds.py measures
the constants.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from scipy.optimize import nnls

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError
from igsurv.inference.fit import Fit, Synthetic
from igsurv.inference.surface import FitSurface, Surface, surface_of
from igsurv.likelihood.batch import Values
from igsurv.notices import Notice, advice, join
from igsurv.optimize.batch import maximise_many

_UNITS, _UNITS_EACH = 100, 12  # with p coefficients, there are 100 + 12 p + p² synthetic units
_MOST_COEFFICIENTS = 40
# The weights of the score at the estimate, of the scores elsewhere, and of staying near w0.
_AT_ESTIMATE, _ELSEWHERE, _RIDGE = 10.0, 0.3, 0.02
# The largest error in the signed root at new points: at which the search ends, beyond which a loaded
# model warns, and beyond which nothing is saved. 15% of a symmetric 95% interval is 0.59.
_AIM, _VOUCHED, _USELESS = 0.05, 0.2, 1.0
_ROUNDS = 3
# Signed roots: a profile is followed until the first, checked to the second, and matched to the third.
_FOLLOWED, _CHECKED, _MATCHED = 2.4, 3.0, 4.5
_RUNGS, _GROWTH, _STEPS = 7, 1.8, 3
_MOST_TERMS = 20_000  # with more, the real study's profiles are not followed

ByUnit = Callable[[Array], Sequence[Array]]


def _study(fit: Fit) -> ModuleType:
    return import_module(f"igsurv.studies.{fit.study}.synthetic")


def _moved(points: Array, source: Surface, surface: FitSurface) -> Array:
    """Into another surface's coordinates."""
    return np.array([surface.coordinates.position(x) for x in source.estimate_at(points)[1]])


def _along_profiles(
    surface: Surface, count: int, steps: int, generator: np.random.Generator
) -> Array:
    """Points along the profiles in so many directions, and between them."""
    start, size = surface.start, surface.size
    directions, axes = generator.standard_normal((count, size)), np.eye(size)[: count // 4]
    directions[: 2 * len(axes)] = np.r_[axes, -axes]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    normals, distance = directions @ np.linalg.inv(surface.root), generator.uniform(0.6, 1.1, count)

    def gap(u: Array, which: Array) -> Values:
        along = np.sum((u - start) * normals[which], axis=1)
        return along - distance[which], normals[which], np.zeros((len(u), size, size))

    u, going, found = start + distance[:, None] * directions @ surface.root.T, np.arange(count), []
    for _ in range(_RUNGS):
        best = maximise_many(surface.likelihood, u, going, gap, 1e-2, steps)
        root, away = surface.signed_root(best.value), best.u - start
        back = np.where(root < _CHECKED, 1.0, generator.uniform(0.5, 1, len(u)))
        found.append(start + back[:, None] * away)
        u, going = start + _GROWTH * away[root < _FOLLOWED], going[root < _FOLLOWED]
        distance *= _GROWTH
        if not going.size:
            break
    # Profiles reach only the convex side of a curved region, and chords cross the other.
    points = np.vstack(found)
    share = generator.random((len(points), 1))
    return np.r_[points, (share * points + (1 - share) * np.roll(points, 1, axis=0))[::3]]


def _probes(surface: FitSurface, *how: Any) -> Array:
    """`_along_profiles` of the surface, and of its slices along any kinks."""
    slices = [_moved(_along_profiles(x, *how), x, surface) for x in surface.slices(_CHECKED)]
    return np.vstack([_along_profiles(surface, *how), *slices])


def _equations(surface: FitSurface, by_unit: ByUnit, points: Array) -> Iterator[Array]:
    """Rows of [A b], scaled so that a residual is about an error in the signed root."""
    top = np.r_[by_unit(surface.top[0])[0], surface.top[1]]
    values = surface.likelihood(points, np.zeros(len(points), int))
    for u, value, score, hessian in zip(points, *values, strict=True):
        root = surface.signed_root(value)
        if not root < _MATCHED:
            continue
        (terms, scores), at_estimate = by_unit(u), (u == surface.start).all()
        yield (np.r_[terms, value] - top) / max(root, 1)
        # At a kink there is no score to match.
        smooth = not (surface.top_on_kink if at_estimate else surface.has_kinks)
        if smooth and np.isfinite(hessian).all():
            curvatures, axes = np.linalg.eigh(hessian)
            weight = _AT_ESTIMATE if at_estimate else _ELSEWHERE / np.sqrt(len(u)) / max(root, 1)
            axes *= weight / np.sqrt(np.maximum(np.abs(curvatures), 1))
            yield (np.vstack([scores, score]) @ axes).T


def _weights(equations: Array, expected: Array) -> Array:
    """A unit that is impossible at some point gets none."""
    kept, weight = np.isfinite(equations[:, :-1]).all(axis=0), np.zeros(len(expected))
    scale = np.sqrt(expected[kept])
    ridge = _RIDGE * np.c_[np.eye(len(scale)), scale]
    system: Array = np.linalg.qr(
        np.r_[equations[:, np.r_[kept, True]] * np.r_[scale, 1], ridge], "r"
    )
    weight[kept] = scale * nnls(system[:, :-1], system[:, -1], maxiter=30 * len(scale))[0]
    return weight


def _checked(
    surface: FitSurface, stand_in: FitSurface, generator: np.random.Generator
) -> tuple[float, Array]:
    """The stand-in's largest error in the signed root, along new profiles of its own; and the points."""
    own = _probes(stand_in, 8 + surface.size, _STEPS, generator)
    points = _moved(own, stand_in, surface)
    found, true = (x.signed_root(x.values(u)) for x, u in ((stand_in, own), (surface, points)))
    errors = np.abs(found - true)[np.fmin(found, true) < _CHECKED]
    return float(np.nan_to_num(errors, nan=np.inf).max()) if errors.size else np.inf, points


@quiet
def standing_in(fit: Fit, synthetic: Synthetic) -> Fit:
    """The fit with a synthetic study, whose top is then found."""
    surface, anchor = surface_of(fit.holding(synthetic.rows)), fit.worst_case or fit
    value = surface.values(surface.coordinates.position(anchor.coefficients)[None])[0]
    if not np.isfinite(top := value + fit.log_likelihood - anchor.log_likelihood):
        raise ValueError("the synthetic study has no likelihood at the estimate")
    return replace(fit, synthetic=replace(synthetic, log_likelihood=float(top)))


def mismatch(saved: Mapping[str, Any] | None) -> str:
    """What a loaded model must say of its synthetic study; empty if that passed its check."""
    if not saved or (saved["error"] <= _VOUCHED and not saved["at_limit"]):
        return ""
    flaw = f"matched their likelihood only to {saved['error']:.2f} standard errors"
    if saved["at_limit"]:
        flaw = "cannot be fully checked, since the threshold lies at a limit"
    return (
        f"This model was saved without its rows, and the synthetic study in their place {flaw}. "
        "Its confidence bounds may differ from the original's by over 15% of the interval's "
        "width. "
        + advice(
            "To keep them, save the original with "
            + Notice("to_json(keep_rows=True), or --keep-rows.", "--keep-rows.")
        )
    )


def with_synthetic(fit: Fit, saved: Mapping[str, Any]) -> Fit:
    """A fit without its rows, given the study that `synthetic_study` made for it."""
    study, table = _study(fit), saved["units"]
    synthetic = Synthetic(
        study.rows(fit, table, saved["weight"]),
        study.rows(fit, table, saved["stands_for"], whole=True),
        str(saved["why_not_calibrated"]),
        join([saved["warning"], mismatch(saved)]),
        saved=saved,
    )
    return standing_in(fit, synthetic)


def _shortened(values: Array) -> Array:
    """As floats of ten digits, which halves the file."""
    return np.char.mod("%.10g", values).astype(float)


def _matched(surface: FitSurface) -> dict[str, Any]:
    fit, study, generator = surface.fit, _study(surface.fit), np.random.default_rng(0)
    table, expected = study.draw(surface, _UNITS + (_UNITS_EACH + surface.size) * surface.size)
    table = {name: _shortened(x) for name, x in table.items()}
    by_unit = study.by_unit(surface, study.rows(fit, table, np.ones(len(expected))))
    saved = {
        "units": table,
        "stands_for": _shortened(expected),
        "why_not_calibrated": surface.why_not_calibrated,
        "warning": surface.warning,
        # There the search for a bound can end elsewhere, however alike two likelihoods are.
        "at_limit": bool(surface.has_kinks and fit.corners),
        "error": np.inf,
    }
    steps = _STEPS if surface.cost < _MOST_TERMS else 0
    points = np.r_[[surface.start], _probes(surface, 8 + 2 * surface.size, steps, generator)]
    equations: list[Array] = []
    for _ in range(_ROUNDS):
        equations += _equations(surface, by_unit, points)
        saved["weight"] = _shortened(_weights(np.vstack(equations), expected))
        saved["error"], points = _checked(
            surface, surface_of(with_synthetic(fit, saved)), generator
        )
        if saved["error"] < _AIM:
            break
    return saved


@quiet
def synthetic_study(fit: Fit) -> Mapping[str, Any] | None:
    """What a file holds in place of the rows; None if it is not needed, or none can be found."""
    if fit.synthetic:
        return fit.synthetic.saved
    surface = surface_of(fit)
    if surface.why_only_wald or not surface.converged or surface.size > _MOST_COEFFICIENTS:
        return None
    if surface.need.large or not surface.bounded:
        return None
    # A degenerate fit may leave no usable unit. It is saved without, and warns that its bounds are Wald's.
    with suppress(DataError, ValueError, ArithmeticError, RuntimeError):
        saved = _matched(surface)
        return saved if saved["error"] < _USELESS else None
    return None
