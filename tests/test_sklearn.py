import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from sksurv import metrics

import igsurv
from igsurv.distributions import InverseGaussian, Weibull
from igsurv.sklearn import SurvivalRegressor
from tests.catalogue import FITTERS, lenient, simulate

DF = simulate(InverseGaussian(2, 5))
X = DF[["x", "z"]]
# scikit-survival's layout.
Y = np.array(list(zip(DF.E, DF["T"], strict=True)), dtype=[("event", bool), ("time", float)])
PLAIN = igsurv.IGAFTFitter().fit(DF, "T", "E")


@pytest.mark.parametrize(
    "y", [Y, Y[["time", "event"]], DF[["T", "E"]]], ids=["structured", "reversed", "frame"]
)
def test_a_pipeline_gives_the_plain_fit(y):
    pipeline = make_pipeline(StandardScaler(), SurvivalRegressor(igsurv.IGAFTFitter())).fit(X, y)
    assert_allclose(pipeline.predict(X), PLAIN.predict_median(DF), rtol=1e-7)
    assert pipeline.score(X, y) == pytest.approx(PLAIN.concordance_index_)


def test_searching_the_fitters_own_settings():
    fitter = igsurv.AFTFitter(Weibull)
    grid = {"fitter__penalizer": [0.0, 100.0], "fitter__family": [Weibull, InverseGaussian]}
    search = GridSearchCV(SurvivalRegressor(fitter, scoring="log_likelihood"), grid, cv=3).fit(X, Y)
    assert search.best_params_ == {"fitter__penalizer": 0.0, "fitter__family": InverseGaussian}
    assert repr(fitter) == "<igsurv.AFTFitter>"
    assert cross_val_score(SurvivalRegressor(), X.to_numpy(), Y).mean() == pytest.approx(
        PLAIN.concordance_index_, abs=0.03
    )


@pytest.mark.parametrize("name", FITTERS)
def test_every_fitter_clones(name):
    fitter = FITTERS[name][0](penalizer=0.5)
    assert clone(SurvivalRegressor(fitter)).fitter.get_params() == fitter.get_params()


def test_bad_input():
    with pytest.raises(NotFittedError):
        SurvivalRegressor().predict(X)
    with pytest.raises(igsurv.DataError, match="two fields"):
        SurvivalRegressor().fit(X, DF[["T", "x"]])


def test_risk_scores_and_searching_the_default_fitter():
    model = SurvivalRegressor(risk=True).set_params(fitter__penalizer=0.0).fit(X, Y)
    assert_allclose(model.predict(X) * PLAIN.predict_median(DF), 1)


def test_sklearns_own_checks():
    wide = "30 columns on 15 rows have no maximum likelihood fit"
    exempt = {f"check_sample_weight_equivalence_on_{x}_data": wide for x in ("dense", "sparse")}
    with lenient():
        results = check_estimator(SurvivalRegressor(), expected_failed_checks=exempt)
    assert sum(result["status"] == "passed" for result in results) > 50


def test_scikit_survivals_scorers_and_curves():
    times = np.array([0.8, 1.5, 2.0])
    survival = PLAIN.predict_survival_function(DF, times).to_numpy().T
    scorer = metrics.as_integrated_brier_score_scorer(SurvivalRegressor(), times).fit(X, Y)
    assert scorer.score(X, Y) == pytest.approx(
        -metrics.integrated_brier_score(Y, Y, survival, times)
    )
    ranker = metrics.as_cumulative_dynamic_auc_scorer(SurvivalRegressor(risk=True), times)
    assert ranker.fit(X, Y).score(X, Y) > 0.6
    model = scorer.estimator_
    curves, hazards = (
        model.predict_survival_function(X),
        model.predict_cumulative_hazard_function(X),
    )
    assert_allclose([curve.y for curve in curves], model.predict_survival_function(X, True))
    assert_allclose([hazard(times) for hazard in hazards], -np.log(survival))


def test_weights_are_matched_by_label():
    weights = DF.z + 1
    shuffled = SurvivalRegressor().fit(X, Y, weights.sample(frac=1, random_state=0))
    assert_allclose(shuffled.predict(X), SurvivalRegressor().fit(X, Y, weights.values).predict(X))
