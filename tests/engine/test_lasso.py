import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet

import igsurv
from igsurv.distributions import Exponential, LogNormal
from igsurv.evaluation import cross_validate, lasso_path

GENERATOR = np.random.default_rng(0)
X = GENERATOR.normal(2, 3, (60, 150))
Z = (X - X.mean(axis=0)) / X.std(axis=0)
LIFE = np.exp(Z[:, 0] - Z[:, 1] + GENERATOR.normal(size=60))
WIDE = pd.DataFrame(X).add_prefix("x")
CENSORED = WIDE.assign(T=np.minimum(LIFE, 3), E=LIFE < 3)


@pytest.mark.parametrize(("penalizer", "l1_ratio"), [(0.3, 1), (0.01, 1), (0.1, 0.5)])
def test_with_a_known_spread_it_is_the_least_squares_lasso(penalizer, l1_ratio):
    model = igsurv.AFTFitter(LogNormal, penalizer=penalizer, l1_ratio=l1_ratio)
    model.fit(WIDE.assign(T=LIFE), "T", fixed={"sigma_": 0.0})
    peer = ElasticNet(penalizer, l1_ratio=l1_ratio, tol=1e-13, max_iter=10**5).fit(Z, np.log(LIFE))
    slopes = model.params_["mu_"].to_numpy()[1:]
    assert model.converged_
    assert_allclose(slopes * X.std(axis=0), peer.coef_, atol=1e-7)
    assert ((slopes == 0) == (peer.coef_ == 0)).all()


def test_censored_scores_meet_the_conditions_of_a_maximum():
    model = igsurv.AFTFitter(Exponential, penalizer=0.02, l1_ratio=1).fit(CENSORED, "T", "E")
    intercept, *slopes = model.params_
    score = Z.T @ (CENSORED["T"] * np.exp(-intercept - X @ slopes) - CENSORED["E"]) / 60
    kept = np.not_equal(slopes, 0)
    assert_allclose(score[kept], 0.02 * np.sign(slopes)[kept], atol=1e-8)
    assert np.abs(score[~kept]).max() < 0.02


@pytest.mark.parametrize("count", [1, 10])
def test_a_penalty_too_small_for_a_maximum_is_reported(count):
    model = igsurv.IGAFTFitter(penalizer=0.01, l1_ratio=1)
    with pytest.warns(igsurv.RidgeWarning, match="Raise the penalizer"):
        model.fit(CENSORED.assign(n=count), "T", "E", weights_col="n")
    assert not model.converged_
    assert model.standard_errors_.isna().all()


def test_the_path_scores_what_single_fits_would():
    df = CENSORED.drop(columns=WIDE.columns[8:])
    path = lasso_path("lognormal", df, "T", "E", penalties=4, folds=3)
    assert (path["slopes"].iloc[0], path["slopes"].iloc[-1]) == (0, 8)
    model = igsurv.AFTFitter(LogNormal, penalizer=path.index[1], l1_ratio=1)
    folds = cross_validate(model, df, "T", "E", folds=3)
    expected = np.average(folds["log_likelihood"], weights=folds["units"])
    assert path["log_likelihood"].iloc[1] == pytest.approx(expected)
    assert np.count_nonzero(model.fit(df, "T", "E").params_) - 2 == path["slopes"].iloc[1]


def test_a_category_that_one_fold_holds_alone_does_not_stop_the_path():
    df = CENSORED[["x0", "T", "E"]].assign(rare=np.arange(60) == 7)
    path = lasso_path("weibull", df, "T", "E", penalties=[0.01, 0.2], folds=3)
    assert list(path.index) == [0.2, 0.01]
    assert path.notna().all().all()
