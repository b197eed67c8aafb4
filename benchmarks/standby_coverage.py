"""Coverage of the 95% interval for a standby system's CDF, from 50 hot and 50 warm units."""

import numpy as np
from common import arguments, censor, header, repeat, row, uniform_limit

from igsurv import StandbySystem, StandbySystemFitter
from igsurv.distributions import InverseGaussian

UNIT, R, FRACTIONS = InverseGaussian(1, 2), 0.4, np.array([0.1, 0.5, 0.9])


def lives(rng, n):
    return UNIT.rvs(2 * n, rng) / np.repeat([1, R], n)


def one(rng, limit, times):
    model = StandbySystemFitter().fit(
        censor(rng, lives(rng, 50), limit).assign(condition=np.repeat(["hot", "warm"], 50)),
        "T",
        "E",
    )
    bounds = [model.predict_cdf(at, units) for units, at in times.items()]
    return np.concatenate([(b.lower < FRACTIONS) & (b.upper > FRACTIONS) for b in bounds])


if __name__ == "__main__":
    options = arguments(__doc__, 2000)
    times = {units: StandbySystem(UNIT, R, units).ppf(FRACTIONS) for units in (2, 4)}
    header("censored", *(f"{units} units, K = {k}" for units in times for k in FRACTIONS))
    for share in (0, 0.3):
        runs = repeat(
            one, options, uniform_limit(lives(np.random.default_rng(0), 25_000), share), times
        )
        row(f"{share:.0%}", *(f"{100 * x:.1f}%" for x in runs.mean()))
