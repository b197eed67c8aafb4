"""From the flags to a fitted model."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import pandas as pd

from igsurv.cli import loading
from igsurv.errors import DataError
from igsurv.fitters.catalogue import fitter_for
from igsurv.fitters.regression import RegressionFitter
from igsurv.fitters.wrappers.cure import CureFitter
from igsurv.fitters.wrappers.frailty import FrailtyFitter


def alpha(args: Namespace) -> dict[str, float]:
    """The keyword, if --alpha was given."""
    return {} if args.alpha is None else {"alpha": args.alpha}


def points(args: Namespace) -> list[float] | None:
    """The numbers after --at or --times."""
    return args.at and [x for word in args.at for x in word]


def wrapped(args: Namespace, model: RegressionFitter) -> RegressionFitter:
    """The model inside any cure and frailty that were asked for."""
    if args.cure_formula is not None and args.cure is None:
        raise DataError("--cure-formula needs --cure.")
    if (args.frailty is None) != (args.group is None):
        raise DataError("Give both --frailty and --group, or neither.")
    if args.cure:
        model = CureFitter(model, args.cure)
    return FrailtyFitter(model, args.frailty) if args.frailty else model


def regression_data(args: Namespace, cluster: str | None = None) -> tuple[pd.DataFrame, Any]:
    """The frame, and the options of a fit that name its columns."""
    roles = [args.entry, args.upper, args.background, args.group, cluster]
    frame = loading.data(args, roles, args.formula, also=args.cure_formula)
    options = {"formula": args.formula, "weights_col": args.weights, "entry_col": args.entry}
    options |= {"background_col": args.background, "group_col": args.group}
    return frame, options | {"regressors": args.cure_formula and {"cure_": args.cure_formula}}


def fitted(
    args: Namespace, settings: Mapping[str, object], left: bool = False, **options: Any
) -> RegressionFitter:
    """The model that the flags describe, fitted to the file."""
    model = wrapped(args, fitter_for(args.model).set_params(**settings, **alpha(args)))
    frame, columns = regression_data(args, options.get("cluster_col"))
    options |= columns
    if args.upper is not None:
        return model.fit_interval_censoring(frame, args.duration, args.upper, args.event, **options)
    method = model.fit_left_censoring if left else model.fit
    return method(frame, args.duration, args.event, **options)
