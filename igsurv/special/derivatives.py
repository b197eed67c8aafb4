"""Row-by-row gradients and Hessians of an elementwise function, by autograd."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from autograd.core import make_vjp
from autograd.extend import defvjp
from autograd.tracer import trace_stack

from igsurv.special.arrays import Array
from igsurv.special.tape import Program, passthrough

# Autograd numbers its traces with one global counter.
_TRACING = threading.RLock()


def _keep(_answer: Array, _root: Array, _value: Array, store: list[Array]) -> Array:
    def vjp(g: Array) -> float:
        store.append(g)
        return 0.0

    return vjp


defvjp(passthrough, _keep, lambda *_: lambda g: g)


def _value_and_gradient(function: Callable[..., Array], *free: Array) -> list[Array]:
    """One backward pass gives every row's gradient, because rows do not interact."""
    stores: list[list[Array]] = [[] for _ in free]

    def hooked(root: Array) -> Array:
        result = function(*(passthrough(root, x, s) for x, s in zip(free, stores, strict=True)))
        return passthrough(root, result, [])

    vjp, value = make_vjp(hooked, 0.0)
    vjp(np.ones(np.shape(value) if not hasattr(value, "shape") else value.shape))
    return [value, *(store[0] if store else 0.0 for store in stores)]


def _gradient_entry(function: Callable[..., Array], i: int, *free: Array) -> Array:
    return _value_and_gradient(function, *free)[1 + i]


class Derivatives:
    """The value, gradient and upper Hessian of ``function(*fixed, *free)`` in ``free``.

    Results broadcast against the arguments. Elementwise code is recorded on first use; any other
    is traced by autograd at every call.
    """

    def __init__(self, function: Callable[..., Array], fixed: int, order: int) -> None:
        self._function, self._fixed, self._order = function, fixed, order
        self._run: Callable[..., list[Array]] | None = None

    def __call__(self, *args: Array) -> list[Array]:
        if self._order == 0:
            return [self._function(*args)]
        if self._run is None:
            with _TRACING, np.errstate(all="ignore"):
                self._run = self._prepare(args)
        with np.errstate(all="ignore"):
            return self._run(*args)

    def _differentiate(self, *args: Array) -> list[Array]:
        function, free = partial(self._function, *args[: self._fixed]), args[self._fixed :]
        rows = _value_and_gradient(function, *free)
        if self._order == 2:
            for i in range(len(free)):
                rows += _value_and_gradient(partial(_gradient_entry, function, i), *free)[1 + i :]
        return rows

    def traced(self, *args: Array) -> list[Array]:
        """The same results from autograd directly, with no recording."""
        with _TRACING:
            return self._differentiate(
                *(np.array(a, dtype=float) for a in np.broadcast_arrays(*args))
            )

    def _prepare(self, args: Sequence[Array]) -> Callable[..., list[Array]]:
        level = trace_stack.top
        # Whatever stops the recording is raised again by the direct route, if it is a real fault.
        with suppress(Exception):
            program = Program(self._differentiate, len(args), self._order)
            few = [np.ravel(a)[:64] for a in np.broadcast_arrays(*args)]
            if np.allclose(program(*few)[0], self._function(*few), rtol=1e-7, equal_nan=True):
                return program
        trace_stack.top = level
        return self.traced
