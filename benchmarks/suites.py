"""The evaluation suites: cases with a known answer, read from a data folder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.metrics import accuracy_score, adjusted_rand_score, jaccard_score
from sklearn.preprocessing import scale

from sklearn_scp import Constraints

N_DRAWS = 3


@dataclass(frozen=True)
class Case:
    """An input with its supervision, and how to judge a result."""

    name: str
    X: np.ndarray
    y: np.ndarray | Constraints
    truth: np.ndarray  # -1 where a sample is not judged.
    metric: Callable[[np.ndarray, np.ndarray], float]
    n_clusters: int | None = None
    baseline: float = 0.0

    def score(self, labels: np.ndarray) -> float:
        judged = self.truth >= 0
        return self.metric(self.truth[judged], labels[judged]) - self.baseline


def reveal(truth: np.ndarray, per_class: int, seed: int = 0) -> np.ndarray:
    """Return `truth` with all but `per_class` random samples of each class set to -1."""
    rng, y = np.random.RandomState(seed), np.full(truth.shape, -1)
    for value in np.unique(truth):
        y.flat[rng.permutation(np.flatnonzero(truth == value))[:per_class]] = value
    return y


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


def _images(folder: Path) -> Iterator[tuple[Path, np.ndarray]]:
    for case in sorted(folder.iterdir()):
        image = Image.open(next(case.glob("image.*")))
        yield case, np.array(image if image.mode.startswith("I") else image.convert("RGB"))


def _grey(path: Path) -> np.ndarray:
    return np.array(Image.open(path).convert("L"))


def stroke_cases(data: Path, source: str, strokes: str = "sparse") -> Iterator[Case]:
    for case, image in _images(data / source):
        drawn, truth = np.array(Image.open(case / f"{strokes}.png")), _grey(case / "truth.png")
        y = np.select([drawn == 1, drawn == 2], [1, 0], -1)
        yield Case(case.name, image, y, np.where(truth == 128, -1, truth == 255), jaccard_score)


def object_cases(data: Path, per_class: int = 20) -> Iterator[Case]:
    for case, image in _images(data / "objects"):
        truth = (_grey(case / "truth.png") == 255).astype(int)
        yield Case(case.name, image, reveal(truth, per_class), truth, adjusted_rand_score)


def region_cases(data: Path) -> Iterator[Case]:
    for case, image in _images(data / "regions"):
        truth = np.array(Image.open(case / "truth-0.png")).astype(int)
        y, known = np.full(truth.shape, -1), np.random.RandomState(0).permutation(truth.size)[:100]
        y.flat[known] = truth.flat[known]
        yield Case(case.name, image, y, truth, adjusted_rand_score)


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


Suite = Callable[[Path], Iterator[Case]]

IMAGE_SUITES: dict[str, Suite] = {
    "sparse": partial(stroke_cases, source="grabcut"),
    "dense": partial(stroke_cases, source="grabcut", strokes="dense"),
    "voc": partial(stroke_cases, source="voc"),
    "medical": partial(stroke_cases, source="medical"),
    "objects": object_cases,
    "regions": region_cases,
}
TABLE_SUITES: dict[str, Suite] = {
    "few-pairs": partial(pair_cases, per_row=0.25),
    "pairs": partial(pair_cases, per_row=1),
    "noisy-pairs": partial(pair_cases, per_row=1, wrong=0.1),
    "noise-columns": partial(pair_cases, per_row=0.25, pad=True),
    "published": published_cases,
    "labels": label_cases,
}
SUITES = IMAGE_SUITES | TABLE_SUITES
