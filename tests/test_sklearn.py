import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import igsurv
from igsurv.distributions import InverseGaussian, Weibull
from igsurv.sklearn import SurvivalRegressor
from tests.catalogue import FITTERS, simulate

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
