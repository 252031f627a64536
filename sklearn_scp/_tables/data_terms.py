"""Predictors of a row's cluster from the beliefs, or soft assignments, of the other rows.

Each takes the beliefs and the mixing proportions, called shares, and fills in scores shaped like
the beliefs. All are leave-one-out predictions, so the supervised rows can tell how much weight each
deserves.

NumPy is slow along short axes. So here the beliefs have the shape (n_clusters, n_samples), and the
shares (n_clusters, 1). Both are in single precision.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgesv, dtrtri
from sklearn.utils.extmath import row_norms

from .._linalg.blocks import Product
from .._linalg.matrices import reciprocal, with_data
from .._supervision.known import Supervision
from .._utils.kernel import kernel
from .._utils.parts import in_parts
from . import constants

MAX_LANDMARKS = 100  # Nystroem landmarks; fewer if the features would exceed `MAX_ENTRIES`.
MAX_ENTRIES = 2_000_000
SHRINKAGE = 0.1  # Of the covariance, which stays invertible when clusters separate perfectly.
VOTE_FLOOR = 0.1  # Additive smoothing of the neighbours' votes.
SMOOTHING = 0.3  # The neighbours' share in a row's nearness to the centres.
FEW_CLUSTERS, NEGLIGIBLE = 4, 0.05  # Up to which only their discriminant counts; its least part.
WORD_FLOOR = 0.15  # Additive smoothing of naive Bayes, in units of the mean entry.
SLIGHT = 0.02 * WORD_FLOOR  # A belief that changes no count by more than a few percent.
BLOCK = 2**20  # Entries that the word model holds at a time.

Predictor = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


def kernel_features(
    features: np.ndarray, supervised: np.ndarray, rng: np.random.RandomState
) -> np.ndarray:
    """Return the Nystroem features of a Gaussian kernel, with supervised rows as landmarks."""
    n = len(features)
    landmarks = np.append(rng.permutation(supervised), rng.permutation(n)[:MAX_LANDMARKS])
    landmarks = landmarks[: min(MAX_LANDMARKS, 1 + MAX_ENTRIES // n)]
    features = features.astype(float)
    norms = np.einsum("ij,ij->i", features, features)
    squared = features @ (-2 * features[landmarks].T)
    squared += norms[:, None]
    squared += norms[landmarks]
    squared /= -(constants.BANDWIDTH * squared.mean() + 1e-12)
    similarity = np.exp(squared, out=squared)
    return similarity @ (constants.KERNEL_SCALE * _whitening(similarity[landmarks], 1e-4))


def _whitening(gram: np.ndarray, ridge: float) -> np.ndarray:
    """Return an A for which ``A @ A.T`` is the inverse of `gram` with a `ridge` on its diagonal."""
    return np.asarray(dtrtri(np.linalg.cholesky(gram + ridge * np.eye(len(gram))).T)[0])


def cluster_sizes(known: Supervision) -> Predictor:
    """The log prior ``log share_c + p log n_labels_c``.

    The power p is `LABEL_SHARE` times the squared share of the supervised rows that have a label.
    It is 0 unless every cluster has labels.
    """
    n_labels = np.bincount(known.labels[known.labelled], minlength=len(known.classes))
    power = constants.LABEL_SHARE * labelled_share(known) ** 2
    from_labels = power * np.log(n_labels.clip(min=1), dtype=np.float32)[:, None]

    def predict(beliefs: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        out[:] = np.log(share) + (from_labels if len(from_labels) == len(share) else 0)

    return predict


def labelled_share(known: Supervision) -> float:
    """Return the share of the supervised rows whose class is known."""
    return len(known.labelled) / max(len(known.rows), 1)


def neighbor_votes(W: sparse.csr_array, known: Supervision) -> Predictor:
    """The scores ``log((D^-1 W beliefs)_ic / share_c + VOTE_FLOOR)``."""
    # A self-loop, or a pair's own edge, would leak the row's supervision into its prediction.
    walk, loops = Product(W, reciprocal(W.sum(axis=1))), np.flatnonzero(W.diagonal())
    i, j = np.vstack([known.pairs, known.pairs[:, ::-1], np.column_stack([loops, loops])]).T
    if len(i) and (is_edge := W[i, j] != 0).any():
        walk.matrix[i[is_edge], j[is_edge]] = 0
        walk = Product(walk.matrix, reciprocal(walk.matrix.sum(axis=1).astype(float)))

    def predict(beliefs: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        walk(beliefs.T, out.T)
        np.log(np.add(np.divide(out, share, out=out), VOTE_FLOOR, out=out), out=out)

    return predict


def discriminant(score: Predictor) -> Predictor:
    """Linear discriminant analysis of the k scores s that `score` gives each row.

    With the clusters' means m and their pooled covariance C, cluster c gets ``m_c^T C^-1 (s - m_c /
    2)``. That turns scores in any unit into log-likelihoods, and puts the threshold between two
    clusters between their means, however unequal their sizes are.
    """

    def predict(beliefs: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        score(beliefs, share, scores := np.empty_like(beliefs))
        _log_likelihoods(scores, beliefs, share, out)

    return predict


def _log_likelihoods(
    scores: np.ndarray, beliefs: np.ndarray, share: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    scores -= scores.mean(axis=1, keepdims=True)
    means, within = np.empty((2, len(share), len(share)))
    _scatter(beliefs @ scores.T, scores @ scores.T, share, beliefs.shape[1], means, within)
    slopes = dgesv(within, means.T)[2].T
    found: np.ndarray = np.matmul(slopes.astype(np.float32), scores, out=out)
    found -= np.vecdot(means / 2, slopes).astype(np.float32)[:, None]
    return found


@kernel
def _scatter(
    sums: np.ndarray,
    gram: np.ndarray,
    share: np.ndarray,
    n: int,
    means: np.ndarray,
    within: np.ndarray,
) -> None:
    """Fill in the clusters' `means` and the covariance `within` them, from sums over n rows."""
    k, shrinkage = len(share), 1e-9
    for a in range(k):
        shrinkage += SHRINKAGE * gram[a, a] / (n * k)
        for c in range(k):
            means[c, a] = sums[c, a] / (n * share[c, 0])
    for a in range(k):
        for b in range(k):
            within[a, b] = gram[a, b] / n + shrinkage * (a == b)
            for c in range(k):
                within[a, b] -= share[c, 0] * means[c, a] * means[c, b]


