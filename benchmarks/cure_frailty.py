"""Cure and frailty models: convergence, coverage, the sizes of their tests, and speed.

Every run counts: one with no fit, or with no interval, is a miss. Choose parts with --only.
"""

import sys
import time
import warnings
from argparse import Namespace

import numpy as np
import pandas as pd
from common import arguments, chosen, header, repeat, row

import igsurv
from igsurv import AFTFitter, CureFitter, FrailtyFitter
from igsurv import distributions as d

SLOPE, X = 0.5, 0.5
FAMILIES = {"Weibull": d.Weibull, "IG": d.InverseGaussian, "lognormal": d.LogNormal}
BASES = {
    "Weibull": d.Weibull(1, 1.5),
    "IG": d.InverseGaussian(1, 2),
    "lognormal": d.LogNormal(0, 1),
}
STATUSES = ["converged", "boundary", "ridge", "not converged"]


def cured_lives(rng, base, kind, share, n):
    u = rng.random(n)
    if kind == "mixture":
        return np.where(rng.random(n) < share, np.inf, base.ppf(u))
    return base.ppf(np.minimum(np.log(u) / np.log(share), 1))


def frail_lives(rng, base, law, variance, groups):
    count = groups.max() + 1
    if not variance:
        z = np.ones(count)
    elif law == "gamma":
        z = rng.gamma(1 / variance, variance, count)
    else:
        z = rng.wald(1, 1 / variance, count)
    with np.errstate(divide="ignore", over="ignore"):
        return base.time_at_hazard(rng.exponential(size=len(groups)) / z[groups])


def observed(life, end, **columns):
    return pd.DataFrame({"T": np.minimum(life, end), "E": life <= end} | columns)


def one_fit(rng, family, form):
    """A random design, shape and unit of time; a fifth of the mixtures and frailties have none."""

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    base = (
        d.Weibull(1, spread(0.5, 6))
        if family == "Weibull"
        else d.InverseGaussian(1, spread(0.2, 20))
    )
    n, unit, plain = round(spread(30, 1000)), spread(1e-6, 1e6), AFTFitter(type(base))
    x, absent = rng.normal(size=n), rng.random() < 0.2
    end = unit * base.ppf(1 - spread(0.001, 0.5)) * rng.uniform(0.5, 1.5, n)
    links = [np.log(v) for v in base.parameter_values()]
    if form in ("mixture", "promotion"):
        share = 0.0 if absent and form == "mixture" else rng.uniform(0.05, 0.9)
        life, options = cured_lives(rng, base, form, share, n), {"formula": "x"}
        fitter, groups = CureFitter(plain, form), 0
        own = {"cure_": np.log(share / (1 - share)) if share else -np.inf}
    else:
        variance, groups = (
            0.0 if absent else spread(0.05, 3),
            np.arange(n) // round(spread(2, n / 4)),
        )
        life, options = (
            frail_lives(rng, base, form, variance, groups),
            {"formula": "x", "group_col": "g"},
        )
        fitter, own = (
            FrailtyFitter(plain, form),
            {"frailty_": np.log(variance) if variance else -np.inf},
        )
    df = observed(life * unit * np.exp(SLOPE * x), end, x=x, g=groups)
    if not df["E"].any():
        return one_fit(rng, family, form)
    try:
        model = fitter.fit(df, "T", "E", **options)
    except Exception as error:
        print(family, form, repr(error), file=sys.stderr)
        return {"status": "crashed", "below": False, "silent": False}
    status, found, blocks = model.status_, model.log_likelihood_, model.params_.index.unique(0)
    errors = model.standard_errors_ if status == "converged" else 0
    silent = not np.isfinite(np.r_[found, model.params_, errors]).all()
    fixed = {blocks[0]: [np.log(unit), SLOPE], blocks[1]: links[1]} | own
    rivals = [fitter.fit(df, "T", "E", fixed=fixed, **options).log_likelihood_]
    if form != "promotion":
        rivals.append(plain.fit(df, "T", "E", formula="x").log_likelihood_)
    below = status in STATUSES[:2] and found < max(rivals) - 1e-5
    return {"status": status, "below": below, "silent": silent}


