"""Fit several models to the same data, and rank them."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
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
from igsurv.gof.chi_squared import suitable
from igsurv.gof.hypothesis import hypothesis
from igsurv.inference.resampling import Simulation
from igsurv.inference.review import verdict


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


def _test_of_fit(fitter: AnyFitter, simulation: Simulation) -> tuple[float, str]:
    """The p-value, or the reason that there is none."""
    try:
        with np.errstate(all="ignore"):
            null = hypothesis(fitter, None, None)
            p = suitable(null)(null, simulation, simulate=bool(simulation.count)).p_value
    except DataError as error:
        return np.nan, str(error) if fitter.converged_ else ""
    if np.isnan(p) and not simulation.count:
        return p, "too few events, or too many ties, for the limit law: pass n_boot"
    return p, ""


def _row(fitter: AnyFitter, simulation: Simulation) -> dict[str, object]:
    p, reason = _test_of_fit(fitter, simulation)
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
        Bootstrap samples for each test of fit, which small samples need.

    Returns
    -------
    DataFrame
        A row for each model. ``gof_p`` is the p-value of the chi-squared test of fit that suits
        the data.
        ``status`` replaces the fits' warnings: "converged", "boundary",
        "ridge" (no maximum, so its AIC flatters it), "not converged" or "failed"; ``note`` says more.
    """
    check_names(options)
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
            rows[name] = _row(fitter, Simulation(n_boot))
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
