"""From the flags to a fitted model."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from igsurv.cli import best, fixed, flags, loading, printing
from igsurv.errors import DataError
from igsurv.fitters.catalogue import COMPARED_BY_DEFAULT, EXTRAPOLATION, fitter_for
from igsurv.studies.lifetimes.fitters.cure import CureFitter
from igsurv.studies.lifetimes.fitters.frailty import FrailtyFitter
from igsurv.studies.lifetimes.fitters.mixture import MixtureFitter
from igsurv.studies.lifetimes.fitters.on_frames import AnyFitter, blocks_of, fit_to_frame
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter

_NOT_FOR_MIXTURES = [
    "model",
    "models",
    "ancillary",
    "background",
    "cure_formula",
    "frailty",
    "group",
    "cluster",
    "id",
]


class Fitted(NamedTuple):
    """A model; and after --model best, the fits from which it was chosen."""

    model: AnyFitter
    candidates: Sequence[AnyFitter] = ()


def wrapped(args: Namespace, model: RegressionFitter) -> RegressionFitter:
    """The model inside any cure and frailty that were asked for."""
    if args.cure_formula is not None and args.cure is None:
        raise DataError("--cure-formula needs --cure.")
    if (args.frailty is None) != (args.group is None):
        raise DataError("Give both --frailty and --group, or neither.")
    if args.cure:
        model = CureFitter(model, args.cure)
    return FrailtyFitter(model, args.frailty) if args.frailty else model


def regression_data(
    args: Namespace, cluster: str | None = None, frame: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, Any]:
    """The frame, which is the file's unless given, and the options of a fit that name its columns."""
    roles = [args.entry, args.upper, args.background, args.group, cluster]
    roles.append(getattr(args, "id", None))
    others = " + ".join(filter(None, [args.cure_formula, args.ancillary]))
    if frame is None:
        frame = loading.data(args, roles, args.formula, also=others)
    options = {"formula": args.formula, "weights_col": args.weights, "entry_col": args.entry}
    options |= {"background_col": args.background, "group_col": args.group}
    options |= {"ancillary": args.ancillary}
    return frame, options | {"regressors": args.cure_formula and {"cure_": args.cure_formula}}


def _mixture(
    args: Namespace, settings: Mapping[str, object], robust: bool, frame: pd.DataFrame | None
) -> MixtureFitter:
    refusal = "--mixture is fitted to one sample, so it takes no {}."
    flags.refuse(args, [*_NOT_FOR_MIXTURES, *settings], refusal)
    if args.formula not in (None, "1"):
        raise DataError(refusal.format("--formula"))
    if args.cure == "promotion":
        raise DataError(refusal.format("--cure promotion"))
    families = [fitter_for(name).family for word in args.mixture for name in word.split(",")]
    if len(families) + bool(args.cure) < 2:
        raise DataError("--mixture needs two families, or one and --cure mixture.")
    if args.formula is None:
        printing.note(args, "A mixture has no covariates, so no other column is used.")
    args.formula = "1"
    model = MixtureFitter(families, never_fails=bool(args.cure), **flags.alpha(args))
    frame, options = regression_data(args, frame=frame)
    _fit(args, model, frame, options | {"robust": robust, "fixed": fixed.typed(args) or None})
    return model


def _fit(
    args: Namespace, model: AnyFitter, frame: pd.DataFrame, options: Mapping[str, Any]
) -> None:
    if args.id is None:
        outcome = args.duration, args.event, args.upper
        fit_to_frame(model, frame, *outcome, options, args.left_censored)
        return
    if args.event is None:
        raise DataError("--id needs --event, which tells whether a step ended in failure.")
    if args.upper is not None:
        raise DataError("--id needs exact times of failure, and these lie between bounds.")
    assert isinstance(model, RegressionFitter)
    steps = args.id, args.entry, args.duration, args.event
    others: Any = {name: value for name, value in options.items() if name != "entry_col"}
    model.fit_time_varying(frame, *steps, **others)


def _check_steps(args: Namespace) -> None:
    """Refuse what cannot go with --id."""
    if args.entry is None or args.duration is None:
        raise DataError(
            "With --id, a row is one step of a unit. Give the unit's age at the start of the step as "
            "--entry, and at its end as --duration."
        )
    flags.refuse(args, ["upper", "left_censored"], "--id needs exact times, so it takes no {}.")


def _fitter(args: Namespace, name: str, settings: Mapping[str, object]) -> RegressionFitter:
    return wrapped(args, fitter_for(name).set_params(**settings, **flags.alpha(args)))


def _candidates(args: Namespace, settings: Mapping[str, object]) -> dict[str, RegressionFitter]:
    """Those of --model best, by their names."""
    if args.fixed or settings.get("penalizer"):
        flag = "--fixed" if args.fixed else "--penalizer"
        raise DataError(
            f"{flag} means something else in each model, so --model best cannot take it."
        )
    if args.id is not None:
        raise DataError("With --id, name a model. The verdict of igsurv fit ranks its rivals.")
    names = flags.names(args.models) or list(COMPARED_BY_DEFAULT)
    if "extrapolation" in names:
        names = [*(name for name in names if name != "extrapolation"), *EXTRAPOLATION.values()]
    return {name: _fitter(args, name, settings) for name in names}


def fitted(
    args: Namespace,
    settings: Mapping[str, object],
    robust: bool = False,
    cluster: str | None = None,
    frame: pd.DataFrame | None = None,
) -> Fitted:
    """The model that the flags describe, fitted to the file or to a frame made from it."""
    if args.mixture:
        return Fitted(_mixture(args, settings, robust, frame))
    if args.id is not None:
        _check_steps(args)
    variance = {"robust": robust, "cluster_col": cluster}
    if args.model is not None and args.model.casefold() == "best":
        candidates = _candidates(args, settings)
        frame, options = regression_data(args, cluster, frame)
        return Fitted(*best.by_aic(args, candidates, frame, options | variance))
    if args.models:
        raise DataError("--models lists the candidates of --model best.")
    model = _fitter(args, args.model or "ig-aft", settings)
    frame, options = regression_data(args, cluster, frame)
    if args.fixed:
        options["fixed"] = fixed.coefficients(fixed.typed(args), blocks_of(model), frame.columns)
    _fit(args, model, frame, options | variance)
    return Fitted(model)