def convergence(options):
    header("model", *STATUSES, "crashed", "silent NaN", "below the truth or the wrapped fit")
    for family in ("Weibull", "IG"):
        for form in ("mixture", "promotion", "gamma", "inverse_gaussian"):
            runs = repeat(one_fit, options, family, form)
            counts = [(runs.status == status).sum() for status in [*STATUSES, "crashed"]]
            row(f"{family}, {form}", *counts, runs.silent.sum(), runs.below.sum())
            odd = runs.below | runs.silent | runs.status.isin(["crashed", "not converged"])
            print(f"seeds to look at: {list(runs.index[odd])}", file=sys.stderr)


def misses(questions):
    """Whether each interval covers its truth, or lies above or below it; and whether Wald's covers."""
    found = {}
    for name, (ask, truth) in questions.items():
        for method in ("auto", "wald"):
            try:
                lower, upper = np.ravel(ask(method)[["lower", "upper"]])
            except igsurv.DataError:
                lower = upper = np.nan
            found[name, method] = lower <= truth <= upper
            if method == "auto":
                found[name, "high"], found[name, "low"] = lower > truth, upper < truth
    return found


def cure_intervals(rng, family, kind, n, share, seen):
    """Follow-up is uniform, from half of the time by which a share ``seen`` of S0 has failed."""
    base = BASES[family]
    df = observed(cured_lives(rng, base, kind, share, n), base.ppf(seen) * rng.uniform(0.5, 1, n))
    model, t = CureFitter(AFTFitter(type(base)), kind).fit(df, "T", "E"), base.ppf(0.5)
    survival = share + (1 - share) / 2 if kind == "mixture" else share**0.5
    return misses(
        {
            "share": (lambda method: model.predict_cured(method=method), share),
            "survival": (
                lambda method: model.predict_with_ci("survival", t, method=method),
                survival,
            ),
        }
    )


def frailty_intervals(rng, family, law, count, size, variance):
    """The covariate is shared by a group. About 30% are censored."""
    base, groups = BASES[family], np.repeat(np.arange(count), size)
    x = np.linspace(-1, 1, count)[groups]
    life = frail_lives(rng, base, law, variance, groups) * np.exp(SLOPE * x)
    df = observed(life, base.ppf(0.9) * rng.uniform(0.3, 1.5, len(x)), x=x, g=groups)
    model = FrailtyFitter(AFTFitter(type(base)), law).fit(df, "T", "E", group_col="g")
    t, spent = base.ppf(0.5) * np.exp(SLOPE * X), variance * np.log(2)
    marginal = (1 + spent) ** (-1 / variance)
    if law != "gamma":
        marginal = np.exp((1 - np.sqrt(1 + 2 * spent)) / variance)

    def log_variance(method):
        if method == "wald":
            return model.confidence_intervals_.loc["frailty_"].set_axis(["lower", "upper"], axis=1)
        return model.profile_ci("frailty_")

    def survival(of):
        return lambda method: of.predict_with_ci({"x": X}, "survival", t, method=method)

    return misses(
        {
            "variance": (log_variance, np.log(variance)),
            "marginal": (survival(model), marginal),
            "conditional": (survival(model.conditional()), 0.5),
        }
    )


def coverage_cells(runs):
    share = 100 * runs.mean()
    names = dict.fromkeys(name for name, _ in share.index)
    cells = [
        f"{share[x, 'auto']:.1f} ({share[x, 'high']:.1f}, {share[x, 'low']:.1f})" for x in names
    ]
    return [*cells, f"{min(share[name, 'wald'] for name in names):.1f}"]


def cure_coverage(options):
    header("family", "kind", "n", "cured", "seen", "share", "survival", "Wald's worst")
    for case in (
        ("Weibull", "mixture", 30, 0.4, 0.999),
        ("Weibull", "mixture", 100, 0.05, 0.99),
        ("IG", "mixture", 60, 0.4, 0.85),
        ("Weibull", "promotion", 50, 0.3, 0.99),
    ):
        row(*case, *coverage_cells(repeat(cure_intervals, options, *case)))


