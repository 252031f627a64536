"""What a correction and a few more rows cost with ``warm_start=True``, beside a new fit."""

from copy import deepcopy

import numpy as np

from sklearn_scp import Constraints, SCPClustering

from .harness import print_header, print_row, timed
from .scale import blobs
from .tails import zipf

N_ROWS = 100_000


def ratios(X: np.ndarray, model: SCPClustering) -> list[float]:
    """Return the seconds of the fit, and the shares of that which each change takes."""
    n = len(X) * 50 // 51
    seconds = timed(model.fit, X[:n])[1]
    other = np.argmax(model.labels_ != model.labels_[0])
    label = np.where(np.arange(n) == 0, model.labels_[other], -1)
    pair = Constraints(n, cannot_link=[np.flatnonzero(model.labels_ == model.labels_[0])[:2]])
    changes = [timed(deepcopy(model).update, y)[1] for y in (label, pair)]
    return [seconds, *np.divide([*changes, timed(model.fit, X)[1]], seconds)]


def main() -> None:
    print_header("Table", "Seconds of the fit", "A label", "A cannot-link", "2% more rows")
    for name, X, metric in [
        ("Embeddings", zipf(N_ROWS).X, "cosine"),
        ("Blobs", blobs(N_ROWS, per_row=0).X, "euclidean"),
    ]:
        for rows in (X[: N_ROWS // 5], X):  # The first compiles.
            found = ratios(
                rows, SCPClustering("auto", metric=metric, warm_start=True, random_state=0)
            )
        print_row(name, *found)


if __name__ == "__main__":
    main()
