"""Tables with a known answer, read from a data folder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import accuracy_score, adjusted_rand_score
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale

from sklearn_scp import Constraints

from ..case import Case, Suite, reveal
from .checks import check_tables

N_DRAWS = 3
COSINE, AUTO = {"metric": "cosine"}, {"n_clusters": "auto"}


@dataclass(frozen=True)
class TunedCase(Case):
    """A case that needs other parameters of `SCPClustering` than the defaults."""

    parameters: dict[str, Any] = field(default_factory=dict)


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


def must_link_cases(data: Path) -> Iterator[Case]:
    """Random pairs are drawn until a quarter as many as there are rows have been must-links."""
    for name, X, truth, seed in tables(data):
        count = len(truth) // 4
        left, right = np.random.RandomState(seed).randint(len(truth), size=(200 * count, 2)).T
        linked = np.flatnonzero((truth[left] == truth[right]) & (left != right))[:count]
        y = Constraints(len(truth), np.column_stack([left, right])[linked])
        yield Case(name, X, y, truth, adjusted_rand_score, truth.max() + 1)


def uneven_cases(data: Path) -> Iterator[Case]:
    """Each class in turn keeps a smaller share of its rows, down to a twentieth.

    Three rows of each are must-linked, and cannot-linked to those of the next.
    """
    for name, X, truth, seed in tables(data):
        rng, k = np.random.RandomState(seed), truth.max() + 1
        rows: list[int] = []
        first = []
        for value, share in zip(rng.permutation(k), np.geomspace(1, 1 / 20, k), strict=True):
            members = rng.permutation(np.flatnonzero(truth == value))
            first.append(len(rows))
            rows.extend(members[: max(4, int(share * len(members)))])
        must = [(row, row + step) for row in first for step in (1, 2)]
        y = Constraints(len(rows), must, [*pairwise(first)])
        yield Case(name, X[rows], y, truth[rows], adjusted_rand_score, k)


def auto_cases(data: Path) -> Iterator[Case]:
    for case in pair_cases(data, per_row=1):
        yield TunedCase(**vars(replace(case, n_clusters=None)), parameters=AUTO)


def curve_cases(data: Path) -> Iterator[Case]:
    """Moons and rings, which no line divides, from a few pairs. They need no data."""
    shapes = {"moons": make_moons, "rings": partial(make_circles, factor=0.5)}
    for (name, make), count, seed in product(shapes.items(), (5, 30), range(N_DRAWS)):
        X, truth = make(400, noise=0.06, random_state=seed)
        y = random_pairs(truth, count, seed)
        yield Case(f"{name}/{count}/{seed}", X, y, truth, adjusted_rand_score, 2)


def shapes(data: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield the standard clustering benchmarks. Their noise points have the class -1."""
    for path in sorted((data / "shapes").glob("*.npz")):
        with np.load(path) as stored:
            yield path.stem, stored["X"], stored["y"].astype(int)


def pairs_without_noise(truth: np.ndarray, count: int, seed: int) -> Constraints:
    pairs = np.random.RandomState(seed).choice(np.flatnonzero(truth >= 0), (count, 2))
    return answer(truth, pairs[pairs[:, 0] != pairs[:, 1]])


def shape_label_cases(data: Path) -> Iterator[Case]:
    for (name, X, truth), seed in product(shapes(data), range(2)):
        y = reveal(truth, 3, seed)
        yield Case(f"{name}/{seed}", X, y, truth, adjusted_rand_score, truth.max() + 1)


def cluster_pair_cases(data: Path, source: Callable, per_cluster: int) -> Iterator[Case]:
    for (name, X, truth), seed in product(source(data), range(2 if per_cluster else 1)):
        y = pairs_without_noise(truth, per_cluster * (truth.max() + 1), seed)
        yield Case(f"{name}/{seed}", X, y, truth, adjusted_rand_score, truth.max() + 1)


def uncounted_cases(data: Path, source: Callable) -> Iterator[Case]:
    for name, X, truth in source(data):
        yield TunedCase(name, X, Constraints(len(X)), truth, adjusted_rand_score, parameters=AUTO)


