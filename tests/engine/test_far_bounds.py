"""A bound so far away that nothing reaches it is the same as none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv.distributions import GeneralizedWeibull, Gompertz, LogLinearHazard, Weibull
from igsurv.model.model import Model, template
from igsurv.model.predictors import kernel

STARTS = np.arange(12) * 0.75


def life_table(upper):
    died = {"L": np.maximum(STARTS, 1e-4), "U": STARTS + 0.75}
    died["n"] = [3, 8, 6, 9, 3, 15, 7, 6, 5, 4, 2, 2]
    left = {"L": STARTS + 0.375, "U": upper, "n": [1, 0, 2, 1, 0, 3, 2, 2, 4, 3, 5, 9]}
    return pd.concat(map(pd.DataFrame, (died, left)), ignore_index=True)


def fit(family, df, **options):
    fitter = igsurv.PHFitter(family)
    return fitter.fit_interval_censoring(df, "L", "U", weights_col="n", formula="1", **options)


@pytest.mark.filterwarnings("ignore:LogLinearHazard can let some units never fail")
@pytest.mark.parametrize("family", [Gompertz, LogLinearHazard])
def test_a_far_upper_bound_or_truncation_limit_changes_nothing(family):
    endless = fit(family, life_table(np.inf))
    assert endless.log_likelihood_ == pytest.approx(-218.2646, abs=1e-4)
    truncated = fit(family, life_table(np.inf).assign(limit=1e300), truncation_col="limit")
    for model in (*(fit(family, life_table(x)) for x in (1e4, 1e9, 1e300)), truncated):
        assert_allclose(model.params_, endless.params_, rtol=1e-5)
        assert_allclose(model.standard_errors_, endless.standard_errors_, rtol=1e-5)


@pytest.mark.parametrize("family", [Gompertz, Weibull, GeneralizedWeibull])
def test_an_interval_with_a_far_end_has_a_survivors_derivatives(family):
    model = Model(template(family), ())
    predictors = dict.fromkeys(model.blocks, np.float64(0.4))
    lower, upper = np.array([0.1, 0.1, 3.0, 3.0]), np.array([1e9, 1e300, 1e9, 1e300])
    between = kernel(model, "interval", 2)([lower, upper], predictors)
    beyond = kernel(model, "right", 2)([lower], predictors)
    assert_allclose(between, np.broadcast_arrays(*beyond), rtol=1e-9, atol=1e-12)
