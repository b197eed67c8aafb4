"""``igsurv predict``."""

import os
from argparse import Namespace

import pandas as pd
from lifelines.exceptions import ConvergenceWarning

from igsurv.cli import causes, conditions, loading, models, printing
from igsurv.cli.commands import standby, wear
from igsurv.errors import DataError, warn
from igsurv.fitters.base import fit_of
from igsurv.fitters.competing import CompetingRisksFitter
from igsurv.fitters.saving import from_json
from igsurv.fitters.standby import StandbySystemFitter
from igsurv.frames.columns import numbers


def _sort_subjects(args: Namespace) -> None:
    """Tell a file from conditions."""
    typed = [word for word in args.subjects if "=" in word and not os.path.exists(word)]
    files = [word for word in args.subjects if word not in typed]
    args.file, args.use = next(iter(files), None), [*typed, *(args.use or [])]
    if len(files) + bool(args.use) > 1:
        raise DataError("Give one file of subjects, or conditions such as celsius=130, not more.")
    if args.file is None and (args.after or args.id):
        raise DataError("--after and --id name columns, so they need a file of subjects.")


def run(args: Namespace) -> int:
    """Score new subjects."""
    _sort_subjects(args)
    model, kind = from_json(args.model), args.kind or ("survival" if args.at else "quantile")
    if not hasattr(model, "converged_"):
        raise DataError(f"{args.model!r} holds a bound or a plan, and no fit. Use igsurv show.")
    if not model.converged_:
        warn(
            f"The saved fit did not reach a maximum (its status is {model.status_!r}), "
            "so its predictions are not to be relied on.",
            ConvergenceWarning,
        )
    options = models.alpha(args)
    if isinstance(model, CompetingRisksFitter):
        model = causes.designed_out(args, model) if args.without else model
        if args.cause is not None:
            kind = args.kind or "incidence"
            options["cause"] = causes.named(args.cause, model.causes_)
    elif args.cause is not None or args.without or kind == "incidence":
        raise DataError("--cause, --without and incidences need a model from igsurv competing.")
    if isinstance(model, StandbySystemFitter):
        conditions.parse(args.use, {})
        printing.emit(args, standby.systems(args, model, kind))
        return 0 if model.converged_ else 1
    if kind == "cured":
        if args.at:
            raise DataError("--kind cured takes no --times.")
        kind, args.at = "survival", [[float("inf")]]
    if not args.at and kind not in ("quantile", "mean"):
        raise DataError(f"--kind {kind} needs --times.")
    if args.remaining:
        printing.emit(args, wear.remaining(args, model, kind))
        return 0 if model.converged_ else 1
    frame = after = None
    if args.file is not None:
        covariates = fit_of(model).schema.covariates
        words = [
            name
            for name, levels in covariates.items()
            if levels and all(isinstance(level, str) for level in levels)
        ]
        table = loading.read(args, [*words, *filter(None, [args.id])], covariates)
        # Rows keep their numbers, so that those dropped can be told.
        numbered = pd.Series(range(1, len(table.frame) + 1), table.frame.index)
        frame = loading.finish(args, table, [*covariates, args.after, args.id])
        after = None if args.after is None else numbers(frame[args.after])
    elif args.use:
        frame = conditions.subjects(args, fit_of(model).schema.covariates, fit_of(model).typical)
    result = model.predict_with_ci(
        frame, kind, models.points(args), after, method=args.method, **options
    )
    printing.say_method(result)
    if frame is not None and args.file is not None:
        names = numbered if args.id is None else frame[args.id]
        result["subject"] = names.loc[result["subject"]].to_numpy()
    printing.emit(args, result)
    return 0 if model.converged_ else 1
