"""The result of a test of fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from lifelines.statistics import StatisticalResult

from igsurv.fitters.plots import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FitTestResult(StatisticalResult):
    """lifelines' result, with the events by cell.

    Attributes
    ----------
    p_value, test_statistic : float
        A small p-value says that the model does not fit.
    null_distribution : str
        The limit law, or ``"parametric bootstrap"``.
    degrees_freedom : int
        For the chi-squared tests.
    n_simulations, n_failed : int
        The bootstrap samples drawn, and those left out because their refit had no maximum.
        The first is also called ``n_boot``, as it is in ``summary``.
    table : DataFrame
        Each cell's ``lower`` and ``upper`` time, and its ``observed`` and ``expected`` events.
    """

    n_boot = n_failed = 0

    def __init__(
        self, p_value: float, statistic: float, test_name: str, table: pd.DataFrame, **facts: Any
    ) -> None:
        super().__init__(p_value, statistic, test_name=test_name, **facts)
        self.table = table

    @property
    def n_simulations(self) -> int:
        return self.n_boot

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot observed against expected events in each cell, and return the axes."""
        ax, table = axes(ax), self.table
        x = np.arange(len(table)) + 0.5
        ax.bar(x, table["observed"], width=0.9, alpha=0.6, label="observed")
        ax.hlines(table["expected"], x - 0.5, x + 0.5, color="k", label="expected")
        edges = np.r_[table["lower"], np.inf]
        shown = np.arange(0, len(edges), 1 + len(edges) // 12)
        ax.set_xticks(shown, [f"{float(f'{edge:.3g}'):g}" for edge in edges[shown]])
        ax.set(
            xlabel="time at the cells' edges",
            ylabel="events",
            title=f"{self.test_name}: p = {self.p_value:.3g}",
        )
        ax.margins(y=0.2)
        ax.legend(loc="upper right", ncols=2)
        return ax
