"""lifelines' two regression plots, drawn on the axes given."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from igsurv.errors import require_choice
from igsurv.fitters import tables
from igsurv.fitters.regression_predictions import Predictions
from igsurv.fitters.regression_results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: "Axes | None", overlay: bool = False) -> "Axes":
    """The given axes, or pyplot's current ones; new ones if those are taken and not to be overlaid."""
    from matplotlib import pyplot

    if ax is not None:
        return ax
    return pyplot.figure().gca() if pyplot.gca().has_data() and not overlay else pyplot.gca()


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def _listed(value: Any) -> list[Any]:
    return (
        list(value)
        if isinstance(value, list | tuple | np.ndarray | pd.Index | pd.Series | range)
        else [value]
    )


class Plots(Predictions, Results):
    """Coefficient and partial-effect plots."""

    def plot(
        self,
        columns: Any = None,
        parameter: Any = None,
        ax: "Axes | None" = None,
        **errorbar_kwargs: Any,
    ) -> "Axes":
        """Plot the coefficients with their intervals.

        Parameters
        ----------
        columns, parameter : str or list, optional
            Only these covariates, or only these blocks.
        ax : matplotlib.axes.Axes, optional
        **errorbar_kwargs
            Passed to matplotlib's ``errorbar``.
        """
        params, errors = self.params_, self.standard_errors_
        keep = np.ones(len(params), dtype=bool)
        for level, chosen in (("covariate", columns), ("param", parameter)):
            if chosen is not None:
                for name in _listed(chosen):
                    require_choice(level, name, params.index.unique(level))
                keep &= params.index.isin(_listed(chosen), level)
        # A value that only marks an edge would stretch the axis and mean nothing.
        shown = np.where(self._fit.adrift, np.nan, params)[keep]
        names = [
            f"{literal(name)}: {block}" + " (not estimable)" * bool(np.isnan(x))
            for (block, name), x in zip(params.index[keep], shown, strict=True)
        ]
        ax = axes(ax, overlay=True)
        colour = {} if {"c", "color"} & errorbar_kwargs.keys() else {"color": "k"}
        style = {"fmt": "s", "markerfacecolor": "white", "capsize": 3, **colour, **errorbar_kwargs}
        ax.errorbar(shown, range(len(names)), xerr=self._z() * errors[keep].to_numpy(), **style)
        ax.axvline(0, color="0.4", linestyle="--", linewidth=1)
        ax.set_yticks(range(len(names)), names)
        ax.set(xlabel=f"coef ({tables.percent(self.alpha)} CI)", ylim=(len(names) - 0.5, -0.5))
        return ax

    def plot_partial_effects_on_outcome(
        self,
        covariates: Any,
        values: Any,
        plot_baseline: bool = True,
        *args: Any,
        ax: "Axes | None" = None,
        times: Any = None,
        y: str = "survival_function",
        **kwargs: Any,
    ) -> "Axes":
        """Plot curves as some covariates vary and the rest stay typical.

        Parameters
        ----------
        covariates : str or list of str
        values : list
            The values to try; a list of tuples for several covariates.
        plot_baseline : bool
            Whether to add the typical subject.
        *args
            The next three, in this order or in lifelines'.
        ax : matplotlib.axes.Axes, optional
        times : array, optional
        y : {"survival_function", "cumulative_hazard", "hazard"}
        **kwargs
            Passed to pandas' ``plot``.
        """
        for given in args:
            if isinstance(given, str):
                y = given
            elif hasattr(given, "figure"):
                ax = given
            elif given is not None:
                times = given
        require_choice("y", y, ["survival_function", "cumulative_hazard", "hazard"])
        typical, names = self._training.profile, _listed(covariates)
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
            [
                literal(", ".join(f"{n}={v}" for n, v in zip(names, row, strict=True)))
                for row in rows
            ]
        )
        if times is None and self._training.given_timeline is None:
            times = np.linspace(0, self.timeline[-1], 201)[1:]
        ax, predict = axes(ax, overlay=True), getattr(self, f"predict_{y}")
        predict(subjects, times).plot(ax=ax, **kwargs)
        if plot_baseline:
            predict(typical, times).plot(ax=ax, linestyle=":", color="k")
        ax.set(xlabel="time", ylabel=y.replace("_", " "))
        return ax
