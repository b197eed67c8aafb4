import numpy as np
import pytest
from lifelines.datasets import load_gbsg2
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose

import igsurv
from igsurv.distributions import Gompertz, Weibull

DF = load_gbsg2()[["time", "cens", "horTh", "pnodes"]]
SUBJECTS = {"horTh": ["no", "yes", "no"], "pnodes": [3, 3, 4]}


def test_ratios_are_those_of_the_predictions():
    cox = igsurv.CoxIGFitter().fit(DF, "time", "cens")
    for hazards in cox.predict_hazard(SUBJECTS, [100, 2000]).to_numpy():
        assert_allclose(cox.hazard_ratios_, hazards[1:] / hazards[0])
    aft = igsurv.IGAFTFitter().fit(DF, "time", "cens")
    lives = aft.predict_percentile(SUBJECTS, 0.9).to_numpy()
    assert_allclose(aft.time_ratios_, lives[1:] / lives[0])


@pytest.mark.parametrize("also", ["horTh", "I(horTh == 'yes')", ["horTh"]])
def test_a_covariate_in_two_blocks_has_no_ratio(also, capsys):
    model = igsurv.PHFitter(Gompertz).fit(DF, "time", "cens", regressors={"theta_": also})
    with pytest.warns(StatisticalWarning, match="no hazard ratio for 'horTh"):
        ratios = model.hazard_ratios_
    hazards = model.predict_hazard(SUBJECTS, 500).to_numpy()[0]
    assert_allclose(ratios, [np.nan, hazards[2] / hazards[0]])
    model.print_summary()
    assert "no hazard ratio" in capsys.readouterr().out


@pytest.mark.parametrize("fitter", [igsurv.IGFitter(), igsurv.GPHFitter(Weibull)], ids=repr)
def test_other_models_have_neither_ratio(fitter):
    fitter.fit(DF, "time", "cens", formula="horTh")
    assert not hasattr(fitter, "hazard_ratios_")
    assert not hasattr(fitter, "time_ratios_")


def test_summaries_give_the_scale_of_a_fixed_value(capsys):
    igsurv.UnivariateFitter(Weibull).fit(DF.time, DF.cens, fixed={"shape_": 2}).print_summary()
    assert "shape_ = 2 (natural scale)" in capsys.readouterr().out
    igsurv.AFTFitter(Weibull).fit(DF, "time", "cens", fixed={"shape_": 2}).print_summary()
    assert "log scale, so shape = 7.39" in capsys.readouterr().out
