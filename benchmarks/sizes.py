"""Clusters with limits on their sizes, beside k-means-constrained."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import SCPClustering

from .harness import data_parser, print_header, print_row, timed
from .tables.suites import read_table, shapes


def cases(data: Path) -> Iterator[tuple[str, list[tuple[np.ndarray, np.ndarray]]]]:
    yield "tables", [read_table(path) for path in sorted((data / "tables").glob("*.csv"))]
    yield "shapes", [(X[truth >= 0], truth[truth >= 0]) for _, X, truth in shapes(data)]
    yield "50,000 rows", [make_blobs(50_000, 10, centers=10, cluster_std=4, random_state=0)]


def main() -> None:
    from k_means_constrained import KMeansConstrained

    args = data_parser(__doc__).parse_args()
    print_header("Data", "Free", "With limits", "k-means-constrained", "Our time over its")
    for name, tables in cases(args.data):
        scores, seconds = [], []
        for X, truth in tables[:: args.every]:
            sizes = np.bincount(truth)  # The smallest and the largest class give the limits.
            k, low, high = len(sizes), int(sizes.min()), int(sizes.max())
            models = [
                SCPClustering(k, random_state=0),
                SCPClustering(k, min_cluster_size=low, max_cluster_size=high, random_state=0),
                KMeansConstrained(k, low, high, random_state=0),
            ]
            found, times = zip(*(timed(model.fit_predict, X) for model in models), strict=True)
            scores.append([adjusted_rand_score(truth, labels) for labels in found])
            seconds.append(times[1] / times[2])
        print_row(name, *np.mean(scores, axis=0), np.median(seconds))


if __name__ == "__main__":
    main()
