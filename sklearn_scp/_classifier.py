"""Pixel classification in one estimator."""

from copy import copy
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from ._assembly import Assembly
from ._classes.model_file import ModelFile, read_model, write_model
from ._classes.objects import ObjectFinder, as_levels
from ._classes.readout import TiledAssignment
from ._image.layout import Layout
from ._steps.affinity import KNNAffinity
from ._steps.cut import ConstrainedNormalizedCut
from ._steps.features import PixelFeatures
from ._steps.fusion import L1WeightFusion
from ._steps.propagation import SelectiveConstraintPropagation
from ._supervision.implied import without_needless_pairs
from ._supervision.known import Parsed
from ._supervision.labels import decode
from ._supervision.scoring import constraint_score
from ._utils.parameters import check_count, check_option
from ._utils.threads import numerical

# The parameters that describe the images at hand, and may be changed after `fit` or `load`.
OF_THE_IMAGES = ("channel_axis", "spacing", "mask", "match_exposure", "n_jobs")


class SCPPixelClassifier(Assembly):
    r"""Learn classes of pixels from a few strokes, and find them all, in any image of that kind.

    It goes by appearance alone. To cut out one object among look-alikes, use `SCPSegmenter`. The
    work is done by the five steps in `pipeline_`.

    Parameters
    ----------
    n_clusters : int or None, default=None
        None means one class per label, or 2 if there are only pairs.
    n_selected : int or "auto", default="auto"
        How many random pixels stand for the rest: 1,500 for one image, and up to 6,000 for many.
    channel_axis : int, None or "auto", default="auto"
        The axis of the channels, or None for a grey image or volume. ``"auto"`` takes a last axis
        of at most four entries as channels, else goes by the shape of the strokes, else raises.
    rgb : bool or "auto", default="auto"
        Whether three or four channels are colours, of which only the brightness is searched for
        shape and texture. If False, every channel is.
    spacing : array-like of shape (n_spatial_axes,), default=None
        The size of a voxel along each axis. Only the ratios count.
    mask : array-like of bool, or a list of them, default=None
        Voxels where it is False are left out, like those that are NaN, and get the label
        `unlabeled`. It applies to every image of its shape, also in `predict`.
    match_exposure : bool, default=True
        Whether each image is brought to the brightness and contrast of the training images. Use
        False where the values are calibrated, as in CT or an elevation model.
    unlabeled : int, default=-1
        The value of pixels without a stroke.
    n_jobs : int, default=None
        How many tiles or images to work on at once. None means one for each thread that
        :mod:`threadpoolctl` allows OpenMP, and at most eight. The result does not depend on it.
    random_state : int, RandomState or None, default=None
        Seeds the selection.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The label of each channel of `predict_proba`.
    labels_ : ndarray, or a list of them
        The prediction for the training images. A loaded model has none.
    violations_ : ndarray of shape (n_broken, 2)
        The hard pixel pairs that `labels_` breaks, numbered through all the images.
    pipeline_ : Pipeline
        The fitted steps ``features``, ``affinity``, ``propagation``, ``fusion`` and ``cut``. A
        loaded model has only the first.

    See Also
    --------
    SCPSegmenter : Cuts out the regions under the strokes, and not their look-alikes.
    skimage.feature.multiscale_basic_features : A similar filter bank, for any classifier.
    skimage.measure.regionprops : Measures the result of `predict_objects`.

    Notes
    -----
    The method is semi-supervised. A few thousand random pixels and stroke pixels form a
    nearest-neighbour graph in the space of a multiscale filter bank. Label propagation (Zhu et al.
    2003) gives each a pseudo-label :math:`t_i` and a sample weight :math:`s_i`. A logistic
    regression on the features :math:`x_i` then minimises

    .. math:: -\sum_i s_i \log \mathrm{softmax}(B x_i + b)_{t_i} + \lambda \|B\|^2 / 2,

    and classifies any other pixel. An edge-preserving filter smooths the probabilities.
    :doc:`/method-classes` gives the details.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".
    - X. Zhu, Z. Ghahramani and J. Lafferty, "Semi-supervised learning using Gaussian fields and
      harmonic functions", ICML, 2003.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage.data import coins
    >>> from sklearn_scp import SCPPixelClassifier
    >>> strokes = np.full(coins().shape, -1)
    >>> strokes[50, 135:175] = strokes[125, 90:115] = 1
    >>> strokes[85, 20:360] = strokes[228, 20:300] = 0
    >>> mask = SCPPixelClassifier(random_state=0).fit(coins(), strokes).predict(coins()[::-1])
    >>> int(mask[105, 215]), int(mask[140, 10])
    (1, 0)
    """

    _notes: Any = None  # Anything that JSON holds. It is saved with the model, for the commands.

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        n_selected: int | str = "auto",
        channel_axis: int | str | None = "auto",
        rgb: bool | str = "auto",
        spacing: ArrayLike | None = None,
        mask: Any = None,
        match_exposure: bool = True,
        unlabeled: Any = -1,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_selected = n_selected
        self.channel_axis = channel_axis
        self.rgb = rgb
        self.spacing = spacing
        self.mask = mask
        self.match_exposure = match_exposure
        self.unlabeled = unlabeled
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _steps(self) -> list[tuple[str, Any]]:
        return [
            ("features", PixelFeatures("multiscale")),
            ("affinity", KNNAffinity()),
            ("propagation", SelectiveConstraintPropagation()),
            ("fusion", L1WeightFusion()),
            ("cut", ConstrainedNormalizedCut()),
        ]

    def _assemble(self) -> Pipeline:
        """The pixels are selected as the graph is built, so propagation takes them all."""
        check_count("n_selected", self.n_selected, 2, "auto")
        pipeline = Assembly._assemble(copy(self).set_params(n_selected=None))
        return pipeline.set_params(affinity__n_cells=self.n_selected)

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the classes.

        Parameters
        ----------
        X : array-like, or a list of them
            Images or volumes of any size, all with the same channels.
        y : array-like or Constraints, or a list of them
            For each image: strokes shaped like it without its channels, pairs of flat pixel
            indices, or None. A class need not be in every image.

        Returns
        -------
        self
        """
        pipeline = self._assemble()
        return self._learn(pipeline, pipeline["features"].fit_transform(X, y), y)

    def fit_predict(self, X: Any, y: Any) -> Any:
        """Learn the classes and return ``predict(X)``. The parameters are those of `fit`.

        Returns
        -------
        ndarray shaped like the image without its channels, or a list of them
        """
        return self.fit(X, y).predict(X)

    def update(self, y: Any) -> Self:
        """Learn again from other strokes on the same images, reusing their features.

        The result is that of a new `fit`. If `y` is refused, the model stays as it was.

        Parameters
        ----------
        y : array-like or Constraints, or a list of them
            All the strokes, not only the new ones.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        if len(self.pipeline_) == 1:
            raise ValueError("A loaded model holds no images to update from. Call fit with them.")
        pipeline = self._assemble().set_params(features=self.pipeline_["features"])
        return self._learn(
            pipeline, self.pipeline_["affinity"].affinity_matrix_.nodes.collection, y
        )

    @numerical
    def predict(self, X: Any) -> Any:
        """Return the class of every pixel. A large image is worked on tile by tile.

        Parameters
        ----------
        X : array-like, or a list of them
            Images with the channels of those given to `fit`. Anything with a shape that can be
            sliced works, such as a memory map or a zarr array.

        Returns
        -------
        ndarray shaped like the image without its channels, or a list of them
        """
        layout, result = self._assign(X)
        return layout.requested(decode(result.codes(), self.classes_, self.unlabeled))

    @numerical
    def predict_proba(self, X: Any) -> Any:
        """Return the probability of each of `classes_`. The parameters are those of `predict`.

        Returns
        -------
        float32 ndarray of shape (..., n_classes), or a list of them
            All zero at the pixels that are left out.
        """
        layout, result = self._assign(X)
        return layout.requested(result.proba())

    @numerical
    def predict_objects(
        self, X: Any, label: Any, split: bool = True, min_size: int | None = None
    ) -> Any:
        """Return a label image of the single objects of one class, such as each nucleus.

        Parameters
        ----------
        X : array-like, or a list of them
            As for `predict`.
        label : int or str
            One of `classes_`.
        split : bool, default=True
            Whether to split objects that touch, at the necks between them, and to fill small holes.
            That suits roundish objects. If False, each connected region is one object.
        min_size : int, default=None
            Objects of fewer pixels or voxels are dropped. None means a quarter of the size of a
            ball that fits into a typical object of the image.

        Returns
        -------
        int32 ndarray shaped like the image without its channels, or a list of them
            0 outside the objects, and 1 to n in them.
        """
        check_is_fitted(self)
        if label not in (classes := self.classes_.tolist()):
            raise ValueError(f"label must be one of classes_, which are {classes}; got {label!r}.")
        check_option("split", split, True, False)
        check_count("min_size", min_size, 0, None)
        layout, result = self._assign(X)
        levels = np.empty(layout.starts[-1], np.uint8)
        code, readout = classes.index(label), result.readout
        result.collection.fill(lambda pyramid: as_levels(readout.proba(pyramid), code), levels)
        objects = np.empty(len(levels), np.int32)
        for grid, own, out in zip(layout.grids, *map(layout.split, (levels, objects)), strict=True):
            own, out = own.reshape(grid.shape), out.reshape(grid.shape)
            ObjectFinder.survey(own, grid.spacing[-own.ndim :], split).find(own, out, min_size)
        return layout.requested(objects)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return :func:`~sklearn_scp.model_selection.constraint_score` of ``predict(X)``.

        Parameters
        ----------
        X : array-like, or a list of them
        y : array-like or Constraints, or a list of them
            Supervision that `fit` has not seen.
        sample_weight : array-like, or a list of them, default=None
            A weight for each pixel.

        Returns
        -------
        float
            For a list, the mean over the images that have supervision.
        """
        labels = self.predict(X)
        if not isinstance(labels, list):
            return constraint_score(
                y, labels, unlabeled=self.unlabeled, sample_weight=sample_weight
            )
        weights = [None] * len(labels) if sample_weight is None else sample_weight
        scores = [
            constraint_score(part, found, unlabeled=self.unlabeled, sample_weight=weight)
            for part, found, weight in zip(y, labels, weights, strict=True)
            if part is not None
        ]
        return float(np.mean(scores))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which holds no pickle and no training image.

        It gives the same masks in every later release. `mask` and `n_jobs` are not saved.

        Parameters
        ----------
        path : path-like
            An existing file is replaced, once the new one is complete.
        """
        check_is_fitted(self)
        features, parameters = self.pipeline_["features"], self.get_params()
        model = ModelFile(
            parameters,
            features.channel_axis_,
            features._recipe,
            self._readout,
            self.classes_,
            self._notes,
        )
        write_model(Path(path), model)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a model that `save` wrote. No code in the file is run.

        Parameters
        ----------
        path : path-like

        Returns
        -------
        SCPPixelClassifier
        """
        model = read_model(Path(path))
        self = cls(**model.parameters)
        self.pipeline_ = self._assemble()[:1]
        features = self.pipeline_["features"]
        features.channel_axis_, features._recipe = model.channel_axis, model.recipe
        self._readout, self.classes_, self._notes = model.readout, model.classes, model.notes
        return self

    @numerical
    def _learn(self, pipeline: Pipeline, features: Any, y: Any) -> Self:
        known = features.layout.read(y, self.unlabeled)
        if not len(known.rows):
            raise ValueError(
                "SCPPixelClassifier needs y: strokes of at least two classes, or pairs."
            )
        known = without_needless_pairs(known, self.n_clusters, self.unlabeled)
        pipeline[1:].fit(features, Parsed(known, known.labels.shape))
        self._readout = pipeline["cut"]._partition.result.readout
        return self._adopt(pipeline)

    def _assign(self, X: Any) -> tuple[Layout, TiledAssignment]:
        check_is_fitted(self)
        features = copy(self.pipeline_["features"])
        features.set_params(**{name: getattr(self, name) for name in OF_THE_IMAGES})
        collection = features.transform(X)
        if len(self.pipeline_) == 1:
            return collection.layout, TiledAssignment(self._readout, collection)
        graph = self.pipeline_["affinity"].transform(collection)
        return collection.layout, self.pipeline_["cut"]._partition.extend(graph)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = PixelFeatures().__sklearn_tags__().input_tags
        tags.classifier_tags = ClassifierTags()  # scikit-learn expects these beside predict_proba.
        return tags
