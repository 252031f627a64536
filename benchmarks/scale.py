"""Time and peak memory on synthetic data of growing size. Each run gets its own process."""

import argparse
import multiprocessing
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from skimage import data, transform
from sklearn.datasets import make_blobs
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import accuracy_score, adjusted_rand_score, jaccard_score

from . import images, tables
from .case import Case, Method, reveal
from .harness import in_own_process, peak_gigabytes, print_header, print_row, timed
from .images.methods import grabcut, random_walker
from .tables.methods import average_linkage, spectral
from .tables.suites import AUTO, COSINE, TunedCase, answer, random_pairs


def photo(n_pixels: int) -> Case:
    """scikit-image's coffee cup, enlarged and given sensor noise. It has no known answer."""
    height = round((n_pixels / 1.5) ** 0.5)
    shape, rng = (height, round(1.5 * height)), np.random.default_rng(0)
    planes = [
        transform.resize(plane.astype(np.float32), shape) + rng.integers(-4, 5, shape, np.int8)
        for plane in np.moveaxis(data.coffee(), -1, 0)
    ]
    image = np.dstack([plane.clip(0, 255).astype(np.uint8) for plane in planes])
    strokes = np.full((400, 600), -1, np.int8)
    strokes[40:330, 288:292] = strokes[250:254, 110:450] = 1
    strokes[20:380, 20:24] = strokes[20:380, 560:564] = 0
    y = transform.resize(strokes, shape, order=0)
    return Case("", image, y, y, lambda *_: np.nan)


