"""The `ConstraintKFold` splitter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components, depth_first_order
from skimage.measure import label
from sklearn.model_selection import BaseCrossValidator

from .._image.samples import Pixels
from .._image.strokes import check_strokes
from .._linalg.matrices import narrow_indices, symmetric
from .._supervision.constraints import Constraints
from .._supervision.known import Supervision, read_supervision
from .._supervision.labels import as_labels
from .._utils.parameters import check_count, make_rng

NEVER = -1  # The fold of samples that are always in the training set.


class ConstraintKFold(BaseCrossValidator):
    """Hold out supervised samples, so that no test constraint can be inferred from training.

    Unsupervised samples are in every training set, and every label stays in every training set.

    - Labelled rows are dealt out class by class.
    - Rows in pairs are held out in connected groups. A pair across the split is dropped.
      Where many pairs share a few rows, as the model's own questions do, such a row is held out in
      several folds.
    - The strokes of :func:`pixel_samples` are held out whole.

    Parameters
    ----------
    n_splits : int, default=5
    unlabeled : int, default=-1
        The value in `y` that means no label.
    random_state : int, RandomState or None, default=0
        Seeds the order in which samples are dealt out.

    See Also
    --------
    constraint_score : The score on the held-out supervision.
    pixel_samples : Makes the pixels of images the samples.
    sklearn.model_selection.GroupKFold : Holds out groups that are given.

    Notes
    -----
    Holding out single pairs would leak, as the must-links a-b and b-c imply a-c. So samples are
    held out with all that is known of them, as Pourrajabi et al. (2014) propose.

    References
    ----------
    - M. Pourrajabi et al., "Model selection for semi-supervised clustering", EDBT, 2014.

    Examples
    --------
    >>> from sklearn_scp.model_selection import ConstraintKFold
    >>> y = [0, 0, -1, -1, 1, 1]
    >>> [len(test) for train, test in ConstraintKFold(2).split(y, y)]
    [2, 2]
    """

    def __init__(self, n_splits: int = 5, *, unlabeled: Any = -1, random_state: Any = 0) -> None:
        check_count("n_splits", n_splits, 2)
        self.n_splits = n_splits
        self.unlabeled = unlabeled
        self.random_state = random_state

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return `n_splits`. The arguments are ignored."""
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the training and test indices of each fold.

        Parameters
        ----------
        X : array-like of length n_samples
            A table, or the X of :func:`pixel_samples`.
        y : array-like of shape (n_samples,) or Constraints
        groups : None
            Ignored.

        Yields
        ------
        train, test : ndarray
        """
        n, rng = X.shape[0] if hasattr(X, "shape") else len(X), make_rng(self.random_state)
        if isinstance(y, np.ndarray | list | tuple) and len(y) and np.size(y[0]) > 1:
            raise ValueError(
                "y holds whole images of strokes, which a search would cut apart. "
                "Pass X, y = pixel_samples(images, strokes) instead."
            )
        known = read_supervision(y, n, self.unlabeled)
        fold = _fold_pairs(known, self.n_splits, rng)
        units = None
        if isinstance(X, Pixels):
            check_strokes(known, self.unlabeled)
            units = _strokes(X, y, self.unlabeled)
        fold[known.labelled] = _fold_labels(known, units, self.n_splits, rng)

        tests = [_with_something_to_score(fold == k, known) for k in range(self.n_splits)]
        n_usable = sum(test is not None for test in tests)
        if n_usable < self.n_splits:
            raise ValueError(
                f"The supervision is too thin for n_splits={self.n_splits}: only {n_usable} "
                "fold(s) would have something to score, as a class's only label or stroke cannot "
                "be held out. Lower n_splits, or add labels, strokes or pairs."
            )
        for test in tests:
            assert test is not None
            yield np.flatnonzero(~test), np.flatnonzero(test)


def _with_something_to_score(test: np.ndarray, known: Supervision) -> np.ndarray | None:
    """Return the mask of a fold. If it has no label or pair, it gains its commonest partner."""
    if test[known.labelled].any() or test[known.pairs].all(axis=1).any():
        return test
    partners = known.pairs[test[known.pairs].any(axis=1)].ravel()
    partners = partners[~test[partners] & (known.labels[partners] < 0)]
    if (count := np.bincount(partners, minlength=1)).max() < 2:
        return None
    return test | (np.arange(len(test)) == count.argmax())


def _strokes(X: Pixels, y: Any, unlabeled: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's stroke, and its class, both numbered through all the images."""
    y = y if isinstance(y, Constraints) else as_labels(y)
    stroke, kind = np.zeros((2, len(X)), np.intp)
    for positions, pixels in X.by_image():
        known = read_supervision(y[positions], len(positions), unlabeled)
        drawn = np.zeros(pixels.shapes[0], np.intp)
        drawn.flat[pixels.rows] = known.labels + 1
        stroke[positions] = stroke.max() + label(drawn).flat[pixels.rows]
        kind[positions] = kind.max() + known.labels + 1
    return stroke, kind


def _fold_labels(
    known: Supervision,
    strokes: tuple[np.ndarray, np.ndarray] | None,
    n_splits: int,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Return the fold of each labelled sample. Rows, or strokes, are dealt out class by class."""
    unit, kind = strokes or (np.arange(len(known.labels)), known.labels)
    _, first, unit = np.unique(unit[known.labelled], return_index=True, return_inverse=True)
    kind = kind[known.labelled][first]
    order = np.lexsort((rng.permutation(len(kind)), kind))
    order = order[np.bincount(kind)[kind[order]] > 1]
    fold = np.full(len(kind), NEVER)
    fold[order] = np.arange(len(order)) % n_splits
    return fold[unit]


def _fold_pairs(known: Supervision, n_splits: int, rng: np.random.RandomState) -> np.ndarray:
    """Return each sample's fold, such that most pairs have both ends in one."""
    fold = np.full(len(known.labels), NEVER)
    if not len(known.pairs):
        return fold
    rows, pairs = np.unique(known.pairs, return_inverse=True)
    shuffled = rng.permutation(len(rows))
    pairs, m = shuffled[pairs.reshape(-1, 2)], len(rows)
    graph = narrow_indices(symmetric(pairs, np.ones(len(pairs)), m))
    group = connected_components(graph)[1]

    # Depth-first order keeps linked rows close. Chaining the groups lets one walk visit them all.
    roots = np.unique(group, return_index=True)[1]
    chain = symmetric(np.column_stack([roots[:-1], roots[1:]]), np.ones(len(roots) - 1), m)
    order = depth_first_order(narrow_indices(graph + chain), 0, return_predecessors=False)
    rank = np.argsort(order[np.argsort(group[order], kind="stable")])
    # Only a group that is larger than a fold gets cut.
    size = np.bincount(group)
    middle = size.cumsum() - size / 2
    rank = np.where(size[group] * n_splits > m, rank, middle[group])
    fold[rows] = (rank * n_splits // m)[shuffled]
    return fold
