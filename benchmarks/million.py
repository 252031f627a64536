"""A million synthetic embeddings in 200 clusters. Each method gets its own process."""

import argparse

import numpy as np
from sklearn.cluster import MiniBatchKMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from sklearn_scp import SCPClustering

from .harness import in_own_process, peak_gigabytes, print_header, print_row, timed
from .tables.suites import answer

N_COLUMNS, N_CLUSTERS, N_LATENT = 384, 200, 40
N_ROUNDS = 5  # Of ten questions.


def embeddings(n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Overlapping clusters of unequal size in 40 dimensions, turned into 384 and given noise."""
    rng = np.random.default_rng(0)
    centres = rng.standard_normal((N_CLUSTERS, N_LATENT), np.float32)
    axes = rng.standard_normal((N_LATENT, N_COLUMNS), np.float32)
    truth = rng.choice(N_CLUSTERS, n_rows, p=rng.dirichlet(np.full(N_CLUSTERS, 4)))
    X = np.empty((n_rows, N_COLUMNS), np.float32)
    for start in range(0, n_rows, 10_000):  # In parts, so that the peak is the method's.
        own = centres[truth[start : start + 10_000]]
        rows = (own + rng.standard_normal(own.shape, np.float32)) @ axes
        X[start : start + 10_000] = normalize(
            rows + 4 * rng.standard_normal(rows.shape, np.float32)
        )
    return X, truth


def scp(X: np.ndarray, truth: np.ndarray) -> tuple[float, ...]:
    model = SCPClustering(N_CLUSTERS, metric="cosine", random_state=0)
    seconds = timed(model.fit, X)[1]
    unasked, pairs, waits = adjusted_rand_score(truth, model.labels_), model.suggest_pairs(10), []
    for _ in range(N_ROUNDS):
        more, wait = timed(lambda y: model.update(y).suggest_pairs(10), answer(truth, pairs))
        pairs, waits = np.vstack([pairs, more]), [*waits, wait]
    return unasked, seconds, float(np.median(waits)), adjusted_rand_score(truth, model.labels_)


def minibatch(X: np.ndarray, truth: np.ndarray) -> tuple[float | str, ...]:
    labels, seconds = timed(MiniBatchKMeans(N_CLUSTERS, random_state=0).fit_predict, X)
    return adjusted_rand_score(truth, labels), seconds, "", ""


METHODS = {"scp": scp, "MiniBatchKMeans": minibatch}


def measure(name: str, n_rows: int) -> tuple[float | str, ...]:
    METHODS[name](*embeddings(16_000))  # Load libraries and kernels.
    X, truth = embeddings(n_rows)
    return *METHODS[name](X, truth), peak_gigabytes(), 1e9 * peak_gigabytes() / X.nbytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    args = parser.parse_args()

    after = f"ARI after {10 * N_ROUNDS} answers"
    print_header("Method", "ARI", "Fit s", "Next question s", after, "Peak GB", "Peak / input")
    for name in METHODS:
        print_row(name, *in_own_process(measure, name, args.rows))


if __name__ == "__main__":
    main()