def frailty_coverage(options):
    names = "variance", "marginal survival", "conditional survival", "Wald's worst"
    header("family", "frailty", "groups", "size", "true variance", *names)
    for case in (
        ("Weibull", "gamma", 20, 2, 0.5),
        ("Weibull", "gamma", 6, 20, 0.5),
        ("IG", "inverse_gaussian", 15, 4, 0.1),
        ("Weibull", "inverse_gaussian", 100, 4, 1.0),
    ):
        row(*case, *coverage_cells(repeat(frailty_intervals, options, *case)))


def p_value(rng, form, n, size):
    base = BASES["Weibull"]
    df = observed(base.rvs(n, rng), rng.uniform(0, base.ppf(0.99), n), g=np.arange(n) // size)
    if form == "mixture":
        return {"p": CureFitter(d.Weibull).fit(df, "T", "E", formula="1").cure_test().p_value}
    model = FrailtyFitter(d.Weibull, form).fit(df, "T", "E", formula="1", group_col="g")
    return {"p": model.frailty_test().p_value}


def sizes(options):
    header("test", "n", "group size", "rejected at 5%")
    for case in (("mixture", 40, 1), ("mixture", 300, 1), ("gamma", 40, 2), ("gamma", 200, 20)):
        runs = repeat(p_value, Namespace(**vars(options) | {"runs": 2 * options.runs}), *case)
        row(*case, f"{100 * (runs.p < 0.05).mean():.1f}")


def warned(rng, n, seen):
    """The families take turns. Follow-up is as in `cure_intervals`, and 40% are cured."""
    base = list(BASES.values())[rng.bit_generator.seed_seq.entropy % len(BASES)]
    df = observed(
        cured_lives(rng, base, "mixture", 0.4, n), base.ppf(seen) * rng.uniform(0.5, 1, n)
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CureFitter(AFTFitter(type(base))).fit(df, "T", "E")
    return {"warned": any(w.category is igsurv.FollowUpWarning for w in caught)}


def follow_up(options):
    shares = 0.5, 0.7, 0.85, 0.95, 0.99, 0.999
    header("n", *(f"{seen:.1%} seen" for seen in shares))
    for n in (50, 300):
        fewer = Namespace(**vars(options) | {"runs": options.runs * 3 // 10})
        row(n, *(f"{100 * repeat(warned, fewer, n, seen).warned.mean():.0f}" for seen in shares))


def least_time(fitter, df, **options):
    times = []
    for _ in range(5):
        start = time.process_time()
        fitter.fit(df, "T", "E", formula="a + b + c + d + e", **options)
        times.append(time.process_time() - start)
    return min(times)


def speed(_options):
    """100,000 rows by 5 covariates in 10,000 groups, in random order."""
    header("family", "frailty", "plain fit, s", "frailty fit, s", "ratio")
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(100_000, 5)), columns=list("abcde"))
    groups = rng.permutation(len(x)) // 10
    for family in ("Weibull", "IG"):
        for law in ("gamma", "inverse_gaussian"):
            life = frail_lives(rng, BASES[family], law, 0.5, groups) * np.exp(0.2 * x.sum(axis=1))
            df = x.join(observed(life, rng.uniform(0, 4, len(x)), g=groups))
            plain = least_time(AFTFitter(FAMILIES[family]), df)
            frail = least_time(FrailtyFitter(FAMILIES[family], law), df, group_col="g")
            row(family, law, plain, frail, f"{frail / plain:.1f}")


PARTS = {
    part.__name__: part
    for part in (convergence, cure_coverage, frailty_coverage, sizes, follow_up, speed)
}

if __name__ == "__main__":
    given = arguments(__doc__, 200)
    for part in chosen(PARTS, given).values():
        start = time.process_time()
        part(given)
        print(f"{time.process_time() - start:.0f} s in this process\n", file=sys.stderr)
