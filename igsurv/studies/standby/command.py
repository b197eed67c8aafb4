"""``igsurv standby``."""

from argparse import Namespace
from collections.abc import Callable

import pandas as pd

from igsurv.cli import conditions, flags, loading, printing, reports
from igsurv.distributions.composite.standby import check_units
from igsurv.errors import DataError
from igsurv.fitters.catalogue import fitter_for
from igsurv.reporting.assessment import Assessment
from igsurv.studies.standby.fitter import StandbySystemFitter


def systems(args: Namespace, model: StandbySystemFitter, kind: str) -> pd.DataFrame:
    """Predictions for systems of one unit up to --units."""
    methods: dict[str, Callable[..., pd.DataFrame]] = {
        "survival": model.predict_survival_function,
        "cdf": model.predict_cdf,
        "quantile": model.predict_quantile,
    }
    if kind != "mean" and (kind not in methods or not (args.at or kind == "quantile")):
        raise DataError(
            "A standby model predicts survival or cdf at --times, a quantile or the mean."
        )
    options, parts = {"method": args.method, **flags.alpha(args)}, {}
    for units in range(1, check_units(args.units) + 1):
        if kind == "mean":
            parts[units] = model.predict_mean(units, **options).set_axis([None])
        else:
            parts[units] = methods[kind](flags.numbers(args.at) or 0.5, units, **options)
    printing.say_method(*parts.values())
    table = pd.concat(parts).rename_axis(["units", "at"]).reset_index()
    table.insert(1, "kind", kind)
    return table.drop(columns="at") if kind == "mean" else table


def predictions(args: Namespace, model: StandbySystemFitter, kind: str) -> pd.DataFrame:
    """For ``igsurv predict``."""
    conditions.parse([*args.use, *args.where], {})  # refuses any
    return systems(args, model, kind)


def run(args: Namespace) -> int:
    """Fit hot and warm units, and predict for systems."""
    model = StandbySystemFitter(fitter_for(args.family).family, **flags.alpha(args))
    frame = loading.data(args, [args.condition, args.entry], "1", [args.condition])
    model.fit(
        frame,
        args.duration,
        args.event,
        args.condition,
        weights_col=args.weights,
        entry_col=args.entry,
        hot=args.hot,
        warm=args.warm,
    )
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    table = systems(args, model, "survival" if args.at else "mean")
    if args.report:
        sizes = {"units": list(range(1, args.units + 1))}
        reports.write(
            args, Assessment(model, at=sizes, times=flags.numbers(args.at), method=args.method)
        )
    if args.format == "table":
        printing.summary(model)
    facts = printing.facts(model) | {"parameters": model.summary.rename_axis("param").reset_index()}
    printing.emit(args, table, facts, "systems")
    return 0 if model.converged_ else 1
