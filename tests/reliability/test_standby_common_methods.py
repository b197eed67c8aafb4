"""A standby fit's common methods, for exponential units: n of them last sum(1 / (1 + k r)) lives."""

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning

import igsurv
from igsurv.distributions import Exponential, Weibull
from igsurv.inference.review.verdict import BoundaryWarning

_lives = np.random.default_rng(0).exponential(np.repeat([10.0, 30.0], 15))
TEST = pd.DataFrame(
    {"T": np.minimum(_lives, 25), "E": _lives < 25, "condition": np.repeat(["hot", "warm"], 15)}
)


def lives(r, units):
    return sum(1 / (1 + k * r) for k in range(units))


def check_third_unit(model):
    """The ratio of means depends on r alone, so its bounds are those of r."""
    found = model.predict_contrast({"units": 3}, {"units": 2}, "mean", method="profile").iloc[0]
    r = np.array([model.r_, *model.profile_ci("r", method="profile")])
    expected = lives(r, 3) / lives(r, 2)
    assert [found.estimate, found.upper, found.lower] == pytest.approx(expected, rel=1e-3)


def test_sizes_of_system_are_compared():
    model = igsurv.StandbySystemFitter(Exponential).fit(TEST, "T", "E")
    check_third_unit(model)
    for kind, at in (("survival", [0, 9]), ("cdf", [0, 9]), ("quantile", [0.1])):
        a, b = (model.predict_with_ci(kind, at, units=x, method="wald").estimate for x in (1, 2))
        found = model.predict_contrast(
            {"units": 1}, {"units": 2}, kind, at, "difference", method="wald"
        )
        assert found.estimate.to_numpy() == pytest.approx((a - b).to_numpy())


def test_no_warm_failure():
    with pytest.warns(BoundaryWarning):
        model = igsurv.StandbySystemFitter(Exponential).fit(
            TEST.assign(E=TEST.E & (TEST.index < 15)), "T", "E"
        )
    check_third_unit(model)
    drawn = model.simulate(random_state=0)
    assert list(drawn.E) == list(np.isfinite(drawn["T"])) == list(drawn.condition == "hot")
    with pytest.warns(StatisticalWarning, match="understate"):
        model.predict_draws("survival", 9, n=5, method="wald")


def test_fixed_parameters():
    model = igsurv.StandbySystemFitter(Weibull).fit(TEST, "T", "E", fixed={"r": 0.3, "shape": 1})
    exposure = TEST["T"] @ np.where(TEST.condition == "warm", 0.3, 1)
    assert list(model.params_) == pytest.approx([0.3, exposure / TEST.E.sum(), 1])
    bounds = model.profile_ci(method="profile")
    ratio = model.scale_ / bounds.loc["scale_"].to_numpy()
    assert 2 * TEST.E.sum() * (ratio - 1 - np.log(ratio)) == pytest.approx(3.8415, rel=1e-3)
    assert bounds.drop("scale_").isna().all(axis=None)
