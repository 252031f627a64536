"""Graphs without features, beside Leiden: planted communities, and graphs of the uneven tables."""

from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from sklearn_scp import SCPClustering

from .harness import data_parser, print_header, print_row, timed
from .tails import leiden, singled_out, tails

Graphs = Iterator[tuple[sparse.csr_array, np.ndarray]]


def planted(_: Path) -> Graphs:
    """The benchmark of Lancichinetti, Fortunato and Radicchi (2008), at four rates of mixing."""
    sizes = {"average_degree": 15, "max_degree": 60, "min_community": 20, "max_community": 200}
    for mixing in (0.1, 0.2, 0.3, 0.4):
        graph = nx.LFR_benchmark_graph(3000, 2.5, 1.5, mixing, seed=0, **sizes)
        truth = np.array([min(graph.nodes[node]["community"]) for node in graph])
        yield nx.to_scipy_sparse_array(graph, dtype=float), truth


def citations(data: Path) -> Graphs:
    for path in sorted((data / "graphs").glob("*.npz")):
        yield sparse.csr_array(sparse.load_npz(path)), np.loadtxt(path.with_suffix(".txt"), int)


def neighbours(data: Path) -> Graphs:
    for table in tails(data):
        W = kneighbors_graph(table.X, 10)
        yield sparse.csr_array(W.maximum(W.T)), singled_out(table.truth)


def ours(W: sparse.csr_array) -> np.ndarray:
    return SCPClustering("auto", affinity="precomputed", random_state=0).fit_predict(W)


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    print_header("Graphs", "Method", "Mean ARI", "Worst", "Seconds")
    for kind in (planted, citations, neighbours):
        graphs = [*kind(data)]
        for method in (ours, leiden):
            method(graphs[0][0])  # Compiles.
            runs = [(truth, *timed(method, W)) for W, truth in graphs]
            scores = [adjusted_rand_score(truth, labels) for truth, labels, _ in runs]
            seconds = np.mean([run[-1] for run in runs])
            print_row(kind.__name__, method.__name__, np.mean(scores), min(scores), seconds)


if __name__ == "__main__":
    main()
