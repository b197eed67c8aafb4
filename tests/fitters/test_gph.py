import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import igsurv
from igsurv import distributions as d
from igsurv.model.generalized_hazards import GeneralizedHazards
from tests.catalogue import simulate

BASE = d.InverseGaussian(2, 5)


@pytest.mark.parametrize("q", ["power", "exp"])
@pytest.mark.parametrize("gamma", [-2.0, 0.0, 0.5, 1.0, 1.5])
def test_the_distribution_solves_its_differential_equation(q, gamma):
    dist, t = GeneralizedHazards(BASE, gamma, q), np.array([0.5, 1.0, 1.5])
    bend = (lambda h: (1 + h) ** gamma) if q == "power" else (lambda h: np.exp(gamma * h))
    solved = integrate.solve_ivp(
        lambda s, h: bend(h) * BASE.hazard(s), (0, 1.5), [0], t_eval=t, rtol=1e-11, atol=1e-13
    ).y[0]
    assert_allclose(dist.cumulative_hazard(t), solved, rtol=1e-7)
    assert_allclose(dist.hazard(t), bend(solved) * BASE.hazard(t), rtol=1e-7)
    assert_allclose(dist.isf(np.exp(-solved)), t, rtol=1e-7)
    assert dist.sf(1e300) < 1e-100


def test_gamma_zero_is_cox_and_a_true_gamma_is_recovered():
    df = simulate(BASE, "hazard", n=4000)
    cox = igsurv.CoxIGFitter().fit(df, "T", "E")
    held = igsurv.GPHFitter(d.InverseGaussian).fit(df, "T", "E", fixed={"gamma_": 0})
    assert_allclose(held.summary.dropna(), cox.summary, rtol=1e-5)
    # Under q = exp(-H), H = log(1 + exp(x) H0).
    hazard = np.expm1(np.random.default_rng(0).exponential(size=len(df))) * np.exp(-df.x.to_numpy())
    life = BASE.isf(np.exp(-np.minimum(hazard, 500)))
    df = df.assign(T=np.minimum(life, 6), E=life < 6)
    model = igsurv.GPHFitter(d.InverseGaussian, "exp").fit(df, "T", "E", formula="x")
    assert (
        np.abs(model.params_ - [1, -1, np.log(2), np.log(5)]) < 3 * model.standard_errors_
    ).all()
    assert (
        igsurv.likelihood_ratio_test(
            igsurv.CoxIGFitter().fit(df, "T", "E", formula="x"), model
        ).p_value
        < 1e-6
    )


@pytest.mark.parametrize(
    ("action", "rejected"), [("hazard", [False, True]), ("time", [True, False])]
)
def test_cox_against_aft_rejects_the_wrong_one(action, rejected):
    df = simulate(BASE, action, n=1500)
    result = igsurv.cox_aft_test(df, "T", "E")
    assert list(result.p_value < 0.01) == rejected
    assert result.degrees_freedom == [2, 2]
    gap = (
        igsurv.IGAFTFitter().fit(df, "T", "E").log_likelihood_
        - igsurv.CoxIGFitter().fit(df, "T", "E").log_likelihood_
    )
    assert result.test_statistic[0] - result.test_statistic[1] == pytest.approx(2 * gap)


def test_for_the_weibull_there_is_nothing_to_test():
    with pytest.raises(igsurv.DataError, match="are the same"):
        igsurv.cox_aft_test(simulate(d.Weibull(2, 1.5)), "T", "E", d.Weibull)
