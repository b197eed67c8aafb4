"""A piecewise Chebyshev interpolant of a log density and its gradient, grown on demand."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from igsurv.arrays import Array

_DEGREE = 15
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_MOST_HALVINGS = 10
_UNDERFLOW = -745  # the log of the smallest float
# The error allowed in the log. Beyond a log of this size it grows as the square, since the tails
# weigh little and their values are noisier.
_TOLERANCE, _TAIL = 2e-9, 30
_ROUGH = 1e-3  # the relative error allowed in a log that has yet to rise above underflow


def _is_resolved(series: Array, top: Array) -> Array:
    """Whether each piece's last two terms are small, given the series of the log and its highest value."""
    early = (top < _UNDERFLOW) & (series[:, 1] > 0)
    allowed = np.where(early, _ROUGH * np.abs(top), _TOLERANCE * (1 + (top / _TAIL) ** 2))
    return ~(np.abs(series[:, -2:]).max(axis=1) > allowed)


class Piecewise:
    """``f(x)`` gives a line for each function. The first, a log, decides where pieces are halved.

    Pieces are added a whole panel of ``edges`` at a time, so values do not depend on what was
    asked for before.
    """

    def __init__(self, f: Callable[[Array], Array], edges: Array) -> None:
        self._f, self._edges, self._built = f, edges, 0
        self._starts, self._halves = np.empty(0), np.empty(0)
        self._series: Array = None

    def _grow(self, until: float) -> None:
        panels = int(np.clip(np.searchsorted(self._edges, until), 1, len(self._edges) - 1))
        if panels <= self._built:
            return
        starts = self._edges[self._built : panels]
        halves = np.diff(self._edges[self._built : panels + 1]) / 2
        kept = [] if self._series is None else [(self._starts, self._halves, self._series)]
        for halvings in range(_MOST_HALVINGS + 1):
            x = starts[:, None] + halves[:, None] * (_NODES + 1)
            values = np.nan_to_num(self._f(x.ravel()), nan=0.0, neginf=-1e300).reshape(-1, *x.shape)
            series = values @ _TO_SERIES
            split = ~_is_resolved(series[0], values[0].max(axis=1)) & (halvings < _MOST_HALVINGS)
            kept.append((starts[~split], halves[~split], series[:, ~split].transpose(2, 0, 1)))
            if not split.any():
                break
            starts = np.r_[starts[split], (starts + halves)[split]]
            halves = np.tile(halves[split] / 2, 2)
        starts, halves, series = (np.concatenate(part, axis=-1) for part in zip(*kept, strict=True))
        order = np.argsort(starts)
        self._starts = starts[order]
        self._halves = halves[order]
        self._series = series[..., order]
        self._built = panels

    def __call__(self, x: Array, lines: int | None = None) -> Array:
        """The first ``lines`` functions at ``x``, held constant outside the edges."""
        x = np.clip(x, self._edges[0], self._edges[-1])
        self._grow(np.max(x, initial=self._edges[0]))
        piece = np.maximum(np.searchsorted(self._starts, x) - 1, 0)
        # Clenshaw's recurrence, with each point's own coefficients.
        twice = 2 * ((x - self._starts[piece]) / self._halves[piece] - 1)
        series, b1, b2 = self._series[:, :lines], 0.0, 0.0
        for coefficients in series[:0:-1]:
            b1, b2 = coefficients.take(piece, axis=1) + twice * b1 - b2, b1
        return series[0].take(piece, axis=1) + twice / 2 * b1 - b2
