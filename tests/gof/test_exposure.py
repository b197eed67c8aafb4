"""The tabulated sums of the regression test, against closed forms and against each row's integrals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import igsurv
from igsurv import distributions as d
from igsurv import gof
from igsurv.gof.exposure import bands
from igsurv.gof.exposure.total import Exposure
from igsurv.gof.hypothesis import hypothesis
from tests.catalogue import simulate

ROWS = simulate(d.InverseGaussian(2, 5), n=500)[["T", "E", "x"]]
ROWS = ROWS.assign(g=ROWS.index % 2, z=1 + ROWS.index % 3, a=ROWS["T"] * (ROWS.index % 4) / 5)


def is_tabulated(model):
    with np.errstate(all="ignore"):
        return Exposure(hypothesis(model, None, None).sample).tabulated


def test_an_exponential_regression_has_a_closed_form():
    model = igsurv.AFTFitter(d.Exponential)
    model.fit(ROWS, "T", "E", formula="x", entry_col="a", weights_col="z")
    x, end, entry = np.c_[np.ones(len(ROWS)), ROWS.x], ROWS["T"].values, ROWS.a.values
    rate = ROWS.z.values * np.exp(-x @ model.params_.values)

    def by(t):
        return rate * (np.clip(t, entry, end) - entry)

    targets = by(np.inf).sum() * np.arange(1, 6) / 6
    cuts = [optimize.brentq(lambda t, a: by(t).sum() - a, 0, 99, a, xtol=1e-14) for a in targets]
    edges = np.r_[0, cuts, np.inf]
    expected = np.diff([by(t) for t in edges], axis=0)
    gap = np.histogram(end, edges, weights=ROWS.z * ROWS.E)[0] - expected.sum(axis=1)
    slopes, information = expected @ x, (x.T * by(np.inf)) @ x
    covariance = np.diag(expected.sum(axis=1)) - slopes @ np.linalg.solve(information, slopes.T)
    result = gof.regression_chi_squared_test(model, bins=6)
    assert is_tabulated(model)
    assert_allclose(result.table.upper[:-1], cuts, rtol=1e-10)
    assert result.degrees_freedom == 5
    assert result.test_statistic == pytest.approx(
        gap @ np.linalg.pinv(covariance, 1e-9) @ gap, rel=1e-9
    )


@pytest.mark.parametrize(
    ("fitter", "options"),
    [
        (igsurv.IGAFTFitter(), {"formula": "x", "weights_col": "z"}),
        (igsurv.IGAFTFitter(), {"formula": "1", "entry_col": "a"}),
        (igsurv.CoxIGFitter(), {"formula": "x + g", "entry_col": "a"}),
        (igsurv.AFTFitter(d.Weibull), {"formula": "x", "ancillary": "g"}),
        (igsurv.RoystonParmarFitter(), {"formula": "x"}),
    ],
)
def test_tables_give_what_each_rows_integrals_give(fitter, options, monkeypatch):
    model = fitter.fit(ROWS, "T", "E", **options)
    assert is_tabulated(model)
    quick = gof.regression_chi_squared_test(model)
    monkeypatch.setattr(bands, "_FEWEST_SPANS", np.inf)
    slow = gof.regression_chi_squared_test(model)
    pd.testing.assert_frame_equal(quick.table, slow.table, rtol=1e-9)
    assert quick.degrees_freedom == slow.degrees_freedom
    assert quick.test_statistic == pytest.approx(slow.test_statistic, rel=1e-6)


def test_a_cell_that_expects_next_to_nothing_keeps_its_digits():
    model = igsurv.AFTFitter(d.Weibull).fit(ROWS, "T", "E", formula="x")
    table = gof.regression_chi_squared_test(model, bins=[1e-4, 1, 2], n_boot=0).table
    exact = model.predict_cumulative_hazard(ROWS, [1e-4]).to_numpy().sum()
    assert exact < 1e-4
    assert table.expected[0] == pytest.approx(exact, rel=1e-12, abs=0)


def test_a_table_that_misses_the_rows_own_hazards_is_not_used(monkeypatch):
    model, rates = igsurv.IGAFTFitter().fit(ROWS, "T", "E", formula="x"), bands._rates
    monkeypatch.setattr(bands, "_rates", lambda *args: rates(*args) * (1 + 1e-7))
    assert not is_tabulated(model)
