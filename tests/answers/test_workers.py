"""Workers change no answer."""

import numpy as np
import pandas as pd
import pytest

import igsurv
from igsurv import progress
from igsurv.distributions import Weibull
from igsurv.gof.hypothesis import hypothesis
from igsurv.studies.lifetimes.refits import Refitter
from igsurv.threads import workers

MOTORS = igsurv.datasets.load_motorettes().assign(bench=[0, 1] * 20)
TWO, TIMES = MOTORS.iloc[[0, 15]], np.linspace(500, 9000, 110)


@pytest.fixture
def shared(monkeypatch):
    """For each job, the number of workers that it was given."""
    counts, finished = [], progress._finished

    def counted(tasks, count, threads):
        counts.append(count)
        return finished(tasks, count, threads)

    monkeypatch.setattr(progress, "_finished", counted)
    return counts


@pytest.mark.parametrize(
    "ask",
    [
        lambda m: m.predict_with_ci(TWO, "quantile", [0.1, 0.5], method="calibrated"),
        lambda m: m.predict_with_ci(TWO, "survival", TIMES, method="profile"),
        lambda m: m.predict_draws(TWO, "survival", 3000, n=50, random_state=0, method="profile"),
        lambda m: m.anova(),
    ],
    ids=["calibration", "batches of bounds", "draws", "anova"],
)
@pytest.mark.filterwarnings("ignore:With only 17 failures")
def test_two_workers_share_the_work_and_give_what_one_does(ask, shared):
    model = igsurv.AFTFitter(Weibull).fit(MOTORS, "hours", "failed")
    alone = ask(model)
    assert set(shared) == {1}
    with workers(2):
        pd.testing.assert_frame_equal(ask(model), alone, rtol=1e-9, atol=0)
    assert 2 in shared


def test_samples_that_need_the_full_search_are_shared(shared, monkeypatch):
    monkeypatch.setattr("igsurv.studies.lifetimes.refits._MOST_STEPS", 0)
    model = igsurv.AFTFitter(Weibull).fit(MOTORS, "hours", "failed")
    null = hypothesis(model, None, None)
    samples = null.resampler.draw(np.random.default_rng(0), 4)
    alone = Refitter(null.fit, null.data)(samples)
    with workers(2):
        found = Refitter(null.fit, null.data)(samples)
    assert shared[-1] == 2
    assert np.isfinite(alone.u).all()
    np.testing.assert_array_equal(found.u, alone.u)


def test_a_prediction_in_many_batches_is_that_in_one(monkeypatch):
    model = igsurv.AFTFitter(Weibull).fit(MOTORS, "hours", "failed")

    def ask():
        return [
            model.predict_with_ci(MOTORS, "survival", TIMES, method="wald"),
            model.predict_standardized(MOTORS, "bench", [0, 1], "cdf", TIMES, method="wald"),
        ]

    whole = ask()
    monkeypatch.setattr("igsurv.studies.lifetimes.wald._BATCH_CELLS", 7 * len(TIMES))
    with workers(2):
        for found, expected in zip(ask(), whole, strict=True):
            pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=0)
