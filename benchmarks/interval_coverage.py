"""Coverage, width and cost of the default 95% intervals, in small and censored samples.

Every run counts: one with no fit, or with no interval, is a miss. The runs of a cell take its nine
designs in turn: three shapes, each censored at one time, at a count of failures, and at random.

A calibrated interval always holds the plain 88% one, which costs far less. So it is computed only if
that misses the truth; and for B10 in every sixth round of designs, to measure its width and cost.
"""

import time
import zlib
from contextlib import suppress
from functools import cache, partial

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row, uniform_limit
from scipy import integrate

import igsurv
from igsurv import distributions as d
from igsurv.fitters.base import fit_of
from igsurv.inference.surface import surface_of
from igsurv.model.proportional_hazards import ProportionalHazards

PHI = (0.2, 1.0, 10.0)  # lambda / mu
SPREAD = (1.35, 0.85, 0.3)  # of log life, about the same as those give
SLOPE, R, X = 0.5, 0.4, 0.5


def inverse_gaussian(k):
    return d.InverseGaussian(1, PHI[k])


def accelerated(baseline):
    return lambda k, x: baseline(k).time_scaled(SLOPE * x)


class Regression:
    """One covariate, evenly spread from -1 to 1. Predictions are for x = 0.5."""

    quantities = ("B10", "median", "survival", "restricted mean", "slope")

    def __init__(self, fitter, truth):
        self.fitter, self.truth = fitter, truth

    def draw(self, rng, k, n):
        x = np.resize(np.linspace(-1, 1, min(n, 200)), n)
        return self.truth(k, x).rvs(n, rng), {"x": x}

    def fit(self, df):
        return self.fitter.fit(df, "T", "E")

    def subject(self, k):
        return self.truth(k, X)

    def predict(self, model, kind, at, **how):
        if kind == "slope":
            if how["method"] != "wald":
                return model.profile_ci("x", **how)
            return model.confidence_intervals_.xs("x", level=1).iloc[0].set_axis(["lower", "upper"])
        return model.predict_with_ci({"x": X}, kind, at, **how)


class OneSample(Regression):
    """No covariates, and one shape."""

    quantities = ("B10", "median", "survival", "restricted mean")

    def __init__(self, fitter, truth):
        super().__init__(fitter, lambda k, x: truth)
        if isinstance(truth, d.Shifted):
            self.quantities += ("threshold",)

    def draw(self, rng, k, n):
        return self.subject(k).rvs(n, rng), {}

    def fit(self, df):
        return self.fitter.fit(df["T"], df["E"])

    def predict(self, model, kind, at, **how):
        if kind == "threshold":
            return model.threshold_interval(**how) if how["method"] != "wald" else None
        return model.predict_with_ci(kind, at, **how)


class Standby(Regression):
    """Half of the units are hot, and r is 0.4. Predictions are for a system of two."""

    quantities = ("B10", "median", "survival", "mean")

    def __init__(self):
        super().__init__(igsurv.StandbySystemFitter(), None)

    def draw(self, rng, k, n):
        hot = np.arange(n) % 2 == 0
        life = inverse_gaussian(k).rvs(n, rng) / np.where(hot, 1, R)
        return life, {"condition": np.where(hot, "hot", "warm")}

    def subject(self, k):
        return igsurv.StandbySystem(inverse_gaussian(k), R, 2)

    def predict(self, model, kind, at, **how):
        if kind == "mean":
            return model.predict_mean(**how)
        ask = model.predict_quantile if kind == "quantile" else model.predict_survival_function
        return ask(at, **how)


class Excess(Regression):
    """Each unit also has a background hazard, which grows with time and causes about a third of
    the deaths. Predictions are net."""

    def draw(self, rng, k, n):
        life, columns = super().draw(rng, k, n)
        level = 0.3 * rng.lognormal(0, 0.7, n)
        other = d.LogLinearHazard(level, 0.5).rvs(n, rng)
        return np.minimum(life, other), columns | {"level": level}

    def fit(self, df):
        df = df.assign(expected=df.level * np.exp(0.5 * df["T"]))
        return self.fitter.fit(df, "T", "E", formula="x", background_col="expected")


