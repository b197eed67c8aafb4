"""Coverage of 95% likelihood-ratio intervals for the parameters whose Wald intervals fall short."""

import numpy as np
from common import arguments, chosen, header, repeat, row
from recovery import CASES as ALL
from scipy import stats

CASES = {name: ALL[name] for name in ("threshold Weibull", "uniform wear", "normal wear")}


def one(rng, name):
    fitter, truth = CASES[name]
    life, end = truth.rvs(300, rng), truth.ppf(0.8)
    data = np.minimum(life, end), life <= end
    best = fitter.fit(*data).log_likelihood_
    # An interval holds the truth if fixing the parameter there costs little enough.
    return {
        key: 2 * (best - fitter.fit(*data, fixed={key: float(value)}).log_likelihood_)
        < stats.chi2.ppf(0.95, 1)
        for key, value in zip(list(fitter.params_.index), truth.parameter_values(), strict=True)
    }


if __name__ == "__main__":
    options = arguments(__doc__, 200)
    header("model", "parameters covered")
    for name in chosen(CASES, options):
        covered = repeat(one, options, name).mean()
        row(name, ", ".join(f"`{key}` {share:.1%}" for key, share in covered.items()))
