import gc

import matplotlib
import pytest

matplotlib.use("Agg")


def pytest_collection_finish():
    """Spare the garbage collector its passes over the libraries and the tests themselves."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def ax():
    from matplotlib import pyplot

    yield pyplot.subplots()[1]
    pyplot.close("all")
