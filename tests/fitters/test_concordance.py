from itertools import permutations

import numpy as np
import pytest

from igsurv.frames.outcomes import Outcomes
from igsurv.studies.lifetimes.concordance import concordance


@pytest.mark.parametrize("seed", range(5))
def test_against_counting_every_pair(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(1, 9, 60).astype(float)
    upper = lower + rng.choice([0, 0, 2, np.inf], 60)
    entry, weight, predicted = (
        lower * rng.choice([0, 0.5], 60),
        rng.integers(1, 4, 60),
        rng.integers(0, 6, 60),
    )
    right = pairs = 0
    for i, j in permutations(range(60), 2):
        tied = lower[i] == upper[i] == lower[j] == upper[j]
        if entry[j] < upper[i] <= lower[j] and not tied:
            pairs += weight[i] * weight[j]
            right += weight[i] * weight[j] * (1 + np.sign(predicted[j] - predicted[i])) / 2
    assert concordance(Outcomes(lower, upper, entry, weight), predicted) == pytest.approx(
        right / pairs
    )
