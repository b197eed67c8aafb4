"""Fit several processes to the same readings, and rank them."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd
from lifelines.exceptions import ConvergenceWarning, StatisticalWarning

from igsurv.errors import DataError, DataWarning, warn
from igsurv.fitters.base import fit_of
from igsurv.fitters.wear.base import WearFitter
from igsurv.fitters.wear.named import GammaProcessFitter, IGProcessFitter, WienerProcessFitter
from igsurv.inference.review import verdict

PROCESSES = {"wiener": WienerProcessFitter, "ig": IGProcessFitter, "gamma": GammaProcessFitter}
_COLUMNS = ["log_likelihood", "parameters", "AIC", "delta_AIC", "B10", "status", "note"]


def name_of(model: WearFitter) -> str:
    """Its label, or its process and what it adds to that."""
    if model.label:
        return str(model.label)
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


def compare_wear_models(
    df: Any,
    unit_col: Hashable,
    time_col: Hashable,
    value_col: Hashable,
    models: Iterable[WearFitter] | Mapping[str, WearFitter] | None = None,
    formula: str | None = None,
    *,
    threshold: float | None = None,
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
    named = dict(models) if isinstance(models, Mapping) else {}
    for model in named.values() or models:
        if not isinstance(model, WearFitter):
            raise TypeError(f"Expected fitters such as WienerProcessFitter(10); got {model!r}.")
        if not isinstance(models, Mapping):
            name = name_of(model)
            named[f"{name} #{len(named) + 1}" if name in named else name] = model
    rows, errors = {}, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        for category in (StatisticalWarning, ConvergenceWarning):
            warnings.simplefilter("ignore", category)
        for name, model in named.items():
            try:
                rows[name] = _row(model.fit(df, unit_col, time_col, value_col, formula, **options))
            except DataError as error:
                rows[name] = {"status": "failed", "note": str(error)}
                errors.append(error)
    if errors and len(errors) == len(rows):
        raise errors[0]
    for message, category in dict.fromkeys((str(x.message), x.category) for x in caught):
        warn(message, category)
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"), _COLUMNS)
    table["delta_AIC"] = table["AIC"] - table["AIC"].min()
    return table.astype({"parameters": "Int64"}).sort_values("AIC", kind="stable")
