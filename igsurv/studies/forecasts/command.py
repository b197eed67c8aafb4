"""``igsurv forecast``."""

from argparse import Namespace
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from igsurv.cli import flags, loading, models, printing, selection
from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.catalogue import as_typed
from igsurv.fitters.saving import from_json
from igsurv.io import time_columns
from igsurv.io.nevada.chart import find_chart
from igsurv.io.nevada.rows import chart_rows
from igsurv.io.roles import Table
from igsurv.studies.forecasts.failures import forecast_failures

_OF_CHARTS = ["lot", "shipped", "layout", "shipped_at", "as_of", "cumulative"]
_OF_TIMES = ["duration", "start", "end", "upper", "entry"]
_OF_ROWS = [*_OF_TIMES, "event", "weights", "left_censored", "background", "id"]
_OF_ROWS += ["left_label", "interval_label"]
_OF_EFFECTS = ["formula", "ancillary", "cure", "cure_formula", "frailty", "group"]
_OF_FITS = [*_OF_EFFECTS, "model", "models", "mixture", "fixed", "save"]


def _from_chart(args: Namespace) -> tuple[Fitter, list[Any]]:
    """The model, and any lots that the chart plans."""
    flags.refuse(
        args, [*_OF_ROWS, "event_value", "where", "names"], "{} has no meaning for a Nevada chart."
    )
    loading.check_targets(args)
    reading = loading.reading_of(args)
    chart = find_chart(args.file, reading, args.lot, args.shipped)
    choices = args.layout or "auto", args.shipped_at or "auto"
    rows = chart_rows(chart, reading.notes, *choices, args.as_of, args.warranty, args.cumulative)
    for text in rows.attrs["notes"]:
        printing.note(args, text)
    if not (rows["upper"] < float("inf")).any():
        raise DataError("The chart has no returns, so no lifetime can be estimated from it.")
    args.duration, args.upper, args.weights = "lower", "upper", "count"
    args.formula = args.formula or "1"
    if not args.mixture:
        # Returns come early in life, where an inverse Gaussian has almost none.
        args.model = args.model or "weibull"
    return models.fitted(args, {}, frame=rows).model, list(filter(None, [rows.attrs["sales"]]))


def _is_saved(args: Namespace) -> bool:
    return bool(args.file.casefold().endswith(".json"))


def _model(args: Namespace) -> tuple[Any, list[Any]]:
    if args.nevada:
        return _from_chart(args)
    flags.refuse(args, _OF_CHARTS, "{} needs --nevada.")
    if _is_saved(args):
        # The file of units in service may have the data's own codes for an event.
        unused = _OF_ROWS if args.at_risk else [*_OF_ROWS, "event_value"]
        flags.refuse(
            args, unused + _OF_FITS, "{} is for fitting, and this model is already fitted."
        )
        if args.where and not args.at_risk:
            raise DataError("With a saved model, --where picks the rows of --at-risk.")
        if not isinstance(model := from_json(args.file), Fitter):
            raise DataError(f"{args.file!r} holds no fitted model. Use igsurv show.")
        return model, []
    if args.duration is None and args.start is None:
        raise DataError(
            "Give --duration for a file of lifetimes, or --nevada for a table of shipments and "
            "returns. A saved model's name ends in .json."
        )
    return models.fitted(args, {}).model, []


def _read_ages(args: Namespace, table: Table, age: Hashable) -> None:
    """As durations are read. Where some are marked as still running, the others have failed."""
    running = time_columns.read_times(table, age, (), args.clock_unit)
    if running is not None:
        table.notes.append(
            f"In column {age!r}, only the {running.sum():,} of {len(running):,} rows that are marked "
            "with + or > are in service."
        )
        table.frame = table.frame[running]


def _units(args: Namespace, model: Fitter, file: str, named: Iterable[Hashable]) -> pd.DataFrame:
    """Another file than the data's, so their sheet and other reading options do not hold."""
    schema = fit_of(model).schema
    detected = dict.fromkeys(["encoding", "delimiter", "decimal", "sheet", "duration", "event"])
    own = Namespace(**vars(args) | detected | {"file": file, "formula": "1"})
    # Beside a saved model, the units in service are the only table that the flags can describe.
    described = _is_saved(args) and file == args.at_risk
    own.names = args.names if described else None
    covariates = schema.covariates
    texts = loading.worded(covariates)
    table = loading.load(own, texts)
    if not described:
        own.where = selection.applicable(table, args.where, file)
    loading.prepare(own, table)
    if schema.upper is None and schema.event in table.frame and not hasattr(model, "causes_"):
        table.code_events(schema.event, args.event_value)
    age = args.age or (schema.time if schema.time in table.frame else "age")
    if file == args.at_risk and (args.age or age in table.frame):
        _read_ages(args, table, age)
    return loading.finish(own, table, [*covariates, *named])


def _sales(args: Namespace, model: Fitter, planned: list[Any]) -> pd.DataFrame | None:
    parts = list(map(pd.DataFrame, planned))
    if planned:
        printing.note(args, "The forecast includes the chart's lots that are yet to be shipped.")
    for word in args.sales or []:
        if "=" not in word and not word.replace(".", "").isdigit():
            parts.append(_units(args, model, word, ["time", "count"]))
            continue
        try:
            time, count = map(float, word.split("="))
        except ValueError:
            raise DataError(
                f"--sales takes a time from now and a count, as in 1=500, and not {word!r}."
            ) from None
        if fit_of(model).schema.covariates:
            raise DataError("This model has covariates, so --sales needs a file that has them.")
        parts.append(pd.DataFrame({"time": [time], "count": [count]}))
    return pd.concat(parts, ignore_index=True) if parts else None


def run(args: Namespace) -> int:
    """Forecast failures."""
    if not args.at:
        raise DataError("Give --horizons: the times from now up to which failures are counted.")
    if args.at_risk is None:
        flags.refuse(args, ["age", "count"], "{} names a column of --at-risk.")
    model, planned = _model(args)
    causes = {str(cause): cause for cause in getattr(model, "causes_", [])}
    table = forecast_failures(
        model,
        flags.numbers(args.at),
        args.at_risk and _units(args, model, args.at_risk, [args.age, args.count]),
        sales=_sales(args, model, planned),
        warranty=args.warranty,
        per_period=args.per_period,
        cause=causes.get(args.cause, args.cause),
        age_col=args.age,
        count_col=args.count,
        method=args.method,
        **flags.alpha(args),
    )
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    units = f"{table.attrs['units']:,.10g} units"
    printing.note(args, f"The forecast is for {units}, by {as_typed(model)}.")
    printing.say_method(table)
    printing.emit(args, table, printing.facts(model) | table.attrs, "forecast")
    return 0 if model.converged_ else 1
