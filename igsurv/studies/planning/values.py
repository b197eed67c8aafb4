"""Planning values: the model that a test is expected to show, and its coefficients."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.errors import DataError, DataWarning, listing, require_choice, warn
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.single import single
from igsurv.frames.columns import as_frame, column, numbers, refuse
from igsurv.frames.data import INTERCEPT
from igsurv.frames.design import Design, Terms, columns_read
from igsurv.frames.schema import Schema
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Model
from igsurv.notices import option
from igsurv.optimize.objective import Label
from igsurv.studies.lifetimes.fitters.lifetime import LifetimeFitter
from igsurv.studies.planning.known_shape import PLANNING_FEATURES, known_shape, shape_names

_GUESS = ("time", "fraction_failed")
_EXACT = 1e-6  # in log life: guesses that differ from the model by more contradict each other


@dataclass(frozen=True)
class PlanningValues:
    """Stated planning values for `plan_test`: a shape, and guesses of how many fail by when.

    Stress stretches time, as in `AFTFitter`. Each coefficient of the formula, the intercept
    included, takes one guess or one slope.

    Parameters
    ----------
    family : type or Distribution
    guesses : dict or DataFrame
        A row for each guess: the stresses, ``time`` and ``fraction_failed``. If ``family`` is a
        distribution, it may instead be just the stresses at which that is the life.
    shape : dict, optional
        The family's parameters that have no unit of time, such as ``{"shape": 2}``. The test will
        estimate them, unless `plan_test` is told that they are ``known``.
    formula : str, optional
        Such as ``"arrhenius(celsius)"``.
    slopes : dict, optional
        Coefficients by name, such as ``{"arrhenius(celsius)": 0.7}`` for 0.7 eV.
    """

    family: Any
    guesses: Any
    shape: Mapping[str, float] | None = None
    formula: str | None = None
    slopes: Mapping[Hashable, float] | None = None


@dataclass(frozen=True)
class Truth:
    """A model with a value for each coefficient. The analysis will not estimate those ``held``."""

    model: Model
    schema: Schema
    coefficients: Mapping[Label, float]
    held: frozenset[Label] = field(default_factory=frozenset)

    @property
    def vector(self) -> Array:
        return np.array(list(self.coefficients.values()), dtype=float)

    def knowing(self, names: Iterable[Hashable]) -> "Truth":
        """With more held: whole blocks, or slopes of the first."""
        choices: dict[Hashable, list[Label]] = {}
        for block, name in self.coefficients:
            choices.setdefault(block.rstrip("_"), []).append((block, name))
            if block == self.model.first.name and name != INTERCEPT:
                choices[name] = [(block, name)]
        held = set(self.held)
        for name in names:
            key = name if name in choices else str(name).rstrip("_")
            require_choice("parameter in " + option("known"), key, choices)
            held.update(choices[key])
        # A parameter that is known to be at its edge is held there, as in a fit.
        infinite = {block for block, name in held if np.isinf(self.coefficients[block, name])}
        pinned = tuple(j for j in self.model.edged if self.model.edge_block(j) in infinite)
        return replace(self, model=replace(self.model, pinned=pinned), held=frozenset(held))


def _without_slopes(model: Model, member: Distribution) -> Truth:
    values: dict[Label, float] = {
        (name, INTERCEPT): float(x) for name, x in model.predictors(member).items()
    }
    if len(values) < len(model.parameters):
        raise DataError(
            f"{type(member).__name__} cannot be fitted, so no test can be planned for it."
        )
    designs = {name: Design([INTERCEPT]) for name in model.blocks}
    return Truth(model, Schema(designs=designs), values)


def _of_fitter(fitter: Fitter) -> Truth:
    fit = fit_of(fitter)
    if not isinstance(fitter, LifetimeFitter):
        raise DataError(
            f"A test of single lifetimes cannot be planned from a {type(fitter).__name__}. "
            "Pass one unit's distribution."
        )
    fit.require("Planning a test", PLANNING_FEATURES)
    if fit.model.edges:
        raise DataError(
            "This fit is at an edge of its family, where large-sample precision does not hold. "
            "Plan with another family, or with stated values."
        )
    values = dict(zip(fit.labels, map(float, fit.coefficients), strict=True))
    return Truth(
        fit.model, Schema(designs=fit.schema.designs), values, frozenset(fit.settings.fixed)
    )


def _log_stretches(member: Distribution, guesses: pd.DataFrame) -> Array:
    """How much longer than the member's the lives are in each guess."""
    times, shares = (numbers(column(guesses, name)) for name in _GUESS)
    refuse(guesses["time"], times <= 0, "times that are not positive", "Correct them.")
    outside = (shares <= member.cdf(0.0)) | (shares >= member.cdf(np.inf))
    remedy = "Give fractions, such as 0.1 for 10%."
    refuse(guesses["fraction_failed"], outside, "values that this shape never reaches", remedy)
    return np.log(times / member.ppf(shares))


