"""Lemeshko et al.'s tables 33.6 and 33.7: power against the IG at the 10% level, ours (printed)."""

from common import arguments, chosen, header, row

from igsurv import distributions as d
from igsurv import gof

SIZES = [50, 100, 200, 300, 400, 500]
TABLES = {
    "lognormal": (
        d.LogNormal(0.3636, 0.8558),
        {
            "RRN, 10 cells": [0.147, 0.212, 0.314, 0.415, 0.506, 0.587],
            "RRN, cut where the fit crosses the rival": [0.133, 0.194, 0.291, 0.377, 0.468, 0.552],
            "Kolmogorov": [0.161, 0.221, 0.322, 0.412, 0.500, 0.568],
            "Cramer-von Mises": [0.173, 0.247, 0.366, 0.476, 0.577, 0.650],
            "Anderson-Darling": [0.174, 0.249, 0.377, 0.501, 0.610, 0.688],
        },
    ),
    "generalized Weibull": (
        d.GeneralizedWeibull(3.1955, 5.6772, 0.5423),
        {
            "RRN, 10 cells": [0.122, 0.147, 0.200, 0.248, 0.288, 0.337],
            "RRN, cut where the fit crosses the rival": [0.132, 0.145, 0.179, 0.211, 0.226, 0.242],
            "Kolmogorov": [0.116, 0.133, 0.166, 0.200, 0.228, 0.258],
            "Cramer-von Mises": [0.125, 0.157, 0.198, 0.238, 0.282, 0.318],
            "Anderson-Darling": [0.128, 0.161, 0.216, 0.266, 0.316, 0.366],
        },
    ),
}

if __name__ == "__main__":
    options = arguments(__doc__, 1000)
    for name, (rival, printed) in chosen(TABLES, options).items():
        tests = [
            ("rrn", {"bins": 10, "n_boot": 0}),
            ("rrn", {"rival": rival, "n_boot": 0}),
            ("ks", {}),
            ("cvm", {}),
            ("ad", {}),
        ]
        header(f"against the {name}", *(f"n = {n}" for n in SIZES))
        for (label, theirs), (test, extra) in zip(printed.items(), tests, strict=True):
            runs = options.runs * (1 if extra else 10)
            ours = gof.power(
                test,
                d.InverseGaussian,
                rival,
                SIZES,
                0.1,
                n_sim=runs,
                n_jobs=options.jobs,
                show_progress=False,
                **extra,
            )
            row(label, *(f"{a:.3f} ({b:.3f})" for a, b in zip(ours, theirs, strict=True)))
        print()
