"""From the arguments of ``fit`` to a `Fit`."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, require_choice, suggestion, warn
from igsurv.fitters import by_coefficient, cautions
from igsurv.frames import background
from igsurv.frames.columns import as_frame, column, is_dask, join
from igsurv.frames.data import Data, Source
from igsurv.frames.design import Design, Terms, columns_read
from igsurv.frames.formulas.syntax import State
from igsurv.frames.groups import GROUPS
from igsurv.frames.partitioned import Partitioned, learn_schema
from igsurv.frames.schema import ROW_INPUTS, Schema
from igsurv.frames.screening import missing, slips
from igsurv.frames.truncation import TRUNCATION
from igsurv.inference.fit import Fit, estimate
from igsurv.inference.frailties import checked_count
from igsurv.model.model import Model
from igsurv.optimize.objective import Label, Settings, labels
from igsurv.progress import progress

_ON_DASK = features.STANDARD - {features.TIME_VARYING} | {features.TRUNCATION, features.BACKGROUND}
_ON_DASK |= {features.FRAILTY}
_QUICK_CELLS = 100_000  # rows times coefficients
# lifelines hands these to scipy. They tune its optimisers, whereas ours always goes on to rounding error.
_SCIPY_OPTIONS = (
    *("disp", "eps", "fatol", "finite_diff_rel_step", "ftol", "gtol", "iprint", "maxcor", "maxfev"),
    *("maxfun", "maxls", "norm", "precision", "r_precision", "step_size", "tol", "xatol", "xtol"),
)
# The order of lifelines' arguments after the event column.
_BY_POSITION = (
    *("ancillary", "fit_intercept", "show_progress", "timeline", "weights_col", "robust"),
    *("initial_point", "entry_col", "formula", "fit_options"),
)


class FitOptions(TypedDict, total=False):
    """See `RegressionFitter.fit`."""

    formula: str | None
    ancillary: bool | Terms | pd.DataFrame | None
    regressors: Mapping[str, Terms | None] | None
    fit_intercept: bool | None
    weights_col: Hashable
    entry_col: Hashable
    truncation_col: Hashable
    group_col: Hashable
    background_col: Hashable
    offset_col: Hashable
    missing: str
    robust: bool
    cluster_col: Hashable
    fixed: Mapping[Any, Array] | None
    initial_point: Any
    timeline: Any
    show_progress: bool
    fit_options: Mapping[str, Any] | None


def check_names(options: Mapping[str, object]) -> None:
    """Refuse an unknown keyword."""
    known = FitOptions.__annotations__
    for name in options:
        if name not in known:
            raise TypeError(f"fit has no option {name!r}. {suggestion(name, [*known, 'n_jobs'])}")


def with_positional(args: Sequence[object], options: Any) -> FitOptions:
    """Add the options that were given by position, as lifelines allows."""
    if len(args) > len(_BY_POSITION):
        raise TypeError(f"fit takes at most {len(_BY_POSITION)} options by position.")
    named = dict(zip(_BY_POSITION, args, strict=False))
    if twice := [name for name in named if name in options]:
        raise TypeError(f"fit got two values for {twice[0]!r}.")
    return named | options


def is_robust(options: Mapping[str, object]) -> bool:
    """Whether the options ask for a sandwich variance, as clusters do."""
    return bool(options.get("robust")) or options.get("cluster_col") is not None


def _block_terms(model: Model, others: list[Hashable], options: FitOptions) -> dict[str, Terms]:
    """Each block's formula or columns, given the columns that have no other role."""
    formula, ancillary, first = options.get("formula"), options.get("ancillary"), model.first.name
    regressors = options.get("regressors") or {}
    for name in regressors:
        require_choice("block", name, model.blocks)
        if instead := model.blocks[name].covariates_in:
            raise ValueError(
                f"Covariates in {name!r} would act as those in {instead!r} do. Put them there."
            )
    if formula is not None and first in regressors:
        raise ValueError(f"Both formula and regressors describe {first!r}. Give one of them.")
    if formula is not None and not isinstance(formula, str):
        raise TypeError("formula must be a string, such as 'age + sex'.")
    chosen = {name: others if terms is None else terms for name, terms in regressors.items()}
    chosen.setdefault(first, others if formula is None else formula)
    if ancillary is None or isinstance(ancillary, bool):
        ancillary = chosen[first] if ancillary else []
    for effect in model.outer.values():
        chosen.setdefault(effect.block, [])
    chosen |= {name: [] for name, block in model.blocks.items() if block.covariates_in}
    return {name: chosen.get(name, ancillary) for name in model.blocks}


