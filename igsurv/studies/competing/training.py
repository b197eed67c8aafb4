"""From the arguments of ``fit`` to each cause's own fit, and the joint one."""

from collections.abc import Hashable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.distributions import Weibull
from igsurv.errors import DataError, DataWarning, Held, held_warnings, listing, require_choice, warn
from igsurv.fitters.base import fit_of
from igsurv.fitters.options import FitOptions, check_names, is_robust
from igsurv.frames.columns import as_frame, column
from igsurv.frames.data import INTERCEPT
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.schema import ROW_INPUTS, Schema
from igsurv.frames.screening import missing
from igsurv.inference.fit import Fit
from igsurv.inference.review import verdict
from igsurv.notices import advice, notice_of, option
from igsurv.progress import progress
from igsurv.studies.competing import sparse
from igsurv.studies.competing.data import has_label, names_of, read_causes
from igsurv.studies.competing.joint import joint_fit, unknown_failures
from igsurv.studies.competing.model import Cause
from igsurv.studies.lifetimes.fitters.named import AFTFitter
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter
from igsurv.studies.lifetimes.fitters.training import plan

Fitters = dict[Hashable, RegressionFitter]
# Each warning's text and category, with the causes whose fits gave it.
_Warned = dict[tuple[str, type[Warning]], list[Hashable]]
# These describe one cause's model, so a dict may give each cause its own.
_OWN = (
    "formula",
    "ancillary",
    "regressors",
    "fit_intercept",
    "offset_col",
    "fixed",
    "initial_point",
)
_ALREADY_DICTS = ("regressors", "fixed", "initial_point")
_ROLES = {"weight": "weights", "entry": "entry", "cluster": "cluster"}
# Two failures that happen to lie close together would give a shape of 100, and bounds of no width.
_FEWEST = 3
# A likelihood without a maximum is put down to too few failures up to so many for each coefficient.
_FEW_EACH = 2


def stand_in() -> RegressionFitter:
    """The fitter of a cause that has too few failures for its own."""
    return AFTFitter(Weibull)


def _check_options(options: Mapping[str, Any], fitters: Fitters) -> None:
    asked = {x.feature for name, x in ROW_INPUTS.items() if options.get(f"{name}_col") is not None}
    asked |= {x for fitter in fitters.values() for x in fitter._model().features}
    features.require(asked, "CompetingRisksFitter", set())
    if len(set(map(str, fitters))) < len(fitters):
        raise DataError(f"Two causes among {listing(list(fitters), 20)} read the same. Rename one.")


def _options_of(cause: Hashable, causes: list[Hashable], options: Mapping[str, Any]) -> FitOptions:
    """With each dict of causes replaced by its entry for this one."""
    own = {name: x for name, x in options.items() if name not in ("missing", "timeline")}
    for name in _OWN:
        given = own.get(name)
        if isinstance(given, Mapping) and (name not in _ALREADY_DICTS or given.keys() & causes):
            for key in given:
                require_choice(f"cause in {name}", key, causes)
            if name == "formula" and cause not in given:
                raise ValueError(f"formula has no entry for {cause!r}. For no covariates, use '1'.")
            own[name] = given.get(cause)
    if isinstance(own.get("ancillary"), pd.DataFrame):
        raise DataError("With competing causes, put the ancillary columns in the frame itself.")
    return cast(FitOptions, own)


def _refuse_event_column(frame: pd.DataFrame, covariates: list[Hashable], event: Hashable) -> None:
    """A column that says only whether each unit failed would otherwise become a covariate."""
    for name in covariates:
        kinds = frame[name].groupby(frame[event].to_numpy()).nunique()
        if frame[name].nunique() == len(kinds) == 2 and (kinds == 1).all():
            raise DataError(
                f"Column {name!r} tells which units failed, so it cannot be a covariate. "
                + advice("Drop it, or name the covariates with " + option("formula", "...") + ".")
            )


