"""How a family declares a parameter."""

from dataclasses import MISSING, dataclass, field
from typing import Any, Literal

import autograd.numpy as anp
import numpy as np

from igsurv.inputs import as_times
from igsurv.special.arrays import Array


@dataclass(frozen=True)
class Parameter:
    """One parameter's declaration; see `parameter`."""

    name: str
    link: str
    time_power: float
    log_time: bool
    ratio: str | None
    edge: float | None
    edge_note: str
    runaway: float

    @property
    def sets_scale(self) -> bool:
        """Whether a change of time unit shifts this parameter's link."""
        return self.log_time or (self.link == "log" and self.time_power != 0)

    @property
    def power(self) -> float:
        """The power of time in this parameter, or in its exponential for a log-time location."""
        return self.time_power or float(self.log_time)

    def to_link(self, value: Array) -> Array:
        """The unconstrained form of a value."""
        return anp.log(value) if self.link == "log" else value

    def from_link(self, predictor: Array) -> Array:
        """The value with this unconstrained form."""
        return anp.exp(predictor) if self.link == "log" else predictor

    def rescale_link(self, predictor: Array, log_factor: Array) -> Array:
        """The unconstrained form after times are multiplied by ``exp(log_factor)``."""
        if self.sets_scale:
            return predictor + self.power * log_factor
        return predictor * anp.exp(self.power * log_factor) if self.power else predictor

    def checked(self, value: object, owner: str) -> Array:
        """A read-only float copy of ``value``, which must lie in the domain."""
        if self.time_power != 1 and np.asarray(value).dtype.kind in "mM":
            raise ValueError(f"{owner}: {self.name} is not a time, so it must be a plain number.")
        if self.time_power == 1:
            array = as_times(value, f"{owner}: {self.name}").copy()
        else:
            try:
                array = np.array(value, dtype=float)
            except (TypeError, ValueError):
                raise ValueError(f"{owner}: {self.name} must be numeric, not {value!r}.") from None
        valid = np.isfinite(array) & ((array > 0) | (self.link != "log"))
        if self.edge is not None:
            valid |= array == self.edge
        if not valid.all():
            domain = "positive and finite" if self.link == "log" else "finite"
            also = "" if self.edge is None else f", or {self.edge:g}"
            raise ValueError(
                f"{owner}: {self.name} must be {domain}{also}; got {array[~valid][0]:g}."
            )
        array.flags.writeable = False
        return array[()]


def parameter(
    link: Literal["log", "identity"] = "identity",
    *,
    time_power: float = 0.0,
    log_time: bool = False,
    ratio: str | None = None,
    edge: float | None = None,
    edge_note: str = "",
    runaway: float = np.inf,
    default: Any = MISSING,
) -> Any:
    """Declare a parameter of a `Distribution`.

    Parameters
    ----------
    link : {"log", "identity"}
        The scale on which it is estimated. A log link makes the domain positive.
    time_power : float
        Its unit, as a power of time: 1 for a scale, -1 for a rate, 0 for a shape.
    log_time : bool
        True for a location of log time, such as the lognormal's ``mu``.
    ratio : str, optional
        Its name once divided by the family's scale, which is how an AFT fit holds it constant.
    edge : {0, inf}, optional
        A limit of a log-link parameter at which the family is still a distribution.
    edge_note : str
        What a maximum at that edge means, for the warning.
    runaway : float
        A size beyond which a fit counts as running off to a degenerate limit.
    default : float, optional
        Its value if none is given.
    """
    if link not in ("log", "identity"):
        raise ValueError(f"link must be 'log' or 'identity', not {link!r}.")
    declared = Parameter("", link, time_power, log_time, ratio, edge, edge_note, runaway)
    return field(default=default, metadata={"parameter": declared})
