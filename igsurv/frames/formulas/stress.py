"""Life-stress relationships of accelerated tests, as formula terms."""

import re

import numpy as np
from scipy import constants

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.formulas.syntax import State

_KELVIN_PER_EV = constants.e / constants.k
# Tests from room temperature to 250 C, in kelvin. Few tests in Celsius lie wholly in this range.
_USUAL_KELVIN = (290.0, 525.0)
# Colder than any test chamber, if in kelvin: -73 C.
_LEAST_KELVIN = 200.0
# Predictions are for use, which is cooler than the test; allow this many degrees the other way.
_HOTTER_THAN_TESTED = 25.0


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


def _converted(values: Array) -> bool:
    """Whether all are 273.15 (or 273.16) more than a whole number."""
    return bool(
        values.min() >= _LEAST_KELVIN and np.isin(np.round(values % 1, 2), (0.15, 0.16)).all()
    )


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _sign_of_kelvin(name: str, values: Array) -> str:
    """What suggests that the temperatures are in kelvin, if anything does."""
    words = _words(name)
    if "kelvin" in name.lower():
        return "its name"
    if values.min() < _LEAST_KELVIN:
        return ""
    if words & {"k", "tk", "degk", "tempk"}:
        return "its name"
    if _converted(values):
        return "its decimals"
    if words & {"c", "tc", "degc", "tempc", "celsius", "centigrade"}:
        return ""
    usual = _USUAL_KELVIN[0] <= values.min() and values.max() <= _USUAL_KELVIN[1]
    return "its values" if usual or ((values - 273) % 5 == 0).all() else ""


def _other_scale(sign: str, name: str, scale: str, subtract: str) -> str:
    return (
        f"To judge by {sign}, the temperature {name!r} is in {scale}, but arrhenius() and eyring() "
        f"take degrees Celsius. Subtract {subtract}. If it is in Celsius, name the column 'celsius'."
    )


def _watch_units(celsius: Array, state: State) -> None:
    """At the fit, note any sign of another scale. Later, warn of temperatures unlike the fit's."""
    values = np.unique(celsius)
    if "hottest" not in state:
        state["hottest"] = float(values[-1])
        state["whole"] = bool((values % 1 == 0).all())
        name = getattr(celsius, "name", None) or ""
        if _words(name) & {"f", "tf", "degf", "tempf", "fahrenheit"}:
            state["slip"] = _other_scale("its name", name, "Fahrenheit", "32 and divide by 1.8")
        elif sign := _sign_of_kelvin(name, values):
            state["slip"] = _other_scale(sign, name or "given", "kelvin", "273.15")
    elif "slip" not in state:
        # Too hot as Celsius, and not as kelvin.
        limit = state["hottest"] + _HOTTER_THAN_TESTED
        as_kelvin = values - constants.zero_Celsius
        hot = values[(values > limit) & (as_kelvin >= 0) & (as_kelvin <= limit)]
        suspect = values if state["whole"] and _converted(values) else hot
        if len(suspect):
            warn(
                f"The fit's temperatures were read as degrees Celsius, up to {state['hottest']:g}. "
                f"If {listing(list(suspect), 3)} is in kelvin, subtract 273.15.",
                DataWarning,
            )


def _arrhenius(celsius: Array, *, _state: State) -> Array:
    _watch_units(celsius, _state)
    return arrhenius(celsius)


def _eyring(celsius: Array, m: float | None = 1.0, *, _state: State) -> dict[str, Array]:
    """Life ~ kelvin ** -m * exp(energy / kT). ``m`` is held at its value, or estimated if None."""
    _watch_units(celsius, _state)
    _state["held"] = {} if m is None else {"m": float(m)}
    return {"energy": arrhenius(celsius), "m": inverse_power(_kelvin(celsius))}


TERMS = {"arrhenius": _arrhenius, "eyring": _eyring, "inverse_power": inverse_power}
