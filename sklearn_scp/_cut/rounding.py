"""From a spectral embedding to clusters that honour the supervision."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from .._constants import rows as constants
from .._linalg.matrices import one_hot, random_walk
from .._supervision.known import Supervision
from .coloring import choose_clusters
from .evidence import Smoother, build_predictors, compact_features
from .kmeans import kmeans
from .potts import Potts, build_potts, infer, softmax
from .regroup import regroup

MAX_ROUNDS = 20
TOLERANCE = 1e-3  # Mean probability that a row still moves in a round.
MAX_RESTARTS = 4  # From k-means or at random, after the two starts from the eigenvectors.
MAX_REGROUPINGS = 6  # Then from the best solution so far. Two clusters do not need them.
START_BUDGET = 120_000  # Rows x clusters, summed over the starts; two are always made.
CLEAN_CUT = 1e-3  # Smaller cuts than this are all equally good.
OWN_VOTE = 1.2  # Without supervision, a row's own cluster outvotes all its neighbours.


def round_embedding(
    W: sparse.csr_array,
    embedding: np.ndarray,
    known: Supervision,
    n_clusters: int,
    X: Any | None,
    rng: np.random.RandomState,
) -> tuple[np.ndarray, np.ndarray]:
    """Cluster the rows, starting from the normalized cut.

    Each start is refined by `_refine`. The results are averaged, weighted by how well they predict
    the supervision and how little of the graph they cut.

    Parameters
    ----------
    W : sparse array of shape (n_samples, n_samples)
        The fused graph.
    embedding : ndarray of shape (n_samples, n_vectors)
        Its leading eigenvectors, the first one first. `n_clusters` of them are used. When X is
        None they all stand in for it, and ``2 * n_clusters + 1`` is a good number.
    known : Supervision
        With label codes below `n_clusters`. Class c becomes cluster c.
    n_clusters : int
    X : ndarray or sparse array of shape (n_samples, n_features), or None
        The rows in the learned metric.
    rng : RandomState

    Returns
    -------
    labels : ndarray of shape (n_samples,)
    proba : ndarray of shape (n_samples, n_clusters)
        Largest at each row's label.
    """
    n, k = len(embedding), n_clusters
    if k == 1:
        return np.zeros(n, dtype=np.intp), np.ones((n, 1))
    length = np.linalg.norm(embedding[:, :k], axis=1, keepdims=True)
    spectral = kmeans(embedding[:, :k] / np.where(length > 0, length, 1), k, rng, n_init=5)
    model = build_potts(known, k)
    if len(known.rows):
        features = compact_features(embedding if X is None else X, rng)
        beliefs = _search(W, features, spectral, known, model, rng)
    else:
        votes = random_walk(W) @ spectral + OWN_VOTE * spectral
        beliefs = votes / votes.sum(axis=1, keepdims=True)

    labels = choose_clusters(model, beliefs, rng)
    chosen, likeliest = (np.arange(n), labels), (np.arange(n), beliefs.argmax(axis=1))
    beliefs[chosen], beliefs[likeliest] = beliefs[likeliest], beliefs[chosen]
    return labels, beliefs


def _search(
    W: sparse.csr_array,
    features: np.ndarray,
    spectral: np.ndarray,
    known: Supervision,
    model: Potts,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Refine several starts and average the results by their posterior probability."""
    n, k = spectral.shape
    predict, classes = build_predictors(W, features, known), one_hot(known.labels, k)
    results, scores = [], []
    usual = (
        constants.VOTE_WEIGHT,
        constants.DISCRIMINANT_WEIGHT,
        constants.REGRESSION_WEIGHT,
        constants.SIZE_WEIGHT,
    )

    def attempt(start: np.ndarray, prior: tuple[float, ...] = usual) -> None:
        start = _align(start, classes)
        beliefs, likelihood = _refine(start, np.array(prior), predict, model, known.rows)
        results.append(beliefs)
        scores.append(likelihood - constants.CUT_PRIOR * np.log(_cut(W, beliefs) + CLEAN_CUT))

    attempt(spectral, (constants.GRAPH_ONLY_WEIGHT, 0, 0, 0))
    attempt(spectral)
    affordable = max(0, START_BUDGET // (n * k) - 2)
    n_regroupings = min(MAX_REGROUPINGS, affordable) if k > 2 else 0
    for turn in range(min(MAX_RESTARTS, affordable - n_regroupings)):
        attempt(rng.dirichlet(np.ones(k), n) if turn % 2 else kmeans(features, k, rng, n_init=1))
    for _ in range(n_regroupings):
        attempt(regroup(W, results[np.argmax(scores)], known, rng))

    weights = softmax(np.array([scores]) / constants.TEMPERATURE)[0][0]
    target = results[np.argmax(scores)] + n * classes  # Labelled clusters keep their place.
    return np.tensordot(weights, [_align(beliefs, target) for beliefs in results], axes=1)


def _refine(
    beliefs: np.ndarray, prior: np.ndarray, predict: Smoother, model: Potts, rows: np.ndarray
) -> tuple[np.ndarray, float]:
    """Alternate between predicting, applying the supervision and reweighing the predictors.

    This is EM on the likelihood of the supervision, with one Newton step as the M step. Returns
    the beliefs where it ends, and the log-likelihood there.
    """
    # The regression's scores are smaller than log-odds, so its weight has more room.
    precision, weight = constants.PRIOR_PRECISION * np.array([1, 1, 0.1, 1]), prior
    messages = np.zeros((len(model.links), 2, beliefs.shape[1]))
    for _ in range(MAX_ROUNDS):
        evidence, previous = predict(beliefs), beliefs
        field = (weight @ evidence.reshape(len(weight), -1)).reshape(beliefs.shape)
        beliefs, messages, log_partition = infer(model, field, messages)

        guess, informed = softmax(field[rows])[0], beliefs[rows]
        score = evidence.take(rows, axis=1)
        score -= np.einsum("wic,ic->wi", score, guess)[..., None]
        score = score.reshape(len(weight), -1)
        gradient = score @ informed.ravel() - precision * (weight - prior)
        # Averaging in the beliefs shortens the step where a predictor is confidently wrong.
        curvature = (score * (guess + informed).ravel() / 2) @ score.T + np.diag(precision)
        weight = np.maximum(weight + np.linalg.solve(curvature, gradient), 0)
        if abs(beliefs - previous).sum() < 2 * TOLERANCE * len(beliefs):
            break
    penalty = float(precision @ (weight - prior) ** 2 / 2)
    return beliefs, log_partition - softmax(field)[1] - penalty


def _cut(W: sparse.csr_array, beliefs: np.ndarray) -> float:
    """Return the mean share of a cluster's edge weight that leaves it; 1 for an empty cluster."""
    members = one_hot(beliefs.argmax(axis=1), beliefs.shape[1])
    weight = members.T @ (W @ members)
    volume = weight.sum(axis=1)
    return float(1 - np.mean(weight.diagonal() / np.where(volume > 0, volume, 1)))


def _align(beliefs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Reorder the clusters to overlap most with those of the target."""
    order = linear_sum_assignment(target.T @ beliefs, maximize=True)[1]
    return beliefs.take(order, axis=1)