def regression(features: np.ndarray, rows: np.ndarray | slice, ridge: float) -> Predictor:
    """Ridge regression of the beliefs about `rows` on the features, with the penalty `ridge`.

    Those rows get their leave-one-out prediction ``(fitted - h target) / (1 - h)``, where h is
    their leverage.
    """
    given = features[rows]
    mean = np.einsum("ij->j", given, dtype=float) / len(given)
    if len(given) < len(mean):  # The few rows span a smaller space.
        centred = given - mean
        variance, mixes = np.linalg.eigh(centred @ centred.T)
        variance = variance.clip(min=1e-9)
        axes = centred.T @ (mixes / np.sqrt(variance * (variance + ridge)))
    else:
        grams = in_parts(lambda p: (c := given[p] - mean).T @ c, len(given), 3 * len(mean), 32)
        axes = _whitening(np.sum(grams, axis=0), ridge)
    basis, axes = np.empty((axes.shape[1], len(features)), np.float32), axes.T.astype(np.float32)

    def project(part: slice) -> None:
        np.matmul(axes, (features[part] - mean.astype(np.float32)).T, out=basis[:, part])

    in_parts(project, len(features), 3 * len(mean))
    fitted = basis[:, rows]
    leverage = np.einsum("ij,ij->j", fitted, fitted)
    place = np.arange(len(features), dtype=np.uint32)[rows]

    def predict(beliefs: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        targets = beliefs if isinstance(rows, slice) else beliefs.take(rows, axis=1)
        np.matmul(targets @ fitted.T, basis, out=out)
        _leave_out(targets, leverage, place, out)

    return predict


@kernel
def _leave_out(
    targets: np.ndarray, leverage: np.ndarray, place: np.ndarray, out: np.ndarray
) -> None:
    """Turn the predictions at `place` into leave-one-out ones."""
    for c in range(len(targets)):
        mean = 0.0
        for i in range(len(place)):
            mean += targets[c, i] / len(place)
        for i in range(len(place)):
            own = leverage[i] * (targets[c, i] - np.float32(mean))
            out[c, place[i]] = (out[c, place[i]] - own) / (np.float32(1) - leverage[i])


def centres(W: sparse.csr_array, points: np.ndarray, weight: np.ndarray) -> Predictor:
    """The cosine of each unit row with each cluster's sum without that row: spherical k-means.

    It is mixed with that of the row's neighbours, and scaled so that a row's best cluster is on
    average 1 above its mean one. But a broad cluster is at a wide angle even to its own rows. So
    among few clusters, whose k x k covariance can be estimated, their `discriminant` takes over.
    """
    walk = Product(W, SMOOTHING / (1 - SMOOTHING) * reciprocal(W.sum(axis=1)))
    weight = weight.astype(np.float32)

    def predict(beliefs: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        members = beliefs * weight
        sums = members @ points
        product = sums @ points.T - members
        squared = row_norms(sums, squared=True)[:, None] - members * (2 * product + members)
        cosine = product / np.sqrt(squared.clip(min=1e-3))
        cosine += walk(cosine.T).T
        cosine -= cosine.mean(axis=0)
        part = min(FEW_CLUSTERS / len(share), 1) ** 2
        np.multiply(cosine, (1 - part) / (cosine.max(axis=0).mean() + 1e-9), out=out)
        if part > NEGLIGIBLE:
            scale = constants.DISCRIMINANT_WEIGHT / constants.CENTRE_WEIGHT
            out += part * scale * _log_likelihoods(cosine, beliefs, share)

    return predict


def words(X: sparse.csr_array, weight: np.ndarray) -> Predictor:
    """Leave-one-out multinomial naive Bayes: ``sum_w x_iw log(n_cw / n_c)``, for nonnegative rows.

    Unlike the principal axes, it uses the rare columns too. A row's own part of the counts is taken
    out to first order where it is `SLIGHT`, as it is in most clusters.
    """
    X = with_data(X, (X.data / X.data.mean()).astype(np.float32))
    squares, length = with_data(X, X.data**2), X.sum(axis=1)[:, None]

    def predict(beliefs: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        members = (beliefs * weight).T.astype(np.float32, order="C")
        counts = X.T @ members + np.float32(WORD_FLOOR)
        scores = X @ np.log(counts) - members * (squares @ (1 / counts))
        row, cluster = np.nonzero(members > SLIGHT)
        for start in range(0, len(row), step := max(1, BLOCK * len(members) // X.nnz)):
            i, c = row[start : start + step], cluster[start : start + step]
            own = X[i]
            size = np.diff(own.indptr)
            others = counts[own.indices, c.repeat(size)] - own.data * members[i, c].repeat(size)
            own.data *= np.log(others.clip(min=WORD_FLOOR))
            scores[i, c] = own.sum(axis=1)
        scores -= length * np.log((counts.sum(axis=0) - length * members).clip(min=WORD_FLOOR))
        out[:] = _standardize(scores)

    return predict


def _standardize(scores: np.ndarray) -> np.ndarray:
    """Centre each row's scores, and scale all to unit variance."""
    scores = scores - scores.mean(axis=1, keepdims=True)
    return np.asarray(scores / (scores.std() + 1e-9)).T
