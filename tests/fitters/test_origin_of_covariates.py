"""Moving or rescaling a covariate changes no prediction's error."""

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose

import igsurv
from igsurv import distributions as d
from tests.catalogue import simulate
from tests.io.saved import as_version_1

DF = simulate(d.InverseGaussian(2, 5), n=120).assign(site=np.arange(120) % 9)
SUBJECTS = pd.DataFrame({"x": [-0.5, 0.7], "z": [0, 1]})
# A timestamp in seconds. A float holds seven digits of a covariate beside it.
FAR = 1.7e9


def moved(df, shift, scale=1.0):
    return df.assign(x=(df.x + shift) * scale)


def fitted(shift, scale=1.0, **options):
    return igsurv.IGAFTFitter().fit(moved(DF, shift, scale), "T", "E", formula="x + z", **options)


@pytest.mark.parametrize(
    "options", [{}, {"robust": True}, {"cluster_col": "site"}, {"ancillary": "x"}]
)
@pytest.mark.parametrize(("shift", "scale"), [(FAR, 1.0), (-FAR, 1e-30), (0.0, 1e30)])
def test_errors_ignore_origin_and_scale(shift, scale, options):
    near, far = fitted(0, **options), fitted(shift, scale, **options)
    for model in (far, igsurv.from_json(far.to_json())):
        for question in (("quantile", 0.5), ("survival", [1.0, 3.0]), ("mean",)):
            assert_allclose(
                model.predict_with_ci(moved(SUBJECTS, shift, scale), *question, method="wald").se,
                near.predict_with_ci(SUBJECTS, *question, method="wald").se,
                rtol=1e-4,
            )


def test_a_version_1_file_gives_no_error_that_it_lacks_the_digits_for():
    expected = fitted(0).predict_with_ci(SUBJECTS, "quantile", 0.5, method="wald")
    year = igsurv.from_json(as_version_1(fitted(2000)))
    assert_allclose(
        year.predict_with_ci(moved(SUBJECTS, 2000), "quantile", 0.5, method="wald").se,
        expected.se,
        rtol=1e-6,
    )
    old = igsurv.from_json(as_version_1(fitted(FAR)))
    for model in (old, igsurv.from_json(old.to_json())):
        with pytest.warns(StatisticalWarning, match="too few digits"):
            answer = model.predict_with_ci(moved(SUBJECTS, FAR), "quantile", 0.5, method="wald")
        assert answer.se.isna().all()
        assert_allclose(answer.estimate, expected.estimate, rtol=1e-5)
