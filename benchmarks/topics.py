"""Many clusters: embeddings of short texts. All scores are on each set."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, roc_auc_score

from sklearn_scp import SCPClustering

from .case import reveal
from .harness import data_parser, print_header, print_row, timed
from .tables.methods import communities
from .tables.suites import answer

Dataset = tuple[str, Any, np.ndarray]


def topics(data: Path) -> Iterator[Dataset]:
    for path in sorted((data / "topics").glob("*.npy")):
        truth = pd.factorize(pd.read_csv(path.with_suffix(".csv"), keep_default_na=False).label)[0]
        yield path.stem, np.load(path).astype(np.float32), truth


def model(n_clusters: Any = None, **parameters: Any) -> SCPClustering:
    return SCPClustering(n_clusters, metric="cosine", random_state=0, **parameters)


def asked(X: Any, truth: np.ndarray, n_clusters: Any, n_rounds: int, **parameters: Any) -> float:
    """Return the ARI after true answers to ten suggested pairs a round."""
    fitted, pairs = model(n_clusters, **parameters).fit(X), np.zeros((0, 2), int)
    for _ in range(n_rounds):
        pairs = np.vstack([pairs, fitted.suggest_pairs(10)])
        fitted.update(answer(truth, pairs))
    return adjusted_rand_score(truth, fitted.labels_)


def kmeans(X: np.ndarray, truth: np.ndarray) -> float:
    labels = KMeans(truth.max() + 1, n_init=10, random_state=0).fit_predict(X)
    return adjusted_rand_score(truth, labels)


def louvain(X: np.ndarray, truth: np.ndarray) -> float:
    return adjusted_rand_score(truth, communities(X, "cosine"))


def half_labelled(X: np.ndarray, truth: np.ndarray) -> float:
    y = np.where(truth % 2, -1, reveal(truth, 3))
    return adjusted_rand_score(truth, model("auto").fit_predict(X, y))


def labelled(X: np.ndarray, truth: np.ndarray) -> float:
    y = reveal(truth, 3)
    return np.mean((model().fit_predict(X, y) == truth)[y < 0])


def strangers(X: np.ndarray, truth: np.ndarray) -> float:
    """Every second row is new, and every fourth class occurs only among those."""
    is_usual, is_new = truth % 4 != 3, np.arange(len(truth)) % 2 == 1
    fitted = model().fit(X[is_usual & ~is_new], reveal(truth[is_usual & ~is_new], 3))
    return roc_auc_score(is_usual[is_new], fitted.score_samples(X[is_new]))


Jobs = dict[str, Callable[[Any, np.ndarray], float]]
ON_TOPICS: Jobs = {
    "k-means": kmeans,
    "The count": lambda X, truth: asked(X, truth, truth.max() + 1, 0),
    "The count and 100 answers": lambda X, truth: asked(X, truth, truth.max() + 1, 10),
    "The same, `alpha=0`": lambda X, truth: asked(X, truth, truth.max() + 1, 10, alpha=0),
    "The same, no fusion": lambda X, truth: asked(X, truth, truth.max() + 1, 10, lam=1e9),
    "Louvain": louvain,
    "No count": lambda X, truth: asked(X, truth, "auto", 0),
    "No count, 100 answers": lambda X, truth: asked(X, truth, "auto", 10),
    "No count, 3 labels on half of the classes": half_labelled,
    "3 labels a class (accuracy)": labelled,
    "Strangers (AUROC)": strangers,
}


def main() -> None:
    args = data_parser(__doc__).parse_args()
    sets = [*topics(args.data)][:: args.every]
    print_header("Given", *(name for name, *_ in sets), "Mean", "Seconds")
    for name, job in ON_TOPICS.items():
        scores, seconds = np.array([timed(job, X, truth) for _, X, truth in sets]).T
        print_row(name, *scores, scores.mean(), seconds.mean())


if __name__ == "__main__":
    main()
