import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture
def ax():
    from matplotlib import pyplot

    yield pyplot.subplots()[1]
    pyplot.close("all")
