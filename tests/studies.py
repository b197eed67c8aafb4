"""One small seeded study for each kind of fitter, for tests that hold for them all."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import igsurv
from igsurv.distributions import LogNormal, Weibull


def lives(seed=0, n=30):
    rng = np.random.default_rng(seed)
    x, lot = rng.integers(0, 3, n) / 2, rng.integers(0, n // 5, n)
    frailty = rng.gamma(2, 0.5, n)[lot]
    worn = 10 * np.exp(0.6 * x) * (rng.exponential(size=n) / frailty) ** (1 / 1.8)
    shocked, end = 22 * rng.weibull(1.2, n), rng.choice([12.0, 25.0], n)
    d = pd.DataFrame({"T": np.minimum(worn, end), "E": worn < end, "x": x})
    return d.assign(
        lot=[f"lot {i}" for i in lot],
        either=np.minimum(d["T"], shocked),
        cause=np.where(shocked < d["T"], "shock", np.where(d.E, "wear", "running")),
        condition=np.where(x > 0.7, "warm", "hot"),
        background=rng.uniform(0.001, 0.01, n),
    )


def readings(seed=0, n=6):
    rng, t = np.random.default_rng(seed), np.tile(np.arange(5.0), (n, 1))
    worn = rng.gamma(np.diff(t, prepend=0) * 8, rng.normal(1, 0.2, (n, 1)) / 8).cumsum(axis=1)
    units = np.repeat([f"lot {i}" for i in range(n)], 5)
    return pd.DataFrame({"lot": units, "t": t.ravel(), "mm": worn.ravel()})


class Study(NamedTuple):
    data: Callable
    fit: Callable
    conditions: dict | None = None


def _on_x(fitter, **options):
    return Study(lives, lambda d: fitter().fit(d, "T", "E", formula="x", **options), {"x": 0.5})


def _weibull():
    return igsurv.AFTFitter(Weibull)


STUDIES = {
    "regression": _on_x(igsurv.IGAFTFitter),
    "one sample": Study(lives, lambda d: igsurv.UnivariateFitter(LogNormal).fit(d["T"], d.E)),
    "background": _on_x(_weibull, background_col="background"),
    "frailty": _on_x(lambda: igsurv.FrailtyFitter(_weibull(), "gamma"), group_col="lot"),
    "competing": Study(
        lives,
        lambda d: igsurv.CompetingRisksFitter(_weibull()).fit(
            d, "either", "cause", "running", formula="x"
        ),
        {"x": 0.5},
    ),
    "standby": Study(lives, lambda d: igsurv.StandbySystemFitter(Weibull).fit(d, "T", "E")),
    "wear": Study(
        readings, lambda d: igsurv.IGProcessFitter(12, random_effect=True).fit(d, "lot", "t", "mm")
    ),
}