def _settings(
    options: FitOptions,
    model: Model,
    schema: Schema,
    labels: list[Label],
    penalty: tuple[Array, float],
) -> Settings:
    tuning = dict(options.get("fit_options") or {})
    for name in tuning:
        require_choice("entry of fit_options", name, ["maxiter", "max_iter", *_SCIPY_OPTIONS])
    penalizer, l1_ratio = penalty
    if not np.isscalar(penalizer):
        penalizer = by_coefficient.penalties_of(penalizer, labels)
    penalizer = np.array(penalizer, dtype=float)
    if not (np.isfinite(penalizer) & (penalizer >= 0)).all() or not 0 <= l1_ratio <= 1:
        raise ValueError("penalizer must be 0 or more, and l1_ratio must lie between 0 and 1.")
    formula, given = schema.designs[model.first.name].formula, options.get("fixed")
    held: dict[Label, float] = {
        (model.first.name, name): x for name, x in (formula.held() if formula else {}).items()
    }
    held = {label: value for label, value in held.items() if label in labels}
    if held and not model.first.log_life:
        raise DataError(
            "Eyring's power can be set only where covariates act on log life. Use m=None, or arrhenius()."
        )
    return Settings(
        fixed=held if given is None else held | by_coefficient.fixed_values(given, model, labels),
        penalizer=penalizer,
        l1_ratio=l1_ratio,
        robust=is_robust(options),
        most_steps=int(tuning.get("maxiter", tuning.get("max_iter", Settings.most_steps))),
        verbose=bool(options.get("show_progress") or tuning.get("disp")),
    )


def plan(
    model: Model, frame: pd.DataFrame, schema: Schema, options: FitOptions
) -> tuple[pd.DataFrame, dict[str, Terms], list[Hashable]]:
    """The frame with any ancillary columns, each block's terms, and all the columns to be read."""
    offset = options.get("offset_col")
    reserved = [name for name in (*schema.reserved, offset) if name is not None]
    for name in reserved:
        column(frame, name)
    others, ancillary = [name for name in frame if name not in reserved], options.get("ancillary")
    if isinstance(ancillary, pd.DataFrame):
        extra = [name for name in ancillary if name not in reserved]
        frame, options = join(frame, ancillary[extra]), options | {"ancillary": extra}
    terms = _block_terms(model, others, options)
    named = [n for t in terms.values() if t is not others for n in columns_read(t, frame.columns)]
    for name in [*named, *([] if offset is None else [offset])]:
        column(frame, name)
        if name in (schema.time, schema.upper, schema.event):
            raise DataError(f"Column {name!r} is part of the outcome, so it cannot be a covariate.")
    default = any(t is others for t in terms.values())
    slips.review(frame, schema, [name for name in others if name not in named], default)
    return frame, terms, list(dict.fromkeys([*reserved, *(others if default else []), *named]))


def _learn(
    model: Model,
    schema: Schema,
    terms: dict[str, Terms],
    options: FitOptions,
    frame: pd.DataFrame,
    state: State | None = None,
) -> Schema:
    """Learn each block's design. ``state`` holds what formula transforms have learnt already."""
    first, designs = model.first, {}
    through_origin = first.parameter is not None and options.get("fit_intercept") is False
    for name, block in model.blocks.items():
        constant = not (through_origin and block is first)
        designs[name] = Design.learn(
            frame, terms[name], block.intercept and constant, state, constant
        )
    designs[first.name].offset = options.get("offset_col")
    return replace(schema, designs=designs)


def _may_be_slow(model: Model, source: Source) -> bool:
    """Other fits take milliseconds, but for the wide search, which has a bar of its own."""
    simple = model.built_in and len(model.blocks) <= 2 and isinstance(source, Data)
    return not simple or source.totals.rows * len(labels(source.designs)) > _QUICK_CELLS


