"""Timedeltas count as days, which a model that was fitted to hours must not pass over."""

import pandas as pd
import pytest

import igsurv
from igsurv import gof
from igsurv.distributions import Weibull

DAY = pd.Timedelta(days=1)
USES = {
    "burn-in": lambda model: igsurv.burn_in(model, DAY),
    "plan": lambda model: igsurv.plan_test(model, 500, 9000 * DAY, n_simulations=0),
    "bins": lambda model: gof.goodness_of_fit(model, [1500 * DAY, 4000 * DAY], n_boot=0),
    "step": lambda model: gof.goodness_of_fit(model, rounding="up", resolution=10 * DAY, n_boot=0),
}


@pytest.fixture(scope="module")
def fans():
    return igsurv.AFTFitter(Weibull).fit(igsurv.datasets.load_fans(), "hours", "failed")


@pytest.mark.parametrize("use", USES)
def test_plans_and_tests_warn(fans, use):
    with pytest.warns(igsurv.DataWarning, match="count as days"):
        USES[use](fans)


@pytest.mark.parametrize(
    "arguments",
    [
        {"horizons": DAY},
        {"warranty": DAY},
        {"at_risk": [DAY]},
        {"at_risk": {"age": [DAY]}},
        {"sales": {DAY: 5}},
        {"sales": {"time": [DAY], "count": [5]}},
    ],
)
def test_forecasts_warn(fans, arguments):
    with pytest.warns(igsurv.DataWarning, match="count as days"):
        igsurv.forecast_failures(fans, method="wald", **{"horizons": 1} | arguments)
