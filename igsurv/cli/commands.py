"""What each command does. Each returns its exit code."""

import sys
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from lifelines.exceptions import ConvergenceWarning

from igsurv.arrays import quiet
from igsurv.comparison import compare_models, named_fitters
from igsurv.errors import DataError, warn
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.catalogue import fitter_for, name_of
from igsurv.fitters.regression import RegressionFitter
from igsurv.fitters.saving import from_json, write_atomically
from igsurv.fitters.standby import StandbySystemFitter
from igsurv.fitters.wrappers.cure import CureFitter
from igsurv.fitters.wrappers.frailty import FrailtyFitter
from igsurv.frames import inspections
from igsurv.frames.columns import numbers
from igsurv.frames.formulas import syntax
from igsurv.gof.automatic import goodness_of_fit
from igsurv.gof.planning import NAMED
from igsurv.io import output
from igsurv.io.report import report
from igsurv.io.tables import Table

_ELAPSED = "days from start to end"


def _read(args: Namespace, keep_text: Iterable[Hashable] = ()) -> Table:
    targets = [getattr(args, name) for name in ("save", "report") if getattr(args, name, None)]
    if getattr(args, "keep_rows", False) and not args.save:
        raise DataError("--keep-rows needs --save.")
    if len({Path(target).resolve() for target in targets}) < len(targets):
        raise DataError("--save and --report need different files.")
    for target in targets:
        if Path(target).resolve() == Path(args.file).resolve():
            raise DataError(
                f"{target!r} is the data file, which would be overwritten. Choose another name."
            )
    return Table.read(args.file, args.encoding, args.delimiter, args.decimal, args.sheet, keep_text)


def _remedy_for_blanks(args: Namespace, name: Hashable) -> str:
    """Dropping rows is offered only where their outcome is not the reason."""
    if args.command == "predict":
        return "fill them in or use --drop-missing"
    if name == _ELAPSED:
        return "fill in the dates. A unit that is still running ends on the day it was last seen"
    if name == args.duration:
        return "fill them in. A unit that is still running has the time at which it was last seen"
    if name in (args.event, args.weights, getattr(args, "entry", None)):
        return "fill them in, since dropping those rows could bias the fit"
    if getattr(args, "formula", "1") is None:
        return (
            "if it is no covariate, name those that are with --formula; "
            "if it is one, fill them in or use --drop-missing"
        )
    return "fill them in or use --drop-missing"


def _finish(args: Namespace, table: Table, used: Iterable[Hashable]) -> pd.DataFrame:
    """The frame, once the columns in use are found and complete."""
    used = [name for name in used if name is not None]
    table.find(used)
    if args.drop_missing:
        table.drop_missing(used)
    args.notes += table.notes
    for note in table.notes:
        print(f"igsurv: note: {note}", file=sys.stderr)
    for name in used:
        lines = table.frame.index[table.frame[name].isna()]
        if len(lines):
            more = f" and {len(lines) - 1:,} more" if len(lines) > 1 else ""
            raise DataError(
                f"Column {name!r} has missing values on line {lines[0]}{more}; "
                f"{_remedy_for_blanks(args, name)}."
            )
    return table.frame


def _without_upper(args: Namespace, table: Table, kinds: set[str]) -> None:
    """Left and Right say which bound a row's one time is. An interval needs both."""
    if args.command == "standby":
        raise DataError(
            f"Column {args.event!r} marks failures whose times are not exact, "
            "which a standby fit cannot use."
        )
    if "interval" in kinds:
        raise DataError(
            f"Column {args.event!r} marks failures between inspections. "
            "Give the lower bound as --duration and the upper as --upper."
        )
    if "censored" in kinds and getattr(args, "left_censored", False):
        raise DataError(f"Column {args.event!r} mixes two codings. {inspections.WRITE_KINDS}")
    args.upper = f"{args.duration} (upper bound)"
    table.frame[args.upper] = table.frame[args.duration]


def _open_bounds(args: Namespace, table: Table) -> list[Hashable]:
    """The bounds, whose blanks are open ends and not missing values."""
    if args.start is not None:
        return [args.upper]  # a blank date is missing
    bounds = [args.duration, args.upper]
    if args.drop_missing:
        table.drop_missing(bounds, only_if_all=True)
    if args.event is None:
        meanings = {args.duration: "failed before the upper bound", args.upper: "still running"}
        for name in bounds:
            if blanks := table.frame[name].isna().sum():
                table.notes.append(
                    f"Where {name!r} is blank ({blanks:,} of {len(table.frame):,} rows), "
                    f"the unit counts as {meanings[name]}."
                )
    return bounds


