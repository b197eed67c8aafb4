"""Many adaptive integrals at once, in log space.

scipy's vectorised integrators keep their nodes to themselves. These are returned, so that the
derivatives of an integral cost one more evaluation and no further refinement.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from igsurv.arrays import Array

_X, _W = legendre.leggauss(16)
# The last two Legendre coefficients of a piece; the rule's error is about their square.
_ROUGHNESS = (legendre.legvander(_X, 15)[:, 14:] * _W[:, None]) * 15
# Just inside a piece's ends, and what the polynomial through its nodes is there.
_ENDS = np.array([-1, 1]) * (1 - 1e-9)
_TO_ENDS = np.linalg.solve(legendre.legvander(_X, 15).T, legendre.legvander(_ENDS, 15).T)
_LOG_TOLERANCE = np.log(1e-8)  # of that roughness, as a share of the integral
_ROUNDING = 1e-13  # of a log integrand, as a share of it: noise that no refinement removes
_MOST_HALVINGS = 30
_MOST_SPLITS = 64  # at once, for each panel: an integrand that needs more is noisy all over
_NEGLIGIBLE = 1e-13  # a share of an integral


@dataclass(frozen=True)
class Integral:
    """The log integral over each panel, with a row for each integral; and the accepted pieces.

    A panel lies between two edges, and is halved into pieces. Each piece has a line in the other
    arrays: its row, its panel's flat position, its nodes, and each node's share of the panel.
    """

    log_panels: Array
    rows: Array
    panels: Array
    nodes: Array
    shares: Array

    @property
    def log_total(self) -> Array:
        """The log integral over all of each row's panels."""
        return np.logaddexp.reduce(self.log_panels, axis=1)

    @property
    def masses(self) -> Array:
        """Each node's share of its row's whole integral."""
        of_panels = np.nan_to_num(np.exp(self.log_panels - self.log_total[:, None]))
        return self.shares * of_panels.ravel()[self.panels, None]

    @property
    def weighty(self) -> tuple[Array, Array, Array]:
        """The row, the place and the mass of each node whose mass is not lost in rounding."""
        masses = self.masses
        kept = masses > _NEGLIGIBLE
        return np.broadcast_to(self.rows, kept.shape)[kept], self.nodes[kept], masses[kept]

    def panel_means(self, values: Array) -> Array:
        """The mean over each panel of ``values`` at the nodes, weighted by the integrand."""
        pieces = np.where(self.shares > 0, self.shares * values, 0.0).sum(axis=1)
        return np.bincount(self.panels, pieces, self.log_panels.size).reshape(self.log_panels.shape)


def _log_sums(panels: Array, logs: Array, size: int) -> Array:
    """The log of the sum of ``exp(logs)`` in each of ``size`` panels."""
    top = np.full(size, -np.inf)
    np.maximum.at(top, panels, logs)
    top = np.where(np.isfinite(top), top, 0.0)
    return top + np.log(np.bincount(panels, np.exp(logs - top[panels]), size))


def _log_unseen(expected: Array, at_ends: Array) -> Array:
    """The most that a step beyond a piece's outer nodes can hide, from the log integrand at its ends."""
    largest = np.maximum(at_ends, 0.0)
    gaps = largest + np.log(np.abs(np.exp(at_ends - largest) - expected * np.exp(-largest)))
    return gaps.max(axis=1) + np.log(1 - _X[-1])


def integrate(
    log_f: Callable[[Array, Array], Array], edges: Array, running: bool = False, steep: bool = False
) -> Integral:
    """Integrate ``exp(log_f(x, rows))`` between consecutive ``edges``, one row per integral.

    ``log_f`` gets a 2-d ``x`` and a column of the rows that its lines belong to. Each row's total
    is accurate, or with ``running`` each of its cumulative sums. The rule is Gauss and Legendre's.
    Its nodes stop short of a piece's ends, so those are checked too if ``log_f`` may be ``steep``
    far from the edges.
    """
    shape = (edges.shape[0], edges.shape[1] - 1)
    size = shape[0] * shape[1]
    panel = np.flatnonzero(edges[:, 1:] > edges[:, :-1])
    low, high = edges[:, :-1].ravel()[panel], edges[:, 1:].ravel()[panel]
    done = np.full(size, -np.inf)
    kept, places = [], np.r_[_X, _ENDS] if steep else _X
    for halvings in range(_MOST_HALVINGS + 1):
        half = (high - low) / 2
        x = (low + half)[:, None] + half[:, None] * places
        logs = log_f(x, panel[:, None] // shape[1]) + np.log(half)[:, None]
        x, logs, at_ends = x[:, : len(_X)], logs[:, : len(_X)], logs[:, len(_X) :]
        top = logs.max(axis=1)
        top = np.where(np.isfinite(top), top, 0.0)
        values = np.exp(logs - top[:, None])
        piece = top + np.log(values @ _W)
        roughness = np.abs(values @ _ROUGHNESS).sum(axis=1)
        totals = np.logaddexp(done, _log_sums(panel, piece, size)).reshape(shape)
        totals = np.logaddexp.accumulate(totals, axis=1)
        scale = totals.ravel()[panel] if running else totals[panel // shape[1], -1]
        rough = top + np.log(roughness) > scale + _LOG_TOLERANCE
        split = rough & (roughness > _ROUNDING * np.abs(top))
        if steep:
            unseen = _log_unseen(values @ _TO_ENDS, at_ends - top[:, None])
            split |= (top + unseen > scale + _LOG_TOLERANCE) & (
                np.exp(unseen) > _ROUNDING * np.abs(top)
            )
        if halvings == _MOST_HALVINGS or split.sum() > _MOST_SPLITS * size:
            split[:] = False
        keep = ~split
        done = np.logaddexp(done, _log_sums(panel[keep], piece[keep], size))
        kept.append((panel[keep], x[keep], logs[keep]))
        if not split.any():
            break
        middle = (low + half)[split]
        low, high = np.r_[low[split], middle], np.r_[middle, high[split]]
        panel = np.tile(panel[split], 2)
    panel, x, logs = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    shares = np.nan_to_num(np.exp(logs - done[panel, None]) * _W)
    return Integral(done.reshape(shape), panel[:, None] // shape[1], panel, x, shares)
