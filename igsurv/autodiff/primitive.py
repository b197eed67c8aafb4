"""Autograd primitives whose value and first two derivatives come from one evaluation."""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from itertools import combinations_with_replacement

import numpy as np
from autograd.extend import defvjp_argnum, primitive
from autograd.numpy.numpy_vjps import unbroadcast_f

from igsurv.arrays import Array

# table(order, *args) lists the value, then the gradient, then the Hessian's upper triangle.
Table = Callable[..., Sequence[Array]]


@cache
def layout(arguments: int, order: int = 2) -> tuple[tuple[int, ...], ...]:
    """The arguments that each entry of a table is differentiated by."""
    return tuple(
        index
        for size in range(order + 1)
        for index in combinations_with_replacement(range(arguments), size)
    )


@primitive
def entry(table: Table, index: tuple[int, ...], *args: Array) -> Array:
    """One partial derivative of a tabled function."""
    if len(index) > 2:
        raise NotImplementedError("igsurv's special functions have two derivatives, not three.")
    with np.errstate(all="ignore"):
        rows = table(len(index), *(np.asarray(arg, dtype=float) for arg in args))
    return rows[layout(len(args)).index(index)]


def _entry_vjp(argnum: int, _answer: Array, args: tuple[Array, ...], _kwargs: object) -> Array:
    table, index, *values = args
    deeper = tuple(sorted((*index, argnum - 2)))
    return unbroadcast_f(args[argnum], lambda g: g * entry(table, deeper, *values))


defvjp_argnum(entry, _entry_vjp)


def tabled(table: Table) -> Callable[..., Array]:
    """Make an elementwise, twice differentiable primitive from its table."""

    @wraps(table)
    def function(*args: Array) -> Array:
        return entry(table, (), *args)

    del function.__wrapped__  # its signature has no ``order``
    return function


def complement(rows: Sequence[Array], arguments: int) -> list[Array]:
    """The table of log(1 - p), given the table of log p."""
    log_p = rows[0]
    value = np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))
    if len(rows) == 1:
        return [value]
    odds = np.exp(log_p - value)
    result, underflows = [value], not np.all(odds > 0)
    for row, index in zip(rows[1:], layout(arguments)[1:], strict=False):
        if len(index) == 1:
            slope = -odds * row
        else:
            i, j = (1 + k for k in index)
            slope = result[i] * (rows[j] - result[j]) - odds * row
        # Where p underflows its own derivatives may be infinite; those of 1 - p are zero.
        result.append(np.where(odds > 0, slope, 0 * odds) if underflows else slope)
    return result


def log_integral(total: Array, lines: Array, arguments: int, rows: Array, masses: Array) -> Array:
    """The table of some log integrals, given that of their log integrands at their nodes.

    Its derivatives are the means and covariances of those. Each node belongs to one of the ``rows``
    of ``total``, and holds a share of it in ``masses``.
    """
    table: list[Array] = [total]
    centred: list[Array] = []
    for line, index in zip(lines[1:], layout(arguments)[1:], strict=False):
        if len(index) == 2:
            line = line + centred[index[0]] * centred[index[1]]
        table.append(np.bincount(rows, masses * line, len(total)))
        if len(index) == 1:
            centred.append(line - table[-1][rows])
    return np.array(table)


def complement_where(chosen: Array, rows: Sequence[Array], arguments: int) -> Sequence[Array]:
    """Turn some entries of a table of 1-d lines into their `complement`, in place."""
    at = np.flatnonzero(chosen)
    if at.size:
        for row, other in zip(rows, complement([row[at] for row in rows], arguments), strict=True):
            row[at] = other
    return rows
