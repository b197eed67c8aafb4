"""Bounds without failures, and demonstration tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import igsurv
from igsurv import DataError, demonstration_plan, zero_failure_bound
from igsurv.distributions import (
    Exponential,
    FirstPassage,
    Gamma,
    InverseGaussian,
    LogLinearHazard,
    LogLogistic,
    LogNormal,
    Mixture,
    StandbySystem,
    Weibull,
)
from tests.catalogue import FAMILIES

TIMES, COUNTS = np.array([500.0, 1000.0, 1500.0]), np.array([10, 12, 8])
SHAPE = {"shape": 2}
GOAL = {"reliability": 0.9, "mission_time": 1000}


@pytest.mark.parametrize("shape", [0.02, 1, 2, 40])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_weibull_bound_has_its_closed_form(shape, unit):
    bound = zero_failure_bound(Weibull, TIMES * unit, COUNTS, fixed={"shape": shape})
    scale = (2 * COUNTS @ TIMES**shape / stats.chi2.ppf(0.95, 2)) ** (1 / shape)
    assert bound.parameter_values() == pytest.approx([scale * unit, shape], rel=1e-10)


def test_the_textbook_bound_however_it_is_asked_for():
    fans = igsurv.datasets.load_fans()
    earlier = igsurv.UnivariateFitter(Weibull).fit(fans.hours, fans.failed, fixed=SHAPE)
    for bound in (
        zero_failure_bound(Weibull, np.repeat(TIMES, COUNTS), fixed={"rho_": 2}),
        zero_failure_bound(Weibull, pd.to_timedelta(TIMES, "D"), COUNTS, fixed=SHAPE),
        zero_failure_bound(Weibull(7, 2), [0, 9e9, *TIMES], [5, 0, *COUNTS]),
        zero_failure_bound(earlier, TIMES, COUNTS),
    ):
        assert bound.scale == pytest.approx(3293.7, abs=0.05)


@pytest.mark.parametrize(
    ("family", "fixed", "theirs"),
    [
        (Exponential, {}, lambda s: stats.expon(scale=s)),
        (LogNormal, {"sigma": 0.5}, lambda s: stats.lognorm(0.5, scale=s)),
        (Gamma, {"kappa": 3}, lambda s: stats.gamma(3, scale=s)),
        (InverseGaussian, {"phi": 4}, lambda s: stats.invgauss(1 / 4, scale=4 * s)),
        (InverseGaussian, {"lambda_": 8000}, lambda s: stats.invgauss(s / 8000, scale=8000)),
        (FirstPassage, {"distance": 100}, lambda s: stats.invgauss(s / 1e4, scale=1e4)),
        (LogLinearHazard, {"shape": 1e-3}, lambda s: stats.gompertz(1e3 / s, scale=1e3)),
    ],
)
def test_other_families_agree_with_scipy(family, fixed, theirs):
    root = optimize.brentq(lambda s: COUNTS @ theirs(s).logsf(TIMES) - np.log(0.1), 500, 1e5)
    bound = zero_failure_bound(family, TIMES, COUNTS, fixed=fixed, confidence=0.9)
    assert bound.ppf([0.01, 0.5]) == pytest.approx(theirs(root).ppf([0.01, 0.5]), rel=1e-7)


@pytest.mark.parametrize(
    "member",
    [
        *FAMILIES.values(),
        Mixture([Weibull(1, 1), Weibull(9, 4)], [0.3, 0.7]),
        StandbySystem(Weibull(1, 2), 0.5),
    ],
    ids=lambda member: type(member).__name__,
)
def test_every_family_keeps_its_shape_and_saves(member):
    bound = zero_failure_bound(member, TIMES, COUNTS)
    assert np.prod(bound.sf(TIMES) ** COUNTS) == pytest.approx(0.05)
    early, late = bound.ppf([0.05, 0.4]) / member.ppf([0.05, 0.4])
    assert early == pytest.approx(late, rel=1e-5)
    assert (igsurv.from_json(igsurv.to_json(bound)).sf(TIMES) == bound.sf(TIMES)).all()


@pytest.mark.parametrize(
    ("family", "fixed", "message"),
    [
        (Weibull, None, "fixed should give 'shape', but gives nothing"),
        (Weibull, {"shape": 2, "scale": 1}, "fixed should give 'shape'"),
        (Weibull, {"shape": -1}, "must be positive"),
        (Weibull, {"shape": [1, 2]}, "one number"),
        (Weibull, {"scale": 2000}, "no member is the pessimistic one. Fix 'shape'"),
        (InverseGaussian, {"mu": 8000}, "no member is the pessimistic one. Fix 'phi'"),
        (InverseGaussian, {"lambda_": 800}, "even the longest-lived"),
        (Mixture([Weibull(1, 2)], [0.01], never_fails=0.99), None, "even the shortest-lived"),
    ],
)
def test_a_shape_that_gives_no_bound_is_refused(family, fixed, message):
    with pytest.raises(ValueError, match=message):
        zero_failure_bound(family, TIMES, COUNTS, fixed=fixed)


@pytest.mark.parametrize(
    ("durations", "weights", "message"),
    [
        ([], None, "No unit"),
        ([-1], None, "negative"),
        ([np.nan], None, "missing"),
        ([1], [-1], "negative"),
    ],
)
def test_bad_durations_are_refused(durations, weights, message):
    with pytest.raises(DataError, match=message):
        zero_failure_bound(Weibull, durations, weights, fixed=SHAPE)


def test_a_fit_without_events_points_to_the_bound():
    with pytest.raises(DataError, match="zero_failure_bound"):
        igsurv.InverseGaussianFitter().fit(TIMES, [0, 0, 0])


@pytest.mark.parametrize(("failures", "units"), [(0, 59), (1, 93), (2, 124), (3, 153)])
@pytest.mark.parametrize("member", [Weibull(1, 3), InverseGaussian(1, 2)], ids=repr)
def test_a_test_as_long_as_the_mission_needs_the_95_95_numbers_of_any_shape(
    member, failures, units
):
    plan = demonstration_plan(
        member, reliability=0.95, mission_time=7, test_time=7, failures=failures
    )
    assert plan.units == units
    assert plan.confidence == pytest.approx(stats.binom.sf(failures, units, 0.05))


def test_an_exact_tie_takes_no_further_unit():
    plan = demonstration_plan(
        Exponential, reliability=0.5, mission_time=1, test_time=1, confidence=0.875
    )
    assert plan.units == 3


def test_time_units_and_confidence_follow_from_each_other():
    asked = {"fixed": SHAPE, "failures": 2, "acceleration": 4, **GOAL}
    plan = demonstration_plan(Weibull, units=20, confidence=0.9, **asked)
    surviving = stats.beta.ppf(0.1, 18, 3)
    assert plan.test_time == pytest.approx(1000 / 4 * np.sqrt(np.log(surviving) / np.log(0.9)))
    for stretch, units in ((1, 20), (0.9999, 21)):
        time = plan.test_time * stretch
        assert demonstration_plan(Weibull, test_time=time, confidence=0.9, **asked).units == units
    both = demonstration_plan(Weibull, units=20, test_time=plan.test_time, **asked)
    assert both.confidence == pytest.approx(0.9)


def test_a_mean_life_takes_the_chi_squared_total_time():
    plan = demonstration_plan(Exponential, mean_life=5000, units=20)
    assert 20 * plan.test_time == pytest.approx(5000 * stats.chi2.ppf(0.95, 2) / 2)
    assert plan.pass_probability(15000) == pytest.approx(0.05 ** (1 / 3))
    assert plan.chances.loc[0.9, "life_ratio"] == pytest.approx(np.log(0.05) / np.log(0.9))


def test_the_chance_of_passing():
    plan = demonstration_plan(
        Weibull, fixed=SHAPE, test_time=500, acceleration=4, failures=1, **GOAL
    )
    assert plan.pass_probability(0.9) == pytest.approx(1 - plan.confidence)
    assert plan.pass_probability(0.99) == pytest.approx(stats.binom.cdf(1, plan.units, 1 - 0.99**4))
    other = stats.binom.cdf(1, plan.units, -np.expm1(-0.1))
    assert plan.pass_probability(Exponential(20_000)) == pytest.approx(other)
    for chance, row in plan.chances.iterrows():
        assert stats.binom.cdf(1, plan.units, 1 - row.reliability**4) == pytest.approx(chance)
        assert row.reliability == pytest.approx(0.9 ** (1 / row.life_ratio**2))


def test_a_product_that_cannot_be_good_enough_is_said_to_be_out_of_reach():
    plan = demonstration_plan(InverseGaussian, fixed={"lambda": 80}, mean_life=100, units=40)
    assert stats.levy(scale=80).sf(plan.test_time) ** 40 < 0.5
    assert plan.chances.isna().all(axis=None)
    assert "out of reach" in repr(igsurv.from_json(plan.to_json()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": None}, "Give units"),
        ({"test_time": 5, "confidence": 0.9}, "Give two"),
        ({"mean_life": 5}, "one goal"),
        ({"reliability": 90}, "between 0 and 1"),
        ({"failures": 10}, "cannot fail"),
        ({"failures": 0.5}, "whole number"),
        ({"acceleration": 0}, "positive"),
        ({"units": None, "test_time": 1e-30}, "Test for longer"),
        ({"reliability": None, "mission_time": None, "mean_life": 5}, "No LogLogistic"),
    ],
)
def test_a_demonstration_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        demonstration_plan(LogLogistic, fixed={"shape": 0.8}, **GOAL | {"units": 10} | changes)
