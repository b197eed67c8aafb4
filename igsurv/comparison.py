"""Fit several models to the same data, and rank them."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.errors import DataError, DataWarning, warn
from igsurv.fitters.base import fit_of
from igsurv.fitters.catalogue import COMPARED_BY_DEFAULT, name_of
from igsurv.fitters.on_frames import (
    AnyFitter,
    any_fitter,
    extrapolation_models,
    fit_to_frame,
    for_rival,
)
from igsurv.fitters.training import check_names, is_robust
from igsurv.fitters.wrappers.base import follow_up_note
from igsurv.gof import rounding as rounded_times
from igsurv.gof.automatic import default_test
from igsurv.gof.chi_squared import suitable
from igsurv.gof.hypothesis import hypothesis
from igsurv.gof.verdict import other_readings
from igsurv.inference.resampling import Simulation
from igsurv.inference.review import verdict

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
        name = name_of(fitter := any_fitter(model))
        named[f"{name} #{len(named) + 1}" if name in named else name] = fitter
    return named


def _test_of_fit(
    fitter: AnyFitter, n_boot: int | None, rounded: dict[str, Any]
) -> tuple[float, str]:
    """The p-value, and why there is none or what it rests on."""
    simulation = Simulation(n_boot, default=_SAMPLES)
    try:
        with np.errstate(all="ignore"):
            null = hypothesis(fitter, None, None, **rounded)
            test = default_test(null)
            # Bounds often have no limit law even with many events, so they are simulated unasked.
            unasked = (
                not null.seen.right_censored_only
                and null.seen.weight.sum() <= _MOST_UNITS
                and len(fit_of(fitter).model.parameters) <= _MOST_PARAMETERS
            )
            if not (n_boot or unasked):
                test = replace(suitable(null), simulate=False)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", StatisticalWarning)
                p = test(null, simulation).p_value
            doubts = [str(warning.message) for warning in caught]
            if not n_boot:
                simulation = replace(simulation, count=0)
            doubts.append(other_readings(test, null, simulation, p))
    except DataError as error:
        return np.nan, str(error) if fitter.converged_ else ""
    if np.isnan(p) and not (n_boot or unasked):
        return p, "no limit law holds for so few events, such ties or such bounds: pass n_boot"
    return p, " ".join(filter(None, doubts))


def _row(fitter: AnyFitter, n_boot: int | None, rounded: dict[str, Any]) -> dict[str, object]:
    p, reason = _test_of_fit(fitter, n_boot, rounded)
    return {
        "log_likelihood": fitter.log_likelihood_,
        "parameters": fit_of(fitter).free,
        "AIC": fitter.AIC_,
        "BIC": fitter.BIC_,
        "gof_p": p,
        "status": fitter.status_,
        "note": "; ".join(
            filter(None, [verdict.detail(fit_of(fitter)), follow_up_note(fitter), reason])
        ),
    }


def compare_models(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable = None,
    models: Iterable[Any] | Mapping[str, Any] | None = None,
    formula: str | None = None,
    *,
    upper_bound_col: Hashable = None,
    n_boot: int | None = None,
    rounding: str | None = None,
    resolution: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit several models and rank them by AIC.

    Parameters
    ----------
    df, duration_col, event_col, formula, **options
        As in `RegressionFitter.fit`. ``group_col``, and the ``regressors`` of ``cure_`` and
        ``frailty_``, go only to the models that have a use for them.
    models : list or dict, optional
        Fitters, their classes, short names such as ``"weibull"``, or families (as AFT models). A
        one-sample fitter uses no covariates. ``"extrapolation"`` is all of `extrapolation_models`. A
        dict supplies the names of the rows. Instances are left fitted. By default, the inverse
        Gaussian models and their usual rivals.
    upper_bound_col : str, optional
        For interval censoring; ``duration_col`` is then the lower bound.
    n_boot : int, optional
        Bootstrap samples for each test of fit, which small samples need. Left or interval
        censoring gets 199 where it needs them, up to 5,000 units and for families of up to two
        parameters.
    rounding, resolution : optional
        How the times were rounded, as in `gof.rrn_test`. It changes ``gof_p`` alone.

    Returns
    -------
    DataFrame
        A row for each model. ``gof_p`` is the p-value of `gof.goodness_of_fit`.
        ``status`` replaces the fits' warnings: "converged", "boundary",
        "ridge" (no maximum, so its AIC flatters it), "not converged" or "failed"; ``note`` says more.
    """
    check_names(options)
    rounded_times.check(rounding, resolution)
    rows, errors, actions, warned = {}, [], set(), []
    fitters, dropped = named_fitters(models), set()
    for name, fitter in fitters.items():
        frame, given = for_rival(fitter, fitters.values(), df, options | {"formula": formula})
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DataWarning)
                for category in verdict.CATEGORIES:
                    warnings.simplefilter("ignore", category)
                fit_to_frame(fitter, frame, duration_col, event_col, upper_bound_col, given)
            rows[name] = _row(fitter, n_boot, {"rounding": rounding, "resolution": resolution})
            dropped.add(fit_of(fitter).dropped)
            first = fit_of(fitter).model.first
            actions.add("life" if first.log_life else first.ratio or first.name)
        except Exception as error:  # a user's family may raise anything
            rows[name] = {"status": "failed", "note": f"{type(error).__name__}: {error}"}
            errors.append(error)
        warned += [(str(warning.message), warning.category) for warning in caught]
    if errors and len(errors) == len(rows) and isinstance(errors[0], DataError):
        raise errors[0]
    if len(dropped) > 1:
        raise DataError(
            "The models dropped different rows as missing, so their AICs cannot be compared. Drop "
            "the rows first, or name the covariates with formula."
        )
    for message, category in dict.fromkeys(warned):  # every model meets the same data
        warn(message, category)
    if options.get("offset_col") is not None and len(actions) > 1:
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
    columns = ["log_likelihood", "parameters", "AIC", "delta_AIC", "BIC", "gof_p", "status", "note"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"), columns)
    table["delta_AIC"] = table["AIC"] - np.min(table["AIC"])
    return table.astype({"parameters": "Int64"}).sort_values("AIC", kind="stable")
