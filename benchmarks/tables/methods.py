"""This package and its peers on tables. Each peer imports its own library."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.preprocessing import scale

from sklearn_scp import SCPClustering, TableFeatures

from ..case import Case, Method, ablations
from .suites import TunedCase


def estimator(case: Case) -> SCPClustering:
    model = SCPClustering(case.n_clusters, random_state=0)
    return model.set_params(**case.parameters) if isinstance(case, TunedCase) else model


def scp(case: Case, **changes: Any) -> np.ndarray:
    """Cluster the rows, with `changes` to the parameters of those steps that the case has."""
    model = estimator(case)
    if changes:
        steps = model._assemble()
        changes = {key: changes[key] for key in changes.keys() & steps.get_params().keys()}
        model = steps.set_params(**changes)
    X = TableFeatures().fit_transform(case.X) if isinstance(case.X, pd.DataFrame) else case.X
    return model.fit_predict(X, case.y)


def usually_encoded(method: Method, case: Case) -> np.ndarray:
    """Run a method on standard scores with medians for blanks, and on one-hot categories."""
    frame = pd.DataFrame(case.X)
    numbers, others = frame.select_dtypes("number"), frame.select_dtypes(exclude="number")
    numbers = scale(numbers.fillna(numbers.median()).fillna(0)) if numbers.size else numbers
    kept = [others[name].astype(str) for name in others if 2 * others[name].nunique() < len(frame)]
    return method(replace(case, X=np.hstack([numbers, *map(pd.get_dummies, kept)]).astype(float)))


def kmeans(case: Case) -> np.ndarray:
    from sklearn.cluster import KMeans

    return KMeans(case.n_clusters, n_init=10, random_state=0).fit_predict(case.X)


def forest(case: Case) -> np.ndarray:
    from sklearn.ensemble import RandomForestClassifier

    y = np.asarray(case.y)
    return RandomForestClassifier(random_state=0).fit(case.X[y >= 0], y[y >= 0]).predict(case.X)


def constrained_kmeans(case: Case, variant: str) -> np.ndarray:
    with np.errstate():  # Importing this library turns NumPy's warnings into errors.
        from active_semi_clustering.semi_supervised import pairwise_constraints

    y: Any = case.y
    np.random.seed(0)  # noqa: NPY002 - the library draws from the global generator.
    model = getattr(pairwise_constraints, variant)(n_clusters=case.n_clusters)
    return model.fit(case.X, ml=y.must_link.tolist(), cl=y.cannot_link.tolist()).labels_


def itml_kmeans(case: Case) -> np.ndarray:
    from metric_learn import ITML
    from sklearn.cluster import KMeans

    _mend_metric_learn()
    y: Any = case.y
    sign = np.repeat([1, -1], [len(y.must_link), len(y.cannot_link)])
    pairs = case.X[np.vstack([y.must_link, y.cannot_link])]
    apart = np.ptp(pairs, axis=1).any(axis=1)  # ITML refuses pairs of equal rows.
    learned = ITML(max_iter=100).fit(pairs[apart], sign[apart])
    return KMeans(case.n_clusters, n_init=10, random_state=0).fit_predict(learned.transform(case.X))


def _mend_metric_learn() -> None:
    """metric-learn 0.7 passes an argument that scikit-learn has since renamed."""
    from sklearn import utils

    def call(
        check: Callable[..., Any], *arrays: Any, force_all_finite: bool = True, **rest: Any
    ) -> Any:
        return check(*arrays, ensure_all_finite=force_all_finite, **rest)

    for name in ("check_array", "check_X_y"):
        setattr(sys.modules["metric_learn._util"], name, partial(call, getattr(utils, name)))


def spectral(case: Case, **options: Any) -> np.ndarray:
    from sklearn.cluster import SpectralClustering

    model = SpectralClustering(case.n_clusters, affinity="nearest_neighbors", random_state=0)
    return model.set_params(**options).fit_predict(case.X)


def label_spreading(case: Case) -> np.ndarray:
    from sklearn.semi_supervised import LabelSpreading

    model = LabelSpreading("knn", n_neighbors=10, alpha=0.9, max_iter=300)
    return model.fit(case.X, case.y).transduction_


def harmonic(case: Case) -> np.ndarray:
    """Zhu et al. 2003, with the weights ``exp(-4 d^2 / d_10^2)`` on ten neighbours."""
    from sklearn.neighbors import NearestNeighbors

    y, n = np.asarray(case.y), len(case.X)
    distance, neighbor = NearestNeighbors(n_neighbors=10).fit(case.X).kneighbors()
    weight = np.exp(-4 * distance**2 / (distance[:, -1:] ** 2 + 1e-24))
    W = sparse.csr_array((weight.ravel(), neighbor.ravel(), np.arange(0, 10 * n + 1, 10)), (n, n))
    pull = np.where(y >= 0, 1e6, 1e-9)
    system = sparse.csc_array(sparse.csgraph.laplacian(W + W.T) + sparse.diags_array(pull))
    seeds = 1e6 * (y[:, None] == np.arange(y.max() + 1))
    return sparse.linalg.splu(system).solve(seeds).argmax(axis=1)


def hdbscan(case: Case) -> np.ndarray:
    """A row that it leaves out as noise joins the nearest row that it keeps."""
    from sklearn.cluster import HDBSCAN
    from sklearn.metrics import pairwise_distances_argmin

    labels = HDBSCAN(max(5, len(case.X) // 100), min_samples=5, copy=True).fit_predict(case.X)
    return labels[labels >= 0][pairwise_distances_argmin(case.X, case.X[labels >= 0])]


def communities(X: Any, metric: str) -> np.ndarray:
    """Louvain's method on the graph of 15 neighbours."""
    import networkx
    from sklearn.neighbors import kneighbors_graph

    W, labels = kneighbors_graph(X, 15, metric=metric), np.zeros(len(X), int)
    graph = networkx.from_scipy_sparse_array(W + W.T)
    for label, rows in enumerate(networkx.community.louvain_communities(graph, seed=0)):
        labels[[*rows]] = label
    return labels


