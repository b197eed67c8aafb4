"""The sums span by span, which serves for any model and for many samples at once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from igsurv.arrays import Array
from igsurv.gof.samples import NO_MASS, Samples, blocks, with_ends
from igsurv.special.quadrature import Integral, integrate

NODES = 32  # for a cell of a span, roughly
_NEGLIGIBLE = 1e-12  # a share of a span's hazard


def _sums(index: Array, values: Array, size: int) -> Array:
    """Add up the rows of an array that share an index."""
    ones = sparse.csr_array(
        (np.ones(len(index)), (index, np.arange(len(index)))), (size, len(index))
    )
    flat = values.reshape(len(index), int(np.prod(values.shape[1:])))
    return (ones @ flat).reshape(size, *values.shape[1:])


def gradient_moments(
    samples: Samples, integral: Integral, panels: Array, sample: Array, span: Array
) -> tuple[Array, Array]:
    """The log hazard's gradient summed over each piece, and its square summed over each sample."""
    mass = (integral.shares * panels.ravel()[integral.panels, None])[..., None]
    gradient = samples.gradient("hazard", np.exp(integral.nodes), sample, span)
    # Nodes with no mass may have no gradient.
    gradient = np.where(mass > NO_MASS, gradient, 0.0)
    weighted = gradient * mass
    return weighted.sum(axis=1), _sums(sample[:, 0], weighted.mT @ gradient, len(samples))


@dataclass(frozen=True)
class Spans:
    """The ``counted`` spans of each sample. ``at_end`` is `Samples.hazard_by` where each ends."""

    samples: Samples
    counted: Array
    at_end: Array

    def until(self, t: Array, sample: Array) -> tuple[Array, Array]:
        """The events expected by each time in its sample, and their rate then."""
        samples, spans = self.samples, self.samples.spans
        total, rate = np.zeros((2, len(t)))
        used = np.flatnonzero(self.counted.any(axis=0))
        tables = spans.entry, spans.times, spans.weight, self.counted, samples.at_entry, self.at_end
        columns = [table[:, used] for table in tables]
        for part in blocks(len(t) if used.size else 0, used.size):
            own, at = sample[part], t[part, None]
            entry, end, weight, counted, at_entry, at_end = (x[own] for x in columns)
            hazard, rates = np.where(at >= end, at_end, at_entry), np.zeros(end.shape)
            row, span = inside = np.nonzero(counted & (at > entry) & (at < end))
            hazard[inside] = samples.hazard_by(at[row, 0], own[row], used[span])
            rates[inside] = samples.hazard(at[row, 0], own[row], used[span])
            gained = np.where(counted, hazard - at_entry, 0.0)
            total[part], rate[part] = np.sum(gained * weight, 1), np.sum(rates * weight, 1)
        return total, rate

    def moments(self, cuts: Array) -> tuple[Array, Array]:
        """For each sample, the gradient of each cell's expected events, and the information."""
        samples, spans, cells = self.samples, self.samples.spans, cuts.shape[1] + 1
        sensitivity = np.zeros((len(samples) * cells, samples.size))
        information = np.zeros((len(samples), samples.size, samples.size))
        followed = np.argwhere(self.counted)
        for part in blocks(len(followed) if samples.size else 0, NODES * cells):
            sample, span = followed[part].T
            begin, end = spans.entry[sample, span], spans.lower[sample, span]
            # From time 0, start where the hazard run up so far is a negligible share of the span's.
            fresh = np.flatnonzero(begin == 0)
            dist = samples.members(sample[fresh], span[fresh])
            least = _NEGLIGIBLE * np.minimum(dist.cumulative_hazard(end[fresh]), 1)
            begin[fresh] = np.clip(dist.time_at_hazard(least), 1e-300, end[fresh])
            edges = np.log(np.clip(with_ends(cuts[sample]), begin[:, None], end[:, None]))

            def log_rate(
                x: Array, rows: Array, sample: Array = sample, span: Array = span
            ) -> Array:
                return x + np.log(samples.hazard(np.exp(x), sample[rows], span[rows]))

            integral = integrate(log_rate, edges)
            panels = np.exp(integral.log_panels) * spans.weight[sample, span, None]
            owner = sample[integral.rows]
            weighted, outer = gradient_moments(
                samples, integral, panels, owner, span[integral.rows]
            )
            cell = owner[:, 0] * cells + integral.panels % cells
            sensitivity += _sums(cell, weighted, len(sensitivity))
            information += outer
        return sensitivity.reshape(len(samples), cells, samples.size), information
