"""Coordinates across blocks that add up to one function of time, as a spline's do.

Such blocks are nearly collinear, so no scaling of each alone would make a step of 1 a sensible one.
"""

from collections.abc import Mapping

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data
from igsurv.optimize.coordinates import Coordinates

_COLLINEAR = 1e-9  # the share of a column, left by the others, that is only rounding


def mixed(
    plain: Coordinates, multipliers: Mapping[str, Array], penalised: Array, data: Data
) -> Coordinates:
    """Coordinates whose effects on that function are orthonormal, over the rows and some times.

    ``multipliers`` is what each block's predictor is multiplied by at those times. A ``penalised``
    coordinate keeps its meaning, and is only made orthogonal to the free ones.
    """
    rows, weight = plain.predictors(data.designs), data.outcomes.weight
    at = np.concatenate([np.arange(plain.size)[rows.slices[name]] for name in multipliers])
    if not at.size:
        return plain
    blocks = {name: rows.matrices[name] for name in multipliers}
    z = np.vstack([np.broadcast_to(x.T, (len(weight), len(x))).T for x in blocks.values()])
    by_time = np.vstack([np.tile(multipliers[name], (len(x), 1)) for name, x in blocks.items()])
    order = np.argsort(penalised[at], kind="stable")
    at, z, by_time = at[order], z[order], by_time[order]
    # The design over all pairs of a row and a time has the same inner products as this small one.
    by_row = np.linalg.qr((z * np.sqrt(weight / weight.sum())).T, "r")
    design = (by_time.T[:, None] * by_row).reshape(-1, len(at)) / np.sqrt(by_time.shape[1])
    root: Array = np.linalg.qr(np.vstack([design, np.zeros((len(at), len(at)))]), "r")
    size, identity = np.linalg.norm(design, axis=0), np.eye(len(at))
    kept = penalised[at] | ~(np.abs(np.diag(root)) > _COLLINEAR * size)
    root = np.where(kept[:, None], identity, np.sign(np.diag(root))[:, None] * root)
    within, mixing, reach = np.linalg.inv(root), np.eye(plain.size), plain.reach.copy()
    mixing[np.ix_(at, at)] = within
    reach[at] = np.max([np.abs(within.T * x @ z).max(axis=1) for x in by_time.T], axis=0)
    return Coordinates(plain.bases, mixing, np.where(reach > _COLLINEAR, reach, 1.0))
