"""A million synthetic embeddings in 200 groups of uneven size. Each method gets its own process."""

import argparse
from typing import Any

import numpy as np
from sklearn.cluster import MiniBatchKMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.preprocessing import normalize

from sklearn_scp import SCPClustering

from .harness import in_own_process, peak_gigabytes, print_header, print_row, timed
from .tables.suites import answer

N_COLUMNS, N_CLUSTERS, N_LATENT = 384, 200, 40
RARE = 1.5e-3  # The share of the rows below which a group is rare. The least has 0.85e-3.
N_PAIRS = 10  # Of random rows.
LIMIT = 900  # Seconds for a peer.


def embeddings(n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Overlapping clusters of Zipf's sizes in 40 dimensions, turned into 384 and given noise."""
    rng = np.random.default_rng(0)
    centres = rng.standard_normal((N_CLUSTERS, N_LATENT), np.float32)
    axes = rng.standard_normal((N_LATENT, N_COLUMNS), np.float32)
    share = 1 / np.arange(1, N_CLUSTERS + 1)
    truth = rng.choice(N_CLUSTERS, n_rows, p=share / share.sum())
    X = np.empty((n_rows, N_COLUMNS), np.float32)
    for start in range(0, n_rows, 10_000):  # In parts, so that the peak is the method's.
        own = centres[truth[start : start + 10_000]]
        rows = (own + rng.standard_normal(own.shape, np.float32)) @ axes
        X[start : start + 10_000] = normalize(
            rows + 4 * rng.standard_normal(rows.shape, np.float32)
        )
    return X, truth


def rare_f_scores(truth: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the F-score of each rare group's best cluster."""
    shared = contingency_matrix(truth, labels, sparse=True).toarray()
    size = shared.sum(axis=1)
    return (2 * shared / (size[:, None] + shared.sum(axis=0))).max(axis=1)[size < RARE * len(truth)]


def evoc() -> Any:
    from evoc import EVoC

    return EVoC(random_state=0)


METHODS = {
    "scp, auto": lambda: SCPClustering("auto", metric="cosine", random_state=0),
    "scp, 200": lambda: SCPClustering(N_CLUSTERS, metric="cosine", random_state=0),
    "MiniBatchKMeans, 200": lambda: MiniBatchKMeans(N_CLUSTERS, random_state=0),
    "EVoC": evoc,
}


def measure(name: str, n_rows: int) -> tuple[float | str, ...]:
    METHODS[name]().fit_predict(embeddings(16_000)[0])  # Load libraries and kernels.
    (X, truth), model = embeddings(n_rows), METHODS[name]()
    labels, seconds = timed(model.fit_predict, X)
    wait: float | str = ""
    if isinstance(model, SCPClustering):
        pairs = np.random.default_rng(0).choice(n_rows, (N_PAIRS, 2), replace=False)
        wait = timed(model.update, answer(truth, pairs))[1]
    peak, rare = 1e9 * peak_gigabytes() / X.nbytes, rare_f_scores(truth, labels)
    kept = f"{np.sum(rare > 0.5)} of {len(rare)}"
    return adjusted_rand_score(truth, labels), rare.mean(), kept, seconds, wait, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    args = parser.parse_args()

    print_header("Method", "ARI", "Rare F", "Rare kept", "Fit s", "Update s", "Peak / input")
    for name in METHODS:
        print_row(name, *in_own_process(measure, name, args.rows, limit=LIMIT))


if __name__ == "__main__":
    main()
