"""The base class of every lifetime distribution."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import autograd.numpy as anp
import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery import numerical
from igsurv.distributions.machinery.hazard_derivative import hazard_derivative
from igsurv.distributions.machinery.record import Record
from igsurv.distributions.machinery.support import guard_support
from igsurv.inputs import as_times
from igsurv.special.elementary import log1mexp

RandomState = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
SpecialCases = dict[Any, Callable[[Any], Sequence["Distribution"]]]
Size = int | tuple[int, ...] | None


def generator_of(random_state: RandomState) -> np.random.Generator:
    """A generator from a seed, or from either kind of numpy generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    return np.random.default_rng(random_state)


def _probabilities(p: Array) -> Array:
    p = np.asarray(p, dtype=float)
    if not ((p >= 0) & (p <= 1)).all():
        raise ValueError(f"Probabilities must lie in [0, 1]; got {p[~((p >= 0) & (p <= 1))][0]:g}.")
    return p


class Distribution(Record):
    """A frozen lifetime distribution that broadcasts over array parameters.

    A family declares its parameters with `parameter` and writes `log_density`, `log_survival` and
    `starts`. The ``log_*`` methods see only times inside the support, and must be elementwise
    ``autograd.numpy`` code. Everything else has a numerical default that a closed form may
    override.
    """

    # Whether the hazard can be trusted where survival is below the smallest float.
    exact_far_out = True
    # Whether each value takes an integral, so that what needs thousands should tabulate them.
    _costly = False
    # If lifelines has this family: its names for the parameters, and ours.
    lifelines_names: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Where its bounds are a user's, its formulas may not allow for times beyond them.
        if not cls.support_bounds.__module__.startswith("igsurv."):
            guard_support(cls, Distribution)

    # What a family writes.

    def log_density(self, t: Array) -> Array:
        """The log density inside the support, in traceable code. A `log_hazard` may stand in."""
        if type(self).log_hazard is Distribution.log_hazard:
            raise NotImplementedError(f"{type(self).__name__} must define log_density.")
        return self.log_hazard(t) + self.log_survival(t)

    def log_survival(self, t: Array) -> Array:
        """The log survival function inside the support, in traceable code."""
        raise NotImplementedError(f"{type(self).__name__} must define log_survival.")

    def log_cdf(self, t: Array) -> Array:
        """The log CDF inside the support, in traceable code."""
        return log1mexp(self.log_survival(t))

    def log_hazard(self, t: Array) -> Array:
        """The log hazard inside the support, in traceable code; NaN where it would be noise."""
        log_survival = self.log_survival(t)
        lost = anp.where(log_survival < numerical.HUGE_LOG, np.nan, 0.0)
        return self.log_density(t) - log_survival + lost

    def starts(self, median: float, spread: float) -> Sequence["Distribution"]:
        """Rough members of the family with this median and standard deviation of log time."""
        raise NotImplementedError(f"{type(self).__name__} must define starts to be fitted.")

    def special_cases(self) -> SpecialCases:
        """Nested families, each with a function from its members to starts in this family.

        The first start must equal the member, at least in the limit. A fit then never reports a
        lower likelihood than the nested family's.
        """
        return {}

    def holds(self, other: "Distribution") -> bool:
        """Whether every member of the other's family is one of this family's."""
        return self.family_key() == other.family_key()

    def inverse_cumulative_hazard(self, hazard: Array) -> Array:
        """The time at which the cumulative hazard reaches a positive, attainable value."""
        return numerical.inverse_cumulative_hazard(self, hazard)

    def log_moment(self, k: float) -> Array:
        """The log of the moment of order ``k``."""
        return numerical.log_moment(self, k)

    def draw_lifetimes(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Random lifetimes, in an array of this shape."""
        return self.time_at_hazard(generator.standard_exponential(shape))

    def fit_complete(self, t: Array, unbiased: bool = False) -> "Distribution | None":
        """Closed-form estimates from complete samples in the last axis, if the family has them."""
        return None

    def multiplied_links(self, links: list[Array], log_ratio: Array) -> list[Array] | None:
        """The links of the member with a multiple of the hazard, if the family holds it."""
        return None

    def support_bounds(self) -> tuple[Array, Array]:
        """The earliest and the latest possible lifetime. A user's family writes it in traceable code."""
        return 0.0, np.inf

    def log_never_fails(self) -> Array:
        """The log probability of lasting for ever."""
        return -np.inf

    def has_collapsed(self, times: Array, step: float, last: float) -> bool:
        """Whether it has narrowed onto a few of the failure ``times``, which a fit must refuse.

        They were rounded to ``step``, and observation ended at ``last``.
        """
        return False

    def ridge_advice(self, last: float) -> str:
        """What to tell a user whose fit, to times up to ``last``, ran off to this member."""
        return ""

    # What follows from it.

    def log_typical_time(self) -> Array:
        """The log of a typical time, read off the parameters."""
        return next(
            (p.to_link(v) / p.power for p, v in self.parameter_items() if p.sets_scale), 0.0
        )

    def time_scaled(self, log_factor: Array) -> Self:
        """The distribution of ``T * exp(log_factor)``."""
        return self.with_parameters(
            [
                p.from_link(p.rescale_link(p.to_link(v), log_factor)) if p.power else v
                for p, v in self.parameter_items()
            ]
        )

    def _on_support(
        self, inside: Callable[[Array], Array], t: Array, below: Array, above: Array
    ) -> Array:
        """A ``log_*`` method at any times, given its values on either side of the support."""
        t = as_times(t)
        low, high = self.support_bounds()
        value = inside(np.where((t > low) & (t < high), t, np.nan))
        return np.where(t <= low, below, np.where(t >= high, above, value))

    def _at_start(self, t: Array, value: Array) -> Array:
        """Put the density's limit from the right at the start of the support."""
        low = self.support_bounds()[0]
        start = (as_times(t) == low) & np.isfinite(low)
        return np.where(start, self._log_density_at_start(), value) if start.any() else value

    def _log_hazard_far_out(self, t: Array) -> Array:
        """The log hazard of a flattened family where `log_hazard` would be noise."""
        return numerical.log_hazard_by_slope(self, t)

    def _log_density_at_start(self) -> Array:
        return numerical.limit_of_log(*map(self.log_density, numerical.next_to_start(self)))

    def time_at_hazard(self, hazard: Array) -> Array:
        """The time at which the cumulative hazard reaches any value, attainable or not."""
        low, high = self.support_bounds()
        inside = (hazard > 0) & (hazard < -self.log_never_fails())
        time = self.inverse_cumulative_hazard(np.where(inside, hazard, np.nan))
        return np.where(
            inside, time, np.where(hazard <= 0, low, np.where(hazard > 0, high, np.nan))
        )

    @quiet
    def logpdf(self, t: Array) -> Array:
        """The log density at times ``t``."""
        return self._at_start(t, self._on_support(self.log_density, t, -np.inf, -np.inf))

    @quiet
    def logcdf(self, t: Array) -> Array:
        """The log probability of failure by times ``t``."""
        return self._on_support(self.log_cdf, t, -np.inf, log1mexp(self.log_never_fails()))

    @quiet
    def logsf(self, t: Array) -> Array:
        """The log probability of surviving beyond times ``t``."""
        return self._on_support(self.log_survival, t, 0.0, self.log_never_fails())

    @quiet
    def pdf(self, t: Array) -> Array:
        """The density at times ``t``."""
        return np.exp(self.logpdf(t))

    @quiet
    def cdf(self, t: Array) -> Array:
        """The probability of failure by times ``t``."""
        return np.exp(self.logcdf(t))

    @quiet
    def sf(self, t: Array) -> Array:
        """The probability of surviving beyond times ``t``."""
        return np.exp(self.logsf(t))

    @quiet
    def cumulative_hazard(self, t: Array) -> Array:
        """The cumulative hazard at times ``t``."""
        return 0.0 - self.logsf(t)  # a plain minus would give -0.0

    @quiet
    def hazard(self, t: Array) -> Array:
        """The hazard (failure rate) at times ``t``."""
        logs = self._on_support(lambda x: numerical.log_hazard(self, x), t, -np.inf, np.nan)
        value = np.exp(self._at_start(t, logs))  # where survival is 1, so it is the density
        late = as_times(t) >= self.support_bounds()[1]
        return np.where(late, self.hazard_limit(), value) if late.any() else value

    @quiet
    def hazard_derivative(self, t: Array) -> Array:
        """The rate at which the hazard changes: positive in wear-out, and negative in burn-in.

        Parameters
        ----------
        t : float or array
            Times. The start of the support gives the limit from the right, and its end, which may
            be ``inf``, the limit from the left. Either limit may be infinite.

        Returns
        -------
        float or array
            In units of ``1 / t**2``. Where the hazard is all but constant, the error is about
            ``1e-14 * hazard(t) / t``. It is NaN where a standby system's survival is below 1e-300.

        Examples
        --------
        >>> from igsurv.distributions import Weibull
        >>> Weibull(1, 1.5).hazard_derivative([0, 4, np.inf]).round(9).tolist()
        [inf, 0.375, 0.0]
        """
        return hazard_derivative(self, as_times(t))

    @quiet
    def hazard_limit(self) -> Array:
        """The limit of the hazard at the end of the support."""
        return numerical.hazard_limit(self)

    @quiet
    def ppf(self, p: Array) -> Array:
        """The times by which fractions ``p`` have failed; inf if that many never do."""
        return self.time_at_hazard(-np.log1p(-_probabilities(p)))

    @quiet
    def isf(self, q: Array) -> Array:
        """The times at which fractions ``q`` still survive."""
        return self.time_at_hazard(-np.log(_probabilities(q)))

    @quiet
    def rvs(self, size: Size = None, random_state: RandomState = None) -> Array:
        """Draw lifetimes.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result; by default that of the parameters.
        random_state : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        float or array
            ``inf`` for a unit that never fails.
        """
        shape = self.batch_shape() if size is None else tuple(np.atleast_1d(size))
        if len(shape) < len(self.batch_shape()) or any(
            ours not in (1, asked)
            for ours, asked in zip(self.batch_shape()[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(f"size {size} does not hold parameters of shape {self.batch_shape()}.")
        return self.draw_lifetimes(generator_of(random_state), shape)

    @quiet
    def moment(self, k: float) -> Array:
        """The moment E[T**k] about zero; inf if it does not exist."""
        return np.exp(self.log_moment(k) if k else 0.0) + np.zeros(self.batch_shape())

    @quiet
    def mean(self) -> Array:
        """The mean; inf if it does not exist."""
        return self.moment(1)

    @quiet
    def var(self) -> Array:
        """The variance; inf if it does not exist."""
        return self.mean() ** 2 * numerical.relative_moment(self, 2)

    @quiet
    def skewness(self) -> Array:
        """The standardised third central moment; inf if it does not exist."""
        third = numerical.relative_moment(self, 3)
        return np.where(third == np.inf, np.inf, third / numerical.relative_moment(self, 2) ** 1.5)

    @quiet
    def mode(self) -> Array:
        """The time at which the density is highest."""
        return numerical.mode(self)
