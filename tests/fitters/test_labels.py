"""Labels that are spelt in two ways, in every role, and the order of categories in other libraries."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from igsurv import AFTFitter, CompetingRisksFitter, FrailtyFitter, IGProcessFitter, PHFitter
from igsurv.distributions import Exponential
from igsurv.frames.columns import near_duplicates
from tests.fitters.test_repeats import fit, lives, periods, said

DF = lives().assign(site=[f"Site {i % 6}" for i in range(60)])
SPLIT = DF.assign(site=DF.site.mask(DF.index == 54, "site\u00a00"))
PAIR = r"'Site 0' and 'site\xa00'"


@pytest.mark.parametrize(
    "twin", ["café 1", "Café 1 ", "Café\u00a01", "Café\u200b 1", "Cafe\u0301 1"]
)
def test_spellings_that_look_alike(twin):
    assert repr(twin) in near_duplicates("x", ["Café 1", "Café 2", twin])[0]


def test_a_number_beside_its_text():
    assert "11 and '11'" in near_duplicates("x", [11, 12, "11"])[0]


def test_clusters_groups_and_subjects():
    for rows in (SPLIT, dd.from_pandas(SPLIT, npartitions=2)):
        (message,) = said(fit, rows, cluster_col="site")
        assert PAIR in message and "a cluster of its own" in message
    frail = FrailtyFitter(PHFitter(Exponential), "gamma")
    (message,) = said(frail.fit, SPLIT, "T", "E", group_col="site")
    assert PAIR in message and "a group of its own" in message
    steps = periods(4.0).reset_index(drop=True)
    steps["id"] = [f"{'Uu'[k > 0]}{i}" for i, k in zip(steps.id, steps.volts, strict=True)]
    (message,) = said(PHFitter(Exponential).fit_time_varying, steps, "id", "start", "T", "E")
    assert "a subject of its own" in message


def test_the_censored_label():
    cause = np.where(DF.E, "wear", np.where(DF.index % 2, "removed", "Removed"))
    df, model = DF.assign(E=cause), CompetingRisksFitter(AFTFitter(Exponential))
    (message,) = said(model.fit, df, "T", "E", censored="removed", formula="1")
    assert "'Removed' and 'removed'" in message
    assert not said(model.fit, df, "T", "E", censored=["removed", "Removed"], formula="1")


def test_units_of_wear():
    worn = np.random.default_rng(0).gamma(8, 1 / 8, (3, 6)).cumsum(axis=1)
    pads = np.repeat(["Pad 0", "Pad\u00a00", "Pad 1"], 6)
    df = pd.DataFrame({"pad": pads, "t": np.tile(np.arange(1.0, 7), 3), "mm": worn.ravel()})
    (message,) = said(IGProcessFitter(12).fit, df, "pad", "t", "mm", start=0)
    assert "a unit of its own" in message


@pytest.mark.parametrize("ordered", [False, True])
def test_arrow_and_dask_keep_the_order_of_categories(ordered):
    sizes = ["small", "medium", "large"]
    df = lives().assign(size=pd.Categorical(np.repeat(sizes[::-1], 20), sizes, ordered))
    table = pa.Table.from_pandas(df)
    others = [table, dd.from_pandas(df, npartitions=3)]
    others += [table.to_pandas(types_mapper=pd.ArrowDtype)] if ordered else []
    for rows in others:
        names = fit(rows, formula="size").params_.index.get_level_values(1)
        assert list(names[1:]) == ["size[T.medium]", "size[T.large]"]


def test_categories_found_in_each_partition_are_sorted_as_in_pandas():
    df = lives().assign(size=np.repeat(["small", "medium", "large"], 20))
    split = dd.from_pandas(df, npartitions=3).astype({"size": "category"})
    expected = fit(df.astype({"size": "category"}), formula="size").params_
    pd.testing.assert_series_equal(fit(split, formula="size").params_, expected, rtol=1e-5)
