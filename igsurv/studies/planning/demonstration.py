"""Pass-or-fail tests that demonstrate a reliability or a mean life."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from igsurv.arrays import quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.fitters.single import single
from igsurv.notices import option
from igsurv.progress import progress
from igsurv.studies.planning.inputs import count, positive, probability
from igsurv.studies.planning.known_shape import KnownShape, known_shape
from igsurv.studies.planning.saved import Saved

_CHANCES = (0.5, 0.8, 0.9, 0.95, 0.99)
_MOST_UNITS = 10**15  # about the last whole number that a float holds
_ROUNDING = 1e-10  # as a share of the risk, so that an exact tie needs no further unit


def _meeting(shape: KnownShape, goal: float, mission_time: float | None) -> Distribution:
    """The member with this reliability at the mission time, or without one this mean life."""
    if mission_time is None:
        member = shape.where(lambda dist: np.log(dist.mean()), np.log(goal))
        found = member is not None and np.isclose(member.mean(), goal, atol=0)
        wanted = f"a mean life of {goal:g}"
    else:
        member = shape.with_hazard(-np.log(goal), mission_time)
        found, wanted = True, f"a reliability of {goal:g} at {mission_time:g}"
    if member is None or not found:
        raise DataError(f"No {type(shape.member).__name__} with this shape has {wanted}.")
    return member


def _failing(units: int, failures: int, chance: float) -> float:
    """The chance that a unit fails at which the test is passed with this ``chance``."""
    return float(special.betainccinv(failures + 1, units - failures, chance))


@dataclass(frozen=True, eq=False, repr=False)
class DemonstrationPlan(Saved):
    """What `demonstration_plan` finds. Print it for a summary.

    Attributes
    ----------
    units : int
    test_time : float
        How long each unit runs, on the test's own clock.
    failures : int
        The most failures with which the test is passed.
    confidence : float
        What a pass shows. Whole units can make it a little more than was asked for.
    goal : float
        The reliability at ``mission_time``; or, if that is None, the mean life.
    mission_time : float or None
    acceleration : float
    borderline : Distribution
        The life in use of a product that only just meets the goal.
    """

    units: int
    test_time: float
    failures: int
    confidence: float
    goal: float
    mission_time: float | None
    acceleration: float
    borderline: Distribution
    _free: int | None
    _stride: float

    @property
    def _shape(self) -> KnownShape:
        return KnownShape(self.borderline, self._free, self._stride)

    def pass_probability(self, product: Any) -> float:
        """The chance that a product passes.

        Parameters
        ----------
        product : float, Distribution or fitted one-sample fitter
            Its true reliability or mean life, whichever the goal is; or its life in use, which
            may have another shape.
        """
        if isinstance(product, int | float | np.number):
            check = positive if self.mission_time is None else probability
            product = _meeting(self._shape, check(product, "product"), self.mission_time)
        failing = single(product).cdf(self.test_time * self.acceleration)
        return float(stats.binom.cdf(self.failures, self.units, failing))

    @property
    @quiet
    @progress("planning")
    def chances(self) -> pd.DataFrame:
        """How good a product must be to pass with each probability; NaN if none of this shape is.

        ``life_ratio`` compares its life with the borderline's: the mean, or the age by which the
        goal's share has failed.
        """
        rows = []
        for chance in _CHANCES:
            hazard = -np.log1p(-_failing(self.units, self.failures, chance))
            product = self._shape.with_hazard(hazard, self.test_time * self.acceleration)
            if product is None:
                rows.append((np.nan, np.nan))
            elif self.mission_time is None:
                rows.append((product.mean(), product.mean() / self.goal))
            else:
                ratio = product.isf(self.goal) / self.mission_time
                rows.append((product.sf(self.mission_time), ratio))
        measure = "mean_life" if self.mission_time is None else "reliability"
        index = pd.Index(_CHANCES, name="pass_probability")
        return pd.DataFrame(rows, index, [measure, "life_ratio"])

    def __repr__(self) -> str:
        goal = f"a mean life of at least {self.goal:g}"
        if self.mission_time is not None:
            goal = f"a reliability of at least {self.goal:.10g} at {self.mission_time:g}"
        run = (
            f"Run {self.units:,} {'unit' if self.units == 1 else 'units'} for {self.test_time:.6g}"
        )
        if self.acceleration != 1:
            run += f" (worth {self.test_time * self.acceleration:.6g} in use)"
        # Rounded down, so that it never claims more than the test shows.
        percent = min(np.floor(1e4 * (self.confidence + _ROUNDING)) / 100, 99.99)
        allowed = (
            f"the failures number {self.failures:,} or fewer" if self.failures else "none fails"
        )
        return (
            f"{run}. If {allowed}, that shows {goal},\n"
            f"with {percent:g}% confidence, provided that the shape is that of "
            f"{self.borderline!r}.\n\nHow good the product must be to pass:\n"
            + self.chances.reset_index().to_string(
                index=False, float_format="{:.6g}".format, na_rep="out of reach"
            )
        )


def _fewest_units(failing: float, failures: int, risk: float) -> int:
    def enough(units: int) -> bool:
        return bool(stats.binom.cdf(failures, units, failing) <= risk * (1 + _ROUNDING))

    if not enough(_MOST_UNITS):
        raise DataError(
            f"A borderline unit fails within this test time with probability {failing:.3g}, so no "
            "number of units would do. Test for longer."
        )
    return bisect_left(range(_MOST_UNITS), True, failures + 1, key=enough)


def _shortest_time(borderline: Distribution, units: int, failures: int, risk: float) -> float:
    failing = _failing(units, failures, risk)
    time = float(borderline.ppf(failing))
    if not 0 < time < np.inf:
        raise DataError(
            f"With {units:,} units the test must last until {100 * failing:.3g}% of borderline "
            "units fail, and with this shape there is no such time. Change the number of units."
        )
    return time


@quiet
@progress("planning")
def demonstration_plan(
    family: Any,
    *,
    fixed: Mapping[str, float] | None = None,
    reliability: float | None = None,
    mission_time: float | None = None,
    mean_life: float | None = None,
    units: int | None = None,
    test_time: float | None = None,
    failures: int = 0,
    confidence: float | None = None,
    acceleration: float = 1.0,
) -> DemonstrationPlan:
    """The smallest or shortest test whose pass shows that a product meets a goal.

    Every unit runs for the same time, and none is replaced. Give ``test_time`` to find the units,
    ``units`` to find the time, or both to find the confidence.

    Parameters
    ----------
    family : type, Distribution or fitted one-sample fitter
    fixed : dict, optional
        The known shape, as in `zero_failure_bound`.
    reliability, mission_time : float, optional
        The goal: at least this share survives to that time in use.
    mean_life : float, optional
        The goal, in their place.
    units : int, optional
    test_time : float, optional
    failures : int
        The most failures with which the test is passed. Allowing some takes a larger test, which
        a good product is likelier to pass.
    confidence : float, optional
        One minus the chance that a borderline product passes; by default 0.95.
    acceleration : float
        How many hours of use an hour on test is worth. It is taken as exact.

    Returns
    -------
    DemonstrationPlan

    Examples
    --------
    >>> from igsurv.distributions import Weibull
    >>> goal = {"reliability": 0.9, "mission_time": 1000}
    >>> demonstration_plan(Weibull, fixed={"shape": 2}, test_time=2000, **goal).units
    8
    """
    if mean_life is not None and reliability is None and mission_time is None:
        goal = typical = positive(mean_life, "mean_life")
    elif mean_life is None and reliability is not None and mission_time is not None:
        goal = probability(reliability, "reliability")
        mission_time = typical = positive(mission_time, "mission_time")
    else:
        raise ValueError(
            "State one goal: "
            + option("reliability")
            + " with "
            + option("mission_time")
            + ", or else "
            + option("mean_life")
            + "."
        )
    if units is None and test_time is None:
        raise ValueError(
            "Give "
            + option("units")
            + " to find the test time, or "
            + option("test_time")
            + " to find the units."
        )
    if units is not None and test_time is not None and confidence is not None:
        raise ValueError(
            "Any two of "
            + option("units")
            + ", "
            + option("test_time")
            + " and "
            + option("confidence")
            + " settle the third. Give two."
        )
    risk = 1 - probability(0.95 if confidence is None else confidence, "confidence")
    failures, acceleration = count(failures, "failures"), positive(acceleration, "acceleration")
    if units is not None and (units := count(units, "units", 1)) <= failures:
        raise ValueError(f"A test of {units} units that allows {failures} failures cannot fail.")
    shape = known_shape(family, fixed, typical)
    borderline = _meeting(shape, goal, mission_time)
    if test_time is None:
        assert units is not None
        test_time = _shortest_time(borderline, units, failures, risk) / acceleration
    test_time = positive(test_time, "test_time")
    failing = float(borderline.cdf(test_time * acceleration))
    if units is None:
        units = _fewest_units(failing, failures, risk)
    return DemonstrationPlan(
        units,
        test_time,
        failures,
        float(stats.binom.sf(failures, units, failing)),
        goal,
        mission_time,
        acceleration,
        borderline,
        shape.free,
        shape.stride,
    )
