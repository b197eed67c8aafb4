"""Coverage, width and cost of the default 95% intervals, in small and censored samples.

Every run counts: one with no fit, or with no interval, is a miss. The runs of a cell take its nine
designs in turn: three shapes, each censored at one time, at a count of failures, and at random.
"""

import time
from functools import cache

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row, uniform_limit
from scipy import integrate

import igsurv
from igsurv import distributions as d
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

    def predict(self, model, kind, at, method):
        if kind == "slope":
            if method != "wald":
                return model.profile_ci("x", method=method)
            return model.confidence_intervals_.xs("x", level=1).iloc[0].set_axis(["lower", "upper"])
        return model.predict_with_ci({"x": X}, kind, at, method=method)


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

    def predict(self, model, kind, at, method):
        if kind == "threshold":
            return model.threshold_interval(method="profile" if method == "wald" else method)
        return model.predict_with_ci(kind, at, method=method)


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

    def predict(self, model, kind, at, method):
        if kind == "mean":
            return model.predict_mean(method=method)
        ask = model.predict_quantile if kind == "quantile" else model.predict_survival_function
        return ask(at, method=method)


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


def one(rng, name, n, share):
    """For each quantity and method: the two bounds, and whether either missed."""
    df, questions = sample(rng, name, n, share)
    result = {}
    try:
        model = STUDIES[name].fit(df)
    except igsurv.DataError:
        model = None
    for quantity, (kind, at, truth) in questions.items():
        # Plain likelihood-ratio bounds serve only to compare widths, for which B10 is enough.
        for method in ("auto", "wald", "profile")[: 3 if quantity == "B10" else 2]:
            lower, upper, start = np.nan, np.nan, time.process_time()
            try:
                if model is not None:
                    bounds = STUDIES[name].predict(model, kind, at, method)
                    lower, upper = np.ravel(bounds[["lower", "upper"]])
            except igsurv.DataError:
                pass
            result[quantity, method] = {
                "covered": lower <= truth <= upper,
                "too high": lower > truth,
                "too low": upper < truth,
                "none": np.isnan(lower + upper),
                "width": upper - lower,
                "seconds": time.process_time() - start,
            }
    return {(*key, what): x for key, values in result.items() for what, x in values.items()}


def cells(runs):
    """Coverage in percent, with the misses on each side; then Wald's worst, widths and cost."""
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
        f"{share.xs(('wald', 'covered'), level=(1, 2)).min():.1f}",
        *(f"{(widths['auto'] / widths[other]).median():.2f}" for other in ("wald", "profile")),
        f"{runs['B10', 'auto', 'seconds'].median():.3f}",
    ]


if __name__ == "__main__":
    options = arguments(__doc__, 198)
    others = "no interval", "Wald's worst", "width / Wald's", "width / plain", "seconds"
    header("model", "n", "censored", *Regression.quantities, *others)
    everything = {}
    for name in chosen(STUDIES, options):
        for n, share in SIZES if name in MAIN else LARGER:
            runs = repeat(one, options, name, n, share, first=1000 * n + round(1e7 * share))
            runs.columns = pd.MultiIndex.from_tuples(runs.columns)
            everything[name, n, share] = runs
            row(name, n, f"{share:.0%}", *cells(runs))
        row(
            name, "all", "", *cells(pd.concat(x for key, x in everything.items() if key[0] == name))
        )