def _data(
    args: Namespace,
    others: list[Hashable],
    formula: str | None,
    keep_text: Iterable[Hashable] = (),
    also: str | None = None,
) -> pd.DataFrame:
    """``others`` are the columns with roles, and ``also`` is a second formula."""
    dated = args.start is not None
    if dated != (args.end is not None) or dated == (args.duration is not None):
        raise DataError("Give either --duration, or both --start and --end.")
    if args.event_value and args.event is None:
        raise DataError("--event-value needs --event.")
    table = _read(args, keep_text)
    bounded = getattr(args, "upper", None) is not None
    if args.event is not None:
        table.code_events(args.event, args.event_value, bounded)
    if args.start is not None:
        args.duration = _ELAPSED
        table.add_durations(args.duration, args.start, args.end, args.day_first)
    roles = [args.duration, args.event, args.weights, *others]
    table.find(roles)
    bounds = []
    if bounded:
        bounds = _open_bounds(args, table)
    elif args.event is None:
        spare = [table.frame[name] for name in table.frame if name not in roles]
        if any(series.nunique() == 2 or inspections.kinds_in(series) for series in spare):
            table.notes.append("Without --event, every row counts as a failure.")
    elif kinds := inspections.kinds_in(table.frame[args.event]):
        _without_upper(args, table, kinds)
    columns = table.frame.columns
    covariates = columns if formula is None else syntax.variables(formula, columns)
    covariates = [*covariates, *syntax.variables(also or "1", columns)]
    return _finish(args, table, [name for name in [*roles, *covariates] if name not in bounds])


def _emit(
    args: Namespace, table: pd.DataFrame, facts: Mapping[str, object] | None = None, name: str = ""
) -> None:
    """JSON puts the table beside the facts; CSV has only the table."""
    if args.format == "json":
        sys.stdout.write(output.to_json(table if facts is None else {**facts, name: table}))
    else:
        sys.stdout.write((output.to_csv if args.format == "csv" else output.to_text)(table))


def _facts(model: Fitter) -> dict[str, object]:
    status = {"model": name_of(model), "status": model.status_, "at_boundary": model.at_boundary_}
    return status | {"log_likelihood": model.log_likelihood_, "AIC": model.AIC_, "BIC": model.BIC_}


def _alpha(args: Namespace) -> dict[str, float]:
    return {} if args.alpha is None else {"alpha": args.alpha}


def _wrapped(args: Namespace, model: RegressionFitter) -> RegressionFitter:
    if args.cure_formula is not None and args.cure is None:
        raise DataError("--cure-formula needs --cure.")
    if (args.frailty is None) != (args.group is None):
        raise DataError("Give both --frailty and --group, or neither.")
    if args.cure:
        model = CureFitter(model, args.cure)
    return FrailtyFitter(model, args.frailty) if args.frailty else model


def _regression_data(args: Namespace, cluster: str | None = None) -> tuple[pd.DataFrame, Any]:
    """The frame, and the options of a fit that name its columns."""
    roles = [args.entry, args.upper, args.background, args.group, cluster]
    frame = _data(args, roles, args.formula, also=args.cure_formula)
    options = {"formula": args.formula, "weights_col": args.weights, "entry_col": args.entry}
    options |= {"background_col": args.background, "group_col": args.group}
    return frame, options | {"regressors": args.cure_formula and {"cure_": args.cure_formula}}


def _fitted(
    args: Namespace, settings: Mapping[str, object], left: bool = False, **options: Any
) -> RegressionFitter:
    model = _wrapped(args, fitter_for(args.model).set_params(**settings, **_alpha(args)))
    frame, columns = _regression_data(args, options.get("cluster_col"))
    options |= columns
    if args.upper is not None:
        return model.fit_interval_censoring(frame, args.duration, args.upper, args.event, **options)
    method = model.fit_left_censoring if left else model.fit
    return method(frame, args.duration, args.event, **options)


def fit(args: Namespace) -> int:
    """Fit one model."""
    penalty = {"penalizer": args.penalizer, "l1_ratio": args.l1_ratio}
    model = _fitted(args, penalty, args.left_censored, robust=args.robust, cluster_col=args.cluster)
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    if args.report:
        page = report(model, Path(args.file).name, args.formula, [*args.warnings, *args.notes])
        write_atomically(args.report, page)
    if args.format == "table":
        model.print_summary(decimals=4, style="ascii")
    else:
        _emit(args, model.summary.reset_index(), _facts(model), "coefficients")
    return 0 if model.converged_ else 1


def compare(args: Namespace) -> int:
    """Rank several."""
    names = args.models and [name for word in args.models for name in word.split(",") if name]
    if args.cure or args.cure_formula or args.frailty or args.group:
        plain: list[Any] = list(named_fitters(names or None).values())
        names = [*plain, *(_wrapped(args, model) for model in plain)]
    frame, options = _regression_data(args)
    options |= {"upper_bound_col": args.upper, "n_boot": args.n_boot}
    options |= {"rounding": args.rounding, "resolution": args.resolution}
    table = compare_models(frame, args.duration, args.event, names, **options)
    _emit(args, table.reset_index())
    return 0


