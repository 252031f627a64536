"""The paper's tables 1 and 2 and its figure 3, or its speed beside SpectralClustering."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from PIL import Image
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import Pipeline

from sklearn_scp import PixelFeatures, SCPSegmenter, make_paper_pipeline
from sklearn_scp.plot import PropagationDisplay

from .case import Case, reveal
from .harness import compare, data_parser, print_header, print_row, timed
from .tables.methods import spectral

N_LABELS = 100  # In each region.
# Each row's method and other parameters, and the ARI and the seconds that the paper reports.
TABLE_1 = {
    f"N_s = {n:,}": ("scp", {"propagation__n_selected": n}, ari, seconds)
    for n, ari, seconds in zip(
        range(1000, 4000, 500),
        (0.47, 0.48, 0.48, 0.5, 0.5, 0.5),
        (31, 32, 33, 35, 36, 37),
        strict=True,
    )
}
TABLE_2 = {
    "NCuts": ("ncuts", {}, 0.36, 28),
    "Spectral learning": ("spectral_learning", {}, 0.39, 31),
    "Linear equality": ("linear_equality", {}, 0.40, 25),
    "SCP": ("scp", {}, 0.50, 35),
    "Spectral learning, normalized": ("spectral_learning", {"affinity__normalize": True}, "", ""),
    "SCP, raw weights": ("scp", {"affinity__normalize": False}, "", ""),
}


def photos(data: Path) -> Iterator[Case]:
    """Berkeley photos at half size. `truth` stacks the segmentations that people have drawn.

    The first one's regions of over a twentieth of the area, two to six, get labels.
    """
    for folder in sorted((data / "regions").iterdir()):
        image = Image.open(folder / "image.jpg").convert("RGB")
        size, paths = (image.width // 2, image.height // 2), sorted(folder.glob("truth-*.png"))
        truth = np.array(
            [Image.open(path).resize(size, Image.Resampling.NEAREST) for path in paths]
        )
        area = np.bincount(truth[0].ravel())
        k = int(np.clip(np.sum(area > area.sum() / 20), 2, 6))
        rank = np.argsort(np.argsort(-area, kind="stable"))[truth[0]]
        pixels = np.array(image.resize(size, Image.Resampling.LANCZOS))
        yield Case(
            folder.name, pixels, reveal(np.where(rank < k, rank, -1), N_LABELS), truth, mean_ari, k
        )


def mean_ari(truths: np.ndarray, labels: np.ndarray) -> float:
    return float(np.mean([adjusted_rand_score(truth.ravel(), labels.ravel()) for truth in truths]))


def pipeline_for(case: Case, method: str, parameters: dict) -> Pipeline:
    return make_paper_pipeline(case.n_clusters, method=method).set_params(**parameters)


def measure(case: Case) -> dict[str, tuple[float, float]]:
    """Return the ARI and the seconds of each row."""
    runs = {"SCPSegmenter": timed(SCPSegmenter(random_state=0).fit_predict, case.X, case.y)}
    for name, (method, parameters, *_) in (TABLE_1 | TABLE_2).items():
        y = None if method == "ncuts" else case.y
        runs[name] = timed(pipeline_for(case, method, parameters).fit_predict, case.X, y)
    return {name: (mean_ari(case.truth, labels), took) for name, (labels, took) in runs.items()}


def tables(cases: list[Case], n_jobs: int) -> None:
    measure(replace(cases[0], X=cases[0].X[:60], y=cases[0].y[:60], truth=cases[0].truth[:, :60]))
    found = Parallel(n_jobs, verbose=5)(map(delayed(measure), cases))
    ours = {"SCPSegmenter": ("", {}, "", "")}
    for title, rows in {"Table 1": TABLE_1, "Table 2": TABLE_2 | ours}.items():
        print_header(title, "ARI", "Published", "Seconds", "Published")
        for name, (_, _, ari, seconds) in rows.items():
            scores, times = np.transpose([each[name] for each in found])
            print_row(name, scores.mean(), ari and f"{ari:.2f}", f"{np.median(times):.2f}", seconds)


def figure(cases: list[Case], path: Path) -> None:
    """Draw the selected pixels by the labels that the propagated constraints vote for."""
    from matplotlib import pyplot as plt

    wide = [case for case in cases if case.X.shape[1] > case.X.shape[0]]
    wide = sorted(wide, key=lambda case: case.n_clusters)[:4]
    _, axes = plt.subplots(2, 2, figsize=(10, 6.8), layout="constrained")
    for case, ax in zip(wide, axes.flat, strict=False):
        fitted = pipeline_for(case, "scp", {}).fit(case.X, case.y)
        PropagationDisplay.from_estimator(fitted, case.X, ax=ax)
    plt.savefig(path, dpi=90)


def speed(cases: list[Case], solvers: list[str]) -> None:
    """Our time includes computing the features, which the peer is given."""
    make_paper_pipeline().fit(cases[0].X[:100, :100])  # Load the compiled kernels.
    ours = np.median([timed(pipeline_for(c, "scp", {}).fit, c.X, c.y)[1] for c in cases])
    on_features = [
        replace(
            case,
            X=np.array(PixelFeatures("blobworld").fit_transform(case.X)),
            truth=case.truth[0].ravel(),
            metric=adjusted_rand_score,
        )
        for case in cases
    ]
    peers = {solver: partial(spectral, n_neighbors=60, eigen_solver=solver) for solver in solvers}
    print_header("Method", "Median s", "Our time / this")
    print_row("make_paper_pipeline", ours, 1.0)
    for solver, rows in compare(on_features, peers).items():
        print_row(
            f"SpectralClustering, {solver}", np.median(rows[:, 1]), ours / np.median(rows[:, 1])
        )


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument(
        "--figure", type=Path, default=Path("figure-3.png"), help="where to draw it"
    )
    parser.add_argument("--speed", nargs="+", metavar="SOLVER", help="time these solvers instead")
    parser.add_argument("--jobs", type=int, default=1, help="images to work on at once")
    args = parser.parse_args()
    cases = list(islice(photos(args.data), 0, None, args.every))
    if args.speed:
        speed(cases, args.speed)
    else:
        figure(cases, args.figure)
        tables(cases, args.jobs)


if __name__ == "__main__":
    main()
