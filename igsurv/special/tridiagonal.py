"""Quadratic forms of many symmetric tridiagonal matrices, in time that is linear in their size."""

import numpy as np
from scipy.linalg import lapack

from igsurv.arrays import Array


def whitened(diagonal: Array, below: Array, vectors: list[Array]) -> tuple[Array, list[Array]]:
    """The pivots d of ``V = L diag(d) L'``, and ``L^-1 x`` for each vector.

    Then ``x' V^-1 y`` is the sum of their products over d: these are a Kalman filter's variances and
    innovations. Each row is a matrix of its own, and ``below[..., i]`` ties entry i to the one before,
    so a 0 there starts a new block. A row that is not finite comes back as NaN.
    """
    shape = np.broadcast_shapes(diagonal.shape, below.shape, *(x.shape for x in vectors))
    sound = np.isfinite(diagonal + below).all(axis=-1, keepdims=True)
    main, ties = (
        np.broadcast_to(np.where(sound, x, other), shape).ravel()
        for x, other in ((diagonal, 1.0), (below, 0.0))
    )
    # LAPACK needs two entries at least, so one that is tied to nothing is added.
    pivots, factors, failed = lapack.dpttrf(np.r_[main, 1.0], np.r_[ties[1:], 0.0])
    band = np.ones((2, main.size), order="F")
    band[1] = factors
    sides = np.array([np.broadcast_to(x, shape).ravel() for x in vectors]).T
    solved = lapack.dtbtrs(band, np.nan_to_num(sides), uplo="L", diag="U")[0]
    pivots = np.where(sound & (failed == 0), pivots[:-1].reshape(shape), np.nan)
    return pivots, list(solved.T.reshape(-1, *shape))
