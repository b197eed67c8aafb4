"""Life-stress relationships of accelerated tests, as formula terms."""

from typing import Any

import numpy as np
from formulaic.transforms import stateful_transform
from scipy import constants

from igsurv.errors import DataError
from igsurv.special.arrays import Array

_KELVIN_PER_EV = constants.e / constants.k


def _kelvin(celsius: Array) -> Array:
    kelvin = np.add(celsius, constants.zero_Celsius)
    if np.any(kelvin <= 0):
        raise DataError(
            "A temperature is at or below absolute zero. Give temperatures in degrees Celsius."
        )
    return kelvin


def arrhenius(celsius: Array) -> Array:
    """1 / kT. In an AFT formula its coefficient is the activation energy in eV.

    Examples
    --------
    >>> round(float(arrhenius(25)), 3)
    38.922
    """
    return _KELVIN_PER_EV / _kelvin(celsius)


def inverse_power(stress: Array) -> Array:
    """Minus the log of a stress. In an AFT formula its coefficient is n in ``life ~ stress ** -n``."""
    if np.any(np.less_equal(stress, 0)):
        raise DataError("The inverse power law needs positive stresses.")
    return -np.log(stress)


@stateful_transform
def _eyring(celsius: Array, m: float | None = 1.0, _state: Any = None) -> dict[str, Array]:
    """Life ~ kelvin ** -m * exp(energy / kT). ``m`` is held at its value, or estimated if None."""
    _state["held"] = {} if m is None else {"m": float(m)}
    return {"energy": arrhenius(celsius), "m": inverse_power(_kelvin(celsius))}


TERMS = {"arrhenius": arrhenius, "eyring": _eyring, "inverse_power": inverse_power}
