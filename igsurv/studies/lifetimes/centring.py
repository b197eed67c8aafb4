"""Coordinates for a model of ratios whose baseline, at x = 0, lies far from the data.

The baseline then trades off against the slopes along a long, curved valley. A family that holds its
own multiples gives the same model on centred covariates, where there is none.
"""

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data
from igsurv.inference.fit import Fit
from igsurv.optimize import origin
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.objective import coordinates_for


class _Centred(Coordinates):
    """Its ``matrix`` holds for the slopes only."""

    def __init__(self, fit: Fit) -> None:
        self._model, first = fit.specified, fit.model.first.name
        super().__init__(coordinates_for(self._model, fit.data.centred(first), fit.settings).bases)
        self._means = self.bases[first].centre = fit.data.moments[first].mean

    def _moved(self, coefficients: Array, sign: float) -> Array:
        """With the baseline at the means, or for -1 back at zero."""
        slopes, links = np.split(coefficients, [len(self._means)])
        ratio = {self._model.first.name: sign * (self._means @ slopes)}
        return np.r_[slopes, self._model.effects[0].absorb(list(links), ratio, self._model)]

    def coefficients(self, u: Array) -> Array:
        return self._moved(super().coefficients(u), -1.0)

    def position(self, coefficients: Array) -> Array:
        return super().position(self._moved(coefficients, 1.0))


def centred_coordinates(fit: Fit) -> Coordinates | None:
    """Those of the centred model, if it is the same model."""
    model, data = fit.specified, fit.summable
    if isinstance(data, Data) and len(model.effects) == 1 and not fit.settings.fixed:
        links = list(fit.coefficients[~fit.in_block(model.first.name)])
        if (
            origin.matters(model, data)
            and len(links) == len(model.parameters)
            and model.effects[0].absorb(links, {model.first.name: 0.0}, model) is not None
        ):
            return _Centred(fit)
    return None
