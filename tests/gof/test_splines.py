"""A spline without knots is a standard family in other coordinates, so their tests must agree."""

import numpy as np
import pytest
from lifelines.datasets import load_leukemia

import igsurv
from igsurv import distributions as d
from igsurv import gof

DF = load_leukemia()
DF["t"] += np.linspace(0, 0.9, len(DF))  # no ties
DF = DF.assign(lower=DF.t // 4 * 4, upper=np.where(DF.status, DF.t // 4 * 4 + 4, np.inf)).query(
    "lower > 0 or status == 1"
)


@pytest.mark.parametrize(
    ("scale", "family", "formula", "inspected"),
    [
        ("hazard", d.Weibull, "1", False),
        ("normal", d.LogNormal, "Rx + logWBC", False),
        ("odds", d.LogLogistic, "Rx", True),
    ],
)
def test_a_spline_without_knots_is_tested_as_its_family(scale, family, formula, inspected):
    found = []
    for model in (igsurv.RoystonParmarFitter(0, scale), igsurv.AFTFitter(family)):
        if inspected:
            model.fit_interval_censoring(DF, "lower", "upper", formula=formula)
        else:
            model.fit(DF, "t", "status", formula=formula)
        results = [test(model, n_boot=19) for test in (gof.goodness_of_fit, gof.edf_test)]
        found.append([x for result in results for x in (result.test_statistic, result.p_value)])
    assert found[0] == pytest.approx(found[1], rel=1e-4)


def test_a_spline_with_knots_expects_its_own_cumulative_hazard():
    model = igsurv.RoystonParmarFitter(2).fit(DF, "t", "status", formula="Rx")
    table = gof.goodness_of_fit(model, n_boot=0).table
    # On the hazard scale, that is the score equation of the intercept.
    assert table.expected.sum() == pytest.approx(DF.status.sum(), rel=1e-5)
