"""SPSS's MISSING VALUES x (LO THRU -1), which sets the floor of pyreadstat."""

import struct
import sys

import numpy as np
import pandas as pd
import pytest

from tests.io.files import read, statistical

LOWEST = -sys.float_info.max


# Files hold LO as the lowest double, or as the one above it.
@pytest.mark.parametrize("lo", [LOWEST, np.nextafter(LOWEST, 0)])
def test_a_range_of_missing_values_that_is_open_below(lo):
    ranges = {"x": [{"lo": -12345.0, "hi": -1.0}]}
    data = statistical("sav", pd.DataFrame({"x": [-99.0, -1, 0, 5]}), missing_ranges=ranges)
    data = data.replace(struct.pack("<d", -12345), struct.pack("<d", lo))
    np.testing.assert_array_equal(read(data).x, [np.nan, np.nan, 0, 5])