def louvain(case: Case) -> np.ndarray:
    return communities(case.X, "euclidean")


def whitened_kmeans(case: Case) -> np.ndarray:
    """Relevant component analysis (Bar-Hillel et al. 2005), then k-means on the linked groups."""
    from sklearn.cluster import KMeans

    y: Any = case.y
    differences = np.subtract(*case.X[y.must_link.T])
    within = differences.T @ differences / len(differences)
    within += 0.1 * within.diagonal().mean() * np.eye(len(within))
    white = np.linalg.solve(np.linalg.cholesky(within), case.X.T).T
    links = sparse.csr_array((np.ones(len(differences)), y.must_link.T), (len(white),) * 2)
    group = sparse.csgraph.connected_components(links, directed=False)[1]
    means = np.array([white[group == g].mean(axis=0) for g in range(group.max() + 1)])
    model = KMeans(case.n_clusters, n_init=10, random_state=0)
    return model.fit_predict(means, sample_weight=np.bincount(group))[group]


def average_linkage(case: Case) -> np.ndarray:
    """Cut at the given number of clusters, or else amid the heights that break the fewest pairs."""
    from scipy.cluster.hierarchy import cophenet, fcluster, linkage
    from scipy.spatial.distance import pdist, squareform
    from sklearn.metrics.pairwise import cosine_distances

    is_text = sparse.issparse(case.X)
    distances = squareform(cosine_distances(case.X), checks=False) if is_text else pdist(case.X)
    tree = linkage(distances, "average")
    if case.n_clusters:
        return fcluster(tree, case.n_clusters, "maxclust")
    y: Any = case.y
    level, heights = squareform(cophenet(tree)), tree[:, 2]
    must, cannot = (np.sort(level[*pairs.T]) for pairs in (y.must_link, y.cannot_link))
    broken = cannot.searchsorted(heights, "right") - must.searchsorted(heights, "right")
    return fcluster(tree, np.median(heights[broken == broken.min()]), "distance")


def logistic(case: Case) -> np.ndarray:
    from sklearn.linear_model import LogisticRegression

    y = np.asarray(case.y)
    return LogisticRegression(C=10, max_iter=500).fit(case.X[y >= 0], y[y >= 0]).predict(case.X)


