"""Row-by-row gradients and Hessians of an elementwise function, by autograd."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from autograd.core import make_vjp
from autograd.extend import defvjp
from autograd.tracer import trace_stack

from igsurv.arrays import Array
from igsurv.autodiff.graph import Graph, trace_graph
from igsurv.autodiff.tape import Program, passthrough

# Autograd numbers its traces with one global counter.
_TRACING = threading.RLock()
# A recording is compared with autograd on this many rows, spread over its first arguments.
_CHECKED_ROWS = 8
# The two differ only in rounding; this leaves room for half the digits to cancel.
_AGREEMENT = 1e-7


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


def _broadcast(args: Sequence[Array]) -> list[Array]:
    return [np.array(a, dtype=float) for a in np.broadcast_arrays(*args)]


def _agree(replayed: list[Array], traced: list[Array]) -> bool:
    """Whether two tables match, measured against the largest entry for each row of data."""
    ours, theirs = np.split(np.array(np.broadcast_arrays(*replayed, *traced)), 2)
    finite = np.isfinite(theirs)
    size = np.where(finite, np.abs(theirs), 0.0).max(axis=0)
    close = np.isclose(ours, theirs, rtol=0, atol=_AGREEMENT * size, equal_nan=True)
    close[1:] |= ~finite[1:]  # a recording mends derivatives that are 0 * inf
    return bool(close.all())


class Derivatives:
    """The value, gradient and upper Hessian of ``function(*fixed, *free)`` in ``free``.

    Results broadcast against the arguments. A ``pure`` function, which depends on nothing but its
    arguments, is recorded on first use. Any other, such as a user's, is run at every call, and only
    the derivatives of the steps that it took are replayed. Code that is not elementwise is left to
    autograd.
    """

    def __init__(
        self, function: Callable[..., Array], fixed: int, order: int, pure: bool = True
    ) -> None:
        self._function, self._fixed, self._order = function, fixed, order
        self._run: Callable[..., list[Array]] | None = None if pure else self._through_graph

    def __call__(self, *args: Array) -> list[Array]:
        if self._order == 0:
            return [self._function(*args)]
        if self._run is None:
            with _TRACING, np.errstate(all="ignore"):
                self._run = self._run or self._prepare(args)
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
            return self._differentiate(*_broadcast(args))

    def _through_graph(self, *args: Array) -> list[Array]:
        full = _broadcast(args)
        with _TRACING:
            found = trace_graph(partial(self._function, *full[: self._fixed]), full[self._fixed :])
        if found is None:
            return self.traced(*args)
        graph, constants = found
        free = [np.asarray(a, dtype=float)[()] for a in args[self._fixed :]]
        return _of_graph(graph, len(free), self._order)(*constants, *free)

    def _prepare(self, args: Sequence[Array]) -> Callable[..., list[Array]]:
        level = trace_stack.top
        # Whatever stops the recording is raised again by the direct route, if it is a real fault.
        with suppress(Exception):
            program = Program(self._differentiate, len(args), self._order)
            full = np.broadcast_arrays(*args)
            rows = np.linspace(0, full[0].size - 1, min(full[0].size, _CHECKED_ROWS)).astype(int)
            few = [a.flat[rows] for a in full]
            if _agree(program(*few), self.traced(*few)):
                return program
        trace_stack.top = level
        return self.traced


@lru_cache(maxsize=256)
def _of_graph(graph: Graph, _arguments: int, order: int) -> Derivatives:
    return Derivatives(graph, graph.constants, order)
