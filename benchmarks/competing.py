"""Competing causes: recovery of the coefficients, and coverage of the default intervals.

The truth comes from scipy's distributions and its quadrature. Every run counts: a fit or an
interval that fails is a miss. ``--only recovery`` runs that study alone.
"""

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row, uniform_limit
from scipy import integrate, optimize, stats

import igsurv
from igsurv.distributions import LogNormal, Weibull

WEIBULL, IG = igsurv.AFTFitter(Weibull), igsurv.IGAFTFitter()
WEAR, EARLY = stats.weibull_min(3, scale=1), stats.weibull_min(0.8, scale=4)
# Each cause's law and fitter; the units, and the shares censored and of unknown cause; the slope.
CASES = {
    "weibull": ([(WEAR, WEIBULL), (EARLY, WEIBULL)], 30, 0.6, 0.0, 0.0),
    "ig": ([(stats.invgauss(1 / 3, scale=3), IG), (EARLY, WEIBULL)], 40, 0.7, 0.0, 0.0),
    "rare": (
        [(WEAR, WEIBULL), (stats.lognorm(0.8, scale=2.6), igsurv.AFTFitter(LogNormal))],
        30,
        0.6,
        0.0,
        0.0,
    ),
    "unknown": ([(WEAR, WEIBULL), (EARLY, WEIBULL)], 50, 0.6, 0.3, 0.0),
    "covariate": ([(WEAR, WEIBULL), (EARLY, WEIBULL)], 60, 0.6, 0.0, 0.4),
}
SUBJECT = {"x": 0.0}


def lives(rng, laws, size, slope):
    x = rng.normal(size=size)
    return x, np.array([law.rvs(size, rng) for law in laws]) * np.exp(slope * x)


def sample(rng, laws, size, limit, unknown, slope):
    x, own = lives(rng, laws, size, slope)
    life, end = own.min(axis=0), limit * rng.uniform(1e-9, 1, size)
    cause = np.where(rng.random(size) < unknown, 9, own.argmin(axis=0) + 1)
    return pd.DataFrame({"T": np.minimum(life, end), "cause": cause * (life <= end), "x": x})


def limit_of(laws, censored, slope):
    return uniform_limit(
        lives(np.random.default_rng(0), laws, 20_000, slope)[1].min(axis=0), censored
    )


def truths(laws):
    """The system's median, each incidence there, its B10, and the B10 without the second cause."""
    first, second = laws

    def life(p):
        return optimize.brentq(lambda t: first.sf(t) * second.sf(t) - (1 - p), 1e-9, 50)

    one = integrate.quad(lambda t: first.pdf(t) * second.sf(t), 0, life(0.5))[0]
    return life(0.5), [one, 0.5 - one, life(0.1), first.ppf(0.1)]


def covered(rng, case, limit, time, true):
    causes, size, _, unknown, slope = case
    laws, fitters = zip(*causes, strict=True)
    df = sample(rng, laws, size, limit, unknown, slope)
    found = {"failures": (df.cause > 0).sum(), "few": (df.cause == 2).sum() < 3}
    model = igsurv.CompetingRisksFitter(dict(enumerate(fitters, 1)))
    asked = [
        lambda: model.predict_with_ci(SUBJECT, "incidence", time, cause=1),
        lambda: model.predict_with_ci(SUBJECT, "incidence", time, cause=2),
        lambda: model.predict_with_ci(SUBJECT, "quantile", 0.1),
        lambda: model.without(2).predict_with_ci(SUBJECT, "quantile", 0.1),
    ]
    model.fit(df, "T", "cause", unknown=9, formula="x" if slope else "1")
    for i, (ask, value) in enumerate(zip(asked, true, strict=True)):
        try:
            bounds = ask().iloc[0]
            found |= {f"low {i}": not bounds.lower <= value, f"high {i}": not value <= bounds.upper}
        except igsurv.DataError:
            found |= {f"low {i}": True, f"high {i}": False}
    return found


def coverage(options):
    header(
        "case",
        "units",
        "failures",
        "under 3 of cause 2",
        "incidence 1",
        "incidence 2",
        "B10",
        "B10 without 2",
    )
    for name, case in chosen(CASES, options).items():
        laws = [law for law, _ in case[0]]
        runs = repeat(
            covered, options, case, limit_of(laws, case[2], case[4]), *truths(laws)
        ).mean()
        misses = [(100 * runs[f"low {i}"], 100 * runs[f"high {i}"]) for i in range(4)]
        cells = [f"{100 - a - b:.1f} ({a:.1f}, {b:.1f})" for a, b in misses]
        row(name, case[1], f"{runs.failures:.0f}", f"{runs.few:.0%}", *cells)


def standardised_errors(rng, laws, limit, unknown, true):
    df = sample(rng, laws, 1000, limit, unknown, 0.4)
    model = igsurv.CompetingRisksFitter({1: IG, 2: WEIBULL}).fit(df, "T", "cause", unknown=9)
    return ((model.params_ - true) / model.standard_errors_).to_dict()


def recovery(options):
    laws, true = (
        [stats.invgauss(1 / 3, scale=3), EARLY],
        np.log([1, np.exp(0.4), 3, 4, np.exp(0.4), 0.8]),
    )
    header(
        "unknown causes", "largest mean error, in standard errors", "their spread", "Wald coverage"
    )
    for unknown in (0.0, 0.4):
        z = repeat(standardised_errors, options, laws, limit_of(laws, 0.5, 0.4), unknown, true)
        inside = 100 * (z.abs() < 1.96).mean()
        spread = f"{z.std().min():.2f} to {z.std().max():.2f}"
        row(
            f"{unknown:.0%}",
            z.mean().abs().max(),
            spread,
            f"{inside.min():.1f} to {inside.max():.1f}",
        )


if __name__ == "__main__":
    options = arguments(__doc__, runs=200)
    if not options.only or "recovery" in options.only:
        recovery(options)
    coverage(options)