def fit_source(
    model: Model,
    schema: Schema,
    source: Source,
    options: FitOptions,
    penalty: tuple[Array, float] = (0.0, 0.0),
    estimator: Callable[[Model, Any, Settings, Array], Fit] = estimate,
    **origin: Any,
) -> Fit:
    """Fit rows that are ready. ``origin`` is the fit's ``frame``, or what is ``stored`` in its place."""
    schema.check(source.totals)
    if background.BACKGROUND in schema.extras:
        # A truncated row is divided by a chance that needs its expected survival at every time.
        others = schema.features - {features.BACKGROUND, features.FRAILTY}
        features.require(others, "background_col", features.STANDARD)
        background.check_unit(source)
    if TRUNCATION in schema.extras:
        cautions.check_share_that_fails(model, source)
    if GROUPS in schema.extras:
        origin["stored"] = {**origin.get("stored", {}), "groups": checked_count(schema, source)}
    model, names = model.bind(source), labels(source.designs)
    settings = _settings(options, model, schema, names, penalty)
    infinite = [block for (block, _), value in settings.fixed.items() if np.isinf(value)]
    model = replace(model, pinned=tuple(j for j in model.edged if model.edge_block(j) in infinite))
    if (start := options.get("initial_point")) is not None:
        start = by_coefficient.starting_point(start, names, settings.fixed)
    slow = _may_be_slow(model, source)
    with progress("fit", show=not settings.verbose) if slow else nullcontext():
        fit = estimator(model, source, settings, start)
    if any(effect.multipliers(model) for effect in model.effects):  # a curve of free form
        cautions.check_penalty(model, names, settings)
        fit = replace(
            fit, caveat=source.on_pilot(partial(cautions.caveat, fit.model, fit.coefficients))
        )
    return replace(
        fit, settings=settings, totals=source.totals, source=source, schema=schema, **origin
    )


def fit_frame(
    model: Model,
    df: Any,
    schema: Schema,
    options: FitOptions,
    penalty: tuple[Array, float] = (0.0, 0.0),
) -> Fit:
    """Check a frame, in memory or on Dask, and fit a model to it.

    ``schema`` names only the outcome's columns. The fit holds it completed, and is not yet reviewed.
    """
    given = {extra: options.get(f"{name}_col") for name, extra in ROW_INPUTS.items()}
    extras = {extra: name for extra, name in given.items() if name is not None}
    schema = replace(
        schema, weight=options.get("weights_col"), cluster=options.get("cluster_col"), extras=extras
    )
    if GROUPS in extras and features.FRAILTY not in model.features:
        raise ValueError(
            "group_col is for FrailtyFitter. To allow for groups in the standard errors alone, "
            "use cluster_col."
        )
    if schema.subject is not None:
        features.require(schema.features, "fit_time_varying", features.STANDARD)
    if on_dask := is_dask(df):
        advice = {features.TIME_VARYING: "Use df.compute()."}
        features.require(schema.features | model.features, "Dask", _ON_DASK, advice)
        if isinstance(options.get("ancillary"), pd.DataFrame):
            raise DataError(
                "On Dask, a separate ancillary frame is not available. Use df.compute()."
            )
    frame = pd.DataFrame(columns=df.columns).astype(df.dtypes) if on_dask else as_frame(df)
    frame, terms, used = plan(model, frame, schema, options)
    schema = schema.with_unit(frame)
    learn = partial(_learn, model, schema, terms, options)
    rule, dropped = options.get("missing", "raise"), 0
    if on_dask:
        partitions, dropped = missing.from_partitions(df[used].to_delayed(), schema, used, rule)
        schema = learn_schema(partitions, terms.values(), df.columns, learn)
    elif frame.empty:
        raise DataError("There are no rows to fit.")
    else:
        if rule != "raise":
            frame, dropped = missing.from_frame(frame[used], schema, used, rule)
        # Column by column: left to itself, pandas copies three times over to consolidate them.
        frame = pd.DataFrame(
            {name: frame[name].array.copy() for name in used}, frame.index, copy=False
        )
        schema = learn(frame)
    for message in dict.fromkeys(slip for d in schema.designs.values() for slip in d.slips()):
        warn(message, DataWarning)
    if on_dask:
        source = Partitioned.of(partitions, schema.read, schema.cluster)
        stored = {"typical": source.typical(schema)}
        return fit_source(model, schema, source, options, penalty, stored=stored, dropped=dropped)
    data = schema.read(frame)
    if data.clusters is not None and data.clusters.max() == 0:
        raise DataError(
            f"Column {schema.cluster!r} has one cluster, and a cluster variance needs many."
        )
    return fit_source(model, schema, data, options, penalty, frame=frame, dropped=dropped)
