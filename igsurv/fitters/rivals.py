"""Named fitters for the inverse Gaussian's rivals."""

from igsurv.distributions import EGENG, GENF, BirnbaumSaunders, Gamma, GompertzMakeham
from igsurv.fitters.generic import OnHazard, OnTime


class EGENGFitter(OnTime):
    """Generalized gamma regression, with the blocks ``mu_``, ``sigma_`` (log) and ``lambda_``.

    Covariates in ``mu_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = EGENG


class GENFFitter(OnTime):
    """Generalized F regression, with the blocks ``mu_``, ``sigma_`` (log), ``q_`` and ``p_`` (log).

    Covariates in ``mu_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = GENF


class GammaAFTFitter(OnTime):
    """Gamma regression, with the blocks ``theta_`` and ``kappa_`` (both log).

    Covariates in ``theta_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = Gamma


class BirnbaumSaundersAFTFitter(OnTime):
    """Birnbaum-Saunders regression, with the blocks ``theta_`` and ``beta_`` (both log).

    Covariates in ``theta_`` stretch time. See `RegressionFitter` for the arguments.
    """

    family = BirnbaumSaunders


class GompertzMakehamFitter(OnHazard):
    """Proportional hazards, ``beta_``, on a baseline with ``theta_`` (log), ``psi_`` and ``eta_`` (log).

    ``fixed={"eta_": -numpy.inf}`` gives the plain Gompertz. See `RegressionFitter` for the arguments.
    """

    family = GompertzMakeham
