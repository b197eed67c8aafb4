import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_lung

import igsurv
from igsurv import distributions as d

LUNG, FORMULA = load_lung(), "age + wt.loss + C(ph.ecog > 0)"
COMPLETE = LUNG.dropna(subset=["wt.loss", "ph.ecog"])


def fit(df, **options):
    return igsurv.AFTFitter(d.Weibull).fit(df, "time", "status", formula=FORMULA, **options)


def in_polars(df):
    return pytest.importorskip("polars").from_pandas(df, nan_to_null=True)


def on_dask(df):
    return pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=3)


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, in_polars, on_dask])
def test_only_rows_that_lack_a_used_value_go(convert):
    said = "Dropped 15 of 228 rows for missing values: 14 in 'wt.loss', 1 in 'ph.ecog'.$"
    with pytest.warns(igsurv.DataWarning, match=said):
        model = fit(convert(LUNG), missing="drop")
    assert model.params_.to_numpy() == pytest.approx(fit(COMPLETE).params_.to_numpy())


def test_the_summary_keeps_the_count_and_the_default_is_an_error(capsys):
    with pytest.warns(igsurv.DataWarning):
        igsurv.from_json(fit(LUNG, missing="drop").to_json()).print_summary()
    assert "rows dropped as missing = 15" in capsys.readouterr().out
    assert fit(COMPLETE, missing="drop").log_likelihood_ == fit(COMPLETE).log_likelihood_
    with pytest.raises(igsurv.DataError, match="missing values"):
        fit(LUNG)
    with pytest.raises(ValueError, match="Did you mean 'drop'"):
        fit(COMPLETE, missing="dropna")
    with pytest.raises(igsurv.DataError, match=r"Every row.*228 in 'age'"):
        fit(LUNG.assign(age=np.nan), missing="drop")


def test_one_blank_bound_is_an_open_end():
    lower, upper = [1, np.nan, 3, np.nan, 2], [2, 2, np.nan, np.nan, 2]
    fitter = igsurv.UnivariateFitter(d.Exponential)
    with pytest.warns(igsurv.DataWarning, match=r"1 of 5 rows.*biases"):
        found = fitter.fit_interval_censoring(lower, upper, missing="drop").log_likelihood_
    assert found == fitter.fit_interval_censoring([1, 0, 3, 2], [2, 2, np.inf, 2]).log_likelihood_


def test_a_subject_goes_with_all_of_its_periods():
    df = pd.DataFrame(
        [(1, 0, 2, 0, 0), (1, 2, 5, 1, None), (2, 0, 3, 1, 1), (3, 0, 4, 1, 0), (4, 0, 1, 0, 1)],
        columns=["id", "start", "stop", "failed", "x"],
    )
    fitter, columns = igsurv.AFTFitter(d.Exponential), ("id", "start", "stop", "failed")
    with pytest.warns(igsurv.DataWarning, match=r"2 of 5 rows.*1 in 'x'"):
        fitter.fit_time_varying(df, *columns, missing="drop")
    assert fitter.params_.to_numpy() == pytest.approx([np.log(4), 0], abs=1e-8)
    with pytest.raises(igsurv.DataError, match="'id' has missing values"):
        fitter.fit_time_varying(
            df.assign(x=[0, 1, 1, 0, 1], id=[1, None, 2, 3, 4]), *columns, missing="drop"
        )


def test_a_standby_fit():
    df = pd.DataFrame({"T": [1.0, 3, 4, 12, 7], "condition": ["hot", "hot", "warm", "warm", None]})
    with pytest.warns(igsurv.DataWarning, match="1 in 'condition'"):
        model = igsurv.StandbySystemFitter(d.Exponential).fit(df, "T", missing="drop")
    assert model.r_ == pytest.approx(1 / 4)
