"""Finite mixtures."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations
from typing import Self, cast

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution
from igsurv.distributions.machinery.record import Parameter
from igsurv.inputs import as_times
from igsurv.special.elementary import log_add

_VANISHES = "One part of the mixture has no weight, so the data support a model without it."
_NO_SHARE = 1e-8  # of the population: such a component is absent, whatever its shape
_SAME_HAZARD = 1e-12  # a smaller relative difference is rounding error
_UNDERFLOW = -800  # the log of a share of the survivors that is 0 as a float
# A component has collapsed if its central 90% holds fewer distinct times than this, and is narrower
# than so much of the data's in log time, or than two steps of their rounding.
_CENTRAL = np.array([0.05, 0.95])
_HANDFUL, _NARROW = 10, 0.05
_SLACK = 1e-6  # by which a quantile may miss the time that it has narrowed onto


class NeverFails(Distribution):
    """The component of units that last for ever."""

    def log_density(self, t: Array) -> Array:
        return 0 * t - np.inf

    log_cdf = log_hazard = log_density

    def log_survival(self, t: Array) -> Array:
        return 0 * t

    def starts(self, median: float, spread: float) -> list[Distribution]:
        return [self]

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        return hazard * np.inf

    def log_moment(self, k: float) -> Array:
        return np.copysign(np.inf, k)

    def log_never_fails(self) -> Array:
        return 0.0

    def hazard_limit(self) -> Array:
        return 0.0

    def hazard_derivative(self, t: Array) -> Array:
        return np.where(np.isnan(as_times(t)), np.nan, 0.0)


class Mixture(Distribution):
    """A population made of several.

    Parameters
    ----------
    dists : list of Distribution
        The components, of any families.
    weights : list of float or of arrays
        Their shares, which with ``never_fails`` add up to 1.
    never_fails : float, optional
        The share of units that never fail. It becomes a last component.

    Examples
    --------
    >>> from igsurv.distributions import Exponential
    >>> float(Mixture([Exponential(1), Exponential(11)], [0.2, 0.8]).mean().round(9))
    9.0
    """

    dists: tuple[Distribution, ...]
    weights: tuple[Array, ...]
    # The component against whose weight the others are measured.
    reference: int = 0

    def __init__(
        self, dists: Sequence[Distribution], weights: Sequence[Array], never_fails: Array = None
    ) -> None:
        if len(dists) != len(weights) or not all(isinstance(dist, Distribution) for dist in dists):
            raise ValueError(
                "A mixture needs distributions with their parameters, and a weight for each."
            )
        if any(np.any(dist.support_bounds()[0] < 0) for dist in dists):
            raise ValueError("A mixture's components must not allow negative times.")
        if never_fails is not None:
            dists, weights = [*dists, NeverFails()], [*weights, never_fails]
        shares = np.array(np.broadcast_arrays(*weights), dtype=float)
        if not ((shares >= 0).all() and np.allclose(shares.sum(axis=0), 1, rtol=0, atol=1e-8)):
            raise ValueError("A mixture's weights must be 0 or more, and add up to 1.")
        positive = (shares > 0).reshape(len(shares), -1).all(axis=1)
        if not positive.any():
            raise ValueError(
                "With arrays of weights, one component must be present in every member."
            )
        shares = shares / shares.sum(axis=0)
        shares.flags.writeable = False
        vars(self).update(
            dists=tuple(dists), weights=tuple(shares), reference=int(positive.argmax())
        )
        self.__post_init__()

    def __repr__(self) -> str:
        return f"Mixture({list(self.dists)}, {np.round(np.array(self.weights, dtype=float), 6).tolist()})"

    def parameter_items(self) -> Iterator[tuple[Parameter, Array]]:
        for i, dist in enumerate(self.dists, 1):
            for p, value in dist.parameter_items():
                name, ratio = f"{p.name.rstrip('_')}_{i}", p.ratio and f"{p.ratio}_{i}"
                yield replace(p, name=name, ratio=ratio), value
        for i, weight in enumerate(self.weights):
            if i != self.reference:
                odds = Parameter(f"odds_{i + 1}", "log", edge=0.0, edge_note=_VANISHES)
                yield odds, weight / self.weights[self.reference]

    def _rebuild(self, values: Iterator[Array]) -> Self:
        dists = tuple(dist._rebuild(values) for dist in self.dists)
        odds = [1.0 if i == self.reference else next(values) for i in range(len(dists))]
        total = sum(odds)
        return self.unchecked(
            dists=dists, weights=tuple(x / total for x in odds), reference=self.reference
        )

    def family_key(self) -> Hashable:
        return (
            cast(Hashable, type(self)),
            self.reference,
            *(dist.family_key() for dist in self.dists),
        )

    def _blend(self, logs: Sequence[Array]) -> Array:
        """The log of the weighted sum. A part with no weight adds nothing, even if it is infinite."""
        terms = [
            anp.where(w > 0, anp.log(anp.where(w > 0, w, 1.0)) + x, -np.inf)
            for w, x in zip(self.weights, logs, strict=True)
        ]
        return reduce(log_add, terms)

    def _tail(self, logs: Sequence[Array]) -> Array:
        """Close to 1, a tail is computed from what it lacks."""
        lacking = -sum(w * anp.expm1(x) for w, x in zip(self.weights, logs, strict=True))
        return anp.where(
            lacking < 0.5, anp.log1p(-anp.where(lacking < 0.5, lacking, 0.0)), self._blend(logs)
        )

    def log_density(self, t: Array) -> Array:
        return self._blend([dist.log_density(t) for dist in self.dists])

    def log_survival(self, t: Array) -> Array:
        return self._tail([dist.log_survival(t) for dist in self.dists])

    def log_cdf(self, t: Array) -> Array:
        return self._tail([dist.log_cdf(t) for dist in self.dists])

    def log_hazard(self, t: Array) -> Array:
        logs = [dist.log_survival(t) for dist in self.dists]
        best = reduce(
            lambda a, b: anp.where(a > b, a, b),
            [anp.where(w > 0, x, -np.inf) for w, x in zip(self.weights, logs, strict=True)],
        )
        # Measured from the best survivor, huge logs cancel exactly.
        gaps = [x - best for x in logs]
        rates = [
            anp.where(gap > _UNDERFLOW, gap + dist.log_hazard(t), dist.log_density(t) - best)
            for gap, dist in zip(gaps, self.dists, strict=True)
        ]
        return self._blend(rates) - self._blend(gaps)

    def starts(self, median: float, spread: float) -> list[Distribution]:
        # The components in their order, in reverse, and nearly on top of each other.
        places = np.linspace(-1, 1, len(self.dists))
        even = [1 / len(self.dists)] * len(self.dists)
        members: list[Distribution] = []
        for order, width in ((places, 0.6), (-places, 0.6), (places / 4, 1.0)):
            pairs = zip(self.dists, median * np.exp(order * spread), strict=True)
            members.append(Mixture([dist.starts(t, spread * width)[0] for dist, t in pairs], even))
        return members

    def has_collapsed(self, times: Array, step: float, last: float) -> bool:
        """Whether a component has narrowed onto a handful of the distinct ``times``.

        These are the failure times and the bounds of failures. A component that has begun by
        ``last``, the end of observation, is judged by that part: the rest is extrapolation.
        """
        overall = np.ptp(np.log(np.quantile(times, _CENTRAL)))
        for dist, weight in zip(self.dists, self.weights, strict=True):
            if weight < _NO_SHARE or isinstance(dist, NeverFails):
                continue
            seen = dist.cdf(last + step)
            judged = seen if weight * seen > _NO_SHARE else 1.0
            low, high = dist.ppf(judged * _CENTRAL)
            held = (times >= low * (1 - _SLACK) - step) & (times <= high * (1 + _SLACK) + step)
            narrow = np.log(high / low) < _NARROW * overall or high - low < 2 * step
            if narrow and held.sum() < _HANDFUL:
                return True
        return False

    def support_bounds(self) -> tuple[Array, Array]:
        """Of the components that are present. Units that never fail do not set its start."""
        low: Array = np.inf
        high: Array = -np.inf
        for dist, weight in zip(self.dists, self.weights, strict=True):
            first, last = dist.support_bounds()
            if not isinstance(dist, NeverFails):
                low = np.minimum(low, np.where(weight > 0, first, np.inf))
            high = np.maximum(high, np.where(weight > 0, last, -np.inf))
        return np.where(low < np.inf, low, 0.0)[()], high

    def log_never_fails(self) -> Array:
        return self._blend([dist.log_never_fails() for dist in self.dists])

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        u, result, passed = generator.random(shape), np.empty(shape), 0.0
        for dist, weight in zip(self.dists, self.weights, strict=True):
            drawn = dist.draw_lifetimes(generator, shape)
            result = np.where((u >= passed) & (weight > 0), drawn, result)
            passed = passed + weight
        return result

    def log_moment(self, k: float) -> Array:
        return self._blend([dist.log_moment(k) for dist in self.dists])

    @quiet
    def hazard_derivative(self, t: Array) -> Array:
        """The survivors' mean of their components' derivatives, less the variance of their hazards.

        This is Al-Hussaini and Abd-El-Hakim's equation (1.7), for any number of components.
        """
        t = as_times(t) + np.zeros(self.batch_shape())
        logs = [np.log(w) + dist.logsf(t) for w, dist in zip(self.weights, self.dists, strict=True)]
        shares = special.softmax(logs, axis=0)
        mean = sum(
            np.where(share == 0, 0.0, share * dist.hazard_derivative(t))
            for share, dist in zip(shares, self.dists, strict=True)
        )
        pairs = combinations(zip(shares, (dist.hazard(t) for dist in self.dists), strict=True), 2)
        variance = sum(
            np.where((p * q == 0) | (abs(a - b) < _SAME_HAZARD * a), 0.0, p * q * (a - b) ** 2)
            for (p, a), (q, b) in pairs
        )
        value = np.array(mean - variance)
        # Where nothing survives or infinities meet, the components do not settle it.
        lost = np.isnan(value)
        if lost.any():
            value[lost] = super().hazard_derivative(np.where(lost, t, np.nan))[lost]
        return value

    @quiet
    def hazard_limit(self) -> Array:
        """In the end only the hardiest component is left."""
        limits = [
            np.where(w > 0, dist.hazard_limit(), np.inf)
            for w, dist in zip(self.weights, self.dists, strict=True)
        ]
        return reduce(np.minimum, limits)