def volume(n_voxels: int) -> Case:
    """A noisy ball, with strokes on three slices."""
    side = round(n_voxels ** (1 / 3))
    z, y, x = (axis.astype(np.float32) / side - 0.5 for axis in np.ogrid[:side, :side, :side])
    truth = (z**2 + y**2 + x**2 < 0.3**2).astype(np.int8)
    noise = np.random.default_rng(0).standard_normal(truth.shape, np.float32)
    strokes, slices = np.full(truth.shape, -1, np.int8), [side * k // 8 for k in (3, 4, 5)]
    strokes[slices, side // 2, side * 3 // 8 : side * 5 // 8], strokes[slices, side // 16] = 1, 0
    return Case("", truth + 0.3 * noise, strokes, truth, jaccard_score)


def blobs(n_rows: int, per_row: float, n_columns: int = 10) -> Case:
    """Ten overlapping blobs. With more columns they are rotated into them, and noise is added."""
    X, truth = make_blobs(n_rows, n_features=10, centers=10, cluster_std=3, random_state=0)
    if n_columns > 10:
        rng = np.random.default_rng(0)
        X = X.astype(np.float32) @ rng.standard_normal((10, n_columns), np.float32)
        X += 3 * rng.standard_normal(X.shape, np.float32)
    return Case(
        "", X, random_pairs(truth, int(per_row * n_rows), 0), truth, adjusted_rand_score, 10
    )


def tiny_clusters(n_rows: int, size: int, auto: bool = False) -> Case:
    """Clusters of `size` rows. Thirty pairs lie within one, and thirty are random."""
    X, truth = make_blobs(n_rows, 32, centers=n_rows // size, cluster_std=2, random_state=0)
    within = truth.argsort().reshape(-1, size)[:30, :2]
    y = answer(truth, np.vstack([within, np.arange(60).reshape(-1, 2)]))
    if auto:
        return TunedCase("", X, y, truth, adjusted_rand_score, parameters=AUTO)
    return Case("", X, y, truth, adjusted_rand_score, n_rows // size)


def repeated(n_rows: int) -> Case:
    """A thousand rows of the blobs, and copies of them."""
    case, rows = blobs(1000, per_row=0), np.arange(n_rows) % 1000
    y = random_pairs(case.truth[rows], 100, 0)
    return replace(case, X=case.X[rows], y=y, truth=case.truth[rows])


def texts(n_rows: int) -> Case:
    """Sixty words each by Zipf's law, a third of them in the ranking of one of ten topics."""
    rng, truth, n_words = np.random.default_rng(0), np.arange(n_rows) % 10, 30_000
    rank = (n_words ** rng.random((n_rows, 60))).astype(int) - 1
    rankings = rng.permuted(np.tile(np.arange(n_words), (10, 1)), axis=1)
    words = np.where(np.arange(60) < 20, rankings[truth[:, None], rank], rank)
    counts = sparse.csr_array((np.ones(words.size), (np.arange(n_rows).repeat(60), words.ravel())))
    X = TfidfTransformer(sublinear_tf=True).fit_transform(counts)
    return TunedCase("", X, reveal(truth, 5), truth, accuracy_score, 10, parameters=COSINE)


LINKAGE = {"average linkage": average_linkage}
LOBPCG = {"spectral, lobpcg": partial(spectral, eigen_solver="lobpcg", n_jobs=2)}
SOLVERS = {**LOBPCG, "spectral, amg": partial(spectral, eigen_solver="amg", n_jobs=2)}
WALKER = {"walker": partial(random_walker, mode="cg_j", beta=130)}
# For each kind of data: how to make it, and the peers at each size.
RUNS: dict[str, tuple[Callable[[int], Case], dict[int, dict]]] = {
    "photo": (
        photo,
        {240_000: {"grabcut": grabcut}, 2_400_000: {"grabcut": grabcut}, 12_000_000: {}},
    ),
    "volume": (volume, {64**3: WALKER, 119**3: WALKER, 256**3: {}}),
    "blobs": (partial(blobs, per_row=0.01), {10_000: SOLVERS, 100_000: SOLVERS}),
    "many-pairs": (partial(blobs, per_row=0.1), {100_000: {}, 1_000_000: {}}),
    "embeddings": (
        partial(blobs, per_row=0.01, n_columns=384),
        {10_000: LOBPCG, 100_000: LOBPCG},
    ),
    "clusters-of-ten": (partial(tiny_clusters, size=10), {10_000: LINKAGE}),
    "clusters-of-two": (partial(tiny_clusters, size=2), {10_000: LINKAGE}),
    "auto-of-two": (partial(tiny_clusters, size=2, auto=True), {10_000: LINKAGE, 100_000: {}}),
    "texts": (texts, {10_000: {}, 100_000: {}}),
    "copies": (repeated, {1000: {}, 100_000: {}}),
}
USUAL = [*RUNS]
RUNS |= {
    "huge-photo": (photo, {50_000_000: {}}),
    "huge-table": (RUNS["many-pairs"][0], {5_000_000: {}}),
}


def scp(case: Case) -> np.ndarray:
    return (tables if case.truth.ndim == 1 else images).scp(case)


def measure(make: Callable[[int], Case], size: int, method: Method) -> tuple[float, float, float]:
    """Return the score, the seconds, and the peak gigabytes of the whole process (on Linux)."""
    timed(method, make(min(size, 20_000)))  # Load libraries and kernels.
    case = make(size)
    labels, seconds = timed(method, case)
    peak = peak_gigabytes()
    return float(case.score(labels)), seconds, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=RUNS, default=USUAL)
    parser.add_argument("--limit", type=float, default=300, help="seconds a run may take")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    args = parser.parse_args()

    print_header("Data", "Size", "Method", "Score", "Seconds", "Peak GB")
    for kind in args.kinds:
        make, sizes = RUNS[kind]
        for size, peers in sizes.items():
            for name, method in {"scp": scp, **({} if args.alone else peers)}.items():
                try:
                    figures = in_own_process(measure, make, size, method, limit=args.limit)
                except multiprocessing.TimeoutError:
                    figures = ("", f"over {args.limit:g}", "")
                print_row(kind, f"{size:,}", name, *figures)


if __name__ == "__main__":
    main()
