"""The paper's two tables on the `objects` images, and its speed beside SpectralClustering."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from joblib import Parallel, delayed

from sklearn_scp import PixelFeatures, make_paper_pipeline

from .case import Case, reveal
from .harness import compare, data_parser, print_header, print_row, timed
from .images import scp
from .images.suites import object_cases
from .tables.methods import spectral

LABELS = (20, 500)
# Each row's method, its number of selected pixels, and the ARI that the paper reports.
ROWS = {
    "NCuts": ("ncuts", None, 0.36),
    "NCuts, spectral learning": ("spectral_learning", None, 0.39),
    "NCuts, linear equality": ("linear_equality", None, 0.40),
    **{
        f"SCP, N_s = {n:,}": ("scp", n, reported)
        for n, reported in zip(
            range(1000, 4000, 500), (0.47, 0.48, 0.48, 0.5, 0.5, 0.5), strict=True
        )
    },
}


def score_rows(case: Case) -> np.ndarray:
    """Return the ARI of each row, and last of the default, at each number of labels."""
    graph = make_paper_pipeline()[:2].fit_transform(case.X)  # It does not depend on the labels.
    strokes = [reveal(case.truth, count) for count in LABELS]
    scores = []
    for method, n_selected, _ in ROWS.values():
        rest = make_paper_pipeline(method=method)[2:]
        if n_selected:
            rest.set_params(propagation__n_selected=n_selected)
        if method == "ncuts":
            scores.append([case.score(rest.fit_predict(graph))] * len(LABELS))
        else:
            scores.append([case.score(rest.fit_predict(graph, y)) for y in strokes])
    return np.array([*scores, [case.score(scp(replace(case, y=y))) for y in strokes]])


def tables(cases: list[Case], n_jobs: int) -> None:
    means = np.mean(Parallel(n_jobs, verbose=20)(map(delayed(score_rows), cases)), axis=0)
    print_header("Method", "Published", *(f"{count} labels a class" for count in LABELS))
    for (name, (_, _, reported)), row in zip(ROWS.items(), means, strict=False):
        print_row(name, f"{reported:.2f}", *row)
    print_row("SCPSegmenter", "", *means[-1])


def speed(cases: list[Case], solvers: list[str]) -> None:
    """Our time includes computing the features, which the peer is given."""
    make_paper_pipeline().fit(cases[0].X[:100, :100])  # Load the compiled kernels.
    ours = np.median([timed(make_paper_pipeline().fit, case.X, case.y)[1] for case in cases])
    on_features = [
        replace(
            case,
            X=np.array(PixelFeatures("blobworld").fit_transform(case.X)),
            truth=case.truth.ravel(),
            n_clusters=2,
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
    parser.add_argument("--speed", nargs="+", metavar="SOLVER", help="time these solvers instead")
    parser.add_argument("--jobs", type=int, default=1, help="images to work on at once")
    args = parser.parse_args()
    cases = list(islice(object_cases(args.data), 0, None, args.every))
    if args.speed:
        speed(cases, args.speed)
    else:
        tables(cases, args.jobs)


if __name__ == "__main__":
    main()
