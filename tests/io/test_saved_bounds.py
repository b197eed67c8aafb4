"""A model saved without its rows has the original's bounds, and none of its data."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose

import igsurv
from igsurv import DataError, from_json
from igsurv import distributions as d
from igsurv.fitters.saving import checksum
from igsurv.frames.groups import COPIES, GROUPS
from igsurv.inference.surface import surface_of
from igsurv.inference.synthetic.synthesis import Synthesis
from igsurv.likelihood.protocol import in_memory
from tests.catalogue import lenient
from tests.io.saved import FOLDER, KINDS, LAYOUTS

HOT = {"celsius": 130}


@cache
def motorettes():
    df = igsurv.datasets.load_motorettes()
    model = igsurv.IGAFTFitter().fit(df, "hours", "failed", formula="arrhenius(celsius)")
    return model, model.to_json()


def assert_near(loaded, original, share):
    found, true = (np.asarray(x[["lower", "upper"]], dtype=float) for x in (loaded, original))
    assert (np.abs(found - true) <= share * np.ptp(true, axis=1, keepdims=True)).all()


def numbers_in(node):
    if isinstance(node, dict | list):
        return [
            x
            for part in (node.values() if isinstance(node, dict) else node)
            for x in numbers_in(part)
        ]
    return [node] if isinstance(node, float) else []


@pytest.mark.parametrize("kind", LAYOUTS)
def test_the_synthetic_likelihood_is_the_real_one(kind):
    """Both for a file written now and for a released one, at points that saving did not choose."""
    with lenient():
        model = KINDS[kind]()
        saved = [from_json(x) for x in (model.to_json(), FOLDER / "version_3" / f"{kind}.json")]
    real = surface_of(model._fit)
    points = real.start + np.random.default_rng(5).normal(size=(20, real.size)) @ real.root.T
    with np.errstate(all="ignore"):
        true = real.signed_root(real.values(points))
        for surface in (surface_of(x._fit) for x in saved):
            own = np.array([surface.coordinates.position(x) for x in real.estimate_at(points)[1]])
            found = surface.signed_root(surface.values(own))
            assert (true < 3).sum() >= 5
            assert_allclose(found[true < 3], true[true < 3], atol=0.1)


def test_default_bounds_are_calibrated_and_near_the_originals():
    model, text = motorettes()
    found, true = (x.predict_with_ci(HOT, "quantile", 0.1) for x in (from_json(text), model))
    assert found.attrs["method"] == true.attrs["method"] == "calibrated"
    assert_near(found, true, 0.15)


def test_contrasts_and_forecasts_keep_their_bounds():
    model, text = motorettes()
    fleet = pd.DataFrame({"celsius": [170] * 50, "age": 1000.0})
    for ask in (
        lambda x: x.predict_contrast(HOT, {"celsius": 150}, "quantile", 0.5, method="profile"),
        lambda x: igsurv.forecast_failures(x, [2000], fleet, age_col="age", method="profile"),
    ):
        assert_near(ask(from_json(text)), ask(model), 0.05)


def test_one_cause_keeps_its_bounds():
    with lenient():
        models = from_json(FOLDER / "version_3" / "two-causes.json"), KINDS["two-causes"]()
    assert_near(*(x.fitters_[2].profile_ci(method="profile") for x in models), 0.05)


def test_what_needs_real_rows_refuses_synthetic_ones():
    loaded = from_json(motorettes()[1])
    loaded.profile_ci("phi_", method="profile")
    for ask in (
        lambda: igsurv.gof.goodness_of_fit(loaded),
        loaded.compute_residuals,
        loaded.anova,
    ):
        with pytest.raises(DataError, match="needs the training rows"):
            ask()
    with pytest.raises(DataError, match="does not hold its rows"):
        igsurv.forecast_failures(loaded, [100])


def test_saving_again_gives_the_same_file():
    model, text = motorettes()
    assert from_json(text).to_json() == text == model.to_json()


def test_the_file_holds_no_ones_values_and_does_not_grow():
    rng, sizes = np.random.default_rng(0), []
    for rows in (15, 600):
        life, end, x = (
            100 * rng.weibull(2, rows),
            rng.uniform(0, 150, rows),
            rng.normal(50, 9, rows),
        )
        df = pd.DataFrame({"T": np.minimum(life, end), "E": life < end, "x": x})
        text = igsurv.AFTFitter(d.Weibull).fit(df, "T", "E").to_json()
        held = np.array(numbers_in(json.loads(text)["model"]["synthetic"]))
        assert len(held) > 500
        assert not np.isclose(held[:, None], np.r_[df["T"], x], rtol=1e-8, atol=0).any()
        sizes.append(len(text))
    assert sizes[1] < 1.1 * sizes[0]


def test_values_that_few_share_leave_no_trace():
    """Moving two values within their block, and keeping its mean and spread, changes no draw."""
    values = np.arange(20.0) + 0.3
    moved = np.r_[values[:6], 7.3 + np.array([-2, 1, 1]) / np.sqrt(3), values[9:]]
    assert_allclose(*(Synthesis(np.ones(20), 50).amounts(x) for x in (values, moved)))
    # A sampling weight does not make one unit many.
    assert not np.isin(Synthesis(np.full(20, 7.5), 50).amounts(values), values).any()


def test_a_poor_match_warns():
    whole = json.loads(motorettes()[1])
    whole["model"]["synthetic"]["error"] = 0.4
    text = json.dumps(whole | {"sha256": checksum(whole["model"])})
    with pytest.warns(StatisticalWarning, match="only to 0.40 standard errors"):
        loaded = from_json(text)
    with pytest.warns(StatisticalWarning, match="over 15%"):
        loaded.profile_ci("phi_")


def test_older_files_have_walds_bounds_and_say_so():
    with lenient():
        loaded = from_json(FOLDER / "version_1" / "boundary.json")
    with pytest.warns(StatisticalWarning, match="These are Wald intervals"):
        loaded.predict_with_ci(None, "quantile", 0.1)


@pytest.mark.parametrize("width", [1.0, 1.5])
def test_a_group_with_copies_counts_as_so_many_groups(width):
    with lenient():
        fit = from_json(FOLDER / "version_3" / "frailty.json")._fit
    data = fit.synthetic.design.take(np.arange(30))
    seen, group = data.outcomes, data.extras[GROUPS]
    data = replace(data, outcomes=replace(seen, upper=seen.upper * width, entry=seen.lower / 9))
    rows = np.r_[np.arange(30), np.flatnonzero(group % 2)]
    repeated = replace(data.take(rows), extras={GROUPS: np.r_[group, 99 + group[rows[30:]]]})
    weighted = replace(data, extras={GROUPS: group, COPIES: 1.0 + group % 2})
    found, true = (
        in_memory(fit.model, x).sums(fit.model, fit.coefficients) for x in (weighted, repeated)
    )
    for name in ("value", "gradient", "hessian"):
        assert_allclose(getattr(found, name), getattr(true, name), rtol=1e-9)
