"""Background mortality, where it explains all the deaths."""

import numpy as np
import pandas as pd
import pytest

import igsurv
from igsurv.distributions import LogNormal, Weibull

RATES = pd.DataFrame({"age": range(111)}).eval("rate = exp(0.09 * age - 10)")
TABLE = igsurv.LifeTable(RATES, time_unit="years", year_col=None, by=None)


def fit(family, seed, disease=None):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"age": rng.integers(55, 85, 400)})
    life, end = TABLE.distribution(df).ppf(1 - rng.uniform(size=400)), rng.uniform(3, 6, 400)
    if disease is not None:
        life = np.minimum(life, disease.rvs(400, rng))
    df = df.assign(E=life < end, T=np.minimum(life, end))
    df["b"] = TABLE.hazard(df, "T")
    return igsurv.AFTFitter(family).fit(df, "T", "E", formula="1", background_col="b")


@pytest.mark.parametrize(("family", "seed"), [(Weibull, 107), (Weibull, 119), (LogNormal, 103)])
def test_a_cliff_at_the_last_deaths_is_no_estimate(family, seed):
    with pytest.warns(igsurv.RidgeWarning, match="show no excess deaths"):
        model = fit(family, seed)
    assert not model.converged_
    with pytest.warns(igsurv.RidgeWarning, match="show no excess deaths"):
        igsurv.from_json(model.to_json())


def test_a_real_excess_may_rise_as_steeply():
    model = fit(Weibull, 107, Weibull(6.0, 8.0))
    assert model.converged_
    assert model.distribution().ppf(0.5) == pytest.approx(6 * np.log(2) ** (1 / 8), rel=0.05)


def test_a_gentle_excess_that_chance_explains_is_flagged():
    with pytest.warns(igsurv.BoundaryWarning, match="show no excess deaths"):
        assert fit(Weibull, 103).converged_
