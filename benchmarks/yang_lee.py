"""Yang and Lee's tables 1 to 4: the percent bias of two failure-rate estimates, ours (printed).

The printed figures are in yang_lee_printed.csv. ``outliers`` units have half the mean, and as many
have twice the mean. Efficiency is the MLE's mean squared error over the MLPD's.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, header, row

from igsurv import MLPD
from igsurv import distributions as d

FAMILIES = {
    "IG": d.InverseGaussian,
    "lognormal": d.LogNormal,
    "gamma": d.Gamma,
    "Weibull": d.Weibull,
}
SETTING = ["table", "family", "a", "b", "n", "outliers"]

if __name__ == "__main__":
    runs, scores = arguments(__doc__, 10_000).runs, []
    header(*SETTING, "t", "MLE bias", "MLPD bias", "efficiency")
    printed = pd.read_csv(Path(__file__).with_name("yang_lee_printed.csv"))
    for seed, (setting, cells) in enumerate(printed.groupby(SETTING, sort=False)):
        table, family, a, b, n, outliers = setting
        factors = np.repeat([0.5, 2, 1], [outliers, outliers, n - 2 * outliers])
        predictive, t = (
            MLPD(FAMILIES[family](a * factors, b).rvs((runs, n), seed)),
            cells.t.to_numpy()[:, None],
        )
        errors = 100 * (
            np.array([predictive.estimate().hazard(t), predictive.hazard(t)])
            / FAMILIES[family](a, b).hazard(t)
            - 1
        )
        bias, theirs = errors.mean(axis=2), cells[["mle_bias", "mlpd_bias"]].to_numpy().T
        efficiency = np.divide(*np.mean(errors**2, axis=2))
        # Their 10,000 samples add Monte Carlo error too.
        z = (bias - theirs) / (errors.std(axis=2) * np.sqrt(1 / runs + 1e-4))
        for i, cell in enumerate(cells.itertuples()):
            row(
                *setting,
                cell.t,
                *(f"{x:.1f} ({y:.1f})" for x, y in zip(bias[:, i], theirs[:, i], strict=True)),
                f"{efficiency[i]:.2f} ({cell.efficiency:.2f})",
            )
            scores += [
                {
                    "table": table,
                    "n": n,
                    "z": abs(x),
                    "gap": abs(efficiency[i] / cell.efficiency - 1),
                }
                for x in z[:, i]
            ]
    print()
    header(
        "table",
        "biases",
        "within 3 standard errors",
        "largest, in standard errors",
        "median gap in efficiency (n >= 20)",
    )
    for table, part in pd.DataFrame(scores).groupby("table"):
        row(
            table,
            len(part),
            (part.z < 3).sum(),
            part.z.max(),
            f"{part.gap[part.n >= 20].median():.1%}",
        )
