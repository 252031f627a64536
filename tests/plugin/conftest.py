import numpy as np
import pytest


@pytest.fixture
def discs():
    """Return a function that draws bright discs on noise, and numbers the pixels of each."""

    def draw(centres=((40, 35), (40, 105))):
        y, x = np.indices((80, 140))
        truth = sum(i * (np.hypot(y - r, x - c) < 18) for i, (r, c) in enumerate(centres, 1))
        return np.random.default_rng(0).normal(50 + 100 * (truth > 0), 5), truth

    return draw


@pytest.fixture
def scribble():
    """Strokes on the first disc (1), and on the background (2)."""
    strokes = np.zeros((80, 140), np.uint8)
    strokes[39:42, 22:48], strokes[5:8, 5:135], strokes[5:75, 69:72] = 1, 2, 2
    return strokes
