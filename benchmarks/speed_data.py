"""The timing data: inverse Gaussian AFT lifetimes, normal covariates, 30% censored."""

import numpy as np
import pandas as pd

from igsurv.distributions import InverseGaussian


def frame(n, seed=0, covariates=10):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, covariates))
    mu = np.exp(1 + x @ np.linspace(-0.3, 0.3, covariates))
    life, end = InverseGaussian(mu, 2 * mu).rvs(random_state=rng), rng.exponential(8, n)
    return (
        pd.DataFrame(x).add_prefix("x").assign(T=np.minimum(life, end), E=(life <= end).astype(int))
    )


def wide_frame(n=300, covariates=1000, seed=0):
    """The same kind of data, in which only the first ten covariates matter."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, covariates))
    mu = np.exp(1 + x[:, :10] @ np.resize([0.5, -0.4, 0.3], 10))
    life, end = InverseGaussian(mu, 2 * mu).rvs(random_state=rng), rng.exponential(10, n)
    return pd.DataFrame(x).add_prefix("x").assign(T=np.minimum(life, end), E=life <= end)
