"""Fits on a real cluster of worker processes."""

import os
import pickle
from functools import partial

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import igsurv
from igsurv.distributions import InverseGaussian
from igsurv.frames import partitioned
from igsurv.gof import hypothesis
from igsurv.gof.exposure import partitions as exposure
from igsurv.likelihood import partitions
from tests.catalogue import lenient, simulate

# One cluster serves them all. Its own shutdown is not silent.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

# Sorted, so that partitions see different categories and ranges.
DF = simulate(InverseGaussian(2, 5), n=6000).sort_values("x", ignore_index=True)
DF = DF.assign(
    g=np.repeat(["b", "c", "a"], 2000),
    k=np.repeat([3, 1], 3000),
    w=DF.index % 3,
    lot=DF.index % 50,
    entry=DF["T"] / 4,
)


def split(df):
    """Uneven partitions, two of them empty."""
    cuts = (np.array([0, 0, 0.1, 0.55, 0.55, 1]) * len(df)).astype(int)
    return dd.from_map(lambda i: df.iloc[cuts[i] : cuts[i + 1]], range(5), meta=df.head(0))


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same(a, b):
    assert list(a.params_.index) == list(b.params_.index)
    assert_allclose(a.params_, b.params_, rtol=1e-8, atol=1e-8)
    assert_allclose(a.standard_errors_, b.standard_errors_, rtol=1e-6)
    assert a.log_likelihood_ == pytest.approx(b.log_likelihood_, rel=1e-12)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (igsurv.IGAFTFitter, {"weights_col": "w", "entry_col": "entry", "cluster_col": "lot"}),
        (
            igsurv.IGAFTFitter,
            {
                "formula": "bs(x, df=4) + C(k) + g:scale(z)",
                "ancillary": "poly(x, 2)",
                "robust": True,
            },
        ),
        (partial(igsurv.CoxIGFitter, penalizer=0.01, l1_ratio=0.5), {"formula": "x + z + g"}),
        (igsurv.EGENGFitter, {"formula": "x + z"}),
    ],
)
def test_the_same_estimates_as_pandas(client, make, options):
    assert_same(make().fit(split(DF), "T", "E", **options), make().fit(DF, "T", "E", **options))


def test_a_small_boundary_fit_and_intervals(client):
    fans = (
        igsurv.datasets.load_fans()
        .assign(upper=lambda r: r.hours.astype(float).where(r.failed == 1, np.inf))
        .drop(columns="failed")
    )
    with pytest.warns(igsurv.BoundaryWarning):
        model = igsurv.IGAFTFitter().fit_interval_censoring(split(fans), "hours", "upper")
    assert model.log_likelihood_ == pytest.approx(-137.837273, abs=1e-6)


def test_only_sums_reach_the_client_and_what_needs_rows_says_so(client, monkeypatch, capsys):
    sizes, combine = [], partitioned.gather

    def watched(*args):
        result = combine(*args)
        sizes.append(len(pickle.dumps(result)))
        return result

    for module in (partitioned, partitions):
        monkeypatch.setattr(module, "gather", watched)
    model, plain = (
        igsurv.IGAFTFitter().fit(df, "T", "E", formula="scale(x) + g") for df in (split(DF), DF)
    )
    assert max(sizes) < 2000
    assert model.log_likelihood_ratio_test().test_statistic == pytest.approx(
        plain.log_likelihood_ratio_test().test_statistic
    )
    assert model.median_survival_time_ == pytest.approx(plain.median_survival_time_)
    for copy in (igsurv.from_json(model.to_json()), pickle.loads(pickle.dumps(model))):
        assert_allclose(copy.predict_median(DF.head()), plain.predict_median(DF.head()))
    model.print_summary(style="ascii")
    assert "observations = 6000" in capsys.readouterr().out
    for ask in (
        lambda: model.concordance_index_,
        lambda: igsurv.gof.edf_test(model),
        lambda: model.predict_median(split(DF)),
    ):
        with pytest.raises(igsurv.DataError, match=r"needs the (training )?rows"):
            ask()