def proportional(baseline):
    return lambda k, x: ProportionalHazards(baseline(k), SLOPE * x)


def weibull(k):
    return d.Weibull(1, 1.28 / SPREAD[k])


MAIN = {
    "IG-AFT": Regression(igsurv.IGAFTFitter(), accelerated(inverse_gaussian)),
    "Cox-IG": Regression(
        igsurv.CoxIGFitter(), lambda k, x: ProportionalHazards(inverse_gaussian(k), SLOPE * x)
    ),
    "Weibull": Regression(
        igsurv.AFTFitter(d.Weibull), accelerated(lambda k: d.Weibull(1, 1.28 / SPREAD[k]))
    ),
    "lognormal": Regression(
        igsurv.AFTFitter(d.LogNormal), accelerated(lambda k: d.LogNormal(0, SPREAD[k]))
    ),
    "standby": Standby(),
}
FLEXIBLE = {
    "EGENG": Regression(igsurv.EGENGFitter(), accelerated(lambda k: d.EGENG(0, SPREAD[k], 0.4))),
    "threshold Weibull": OneSample(
        igsurv.ThresholdFitter(d.Weibull), d.Shifted(d.Weibull(2, 2), 5)
    ),
    "threshold lognormal": OneSample(
        igsurv.ThresholdFitter(d.LogNormal), d.Shifted(d.LogNormal(0.5, 0.6), 5)
    ),
    "IG + Weibull": OneSample(
        igsurv.MixtureFitter([d.InverseGaussian, d.Weibull]),
        d.Mixture([d.InverseGaussian(1, 4), d.Weibull(8, 3)], [0.3, 0.7]),
    ),
    "uniform wear": OneSample(igsurv.InitialQualityFitter("uniform"), d.UniformWear(1, 6, 3)),
    "spline": Regression(igsurv.RoystonParmarFitter(2), proportional(weibull)),
    "log-linear hazard": Regression(
        igsurv.PHFitter(d.LogLinearHazard),
        proportional(lambda k: d.LogLinearHazard(1, (-0.3, 0, 2)[k])),
    ),
    "Weibull with background": Excess(igsurv.AFTFitter(d.Weibull), accelerated(weibull)),
    "spline with background": Excess(igsurv.RoystonParmarFitter(1), proportional(weibull)),
    "two-level wear": OneSample(igsurv.InitialQualityFitter(), d.TwoLevelWear(1, 3, 3, 2)),
}
STUDIES = MAIN | FLEXIBLE
POOLED = ("IG-AFT", "Cox-IG", "Weibull", "lognormal")
# Units and the share censored, wherever five or more failures are expected.
SIZES = [(n, c) for n in (10, 20, 50, 200) for c in (0, 0.3, 0.8) if n * (1 - c) >= 5]
LARGER = [(50, 0.3), (200, 0.3)]


@cache
def design(name, k, share):
    """When tests end, and each quantity's kind, point and true value."""
    study = STUDIES[name]
    lives, dist = study.draw(np.random.default_rng(0), k, 100_000)[0], study.subject(k)
    b10, early, median, horizon = dist.ppf([0.1, 0.25, 0.5, 0.7])
    truths = {
        "B10": ("quantile", 0.1, b10),
        "median": ("quantile", 0.5, median),
        "survival": ("survival", early, 0.75),
        "restricted mean": ("rmst", horizon, integrate.quad(dist.sf, 0, horizon)[0]),
        "slope": ("slope", None, SLOPE),
        "threshold": ("threshold", None, dist.support_bounds()[0]),
    }
    if "mean" in study.quantities:
        truths["mean"] = ("mean", None, dist.mean())
    end = np.quantile(lives, 1 - share) if share else np.inf
    return end, uniform_limit(lives, share), {key: truths[key] for key in study.quantities}


