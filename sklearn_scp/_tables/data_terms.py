"""Predictors of a row's cluster from the responsibilities, or soft assignments, of the other rows.

Each takes the responsibilities and the mixing proportions, called shares, and fills in scores
shaped like the responsibilities. All are leave-one-out predictions, so the supervised rows can tell
how much weight each deserves.

NumPy is slow along short axes. So here the responsibilities have the shape (n_candidates,
n_samples), to which the shares broadcast. Both are in single precision.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgesv, dtrtri
from sklearn.utils.extmath import row_norms

from .._linalg.blocks import Product
from .._linalg.matrices import reciprocal
from .._supervision.known import Supervision
from .._utils.kernel import kernel
from .._utils.parts import in_parts, in_ranges
from . import constants
from .candidates import Candidates, NearCandidates

MAX_LANDMARKS = 100  # Nystroem landmarks; fewer if the features would exceed `MAX_ENTRIES`.
MAX_ENTRIES = 2_000_000
SHRINKAGE = 0.1  # Of the covariance, which stays invertible when clusters separate perfectly.
VOTE_FLOOR = 0.1  # Additive smoothing of the neighbours' votes.
SMOOTHING = 0.3  # The neighbours' share in a row's nearness to the centres.
FEW_CLUSTERS, NEGLIGIBLE = 4, 0.05  # Up to which only their discriminant counts; its least part.
WORD_FLOOR = 0.15  # Additive smoothing of naive Bayes, in units of the mean entry.
SLIGHT = 0.02 * WORD_FLOOR  # A responsibility that changes no count by more than a few percent.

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


def cluster_sizes(known: Supervision, candidates: Candidates) -> Predictor:
    """The log prior ``log share_c + p log n_labels_c``.

    The power p is `LABEL_SHARE` times the squared share of the supervised rows that have a label.
    It is 0 unless every cluster has labels.
    """
    n_labels = np.bincount(known.labels[known.labelled], minlength=len(known.classes))
    power = constants.LABEL_SHARE * labelled_share(known) ** 2
    from_labels: np.ndarray | int = 0
    if len(n_labels) == candidates.n_clusters:
        from_labels = candidates.pick(power * np.log(n_labels.clip(min=1), dtype=np.float32))

    def predict(resp: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        out[:] = np.log(share) + from_labels

    return predict


def labelled_share(known: Supervision) -> float:
    """Return the share of the supervised rows whose class is known."""
    return len(known.labelled) / max(len(known.rows), 1)


def neighbor_votes(W: sparse.csr_array, known: Supervision, candidates: Candidates) -> Predictor:
    """The scores ``log((D^-1 W resp)_ic / share_c + VOTE_FLOOR)``."""
    # A self-loop, or a pair's own edge, would leak the row's supervision into its prediction.
    walk, loops = Product(W, reciprocal(W.sum(axis=1))), np.flatnonzero(W.diagonal())
    i, j = np.vstack([known.pairs, known.pairs[:, ::-1], np.column_stack([loops, loops])]).T
    if len(i) and (is_edge := W[i, j] != 0).any():
        walk.matrix[i[is_edge], j[is_edge]] = 0
        walk = Product(walk.matrix, reciprocal(walk.matrix.sum(axis=1).astype(float)))

    def predict(resp: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        np.divide(candidates.averaged(walk, resp), share, out=out)
        np.log(np.add(out, VOTE_FLOOR, out=out), out=out)

    return predict


def discriminant(score: Predictor) -> Predictor:
    """Linear discriminant analysis of the k scores s that `score` gives each row.

    With the clusters' means m and their pooled covariance C, cluster c gets ``m_c^T C^-1 (s - m_c /
    2)``. That turns scores in any unit into log-likelihoods, and puts the threshold between two
    clusters between their means, however unequal their sizes are.
    """

    def predict(resp: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        score(resp, share, scores := np.empty_like(resp))
        _log_likelihoods(scores, resp, share, out)

    return predict


def linear_discriminant(features: np.ndarray, candidates: Candidates) -> Predictor:
    """The `discriminant` of a ridge regression of all rows.

    Near candidates do not tell the covariance of all scores. But a score over its cluster's share
    is the product of the whitened row with that cluster's mean, so one pooled variance will do.
    """
    score = regression(features, slice(None), constants.DISCRIMINANT_RIDGE, candidates)
    if not isinstance(candidates, NearCandidates):
        return discriminant(score)

    def predict(resp: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        score(resp, share, out)
        out /= share
        mean = candidates.pick(candidates.totals(resp * out)) / (share * resp.shape[1])
        variance = np.sum(resp * (out - mean) ** 2) / (np.sum(resp * abs(mean)) + 1e-9)
        out[:] = (out - mean / 2) / (variance + SHRINKAGE)

    return predict


def _log_likelihoods(
    scores: np.ndarray, resp: np.ndarray, share: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    scores -= scores.mean(axis=1, keepdims=True)
    means, within = np.empty((2, len(share), len(share)))
    _scatter(resp @ scores.T, scores @ scores.T, share, resp.shape[1], means, within)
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


def regression(
    features: np.ndarray, rows: np.ndarray | slice, ridge: float, candidates: Candidates
) -> Predictor:
    """Regress the responsibilities of `rows` on the features, with the penalty `ridge`.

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
    basis, axes = np.empty((len(features), axes.shape[1]), np.float32), axes.astype(np.float32)

    def project(part: slice) -> None:
        np.matmul(features[part] - mean.astype(np.float32), axes, out=basis[part])

    in_parts(project, len(features), 3 * len(mean))
    fitted, own = basis[rows], candidates.of_rows(rows)
    leverage = row_norms(fitted, squared=True)

    def predict(resp: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        targets = resp[:, rows]
        out[:] = candidates.dots(own.sums(targets, fitted), basis)
        out[:, rows] -= leverage * (targets - own.pick(own.totals(targets) / len(fitted)))
        out[:, rows] /= 1 - leverage

    return predict


def centres(
    W: sparse.csr_array, points: np.ndarray, weight: np.ndarray, candidates: Candidates
) -> Predictor:
    """The cosine of each unit row with each cluster's sum without that row: spherical k-means.

    It is mixed with that of the row's neighbours, and scaled so that a row's best cluster is on
    average 1 above its mean one. But a broad cluster is at a wide angle even to its own rows. So
    among few clusters, whose k x k covariance can be estimated, their `discriminant` takes over.
    """
    walk = Product(W, SMOOTHING / (1 - SMOOTHING) * reciprocal(W.sum(axis=1)))
    weight = weight.astype(np.float32)

    def predict(resp: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        members = resp * weight
        sums = candidates.sums(members, points)
        product = candidates.dots(sums, points) - members
        squared = candidates.pick(row_norms(sums, squared=True)) - members * (2 * product + members)
        cosine = product / np.sqrt(squared.clip(min=1e-3))
        cosine += candidates.averaged(walk, cosine)
        cosine -= cosine.sum(axis=0) / candidates.n_clusters
        part = min(FEW_CLUSTERS / candidates.n_clusters, 1) ** 2
        np.multiply(cosine, (1 - part) / (cosine.max(axis=0).mean() + 1e-9), out=out)
        if part > NEGLIGIBLE:
            scale = constants.DISCRIMINANT_WEIGHT / constants.CENTRE_WEIGHT
            out += part * scale * _log_likelihoods(cosine, resp, share)

    return predict


def words(X: sparse.csr_array, weight: np.ndarray, candidates: Candidates) -> Predictor:
    """Leave-one-out multinomial naive Bayes: ``sum_w x_iw log(n_cw / n_c)``, for nonnegative rows.

    Unlike the principal axes, it uses the rare columns too. Each row's scores are centred, and all
    are scaled to unit variance.
    """
    rows = X.indptr, X.indices, (X.data / X.data.mean()).astype(np.float32), X.shape[1]
    shape = len(candidates.pick(np.zeros(candidates.n_clusters))), X.shape[0]
    cluster = np.broadcast_to(candidates.pick(np.arange(candidates.n_clusters)), shape).ravel()
    entries = cluster.argsort(kind="stable")
    bounds = cluster[entries].searchsorted(np.arange(candidates.n_clusters + 1))

    def predict(resp: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
        members, cost = (resp * weight).ravel(), 5 * X.nnz * shape[0] / candidates.n_clusters
        arrays = bounds, entries, members, (scores := np.empty(len(members)))
        in_ranges(_score_words, candidates.n_clusters, cost, *rows, *arrays, most=32)
        scores = scores.reshape(shape) - scores.reshape(shape).mean(axis=0)
        out[:] = scores / (scores.std() + 1e-9)

    return predict


@kernel
def _score_words(
    first: int,
    stop: int,
    indptr: np.ndarray,
    word: np.ndarray,
    amount: np.ndarray,
    n_words: int,
    bounds: np.ndarray,
    entries: np.ndarray,
    members: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Score the `entries` of the flat `members` from ``bounds[c]`` on, which are cluster c's.

    A row's own part of the counts is taken out to first order where it is `SLIGHT`, as it is in
    most clusters. That spares a logarithm.
    """
    n, counted, logged = len(indptr) - 1, np.full(n_words, -1), np.full(n_words, -1)
    count, log_count = np.empty(n_words), np.empty(n_words)
    for c in range(first, stop):
        total = WORD_FLOOR * n_words
        for entry in entries[bounds[c] : bounds[c + 1]]:
            for p in range(indptr[entry % n], indptr[entry % n + 1]):
                w, added = np.uint32(word[p]), members[entry] * amount[p]
                count[w], counted[w] = added + (count[w] if counted[w] == c else WORD_FLOOR), c
                total += added
        for entry in entries[bounds[c] : bounds[c + 1]]:
            score, length, own = 0.0, 0.0, members[entry]
            for p in range(indptr[entry % n], indptr[entry % n + 1]):
                w, length = np.uint32(word[p]), length + amount[p]
                if own > SLIGHT:
                    score += amount[p] * np.log(max(count[w] - own * amount[p], WORD_FLOOR))
                    continue
                if logged[w] != c:
                    log_count[w], logged[w] = np.log(count[w]), c
                score += amount[p] * (log_count[w] - own * amount[p] / count[w])
            scores[entry] = score - length * np.log(max(total - own * length, WORD_FLOOR))
