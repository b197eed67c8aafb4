"""One derivative test for every family, model and kind of row."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from igsurv.autodiff.tape import Program
from igsurv.distributions import Weibull
from igsurv.model import predictors as kernels
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Model
from igsurv.model.predictors import kernel
from igsurv.model.proportional_hazards import HazardRatio
from igsurv.model.proportional_odds import OddsRatio
from tests.catalogue import COMPOSITES, MEMBERS, THRESHOLDS, numeric_gradient

FRACTIONS = np.array([1e-6, 0.05, 0.4, 0.8, 0.9999])


@pytest.mark.parametrize(
    ("dist", "effects"),
    [
        *product(MEMBERS + COMPOSITES + THRESHOLDS, [(), (Acceleration(),), (HazardRatio(),)]),
        *product(MEMBERS[:9], [(OddsRatio(),)]),
    ],
    ids=repr,
)
def test_derivatives_match_finite_differences(dist, effects):
    model = Model(dist, effects)
    x = np.array(list((model.predictors(dist) | dict.fromkeys(model.effect_blocks, 0.3)).values()))
    t = dist.ppf(FRACTIONS * dist.cdf(np.inf))
    for kind, times in {"exact": [t], "right": [t], "left": [t], "interval": [t, 1.3 * t]}.items():
        first = kernel(model, kind, 1)

        def rows(x, first=first, times=times):
            return np.array(np.broadcast_arrays(*first(times, model.named(x))))

        slopes = (4 * numeric_gradient(rows, x, 1e-5) - numeric_gradient(rows, x, 2e-5)) / 3
        hessian = [slopes[1 + i, :, j] for i, j in zip(*np.triu_indices(len(x)), strict=True)]
        got = np.broadcast_arrays(*kernel(model, kind, 2)(times, model.named(x)))
        assert_allclose(got[0], kernel(model, kind, 0)(times, model.named(x))[0], rtol=1e-11)
        assert_allclose(got[1:], [*slopes[0].T, *hessian], rtol=2e-5, atol=2e-6, err_msg=kind)
    # Each is a replay, so it has also matched plain autograd on these rows.
    recordings = [d for d in kernels._recordings(model.key).values() if d._order and d._run]
    assert len(recordings) >= 8
    assert all(isinstance(derivatives._run, Program) for derivatives in recordings)


def test_the_recordings_kept_are_bounded():
    most = kernels._recordings.cache_info().maxsize
    for n in range(most + 1):
        kernel(Model(Weibull(1, 1), pinned=(n,)), "exact", 1)
    assert kernels._recordings.cache_info().currsize == most
