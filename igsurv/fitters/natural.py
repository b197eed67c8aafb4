"""Parameters on their natural scale, for fits that have no covariates to speak of."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.autodiff.derivatives import Derivatives
from igsurv.fitters import tables
from igsurv.fitters.base import Fitter
from igsurv.model.model import Model

_MOVED = 1e-4  # on the link scale: a flat direction that moves a parameter more leaves it unknown


class NaturalFitter(Fitter):
    """Each parameter is an attribute with a trailing underscore; errors come by the delta method."""

    def __getattr__(self, name: str) -> Any:
        if hasattr(type(self), name):  # a property that failed: raise its own error
            return object.__getattribute__(self, name)
        if name.endswith("_") and not name.startswith("_") and name in self.params_.index:
            return float(self.params_[name])
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _natural(self, model: Model, coefficients: Iterable[Array]) -> dict[str, tuple[Array, str]]:
        """Each parameter's value, in traceable code, and the link on which its interval is made."""
        return {
            p.name.rstrip("_") + "_": (value, p.link)
            for p, value in model.baseline(model.named(coefficients)).parameter_items()
        }

    @property
    @quiet
    def params_(self) -> pd.Series:
        """The parameters on their natural scale."""
        found = self._natural(self._fit.model, self._fit.coefficients)
        return pd.Series({name: float(value) for name, (value, _) in found.items()}, name="coef")

    @property
    @quiet
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of `params_`; NaN for a parameter at an edge or on a ridge."""
        fit, model, rows, undetermined = self._fit, self._fit.specified, [], []
        found = self._natural(model, fit.coefficients)
        for name, (value, link) in found.items():
            slopes = Derivatives(
                lambda *c, name=name: self._natural(model, c)[name][0], 0, 1
            ).traced(*fit.coefficients)[1:]
            rows.append(np.where(fit.held, 0.0, np.array(slopes, dtype=float)))
            size = np.abs(rows[-1]).max() if link == "identity" else tables.LINKS[link][2](value)
            undetermined.append(not (np.abs(rows[-1] @ fit.flat) <= _MOVED * size).all())
        lost, jacobian = np.array(undetermined), np.array(rows)
        covariance = np.where(lost[:, None] | lost, np.nan, jacobian @ fit.covariance @ jacobian.T)
        return pd.DataFrame(covariance, list(found), list(found))

    @property
    def standard_errors_(self) -> pd.Series:
        """The standard errors of `params_`; NaN where fixed, at an edge or on a ridge."""
        matrix = self.variance_matrix_
        variances = pd.Series(np.diag(matrix), matrix.index, name="se")
        return np.sqrt(variances.where(variances > 0))

    @property
    @quiet
    def summary(self) -> pd.DataFrame:
        """The parameter table. Intervals and tests are made on the link scale."""
        links = [
            link for _, link in self._natural(self._fit.model, self._fit.coefficients).values()
        ]
        return tables.natural_summary(
            self.params_, self.standard_errors_.to_numpy(), links, self._z(), self.alpha
        )
