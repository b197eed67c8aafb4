"""Frames as they come: odd names, other dtypes, other libraries, and sizes beyond use."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv.distributions import InverseGaussian
from tests.catalogue import simulate

DF = simulate(InverseGaussian(2, 5), n=120).assign(g=np.resize(["b", "a", "c"], 120))
PLAIN = igsurv.IGAFTFitter().fit(DF, "T", "E")
DAYS = pd.to_timedelta(DF["T"], unit="D")
FRAMES = {
    "nullable": DF.convert_dtypes(),
    "arrow": DF.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary and duration": DF.assign(
        g=DF.g.astype(pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
        T=DAYS.astype("duration[ns][pyarrow]"),
    ),
    "booleans": DF.astype({"E": "boolean", "z": bool}),
    "categorical": DF.astype(
        {"E": "category", "z": "category", "g": pd.CategoricalDtype(["a", "unused", "b", "c"])}
    ),
    "objects": DF.astype(object),
    "repeated index": DF.set_axis([7] * 120),
    "two-level index": DF.set_axis(pd.MultiIndex.from_arrays([DF.g, DF.z])),
    "timedelta": DF.assign(T=DAYS),
    "polars": pl.DataFrame(DF.to_dict("list")),
    "lazy polars": pl.LazyFrame(DF.to_dict("list")).with_columns(
        pl.col("g").cast(pl.Enum(["a", "b", "c"])), pl.col("E") == 1
    ),
}


@pytest.mark.parametrize("formula", [None, "x + z + g"])
@pytest.mark.parametrize("name", FRAMES)
def test_the_same_fit(name, formula):
    model = igsurv.IGAFTFitter().fit(FRAMES[name], "T", "E", formula=formula)
    assert_allclose(model.summary, PLAIN.summary, rtol=1e-6)
    assert_allclose(
        model.predict_with_ci(FRAMES[name], "survival", 2, method="wald").lower,
        PLAIN.predict_with_ci(DF, "survival", 2, method="wald").lower,
        rtol=1e-6,
    )
    assert model.concordance_index_ == pytest.approx(PLAIN.concordance_index_)


@pytest.mark.parametrize("formula", [None, "I(`âge (ans)`) + blood.type + C(Q('<b>site'))"])
def test_any_column_names_and_html_is_escaped(formula, capsys):
    df = DF.set_axis(["time to failure", "état", "âge (ans)", "blood.type", "<b>site"], axis=1)
    model = igsurv.IGAFTFitter().fit(df, "time to failure", "état", formula=formula)
    assert_allclose(
        igsurv.from_json(model.to_json()).predict_median(df), PLAIN.predict_median(DF), rtol=1e-7
    )
    model.print_summary(style="html")
    assert "<b>" not in capsys.readouterr().out


def test_a_missing_value_in_any_dtype_is_an_error():
    for frame in (FRAMES["nullable"], FRAMES["arrow"], FRAMES["booleans"]):
        for name in frame:
            with pytest.raises(igsurv.DataError, match=f"'{name}' has missing values in row 3"):
                igsurv.IGAFTFitter().fit(
                    frame.assign(**{name: frame[name].mask(frame.index == 3)}), "T", "E"
                )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (None, "'id' has 100,000 different values"),
        ("C(a):C(b)", "at most 2,000"),
        ("bs(a, df=100000)", "at most 2,000"),
        ("(a + b + a:b)**30", "too many"),
    ],
)
def test_sizes_beyond_use_are_refused_before_any_work(formula, message):
    n = np.arange(100_000)
    df = pd.DataFrame({"T": n + 1, "id": [f"u{i}" for i in n], "a": n % 400, "b": n % 399})
    with pytest.raises(igsurv.DataError, match=message):
        igsurv.IGAFTFitter().fit(df, "T", formula=formula)


def test_too_large_a_prediction_is_refused():
    with pytest.raises(igsurv.DataError, match="allowed in one prediction"):
        PLAIN.predict_survival_function(DF, np.ones(2_000_000))
