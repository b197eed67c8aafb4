"""The summary table, with lifelines' columns, and the table of a comparison."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from igsurv.arrays import Array


def wald_columns(z: Array, null: Array) -> dict[str, Array]:
    """The test columns. ``-log2(p)`` stays finite where ``p`` underflows."""
    log_p = np.log(2) + special.log_ndtr(-np.abs(z))
    return {"cmp to": null, "z": z, "p": np.exp(log_p), "-log2(p)": -log_p / np.log(2)}


def percent(alpha: float) -> str:
    """The confidence level as lifelines writes it."""
    return f"{100 * (1 - alpha):g}%"


def regression_summary(params: pd.Series, errors: Array, z: float, alpha: float) -> pd.DataFrame:
    """Coefficients, their exponentials, intervals and tests against zero."""
    coef, level = params.to_numpy(), percent(alpha)
    lower, upper = coef - z * errors, coef + z * errors
    with np.errstate(all="ignore"):
        columns = {
            "coef": coef,
            "exp(coef)": np.exp(coef),
            "se(coef)": errors,
            f"coef lower {level}": lower,
            f"coef upper {level}": upper,
            f"exp(coef) lower {level}": np.exp(lower),
            f"exp(coef) upper {level}": np.exp(upper),
            **wald_columns(coef / errors, 0.0),
        }
    return pd.DataFrame(columns, index=params.index)


# Each link, its inverse, and the slope of the inverse at a natural value.
LINKS: dict[str, tuple[Callable[[Array], Array], ...]] = {
    "identity": (lambda x: x, lambda x: x, lambda _: 1.0),
    "log": (np.log, np.exp, lambda x: x),
    "logit": (special.logit, special.expit, lambda x: x * (1 - x)),
}


def natural_summary(
    params: pd.Series, errors: Array, links: list[str], z: float, alpha: float
) -> pd.DataFrame:
    """Parameters on their natural scale, with intervals and tests made on the link scale."""
    rows, level = [], percent(alpha)
    for value, error, link in zip(params, errors, links, strict=True):
        forward, back, slope = LINKS[link]
        centre, spread = forward(value), error / slope(value)
        row = {
            "coef": value,
            "se(coef)": error,
            f"coef lower {level}": back(centre - z * spread),
            f"coef upper {level}": back(centre + z * spread),
        }
        rows.append(row | wald_columns(np.divide(centre, spread), back(0.0)))
    return pd.DataFrame(rows, index=params.index)


def ranking(rows: Mapping[str, Mapping[str, object]], others: list[str]) -> pd.DataFrame:
    """Models' rows in order of AIC. ``others`` are the columns between the AIC and the status.

    A row without a maximum that leads all those with one says so first in its note.
    """
    columns = ["log_likelihood", "parameters", "AIC", "delta_AIC", *others, "status", "note"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"), columns)
    table["delta_AIC"] = table["AIC"] - table["AIC"].min()
    table = table.astype({"parameters": "Int64"}).sort_values("AIC", kind="stable")
    finished = table["status"].isin(["converged", "boundary"])
    if finished.any():
        ahead, best = table.index[: finished.argmax()], finished.idxmax()
        for name in ahead:
            warning = f"no maximum, so its AIC flatters it: the best that has one is {best}"
            table.loc[name, "note"] = "; ".join(filter(None, [warning, table.loc[name, "note"]]))
    return table