def _solved(
    design: Design, guesses: pd.DataFrame, log_lives: Array, given: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    """The coefficients with which the design gives these lives, some being ``given``."""
    columns = {INTERCEPT: np.ones(len(guesses)), **design.columns(guesses).slopes}
    for name, value in given.items():
        require_choice("slope", name, [x for x in design.names if x != INTERCEPT])
        if not np.isfinite(value):
            raise ValueError(f"The slope of {name!r} must be finite; got {value!r}.")
        log_lives = log_lives - value * columns[name]
    unknown = [name for name in design.names if name not in given]
    matrix = np.array([columns[name] for name in unknown], dtype=float).T
    sizes = np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)
    found, _, rank, _ = np.linalg.lstsq(matrix / sizes, log_lives, rcond=None)
    if rank < len(unknown):
        raise DataError(
            f"The planning values do not settle the coefficients {listing(unknown)}. Add a guess "
            "at another stress, or give a slope."
        )
    if not np.allclose(matrix / sizes @ found, log_lives, rtol=0, atol=_EXACT):
        raise DataError(
            "The planning values contradict each other. Give one guess or one slope for each of "
            f"{listing(design.names)}, and no more."
        )
    values = dict(zip(unknown, found / sizes, strict=True)) | dict(given)
    return {name: float(values[name]) for name in design.names}


def require_stresses(stresses: Sequence[Hashable], frames: Mapping[str, pd.DataFrame]) -> None:
    """Each frame, by its name, must give every stress."""
    for name, frame in frames.items():
        if missing := [x for x in stresses if x not in frame]:
            raise DataError(
                f"The planning values depend on {listing(missing)}. Give that in "
                + option(name)
                + "."
            )


def _of_stated(values: PlanningValues, conditions: Mapping[str, pd.DataFrame]) -> Truth:
    guesses = as_frame(values.guesses)
    if guesses.empty:
        raise DataError("The planning values hold no guess.")
    shape = known_shape(values.family, values.shape, 1.0, "shape")
    if shape.free is not None:
        raise ValueError(
            "Stress stretches time, so "
            + option("shape")
            + f" should give {listing(shape_names(shape.member))}."
        )
    has_scale = not (isinstance(values.family, type) or values.shape)
    stretches = np.zeros(len(guesses))
    if not has_scale or any(name in guesses for name in _GUESS):
        stretches = _log_stretches(shape.member, guesses)
    plain = _without_slopes(Model(shape.member, (Acceleration(),)), shape.member)
    first = plain.model.first.name
    terms: Terms = values.formula or []
    stresses = list(columns_read(terms, guesses.columns.drop(list(_GUESS), errors="ignore")))
    if unused := [name for name in guesses if name not in (*stresses, *_GUESS)]:
        raise DataError(
            f"The guesses name {listing(unused)}, which no formula uses. Say how stress acts, as "
            "in " + option("formula", "arrhenius(celsius)") + "."
        )
    frames = {"the guesses": guesses, **conditions}
    require_stresses(stresses, frames)
    everywhere = pd.concat([frame[stresses] for frame in frames.values()], ignore_index=True)
    design = Design.learn(everywhere, terms, True)
    for slip in design.slips():
        warn(slip, DataWarning)
    held: dict[Hashable, float] = dict(design.formula.held().items() if design.formula else ())
    log_lives = plain.coefficients[first, INTERCEPT] + stretches
    slopes = _solved(design, guesses, log_lives, {**held, **(values.slopes or {})})
    shapes = {label: x for label, x in plain.coefficients.items() if label[0] != first}
    return Truth(
        plain.model,
        Schema(designs={**plain.schema.designs, first: design}),
        {(first, name): x for name, x in slopes.items()} | shapes,
        frozenset((first, name) for name in held),
    )


def truth_of(values: Any, conditions: Mapping[str, pd.DataFrame]) -> Truth:
    """From any kind of planning values. A stated formula learns from the ``conditions`` too."""
    if isinstance(values, PlanningValues):
        return _of_stated(values, conditions)
    if isinstance(values, Fitter):
        return _of_fitter(values)
    if not isinstance(values, Distribution):
        raise TypeError(
            "Planning values are a distribution such as Weibull(1000, 2), a fitted lifetime model "
            f"or PlanningValues; got {values!r}."
        )
    member = single(values)
    return _without_slopes(Model(member), member)
