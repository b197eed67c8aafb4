"""Fit several processes to the same readings, and rank them."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from inspect import signature
from typing import Any

import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.fitters.base import fit_of, name_of
from igsurv.fitters.comparison import Row, add_named, fit_rivals, ranked
from igsurv.studies.degradation.fitter import WearFitter
from igsurv.studies.degradation.named import (
    GammaProcessFitter,
    IGProcessFitter,
    WienerProcessFitter,
)
from igsurv.threads import takes_n_jobs

PROCESSES = {"wiener": WienerProcessFitter, "ig": IGProcessFitter, "gamma": GammaProcessFitter}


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


def _fit(arguments: tuple[Any, ...], options: Mapping[str, Any], model: WearFitter) -> None:
    model.fit(*arguments, **options)


def _columns(model: WearFitter) -> Row:
    return {"B10": model.distribution(fit_of(model).typical).ppf(0.1)}


def _named(models: Iterable[WearFitter] | Mapping[str, WearFitter]) -> dict[str, WearFitter]:
    fitters = list(models.values() if isinstance(models, Mapping) else models)
    for model in fitters:
        if not isinstance(model, WearFitter):
            raise TypeError(f"Expected fitters such as WienerProcessFitter(10); got {model!r}.")
    if isinstance(models, Mapping):
        return dict(models)
    named: dict[str, WearFitter] = {}
    for model in fitters:
        add_named(named, model)
    return named


@takes_n_jobs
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
    signature(WearFitter.fit).bind(None, *arguments, **options)  # refuses an unknown option
    entries = fit_rivals(named, dict.fromkeys(named, partial(_fit, arguments, options)), _columns)
    errors = [entry.error for entry in entries.values() if entry.error]
    if errors and len(errors) == len(entries):
        raise errors[0]
    return ranked(entries, ["B10"], (StatisticalWarning,))
