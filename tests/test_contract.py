"""Every kind of fitter answers the same call with the same columns, or refuses it by name."""

import inspect
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import igsurv
from igsurv.fitters.catalogue import FITTERS
from tests.studies import STUDIES

pytestmark = [
    pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning"),
    pytest.mark.filterwarnings("ignore::igsurv.BoundaryWarning"),
    pytest.mark.filterwarnings("ignore::igsurv.DataWarning"),
]
ESTIMATES = ["estimate", "se", "lower", "upper"]
PREDICTIONS = ["subject", "at", *ESTIMATES]
WALD = {"method": "wald"}
POINTS = {"survival": 5, "cdf": 5, "cumulative_hazard": 5, "hazard": 5, "density": 5, "rmst": 5}
POINTS |= {"quantile": 0.1, "mean": None}


@cache
def fitted(name):
    study = STUDIES[name]
    return study.fit(study.data()), study.conditions


@pytest.mark.parametrize("name", FITTERS)
def test_every_fitter_has_the_common_methods_and_shares_their_code(name):
    fitter, shared = getattr(igsurv, name), igsurv.AFTFitter
    assert callable(fitter.life)
    for method in ("predict_with_ci", "predict_contrast", "predict_draws", "simulate"):
        assert getattr(fitter, method) is getattr(shared, method)
    assert all(hasattr(fitter, x) for x in ("profile_ci", "variance_matrix_"))
    assert "n_jobs" in inspect.signature(fitter.fit).parameters


@pytest.mark.parametrize("name", STUDIES)
def test_every_kind_of_prediction_is_that_of_the_lifes_distribution(name):
    model, conditions = fitted(name)
    life = model.life(conditions)
    dist = life.distribution()
    wanted = {"survival": dist.sf(5), "cdf": dist.cdf(5), "hazard": dist.hazard(5)}
    wanted |= {
        "cumulative_hazard": -dist.logsf(5),
        "density": dist.pdf(5),
        "quantile": dist.ppf(0.1),
    }
    times = np.linspace(0, 5, 2001)
    wanted |= {"mean": dist.mean(), "rmst": np.trapezoid(dist.sf(times), times)}
    for kind, at in POINTS.items():
        table = model.predict_with_ci(conditions, kind, at, **WALD)
        assert list(table) == PREDICTIONS
        assert table.estimate[0] == pytest.approx(wanted[kind], rel=1e-4), kind
    pd.testing.assert_frame_equal(life.predict_with_ci(kind, at, **WALD), table)


@pytest.mark.parametrize("name", STUDIES)
def test_a_function_a_contrast_and_draws_agree_with_the_prediction(name):
    model, conditions = fitted(name)
    life = model.life(conditions)
    want = life.predict_with_ci("quantile", 0.3, **WALD).iloc[0]
    found = igsurv.estimate(lambda x: x.ppf(0.3), life, **WALD)
    assert list(found) == ESTIMATES
    assert [found.estimate[0], found.se[0]] == pytest.approx([want.estimate, want.se], rel=1e-3)
    sides = [conditions or {}] * 2
    itself = model.predict_contrast(*sides, "quantile", 0.3, **WALD)
    assert list(itself) == PREDICTIONS
    assert itself[ESTIMATES].iloc[0].tolist() == pytest.approx([1, 0, 1, 1])
    draws = model.predict_draws(conditions, "quantile", 0.3, n=30, random_state=0, **WALD)
    assert list(draws) == ["draw", "subject", "at", "value"]
    assert np.log(draws.value).std() == pytest.approx(want.se / want.estimate, rel=0.5)


@pytest.mark.parametrize("name", STUDIES)
def test_coefficients_have_bounds_and_a_covariance_on_their_own_scale(name):
    model = fitted(name)[0]
    bounds, matrix = model.profile_ci(method="profile"), model.variance_matrix_
    assert list(bounds) == ["lower", "upper"]
    assert list(bounds.index) == list(matrix.index) == list(model.params_.index)
    assert ((bounds.lower <= model.params_) & (model.params_ <= bounds.upper)).all()
    np.testing.assert_allclose(np.sqrt(np.diag(matrix)), model.standard_errors_)


@pytest.mark.parametrize("name", [x for x in STUDIES if x not in ("background", "one sample")])
def test_simulated_data_can_be_fitted_in_the_same_way(name):
    model = fitted(name)[0]
    again = STUDIES[name].fit(model.simulate(random_state=0))
    assert list(again.params_.index) == list(model.params_.index)


@pytest.mark.parametrize("name", STUDIES)
def test_a_saved_or_pickled_model_predicts_the_same(name):
    model, conditions = fitted(name)
    want = model.predict_with_ci(conditions, "quantile", 0.3, **WALD)
    for copy in (
        pickle.loads(pickle.dumps(model)),
        igsurv.from_json(model.to_json(keep_rows=True)),
    ):
        pd.testing.assert_frame_equal(
            copy.predict_with_ci(conditions, "quantile", 0.3, **WALD), want
        )


def _rows(name):
    return STUDIES[name].data()


OPERATIONS = {
    "standardise": lambda m, name: m.predict_standardized(_rows(name), "x", [0, 1], at=5, **WALD),
    "forecast": lambda m, name: igsurv.forecast_failures(m, [1.0], **WALD),
    "test of fit": lambda m, name: igsurv.gof.goodness_of_fit(m, n_boot=0),
    "edf test": lambda m, name: igsurv.gof.edf_test(m, n_boot=5),
    "brier score": lambda m, name: igsurv.evaluation.brier_score(m, None, [5.0]),
    "calibration": lambda m, name: igsurv.evaluation.calibration(m, None, 5.0),
    "concordance": lambda m, name: igsurv.evaluation.concordance(m),
    "plot_fit": lambda m, name: igsurv.plotting.plot_fit(m, **WALD),
    "plot_probability": lambda m, name: igsurv.plotting.plot_probability(m, **WALD),
    "plot_cox_snell": lambda m, name: igsurv.plotting.plot_cox_snell(m),
    "plot_hazards": lambda m, name: igsurv.plotting.plot_hazards([m]),
    "plot_extrapolation": lambda m, name: igsurv.plotting.plot_extrapolation([m], 40),
    "plot_incidence": lambda m, name: igsurv.plotting.plot_incidence(m, **WALD),
    "plot_wear": lambda m, name: igsurv.plotting.plot_wear(m),
    "plot_life_stress": lambda m, name: igsurv.plotting.plot_life_stress(m, "x", **WALD),
}


@pytest.mark.usefixtures("ax")
@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("name", ["regression", "one sample", "competing", "standby", "wear"])
def test_an_operation_answers_or_is_refused_with_a_data_error(name, operation):
    if operation in ("standardise", "plot_life_stress") and not STUDIES[name].conditions:
        with pytest.raises(ValueError, match=r"Unknown covariate|cannot be used"):
            OPERATIONS[operation](fitted(name)[0], name)
        return
    try:
        assert OPERATIONS[operation](fitted(name)[0], name) is not None
    except igsurv.DataError as error:
        assert not isinstance(error, KeyError), "a column is blamed for the kind of model"
