"""Estimates with their standard errors and confidence bounds, and the tables made of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from scipy import special

from igsurv.arrays import Array
from igsurv.errors import warn
from igsurv.notices import advice, option

COLUMNS = ["estimate", "se", "lower", "upper"]


def z_of(alpha: float) -> float:
    """The normal quantile of a two-sided interval."""
    if not 0 < alpha < 1:
        raise ValueError(
            option("alpha")
            + f" must lie between 0 and 1, such as 0.05 for 95% intervals; got {alpha!r}."
        )
    return float(-special.ndtri(alpha / 2))


@dataclass
class Estimates:
    """Arrays of one shape, usually subjects by points, and the ``method`` that gave the bounds."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    method: str = "wald"

    @classmethod
    def normal(cls, estimate: Array, se: Array, z: float) -> Self:
        """With Wald's bounds, ``estimate ± z se``."""
        return cls(estimate, se, estimate - z * se, estimate + z * se)

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """The rows of several, which have one method."""
        estimate, se, lower, upper = map(
            np.concatenate, zip(*(x.arrays for x in parts), strict=True)
        )
        return cls(estimate, se, lower, upper, parts[0].method)

    @property
    def arrays(self) -> list[Array]:
        """In the order of `COLUMNS`."""
        return [getattr(self, name) for name in COLUMNS]

    def map(self, function: Callable[[Array], Array]) -> Self:
        """With each array indexed, reshaped or copied alike."""
        return replace(self, **{name: function(getattr(self, name)) for name in COLUMNS})

    def transformed(self, function: Callable[[Array], Array], slope: Array) -> Self:
        """Of a monotone function, which has this slope at the estimates."""
        ends = function(self.lower), function(self.upper)
        bounds = {"lower": np.minimum(*ends), "upper": np.maximum(*ends)}
        return replace(self, estimate=function(self.estimate), se=np.abs(slope) * self.se, **bounds)

    def exp(self) -> Self:
        return self.transformed(np.exp, np.exp(self.estimate))

    def widen_to_monotone(self, at: Array, rising: bool, most: float | None = None) -> None:
        """Make the bounds of a monotone curve monotone too, along the last axis.

        With ``most``, a bound stays as it is if it would move by more than that share of itself.
        """
        order = np.argsort(at if rising else -at)
        for bound, way, widest in (
            (self.lower, order[::-1], np.fmin),
            (self.upper, order, np.fmax),
        ):
            values = bound[..., way]
            level = widest.accumulate(values, axis=-1)
            kept = np.isnan(values)
            if most is not None:
                kept |= np.abs(level - values) > most * np.abs(values)
            bound[..., way] = np.where(kept, values, level)

    def floor_infinite(self) -> None:
        """Along a rising curve, a finite estimate's lower bound holds for an infinite one too.

        The infinite one's own profile may have been lost, which would widen all the earlier bounds.
        """
        finite = np.where(np.isfinite(self.estimate), np.nan_to_num(self.lower), 0.0)
        floor = np.maximum(self.lower, finite.max(axis=-1, keepdims=True))
        self.lower = np.where(self.estimate == np.inf, floor, self.lower)

    def table(self, index: pd.Index | None = None, **labels: Array) -> pd.DataFrame:
        """A row for each estimate, after any columns of ``labels``."""
        if self.method == "wald" and np.isnan(self.lower[self.estimate == np.inf]).any():
            warn(
                "Some bounds are missing, since Wald's method has none for an infinite estimate. "
                + advice(
                    option("method", "profile") + " gives a lower bound, if the fit allows it."
                ),
                StatisticalWarning,
            )
        columns = {name: np.ravel(getattr(self, name)) for name in COLUMNS}
        frame = pd.DataFrame(labels | columns, index, copy=False)
        frame.attrs["method"] = self.method
        return frame

    def long_table(self, name: str, labels: pd.Index, at: Array) -> pd.DataFrame:
        """A row for each label and point."""
        columns = {name: labels.to_flat_index().repeat(len(at)), "at": np.tile(at, len(labels))}
        return self.table(None, **columns)
