"""Functions of a surface's coordinates, which a profile likelihood holds at one value after another.

A target has many quantities, such as subjects by times. Each is bounded on a working scale, on which
it is unbounded and roughly linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from igsurv.arrays import Array
from igsurv.likelihood.batch import Values


class Target:
    """``far`` is how far from its estimate a bound may lie before it counts as infinite."""

    far = 60.0

    def at(self, u: Array, quantities: Array) -> Values:
        """Each quantity's value at its own row of ``u``, with the gradient and Hessian."""
        raise NotImplementedError

    def value(self, u: Array, quantities: Array) -> Array:
        return self.at(u, quantities)[0]

    def gap(self, u: Array, quantities: Array, x: Array) -> Values:
        """A function that is zero where a quantity equals ``x``, and has the sign of its excess."""
        value, gradient, hessian = self.at(u, quantities)
        return value - x, gradient, hessian

    def approximation(self, u: Array) -> "Target":
        """One that is cheap enough for thousands of refits, near a point for each quantity."""
        return self

    def stretch(self, x: Array, quantities: Array) -> Array:
        """How much the working scale has shrunk steps at these values, compared with the estimate."""
        return 1.0


def through(inner: Values, value: Array, slope: Array, bend: Array) -> Values:
    """The chain rule, for a function of ``inner`` with this value and these two derivatives."""
    _, gradient, hessian = inner
    outer = gradient[:, :, None] * gradient[:, None, :]
    return (
        value,
        slope[:, None] * gradient,
        slope[:, None, None] * hessian + bend[:, None, None] * outer,
    )


def log_of(inner: Values) -> Values:
    """The log of its size, with no square that could underflow."""
    value, gradient, hessian = inner
    slope = gradient / value[:, None]
    return (
        np.log(np.abs(value)),
        slope,
        hessian / value[:, None, None] - slope[:, :, None] * slope[:, None, :],
    )


@dataclass
class Linear(Target):
    """Each quantity is a row of ``matrix`` times the coordinates."""

    matrix: Array

    def at(self, u: Array, quantities: Array) -> Values:
        gradient = self.matrix[quantities]
        return (gradient * u).sum(axis=1), gradient, np.broadcast_to(0.0, (*u.shape, u.shape[1]))


@dataclass
class Combination(Target):
    """Each quantity is a weighted sum of the quantities of that number in some other targets."""

    parts: Sequence[Target]
    weights: Array

    def at(self, u: Array, quantities: Array) -> Values:
        values = zip(*(part.at(u, quantities) for part in self.parts), strict=True)
        value, gradient, hessian = (
            np.einsum("mk,km...->m...", self.weights[quantities], np.array(x)) for x in values
        )
        return value, gradient, hessian

    def approximation(self, u: Array) -> Target:
        return Combination([part.approximation(u) for part in self.parts], self.weights)
