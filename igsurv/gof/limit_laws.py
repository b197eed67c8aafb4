"""Upper tails of the distance statistics for a simple hypothesis on a large complete sample."""

from collections.abc import Callable

import numpy as np
from scipy import special

from igsurv.arrays import Array

_J = np.arange(1.0, 201)  # numbers the eigenvalues that are kept
_NODES = np.cos(np.pi * (np.arange(200) + 0.5) / 200)
# Below these the tails are 1 to rounding, and the series would need more terms.
_LEAST_CVM, _LEAST_AD = 1e-3, 1e-2


def _smirnov(x: float, zeros: Array, determinant: Callable[[Array], Array]) -> float:
    """P(sum of chi-squares / zeros > x) by Smirnov's series, which stays accurate far out.

    Chebyshev nodes absorb the inverse square roots at the ends of each term.
    """
    low, high = zeros[0::2, None], zeros[1::2, None]
    u = (low + high) / 2 + (high - low) / 2 * _NODES
    terms = np.mean(
        np.exp(-x * u / 2) / u * np.sqrt((u - low) * (high - u) / np.abs(determinant(u))), axis=1
    )
    return float(np.clip(terms[0::2].sum() - terms[1::2].sum(), 0, 1))


def kolmogorov(x: float) -> float:
    """Kolmogorov's law."""
    return float(special.kolmogorov(x))


def cramer_von_mises(x: float) -> float:
    """The limit law of the Cramer-von Mises statistic."""
    if not x > _LEAST_CVM:
        return 1.0
    return _smirnov(x, (np.pi * _J) ** 2, lambda u: np.sin(np.sqrt(u)) / np.sqrt(u))


def anderson_darling(x: float) -> float:
    """The limit law of the Anderson-Darling statistic."""
    if not x > _LEAST_AD:
        return 1.0
    return _smirnov(x, _J * (_J + 1), lambda u: np.cos(np.pi * np.sqrt(u + 0.25)) / (np.pi * u))