def _fit_own(
    fitter: RegressionFitter, frame: pd.DataFrame, schema: Schema, options: FitOptions, count: float
) -> tuple[RegressionFitter | None, Held]:
    """A cause's own fit and its warnings; None if ``count`` failures are too few for it."""
    with held_warnings() as held:
        try:
            fitter = copy(fitter).fit(frame, schema.time, schema.event, **options)
        except DataError:
            if count >= _FEWEST:
                raise
            return None, []  # as where a spline finds no place for its knots
    fit = fit_of(fitter)
    if np.any(fit.distribution(fit.data.designs).support_bounds()[0] != 0):
        raise DataError("Competing causes need families without a threshold.")
    unbounded = not np.isfinite(fit.covariance).all() and fit.status == "ridge"
    fewest = 0 if fit.free <= 1 else max(fit.free, _FEWEST)
    if count < fewest or (unbounded and count <= _FEW_EACH * fit.free):
        return None, []
    return fitter, held


def _fit_stand_in(
    frame: pd.DataFrame, schema: Schema, options: Mapping[str, Any], masked: bool
) -> RegressionFitter:
    """Its shape is held if that is at an end of the range, or if ``masked`` failures could move it."""
    seen = schema.outcomes(frame)
    shape = sparse.likeliest_shape(seen, seen.failed)
    shared: dict[str, Any] = {k: x for k, x in options.items() if k not in (*_OWN, "missing")}
    if masked or shape in sparse.SHAPES[[0, -1]]:
        shared["fixed"] = {"shape": shape}
    with held_warnings(DataWarning):  # of columns that it does not use
        return stand_in().fit(frame, schema.time, schema.event, formula="1", **shared)


def _sparse_note(cause: Cause, covariates: bool) -> str:
    found = "has no failures, so its estimated hazard is 0"
    if cause.failures:
        count = f"{cause.failures:g} failure{'' if cause.failures == 1 else 's'}"
        found = f"has {count}, too few for its own model, so it is given a plain Weibull"
    alike = ", and take it to be the same whatever the covariates" if covariates else ""
    return (
        f"Cause {cause.name!r} {found}. The bounds of predictions allow it any Weibull shape from "
        f"{sparse.SHAPES[0]:g} to {sparse.SHAPES[-1]:g}{alike}."
    )


def sparse_notes(fit: Fit) -> list[str]:
    """What to tell of each cause that has too few failures for its own model."""
    return [_sparse_note(x, fit.has_covariates) for x in fit.model.learnt if x.exposures]


def _described(
    name: Hashable, own: Fit | None, is_sparse: bool, seen: Outcomes, known: pd.Series
) -> Cause:
    failures = float(seen.weight @ (known == name).to_numpy())
    share = seen.weight @ known.notna().to_numpy() / (seen.weight @ seen.failed)
    cause = Cause(name, failures, sparse.exposures(seen, share) if is_sparse else [])
    if own is None:
        return cause
    return cause._replace(
        intercept=INTERCEPT in own.schema.designs[own.model.first.name].names,
        learnt=own.model.learnt,
        status=own.status,
        log_likelihood=own.log_likelihood,
    )


def _announce(fit: Fit, warned: _Warned, fitted: int) -> None:
    for (text, category), causes in warned.items():
        if issubclass(category, DataWarning) and len(causes) == fitted:
            warn(text, category)
        # With failures of unknown cause, a cause's own fit was only a start.
        elif not (unknown_failures(fit) and issubclass(category, verdict.CATEGORIES)):
            warn(f"Cause {listing(causes)}: " + text, category)
    if unknown_failures(fit):
        verdict.announce(fit)
    for note in sparse_notes(fit):
        warn(note, DataWarning)


def _chosen(fitter: Any, names: list[Hashable], column_name: Hashable) -> Fitters:
    if not names:
        raise DataError(
            f"Column {column_name!r} shows no failure of a known cause, so no cause's lifetime can "
            "be estimated. Check the labels given as censored and unknown."
        )
    if not isinstance(fitter, Mapping):
        return dict.fromkeys(names, fitter)
    if lacking := [name for name in names if name not in fitter]:
        raise DataError(
            f"Column {column_name!r} has the cause {listing(lacking)}, which has no fitter; there "
            f"are fitters for {listing(list(fitter), 20)}. Add it, or give it as censored or unknown."
        )
    return dict(fitter)


