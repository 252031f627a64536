"""Groups of every size and rows of none, beside EVoC, HDBSCAN and Leiden."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.cluster import HDBSCAN, AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize

from sklearn_scp import Constraints, SCPClustering

from .harness import data_parser, print_header, print_row, timed
from .tables.suites import answer


class Table(NamedTuple):
    """Rows and their groups. A stray has the group -1."""

    name: str
    X: np.ndarray
    metric: str
    truth: np.ndarray


def tails(data: Path) -> Iterator[Table]:
    for path in sorted((data / "tails").glob("*.npz")):
        stored = np.load(path)
        X, metric = stored["X"].astype(np.float32), str(stored["metric"])
        yield Table(path.stem, normalize(X) if metric == "cosine" else X, metric, stored["y"])


def zipf(n_rows: int, n_groups: int = 500) -> Table:
    """Draw embeddings of groups whose sizes fall as 1 over their rank."""
    rng, share = np.random.default_rng(0), 1 / np.arange(1, n_groups + 1)
    truth = rng.choice(n_groups, n_rows, p=share / share.sum())
    X = rng.standard_normal((n_groups, 384), np.float32)[truth]
    return Table("zipf", normalize(X + rng.standard_normal(X.shape, np.float32)), "cosine", truth)


def singled_out(labels: np.ndarray) -> np.ndarray:
    """Give each row of noise a cluster of its own."""
    return np.where(labels < 0, -1 - np.arange(len(labels)), labels)


def b_cubed(truth: np.ndarray, labels: np.ndarray) -> float:
    """Return the F-measure of the rows' mean precision and recall (Bagga and Baldwin 1998)."""
    counts = contingency_matrix(singled_out(truth), singled_out(labels))
    precision, recall = (np.sum(counts**2 / counts.sum(a, keepdims=True)) for a in (0, 1))
    return 2 * precision * recall / (precision + recall) / len(truth)


def ours(table: Table, n_clusters: Any = "auto", **parameters: Any) -> SCPClustering:
    model = SCPClustering(n_clusters, metric=table.metric, random_state=0, **parameters)
    return model.fit(table.X)


def asked(table: Table, wrong: float = 0, **parameters: Any) -> np.ndarray:
    """Give hard answers to ten rounds of ten pairs. One that contradicts the others is dropped."""
    model, rng, truth = ours(table, **parameters), np.random.default_rng(0), table.truth
    y, truth = Constraints(len(truth)), singled_out(truth)
    for _ in range(10):
        for pair in model.suggest_pairs(10):
            with suppress(ValueError):
                y = y | answer(truth, pair[None], rng.random() < wrong)
        model.update(y)
    return model.labels_


def named(table: Table) -> np.ndarray:
    """Label ten rounds of ten suggested rows."""
    model, truth = ours(table), np.unique(singled_out(table.truth), return_inverse=True)[1]
    y = np.full(len(truth), -1)
    for _ in range(10):
        rows = model.suggest_samples(10)
        y[rows] = truth[rows]
        model.update(y)
    return model.labels_


def grown(table: Table) -> np.ndarray:
    """Fit a random half of the rows, and go on to all."""
    half = np.random.default_rng(0).random(len(table.X)) < 0.5
    return ours(table._replace(X=table.X[half]), warm_start=True).fit(table.X).labels_


def evoc(table: Table) -> np.ndarray:
    from evoc import EVoC

    return EVoC(random_state=0).fit_predict(table.X)


def leiden(W: Any) -> np.ndarray:
    """Maximise the modularity of a graph, whose edges count as undirected and unweighted."""
    import igraph
    from leidenalg import ModularityVertexPartition, find_partition

    graph = igraph.Graph(W.shape[0], np.column_stack(W.nonzero()).tolist()).simplify()
    return np.array(find_partition(graph, ModularityVertexPartition, seed=0).membership)


def ward(table: Table) -> np.ndarray:
    return AgglomerativeClustering(table.truth.max() + 1).fit_predict(table.X)


JOBS: dict[str, Callable[[Table], np.ndarray]] = {
    "EVoC": evoc,
    "HDBSCAN": lambda table: HDBSCAN(copy=True).fit_predict(table.X),
    "Leiden": lambda table: leiden(kneighbors_graph(table.X, 10)),
    "Nothing": lambda table: ours(table).labels_,
    "Ward, with the count": ward,
    "The count": lambda table: ours(table, table.truth.max() + 1).labels_,
    "The count, `noise=True`": lambda table: ours(table, table.truth.max() + 1, noise=True).labels_,
    "100 answers": asked,
    "The same, `alpha=0`": partial(asked, alpha=0),
    "The same, no fusion": partial(asked, lam=1e9),
    "100 answers, a tenth wrong": partial(asked, wrong=0.1),
    "100 answers, `warm_start=True`": partial(asked, warm_start=True),
    "100 labels": named,
    "Nothing, in two halves": grown,
}


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="of the generated table")
    args = parser.parse_args()
    tables = [*tails(args.data)][:: args.every]
    print_header("B-cubed F", *(table.name for table in tables), "Mean", "Seconds")
    for name, job in JOBS.items():
        timed(job, tables[0])  # Compiles.
        labels, seconds = zip(*(timed(job, table) for table in tables), strict=True)
        scores = [b_cubed(table.truth, found) for table, found in zip(tables, labels, strict=True)]
        print_row(name, *scores, np.mean(scores), np.mean(seconds))

    print_header("Generated", "ARI", "Seconds")
    for name in ("Nothing", "EVoC"):
        timed(JOBS[name], zipf(args.rows // 5))
        labels, seconds = timed(JOBS[name], table := zipf(args.rows))
        print_row(name, adjusted_rand_score(table.truth, singled_out(labels)), seconds)


if __name__ == "__main__":
    main()