def graph_spreading(case: Case) -> np.ndarray:
    """The limit of label spreading (Zhou et al. 2004) on a given graph, with alpha 0.9."""
    laplacian = sparse.csgraph.laplacian(case.X.astype(float), normed=True)
    system = sparse.csr_array(0.1 * sparse.eye_array(len(case.truth)) + 0.9 * laplacian)
    seeds = [np.equal(case.y, c) * 1.0 for c in range(case.n_clusters or 0)]
    return np.argmax([sparse.linalg.cg(system, b, rtol=1e-10)[0] for b in seeds], axis=0)


def poisson(case: Case) -> np.ndarray:
    import graphlearning

    y, graphs = np.asarray(case.y), graphlearning.weightmatrix
    W = graphs.knn(case.X, 10, knn_data=graphs.knnsearch(case.X, 11, method="kdtree"))
    return graphlearning.ssl.poisson(W).fit_predict(np.flatnonzero(y >= 0), y[y >= 0])


def sparse_poisson(case: Case, is_graph: bool) -> np.ndarray:
    """Thirty steps of Poisson learning. A faint chain keeps the graph connected."""
    import graphlearning
    from sklearn.neighbors import kneighbors_graph

    y, W = np.asarray(case.y), case.X if is_graph else kneighbors_graph(case.X, 10, metric="cosine")
    W = sparse.csr_matrix(W + 1e-6 * sparse.eye_array(len(y), k=1))
    model = graphlearning.ssl.poisson(W + W.T, solver="gradient_descent", min_iter=30, max_iter=30)
    return model.fit_predict(np.flatnonzero(y >= 0), y[y >= 0])


def _on_usual_encoding(**methods: Method) -> dict[str, Method]:
    return {f"{name}-usual": partial(usually_encoded, method) for name, method in methods.items()}


FROM_PAIRS: dict[str, Method] = {
    "pckmeans": partial(constrained_kmeans, variant="PCKMeans"),
    "mpckmeans": partial(constrained_kmeans, variant="MPCKMeans"),
    "itml": itml_kmeans,
    "spectral": spectral,
}
FROM_FEW: dict[str, Method] = {
    "pckmeans": FROM_PAIRS["pckmeans"],
    "rca": whitened_kmeans,
    "linkage": average_linkage,
    "spectral": spectral,
}
PEERS: dict[str, dict[str, Method]] = {
    "labels": {"spreading": label_spreading, "poisson": poisson},
    "must-only": FROM_FEW,
    "uneven": FROM_FEW,
    "curves": {"spectral": spectral},
    "shapes": {
        "graph-alone": partial(scp, cut__use_features=False),
        "harmonic": harmonic,
        "spreading": label_spreading,
    },
    "shape-pairs": {"spectral": spectral},
    "shape-none": {"spectral": spectral},
    "shape-auto": {"hdbscan": hdbscan},
    "mixed": _on_usual_encoding(scp=scp, forest=forest),
    "mixed-pairs": _on_usual_encoding(scp=scp),
    "mixed-none": _on_usual_encoding(scp=scp, kmeans=kmeans),
    "check-labels": _on_usual_encoding(scp=scp, forest=forest, spreading=label_spreading),
    "check-pairs": _on_usual_encoding(scp=scp, **FROM_PAIRS),
    "check-none": _on_usual_encoding(scp=scp, kmeans=kmeans, spectral=spectral),
    "check-auto": _on_usual_encoding(scp=scp, louvain=louvain, hdbscan=hdbscan),
    "auto": {"linkage": average_linkage},
    "records": {"linkage": average_linkage},
    "texts": {"logistic": logistic, "poisson": partial(sparse_poisson, is_graph=False)},
    "graphs": {"spreading": graph_spreading, "poisson": partial(sparse_poisson, is_graph=True)},
}


def methods_for(suite: str) -> dict[str, Method]:
    return {"scp": scp, **PEERS.get(suite, FROM_PAIRS)}


ABLATIONS = ablations(
    scp,
    {
        "`learn_metric=True`": {"affinity__learn_metric": True},
        "The graph alone": {"cut__use_features": False},
    },
)
