"""The short cuts for many rows give the answers of the long way."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import igsurv
from igsurv import progress, threads
from igsurv.distributions import InverseGaussian, LogNormal, Weibull
from igsurv.likelihood import rows
from igsurv.optimize import objective, search
from igsurv.special.interpolation import TO_SERIES, interpolate


def sample(n):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    life, end = InverseGaussian(np.exp(x), 2 * np.exp(x)).rvs(n, rng), rng.exponential(4, n)
    return pd.DataFrame({"x": x, "T": np.minimum(life, end), "E": life <= end})


@pytest.mark.parametrize("fitter", [igsurv.IGAFTFitter, igsurv.EGENGFitter])
def test_a_fit_is_the_same_to_the_last_bit_on_any_number_of_threads(fitter, monkeypatch):
    df, fits = sample(5000), []
    whole = fitter().fit(df, "T", "E")
    monkeypatch.setattr(rows, "_CHUNK_ROWS", 700)
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        fits.append(fitter().fit(df, "T", "E"))
    assert_array_equal(fits[0].params_, fits[1].params_)
    assert_array_equal(fits[0].variance_matrix_, fits[1].variance_matrix_)
    assert_allclose(fits[1].params_, whole.params_, rtol=1e-9)


@pytest.mark.parametrize("order", [[], ["T"], ["x"]])
def test_the_pass_that_many_rows_are_spared_changes_no_digit_that_matters(order, monkeypatch):
    def counted(self, u):
        passes.append(sum(len(piece.rows) for piece in self.likelihood._pieces))
        return at(self, u)

    df, passes, at = sample(70_000).sort_values(order), [], objective.Objective.at
    monkeypatch.setattr(objective.Objective, "at", counted)
    quick = igsurv.IGAFTFitter().fit(df, "T", "E")
    assert passes.count(len(df)) <= 4
    monkeypatch.setattr(objective, "_COSTLY_ROWS", np.inf)
    slow = igsurv.IGAFTFitter().fit(df, "T", "E")
    assert_allclose(quick.params_, slow.params_, atol=1e-10)
    assert_allclose(quick.standard_errors_, slow.standard_errors_, rtol=1e-5)
    assert_allclose(quick.log_likelihood_, slow.log_likelihood_, rtol=1e-13)


def test_a_rare_category_among_many_rows_is_still_fitted():
    df = sample(70_000).assign(E=True, rare=lambda x: x.index % 5000 == 1)
    design = np.c_[np.ones(len(df)), df[["x", "rare"]].astype(float)]
    model = igsurv.AFTFitter(LogNormal).fit(df, "T", "E")
    assert_allclose(model.params_[:3], np.linalg.lstsq(design, np.log(df["T"]))[0], rtol=1e-9)


def test_threads_are_limited_by_the_environment_and_inside_workers(monkeypatch):
    own = threading.current_thread()
    monkeypatch.setattr(threads, "_cores", lambda: 8)
    monkeypatch.setattr(threads.multiprocessing, "parent_process", lambda: None)
    monkeypatch.setattr(threading, "main_thread", lambda: own)
    for limit, expected in {"": 4, "1": 1, "6,2": 6, "99": 8, "many": 4}.items():
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
        assert threads.thread_count() == expected
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads.thread_count).result() == 1
    monkeypatch.setattr(threads.multiprocessing, "parent_process", object)
    assert threads.thread_count() == 1


def test_threads_keep_the_handling_of_floating_point_errors(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        threads.in_threads(np.log, [np.ones(1), np.zeros(1)])


def test_interpolation_leaves_only_the_points_next_to_a_kink():
    def expand(nodes, _members):
        series = np.exp(np.abs(nodes))[None] @ TO_SERIES
        return series, np.abs(series[0, :, -3:]).max(axis=1) < 1e-13

    x, table = np.linspace(-1, 2, 5000), np.full((1, 5000), np.nan)
    left = interpolate(expand, x, [np.arange(5000)], table, 62)
    assert 0 < len(left) < 100
    assert np.abs(x[left]).max() < 0.05
    assert_allclose(np.delete(table[0], left), np.delete(np.exp(np.abs(x)), left), rtol=1e-12)


@pytest.mark.parametrize("fitter", [igsurv.IGAFTFitter, igsurv.CoxIGFitter, igsurv.EGENGFitter])
@pytest.mark.parametrize("after", [None, 0.5])
def test_many_restricted_means_are_those_of_a_few_subjects_at_a_time(fitter, after):
    model, new = fitter().fit(sample(300), "T", "E"), pd.DataFrame({"x": np.linspace(-7, 7, 1001)})
    many, few = (
        model.predict_with_ci(df, "rmst", [0.3, 5], conditional_after=after, method="wald")
        for df in (new, new[::50])
    )
    assert_allclose(many[many.iloc[:, 0] % 50 == 0], few, rtol=1e-8)


def test_an_interpolated_restricted_mean_is_scipys_integral():
    model = igsurv.IGAFTFitter().fit(sample(300), "T", "E")
    new = pd.DataFrame({"x": np.linspace(-3, 3, 500)})
    areas = model.predict_with_ci(new, "rmst", [2.0], method="wald")["estimate"]
    intercept, slope, log_phi = model.params_
    for i in (0, 123, 499):
        shape = np.exp(intercept + slope * new.x[i] + log_phi)
        law = stats.invgauss(np.exp(-log_phi), scale=shape)
        assert_allclose(areas[i], integrate.quad(law.sf, 0, 2, epsrel=1e-12)[0], rtol=1e-10)


def test_a_search_on_binned_times_finds_a_rare_component(monkeypatch):
    rng = np.random.default_rng(1)
    life = np.r_[LogNormal(-3, 0.2).rvs(15, rng), Weibull(5, 3).rvs(12_000, rng)]
    seen = np.minimum(life, 6), life < 6
    fitter = igsurv.MixtureFitter([LogNormal, Weibull], n_starts=3)
    quick = fitter.fit(*seen).params_, fitter.log_likelihood_
    assert_allclose(fitter.weights_[0], 15 / len(life), rtol=0.02)
    monkeypatch.setattr(search, "binned", lambda *_: None)
    assert_allclose(quick[0], fitter.fit(*seen).params_, rtol=1e-7)
    assert_allclose(quick[1], fitter.log_likelihood_, rtol=1e-12)


def test_ctrl_c_in_one_block_stops_the_threads_before_the_rest(monkeypatch):
    def work(item):
        begun.append(item)
        if item == 0:
            raise KeyboardInterrupt
        time.sleep(0.01)

    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    begun, before = [], threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        threads.in_threads(work, range(1000))
    assert len(begun) < 500
    assert threading.active_count() <= before


def test_jobs_that_may_be_slow_draw_a_bar_and_quick_ones_do_not(monkeypatch):
    def drawn(what, _total):
        bars.append(what)
        return nullcontext(lambda steps: None)

    bars, df = [], sample(300)
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    monkeypatch.setattr(progress, "_drawn", drawn)
    model = igsurv.IGAFTFitter().fit(df, "T", "E")
    model.predict_median(df[:3])
    assert not bars
    igsurv.IGAFTFitter().fit(sample(40_000), "T", "E")
    igsurv.IGAFTFitter().fit(df, "T", "E", ancillary=True)
    model.predict_median(df)
    assert bars == ["fit", "wide search", "prediction"]