def raw_tables(data: Path) -> Iterator[tuple[str, pd.DataFrame, np.ndarray]]:
    """Yield tables with categories, blanks and raw units, and their classes."""
    for path in sorted((data / "mixed").glob("*.csv")):
        frame = pd.read_csv(path)
        yield path.stem, frame.drop(columns="label"), pd.factorize(frame.label)[0]


def raw_label_cases(data: Path, source: Callable) -> Iterator[Case]:
    """A row of each class is labelled, and then random rows up to 5 or 25 a class on average."""
    for (name, frame, truth), (seed, count) in product(source(data), enumerate([5, 5, 25, 25])):
        order, k = np.random.RandomState(seed).permutation(len(truth)), truth.max() + 1
        y = np.full(len(truth), -1)
        for rows in (
            order[np.unique(truth[order], return_index=True)[1]],
            order[: min((count - 1) * k, len(y) // 2)],
        ):
            y[rows] = truth[rows]
        yield Case(f"{name}/{seed}", frame, y, np.where(y < 0, truth, -1), accuracy_score, k)


def sparse_tables(folder: Path) -> Iterator[tuple[str, Any, np.ndarray]]:
    for path in sorted(folder.glob("*.npz")):
        truth = np.loadtxt(folder / f"{path.stem}.txt", int)
        yield path.stem, sparse.csr_array(sparse.load_npz(path)), truth


def record_cases(data: Path) -> Iterator[Case]:
    """Sixty random records are each compared with the one that is most like it."""
    for name, X, truth in sparse_tables(data / "records"):
        nearest = NearestNeighbors(n_neighbors=1, **COSINE).fit(X).kneighbors()[1][:, 0]
        for seed in range(N_DRAWS):
            asked = np.random.RandomState(seed).permutation(len(truth))[:60]
            y = answer(truth, np.column_stack([asked, nearest[asked]]))
            yield TunedCase(
                f"{name}/{seed}", X, y, truth, adjusted_rand_score, parameters=AUTO | COSINE
            )


def few_label_cases(data: Path, folder: str, parameters: dict[str, Any]) -> Iterator[Case]:
    """From 1, 5 and 20 labels a class, judged on the other rows."""
    for name, X, truth in sparse_tables(data / folder):
        for count, seed in product((1, 5, 20), range(2)):
            y = reveal(truth, count, seed)
            judged, k = np.where(y < 0, truth, -1), truth.max() + 1
            yield TunedCase(
                f"{name}/{count}/{seed}", X, y, judged, accuracy_score, k, parameters=parameters
            )


SUITES: dict[str, Suite] = {
    "few-pairs": partial(pair_cases, per_row=0.25),
    "pairs": partial(pair_cases, per_row=1),
    "noisy-pairs": partial(pair_cases, per_row=1, wrong=0.1),
    "noise-columns": partial(pair_cases, per_row=0.25, pad=True),
    "published": published_cases,
    "labels": label_cases,
    "must-only": must_link_cases,
    "uneven": uneven_cases,
    "curves": curve_cases,
    "shapes": shape_label_cases,
    "shape-pairs": partial(cluster_pair_cases, source=shapes, per_cluster=25),
    "shape-none": partial(cluster_pair_cases, source=shapes, per_cluster=0),
    "shape-auto": partial(uncounted_cases, source=shapes),
    "mixed": partial(raw_label_cases, source=raw_tables),
    "mixed-pairs": partial(cluster_pair_cases, source=raw_tables, per_cluster=50),
    "mixed-none": partial(cluster_pair_cases, source=raw_tables, per_cluster=0),
    "check-labels": partial(raw_label_cases, source=check_tables),
    "check-pairs": partial(cluster_pair_cases, source=check_tables, per_cluster=50),
    "check-none": partial(cluster_pair_cases, source=check_tables, per_cluster=0),
    "check-auto": partial(uncounted_cases, source=check_tables),
    "auto": auto_cases,
    "records": record_cases,
    "texts": partial(few_label_cases, folder="texts", parameters=COSINE),
    "graphs": partial(few_label_cases, folder="graphs", parameters={"affinity": "precomputed"}),
}
