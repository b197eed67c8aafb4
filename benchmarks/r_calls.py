"""Every call of flexsurv and survreg that the docs print, beside igsurv's.

Needs Rscript with survival and flexsurv. The data are R's `gbsg` and `imotor`, with made-up
inspections, entries, counts and background rates. Each row is the largest gap between two vectors,
relative to R's value, or absolute where that is below 1.
"""

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, row

import igsurv
from igsurv import AFTFitter, PHFitter, RoystonParmarFitter
from igsurv import distributions as dist
from igsurv.distributions import Weibull

SETUP = """
suppressMessages(library(flexsurv)); set.seed(1)
d <- with(gbsg, data.frame(T=rfstime / 365.25, E=status, x=hormon, z=log(size) / 4, id=pid %% 50))
d <- within(d, {
  entry <- T * runif(686, 0, 0.5); w <- 1 + id %% 3; b <- 0.01 + 0.002 * T
  L <- ifelse(E, pmax(floor(T), 0.01), T); U <- ifelse(E, floor(T) + 1, Inf)
  chance <- ifelse(E, 1 - exp(-b * (U - L)), 0); limit <- T + runif(686, 0, 4)
})
write.csv(d, "d.csv", row.names=FALSE)
S <- with(d, Surv(T, E)); between <- with(d, Surv(L, ifelse(E, U, NA), type="interval2"))
tight <- list(reltol=1e-14, maxit=5000)
flex <- function(f=S ~ x, dist="weibull", data=d, ...)
  do.call(flexsurvreg, list(f, data=data, dist=dist, control=tight, ...))
spline <- function(f=S ~ x, ...) flexsurvspline(f, data=d, k=2, control=tight, ...)
slope <- function(m) c(m$loglik, coef(m)["x"])
one <- function(dist, ...) flex(S ~ 1, dist, ...)$res[, "est"]
m <- flex(); s <- survreg(S ~ x, d); new <- data.frame(x=1); t <- c(2, 5)
est <- function(...) summary(m, new, ci=FALSE, ...)[[1]]$est
say <- function(name, x) cat(name, "\\t", format(unlist(x), digits=15), "\\n")
"""
NEW, TIMES = {"x": 1}, [2, 5]


