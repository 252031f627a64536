"""ARI after 100 answers and without a count: `suggest_pairs` beside COBRAS."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import SCPClustering

from .harness import data_parser, print_header, print_row, timed
from .tables.suites import answer, tables

N_ANSWERS = 100


def ask(X: np.ndarray, truth: np.ndarray, seed: int, batch: int) -> np.ndarray:
    model, pairs = SCPClustering("auto", random_state=seed).fit(X), np.zeros((0, 2), int)
    for _ in range(N_ANSWERS // batch):
        pairs = np.vstack([pairs, model.suggest_pairs(batch)])
        model.update(answer(truth, pairs))
    return model.labels_


def cobras(X: np.ndarray, truth: np.ndarray, seed: int) -> np.ndarray:
    """Van Craenendonck et al. 2018, with k-means to split its groups."""
    from cobras_ts.cobras_kmeans import COBRAS_kmeans

    querier = SimpleNamespace(
        query_points=lambda i, j: truth[i] == truth[j],
        update_clustering=lambda _: None,
        continue_cluster_process=lambda: True,
    )
    np.random.seed(seed)  # noqa: NPY002 - the library draws from the global generator.
    with patch.object(np, "int", int, create=True):  # It uses an alias that NumPy has dropped.
        return COBRAS_kmeans(X, querier, N_ANSWERS).cluster()[0].construct_cluster_labeling()


def main() -> None:
    args, scores = data_parser(__doc__).parse_args(), []
    print_header("Table", "A refit after each answer", "After ten", "COBRAS")
    for name, X, truth, seed in [*tables(args.data)][:: args.every]:
        found = [timed(ask, X, truth, seed, batch)[0] for batch in (1, 10)]
        found.append(timed(cobras, X, truth, seed)[0])
        scores.append([adjusted_rand_score(truth, labels) for labels in found])
        print_row(name, *scores[-1])
    print_row("mean", *np.mean(scores, axis=0))


if __name__ == "__main__":
    main()
