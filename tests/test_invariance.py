"""Bounds and draws depend on the data and the question, and on nothing else."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning

import igsurv
from igsurv.distributions import LogLinearHazard, Weibull
from tests.studies import STUDIES, lives

pytestmark = pytest.mark.filterwarnings("ignore::igsurv.BoundaryWarning")


def quantile_bounds(name, model, at=0.1, **options):
    if name == "standby":
        table = model.predict_quantile(at, **options)
    else:
        table = model.predict_with_ci(STUDIES[name].conditions, "quantile", at, **options)
    assert table.attrs["method"] == "calibrated"
    return table[["lower", "upper"]].to_numpy()


def relabelled(df):
    """In another order, and with labels that sort the other way."""
    names = {"wear": "abrasion", **{f"lot {i}": f"batch {99 - i}" for i in range(20)}}
    return df.sample(frac=1, random_state=1).replace(names)


@pytest.mark.parametrize("name", STUDIES)
def test_bounds_nest_and_ignore_order_and_labels(name):
    study = STUDIES[name]
    model = study.fit(study.data())
    (wide,), (narrow,) = (quantile_bounds(name, model, alpha=x) for x in (0.05, 0.06))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]
    other = study.fit(relabelled(study.data()))
    assert quantile_bounds(name, other)[0] == pytest.approx(wide, rel=2e-3)


def few_failures():
    x = np.tile([0, 1, 2.0], 8)
    t = 100 * np.exp(-0.5 * x) * np.random.default_rng(0).weibull(1.5, 24)
    return pd.DataFrame({"T": np.minimum(t, 45), "E": t < 45, "x": x, "b": 1e-3})


def test_a_bound_is_not_widened_to_match_another():
    model = igsurv.PHFitter(LogLinearHazard)
    model.fit(few_failures(), "T", "E", formula="x", background_col="b")
    both = model.predict_with_ci({"x": 0}, "cdf", [100, 300])
    assert both.lower[0] == pytest.approx(model.predict_with_ci({"x": 0}, "cdf", 100).lower[0])


def test_a_long_band_agrees_with_its_points_asked_alone():
    """The inverse Gaussian's critical values run from 1.6 to 2.5 along this curve."""
    model = igsurv.IGAFTFitter().fit(few_failures(), "T", "E", formula="x")
    at = np.geomspace(10, 300, 30)
    band = model.predict_with_ci({"x": 0}, "cumulative_hazard", at).iloc[[9, 22]]
    alone = model.predict_with_ci({"x": 0}, "cumulative_hazard", at[[9, 22]])
    width = np.log(alone.upper / alone.lower).to_numpy()
    for side in ("lower", "upper"):
        assert (np.abs(np.log(band[side].to_numpy() / alone[side].to_numpy())) < 0.05 * width).all()


def arm(seed):
    return igsurv.AFTFitter(Weibull).fit(lives(seed, 200), "T", "E", formula="1")


@pytest.mark.parametrize("state", [lambda: 0, lambda: np.random.default_rng(0)])
def test_two_fits_draw_independently_from_one_seed(state):
    a, b = (arm(x).predict_draws("rmst", 20, random_state=state(), method="wald") for x in (1, 2))
    assert abs(np.corrcoef(a.value, b.value)[0, 1]) < 0.1


def test_one_model_repeats_its_draws_after_saving_or_refitting():
    def draws(model):
        return model.predict_draws("quantile", 0.5, n=20, random_state=3, method="wald").value

    model, shuffled = arm(1), lives(1, 200).sample(frac=1, random_state=0)
    assert draws(igsurv.from_json(model.to_json())).equals(draws(model))
    again = igsurv.AFTFitter(Weibull).fit(shuffled, "T", "E", formula="1")
    np.testing.assert_allclose(draws(again), draws(model), rtol=1e-6)


def test_many_levels_take_bounded_memory_and_say_what_was_left_out():
    t = 10 * np.random.default_rng(0).weibull(2, 1600)
    df = pd.DataFrame({"T": t, "lot": [f"L{i % 200}" for i in range(1600)]})
    model = igsurv.AFTFitter(Weibull).fit(df, "T")
    tracemalloc.start()
    try:
        with pytest.warns(StatisticalWarning, match="calibration takes minutes"):
            table = model.predict_with_ci({"lot": "L1"}, "quantile", 0.1)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert table.attrs["method"] == "profile"


def test_twenty_causes_are_twenty_separate_fits():
    times = 35 * np.random.default_rng(0).weibull(2, (400, 20))
    df = pd.DataFrame({"T": times.min(axis=1), "cause": 1 + times.argmin(axis=1)})
    model = igsurv.CompetingRisksFitter(igsurv.AFTFitter(Weibull))
    model.fit(df, "T", "cause", censored=None, formula="1")
    own = model.fitters_.values()
    assert model.log_likelihood_ == pytest.approx(sum(x.log_likelihood_ for x in own))
    hazards = pd.concat(x.predict_with_ci("cumulative_hazard", 5, method="wald") for x in own)
    whole = model.predict_with_ci("cumulative_hazard", 5, method="wald").iloc[0]
    assert [whole.estimate, whole.se] == pytest.approx(
        [hazards.estimate.sum(), np.linalg.norm(hazards.se)]
    )
