"""From the arguments of ``fit`` to a `Fit`."""

from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, warn
from igsurv.fitters import by_coefficient
from igsurv.fitters.options import FitOptions, block_terms, is_robust, settings_of
from igsurv.frames import background, events
from igsurv.frames.columns import as_frame, column, is_dask, join
from igsurv.frames.data import Data, Source
from igsurv.frames.design import Design, Terms, columns_read
from igsurv.frames.formulas.syntax import State
from igsurv.frames.groups import GROUPS
from igsurv.frames.partitioned import Partitioned, learn_schema
from igsurv.frames.schema import ROW_INPUTS, Schema
from igsurv.frames.screening import missing, slips
from igsurv.frames.screening.repeats import Screen
from igsurv.frames.truncation import TRUNCATION
from igsurv.inference.fit import Fit, estimate
from igsurv.model.model import Model
from igsurv.optimize.objective import Settings, labels
from igsurv.progress import progress
from igsurv.studies.lifetimes.fitters import cautions
from igsurv.studies.lifetimes.frailties import checked_count

_ON_DASK = features.STANDARD - {features.TIME_VARYING} | {features.TRUNCATION, features.BACKGROUND}
_ON_DASK |= {features.FRAILTY}
_QUICK_CELLS = 100_000  # rows times coefficients


class Plan(NamedTuple):
    """The frame with any ancillary columns, each block's terms, and all the columns to be read."""

    frame: pd.DataFrame
    terms: dict[str, Terms]
    used: list[Hashable]
    screen: Screen


def plan(model: Model, frame: pd.DataFrame, schema: Schema, options: FitOptions) -> Plan:
    """Give each column its part in the fit."""
    offset = options.get("offset_col")
    reserved = [name for name in (*schema.reserved, offset) if name is not None]
    for name in reserved:
        column(frame, name)
    others, ancillary = [name for name in frame if name not in reserved], options.get("ancillary")
    if isinstance(ancillary, pd.DataFrame):
        extra = [name for name in ancillary if name not in reserved]
        frame, options = join(frame, ancillary[extra]), options | {"ancillary": extra}
    terms = block_terms(model, others, options)
    named = [n for t in terms.values() if t is not others for n in columns_read(t, frame.columns)]
    for name in [*named, *([] if offset is None else [offset])]:
        column(frame, name)
        if name in (schema.time, schema.upper, schema.event):
            raise DataError(f"Column {name!r} is part of the outcome, so it cannot be a covariate.")
    default = any(t is others for t in terms.values())
    spare = [name for name in others if name not in named]
    slips.review(frame, schema, spare, default)
    used = list(dict.fromkeys([*reserved, *(others if default else []), *named]))
    exposure = not model.outer and [x.over_time for x in model.effects] == ["exposure"]
    return Plan(frame, terms, used, Screen(schema, named, spare, default, exposure))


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
    if schema.weight is not None and not is_robust(options):
        cautions.check_counts(schema.weight, source)
    if TRUNCATION in schema.extras:
        cautions.check_share_that_fails(model, source)
    if GROUPS in schema.extras:
        origin["stored"] = {**origin.get("stored", {}), "groups": checked_count(schema, source)}
    model, names = model.bind(source), labels(source.designs)
    settings = settings_of(options, model, schema, names, penalty)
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
    frame, terms, used, screen = plan(model, frame, schema, options)
    if on_dask:
        screen.review_on_dask(df)
    else:
        screen.review(frame)
    if schema.event is not None:
        events.check_name(frame[schema.event])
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
        frame.attrs[events.CODED] = schema.event  # refits of these rows need no second warning
        schema = learn(frame)
    for message in dict.fromkeys(slip for d in schema.designs.values() for slip in d.slips()):
        warn(message, DataWarning)
    cautions.check_labels(schema, frame, partitions if on_dask else None)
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
