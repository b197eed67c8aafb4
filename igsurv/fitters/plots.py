"""lifelines' two regression plots, drawn on the axes given."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import require_choice
from igsurv.fitters import tables
from igsurv.inference.estimates import z_of
from igsurv.inference.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


def axes(ax: "Axes | None", overlay: bool = False) -> "Axes":
    """The given axes, or pyplot's current ones; new ones if those are taken and not to be overlaid."""
    from matplotlib import pyplot

    if ax is not None:
        return ax
    if pyplot.get_fignums() and (overlay or not pyplot.gca().has_data()):
        return pyplot.gca()
    return pyplot.figure(layout="tight").gca()  # so that no label is cut off


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def band(ax: "Axes", x: Array, curve: Array, lower: Array, upper: Array, label: str) -> "Line2D":
    """Draw a curve, and its bounds in the same colour."""
    (line,) = ax.plot(x, curve, label=label)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.18, linewidth=0)
    return line


def _listed(value: Any) -> list[Any]:
    several = isinstance(value, list | tuple | np.ndarray | pd.Index | pd.Series | range)
    return list(value) if several else [value]


def coefficients(
    fit: Fit,
    alpha: float,
    columns: Any,
    parameter: Any,
    ax: "Axes | None",
    errorbar_kwargs: dict[str, Any],
) -> "Axes":
    """See `RegressionFitter.plot`."""
    index, keep = fit.index, np.ones(len(fit.labels), dtype=bool)
    for level, chosen in (("covariate", columns), ("param", parameter)):
        if chosen is not None:
            for name in _listed(chosen):
                require_choice(level, name, index.unique(level))
            keep &= index.isin(_listed(chosen), level)
    # A value that only marks an edge would stretch the axis and mean nothing.
    shown = np.where(fit.undetermined, np.nan, fit.coefficients)[keep]
    names = [
        f"{literal(name)}: {block}{' (not estimable)' if np.isnan(x) else ''}"
        for (block, name), x in zip(index[keep], shown, strict=True)
    ]
    ax = axes(ax, overlay=True)
    colour = {} if {"c", "color"} & errorbar_kwargs.keys() else {"color": "k"}
    style = {"fmt": "s", "markerfacecolor": "white", "capsize": 3, **colour, **errorbar_kwargs}
    ax.errorbar(shown, range(len(names)), xerr=z_of(alpha) * fit.standard_errors[keep], **style)
    ax.axvline(0, color="0.4", linestyle="--", linewidth=1)
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel=f"coef ({tables.percent(alpha)} CI)", ylim=(len(names) - 0.5, -0.5))
    return ax


def varied_subjects(typical: pd.DataFrame, covariates: Any, values: Any) -> pd.DataFrame:
    """The typical subject with some covariates set to each row of values, labelled by them."""
    names = _listed(covariates)
    rows = [_listed(row) for row in _listed(values)]
    if any(len(row) != len(names) for row in rows):
        raise ValueError(
            f"Each entry of values needs {len(names)} value(s), one for each covariate."
        )
    subjects = typical.iloc[[0] * len(rows)].copy()
    for name, column in zip(names, zip(*rows, strict=True), strict=True):
        require_choice("covariate", name, typical.columns)
        subjects[name] = list(column)
    subjects.index = pd.Index(
        [literal(", ".join(f"{n}={v}" for n, v in zip(names, row, strict=True))) for row in rows]
    )
    return subjects
