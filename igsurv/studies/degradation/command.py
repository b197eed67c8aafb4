"""``igsurv wear``."""

from argparse import Namespace
from collections.abc import Hashable
from functools import partial

import pandas as pd

from igsurv.cli import conditions, flags, loading, printing, reports
from igsurv.cli.commands import predict
from igsurv.errors import DataError
from igsurv.fitters.base import fit_of, name_of
from igsurv.frames.formulas import syntax
from igsurv.io import outcomes, time_columns
from igsurv.io.roles import Table
from igsurv.plotting import plot_wear
from igsurv.studies.degradation.comparison import (
    PROCESSES,
    compare_wear_models,
    wear_models,
)
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.fitter import WearFitter
from igsurv.studies.degradation.readings import Setup

_OF_ONE_MODEL = ["process", "random_effect", "measurement_error", "remaining", "kind", "at"]
_OF_ONE_MODEL += ["times", "use", "plot", "report", "save", "profile"]


def _readings(
    args: Namespace, table: Table, setup: Setup, covariates: list[Hashable]
) -> pd.DataFrame:
    """Only the unit and the time must be there in every row."""
    table.find([*setup.columns, *covariates])
    table.refuse_labels([setup.value])
    if time_columns.read_times(table, setup.time) is not None:
        raise DataError(
            f"Column {setup.time!r} marks times with + or >. Give such a unit a row with no reading, "
            "and 0 in an --event column."
        )
    if setup.event is not None:
        table.frame[setup.event] = outcomes.events(
            table.frame[setup.event].dropna(), None, table.notes, False
        )
    return loading.finish(args, table, setup.columns[:2], [*setup.columns[2:], *covariates])


def predictions(args: Namespace, model: WearFitter, kind: str) -> pd.DataFrame:
    """For ``igsurv predict``: a new unit's life, or what the units in a file of readings have left."""
    if not args.remaining:
        return predict.of_subjects(args, model, kind)
    kind = predict.checked_kind(args, kind)
    if args.file is None or args.after or args.id:
        raise DataError("--remaining needs a file of readings, and takes no --after or --id.")
    fit = fit_of(model)
    assert isinstance(fit, WearFit)
    setup, covariates = fit.specification.setup, fit.schema.covariates
    table = loading.read(args, [setup.unit, *loading.worded(covariates)], setup.columns[:3])
    frame = _readings(args, table, setup.for_frame(table.frame), list(covariates))
    points, options = flags.numbers(args.at), flags.alpha(args)
    result = model.predict_remaining(frame, kind, points, method=args.method, **options)
    printing.say_method(result)
    return result


def _model(args: Namespace) -> WearFitter:
    name, options = args.process or "wiener", flags.alpha(args)
    if args.measurement_error:
        if name != "wiener":
            raise DataError("--measurement-error needs --process wiener.")
        options["measurement_error"] = True
    return PROCESSES[name](args.threshold, args.power, args.random_effect, **options)


def _answers(args: Namespace, model: WearFitter, frame: pd.DataFrame) -> pd.DataFrame:
    kind = args.kind or ("survival" if args.times else "quantile")
    if kind == "quantile" and args.times:
        raise DataError("A quantile takes fractions failed, after --at.")
    args.at = args.at or args.times or ([[0.1, 0.5]] if kind == "quantile" else None)
    if not args.at and kind != "mean":
        raise DataError(f"--kind {kind} needs --times.")
    if args.remaining:
        table = model.predict_remaining(frame, kind, flags.numbers(args.at), method=args.method)
    else:
        subjects = conditions.subjects(args, fit_of(model))
        table = model.predict_with_ci(subjects, kind, flags.numbers(args.at), method=args.method)
    printing.say_method(table)
    table.insert(1, "kind", kind)
    return table.drop(columns="at") if kind == "mean" else table


def run(args: Namespace) -> int:
    """Fit one process and predict from it, or rank them all."""
    if args.compare:
        flags.refuse(args, _OF_ONE_MODEL, "--compare only ranks the processes, so it takes no {}.")
    if args.remaining and args.use:
        raise DataError("--remaining takes each unit's own conditions, so it takes no --use.")
    if args.until is not None and not args.plot:
        raise DataError("--until needs --plot.")
    setup = Setup(args.unit, args.time, args.value, args.event, args.threshold)
    table = loading.read(args, [args.unit], setup.columns)
    terms = " + ".join(filter(None, [args.formula, args.ancillary])) or "1"
    frame = _readings(args, table, setup, list(syntax.variables(terms, table.frame.columns)))
    options = {"formula": args.formula, "event_col": args.event, "start": args.start}
    options["ancillary"] = args.ancillary or False
    if args.compare:
        rivals = wear_models(args.threshold, args.power)
        ranked = compare_wear_models(frame, args.unit, args.time, args.value, rivals, **options)
        printing.ranking(args, ranked)
        return 0
    model = _model(args).fit(frame, args.unit, args.time, args.value, **options)
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    if args.plot:
        reports.draw(args, partial(plot_wear, model, until=args.until))
    answers = _answers(args, model, frame)
    if args.report:
        reports.write(args, reports.assessed(args, model, flags.numbers(args.times)))
    table = printing.coefficients(args, model)
    facts = printing.facts(model) | {"model": name_of(model), "parameters": table}
    printing.emit(args, answers, facts, "remaining" if args.remaining else "life")
    return 0 if model.converged_ else 1
