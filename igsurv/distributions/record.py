"""A frozen record of declared parameters, which may hold other such records."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from igsurv.distributions.parameters import Parameter, parameter
from igsurv.special.arrays import Array


def _read_fields(cls: Any) -> tuple[tuple[str, Parameter | None], ...]:
    return tuple(
        (f.name, replace(f.metadata["parameter"], name=f.name) if f.metadata else None)
        for f in fields(cls)
    )


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(parameter,))
class Record:
    """Subclasses are frozen dataclasses. Their parameters flatten to one list and back."""

    _declared: ClassVar[tuple[tuple[str, Parameter | None], ...]]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)
        cls._declared = _read_fields(cls)

    def __post_init__(self) -> None:
        for name, declared in self._declared:
            if declared:
                self.__dict__[name] = declared.checked(getattr(self, name), type(self).__name__)
        try:
            self._shape()
        except ValueError:
            raise ValueError(
                f"{type(self).__name__}: the parameters' shapes do not broadcast."
            ) from None

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        shown = ", ".join(f"{name}={show(getattr(self, name))}" for name, _ in self._declared)
        return f"{type(self).__name__}({shown})"

    @classmethod
    def _unchecked(cls, **given: Any) -> Self:
        """An instance with no validation, so that values may be autograd boxes or left out."""
        new = object.__new__(cls)
        for f in fields(cls):  # type: ignore[arg-type]
            new.__dict__[f.name] = given.get(f.name, None if f.default is MISSING else f.default)
        return new

    def _walk(self) -> Iterator[tuple[Parameter, Array]]:
        for name, declared in self._declared:
            value = self.__dict__[name]
            if declared:
                yield declared, value
            elif isinstance(value, Record):
                yield from value._walk()

    def _rebuild(self, values: Iterator[Array]) -> Self:
        new = object.__new__(type(self))
        for name, declared in self._declared:
            value = self.__dict__[name]
            if declared:
                value = next(values)
            elif isinstance(value, Record):
                value = value._rebuild(values)
            new.__dict__[name] = value
        return new

    def _structure(self) -> Hashable:
        """Everything but the parameters' values."""

        def key(value: Any) -> Hashable:
            if isinstance(value, tuple):
                return tuple(map(key, value))
            if isinstance(value, Record):
                return value._structure()
            # An array or a list may change, so it equals only itself.
            return value if isinstance(value, Hashable) else id(value)

        return type(self), *(key(self.__dict__[n]) for n, p in self._declared if not p)

    def _built_in(self) -> bool:
        """Whether all its code is igsurv's, and so depends on nothing but its fields."""

        def ours(value: Any) -> bool:
            if isinstance(value, tuple):
                return all(map(ours, value))
            return value._built_in() if isinstance(value, Record) else True

        return type(self).__module__.startswith("igsurv.") and ours(tuple(vars(self).values()))

    def _parameters(self) -> list[Parameter]:
        return [declared for declared, _ in self._walk()]

    def _values(self) -> list[Array]:
        return [value for _, value in self._walk()]

    def _with(self, values: Sequence[Array]) -> Self:
        return self._rebuild(iter(values))

    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self._values()))

    def _flatten(self, *arrays: Array) -> tuple[Self, tuple[int, ...], list[Array]]:
        """Broadcast with ``arrays`` and make everything 1-d; scalar parameters stay scalar."""
        shape = np.broadcast_shapes(self._shape(), *map(np.shape, arrays))
        values = [np.broadcast_to(v, shape).ravel() if np.ndim(v) else v for v in self._values()]
        return self._with(values), shape, [np.broadcast_to(a, shape).ravel() for a in arrays]

    def _take(self, rows: Array) -> Self:
        """Some rows of a flattened record."""
        return self._with([v[rows] if np.ndim(v) else v for v in self._values()])
