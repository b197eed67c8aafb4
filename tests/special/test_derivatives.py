import autograd.numpy as anp
import numpy as np
import pytest
from autograd import elementwise_grad
from autograd.extend import defvjp, primitive
from autograd.tracer import getval
from numpy.testing import assert_allclose
from scipy import stats

from igsurv.autodiff import derivatives as module
from igsurv.autodiff.derivatives import Derivatives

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


@pytest.mark.parametrize("pure", [True, False])
@pytest.mark.parametrize("function", [masked, stacked, peeking])
def test_code_that_cannot_be_recorded_still_gets_right_derivatives(function, pure):
    _, slope, curvature = Derivatives(function, 1, 2, pure)(T, np.float64(3.0))
    assert_allclose(slope, [1, 6, 6, 1])
    assert_allclose(curvature, [0, 2, 2, 0])


def replace_autograd(monkeypatch):
    """From here on, a call that is not replayed fails."""
    monkeypatch.setattr(Derivatives, "_differentiate", None)


@pytest.mark.parametrize("pure", [True, False])
@pytest.mark.parametrize(
    "count",
    [
        lambda t, a: a * a * ((t > 0.7) * 1.0 + (t > 3) * 1.0),
        lambda t, a: a * a * (((t > 0.7) + 0.0) + ((t > 3) + 0)),
        lambda t, a: a * a * ((t > 0.7) ** 1.0 + (t > 3) ** 2),
        lambda t, a: (a * a) * (t > 0.7) + (a * a) * (t > 3),
    ],
)
def test_a_sum_of_comparisons_counts(count, pure, monkeypatch):
    derivatives = Derivatives(count, 1, 2, pure)
    derivatives(T[:2], 3.0)  # where no row is counted twice
    replace_autograd(monkeypatch)
    assert_allclose(derivatives(T, 3.0), np.outer([9, 6, 2], [0, 1, 1, 2]))


@primitive
def unknown(x):
    return x * x


defvjp(unknown, lambda _, x: lambda g: 2 * g * x)

# Each is c(t) * a**2, and most look different on other rows.
SQUARES = {
    "floor": lambda t, a: anp.floor(t / 3) * a * a,
    "sign": lambda t, a: anp.sign(3 - t) * a**2,
    "lookup": lambda t, a: np.array([1, 5])[np.searchsorted([3.0], t)] * a * a,
    "interp": lambda t, a: np.interp(t, [2, 4], [1, 7]) * a * a,
    "scipy": lambda t, a: stats.norm.sf(t) * a * a,
    "any": lambda t, a: anp.where(t > 3, 2 * a * a, a * a) if np.any(t > 3) else a * a,
    "peek": lambda t, a: anp.where(getval(a * t) / getval(a) > 3, 2, 1) * a * a,
    "primitive": lambda t, a: t * unknown(a),
    "nested": lambda t, a: elementwise_grad(lambda x: a * a * x * x)(t),
    "list": lambda t, a: list(t) * (a * a),
}


@pytest.mark.parametrize("name", SQUARES)
def test_impure_code_is_right_on_rows_unlike_the_first(name):
    function = SQUARES[name]
    derivatives = Derivatives(function, 1, 2, pure=False)
    for t, a in (T[:2], 1.5), (T, 3.0), (T[::-1], -2.0):
        expected = np.outer([a * a, 2 * a, 2], function(t, np.ones_like(t)))
        assert_allclose(np.broadcast_arrays(t, *derivatives(t, a))[1:], expected, rtol=1e-14)


def test_a_change_in_an_outside_value_is_seen_without_recording_again(monkeypatch):
    outside = {"power": 2.0}
    derivatives = Derivatives(lambda t, a: t * a ** outside["power"], 1, 2, pure=False)
    assert_allclose(derivatives(T, 2.0), np.outer([4, 4, 2], T))
    replace_autograd(monkeypatch)
    outside["power"] = 3
    assert_allclose(derivatives(T, 2.0), np.outer([8, 12, 12], T))


@pytest.mark.parametrize("spoilt", range(3), ids=["value", "gradient", "hessian"])
def test_a_recording_that_disagrees_with_autograd_is_not_used(spoilt, monkeypatch):
    class Spoilt(module.Program):
        def __call__(self, *inputs):
            rows = super().__call__(*inputs)
            rows[spoilt] = rows[spoilt] * 1.0001
            return rows

    monkeypatch.setattr(module, "Program", Spoilt)
    assert_allclose(Derivatives(lambda t, a: t * a**3, 1, 2)(T, 2.0), np.outer([8, 12, 12], T))