@quiet
def gof(args: Namespace) -> int:
    """Test one's fit."""
    model = _fitted(args, {}, args.left_censored)
    test, preset = (goodness_of_fit, {}) if args.test == "auto" else NAMED[args.test]
    if preset and args.bins is not None:
        raise DataError("--bins applies only to the chi-squared tests.")
    options: dict[str, Any] = preset or {"bins": args.bins}
    result = test(
        model,
        rounding=args.rounding,
        resolution=args.resolution,
        n_boot=args.n_boot,
        random_state=args.seed,
        n_jobs=args.jobs,
        **options,
    )
    facts = {
        "model": name_of(model),
        "test": result.test_name,
        "statistic": result.test_statistic,
        "p_value": result.p_value,
    }
    facts |= {
        name: getattr(result, name, None)
        for name in ("degrees_freedom", "null_distribution", "n_boot", "n_failed")
    }
    if args.format == "json":
        _emit(args, result.table, facts, "cells")
    else:
        _emit(args, pd.DataFrame([facts]))
    if args.format == "table":
        sys.stdout.write("\n" + output.to_text(result.table))
    return 0


def _points(args: Namespace) -> list[float] | None:
    return args.at and [x for word in args.at for x in word]


def _say_method(*results: pd.DataFrame) -> None:
    """On standard error, so that the table keeps its columns."""
    methods = dict.fromkeys(result.attrs["method"] for result in results)
    print(f"igsurv: note: The intervals' method is {' and '.join(methods)}.", file=sys.stderr)


def _systems(args: Namespace, model: StandbySystemFitter, kind: str) -> pd.DataFrame:
    methods: dict[str, Callable[..., pd.DataFrame]] = {
        "survival": model.predict_survival_function,
        "cdf": model.predict_cdf,
        "quantile": model.predict_quantile,
    }
    if kind != "mean" and (kind not in methods or not (args.at or kind == "quantile")):
        raise DataError(
            "A standby model predicts survival or cdf at --times, a quantile or the mean."
        )
    model.distribution(args.units)
    parts = {}
    for units in range(1, args.units + 1):
        if kind == "mean":
            parts[units] = model.predict_mean(units, method=args.method, **_alpha(args)).set_axis(
                [None]
            )
        else:
            parts[units] = methods[kind](
                _points(args) or 0.5, units, method=args.method, **_alpha(args)
            )
    _say_method(*parts.values())
    table = pd.concat(parts).rename_axis(["units", "at"]).reset_index()
    table.insert(1, "kind", kind)
    return table.drop(columns="at") if kind == "mean" else table


def predict(args: Namespace) -> int:
    """Score new subjects."""
    model, kind = from_json(args.model), args.kind or ("survival" if args.at else "quantile")
    if not model.converged_:
        warn(
            f"The saved fit did not reach a maximum (its status is {model.status_!r}), "
            "so its predictions are not to be relied on.",
            ConvergenceWarning,
        )
    if isinstance(model, StandbySystemFitter):
        _emit(args, _systems(args, model, kind))
        return 0 if model.converged_ else 1
    if kind == "cured":
        if args.at:
            raise DataError("--kind cured takes no --times.")
        kind, args.at = "survival", [[float("inf")]]
    if not args.at and kind not in ("quantile", "mean"):
        raise DataError(f"--kind {kind} needs --times.")
    frame = after = None
    if args.file is not None:
        covariates = fit_of(model).schema.covariates
        words = [
            name
            for name, levels in covariates.items()
            if levels and all(isinstance(level, str) for level in levels)
        ]
        table = _read(args, [*words, *filter(None, [args.id])])
        # Rows keep their numbers, so that those dropped can be told.
        numbered = pd.Series(range(1, len(table.frame) + 1), table.frame.index)
        frame = _finish(args, table, [*covariates, args.after, args.id])
        after = None if args.after is None else numbers(frame[args.after])
    result = model.predict_with_ci(
        frame, kind, _points(args), after, method=args.method, **_alpha(args)
    )
    _say_method(result)
    if frame is not None:
        names = numbered if args.id is None else frame[args.id]
        result["subject"] = names.loc[result["subject"]].to_numpy()
    _emit(args, result)
    return 0 if model.converged_ else 1


def standby(args: Namespace) -> int:
    """Fit hot and warm units, and predict for systems."""
    model = StandbySystemFitter(fitter_for(args.family).family, **_alpha(args))
    frame = _data(args, [args.condition, args.entry], "1", [args.condition])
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
    systems = _systems(args, model, "survival" if args.at else "mean")
    if args.format == "table":
        model.print_summary(decimals=4, style="ascii")
    facts = _facts(model) | {"parameters": model.summary.rename_axis("param").reset_index()}
    _emit(args, systems, facts, "systems")
    return 0 if model.converged_ else 1
