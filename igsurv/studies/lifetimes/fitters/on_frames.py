"""Fit any fitter of lifetimes to the columns of a frame, as comparisons and validation must."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

from igsurv.fitters import fixed
from igsurv.fitters.base import fit_of, model_of
from igsurv.fitters.catalogue import EXTRAPOLATION, fitter_for, name_of
from igsurv.frames.columns import as_frame, column, is_dask
from igsurv.frames.design import columns_read
from igsurv.model.model import Block
from igsurv.studies.lifetimes.fitters.frailty import FrailtyFitter
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter
from igsurv.studies.lifetimes.fitters.univariate import UnivariateFitter
from igsurv.studies.lifetimes.fitters.wrapper import outer_blocks

AnyFitter = RegressionFitter | UnivariateFitter
_COLUMNS = {"weights_col": "weights", "entry_col": "entry"}
_SHARED = ("robust", "missing", "timeline", "show_progress", "fit_options", "fixed")


def extrapolation_models() -> dict[str, RegressionFitter]:
    """New fitters for the usual table of an extrapolation, by name.

    They are the exponential, Weibull, Gompertz (`LogLinearHazard`, whose hazard may fall),
    lognormal, log-logistic, gamma and generalized gamma, and Royston-Parmar splines with one and
    two knots on each scale. `compare_models` leaves them fitted, and also takes the whole set as
    ``models="extrapolation"``.
    """
    return {name: fitter_for(model) for name, model in EXTRAPOLATION.items()}


def any_fitter(model: Any) -> AnyFitter:
    """As `fitter_for`, but one-sample fitters and their classes pass too."""
    if isinstance(model, type) and issubclass(model, UnivariateFitter):
        return model()  # type: ignore[call-arg]
    return model if isinstance(model, UnivariateFitter) else fitter_for(model)


def blocks_of(fitter: RegressionFitter) -> Mapping[str, Block]:
    """The linear predictors that it will have once fitted."""
    return model_of(fitter).blocks


def readings_of(fitter: AnyFitter, given: Any) -> Mapping[Hashable, str | None]:
    """How it read each key of the ``fixed`` with which it was fitted."""
    if isinstance(fitter, RegressionFitter):
        return fixed.readings(given, fit_of(fitter))
    return dict.fromkeys(dict(given) if hasattr(given, "items") else (), fixed.NATURAL)


def _named_columns(df: Any, options: Mapping[str, Any]) -> list[Hashable]:
    """Those that the options name, for a role or among some block's terms."""
    named = [column for option, column in options.items() if option.endswith("_col")]
    regressors = options.get("regressors") or {}
    for terms in (options.get("formula"), options.get("ancillary"), *regressors.values()):
        if not (terms is None or isinstance(terms, bool)):  # a frame lists its columns too
            named += columns_read(terms, df.columns)
    return named


def for_rival(
    fitter: AnyFitter, rivals: Collection[AnyFitter], df: Any, options: Mapping[str, Any]
) -> tuple[Any, Mapping[str, Any]]:
    """The frame and options of one model in a comparison, without its rivals' cure or frailty."""
    lacking = set().union(*map(outer_blocks, rivals)) - outer_blocks(fitter)
    if regressors := options.get("regressors"):
        own = {block: terms for block, terms in regressors.items() if block not in lacking}
        options = {**options, "regressors": own or None}
    name = options.get("group_col")
    frail = [rival for rival in rivals if isinstance(rival, FrailtyFitter)]
    if name is None or not frail or fitter in frail:
        return df, options
    df = df if is_dask(df) else as_frame(df)
    options = {**options, "group_col": None}
    if name not in _named_columns(df, options):
        df = df[[other for other in df.columns if other != name]]
    return df, options


def fit_to_frame(
    fitter: AnyFitter,
    df: Any,
    time: Hashable,
    event: Hashable,
    upper: Hashable,
    options: Mapping[str, Any],
    left: bool = False,
) -> None:
    """With an ``upper`` bound, the rows are interval-censored. Options are `RegressionFitter.fit`'s.

    Without one, ``left`` says that a row with no event failed before its time.
    """
    outcome = [time, event] if upper is None else [time, upper, event]
    fit: Any = fitter.fit_left_censoring if left else fitter.fit
    if upper is not None:
        fit = fitter.fit_interval_censoring
    if isinstance(fitter, RegressionFitter):
        fit(df, *outcome, **options)
        return
    frame = as_frame(df)
    given = {name: value for name, value in options.items() if value is not None}
    if str(given.get("formula")).strip() == "1":
        del given["formula"]
    if others := sorted(given.keys() - {*_COLUMNS, *_SHARED}):
        raise ValueError(f"{name_of(fitter)} is fitted to one sample, so it takes no {others[0]}.")
    for option in given.keys() & _COLUMNS.keys():
        given[_COLUMNS[option]] = column(frame, given.pop(option))
    fit(*(None if name is None else column(frame, name) for name in outcome), **given)
