"""Many images with one set of parameters."""

from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from ._image.samples import Pixels
from ._supervision.labels import as_labels
from ._supervision.scoring import constraint_score
from ._utils.base import Estimator


class BatchSegmenter(MetaEstimatorMixin, Estimator):
    """Segment each of several images from its own strokes, in parallel through joblib.

    With :func:`~sklearn_scp.model_selection.pixel_samples` it lets a search find the parameters
    that suit a whole set of images.

    Parameters
    ----------
    segmenter : estimator
        An `SCPSegmenter` or a pipeline of the five steps. It is cloned for each image.
    n_jobs : int, default=None
        How many images to work on at once.

    Attributes
    ----------
    labels_ : list of ndarray
        Each image's segmentation.

    See Also
    --------
    SCPSegmenter : Segments one image.
    SCPPixelClassifier : Learns one model from the strokes on several images.

    Notes
    -----
    Each image gets a clone of the segmenter, so nothing is learned across images, and the result
    does not depend on `n_jobs` or on joblib's backend.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_scp import BatchSegmenter, SCPSegmenter
    >>> images, strokes = [[[0, 0, 9, 9]], [[0, 9, 9, 9]]], [[[1, -1, -1, 2]]] * 2
    >>> BatchSegmenter(SCPSegmenter()).fit_predict(images, strokes)
    [array([[1, 1, 2, 2]]), array([[1, 2, 2, 2]])]
    """

    def __init__(self, segmenter: Any, *, n_jobs: int | None = None) -> None:
        self.segmenter = segmenter
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Segment the images.

        Parameters
        ----------
        X : list of array-like
            The images, or the X of `pixel_samples`.
        y : list or None, default=None
            Each image's strokes or `Constraints`, or the y of `pixel_samples`.

        Returns
        -------
        self
        """
        if isinstance(X, Pixels):
            cases = [(pixels, as_labels(y)[positions]) for positions, pixels in X.by_image()]
        elif y is None or len(y) == len(X):
            cases = list(zip(X, [None] * len(X) if y is None else y, strict=True))
        else:
            raise ValueError(f"Got {len(X)} images and {len(y)} stroke arrays. Give one for each.")
        self.labels_ = Parallel(self.n_jobs)(
            delayed(_segment)(clone(self.segmenter), case) for case in cases
        )
        return self

    def fit_predict(self, X: Any, y: Any = None) -> list[np.ndarray]:
        """Segment the images and return `labels_`. The parameters are those of `fit`.

        Returns
        -------
        list of ndarray
        """
        return self.fit(X, y).labels_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean over the images of the `constraint_score` on held-out strokes.

        Parameters
        ----------
        X, y : object, ndarray
            A part of what `pixel_samples` returned for the fitted images.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        check_is_fitted(self)
        if not isinstance(X, Pixels) or list(X.shapes) != [mask.shape for mask in self.labels_]:
            raise ValueError("To score, pass what pixel_samples returns for the fitted images.")
        unlabeled = _last_step(self.segmenter).unlabeled
        weight = np.ones(len(X)) if sample_weight is None else np.asarray(sample_weight)
        scores = [
            constraint_score(
                as_labels(y)[at],
                mask.flat[pixels.rows],
                unlabeled=unlabeled,
                sample_weight=weight[at],
            )
            for (at, pixels), mask in zip(X.by_image(), self.labels_, strict=True)
            if len(at)
        ]
        return float(np.mean(scores))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


def _segment(segmenter: Any, case: tuple[Any, Any]) -> np.ndarray:
    """Segment one image with its strokes.

    They come as a tuple so that they stay part of the task. Under Dask, joblib moves bare arrays to
    a single worker, and they are lost if it dies.
    """
    return _last_step(segmenter.fit(*case)).labels_


def _last_step(segmenter: Any) -> Any:
    return segmenter[-1] if isinstance(segmenter, Pipeline) else segmenter
