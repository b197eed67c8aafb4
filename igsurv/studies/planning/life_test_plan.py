"""A planned life test, with the precision to expect of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from igsurv.inference.estimates import z_of
from igsurv.studies.planning.saved import Saved


@dataclass(frozen=True, eq=False, repr=False)
class LifeTestPlan(Saved):
    """What `plan_test` finds. Print it for a summary.

    Attributes
    ----------
    family : str
    levels : DataFrame
        Each level's stresses, ``units``, ``test_time``, ``expected_failures``, ``chance_of_none``
        (of no failure there) and ``best_units``, the best split of the same total.
    p, quantile : float
        The fraction failed, and the age at which the planning values reach it in use.
    alpha : float
    se : float
        The large-sample standard error of the log of the estimated quantile.
    factor : float
        ``exp(z * se)``. In large samples, ``1 - alpha`` of estimates lie within this factor of the
        truth, and the interval runs from the estimate over it to the estimate times it.
    best_factor : float
        The same with ``best_units``.
    simulated_se : float
        The standard deviation of the log estimate, over the simulated tests that gave one.
    simulated_factor : float
        The factor within which ``1 - alpha`` of all the simulated tests came. One without an
        estimate is a miss, so this may be infinite.
    parameters : DataFrame
        For each estimated coefficient: its ``link``, and on that scale its ``value``, ``se``,
        ``margin`` (``z * se``), ``simulated_se`` and ``simulated_margin``.
    n_simulations : int
    too_few : float
        The share of simulated tests with fewer failures than coefficients, or with failures at too
        few levels to show the effect of stress. They give no estimate.
    no_maximum : float
        The share that had enough failures, but whose likelihood had no maximum.
    at_edge : float
        The share whose maximum was at an edge of the family. They do give an estimate.
    warning : str
        Where the large-sample figures flatter the test; empty if none was found to.
    """

    family: str
    levels: pd.DataFrame
    p: float
    quantile: float
    alpha: float
    se: float
    factor: float
    best_factor: float
    simulated_se: float
    simulated_factor: float
    parameters: pd.DataFrame
    n_simulations: int
    too_few: float
    no_maximum: float
    at_edge: float
    warning: str

    def units_for(self, factor: float) -> int:
        """How many units, split as these are, give this large-sample ``factor``.

        Plan that number in turn, to have it checked by simulation.
        """
        if not 1 < factor < np.inf:
            raise ValueError(f"factor must be more than 1, as 1.5 is; got {factor!r}.")
        ratio = z_of(self.alpha) * self.se / np.log(factor)
        return int(np.ceil(np.round(self.levels["units"].sum() * ratio**2, 9)))

    def __repr__(self) -> str:
        levels, number = self.levels, "{:.4g}".format
        shown = levels[(levels["units"] > 0) | (levels["best_units"] > 0)]
        lines = [
            f"{self.family} test of {levels['units'].sum():,} units",
            shown.round({"chance_of_none": 4}).to_string(index=False, float_format="{:.6g}".format),
            "",
            f"B{100 * self.p:g} life in use, by the planning values: {self.quantile:.6g}",
            f"{100 * (1 - self.alpha):g}% of estimates lie within a factor of",
            f"  {self.factor:.4g} by large-sample theory (standard error of the log {self.se:.4g})",
        ]
        if self.n_simulations:
            lines.append(
                f"  {self.simulated_factor:.4g} in {self.n_simulations:,} simulated tests "
                f"({self.too_few:.1%} had too few failures, {self.no_maximum:.1%} no maximum, "
                f"{self.at_edge:.1%} a maximum at an edge)"
            )
        if (levels["units"] != levels["best_units"]).any():
            lines.append(f"  {self.best_factor:.4g} by large-sample theory with best_units")
        lines += ["", self.parameters.dropna(axis=1, how="all").to_string(float_format=number)]
        return "\n".join([*lines, *(["", self.warning] if self.warning else [])])
