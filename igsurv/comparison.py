"""Fit several models to the same data, and rank them."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.errors import DataError, held_warnings, warn
from igsurv.fitters.base import fit_of
from igsurv.fitters.catalogue import COMPARED_BY_DEFAULT
from igsurv.fitters.comparison import Entry, Row, add_named, fit_rivals, ranked
from igsurv.fitters.fixed import require_one_meaning
from igsurv.fitters.options import check_names, is_robust
from igsurv.frames.columns import is_dask
from igsurv.gof import rounding as rounded_times
from igsurv.gof.automatic import default_test
from igsurv.gof.by_cells import suitable
from igsurv.gof.hypothesis import PartitionedHypothesis, hypothesis
from igsurv.gof.verdict import other_readings
from igsurv.notices import join, notice_of, option
from igsurv.spellings import also_spelt
from igsurv.studies.lifetimes.fitters.on_frames import (
    AnyFitter,
    any_fitter,
    extrapolation_models,
    fit_to_frame,
    for_rival,
    readings_of,
)
from igsurv.studies.lifetimes.fitters.wrapper import follow_up_note
from igsurv.studies.lifetimes.resampling import Simulation
from igsurv.threads import takes_n_jobs

Outcome = tuple[Hashable, Hashable, Hashable]  # the columns of time, event and upper bound
# A bootstrap that was not asked for is short, and only for small data and plain families.
_SAMPLES = 199
_MOST_UNITS = 5000
_MOST_PARAMETERS = 2


def named_fitters(models: Any) -> dict[str, AnyFitter]:
    """What `compare_models` takes, as fitters under the names of their rows."""
    if isinstance(models, Mapping):
        return {name: any_fitter(model) for name, model in models.items()}
    if isinstance(models, str):
        models = [models]
    named: dict[str, AnyFitter] = {}
    for model in COMPARED_BY_DEFAULT if models is None else models:
        if isinstance(model, str) and model.casefold() == "extrapolation":
            named |= extrapolation_models()
            continue
        add_named(named, any_fitter(model))
    return named


def _test_of_fit(
    fitter: AnyFitter, n_simulations: int | None, rounded: dict[str, Any]
) -> tuple[float, str]:
    """The p-value, and why there is none or what it rests on."""
    simulation = Simulation(n_simulations, default=_SAMPLES)
    try:
        with np.errstate(all="ignore"):
            null = hypothesis(fitter, None, None, on_dask=True, **rounded)
            test = default_test(null)
            # Bounds often have no limit law even with many events, so they are simulated unasked.
            unasked = (
                not null.seen.right_censored_only
                and null.seen.weight.sum() <= _MOST_UNITS
                and len(fit_of(fitter).model.parameters) <= _MOST_PARAMETERS
            )
            if not (n_simulations or unasked):
                test = replace(suitable(null), simulate=False)
            with held_warnings() as held:
                p = test(null, simulation).p_value
            doubts = [message for message, _ in held]
            if not n_simulations:
                simulation = replace(simulation, count=0)
            doubts.append(other_readings(test, null, simulation, p))
    except DataError as error:
        return np.nan, notice_of(error) if fitter.converged_ else ""
    if np.isnan(p) and not (n_simulations or unasked):
        where = " with df.compute()" if isinstance(null, PartitionedHypothesis) else ""
        return (
            p,
            "gof_p needs a bootstrap (few events, ties or bounds): pass "
            + option("n_simulations", _SAMPLES)
            + where,
        )
    return p, join(doubts)


def _columns(fitter: AnyFitter, n_simulations: int | None, rounded: dict[str, Any]) -> Row:
    p, reason = _test_of_fit(fitter, n_simulations, rounded)
    note = join([follow_up_note(fitter), reason], "; ")
    return {"BIC": fitter.BIC_, "gof_p": p, "note": note}


class _Facts(NamedTuple):
    """The rows that a fit dropped, what its first predictor acts on, and how it read ``fixed``."""

    dropped: int
    action: str
    readings: Mapping[Hashable, str | None]


def _fit(
    df: Any, outcome: Outcome, options: Mapping[str, Any], left: bool, fitter: AnyFitter
) -> _Facts:
    fit_to_frame(fitter, df, *outcome, options, left)
    first = fit_of(fitter).model.first
    action = "life" if first.log_life else first.ratio or first.name
    return _Facts(fit_of(fitter).dropped, action, readings_of(fitter, options.get("fixed")))


def fit_each(
    fitters: Mapping[str, AnyFitter],
    df: Any,
    outcome: Outcome,
    options: Mapping[str, Any],
    left: bool = False,
    columns: Callable[[AnyFitter], Row] | None = None,
    keep: Collection[str] | None = None,
) -> dict[str, Entry]:
    """Fit rivals to the same rows, on the workers in force. See `fit_to_frame` and `fit_rivals`."""
    fits = {}
    for name, fitter in fitters.items():
        frame, own = for_rival(fitter, fitters.values(), df, options)
        fits[name] = partial(_fit, frame, outcome, own, left)
    # Only this process can reach a Dask cluster.
    show, threads = options.get("show_progress", True), is_dask(df)
    entries = fit_rivals(fitters, fits, columns, keep, show=show, threads=threads)
    require_one_meaning(entry.facts.readings for entry in entries.values() if entry.facts)
    return entries


def _check_comparable(fitted: list[_Facts], options: Mapping[str, Any]) -> None:
    if len({entry.dropped for entry in fitted}) > 1:
        raise DataError(
            "The models dropped different rows as missing, so their AICs cannot be compared. Drop "
            "the rows first, or name the covariates with formula."
        )
    if options.get("offset_col") is not None and len({entry.action for entry in fitted}) > 1:
        warn(
            "The offset means different things in these models: it lengthens life in an AFT model, "
            "and shortens it where it acts on the hazard, the odds or the drift. Compare models of "
            "one kind.",
            StatisticalWarning,
        )
    if is_robust(options) and options.get("weights_col") is not None:
        warn(
            "AIC and BIC read sampling weights as counts, so the ranking depends on their scale. "
            "Scale them to a mean of 1, and take it as a rough guide.",
            StatisticalWarning,
        )


@takes_n_jobs
@also_spelt(n_simulations="n_boot")
def compare_models(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable = None,
    models: Iterable[Any] | Mapping[str, Any] | None = None,
    formula: str | None = None,
    *,
    upper_bound_col: Hashable = None,
    n_simulations: int | None = None,
    rounding: str | None = None,
    resolution: Any = None,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit several models and rank them by AIC.

    Parameters
    ----------
    df, duration_col, event_col, formula, **options
        As in `RegressionFitter.fit`. ``group_col``, and the ``regressors`` of ``cure_`` and
        ``frailty_``, go only to the models that have a use for them. A long comparison
        shows a bar on a terminal or in a notebook, unless ``show_progress=False``.
    models : list or dict, optional
        Fitters, their classes, short names such as ``"weibull"``, or families (as AFT models). A
        one-sample fitter uses no covariates. ``"extrapolation"`` is all of `extrapolation_models`. A
        dict supplies the names of the rows. Instances are left fitted. By default, the inverse
        Gaussian models and their usual rivals.
    upper_bound_col : str, optional
        For interval censoring; ``duration_col`` is then the lower bound.
    n_simulations : int, optional
        Bootstrap samples for each test of fit, which small samples need. Left or interval
        censoring gets 199 where it needs them, up to 5,000 units and for families of up to two
        parameters.
    rounding, resolution : optional
        How the times were rounded, as in `gof.rrn_test`. It changes ``gof_p`` alone.
    n_jobs : int, optional
        joblib's workers, which share the models. The result does not depend on it.

    Returns
    -------
    DataFrame
        A row for each model. ``gof_p`` is the p-value of `gof.goodness_of_fit`.
        ``status`` replaces the fits' warnings: "converged", "boundary",
        "ridge" (no maximum, so its AIC flatters it), "not converged" or "failed"; ``note`` says more.
        The order is by AIC alone, so check the ``status`` of the first row.
    """
    check_names(options)
    rounded_times.check(rounding, resolution)
    if models is None:
        models = list(COMPARED_BY_DEFAULT)
    elif isinstance(models, Iterator):
        models = list(models)
    fitters = named_fitters(models)
    given = models.values() if isinstance(models, Mapping) else models
    instances = [name for name, fitter in fitters.items() if any(fitter is x for x in given)]
    columns = partial(
        _columns,
        n_simulations=n_simulations,
        rounded={"rounding": rounding, "resolution": resolution},
    )
    outcome, options = (duration_col, event_col, upper_bound_col), options | {"formula": formula}
    entries = fit_each(fitters, df, outcome, options, columns=columns, keep=instances)
    table = ranked(entries, ["BIC", "gof_p"])
    _check_comparable([entry.facts for entry in entries.values() if entry.facts], options)
    return table
