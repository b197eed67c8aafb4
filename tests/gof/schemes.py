"""Ways of observing lifetimes."""

import numpy as np
import pandas as pd

import igsurv
from igsurv import distributions as d

IG = d.InverseGaussian(20, 20)


def bounds(life, visits):
    """From each unit's inspection times, with inf for those that it never had."""
    before = visits < life[:, None]
    lower, upper = np.where(before, visits, 0), np.where(before, np.inf, visits)
    return pd.DataFrame({"lower": lower.max(axis=1), "upper": upper.min(axis=1)}, dtype=float)


def clinic_visits(rng, n):
    visits = rng.gamma(4, 1.5, (n, 25)).cumsum(axis=1)
    return np.where(visits < np.minimum(rng.uniform(10, 90, (n, 1)), 50), visits, np.inf)


def inspected(df, family=d.InverseGaussian, **options):
    return igsurv.AFTFitter(family).fit_interval_censoring(df, "lower", "upper", **options)


def stepped(life, change, end=25):
    """Long rows in which x goes from 0 to 1 at ``change``, and doubles the rate of ageing."""
    life, unit = np.where(life < change, life, (change + life) / 2), np.arange(len(life))
    stop = np.minimum(life, end)
    periods = (
        {"start": 0.0, "stop": np.minimum(stop, change), "x": 0.0},
        {"start": change, "stop": stop, "x": 1.0},
    )
    df = pd.concat(pd.DataFrame({"unit": unit, **period}) for period in periods)
    return (
        df.assign(E=df.stop.to_numpy() == life[df.unit])
        .query("start < stop")
        .reset_index(drop=True)
    )
