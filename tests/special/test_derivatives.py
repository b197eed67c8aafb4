import autograd.numpy as anp
import numpy as np
import pytest
from autograd.tracer import getval
from numpy.testing import assert_allclose

from igsurv.special.derivatives import Derivatives

T = np.array([0.5, 1.0, 2.0, 4.0])


def test_a_recording_matches_calculus_and_broadcasts_a_shared_parameter():
    derivatives = Derivatives(lambda t, a, b: anp.exp(a * t) * b**2, 1, 2)
    e = np.exp(0.3 * T)
    expected = [4 * e, 4 * T * e, 4 * e, 4 * T**2 * e, 4 * T * e, 2 * e]
    assert_allclose(derivatives(T, np.float64(0.3), np.float64(2.0)), expected, rtol=1e-14)


def masked(t, a):
    return anp.where((t > 0.7) & (t < 3), a * a, a)


def stacked(t, a):
    return anp.sum(anp.stack([a * a * (t > 0.7) * (t < 3), a * (t < 0.7), a * (t > 3)]), axis=0)


def peeking(t, a):
    inside = np.logical_and(getval(t) > 0.55, getval(t) < 3)
    return anp.where(inside, a * a, a)


@pytest.mark.parametrize("function", [masked, stacked, peeking])
def test_code_that_cannot_be_recorded_still_gets_right_derivatives(function):
    _, slope, curvature = Derivatives(function, 1, 2)(T, np.float64(3.0))
    assert_allclose(slope, [1, 6, 6, 1])
    assert_allclose(curvature, [0, 2, 2, 0])
