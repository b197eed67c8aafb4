"""``n_jobs`` is in force during a fitter's slow methods, and leaves no trace."""

import inspect
import json

import pytest

import igsurv
from igsurv import threads
from igsurv.distributions import Weibull
from igsurv.fitters.catalogue import FITTERS

MOTORS = igsurv.datasets.load_motorettes()


def public_methods():
    found = {}
    for cls in (getattr(igsurv, name) for name in FITTERS):
        for name, method in inspect.getmembers(cls, inspect.isfunction):
            if not name.startswith("_") and method.__module__.startswith("igsurv"):
                found[method.__qualname__] = method
    return found


def test_every_fit_and_every_interval_takes_it():
    lacking = [
        name
        for name, method in public_methods().items()
        if ".fit" in name or "method" in inspect.signature(method).parameters
        if "n_jobs" not in inspect.signature(method).parameters
    ]
    assert not lacking


def test_no_method_accepts_it_unread():
    for method in public_methods().values():
        if "n_jobs" in inspect.signature(method).parameters:
            with pytest.raises(ValueError, match="n_jobs must be"):
                method(n_jobs=0)


def test_it_reaches_the_likelihood_and_is_not_kept():
    seen = set()

    class Watched(Weibull):
        def log_survival(self, t):
            seen.add(threads.worker_count())
            return super().log_survival(t)

    igsurv.UnivariateFitter(Watched).fit(MOTORS.hours, MOTORS.failed, n_jobs=2)
    assert 2 in seen
    assert threads.worker_count() == 1
    saved = [
        json.loads(igsurv.IGAFTFitter().fit(MOTORS, "hours", "failed", n_jobs=n).to_json())["model"]
        for n in (None, 2)
    ]
    assert saved[0] | {"fitted": ""} == saved[1] | {"fitted": ""}
