"""Fit several processes to the same readings, and rank them."""

from collections.abc import Hashable, Iterable, Mapping
from copy import copy
from functools import partial
from typing import Any

import pandas as pd
from lifelines.exceptions import ConvergenceWarning, StatisticalWarning

from igsurv.errors import DataError, held_warnings
from igsurv.fitters.base import fit_of
from igsurv.fitters.tables import ranking
from igsurv.inference.review import verdict
from igsurv.progress import run_tasks
from igsurv.studies.degradation.fitter import WearFitter
from igsurv.studies.degradation.named import (
    GammaProcessFitter,
    IGProcessFitter,
    WienerProcessFitter,
)

PROCESSES = {"wiener": WienerProcessFitter, "ig": IGProcessFitter, "gamma": GammaProcessFitter}


def name_of(model: WearFitter) -> str:
    """Its label, or its process and what it adds to that."""
    if model.label:
        return str(model.label)
    model = model._as_fitted()
    parts = [next(name for name, cls in PROCESSES.items() if isinstance(model, cls))]
    if model.power != 1:
        parts.append("power" if model.power is None else f"power {model.power:g}")
    if model.random_effect:
        parts.append("random effect")
    if model.measurement_error:
        parts.append("measurement error")
    return " + ".join(parts)


def wear_models(
    threshold: float, power: float | None = 1.0, **options: Any
) -> dict[str, WearFitter]:
    """The usual rivals for `compare_wear_models`, by name.

    They are each process with and without a random effect, and the Wiener's with measurement error.

    Parameters
    ----------
    threshold, power, **options
        As in `WienerProcessFitter`.
    """
    models: list[WearFitter] = []
    for random_effect in (False, True):
        models += [cls(threshold, power, random_effect, **options) for cls in PROCESSES.values()]
        models.append(WienerProcessFitter(threshold, power, random_effect, True, **options))
    return {name_of(model): model for model in models}


def _row(model: WearFitter) -> dict[str, object]:
    fit = fit_of(model)
    return {
        "log_likelihood": model.log_likelihood_,
        "parameters": fit.free,
        "AIC": model.AIC_,
        "B10": model.distribution(fit.typical).ppf(0.1),
        "status": model.status_,
        "note": verdict.detail(fit),
    }


def _fitted(
    given: WearFitter, arguments: tuple[Any, ...], options: Mapping[str, Any]
) -> tuple[WearFitter, dict[str, object] | DataError]:
    """A fitted copy and its row, or why the readings rule the process out."""
    model = copy(given)
    try:
        with held_warnings(StatisticalWarning, ConvergenceWarning):  # the row says as much
            return model, _row(model.fit(*arguments, **options))
    except DataError as error:
        return model, error


def _named(models: Iterable[WearFitter] | Mapping[str, WearFitter]) -> dict[str, WearFitter]:
    fitters = list(models.values() if isinstance(models, Mapping) else models)
    for model in fitters:
        if not isinstance(model, WearFitter):
            raise TypeError(f"Expected fitters such as WienerProcessFitter(10); got {model!r}.")
    if isinstance(models, Mapping):
        return dict(models)
    named: dict[str, WearFitter] = {}
    for model in fitters:
        name = name_of(model)
        named[f"{name} #{len(named) + 1}" if name in named else name] = model
    return named


def compare_wear_models(
    df: Any,
    unit_col: Hashable,
    time_col: Hashable,
    value_col: Hashable,
    models: Iterable[WearFitter] | Mapping[str, WearFitter] | None = None,
    formula: str | None = None,
    *,
    threshold: float | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit several processes of wear and rank them by AIC.

    Every likelihood is the density of the same readings, given each unit's first, so AICs compare.

    Parameters
    ----------
    df, unit_col, time_col, value_col, formula, **options
        As in `WienerProcessFitter.fit`.
    models : list or dict, optional
        Fitters, which are left fitted. A dict supplies the names of the rows.
    threshold : float, optional
        In place of ``models``, which are then ``wear_models(threshold)``.
    n_jobs : int, optional
        joblib's workers, which share the models. The result does not depend on it.

    Returns
    -------
    DataFrame
        A row for each model, best first. ``B10`` is that of a unit with median covariates. ``status``
        and ``note`` replace the fits' warnings; a process that the readings rule out has "failed".
    """
    if models is None and threshold is not None:
        models = wear_models(threshold)
    elif models is None or threshold is not None:
        raise TypeError("Give either threshold= or a list of models, which each have one.")
    named, arguments = _named(models), (df, unit_col, time_col, value_col, formula)
    tasks = [partial(_fitted, model, arguments, options) for model in named.values()]
    rows, errors = {}, []
    for name, (fitted, row) in zip(named, run_tasks("models", tasks, n_jobs), strict=True):
        named[name].__dict__ = fitted.__dict__
        if isinstance(row, DataError):
            errors.append(row)
            row = {"status": "failed", "note": str(row)}
        rows[name] = row
    if errors and len(errors) == len(rows):
        raise errors[0]
    return ranking(rows, ["B10"])