def sample(rng, name, n, share):
    """A frame, and the questions to ask of it."""
    scheme, k = divmod(rng.bit_generator.seed_seq.entropy % 9, 3)
    fixed, limit, questions = design(name, k, share)
    life, columns = STUDIES[name].draw(rng, k, n)
    ends = [fixed, np.sort(life)[round(n * (1 - share)) - 1], limit * rng.uniform(1e-9, 1, n)]
    seen = {"T": np.minimum(life, ends[scheme]), "E": life <= ends[scheme]}
    return pd.DataFrame(seen | columns), questions


def interval(name, model, kind, at, **how):
    """The bounds, NaN if there are none, and the seconds that they took."""
    start, bounds = time.process_time(), None
    if model is not None:
        with suppress(igsurv.DataError):
            bounds = STUDIES[name].predict(model, kind, at, **how)
    lower, upper = (np.nan, np.nan) if bounds is None else np.ravel(bounds[["lower", "upper"]])
    return lower, upper, time.process_time() - start


def one(rng, name, n, share):
    """For each quantity and method: whether either bound missed."""
    df, questions = sample(rng, name, n, share)
    model, result = None, {}
    with suppress(igsurv.DataError):
        model = STUDIES[name].fit(df)
    calibrated = model is not None and surface_of(fit_of(model)).need.method == "calibrated"
    for quantity, (kind, at, truth) in questions.items():
        ask = partial(interval, name, model, kind, at)
        measured = quantity == "B10" and rng.bit_generator.seed_seq.entropy // 9 % 6 == 0
        found = {"wald": ask(method="wald")}
        if measured:
            found["profile"] = ask(method="profile")
        inner = ask(method="profile", alpha=0.12) if calibrated and not measured else (1, 0)
        found["auto"] = inner if inner[0] <= truth <= inner[1] else ask(method="auto")
        for method, (lower, upper, seconds) in found.items():
            result[quantity, method] = {
                "covered": lower <= truth <= upper,
                "too high": lower > truth,
                "too low": upper < truth,
                "none": np.isnan(lower + upper),
                "width": upper - lower if measured else np.nan,
                "seconds": seconds if measured else np.nan,
            }
    return {(*key, what): x for key, values in result.items() for what, x in values.items()}


def first_seed(name, n, share):
    """Each cell has seeds of its own, which start at a round of designs that is measured."""
    return 54 * zlib.crc32(f"{name} {n} {share:g}".encode())


def cells(runs):
    """Coverage in percent, with the misses on each side; then Wald's for B10, widths and cost."""
    share = 100 * runs.astype(float).mean()
    quantities = share.index.unique(0)
    widths = runs["B10"].xs("width", axis=1, level=1)
    return [
        *(
            "{covered:.1f} ({too high:.1f}, {too low:.1f})".format(**share[quantity, "auto"])
            for quantity in quantities
        ),
        *[""] * (5 - len(quantities)),
        f"{share.xs(('auto', 'none'), level=(1, 2)).max():.1f}",
        f"{share['B10', 'wald', 'covered']:.1f}",
        *(f"{(widths['auto'] / widths[other]).median():.2f}" for other in ("wald", "profile")),
        f"{runs['B10', 'auto', 'seconds'].median():.3f}",
    ]


if __name__ == "__main__":
    options = arguments(__doc__, 198)
    others = "no interval", "B10 by Wald", "width / Wald's", "width / plain", "seconds"
    header("model", "n", "censored", *Regression.quantities, *others)
    everything = {}
    for name in chosen(STUDIES, options):
        for n, share in SIZES if name in MAIN else LARGER:
            runs = repeat(one, options, name, n, share, first=first_seed(name, n, share))
            runs.columns = pd.MultiIndex.from_tuples(runs.columns)
            everything[name, n, share] = runs
            row(name, n, f"{share:.0%}", *cells(runs))
        row(
            name, "all", "", *cells(pd.concat(x for key, x in everything.items() if key[0] == name))
        )
    for n, share in SIZES:
        pooled = [x for key, x in everything.items() if key[0] in POOLED and key[1:] == (n, share)]
        if pooled:
            row("all", n, f"{share:.0%}", *cells(pd.concat(pooled)))
