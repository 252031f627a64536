"""Learn from the hints which fields of two records tell whether they are of one thing.

As in Fellegi and Sunter (1969), two records are compared field by field. A logistic regression
adds those comparisons x to the log-odds that their distance d has by itself::

    logit P(same) = SLOPE log(EVEN / d) + w x

So the learned distance is ``d exp(-w x / SLOPE)``. A Gaussian prior keeps w at 0 without hints.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from .._supervision.known import Supervision
from .._utils.kernel import kernel
from .._utils.parts import in_ranges
from . import constants

MAX_PAIRS = 20_000  # That are learned from.


def compare(
    left: sparse.csr_array, right: sparse.csr_array, n_fields: int, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Return the cosine of each field of the rows i of `left` with that of the rows j of `right`.

    Both hold stacked fields. It is NaN where both are blank, and -1 where one is.
    """
    cosine = np.empty((len(i), n_fields), np.float32)
    arrays = [(A.indptr, A.indices, A.data) for A in (left, right)]
    in_ranges(
        _cosines, len(i), 100 * n_fields, *arrays, i.astype(np.intp), j.astype(np.intp), cosine
    )
    return cosine


def comparisons(cosine: np.ndarray) -> np.ndarray:
    """Return the terms x: how far each field differs, whether it is unlike, and if one is blank."""
    gap = np.where(cosine >= 0, 1 - cosine, 0)
    terms = [gap, gap > constants.UNLIKE, gap > 1e-3, cosine < 0, np.ones((len(gap), 1))]
    return np.hstack(terms, dtype=np.float32)


def answered_pairs(known: Supervision, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the pairs to learn from, their signs and weights. Labels judge the edges i to j."""
    is_judged = (known.labels[i] >= 0) & (known.labels[j] >= 0)
    edges = np.unique(np.sort(np.column_stack([i, j])[is_judged]), axis=0)
    if known.apart is not None:  # Any two rows of a source are apart, however their fields compare.
        source = known.apart[known.pairs]
        known = known.only((source[:, 0] != source[:, 1]) | (source[:, 0] < 0))
    pairs = np.vstack([known.pairs, edges])
    sign = np.append(known.sign, 2 * np.equal(*known.labels[edges.T]) - 1)
    weight, step = np.append(known.confidence, np.ones(len(edges))), 1 + len(pairs) // MAX_PAIRS
    return pairs[::step], sign[::step], weight[::step]


def learn(x: np.ndarray, length: np.ndarray, sign: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the most probable w, for pairs at this `length` over the typical distance."""
    x, offset = x.astype(float), constants.MATCH_SLOPE * np.log(constants.EVEN / length.clip(0.1))

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        margin = sign * (offset + x @ w)
        value = w @ w / (2 * constants.FIELD_VARIANCE) - weight @ log_expit(margin)
        return value, w / constants.FIELD_VARIANCE - (weight * sign * expit(-margin)) @ x

    return np.asarray(minimize(loss, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B").x)


def at_same_scale(distance: np.ndarray, cosine: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Return w with the intercept that keeps the rows as near to their nearest as they were.

    Questions are about doubtful pairs, so their answers may all be no. They would then stretch
    every distance, and part the duplicates that nobody was asked about.
    """
    factor = np.exp(-(comparisons(cosine) @ w) / constants.MATCH_SLOPE).reshape(distance.shape)
    stretch = np.log(((distance * factor).min(axis=1) + 1e-9) / (distance[:, 0] + 1e-9)).mean()
    return np.append(w[:-1], w[-1] + constants.MATCH_SLOPE * max(stretch, 0))


def rescaled(
    distance: np.ndarray, neighbor: np.ndarray, cosine: np.ndarray, w: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the learned distances to the same neighbours, again with the nearest first.

    None grows past that to the last neighbour, beyond which nothing is known.
    """
    factor = np.exp(-(comparisons(cosine) @ w) / constants.MATCH_SLOPE).reshape(distance.shape)
    learned = np.minimum(distance * factor, distance[:, -1:])
    order = learned.argsort(axis=1, kind="stable")
    return np.take_along_axis(learned, order, 1), np.take_along_axis(neighbor, order, 1)


@kernel
def _cosines(
    first: int,
    stop: int,
    left: tuple[np.ndarray, np.ndarray, np.ndarray],
    right: tuple[np.ndarray, np.ndarray, np.ndarray],
    i: np.ndarray,
    j: np.ndarray,
    cosine: np.ndarray,
) -> None:
    n_fields = cosine.shape[1]
    for pair in range(first, stop):
        for field in range(n_fields):
            a = field * ((len(left[0]) - 1) // n_fields) + i[pair]
            b = field * ((len(right[0]) - 1) // n_fields) + j[pair]
            p, q, total = left[0][a], right[0][b], 0.0
            n_blank = int(p == left[0][a + 1]) + int(q == right[0][b + 1])
            while p < left[0][a + 1] and q < right[0][b + 1]:
                ours, theirs = left[1][p], right[1][q]
                if ours == theirs:
                    total += left[2][p] * right[2][q]
                p, q = p + (ours <= theirs), q + (theirs <= ours)
            cosine[pair, field] = np.nan if n_blank == 2 else -1.0 if n_blank else total
