"""Pixel classification in one estimator."""

from copy import copy
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from ._assembly import Assembly
from ._classes.features import ImageSource, Recipe
from ._classes.images import Image, list_images, open_images
from ._classes.model_file import ModelFile, read_model, write_model
from ._classes.numbered import as_classes, outline_of_masks, read_numbered
from ._classes.objects import number_objects, usual_min_size
from ._classes.outline import CoreReadout, Outline
from ._classes.pixels import pixels_of
from ._classes.pyramid import Pyramid
from ._classes.readout import Readout, TiledAssignment, as_codes
from ._classes.splitting import Splitter
from ._classes.stream import Stream, cast_for
from ._classes.training import outline_of_strokes, typical_radius
from ._image.layout import one_each
from ._image.samples import Pixels
from ._steps.affinity import KNNAffinity
from ._steps.cut import ConstrainedNormalizedCut
from ._steps.features import PixelFeatures
from ._steps.fusion import L1WeightFusion
from ._steps.propagation import SelectiveConstraintPropagation
from ._supervision.implied import without_needless_pairs
from ._supervision.known import Parsed
from ._supervision.labels import decode
from ._supervision.scoring import constraint_score
from ._utils.dask import is_dask
from ._utils.parameters import check_count, check_option, check_positive, make_rng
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
    metadata_ : object
        What was given to `save`, in a loaded model. Otherwise None.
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

    _PREPARED_BY = ("channel_axis", "rgb", "spacing", "mask", "match_exposure")
    _readout: Readout
    _outlines: dict[int, Outline]  # Those that are known so far, by the class's code.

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
        self._learn(pipeline, pipeline["features"].fit_transform(X, y), y)
        self._data, self.metadata_ = list(X) if isinstance(X, list) else X, None
        return self

    @numerical
    def fit_objects(self, X: Any, y: Any) -> Self:
        """Learn from numbered masks what the objects look like, and where to part them.

        The classes are 0 for the background and 1 for the objects, so call
        ``predict_objects(image, 1)`` next.

        Parameters
        ----------
        X : array-like, or a list of them
            As for `fit`.
        y : array-like of int, or a list of them
            For each image: 0 on the background, another number on each object, and `unlabeled`
            where neither is known.

        Returns
        -------
        self
        """
        images, listed = list_images(X)
        numbered = read_numbered(y, len(images), listed, self.unlabeled)
        classes = [as_classes(mask, self.unlabeled) for mask in numbered]
        self.fit(X, classes if listed else classes[0])
        rng = make_rng(self.random_state)
        self._outlines[1] = outline_of_masks(self._collection, self._readout, numbered, rng)
        return self

    def fit_predict(self, X: Any, y: Any) -> Any:
        """Learn the classes and return ``predict(X)``. The parameters are those of `fit`.

        Returns
        -------
        ndarray shaped like the image without its channels, or a list of them
        """
        return self.fit(X, y).predict(X)

    def update(self, y: Any) -> Self:
        """Learn again from other strokes on the same images, reusing their features.

        The result is that of a new `fit`, also after `set_params`. If `y` is refused, the model
        stays as it was.

        Parameters
        ----------
        y : array-like or Constraints, or a list of them
            All the strokes, not only the new ones.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        if self._collection is None:
            raise ValueError("A loaded model holds no images to update from. Call fit with them.")
        if (images := self._data_to_prepare()) is not None:
            return self.fit(images, y)
        return self._learn(self._reassemble(), self._collection, y)

    @property
    def n_axes_(self) -> int:
        """The number of spatial axes of the images, 2 or 3."""
        return self._recipe.ndim

    @property
    def n_channels_(self) -> int:
        """The number of channels of the images."""
        return self._recipe.n_channels

    def predict(self, X: Any, *, out: Any = None, zoom: Any = None) -> Any:
        """Return the class of every pixel. A large image is worked on tile by tile.

        Parameters
        ----------
        X : array-like, or a list of them
            Images with the channels of those given to `fit`. Anything with a shape that can be
            sliced works, such as a memory map or a zarr array. A Dask array gives a lazy one.
        out : array-like, or a list of them, default=None
            Where to write the result, tile by tile, so that memory does not grow with the image.
        zoom : float or array-like of shape (n_spatial_axes,), default=None
            The size of the pixels of X over that of the training images. X is resampled by this
            factor, and the result back to its shape. `spacing` then refers to the resampled pixels.

        Returns
        -------
        ndarray shaped like the image without its channels, or a list of them
            Or `out`, if that is given.
        """
        if not _is_streamed(X, out, zoom):
            return self._predict(X, as_proba=False)
        check_is_fitted(self)
        # The type has to be known in advance, whether or not any pixel is left out.
        values = decode(np.append(np.arange(len(self.classes_)), -1), self.classes_, self.unlabeled)
        return self._stream(X, partial(_name_classes, values), out, zoom, self.classes_)

    def predict_proba(self, X: Any, *, out: Any = None, zoom: Any = None) -> Any:
        """Return the probability of each of `classes_`. The parameters are those of `predict`.

        Returns
        -------
        float32 ndarray of shape (..., n_classes), or a list of them
            All zero at the pixels that are left out.
        """
        if not _is_streamed(X, out, zoom):
            return self._predict(X, as_proba=True)
        return self._stream(X, np.asarray, out, zoom, np.array([0.5]))

    @numerical
    def predict_objects(
        self,
        X: Any,
        label: Any,
        split: bool = True,
        min_size: int | None = None,
        *,
        diameter: float | None = None,
        out: Any = None,
        zoom: Any = None,
    ) -> Any:
        """Return a label image of the single objects of one class, such as each nucleus.

        Parameters
        ----------
        X : array-like, or a list of them
            As for `predict`. A Dask array is computed, as the numbers depend on the whole image.
        label : int or str
            One of `classes_`.
        split : bool, default=True
            Whether to split objects that touch, at the necks and seams between them, and to fill
            small holes. If False, each connected region is one object.
        min_size : int, default=None
            Objects of fewer pixels or voxels are dropped. None means a quarter of the size of a
            ball of the `diameter`. Without that, it is at most half of the smallest object that was
            stroked or numbered.
        diameter : float, default=None
            The width of a typical object, in pixels of X along their finest side. For a rod that is
            its thickness. None means that of the objects that were stroked or numbered.
        out : array-like, or a list of them, default=None
            As for `predict`, with integers of at least 32 bits.
        zoom : float or array-like of shape (n_spatial_axes,), default=None
            As for `predict`.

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
        if diameter is not None:
            check_positive("diameter", diameter)
        code, found = classes.index(label), []
        outline = self._outline(code)
        cores = CoreReadout(self._readout, code, outline)
        images, outs, listed = self._open(X, out)
        for own in outs:
            if hasattr(own, "dtype") and not (own.dtype.kind in "iu" and own.dtype.itemsize >= 4):
                raise ValueError(f"out has the type {own.dtype}, but has to be int32 or wider.")
        for image, own in zip(images, outs, strict=True):
            stream = Stream(self._recipe, cores, image.grid, zoom, cores.as_levels)
            objects = np.empty(image.grid.shape, np.int32) if own is None else own
            if zoom is None and own is None and (kept := self._kept(image)):
                objects[:] = cores.as_levels(cores.proba(kept)).reshape(objects.shape)
            else:
                stream.run(image, self.match_exposure, objects, self.n_jobs)
            finest = stream.spacing.min()
            spacing = stream.spacing / finest
            if diameter:
                radius = diameter / 2
            elif outline.radius:
                radius = outline.radius / finest
            else:
                radius = typical_radius([(objects, None)], spacing) or 1
            splitter = Splitter(spacing, radius, outline.prominence)
            smallest = None if diameter else outline.smallest
            smallest = smallest and smallest * np.prod(
                image.grid.spacing[-len(spacing) :] / stream.spacing
            )
            least = usual_min_size(splitter, smallest) if min_size is None else min_size
            number_objects(objects, splitter if split else None, least)
            found.append(objects)
        if isinstance(X, Pixels):
            return np.concatenate([*map(np.ravel, found)])[X.rows]
        return found if listed else found[0]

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

    def save(
        self, path: str | PathLike[str], metadata: Any = None, *, overwrite: bool = False
    ) -> None:
        """Write the model to one file, which holds no pickle and no training image.

        It gives the same masks in every later release. `mask` and `n_jobs` are not saved.

        Parameters
        ----------
        path : path-like
            A model that is there is replaced, once the new one is complete.
        metadata : object, default=None
            Anything that JSON holds, which `load` returns as `metadata_`. None keeps that.
        overwrite : bool, default=False
            Whether to replace any other file too.
        """
        check_is_fitted(self)
        model = ModelFile(
            parameters=self.get_params(),
            channel_axis=self.pipeline_["features"].channel_axis_,
            recipe=self._recipe,
            readout=self._readout,
            classes=self.classes_,
            notes=self.metadata_ if metadata is None else metadata,
            outlines=[*map(self._outline, range(len(self.classes_)))],
        )
        write_model(Path(path), model, overwrite)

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
        self._readout, self._outlines = model.readout, dict(enumerate(model.outlines))
        self.classes_, self.metadata_ = model.classes, model.notes
        return self

    @numerical
    def _learn(self, pipeline: Pipeline, collection: Any, y: Any) -> Self:
        known = collection.layout.read(y, self.unlabeled)
        if not len(known.rows):
            raise ValueError(
                "SCPPixelClassifier needs y: strokes of at least two classes, or pairs."
            )
        known = without_needless_pairs(known, self.n_clusters, self.unlabeled)
        y = Parsed(known, known.labels.shape)
        W = pipeline["affinity"].fit_transform(collection, y)
        self._run_on_strokes(pipeline, W.nodes.read(y, W.shape[0], self.unlabeled))
        self._readout, self._outlines = pipeline["cut"]._partition.result.readout, {}
        return self

    @property
    def _recipe(self) -> Recipe:
        return self.pipeline_["features"]._recipe

    @property
    def _collection(self) -> Any:
        """The training images. A model from a file has none."""
        affinity = self.pipeline_.named_steps.get("affinity")
        return affinity and pixels_of(affinity.affinity_matrix_).collection

    def _outline(self, code: int) -> Outline:
        """Return what the objects of a class are like. It is learned on first use."""
        cut = self.pipeline_.named_steps.get("cut")
        if code not in self._outlines and (known := getattr(cut, "_known", None)) is not None:
            stroked, found = known.labelled[known.labels[known.labelled] == code], cut._partition
            self._outlines[code] = outline_of_strokes(found.nodes, found.result, code, stroked)
        return self._outlines.get(code, Outline())

    def _kept(self, image: Image) -> Pyramid | None:
        """Return the features of an image, if it is a training image and they are at hand."""
        if (fitted := self._collection) is None:
            return None
        if all(grid.shape != image.grid.shape for grid in fitted.layout.grids):
            return None
        return fitted.kept(ImageSource(image, self._recipe, self.match_exposure).checksum)

    def _features(self) -> PixelFeatures:
        """Return the fitted step, set to the images at hand."""
        at_hand = {name: getattr(self, name) for name in OF_THE_IMAGES}
        return copy(self.pipeline_["features"]).set_params(**at_hand)

    @numerical
    def _extend(self, X: Any, *, as_proba: bool) -> Any:
        """The read-out needs no graph, so it also serves a model from a file."""
        samples, fitted = self._features().transform(X), self._collection
        result = TiledAssignment(self._readout, samples)
        if fitted is not None and samples.same_images(fitted):
            result = self.pipeline_["cut"]._partition.result
        found = (
            result.proba() if as_proba else decode(result.codes(), self.classes_, self.unlabeled)
        )
        return samples.layout.requested(found)

    def _open(self, X: Any, out: Any) -> tuple[list[Image], list[Any], bool]:
        """Return the images, the array to write to or None for each, and whether X is a list."""
        arrays, listed = list_images(X)
        if (
            listed
            and out is not None
            and not (isinstance(out, list | tuple) and len(out) == len(arrays))
        ):
            raise ValueError(f"X holds {len(arrays)} images, so out has to be a list of as many.")
        images = open_images(arrays, self.n_axes_, self.n_channels_, self._features())
        return images, one_each(out, len(images), listed), listed

    @numerical
    def _stream(self, X: Any, finish: Any, out: Any, zoom: Any, typical: np.ndarray) -> Any:
        """Return what `finish` makes of the probabilities. `out` has to hold `typical` values."""
        check_is_fitted(self)
        images, outs, listed = self._open(X, out)
        for own in outs:
            if hasattr(own, "dtype"):
                cast_for(own, typical)
        streams = (Stream(self._recipe, self._readout, i.grid, zoom, finish) for i in images)
        found = [
            stream.run(image, self.match_exposure, own, self.n_jobs)
            for stream, image, own in zip(streams, images, outs, strict=True)
        ]
        return found if listed else found[0]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = PixelFeatures().__sklearn_tags__().input_tags
        tags.classifier_tags = ClassifierTags()  # scikit-learn expects these beside predict_proba.
        return tags


def _is_streamed(X: Any, out: Any, zoom: Any) -> bool:
    images = X if isinstance(X, list | tuple) else [X]
    return out is not None or zoom is not None or any(map(is_dask, images))


def _name_classes(values: np.ndarray, proba: np.ndarray) -> np.ndarray:
    return values[as_codes(proba)]