@pytest.mark.parametrize(
    ("name", "df", "options"),
    [
        ("IGAFTFitter", DF, {"formula": "x + g", "weights_col": "w", "entry_col": "entry"}),
        ("CoxIGFitter", DF.assign(T=(DF["T"] + 0.01).map("{:.2g}".format).astype(float)), {}),
    ],
)
def test_the_regression_test_adds_up_over_partitions(name, df, options):
    options = {"formula": "x"} | options
    with lenient(), dask.config.set(scheduler="synchronous"):
        there, here = (
            igsurv.gof.regression_chi_squared_test(
                getattr(igsurv, name)().fit(x, "T", "E", **options)
            )
            for x in (split(df), df)
        )
    pd.testing.assert_frame_equal(there.table, here.table, rtol=1e-8)
    assert there.degrees_freedom == here.degrees_freedom
    assert there.test_statistic == pytest.approx(here.test_statistic, rel=1e-6)


def test_a_comparison_brings_no_rows_to_the_client(client, monkeypatch):
    sizes, gather, df = [], partitioned.gather, DF[["T", "E", "x"]]

    def watched(*args):
        result = gather(*args)
        sizes.append(len(pickle.dumps(result)))
        return result

    for module in (partitioned, partitions, exposure, hypothesis):
        monkeypatch.setattr(module, "gather", watched)
    there, here = (
        igsurv.compare_models(x, "T", "E", ["lognormal"], n_jobs=jobs)
        for x, jobs in ((split(df), 2), (df, None))
    )
    assert there.gof_p.notna().all()
    pd.testing.assert_frame_equal(there, here, rtol=1e-6)
    assert max(sizes) < 2000


# The module's cluster may be up, of which older Dask warns.
@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_what_a_test_cannot_do_on_dask_is_refused():
    df, test = DF[["T", "E", "x"]].iloc[::20], igsurv.gof.goodness_of_fit
    with dask.config.set(scheduler="synchronous"):
        model = igsurv.IGAFTFitter().fit(split(df), "T", "E")
        with pytest.warns(igsurv.DataWarning, match="not whole numbers"):
            halves = igsurv.IGAFTFitter().fit(split(df.assign(w=0.5)), "T", "E", weights_col="w")
        left = igsurv.IGAFTFitter().fit_left_censoring(split(df), "T", "E")
        for ask, message in [
            (lambda: test(model, n_boot=9), "cannot be run on Dask"),
            (lambda: test(model, rounding="up"), "cannot be used with rounding"),
            (lambda: test(halves), "whole counts"),
            (lambda: test(left), "interval censoring. Refit on df.compute"),
        ]:
            with pytest.raises(igsurv.DataError, match=message):
                ask()


def test_bad_rows_are_named(client):
    with pytest.raises(igsurv.DataError, match="'x' has missing values in row 4321"):
        igsurv.IGAFTFitter().fit(split(DF.assign(x=DF.x.mask(DF.index == 4321))), "T", "E")


def test_bootstraps_run_on_the_cluster(client):
    model = igsurv.IGAFTFitter().fit(DF.iloc[::60], "T", "E", formula="x")
    with joblib.parallel_config(backend="dask"), lenient():
        there = igsurv.gof.edf_test(model, n_boot=60, show_progress=False)
    assert there.p_value == igsurv.gof.edf_test(model, n_boot=60, show_progress=False).p_value


def test_a_worker_restarted_mid_fit_changes_nothing(client, tmp_path, monkeypatch):
    DF.to_parquet(tmp_path / "rows.parquet", row_group_size=1000)
    kept = dd.read_parquet(tmp_path / "rows.parquet", split_row_groups=True).persist()
    passes, sums, before = (
        [],
        partitions.PartitionedLikelihood.sums,
        set(client.run(os.getpid).values()),
    )

    def interrupted(self, *args):
        passes.append(1)
        if len(passes) == 2:
            client.restart_workers([next(iter(client.nthreads()))])
        return sums(self, *args)

    monkeypatch.setattr(partitions.PartitionedLikelihood, "sums", interrupted)
    model = igsurv.IGAFTFitter().fit(kept, "T", "E", formula="x + g")
    assert set(client.run(os.getpid).values()) != before
    assert_same(
        model,
        igsurv.IGAFTFitter().fit(
            pd.read_parquet(tmp_path / "rows.parquet"), "T", "E", formula="x + g"
        ),
    )
