"""The real confidence of zero-failure bounds and demonstrations, and the real precision of plans.

Lives are drawn with scipy. Each planned test is also simulated apart from plan_test, and fitted by
R's survreg where that has the family, or else by igsurv's ordinary fitter, one test at a time.
"""

import io
import subprocess
import warnings

import numpy as np
import pandas as pd
from common import arguments, chosen, header, row
from scipy import stats

import igsurv
from igsurv.distributions import Gamma, InverseGaussian, LogNormal, Weibull

PASS_OR_FAIL_RUNS = 100_000
TIMES, COUNTS = [500, 1000, 1500], [10, 12, 8]
# The family, the shape that is assumed, and the true life at a scale.
SHAPES = {
    "Weibull, shape 2": (Weibull, {"shape": 2}, lambda s: stats.weibull_min(2, scale=s)),
    "lognormal, sigma 0.5": (LogNormal, {"sigma": 0.5}, lambda s: stats.lognorm(0.5, scale=s)),
    "gamma, kappa 3": (Gamma, {"kappa": 3}, lambda s: stats.gamma(3, scale=s)),
    "IG, phi 4": (InverseGaussian, {"phi": 4}, lambda s: stats.invgauss(1 / 4, scale=s)),
    "Weibull, shape 1.5 but taken as 2": (
        Weibull,
        {"shape": 2},
        lambda s: stats.weibull_min(1.5, scale=s),
    ),
}
# The family, its shape, the true life at a scale, and survreg's name for it.
LIVES = {
    "Weibull": (
        Weibull,
        {"shape": 1 / 0.6},
        lambda s: stats.weibull_min(1 / 0.6, scale=s),
        "weibull",
    ),
    "lognormal": (LogNormal, {"sigma": 0.6}, lambda s: stats.lognorm(0.6, scale=s), "lognormal"),
    "IG": (InverseGaussian, {"phi": 2}, lambda s: stats.invgauss(1 / 2, scale=s), None),
}
# In 183 days 0.1% fail at 50 C, and 90% at 120 C.
DAYS, USE, GUESSES = 183, 50, {"celsius": [50, 120], "time": 183, "fraction_failed": [0.001, 0.9]}
LEVELS, FORMULA = np.array([80, 100, 120]), "arrhenius(celsius)"
SPLITS = [(150, 60, 90), (30, 12, 18), (10, 4, 6)]
SURVREG = """
library(survival)
for (test in split(d <- read.csv(file("stdin")), d$run)) {
  fit <- try(survreg(Surv(time, failed) ~ x, test, dist = "%s"), silent = TRUE)
  b10 <- if (inherits(fit, "try-error")) NA else predict(fit, data.frame(x = %r), type = "uquantile", p = 0.1)
  cat(test$run[1], b10, "\\n")
}
"""


def passes(life, times, failures, rng):
    lives = life.rvs((PASS_OR_FAIL_RUNS, len(times)), random_state=rng)
    return 100 * np.mean((lives <= times).sum(axis=1) <= failures)


def with_quantile(life, p, time):
    return life(time / life(1).ppf(p))


def pass_or_fail(_):
    """A claim is wrong most often for the product that only just falls short of it."""
    header(
        "life", "bound wrong", "units", "planned risk", "passed", "planned pass at 99%", "passed"
    )
    rng = np.random.default_rng(0)
    for name, (family, shape, life) in SHAPES.items():
        bound = igsurv.zero_failure_bound(family, TIMES, COUNTS, fixed=shape)
        wrong = passes(with_quantile(life, 0.1, bound.ppf(0.1)), np.repeat(TIMES, COUNTS), 0, rng)
        plan = igsurv.demonstration_plan(
            family, fixed=shape, reliability=0.9, mission_time=1000, test_time=1500, failures=2
        )
        times = np.full(plan.units, plan.test_time)
        bad, good = (passes(with_quantile(life, p, 1000), times, 2, rng) for p in (0.1, 0.01))
        planned = 100 * (1 - plan.confidence), 100 * plan.pass_probability(0.99)
        row(name, wrong, plan.units, planned[0], bad, planned[1], good)


def simulated_tests(life, split, runs):
    """And the true B10 life in use."""
    ends = np.log(DAYS / life(1).ppf(GUESSES["fraction_failed"]))
    line = np.polyfit(igsurv.arrhenius(np.array(GUESSES["celsius"])), ends, 1)
    celsius = np.tile(np.repeat(LEVELS, split), runs)
    x = igsurv.arrhenius(celsius)
    lives = life(np.exp(np.polyval(line, x))).rvs(random_state=np.random.default_rng(1))
    run = np.repeat(np.arange(runs), sum(split))
    tests = pd.DataFrame(
        {
            "run": run,
            "celsius": celsius,
            "x": x,
            "time": np.minimum(lives, DAYS),
            "failed": 1 * (lives <= DAYS),
        }
    )
    return tests, life(np.exp(np.polyval(line, igsurv.arrhenius(USE)))).ppf(0.1)


def by_survreg(tests, name):
    script = SURVREG % (name, float(igsurv.arrhenius(USE)))
    done = subprocess.run(
        ["Rscript", "-e", script], input=tests.to_csv(), capture_output=True, text=True, check=True
    )
    return pd.read_csv(io.StringIO(done.stdout), sep=r"\s+", header=None)[1].to_numpy()


def by_igsurv(tests, family):
    found = []
    for _, test in tests.groupby("run"):
        model = igsurv.AFTFitter(family).fit(test, "time", "failed", formula=FORMULA)
        b10 = model.distribution({"celsius": USE}).ppf(0.1)[0]
        found.append(np.log(b10) if model.converged_ else np.nan)
    return np.array(found)


def precision(options):
    figures = ["se", "simulated", "apart", "factor", "simulated", "apart"]
    header("life", "units", *figures, "no estimate", "apart", "warned")
    for name, (family, shape, life, in_r) in LIVES.items():
        values = igsurv.PlanningValues(family, GUESSES, shape, FORMULA)
        for split in SPLITS:
            plan = igsurv.plan_test(
                values,
                split,
                DAYS,
                levels={"celsius": LEVELS},
                use={"celsius": USE},
                n_simulations=options.runs,
            )
            runs = options.runs if in_r else options.runs // 4
            tests, b10 = simulated_tests(life, split, runs)
            failures = tests.groupby(["run", "celsius"]).failed.sum().unstack()
            enough = (failures.sum(axis=1) >= 3) & ((failures > 0).sum(axis=1) >= 2)
            tests = tests[enough[tests.run].to_numpy()]
            errors = (by_survreg(tests, in_r) if in_r else by_igsurv(tests, family)) - np.log(b10)
            errors = errors[~np.isnan(errors)]
            sizes = np.r_[np.abs(errors), np.full(runs - len(errors), np.inf)]
            factor = np.exp(np.quantile(sizes, 0.95, method="inverted_cdf"))
            row(
                name,
                sum(split),
                *(plan.se, plan.simulated_se, errors.std(ddof=1)),
                *(plan.factor, plan.simulated_factor, factor),
                *(100 * (plan.too_few + plan.no_maximum), 100 * (1 - len(errors) / runs)),
                "quantile" if "flatters" in plan.warning else "other" if plan.warning else "no",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    options = arguments(__doc__, 4000)
    for study in chosen({"pass-or-fail": pass_or_fail, "precision": precision}, options).values():
        study(options)
        print()
