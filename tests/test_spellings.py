"""Each idea has one spelling in the manual, and the released ones mean the same."""

import pytest

import igsurv
from igsurv import gof
from igsurv.distributions import Exponential, Weibull

TIMES = Weibull(1, 2).rvs(20, random_state=0)


@pytest.mark.parametrize("test", [gof.rrn_test, gof.censored_chi_squared_test, gof.edf_test])
def test_both_names_for_the_bootstrap_samples_give_one_result(test):
    new, old = (
        test(Weibull(1, 2), TIMES, random_state=0, **{name: 39})
        for name in ("n_simulations", "n_boot")
    )
    assert (new.p_value, new.n_simulations) == (old.p_value, old.n_boot) == (old.p_value, 39)


def test_power_keeps_its_own_samples_apart_from_the_tests():
    setting = gof.rrn_test, Exponential(1), Weibull(1, 3), 100
    assert gof.power(*setting, n_simulations=20, n_boot=0) == 1
    assert gof.power(*setting, n_sim=20, n_boot=0) == 1


def test_two_spellings_at_once_are_refused():
    with pytest.raises(TypeError, match="Give only conditions"):
        igsurv.report(None, at={}, conditions={})
