"""From a frame of readings to a fit, and from later frames to the units that it predicts for."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.errors import DataError, DataWarning, warn
from igsurv.frames.data import INTERCEPT, Designs
from igsurv.frames.design import Design, columns_read
from igsurv.frames.schema import Schema
from igsurv.inference.fit import Fit
from igsurv.model.model import Model
from igsurv.notices import Notice, advice, option
from igsurv.optimize.objective import Label, labels
from igsurv.studies.degradation import fixed, origins, review
from igsurv.studies.degradation.estimation import estimate
from igsurv.studies.degradation.fit import Specification, WearFit
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import STARTS, Process
from igsurv.studies.degradation.readings import Readings, Setup

_SAME = 1e-6  # two sums of one log-likelihood differ by a smaller share


def _paths(readings: Readings, schema: Schema, process: Process, from_start: bool) -> Paths:
    return readings.paths(designs_of(readings, schema), process.monotone, from_start)


def _schema(readings: Readings, blocks: list[str], formulas: Mapping[str, str | None]) -> Schema:
    frame, designs = readings.frame, {name: Design([INTERCEPT]) for name in blocks}
    for name, formula in formulas.items():
        if formula is not None:
            used = list(columns_read(formula, frame.columns))
            if taken := [x for x in used if x in readings.setup.columns[1:]]:
                raise DataError(
                    f"The formula uses {taken[0]!r}, which is no property of a unit. "
                    + advice(
                        "For wear that speeds up or slows down over time, estimate a power with "
                        + Notice("power=None.", "--power estimate.")
                    )
                )
            designs[name] = Design.learn(readings.subjects(used), formula, True)
            if not designs[name].names:
                raise DataError(f"The formula {formula!r} leaves nothing to estimate.")
    for message in dict.fromkeys(slip for design in designs.values() for slip in design.slips()):
        warn(message, DataWarning)
    return Schema(time=readings.setup.time, designs=designs)


def _check(specification: Specification, paths: Paths, held: Mapping[Label, float]) -> None:
    """Refuse paths that cannot tell the model's parameters apart."""
    blocks = [x[0] for x in labels(paths.designs) if x not in held and x[0] not in STARTS]
    read, rates, free = np.sum(paths.count > 0), blocks.count("rate_"), len(blocks)
    if not free:
        raise DataError("fixed holds every parameter, which leaves nothing to estimate. Free one.")
    if "variation_" in blocks and read <= rates:
        raise DataError(
            f"A random effect needs more units with two readings ({read}) than the rate has "
            f"coefficients ({rates}), since it is estimated from how the units differ."
        )
    if paths.size < free:
        raise DataError(
            f"There are too few readings: {paths.size} after each unit's first, for {free} parameters."
        )
    unread = np.isnan(paths.distance) & ~np.isnan(paths.end[0])
    if specification.setup.origin == "extrapolated" and unread.any():
        raise DataError(
            "Some units have only a failure or censoring time, and no reading shows the level at "
            "time 0 from which they wore. " + advice("Give it with " + option("start", ...) + ".")
        )


def _typical(readings: Readings, schema: Schema) -> pd.DataFrame:
    """`Schema.typical` of the units. It weighs rows by their outcomes, so each is given one."""
    subjects = readings.subjects(list(schema.covariates))
    subjects[schema.time] = 1.0
    return schema.typical(subjects)


def fit_readings(
    process: Process,
    power: float,
    readings: Readings,
    formulas: Mapping[str, str | None],
    given: Any = None,
) -> WearFit:
    """``formulas`` are by block, ``given`` is ``fixed=``, and the readings have `Readings.learnt` their setup."""
    frame, setup = readings.frame, readings.setup
    specification = Specification(
        replace(process, varied_start=setup.origin == "varied"), setup, power
    )
    schema = _schema(readings, specification.process.blocks, formulas)
    paths = _paths(readings, schema, process, setup.origin == "given")
    held = fixed.held(given, specification.process, labels(paths.designs))
    _check(specification, paths, held)
    fit = estimate(specification, paths, held)
    if setup.origin == "extrapolated":
        setup = replace(setup, start=origins.extrapolated_start(fit))
        warn(
            f"No unit was read at time 0, so all lifetimes start from {setup.start:.4g}, where "
            "the paths point back to on average. Their intervals take that level as known, and "
            "as the same for every unit. "
            + advice("If you know it, give " + option("start", ...) + "."),
            DataWarning,
        )
    specification = replace(fit.specification, setup=setup)
    learnt = {"setup": asdict(setup), "scales": dict(specification.scales), "units": paths.units}
    fit = replace(
        fit,
        model=replace(fit.model, learnt=(learnt,)),
        specification=specification,
        schema=schema,
        frame=frame[list(dict.fromkeys([*setup.columns, *schema.covariates]))].copy(),
        stored={"typical": _typical(readings, schema)},
        dropped=len(readings.missed),
    )
    return review.reviewed(fit)


def saved_model(process: Process, learnt: list[Any]) -> Model:
    """The model of a saved fit, given what it learnt from the readings."""
    process = replace(process, varied_start=learnt[0]["setup"]["origin"] == "varied")
    return Model(process.family.unchecked(), (process,), learnt=tuple(learnt))


def reopened(saved: Fit, power: float, frame: pd.DataFrame | None) -> WearFit:
    """The fit that a file held, and its readings if it held those."""
    (process,), (learnt,) = saved.model.effects, saved.model.learnt
    assert isinstance(process, Process)
    setup = Setup(**learnt["setup"])
    specification = Specification(process, setup, power, learnt["scales"])
    fit = WearFit(
        **{x.name: getattr(saved, x.name) for x in fields(Fit)}, specification=specification
    )
    # Whatever else is inconsistent shows in one prediction.
    process.life(fit.at(Paths.unread(1, fit.schema.columns(fit.typical))), "start").sf(setup.span)
    if frame is None:
        return fit
    paths = _paths(Readings.of(frame, setup), fit.schema, process, setup.origin == "given")
    fit = replace(fit, frame=frame, held_paths=paths, stored={"typical": fit.typical})
    u = fit.coordinates.position(fit.coefficients)
    found = specification.likelihood(paths, fit.coordinates, starts=False).at(u)[0]
    if not abs(found - fit.log_likelihood) <= _SAME * (1 + abs(found)):
        raise ValueError("the readings do not give the log-likelihood")
    return fit


def designs_of(readings: Readings, schema: Schema) -> Designs:
    """A row for each unit."""
    return schema.columns(readings.subjects(list(schema.covariates)))


def later_readings(fit: WearFit, frame: pd.DataFrame) -> tuple[Readings, Paths]:
    """Of units to predict for. They start where all of the fit's did, if those started alike."""
    setup = fit.specification.setup
    readings = Readings.of(frame, setup.for_frame(frame))
    shared = setup.origin in ("given", "common")
    return readings, _paths(readings, fit.schema, fit.specification.process, shared)
