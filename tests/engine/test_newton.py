"""Newton's method on functions whose maxima, plateaus and ridges are known exactly."""

import autograd.numpy as anp
import numpy as np
import pytest
from autograd import grad, hessian
from numpy.testing import assert_allclose

from igsurv.optimize.newton import Point, maximise


class Function:
    tolerance = 1e-9
    costly = False

    def __init__(self, value, size, limit=np.inf):
        self.value, self.reach, self.limit = value, np.ones(size), limit

    def at(self, u):
        with np.errstate(all="ignore"):
            value, slope, curvature = self.value(u), grad(self.value)(u), hessian(self.value)(u)
        if not np.isfinite(value + slope.sum() + curvature.sum()):
            return None
        return Point(u, value, 1e-15 * abs(value), slope, curvature, np.ones(len(u), dtype=bool))

    def move(self, point, step):
        return point.u + step

    def runaways(self, u):
        return np.abs(u) > self.limit


def run(value, start, most_steps=200, limit=np.inf, **options):
    function = Function(value, len(start), limit)
    return maximise(function, function.at(np.array(start, dtype=float)), most_steps, **options)


def rosenbrock(u):
    return -100 * (u[1] - u[0] ** 2) ** 2 - (1 - u[0]) ** 2


def two_peaks(u):
    return -((u[0] ** 2 - 1) ** 2) - u[1] ** 2


def test_a_quadratic_takes_one_step():
    result = run(lambda u: 3 - (u[0] - 1) ** 2 - 5 * (u[0] + u[1]) ** 2, [0, 0])
    assert (result.end, result.steps, result.flat.size) == ("maximum", 1, 0)
    assert_allclose([*result.point.u, result.point.value], [1, -1, 3])


def test_a_curved_valley_is_followed_without_ever_falling():
    values = []
    result = run(rosenbrock, [-1.2, 1], report=lambda _, point: values.append(point.value))
    assert result.end == "maximum"
    assert_allclose(result.point.u, 1, rtol=1e-12)
    assert (np.diff(values) >= 0).all()


def test_a_saddle_is_no_maximum():
    result = run(two_peaks, [0, 0])
    assert result.end == "maximum"
    assert_allclose(np.abs(result.point.u), [1, 0], atol=1e-12)


def test_a_step_out_of_the_domain_is_shortened():
    result = run(lambda u: anp.log(u[0]) - 10 * u[0], [1.5])
    assert result.end == "maximum"
    assert result.point.u == pytest.approx([0.1], rel=1e-12)


def test_a_limit_at_infinity_is_a_plateau_although_the_gradient_vanishes():
    result = run(lambda u: -anp.exp(-u[0]) - (u[1] - 2) ** 2, [0, 0])
    assert result.end == "plateau"
    assert_allclose(np.abs(result.flat), [[1], [0]], atol=1e-12)
    assert_allclose([result.point.value, result.point.u[1]], [0, 2], atol=1e-9)


def test_a_maximum_behind_a_plateau_is_found():
    result = run(lambda u: anp.exp(-(u[0] ** 2) / 8) - u[1] ** 2, [24, 0])
    assert result.end == "maximum"
    assert_allclose(result.point.u, 0, atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"most_steps": 30}, {"limit": 40}, {"degenerate": lambda u: u[0] > 1}]
)
def test_a_rise_without_end_is_a_ridge(options):
    result = run(lambda u: u[0] - u[1] ** 2, [0, 1], **options)
    assert result.end == "ridge"
    assert result.steps <= 30
    assert result.flat[0, 0] > 10 * abs(result.flat[1, 0])


def test_running_out_of_steps_is_no_verdict():
    result = run(rosenbrock, [-1.2, 1], most_steps=2)
    assert (result.end, result.steps) == ("stopped", 2)


def test_only_the_same_maximum_is_recognised():
    first = run(two_peaks, [2, 1])
    assert run(two_peaks, [0.8, -1], known=[first]) is first
    assert run(two_peaks, [-2, 1], known=[first]).point.u == pytest.approx([-1, 0])
