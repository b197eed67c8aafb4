"""Coverage of contrasts, of draws and of calibration's bounds, and the size of anova's tests.

Every run counts: one with no fit, or with no interval, is a miss.
"""

import numpy as np
from common import arguments, censor, chosen, header, repeat, row, uniform_limit
from scipy import integrate

import igsurv
from igsurv import distributions as d
from igsurv import evaluation

ARM, SLOPE, CENSORED = 0.5, 0.4, 0.5
CASES = {
    "lognormal": (d.LogNormal(0, 0.8), igsurv.AFTFitter(d.LogNormal), 24),
    "inverse Gaussian": (d.InverseGaussian(1, 0.5), igsurv.IGAFTFitter(), 30),
}
A, B = {"arm": 1, "x": 0.0}, {"arm": 0, "x": 0.0}


def trial(rng, baseline, n, effect=ARM):
    arm, x = np.arange(n) % 2, np.repeat(np.linspace(-1, 1, n // 2), 2)
    truth = baseline.time_scaled(effect * arm + SLOPE * x)
    limit = uniform_limit(truth.ppf(np.linspace(0.005, 0.995, 100)[:, None]), CENSORED)
    return censor(rng, truth.rvs(n, rng), limit).assign(arm=arm, x=x)


def intervals(rng, baseline, fitter, n):
    df, t = trial(rng, baseline, n), float(baseline.ppf(0.5))
    treated = baseline.time_scaled(ARM)
    hazards = [
        each.pdf(t).mean() / each.sf(t).mean()
        for each in (x.time_scaled(SLOPE * df.x.to_numpy()) for x in (treated, baseline))
    ]

    def middle(model, method):
        draws = model.predict_draws(A, "quantile", 0.5, random_state=rng, method=method)
        return np.quantile(draws.value, [0.025, 0.975], method="nearest")

    def bounds(table):
        return table[["lower", "upper"]].iloc[-1]

    questions = {
        "hazard ratio": (
            treated.hazard(t) / baseline.hazard(t),
            lambda m, method: bounds(m.predict_contrast(A, B, "hazard", t, method=method)),
        ),
        "difference of restricted means": (
            integrate.quad(lambda s: treated.sf(s) - baseline.sf(s), 0, 4 * t)[0],
            lambda m, method: bounds(
                m.predict_contrast(A, B, "rmst", 4 * t, "difference", method=method)
            ),
        ),
        "standardised hazard ratio": (
            hazards[0] / hazards[1],
            lambda m, method: bounds(
                m.predict_standardized(df, "arm", [0, 1], "hazard", t, scale="ratio", method=method)
            ),
        ),
        "middle 95% of a median's draws": (treated.ppf(0.5), middle),
    }
    found = {}
    for name, (truth, ask) in questions.items():
        for method in ("auto", "wald"):
            try:
                lower, upper = ask(fitter.fit(df, "T", "E"), method)
            except igsurv.DataError:
                lower = upper = np.nan
            found[name, method] = lower <= truth <= upper
    return found


def tests(rng, n):
    df = trial(rng, d.Weibull(1, 1.5), n, effect=0.0)
    try:
        model = igsurv.AFTFitter(d.Weibull).fit(df, "T", "E")
        observed = evaluation.calibration(model, df, 0.7, groups=1).iloc[0]
    except igsurv.DataError:
        return {"rejects": False, "covers": False}
    truth = d.Weibull(1, 1.5).time_scaled(SLOPE * df.x.to_numpy()).cdf(0.7).mean()
    return {
        "rejects": model.anova().p["arm"] < 0.05,
        "covers": observed.lower <= truth <= observed.upper,
    }


if __name__ == "__main__":
    options = arguments(__doc__, runs=200)
    header("model", "n", "quantity", "auto", "Wald")
    for name, case in chosen(CASES, options).items():
        covered = 100 * repeat(intervals, options, *case).mean()
        for quantity in dict.fromkeys(key[0] for key in covered.index):
            row(name, case[2], quantity, covered[quantity, "auto"], covered[quantity, "wald"])
    options.runs *= 5
    header("n", "anova rejects a true null at 5%", "calibration's bounds cover")
    for n in chosen(dict.fromkeys(["20", "40", "80"]), options):
        row(n, *(100 * repeat(tests, options, int(n)).mean()))
