"""A lifetime with its uncertainty, and confidence intervals for any function of some lives."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.machinery.base import RandomState
from igsurv.errors import DataError, require_choice, warn
from igsurv.frames.outcomes import Totals
from igsurv.inference.draws.predictions import draw_table
from igsurv.inference.estimates import z_of
from igsurv.inference.fit import Fit
from igsurv.inference.functions import Function, Point
from igsurv.inference.intervals.bounds import intervals
from igsurv.inference.kinds import Kind
from igsurv.inference.subjects import SCALES, Subjects
from igsurv.model.model import Model
from igsurv.optimize.objective import Settings
from igsurv.spellings import also_spelt
from igsurv.threads import takes_n_jobs

_ALIKE = 1e-9  # as a share: one call for many members must agree so closely with calls for each
_TRIED = 3  # members, on which that is checked


@dataclass(frozen=True)
class _Known(Subjects):
    """One subject whose lifetime is a given distribution. Its fit has no coefficients."""

    known: Distribution

    @classmethod
    def given(cls, dist: Distribution) -> "_Known":
        if dist.batch_shape() not in ((), (1,)):
            raise DataError("A life is one subject's, and this distribution has several members.")
        none, square, marks = np.empty(0), np.empty((0, 0)), np.empty(0, dtype=bool)
        totals = Totals(1, *np.ones(7))
        fit = Fit(
            Model(dist),
            Settings(),
            totals,
            [],
            none,
            square,
            square,
            square,
            marks,
            marks,
            0,
            0.0,
            "converged",
            0,
        )
        return cls(fit, {}, np.zeros(1), dist)

    def gradients(self) -> Array:
        return np.empty((0, 0))

    def distribution_at(self, point: Point, rows: Array) -> Distribution:
        return self.known.flattened(rows)[0]


class Life:
    """One subject's lifetime, with the uncertainty of the fit that it comes from.

    Get one from any fitter's ``life`` method. `igsurv.estimate` gives bounds for functions of lives.
    """

    def __init__(self, subject: Subjects, label: Hashable = 0, alpha: float = 0.05) -> None:
        if not isinstance(subject, Subjects):
            raise TypeError("Get a Life from a fitted model, as model.life(conditions).")
        self._subject, self._index, self._alpha = subject, pd.Index([label]), alpha

    def __repr__(self) -> str:
        return f"<igsurv.Life: {self.distribution()!r}>"

    @quiet
    def distribution(self) -> Distribution:
        """The lifetime distribution at the estimate."""
        fit = self._subject.fit
        point = fit.model, fit.coefficients[None]
        return self._subject.distribution_at(point, np.zeros(1, dtype=int)).take_members(0)

    def _asked(self, kind: str, at: Any, after: Any) -> tuple[Subjects, Kind, Array, Array]:
        subject = self._subject.aged(after, self._index)
        return subject, *subject.asked(kind, at)

    @quiet
    @takes_n_jobs
    def predict_with_ci(
        self,
        kind: str = "survival",
        at: Any = None,
        conditional_after: float | None = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Predictions with standard errors and confidence intervals, as a fitter's ``predict_with_ci``."""
        subject, asked, shown, points = self._asked(kind, at, conditional_after)
        found = subject.estimates(
            asked, points, z_of(self._alpha if alpha is None else alpha), method
        )
        return found.long_table("subject", self._index, shown)

    @quiet
    @takes_n_jobs
    def predict_contrast(
        self,
        other: Any,
        kind: str,
        at: Any = None,
        scale: str = "ratio",
        *,
        conditional_after: float | None = None,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """A prediction for this life against that for another, from the same fit or a separate one.

        Parameters
        ----------
        other : Life, fitted model without covariates, or Distribution
        kind, at, scale, conditional_after, alpha, method, n_jobs
            As in a fitter's ``predict_contrast``, whose table this returns.
        """
        require_choice("scale", scale, SCALES)
        subject, asked, shown, points = self._asked(kind, at, conditional_after)
        rival = as_life(other)._asked(
            kind, shown if asked.points != "none" else None, conditional_after
        )[0]
        z = z_of(self._alpha if alpha is None else alpha)
        found = subject.contrast(rival, asked, points, scale, z, method)
        return found.long_table("subject", self._index, shown)

    @quiet
    @takes_n_jobs
    @also_spelt(n_simulations="n")
    def predict_draws(
        self,
        kind: str = "survival",
        at: Any = None,
        n_simulations: int = 1000,
        random_state: RandomState = None,
        *,
        conditional_after: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Predictions under draws of the coefficients, as a fitter's ``predict_draws``."""
        subject, asked, shown, points = self._asked(kind, at, conditional_after)
        return draw_table(
            subject, self._index, asked, (shown, points), n_simulations, random_state, method
        )


def as_life(given: Any) -> Life:
    """From a Life, a fitted model without covariates, or a distribution."""
    if isinstance(given, Life):
        return given
    if isinstance(given, Distribution):
        return Life(_Known.given(given))
    if not callable(getattr(given, "life", None)):
        raise TypeError(
            f"Expected a Life, a fitted igsurv model or a distribution, not {type(given).__name__}."
        )
    return given.life()


class _OfLives:
    """A user's function of distributions. It is given many members at once if that changes nothing."""

    def __init__(
        self, function: Callable[..., Any], subjects: Sequence[Subjects], count: int
    ) -> None:
        self._function, self._subjects, self._count = function, subjects, count
        self.is_slow = False

    def _one(self, lives: Sequence[Distribution], member: int) -> Array:
        try:
            found = self._function(*(x.take_members(member) for x in lives))
        except (ArithmeticError, ValueError):
            # The search for a bound oversteps it, where the function may not be defined.
            return np.full(self._count, np.nan)
        return np.ravel(found).astype(float)

    def _many(self, lives: Sequence[Distribution], count: int) -> Array:
        """Members lie along the first axis, so that the function's own arrays may take the last."""
        found = np.asarray(self._function(*(x.take_members((slice(None), None)) for x in lives)))
        # A list of answers has them in front of the members.
        return (np.moveaxis(found, 0, 1) if found.ndim == 3 else found).reshape(count, -1)

    def __call__(self, points: list[Point], quantities: Array) -> Array:
        every = np.arange(len(quantities))
        rows = np.zeros_like(every)
        lives = [x.distribution_at(y, rows) for x, y in zip(self._subjects, points, strict=True)]
        found = None
        if not self.is_slow and len(every) > 1:
            # Code for one member can fail in any way on many.
            with suppress(Exception):
                found = self._many(lives, len(every))
            # A function such as min(a, b) may agree at some points only, so each call is checked.
            tried = np.linspace(0, len(every) - 1, _TRIED).astype(int)
            alone = np.array([self._one(lives, j) for j in tried])
            self.is_slow = not (
                found is not None
                and found[tried].shape == alone.shape
                and np.allclose(found[tried], alone, _ALIKE, 0, equal_nan=True)
            )
        if found is None or self.is_slow:
            # The quantities of one call often share their points.
            stacked = np.hstack([coefficients for _, coefficients in points])
            _, first, back = np.unique(stacked, return_index=True, return_inverse=True, axis=0)
            found = np.array([self._one(lives, j) for j in first])[back.ravel()]
        return found[every, quantities]


@quiet
@takes_n_jobs
def estimate(
    function: Callable[..., Any],
    *lives: Any,
    method: str = "auto",
    alpha: float = 0.05,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Estimate any function of one or several fitted lifetimes, with confidence intervals.

    Lives of one fit share its coefficients, and separate fits are independent.

    Parameters
    ----------
    function : callable
        Takes a `Distribution` for each life, and returns a number, or several as a list, an array,
        a dict or a Series. It should be smooth in the parameters. It need not broadcast over array
        parameters, but is much quicker if it does.
    *lives : Life, fitted model without covariates, or Distribution
        A model with covariates gives a life by ``model.life(conditions)``. A distribution is known.
    method : {"auto", "wald", "profile", "calibrated"}
        As in ``predict_with_ci``. Wald's bounds are taken on the plain, log or logit scale,
        whichever the function is most linear on.
    alpha : float
        One minus the confidence level.
    n_jobs : int, optional
        The most cores to use, or -1 for all. The result does not depend on it.

    Returns
    -------
    DataFrame
        A row for each number, with the columns ``estimate, se, lower, upper``, and the method used
        in ``attrs["method"]``. Intervals hold for each row apart.

    Examples
    --------
    >>> import igsurv
    >>> from igsurv.distributions import Weibull
    >>> motors = igsurv.datasets.load_motorettes()
    >>> hot, hotter = (
    ...     igsurv.UnivariateFitter(Weibull).fit(test.hours, test.failed)
    ...     for _, test in motors[motors.celsius > 180].groupby("celsius")
    ... )
    >>> ratio = igsurv.estimate(lambda a, b: a.ppf(0.5) / b.ppf(0.5), hot, hotter)
    >>> list(ratio.columns), ratio.attrs["method"]
    (['estimate', 'se', 'lower', 'upper'], 'calibrated')
    """
    if not callable(function) or not lives:
        raise TypeError(
            "estimate takes a function and then its lives, as in "
            "estimate(lambda a, b: a.mean() - b.mean(), new, old)."
        )
    given, z = list(map(as_life, lives)), z_of(alpha)
    first = function(*(life.distribution() for life in given))
    labels = pd.Series(first).index if isinstance(first, dict | pd.Series) else None
    if isinstance(first, dict):
        function = _values_of(function)
        first = list(first.values())
    try:
        count = np.asarray(first, dtype=float).size if first is not None else 0
    except (TypeError, ValueError):
        count = 0
    if not count or (labels is not None and count != len(labels)):
        raise DataError(
            f"The function must return a number, or a flat collection of them; got {first!r}."
        )
    subjects = [life._subject for life in given]
    estimand = Function(subjects, _OfLives(function, subjects, count), (count,), z)
    if estimand.stepped.any():
        warn(
            "The function is flat at the estimate but not nearby, as a search over a grid, a step or "
            "a cap makes it. It has no standard error, and its bounds may be somewhat too narrow. "
            "A smooth function, such as a root found to full precision, gets better ones.",
            StatisticalWarning,
        )
    return intervals(estimand, z, method).table(labels)


def _values_of(function: Callable[..., dict[Any, Any]]) -> Callable[..., list[Any]]:
    return lambda *lives: list(function(*lives).values())
