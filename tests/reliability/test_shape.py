import joblib
import numpy as np
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from scipy import optimize

from igsurv import burn_in, hazard_shape
from igsurv import distributions as d

WEAK = d.Mixture([d.Weibull(0.3, 1), d.Weibull(30, 3)], [0.1, 0.9])


@pytest.mark.parametrize(
    ("dist", "label"),
    [
        (d.Exponential(2), "constant"),
        (d.Gamma(2, 1), "constant"),
        (d.Gamma(2, 3), "increasing"),
        (d.Weibull(1, 0.5), "decreasing"),
        (d.GeneralizedWeibull(0.5, 0.2, 1), "bathtub"),
        (d.LogNormal(0, 0.1), "upside-down bathtub"),
        (d.BirnbaumSaunders(1e6, 1), "upside-down bathtub"),
        (d.FirstPassage(1, -0.5), "upside-down bathtub"),
        (d.Shifted(d.Weibull(1, 2), 5), "increasing"),
        (d.GETS(10, -0.3, 1), "increasing"),
        (d.StandbySystem(d.Exponential(1), 0.4, 3), "increasing"),
        # In the end only the exponential component is left.
        (WEAK, "decreasing-increasing-decreasing"),
    ],
    ids=repr,
)
def test_labels(dist, label):
    assert hazard_shape(dist).label == label


@pytest.mark.parametrize("phi", [0.01, 1, 100])
def test_the_inverse_gaussians_peak_however_far_out(phi):
    dist = d.InverseGaussian(1, phi)
    assert_allclose(hazard_shape(dist).turning_points, [dist.hazard_peak()], rtol=1e-5)


def test_smith_and_lanskys_turning_points():
    dist = d.Mixture(
        [d.FirstPassage.from_wiener(10, start, 10, 20) for start in (-6, 6)], [0.8, 0.2]
    )
    shape = hazard_shape(dist)
    assert (shape.label, shape.at_zero, shape.at_infinity) == ("bimodal", 0, 0.125)
    assert_allclose(shape.turning_points, [0.01364, 0.07630, 0.22256], atol=6e-6)
    assert_allclose(
        hazard_shape(dist, "pdf").turning_points, [0.01332, 0.07984, 0.16756], atol=6e-6
    )


def test_the_ig_weibull_figure():
    low, even = (
        hazard_shape(d.Mixture([d.InverseGaussian(1, 1), d.Weibull(1, 0.5)], [p, 1 - p]))
        for p in (0.2, 0.5)
    )
    assert (low.label, even.label) == ("decreasing", "decreasing-increasing-decreasing")
    assert_allclose(even.turning_points, [0.09483, 0.34199], atol=6e-6)


@pytest.mark.parametrize("lam", [1.0, 50.0], ids=["upside-down bathtub", "all but increasing"])
@pytest.mark.parametrize("c", [0.5, 1.0, 1.5, 2.0, 3.0])
def test_the_six_combinations_and_proposition_2_1(lam, c):
    p, scale = 0.4, 1.5
    dist = d.Mixture([d.InverseGaussian(1, lam), d.Weibull(scale, c)], [p, 1 - p])
    shape = hazard_shape(dist)
    assert shape.at_zero == pytest.approx(np.inf if c < 1 else (1 - p) / scale if c == 1 else 0)
    assert shape.at_infinity == pytest.approx(
        0 if c < 1 else min(1 / scale, lam / 2) if c == 1 else lam / 2
    )
    slope = (dist.hazard(2e-7) - dist.hazard(1e-7)) / 1e-7
    expected = {
        0.5: -np.inf,
        1.0: -p * (1 - p) / scale**2,
        1.5: np.inf,
        2.0: 2 * (1 - p) / scale**2,
        3.0: 0,
    }[c]
    assert np.where(abs(slope) > 100, slope * np.inf, slope) == pytest.approx(expected, abs=1e-5)
    # The turning points are those of a dense grid.
    t = np.geomspace(1e-3, 30, 60_001)
    steps = np.diff(np.log(dist.hazard(t)))
    moving = np.abs(steps) > 1e-12
    turns = t[:-1][moving][1:][np.diff(steps[moving] > 0)]
    assert_allclose(shape.turning_points[shape.turning_points < 30], turns, rtol=2e-3)


def test_burn_in_ends_where_the_hazards_at_both_ends_of_the_mission_agree():
    result = burn_in(WEAK, 5)
    assert result.time == pytest.approx(
        optimize.brentq(lambda b: WEAK.hazard(b) - WEAK.hazard(b + 5), 0.1, 5), rel=1e-5
    )
    assert_allclose(
        [result.fraction_lost, result.before, result.after],
        [WEAK.cdf(result.time), WEAK.sf(5), WEAK.sf(result.time + 5) / WEAK.sf(result.time)],
    )


def test_the_best_mean_residual_life_is_the_reciprocal_of_the_hazard():
    result = burn_in(WEAK, criterion="mean_residual_life")
    assert_allclose(
        [result.before, result.after * WEAK.hazard(result.time)], [WEAK.mean(), 1], rtol=1e-4
    )


@pytest.mark.parametrize(
    "dist", [d.Exponential(1), d.Weibull(1, 2), d.InverseGaussian(10, 30)], ids=repr
)
@pytest.mark.parametrize("criterion", ["reliability", "mean_residual_life"])
def test_burn_in_is_zero_when_it_does_not_help(dist, criterion):
    result = burn_in(dist, 0.5, criterion)
    assert (result.time, result.fraction_lost, result.after) == (0, 0, result.before)


def test_workers_change_no_burn_in():
    dist = d.Mixture([d.Weibull(1, 0.6), d.Weibull(9, 4)], [0.2, 0.8])
    with joblib.parallel_config("threading"):
        alone, shared = (burn_in(dist, criterion="mean_residual_life", n_jobs=n) for n in (1, 2))
    assert alone == shared and alone.time > 0


def test_an_ever_falling_hazard_stops_at_the_allowed_loss():
    with pytest.warns(StatisticalWarning, match="would still help"):
        assert burn_in(d.Weibull(1, 0.5), 1, max_loss=0.2).fraction_lost == pytest.approx(0.2)
