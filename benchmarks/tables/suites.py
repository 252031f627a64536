"""Tables with a known answer, read from a data folder."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.metrics import accuracy_score, adjusted_rand_score
from sklearn.preprocessing import scale

from sklearn_scp import Constraints

from ..case import Case, Suite, reveal

N_DRAWS = 3


def answer(
    truth: np.ndarray,
    pairs: np.ndarray,
    lies: np.ndarray | bool = False,
    weight: float | None = None,
) -> Constraints:
    """Return the constraints that `truth` gives on `pairs`, reversed where `lies` is set."""
    same = (truth[pairs[:, 0]] == truth[pairs[:, 1]]) ^ lies
    return Constraints(len(truth), pairs[same], pairs[~same], weight, weight)


def random_pairs(truth: np.ndarray, count: int, seed: int, wrong: float = 0.0) -> Constraints:
    """Return `count` distinct pairs. If a share is `wrong`, all are weighted accordingly."""
    rng = np.random.RandomState(seed)
    drawn = np.unique(np.sort(rng.randint(len(truth), size=(2 * count, 2))), axis=0)
    pairs = rng.permutation(drawn[drawn[:, 0] != drawn[:, 1]])[:count]
    return answer(truth, pairs, rng.rand(count) < wrong, 1 - wrong if wrong else None)


def read_table(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the scaled columns and the classes. The pixels of `digits` share one scale."""
    cells = np.loadtxt(path, delimiter=",", skiprows=1)
    X = cells[:, :-1]
    return X / 16 if path.stem == "digits" else scale(X), cells[:, -1].astype(int)


def tables(data: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray, int]]:
    """Yield a name, the columns, the classes and a seed for each draw on each table."""
    for path in sorted((data / "tables").glob("*.csv")):
        X, truth = read_table(path)
        for seed in range(N_DRAWS):
            yield f"{path.stem}/{seed}", X, truth, seed


def pair_cases(data: Path, per_row: float, wrong: float = 0.0, pad: bool = False) -> Iterator[Case]:
    """With `pad`, each table gets as many columns of noise as it has real ones."""
    for name, X, truth, seed in tables(data):
        if pad:
            X = np.hstack([X, X.std() * np.random.RandomState(seed).randn(*X.shape)])
        y = random_pairs(truth, int(per_row * len(truth)), seed, wrong)
        yield Case(name, X, y, truth, adjusted_rand_score, truth.max() + 1)


def published_cases(data: Path) -> Iterator[Case]:
    folder = data / "published"
    for table, name, best in np.loadtxt(folder / "best.csv", str, delimiter=",", skiprows=1):
        X, truth = read_table(folder / table)
        links = np.loadtxt(folder / name, int, delimiter=",", skiprows=1)
        y = Constraints(len(X), links[links[:, 2] > 0, :2], links[links[:, 2] < 0, :2])
        yield Case(name, X, y, truth, adjusted_rand_score, truth.max() + 1, float(best))


def label_cases(data: Path) -> Iterator[Case]:
    for name, X, truth, seed in tables(data):
        yield Case(name, X, reveal(truth, 5, seed), truth, accuracy_score, truth.max() + 1)


SUITES: dict[str, Suite] = {
    "few-pairs": partial(pair_cases, per_row=0.25),
    "pairs": partial(pair_cases, per_row=1),
    "noisy-pairs": partial(pair_cases, per_row=1, wrong=0.1),
    "noise-columns": partial(pair_cases, per_row=0.25, pad=True),
    "published": published_cases,
    "labels": label_cases,
}
