"""How parameters are declared, and the frozen record that holds them."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self, dataclass_transform

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array
from igsurv.inputs import as_times


@dataclass(frozen=True)
class Parameter:
    """One parameter's declaration; see `parameter`."""

    name: str
    link: str = "identity"
    time_power: float = 0.0
    log_time: bool = False
    ratio: str | None = None
    edge: float | None = None
    edge_note: str = ""
    runaway: float = np.inf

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
        if self.time_power == 1 and not isinstance(value, float):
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

    Returns
    -------
    dataclasses.Field
        To be assigned to an annotated name in the class body.
    """
    if link not in ("log", "identity"):
        raise ValueError(f"link must be 'log' or 'identity', not {link!r}.")
    declared = Parameter("", link, time_power, log_time, ratio, edge, edge_note, runaway)
    return field(default=default, metadata={"parameter": declared})


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(parameter,))
class Record:
    """Subclasses are frozen dataclasses. Their parameters flatten to one list and back."""

    # Each field's name and declaration, which is None for a part or a setting.
    _declared: ClassVar[tuple[tuple[str, Parameter | None], ...]]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)
        cls._declared = tuple(
            (f.name, replace(f.metadata["parameter"], name=f.name) if f.metadata else None)
            for f in fields(cls)  # type: ignore[arg-type]
        )

    def __post_init__(self) -> None:
        for name, declared in self._declared:
            if declared:
                self.__dict__[name] = declared.checked(getattr(self, name), type(self).__name__)
        try:
            self.batch_shape()
        except ValueError:
            raise ValueError(
                f"{type(self).__name__}: the parameters' shapes do not broadcast."
            ) from None

    def __repr__(self) -> str:
        def show(value: object) -> str:
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        shown = ", ".join(f"{name}={show(getattr(self, name))}" for name, _ in self._declared)
        return f"{type(self).__name__}({shown})"

    @classmethod
    def unchecked(cls, **given: Any) -> Self:
        """An instance with no validation, so that values may be autograd boxes or left out."""
        new = object.__new__(cls)
        for f in fields(cls):  # type: ignore[arg-type]
            new.__dict__[f.name] = given.get(f.name, None if f.default is MISSING else f.default)
        return new

    def parameter_items(self) -> Iterator[tuple[Parameter, Array]]:
        """Each parameter's declaration and value, those of any parts included."""
        for name, declared in self._declared:
            value = self.__dict__[name]
            if declared:
                yield declared, value
            elif isinstance(value, Record):
                yield from value.parameter_items()

    def _rebuild(self, values: Iterator[Array]) -> Self:
        """A copy that takes its values from the iterator, in the order of `parameter_items`."""
        new = object.__new__(type(self))
        for name, declared in self._declared:
            value = self.__dict__[name]
            if declared:
                value = next(values)
            elif isinstance(value, Record):
                value = value._rebuild(values)
            new.__dict__[name] = value
        return new

    def family_key(self) -> Hashable:
        """Everything but the parameters' values."""

        def key(value: object) -> Hashable:
            if isinstance(value, tuple):
                return tuple(map(key, value))
            if isinstance(value, Record):
                return value.family_key()
            # An array or a list may change, so it equals only itself.
            return value if isinstance(value, Hashable) else id(value)

        return type(self), *(key(self.__dict__[n]) for n, p in self._declared if not p)

    def is_built_in(self) -> bool:
        """Whether all its code is igsurv's, and so depends on nothing but its fields."""

        def ours(value: object) -> bool:
            if isinstance(value, tuple):
                return all(map(ours, value))
            return value.is_built_in() if isinstance(value, Record) else True

        return type(self).__module__.startswith("igsurv.") and ours(tuple(vars(self).values()))

    def lacks_parts(self) -> bool:
        """Whether it is one of ours that is made from other distributions, and has not been given them."""
        parts = [getattr(self, name) for name, declared in self._declared if not declared]
        return self.is_built_in() and any(part is None for part in parts)

    def declared_parameters(self) -> list[Parameter]:
        """The declarations, in the order of `parameter_values`."""
        return [declared for declared, _ in self.parameter_items()]

    def parameter_values(self) -> list[Array]:
        """The values, as one flat list."""
        return [value for _, value in self.parameter_items()]

    def with_parameters(self, values: Sequence[Array]) -> Self:
        """The member of the same family with these values, which are not checked."""
        return self._rebuild(iter(values))

    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        return np.broadcast_shapes(*map(np.shape, self.parameter_values()))

    def flattened(self, *arrays: Array) -> tuple[Self, tuple[int, ...], list[Array]]:
        """Broadcast with ``arrays`` and make everything 1-d; scalar parameters stay scalar."""
        shape = np.broadcast_shapes(self.batch_shape(), *map(np.shape, arrays))
        values = [
            np.broadcast_to(v, shape).ravel() if np.ndim(v) else v for v in self.parameter_values()
        ]
        columns = [np.broadcast_to(a, shape).ravel() for a in arrays]
        return self.with_parameters(values), shape, columns

    def take_members(self, rows: Array) -> Self:
        """Some rows of a flattened record."""
        return self.with_parameters([v[rows] if np.ndim(v) else v for v in self.parameter_values()])
