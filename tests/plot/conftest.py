import numpy as np
import pytest


@pytest.fixture(autouse=True)
def plt():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


@pytest.fixture
def image():
    """Return three vertical bands, 20 pixels wide."""
    bands = np.repeat([[200, 30, 30], [30, 200, 30], [30, 30, 200]], 20, axis=0)
    return (bands + np.random.default_rng(0).integers(0, 9, (40, 60, 3))).astype(np.uint8)
