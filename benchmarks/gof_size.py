"""How often the default chi-squared test rejects a true model at the 5% level."""

import numpy as np
from common import arguments, censor, chosen, header, repeat, row, uniform_limit

import igsurv
from igsurv import distributions as d
from igsurv import gof
from igsurv.model.proportional_hazards import ProportionalHazards

REGRESSIONS = {
    "IG-AFT": (igsurv.IGAFTFitter, lambda e: d.InverseGaussian(np.exp(e), 2 * np.exp(e))),
    "Cox-IG": (igsurv.CoxIGFitter, lambda e: ProportionalHazards(d.InverseGaussian(1, 2), e)),
    "EGENG": (igsurv.EGENGFitter, lambda e: d.EGENG(e, 0.6, 0.4)),
}
CASES = {
    "IG": d.InverseGaussian(2, 2),
    "EGENG": d.EGENG(0, 0.6, 0.4),
    "IG-AFT": None,
    "Cox-IG": None,
}


def draw(rng, truth, n):
    x, z = rng.normal(size=n), np.arange(n) % 2
    return x, z, truth(0.4 * x - 0.3 * z).rvs(n, rng)


def lives(rng, name, n):
    if CASES[name]:
        return {}, CASES[name].rvs(n, rng)
    x, z, life = draw(rng, REGRESSIONS[name][1], n)
    return {"x": x, "z": z}, life


def one(rng, name, n, limit):
    covariates, life = lives(rng, name, n)
    df = censor(rng, life, limit).assign(**covariates)
    model = (REGRESSIONS[name][0]() if covariates else igsurv.AFTFitter(type(CASES[name]))).fit(
        df, "T", "E"
    )
    if not model.converged_:
        return {"p": np.nan, "bootstrapped": False}
    result = (gof.regression_chi_squared_test if covariates else gof.censored_chi_squared_test)(
        model
    )
    return {"p": result.p_value, "bootstrapped": result.n_boot > 0}


if __name__ == "__main__":
    options = arguments(__doc__, 2000)
    header("model", "0% censored", "25%", "50%", "fits with no maximum", "bootstrapped")
    for name in chosen(CASES, options):
        pool = lives(np.random.default_rng(0), name, 50_000)[1]
        runs = [
            repeat(one, options, name, 200, uniform_limit(pool, share)) for share in (0, 0.25, 0.5)
        ]
        sizes = [f"{100 * (r.p.dropna() < 0.05).mean():.1f}%" for r in runs]
        row(
            name,
            *sizes,
            sum(r.p.isna().sum() for r in runs),
            sum(r.bootstrapped.sum() for r in runs),
        )
