"""The laws of reaching a threshold, against mpmath's integrals and against simulated paths."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import igsurv
from igsurv.distributions import FirstPassage
from igsurv.studies.degradation.distributions.clock import OnPower, Survivor
from igsurv.studies.degradation.distributions.monotone import GammaPassage, IGPassage
from igsurv.studies.degradation.distributions.uncertain import UncertainDistance
from igsurv.studies.degradation.distributions.wiener import WienerPassage


def wiener_tails(t, distance, rate, sigma, sd):
    t, distance, rate, sigma, sd = map(mp.mpf, (t, distance, rate, sigma, sd))
    spread = mp.sqrt(sigma**2 * t + sd**2 * t**2)
    mirror = (2 * sd**2 * distance * t / sigma**2 + rate * t + distance) / spread
    mirrored = mp.exp(2 * distance * (rate + sd**2 * distance / sigma**2) / sigma**2) * mp.ncdf(
        -mirror
    )
    z = (rate * t - distance) / spread
    return mp.ncdf(z) + mirrored, mp.ncdf(-z) - mirrored


def ig_tails(t, distance, rate, lambda_, variation):
    return wiener_tails(
        distance, t, 1 / mp.mpf(rate), mp.mpf(lambda_) ** -0.5, mp.mpf(variation) / rate
    )[::-1]


def gamma_tails(t, distance, rate, kappa, variation):
    shape, x = kappa * t, mp.mpf(distance) * kappa / rate
    if not variation:
        return mp.gammainc(shape, x, regularized=True), mp.gammainc(shape, 0, x, regularized=True)
    r = mp.mpf(variation) ** -2
    return (
        mp.betainc(r, shape, 0, r / (x + r), regularized=True),
        mp.betainc(shape, r, 0, x / (x + r), regularized=True),
    )


CASES = [
    (WienerPassage, wiener_tails, (2, 1, 0.3, 0.25)),
    (WienerPassage, wiener_tails, (2, 1, 1e-5, 0.25)),
    (WienerPassage, wiener_tails, (2, -0.5, 1.0, 0.1)),
    (WienerPassage, wiener_tails, (2, 1, 0.3, 0.0)),
    (IGPassage, ig_tails, (2, 1, 30, 0.0)),
    (IGPassage, ig_tails, (2, 1, 0.5, 0.3)),
    (GammaPassage, gamma_tails, (2, 1, 30, 0.0)),
    (GammaPassage, gamma_tails, (2, 1, 30, 0.25)),
    (GammaPassage, gamma_tails, (2, 1, 0.3, 0.8)),
]


@pytest.mark.parametrize(("family", "tails", "values"), CASES)
def test_both_tails_and_the_density_are_right_far_out(family, tails, values):
    times, expected = [1e-13, 1e-7, 1e-3, 0.3, 1.9, 2.1, 9, 300], []
    with mp.workdps(70):
        for t in map(mp.mpf, times):
            cdf, sf = tails(t, *values)
            small, step = int(sf < cdf), t * mp.mpf("1e-45")
            density = abs(tails(t + step, *values)[small] - (cdf, sf)[small]) / step
            logs = [mp.log1p(-sf), mp.log(sf)] if small else [mp.log(cdf), mp.log1p(-cdf)]
            expected.append([*map(float, logs), float(mp.log(density))])
    life, (logcdf, logsf, logpdf) = family(*values), np.transpose(expected)
    assert_allclose(life.logcdf(times), logcdf, rtol=1e-7, atol=1e-300)
    assert_allclose(life.logsf(times), logsf, rtol=1e-7, atol=1e-300)
    assert_allclose(life.logpdf(times), logpdf, rtol=1e-7, atol=1e-7)


def test_a_normal_drift_mixes_first_passages_and_some_never_fail():
    life = WienerPassage(2, 1, 0.8, 0.6)
    drifts = np.linspace(-5, 7, 4801)
    each, weights = FirstPassage(2 / 0.8, drifts / 0.8), stats.norm.pdf(drifts, 1, 0.6)
    for t in (0.5, 3, 50, np.inf):
        assert life.sf(t) == pytest.approx(np.average(each.sf(t), weights=weights), rel=1e-4)
    assert life.never_fails() == life.sf(np.inf) > 0.02
    assert life.mean() == life.ppf(0.99) == np.inf
    drawn = life.rvs(20_000, 0)
    assert np.mean(drawn[:, None] > [3, 1e300], axis=0) == pytest.approx(
        life.sf([3, np.inf]), abs=0.01
    )


@pytest.mark.parametrize(
    ("life", "sd", "slope"),
    [
        (WienerPassage(2, 1, 0.3, 0.2), 0.3, -0.2),
        (WienerPassage(0.2, 1, 0.01, 0.0), 0.3, 0.0),
        (IGPassage(2, 1, 30, 0.1), 0.5, 0.0),
        (GammaPassage(2, 1, 30, 0.0), 0.05, 0.0),
    ],
)
def test_an_uncertain_distance_is_a_mixture_cut_off_at_zero(life, sd, slope):
    times = life.distance * np.array([0.01, 0.4, 1.0, 2.5, 6])
    # The trapezoid rule, in a variable that crowds the nodes towards 0.
    root = np.linspace(1e-4, np.sqrt(life.distance + 14 * sd), 1500)[:, None]
    each = life.changed(distance=root**2, rate=life.rate + slope * (root**2 - life.distance))
    weights = root[:, 0] * stats.norm.pdf(root[:, 0] ** 2, life.distance, sd)
    mixed = UncertainDistance(life, sd, slope)
    for name in ("cdf", "sf", "pdf"):
        expected = np.average(getattr(each, name)(times), axis=0, weights=weights)
        assert_allclose(getattr(mixed, name)(times), expected, rtol=2e-3)


def test_an_uncertain_distance_is_right_far_out():
    mixed, times = UncertainDistance(WienerPassage(2, 1, 0.2), 0.1), [0.02, 0.2, 30, 3000]
    distances = np.linspace(1e-3, 6, 6000)[:, None]
    each = FirstPassage(distances / 0.2, 1 / 0.2)
    weights = stats.norm.logpdf(distances, 2, 0.1) + np.log(distances[1] - distances[0])
    for name, far in (("logcdf", times[:2]), ("logsf", times[2:]), ("logpdf", times)):
        expected = np.logaddexp.reduce(getattr(each, name)(far) + weights)
        assert_allclose(getattr(mixed, name)(far), expected, rtol=1e-7)


def test_a_power_of_time_and_a_survived_age_change_the_clock():
    inner, times = IGPassage(2, 1, 30, 0.2), np.array([1e-9, 0.1, 0.7, 5])
    life = OnPower(inner, 1.7, 0.8)
    assert_allclose(life.logsf(times), inner.logsf((0.8 + times) ** 1.7 - 0.8**1.7), rtol=1e-6)
    assert integrate.quad(life.pdf, 0, 0.7)[0] == pytest.approx(life.cdf(0.7))
    assert life.ppf(life.cdf(0.7)) == pytest.approx(0.7)
    assert life.time_scaled(np.log(3)).cdf(2.1) == pytest.approx(life.cdf(0.7))
    left = Survivor(inner, np.array([[0.0], [1.5]]))
    expected = inner.sf(left.age + times[1:]) / inner.sf(left.age)
    assert_allclose([left.sf(times[1:]), 1 - left.cdf(times[1:])], [expected] * 2, atol=1e-15)


@pytest.mark.parametrize(
    "life",
    [
        WienerPassage(2, 1, 0.5, 0.5),
        OnPower(GammaPassage(2, 1, 8, 0.3), 0.7),
        UncertainDistance(IGPassage(2, 1, 30, 0.3), 0.3),
        OnPower(UncertainDistance(GammaPassage(2, 1, 8, 0.3), 0.3), 1.2),
    ],
    ids=lambda life: type(life).__name__,
)
def test_standby_systems_and_burn_in_take_them(life):
    times = np.linspace(0, 3, 601)
    both = np.diff(life.cdf(times)) @ life.cdf(3 - (times[1:] + times[:-1]) / 2)
    assert igsurv.StandbySystem(life, r=0).cdf(3) == pytest.approx(both, rel=1e-3)
    # A unit that wears is never better than new, unless it has shown that it wears slowly.
    found = igsurv.burn_in(life, 0.5, max_loss=0.3)
    assert (found.time, found.before) == (0, pytest.approx(life.sf(0.5)))
