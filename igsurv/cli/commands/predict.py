"""``igsurv predict``."""

import os
from argparse import Namespace
from typing import Any

import pandas as pd
from lifelines.exceptions import ConvergenceWarning

from igsurv.cli import conditions, flags, loading, printing
from igsurv.errors import DataError, warn
from igsurv.fitters.base import fit_of
from igsurv.fitters.catalogue import STUDIES, study_module, study_name
from igsurv.fitters.saving import from_json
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
    if args.file is None and args.where:
        raise DataError("--where picks the rows of a file. For conditions, give --use.")


def _for_file(args: Namespace, model: Any, kind: str, options: dict[str, Any]) -> pd.DataFrame:
    """The subjects are named by --id, or by their row numbers, which show any that were dropped."""
    covariates = fit_of(model).schema.covariates
    texts = [*loading.worded(covariates), *filter(None, [args.id])]
    table = loading.load(args, texts, covariates)
    numbered = pd.Series(range(1, len(table.frame) + 1), table.frame.index)
    loading.prepare(args, table)
    frame = loading.finish(args, table, [*covariates, args.after, args.id])
    after = None if args.after is None else numbers(frame[args.after])
    result = model.predict_with_ci(frame, kind, flags.numbers(args.at), after, **options)
    names = numbered if args.id is None else frame[args.id]
    result["subject"] = names.loc[result["subject"]].to_numpy()
    return result


def _predictions(args: Namespace, model: Any) -> pd.DataFrame:
    kind = args.kind or ("survival" if args.at else "quantile")
    if (args.cause is not None or args.without or kind == "incidence") and not hasattr(
        model, "causes_"
    ):
        raise DataError("--cause, --without and incidences need a model from igsurv competing.")
    if args.remaining and not hasattr(model, "predict_remaining"):
        raise DataError("--remaining needs a model from igsurv wear.")
    if (study := study_name(model)) and STUDIES[study].predict:
        return study_module(study, STUDIES[study].predict).predictions(args, model, kind)
    return of_subjects(args, model, kind)


def checked_kind(args: Namespace, kind: str) -> str:
    """The kind to ask the model for, once the flags are seen to give its points."""
    if kind == "cured":
        if args.at:
            raise DataError("--kind cured takes no --times.")
        kind, args.at = "survival", [[float("inf")]]
    if not args.at and kind not in ("quantile", "mean"):
        raise DataError(f"--kind {kind} needs --times.")
    return kind


def of_subjects(args: Namespace, model: Any, kind: str, **options: Any) -> pd.DataFrame:
    """For the file or the conditions that were given, with any ``options`` of the model's study."""
    options |= {"method": args.method, **flags.alpha(args)}
    kind = checked_kind(args, kind)
    if args.file is not None:
        result = _for_file(args, model, kind, options)
    else:
        subjects = conditions.subjects(args, fit_of(model)) if args.use else None
        result = model.predict_with_ci(subjects, kind, flags.numbers(args.at), **options)
    printing.say_method(result)
    return result


def run(args: Namespace) -> int:
    """Score new subjects."""
    _sort_subjects(args)
    model = from_json(args.model)
    if not hasattr(model, "converged_"):
        raise DataError(f"{args.model!r} holds a bound or a plan, and no fit. Use igsurv show.")
    if not model.converged_:
        warn(
            f"The saved fit did not reach a maximum (its status is {model.status_!r}), "
            "so its predictions are not to be relied on.",
            ConvergenceWarning,
        )
    printing.emit(args, _predictions(args, model))
    return 0 if model.converged_ else 1
