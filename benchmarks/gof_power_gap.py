"""Why Lemeshko et al. print less power than igsurv has: other critical values, and fixed cells."""

from dataclasses import replace

import numpy as np
from common import arguments, header, row
from gof_power import SIZES, TABLES

import igsurv
from igsurv import distributions as d
from igsurv import gof
from igsurv.gof.by_cells import suitable
from igsurv.gof.edf import Distance
from igsurv.gof.hypothesis import hypothesis

NULL = d.InverseGaussian(2.1119, 1.9848)
KINDS = {"Kolmogorov": "ks", "Cramer-von Mises": "cvm", "Anderson-Darling": "ad"}
SHAPES = {"the paper's null": NULL, "lambda / mu = 0.5": d.InverseGaussian(2, 1)}
PART = 100


def distances(dist, n, runs, rng):
    """The three statistics of the fitted inverse Gaussian, a row each."""
    parts = []
    for _ in range(runs // PART):
        t = dist.rvs((PART, n), rng)
        parts.append([Distance(kind).complete(NULL.fit_complete(t), t) for kind in KINDS.values()])
    return np.hstack(parts)


def fixed_cells(rival, n, runs):
    """The power by simulated critical values, since an outer cell expects few events."""
    rng = np.random.default_rng(n)
    cuts = gof.neyman_pearson_cells(NULL, rival)
    null = hypothesis(igsurv.InverseGaussianFitter().fit(NULL.rvs(n, rng)), None, None)
    statistic = null.refitting(suitable(null, cuts).recipe(null))
    true, false = (
        np.hstack([source.batch(statistic, rng, PART) for _ in range(runs // PART)])
        for source in (replace(null.resampler, dist=dist) for dist in (NULL, rival))
    )
    return np.mean(false > np.quantile(true, 0.9))


def critical_values(runs):
    rng = np.random.default_rng(0)
    points = {
        name: np.array([np.quantile(distances(dist, n, runs, rng), 0.9, axis=1) for n in SIZES])
        for name, dist in SHAPES.items()
    }
    header("10% points, mean over the sizes", *KINDS)
    for name, values in points.items():
        row(name, *values.mean(axis=0))
    gaps = {}
    for rival_name, (rival, printed) in TABLES.items():
        theirs = np.transpose([printed[name] for name in KINDS])
        found = np.array([distances(rival, n, runs, rng) for n in SIZES])
        implied = [
            list(map(np.quantile, lines, 1 - powers))
            for lines, powers in zip(found, theirs, strict=True)
        ]
        row(f"implied by the table against the {rival_name}", *np.mean(implied, axis=0))
        for name, values in points.items():
            gaps[rival_name, name] = np.mean(found > values[..., None], axis=2) - theirs
    print()
    header("against", "critical values of", "mean gap in power", "largest")
    for names, gap in gaps.items():
        row(*names, f"{gap.mean():.3f}", f"{np.abs(gap).max():.3f}")
    print()


def cells(runs):
    header("fixed cells against", "cells", *(f"n = {n}" for n in SIZES))
    for name, (rival, printed) in TABLES.items():
        ours = [fixed_cells(rival, n, runs) for n in SIZES]
        pairs = zip(ours, printed["RRN, cut where the fit crosses the rival"], strict=True)
        count = len(gof.neyman_pearson_cells(NULL, rival)) + 1
        row(name, count, *(f"{a:.3f} ({b:.3f})" for a, b in pairs))


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        runs = arguments(__doc__, 8000).runs
        critical_values(runs)
        cells(runs // 2)
