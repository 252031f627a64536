import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

from sklearn_scp import Constraints


@pytest.fixture
def disc():
    """A noisy picture of a disc: image, strokes (1 inside, 0 outside) and the truth."""
    rows, columns = np.indices((120, 160))
    truth = (np.hypot(rows - 60, columns - 70) < 35).astype(int)
    colors = np.array([[60, 110, 70], [180, 90, 60]])
    noise = np.random.RandomState(0).normal(0, 10, (*truth.shape, 3))
    strokes = np.full(truth.shape, -1)
    strokes[58:61, 55:85] = 1
    strokes[8:11, 20:140] = 0
    return (colors[truth] + noise).clip(0, 255).astype(np.uint8), strokes, truth


@pytest.fixture
def blobs():
    return make_blobs(240, centers=[[0, 0], [7, 0], [0, 7]], random_state=0)


@pytest.fixture
def draw_pairs():
    """Return a function that draws random pairs and answers them from the truth."""

    def draw(truth, count, seed=0, wrong=0.0, weight=None):
        rng, truth = np.random.RandomState(seed), np.ravel(truth)
        pairs = rng.randint(len(truth), size=(count, 2))
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        same = (truth[pairs[:, 0]] == truth[pairs[:, 1]]) ^ (rng.rand(len(pairs)) < wrong)
        return Constraints(len(truth), pairs[same], pairs[~same], weight, weight)

    return draw


@pytest.fixture
def reveal():
    """Return a function that keeps a few random labels of each class."""

    def keep(truth, count, seed=0):
        rng, y = np.random.RandomState(seed), np.full(truth.shape, -1)
        for value in np.unique(truth):
            y.flat[rng.permutation(np.flatnonzero(truth == value))[:count]] = value
        return y

    return keep


@pytest.fixture(params=[500_000, 100], ids=["whole", "parts"])
def part_size(request, monkeypatch):
    """Run a test on whole arrays, and again on arrays that are split into many parts."""
    monkeypatch.setattr("sklearn_scp._utils.parts.PART", request.param)


@pytest.fixture(scope="session")
def people():
    """Return a function that makes two lists of made-up names, and each record's person.

    The second list has typing errors, and holds the town in the field of the name.
    """

    def make(n, shared, seed=0):
        rng, n_shared = np.random.default_rng(seed), round(shared * n)
        words = [[*"".join(w)] for w in rng.choice([*"abcdefghiklmnoprstu"], (4 * n, 7))]
        names = [f"{''.join(a)} {''.join(b)}" for a, b in zip(words[::2], words[1::2], strict=True)]
        towns, truth = (
            rng.choice(["Oslo", "Rome", "Lima"], 2 * n),
            np.r_[:n, n - n_shared + np.r_[:n]],
        )
        rows = [(names[i], towns[i], "a") for i in truth[:n]]
        for i, typo in zip(truth[n:], rng.integers(15, size=n), strict=True):
            rows.append((f"{names[i][:typo]}{names[i][typo + 1 :]}, {towns[i]}".upper(), None, "b"))
        return pd.DataFrame(rows, columns=["name", "town", "source"]), truth

    return make


@pytest.fixture(scope="session")
def tickets():
    """Return a function that makes a table of generated tickets, and their topics."""
    topics = [
        "card lost stolen wallet block", "parcel delivery late courier tracking",
        "password login reset locked email",
    ]  # fmt: skip

    def make(n, seed=0):
        rng, truth = np.random.default_rng(seed), np.arange(n) % 3
        texts = [
            f"the {' and my '.join(rng.choice(topics[t].split(), 4))} por favor" for t in truth
        ]
        columns = {
            "age": rng.random(n).round(3),
            "text": texts,
            "channel": rng.choice(["mail", "chat", "007"], n),
            "price": [f"${value:.1f}K" for value in rng.uniform(1, 50, n)],
            "opened": [f"{day}/05/2024" for day in rng.integers(1, 29, n)],
        }
        return pd.DataFrame(columns), truth

    return make


class CountingMetric:
    """The Euclidean distance, which counts its calls. Clones of an estimator share it."""

    n_calls = 0

    def __call__(self, a, b):
        self.n_calls += 1
        return np.sqrt((a - b) @ (a - b))

    def __deepcopy__(self, memo):
        return self


@pytest.fixture
def counting_metric():
    return CountingMetric()