def _rows(
    frame: pd.DataFrame, schema: Schema, fitters: Fitters, options: Mapping[str, Any]
) -> pd.DataFrame:
    """The columns that any cause uses, in the rows that are to be fitted."""
    used: dict[Hashable, None] = {}
    with held_warnings(DataWarning):  # each fit gives them again
        for name, fitter in fitters.items():
            own = _options_of(name, list(fitters), options)
            used |= dict.fromkeys(plan(fitter._model(), frame, schema, own)[2])
    kept = missing.from_frame(frame, schema, list(used), options.get("missing", "raise"))[0]
    _refuse_event_column(kept, [x for x in used if x not in schema.reserved], schema.event)
    return kept


def _coded(
    fitter: Any,
    frame: pd.DataFrame,
    schema: Schema,
    labels: tuple[object, object],
    options: Mapping[str, Any],
) -> tuple[Fitters, pd.DataFrame, pd.Series]:
    """Each cause's fitter; the rows to fit, with an event for any failure; and their known causes."""
    event, index, given = schema.event, frame.index, column(frame, schema.event)
    # Unless they were given a meaning, blanks are missing values like any others.
    blank = given.isna().to_numpy() & ~has_label(given, labels[0]) & ~has_label(given, labels[1])
    usable = ~blank if options.get("missing") == "drop" else np.ones(len(frame), dtype=bool)
    failed, known = read_causes(given[usable], *labels)
    fitters = _chosen(fitter, names_of(given[usable], failed, known, labels[0]), event)
    _check_options(options, fitters)
    # The user's index may repeat, so rows go by position until some have been dropped.
    frame = frame.reset_index(drop=True)
    known = known.set_axis(frame.index[usable])
    frame[event] = pd.Series(failed.astype(int), known.index)
    frame = _rows(frame, schema, fitters, options)
    known, frame = known[frame.index], frame.set_axis(index[frame.index])
    frame[event] = frame[event].astype(int)
    return fitters, frame, known


def fit_causes(
    fitter: Any,
    df: Any,
    schema: Schema,
    labels: tuple[object, object],
    options: Mapping[str, Any],
) -> tuple[Fit, Fitters]:
    """The joint fit, and those causes' own fits that it leaves standing.

    ``schema`` has the cause's column as its event. ``labels`` are those of survivors and of
    failures whose cause is unknown.
    """
    check_names(options)
    roles: dict[str, Any] = {role: options.get(f"{name}_col") for role, name in _ROLES.items()}
    schema, given, event = replace(schema, **roles), as_frame(df), schema.event
    fitters, frame, known = _coded(fitter, given, schema, labels, options)
    seen = schema.outcomes(frame)
    fitted: Fitters = {}
    warned: _Warned = {}
    causes, masked = [], bool(np.any(seen.failed & known.isna()))
    with progress("causes", len(fitters), show=not options.get("show_progress")) as advance:
        for name, chosen in fitters.items():
            own, of_cause = None, (known == name).to_numpy()
            rows, weight = frame.copy(deep=False), seen.weight[of_cause]
            rows[event] = of_cause.astype(int)
            if weight.any():
                # Sampling weights are no counts.
                count = max(0.0 if is_robust(options) else weight.sum(), float(np.sum(weight > 0)))
                own_options = _options_of(name, list(fitters), options)
                try:
                    own, held = _fit_own(chosen, rows, schema, own_options, count)
                except DataError as error:
                    raise type(error)(f"Cause {name!r}: " + notice_of(error)) from None
                for warning in dict.fromkeys(held):
                    warned.setdefault(warning, []).append(name)
                fitted[name] = own or _fit_stand_in(rows, schema, options, masked)
            fit = fit_of(fitted[name]) if name in fitted else None
            causes.append(_described(name, fit, own is None, seen, known))
            advance(1)
    if not fitted:
        raise DataError(
            f"Column {event!r} shows no failure of a known cause in the rows that count."
        )
    joint = joint_fit({name: fit_of(x) for name, x in fitted.items()}, causes, frame, known)
    joint = replace(joint, dropped=len(given) - len(frame))
    _announce(joint, warned, sum(not cause.exposures for cause in causes))
    own_fits = [x.name for x in causes if not (masked or x.exposures)]
    return joint, {name: fitted[name] for name in own_fits}
