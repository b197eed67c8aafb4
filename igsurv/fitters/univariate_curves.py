"""A one-sample fit's curves and bands, under lifelines' names."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.distributions.machinery.residual_life import remaining_quantile
from igsurv.fitters.base import Fitted
from igsurv.inputs import times_array


def _at_times(kind: str) -> Any:
    def method(self: "Curves", times: Any, label: str | None = None) -> pd.Series:
        at = times_array(times)
        values = self._training.forecast(self._subjects(None)).values(kind, at)[0]
        return pd.Series(values, at, name=self.label if label is None else label)

    method.__doc__ = f"The fitted {kind.replace('_', ' ')} at the given times, as a Series."
    return method


def _on_timeline(kind: str) -> property:
    def curve(self: "Curves") -> pd.DataFrame:
        return _at_times(kind)(self, self.timeline).to_frame()

    return property(curve, doc=f"The fitted {kind.replace('_', ' ')} on the timeline.")


def _band(kind: str) -> property:
    def band(self: "Curves") -> pd.DataFrame:
        *_, lower, upper = self._training.forecast(self._subjects(None)).intervals(
            kind, self.timeline, self._z()
        )
        names = self._band_names or [
            f"{self.label}_{side}_{1 - self.alpha:g}" for side in ("lower", "upper")
        ]
        return pd.DataFrame(np.c_[lower[0], upper[0]], self.timeline, list(names))

    return property(band, doc=f"Pointwise bounds for the {kind.replace('_', ' ')} on the timeline.")


class Curves(Fitted):
    """lifelines' own plotting methods read these."""

    label: Any
    _band_names: Any = None

    survival_function_at_times = _at_times("survival")
    cumulative_density_at_times = _at_times("cdf")
    cumulative_hazard_at_times = _at_times("cumulative_hazard")
    hazard_at_times = _at_times("hazard")
    density_at_times = _at_times("density")

    survival_function_ = _on_timeline("survival")
    cumulative_density_ = _on_timeline("cdf")
    cumulative_hazard_ = _on_timeline("cumulative_hazard")
    hazard_ = _on_timeline("hazard")
    density_ = _on_timeline("density")

    confidence_interval_survival_function_ = _band("survival")
    confidence_interval_cumulative_density_ = _band("cdf")
    confidence_interval_cumulative_hazard_ = confidence_interval_ = _band("cumulative_hazard")
    confidence_interval_hazard_ = _band("hazard")
    confidence_interval_density_ = _band("density")

    def predict(self, times: Any, interpolate: bool = False) -> Any:
        """Survival at the given times: a number for one time, and otherwise a Series."""
        return self.survival_function_at_times(times).rename(0).squeeze()

    def percentile(self, p: Any) -> Any:
        """The time at which a fraction ``p`` still survives, as in lifelines: B10 is ``p=0.9``."""
        return self.distribution().isf(p)

    @property
    def mean_survival_time_(self) -> float:
        """The mean life; inf if there is none."""
        return float(self.distribution().mean())

    @property
    def conditional_time_to_event_(self) -> pd.DataFrame:
        """The median life remaining at each age of the timeline."""
        with np.errstate(all="ignore"):
            remaining = remaining_quantile(self.distribution(), np.log(2), self.timeline)
        return pd.DataFrame(
            {f"{self.label} - Conditional median duration remaining to event": remaining},
            self.timeline,
        )