def cases(d):
    """Each case's name, R's expression, and igsurv's value."""

    def fit(fitter=None, data=d, formula="x", **options):
        return (fitter or AFTFitter(Weibull)).fit(data, "T", "E", formula=formula, **options)

    def slope(model, sign=1):
        return model.log_likelihood_, sign * model.params_.xs("x", level=1).iloc[0]

    def inspected(**options):
        return AFTFitter(Weibull).fit_interval_censoring(d, "L", "U", formula="x", **options)

    def one(family):
        return fit(AFTFitter(family), formula="1").distribution()

    def wald(kind, at, columns="estimate"):
        return m.predict_with_ci(NEW, kind, at, method="wald")[columns]

    m = fit()
    for name, fitter, sign in [
        ("weibull", AFTFitter(Weibull), 1),
        ("lnorm", AFTFitter(dist.LogNormal), 1),
        ("llogis", AFTFitter(dist.LogLogistic), 1),
        ("gengamma", igsurv.EGENGFitter(), 1),
        ("exp", AFTFitter(dist.Exponential), -1),
        ("gamma", igsurv.GammaAFTFitter(), -1),
        ("gompertz", PHFitter(dist.LogLinearHazard), 1),
        ("weibullPH", PHFitter(Weibull), 1),
    ]:
        label = name + (", with the opposite sign" if sign < 0 else "")
        yield label, f'slope(flex(dist="{name}"))', slope(fit(fitter), sign)

    x = one(dist.EGENG)
    yield "gengamma's parameters", 'one("gengamma")', [x.mu, x.sigma, x.lambda_]
    yield "genf's parameters", "pgenf(t, 1, 0.8, -0.5, 2)", dist.GENF(1, 0.8, -0.5, 2).cdf(TIMES)
    x = one(dist.Gamma)
    yield "gamma's parameters", 'one("gamma")', [x.kappa, 1 / x.theta]
    x = one(dist.Gompertz)
    yield "Gompertz's parameters", 'one("gompertz")', [1 / x.theta, np.exp(-x.psi) / x.theta]
    x = fit(PHFitter(dist.LogLinearHazard), formula="1").distribution()
    yield "LogLinearHazard's parameters", 'one("gompertz")', [x.shape, x.rate]

    gammas = [(f"gamma{k}_", "Intercept") for k in range(4)]
    for scale in ("hazard", "odds", "normal"):
        x = fit(RoystonParmarFitter(2, scale))
        call = f'with(spline(scale="{scale}"), c(loglik, coefficients, exp(knots)))'
        found = [x.log_likelihood_, *x.params_[gammas], x.params_["beta_", "x"], *x.knots_]
        yield f"spline, {scale}", call, found
    x = fit(RoystonParmarFitter(2), regressors={"gamma1_": "x"})
    yield "spline, effect changes", "slope(spline(S ~ x + gamma1(x)))", slope(x)
    x = RoystonParmarFitter(2).fit_interval_censoring(d, "L", "U", formula="x")
    yield "spline, inspections: knots (differ)", "exp(spline(between ~ x)$knots)", x.knots_
    ends = {"boundary_knots": (d.L.min(), d.L.max())}
    x = RoystonParmarFitter(2, **ends).fit_interval_censoring(d, "L", "U", formula="x")
    yield "spline, inspections, with its boundary knots", "slope(spline(between ~ x))", slope(x)

    yield "intervals", "slope(flex(between ~ x))", slope(inspected())
    yield "entry", "slope(flex(Surv(entry, T, E) ~ x))", slope(fit(entry_col="entry"))
    yield "weights", "slope(flex(weights=d$w))", slope(fit(weights_col="w"))
    yield "anc", "slope(flex(anc=list(shape=~x)))", slope(fit(ancillary="x"))
    held = fit(fixed={("shape_", "Intercept"): np.log(2)})
    yield "fixedpars", "slope(flex(inits=c(2, 5), fixedpars=1))", slope(held)
    yield "bhazard", "slope(flex(bhazard=d$b))", slope(fit(background_col="b"))
    found = slope(inspected(background_col="b"))
    yield "bhazard, inspections: a probability", "slope(flex(between ~ x, bhazard=d$chance))", found
    yield "bhazard, inspections: the rate (differs)", "slope(flex(between ~ x, bhazard=d$b))", found
    found = slope(fit(data=d[d.E == 1], truncation_col="limit"))
    call = "slope(flex(Surv(T, E) ~ x, data=d[d$E == 1, ], rtrunc=d$limit[d$E == 1]{}))".format
    yield "rtrunc, by Nelder-Mead", call(", method='Nelder-Mead'"), found
    yield "rtrunc, by default (differs)", call(""), found
    table = m.summary[["coef", "se(coef)"]].iloc[[2, 0, 1]]
    yield "res.t", 'm$res.t[, c("est", "se")]', table.T
    yield "survival", "est(t=t)", wald("survival", TIMES)
    yield "quantile", 'est(type="quantile", quantiles=0.1)', wald("quantile", 0.1)
    yield "rmst", 'est(type="rmst", t=t)', wald("rmst", TIMES)
    call = "hr_flexsurvreg(flex(dist='lnorm'), data.frame(x=0:1), t)$est"
    ratio = fit(AFTFitter(dist.LogNormal)).predict_contrast(NEW, {"x": 0}, "hazard", TIMES)
    yield "hr_flexsurvreg", call, ratio.estimate
    call = (
        "standsurv(flex(S ~ x + z), d, list(list(x=0), list(x=1)), t=t, contrast='difference')[-1]"
    )
    found = fit(formula="x + z").predict_standardized(d, "x", [0, 1], at=TIMES)
    yield "standsurv", call, found.estimate
    call = """{ p <- normboot.flexsurvreg(m, 1e5, new)
      quantile(pweibull(5, p[, "shape"], p[, "scale"], FALSE), c(0.025, 0.5, 0.975)) }"""
    draws = m.predict_draws(NEW, "survival", 5, n=100_000, random_state=0).value
    yield "normboot, then pweibull (simulated)", call, draws.quantile([0.025, 0.5, 0.975])
    call = "summary(m, new, t=t, B=1e5)[[1]][c('lcl', 'ucl')]"
    yield "bounds of survival (simulated)", call, wald("survival", TIMES, ["lower", "upper"]).T

    slope_of = "with({}, c(loglik[2], coefficients['x']))".format
    for name, family, sign in [
        ("weibull", Weibull, -1),
        ("loglogistic", dist.LogLogistic, -1),
        ("lognormal", dist.LogNormal, 1),
    ]:
        call = f'with(survreg(S ~ x, d, dist="{name}"), c(coefficients, log(scale)))'
        yield f"survreg, {name}", call, fit(AFTFitter(family)).params_ * [1, 1, sign]
    for name, call, model in [
        ("intervals", "between ~ x, d", inspected()),
        ("weights", "S ~ x, d, weights=w", fit(weights_col="w")),
        ("exponential", "S ~ x, d, dist='exponential'", fit(AFTFitter(dist.Exponential))),
        ("strata", "S ~ x + strata(x), d", fit(ancillary="x")),
        ("scale", "S ~ x, d, scale=0.5", held),
        ("offset", "S ~ x + offset(z), d", fit(offset_col="z")),
    ]:
        yield f"survreg, {name}", slope_of(f"survreg({call})"), slope(model)
    call = "sqrt(diag(vcov(survreg(S ~ x, d, cluster=id))))"
    yield "survreg, cluster", call, fit(cluster_col="id").standard_errors_
    call = "1 - psurvreg(t, predict(s, new, 'lp'), s$scale)"
    yield "psurvreg", call, wald("survival", TIMES)
    call = "predict(s, new, 'quantile', p=0.1)"
    yield "survreg, quantile", call, wald("quantile", 0.1)
    call = """with(predict(s, new, "uquantile", p=0.1, se.fit=TRUE),
      exp(fit + qnorm(c(0.025, 0.975)) * se.fit))"""
    yield "survreg, uquantile", call, wald("quantile", 0.1, ["lower", "upper"])
    call = "drop1(survreg(S ~ x + z, d), test='Chisq')$LRT[-1]"
    yield "drop1", call, fit(formula="x + z").anova()["statistic"]
    motors = AFTFitter(Weibull).fit(igsurv.datasets.load_motorettes(), "hours", "failed")
    call = "with(survreg(Surv(time, status) ~ temp, imotor), c(coefficients, -log(scale)))"
    yield "survreg, imotor", call, motors.params_


def run(code, folder):
    Path(folder, "calls.R").write_text(SETUP + code)
    command = ["Rscript", "calls.R"]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


if __name__ == "__main__":
    warnings.simplefilter("ignore", igsurv.DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        run("", folder)
        found = list(cases(pd.read_csv(Path(folder, "d.csv"))))
        printed = run("".join(f'say("{name}", {call})\n' for name, call, _ in found), folder)
    theirs = dict(line.split(" \t") for line in printed.splitlines() if "\t" in line)
    header("call", "largest gap")
    for name, _, value in found:
        ours, r = np.ravel(np.array(value, float)), np.array(theirs[name].split(), float)
        assert ours.shape == r.shape, name
        row(name, np.max(np.abs(ours - r) / np.maximum(np.abs(r), 1)))
