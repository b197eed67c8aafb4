"""``igsurv wear``."""

from argparse import Namespace
from typing import Any

import pandas as pd

from igsurv.cli import conditions, loading, models, printing
from igsurv.cli.wording import with_flags
from igsurv.errors import DataError
from igsurv.fitters.base import fit_of
from igsurv.fitters.wear.base import WearFitter
from igsurv.fitters.wear.comparison import PROCESSES, compare_wear_models, name_of, wear_models
from igsurv.frames.formulas import syntax
from igsurv.io import outcomes, time_columns

_OF_ONE_MODEL = ["process", "random_effect", "measurement_error", "remaining", "kind", "at"]
_OF_ONE_MODEL += ["times", "use", "plot", "save"]


def _readings(args: Namespace, columns: list[Any], covariates: list[Any]) -> pd.DataFrame:
    """``columns`` are the unit's, the time's, the reading's and any event's. The last two may have blanks."""
    unit, time, value, *event = columns
    table = loading.read(args, [unit], columns)
    table.find([*columns, *covariates])
    table.refuse_labels([value])
    if time_columns.read_times(table, time) is not None:
        raise DataError(
            f"Column {time!r} marks times with + or >. Give such a unit a row with no reading, and "
            "0 in an --event column."
        )
    for name in event:
        table.frame[name] = outcomes.events(table.frame[name].dropna(), None, table.notes, False)
    return loading.finish(args, table, [unit, time], may_be_blank=[value, *event, *covariates])


def _model(args: Namespace) -> WearFitter:
    name, options = args.process or "wiener", models.alpha(args)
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
        table = model.predict_remaining(frame, kind, models.points(args), method=args.method)
    else:
        fit = fit_of(model)
        subjects = conditions.subjects(args, fit.schema.covariates, fit.typical)
        table = model.predict_with_ci(subjects, kind, models.points(args), method=args.method)
    printing.say_method(table)
    table.insert(1, "kind", kind)
    return table.drop(columns="at") if kind == "mean" else table


def _draw(model: WearFitter, path: str) -> None:
    from matplotlib.figure import Figure

    from igsurv.plotting.wear import plot_wear

    figure = Figure(layout="constrained")
    plot_wear(model, figure.subplots())
    figure.savefig(path, dpi=150)


def run(args: Namespace) -> int:
    """Fit one process and predict from it, or rank them all."""
    for name in _OF_ONE_MODEL if args.compare else ():
        if getattr(args, name):
            raise DataError(
                f"--compare only ranks the processes, so it takes no --{name.replace('_', '-')}."
            )
    if args.remaining and args.use:
        raise DataError("--remaining takes each unit's own conditions, so it takes no --use.")
    columns = [args.unit, args.time, args.value]
    covariates = syntax.variables(" + ".join(filter(None, [args.formula, args.ancillary])) or "1")
    frame = _readings(args, [*columns, *filter(None, [args.event])], list(covariates))
    options = {"formula": args.formula, "event_col": args.event, "start": args.start}
    options["ancillary"] = args.ancillary or False
    if args.compare:
        rivals = wear_models(args.threshold, args.power)
        ranked = compare_wear_models(frame, args.unit, args.time, args.value, rivals, **options)
        ranked["note"] = ranked["note"].map(with_flags)
        printing.emit(args, ranked.reset_index())
        return 0
    model = _model(args).fit(frame, args.unit, args.time, args.value, **options)
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    if args.plot:
        _draw(model, args.plot)
    table = _answers(args, model, frame)
    if args.format == "table":
        printing.summary(model)
    facts = printing.facts(model) | {
        "model": name_of(model),
        "parameters": model.summary.reset_index(),
    }
    printing.emit(args, table, facts, "remaining" if args.remaining else "life")
    return 0 if model.converged_ else 1
