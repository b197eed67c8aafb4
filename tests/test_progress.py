"""Progress bars, workers and Ctrl-C."""

import io
import threading
import time
import warnings
from functools import partial

import joblib
import pandas as pd
import pytest

import igsurv
from igsurv import progress
from igsurv.errors import DataWarning, held_warnings, warn
from igsurv.evaluation import cross_validate

MOTORS = igsurv.datasets.load_motorettes()


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0.001)
    monkeypatch.setattr(progress, "_INTERVAL", 0.01)


def until_drawn(stream, text, patience):
    with progress.progress("inner"):
        deadline = time.monotonic() + patience
        while text not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)


@pytest.mark.parametrize(
    ("kind", "show", "drawn"),
    [(Terminal, True, True), (Terminal, False, False), (io.StringIO, True, False)],
)
def test_one_bar_is_drawn_during_a_long_step_and_only_on_a_terminal(
    kind, show, drawn, hurried, monkeypatch
):
    monkeypatch.setattr("sys.stderr", stream := kind())
    tasks = [int, partial(until_drawn, stream, "1/2", 20 if drawn else 0.3)]
    progress.run_tasks("outer", tasks, show=show)
    assert ("outer" in stream.getvalue() and "1/2" in stream.getvalue()) == drawn
    assert bool(stream.getvalue()) == drawn
    assert "inner" not in stream.getvalue()


def test_ctrl_c_leaves_no_thread_and_no_half_fitted_model(monkeypatch):
    class Interrupted(igsurv.IGFitter):
        def fit(self, *args, **options):
            raise KeyboardInterrupt

    monkeypatch.setattr("sys.stderr", Terminal())
    first = igsurv.IGAFTFitter()
    with pytest.raises(KeyboardInterrupt):
        igsurv.compare_models(MOTORS, "hours", "failed", [first, Interrupted()])
    assert not hasattr(first, "params_")
    assert not [thread for thread in threading.enumerate() if "(draw)" in thread.name]
    assert not progress._WITHIN_JOB.get()


def test_held_warnings_are_those_of_one_thread():
    with warnings.catch_warnings(record=True) as caught, held_warnings(DataWarning) as held:
        warnings.simplefilter("always")
        other = threading.Thread(target=warn, args=("theirs", DataWarning))
        other.start()
        other.join()
        warn("ours", DataWarning)
        warn("another kind", RuntimeWarning)
    assert held == [("ours", DataWarning)]
    assert [str(warning.message) for warning in caught] == ["theirs", "another kind"]


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_workers_change_no_result_and_lose_no_warning(backend):
    df, tables, folds = MOTORS.assign(count=[1, 2] * 20), [], []
    for n_jobs in (None, 2):
        mine = igsurv.IGAFTFitter()
        with joblib.parallel_config(backend), pytest.warns(DataWarning, match="count") as caught:
            table = igsurv.compare_models(
                df, "hours", "failed", [mine, "weibull"], "celsius", n_boot=9, n_jobs=n_jobs
            )
            folds.append(cross_validate("weibull", MOTORS, "hours", "failed", n_jobs=n_jobs))
        assert len(caught) == 1
        assert table.AIC["IGAFTFitter"] == mine.AIC_
        tables.append(table)
    pd.testing.assert_frame_equal(*tables)
    pd.testing.assert_frame_equal(*folds)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_bad_number_of_workers_is_named(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be"):
        igsurv.compare_models(MOTORS, "hours", "failed", n_jobs=n_jobs)


@pytest.mark.parametrize(("n_jobs", "count"), [(None, 3), (1, 3), (2, 1)])
def test_one_job_does_not_go_through_joblib(n_jobs, count, monkeypatch):
    monkeypatch.delattr(progress, "Parallel")
    with joblib.parallel_config("multiprocessing"):
        found = progress.run_tasks("ids", [threading.get_ident] * count, n_jobs)
    assert found == [threading.get_ident()] * count


@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing"])
@pytest.mark.parametrize("threads", [False, True])
def test_closures_run_and_stop_early_under_any_back_end(backend, threads):
    tasks = [lambda k=k: k * k for k in range(20)]
    with joblib.parallel_config(backend, n_jobs=2):
        found = progress.run_tasks("squares", tasks, threads=threads, until=lambda x: x[-1] > 5)
    assert found == [0, 1, 4, 9]
