"""What the studies share: seeded parallel runs, censoring, and Markdown tables."""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import brentq


def arguments(description, runs):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", nargs="+")
    return parser.parse_args()


def _quietly(one, seed, args):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return one(np.random.default_rng(seed), *args)


def repeat(one, options, *args, first=0):
    """Collect ``one(generator, *args)`` for the seeds ``first``, ``first + 1`` and so on."""
    return pd.DataFrame(
        Parallel(options.jobs)(
            delayed(_quietly)(one, seed, args) for seed in range(first, first + options.runs)
        )
    )


def chosen(cases, options):
    return {name: case for name, case in cases.items() if not options.only or name in options.only}


def uniform_limit(lives, share):
    """The c for which censoring uniform on (0, c) hides this share of such lives."""
    return (
        np.exp(brentq(lambda x: np.minimum(lives / np.exp(x), 1).mean() - share, -60, 60))
        if share
        else np.inf
    )


def censor(rng, life, limit):
    end = limit * rng.uniform(1e-9, 1, len(life))
    return pd.DataFrame({"T": np.minimum(life, end), "E": (life <= end).astype(int)})


def row(*cells):
    print(
        "| "
        + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
        + " |",
        flush=True,
    )


def header(*names):
    row(*names)
    print("|" + "---|" * len(names))
