"""Image segmentation in one estimator."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import prod
from numbers import Integral
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._assembly import Assembly
from ._image.box import add_box, add_boxes, is_several, outside_of, read_box, with_objects
from ._image.grid import check_stroke_shape
from ._image.matting import soft_matte
from ._image.raster import Raster
from ._image.render import to_rgb
from ._image.samples import Pixels
from ._image.strokes import check_background, check_not_full, check_one_label, has_one_label
from ._image.validation import check_image
from ._networks.loading import locate
from ._networks.sam import PromptedImage
from ._regions.shortlist import MAX_PLAIN
from ._regions.superpixels import superpixels_of
from ._regions.tracking import Tracker
from ._segmentation import Segmentation
from ._steps.affinity import KNNAffinity
from ._steps.cut import ConstrainedNormalizedCut
from ._steps.features import PixelFeatures
from ._steps.fusion import L1WeightFusion
from ._steps.propagation import SelectiveConstraintPropagation
from ._supervision.implied import without_needless_pairs
from ._supervision.known import Parsed, Supervision, read_supervision
from ._utils.parameters import warn_unused
from ._utils.threads import threads


class SCPSegmenter(Assembly):
    r"""Segment an image or a volume from a few strokes, a box, a click, pairs, or nothing.

    Every stroke pixel keeps its label. The work is done by the five steps in `pipeline_`.

    Parameters
    ----------
    n_clusters : int or None, default=None
        None means one segment per label, or 2, with a warning, if there is no supervision. With 2,
        a single label is enough: a click on the object, or the outside of a box or lasso. The
        other part then gets 1, or 0 if 1 is taken. With `box` or `background`, None does too.
    background : label or "auto", default="auto"
        The label that surrounds the others. It decides what a few clicks mean, and is given to the
        outside of a `box`, and to the rest of an image with one other label. ``"auto"`` guesses
        from where the strokes lie, and gives the outside of a box 0, or 2 if that is `unlabeled`.
        If it is named and has no strokes, each other label is one object on it.
    network : str, path-like or None, default=None
        The name or folder of a SAM 2 model, such as ``"facebook/sam2.1-hiera-tiny"``, which needs
        the extra ``networks``. Its masks are evidence beside the colours, as far as they fit the
        hints. It takes seconds on a CPU, and does not act on volumes, in `track` or in `predict`
        for other images.
    n_cells : int or "auto", default="auto"
        About how many superpixels to make: 2,500, or 10,000 in a volume, and at
        least 16 a label. More superpixels follow finer structures and take longer.
    superpixels : array-like of int, default=None
        Your own superpixels, as a label image such as :mod:`skimage.segmentation` makes.
    n_neighbors : int or None, default=None
        To how many of its nearest superpixels in feature space each superpixel is linked, beside
        the adjacent ones. None means 5, or none if there are over 24 labels.
    lam : float, default=0.1
        How weak a propagated constraint has to be to leave an edge as it is.
    island_size : float in [0, 1], default=0.001
        A region that holds no stroke and covers at most this share of the pixels joins its
        surroundings. 0 keeps all such islands, and 1 removes them all.
    channel_axis : int, None or "auto", default="auto"
        The axis of the channels, or None for a grey image or volume. ``"auto"`` takes a last axis
        of at most four entries as channels, else goes by the shape of the strokes, else raises.
    rgb : bool or "auto", default="auto"
        Whether three or four channels are sRGB colours. If False, as for fluorescence or satellite
        bands, each is stretched to its own range.
    extra_features : array-like or callable, default=None
        Your own features, such as a network's, to use beside the colours. They have the image's
        spatial axes, at any resolution, and a last axis of features. A function that computes
        them from the image also serves other images.
    spacing : array-like of shape (n_spatial_axes,), default=None
        The size of a voxel along each axis.
    mask : array-like of bool, default=None
        Voxels where it is False are left out, and get the label `unlabeled`.
    unlabeled : int, default=-1
        The value of pixels without a stroke. Use 0 for markers in scikit-image's style.
    n_jobs : int, default=None
        The most threads to use. None means as many as :mod:`threadpoolctl` allows OpenMP, which is
        usually all the cores. The result does not depend on it.
    random_state : int, RandomState or None, default=None
        Seeds the cut where strokes alone do not decide it.

    Attributes
    ----------
    labels_ : ndarray, shaped like the image without its channels
        In the values of the strokes.
    classes_ : ndarray of shape (n_clusters,)
        The label of each channel of `predict_proba`.
    violations_ : ndarray of shape (n_broken, 2)
        The hard pixel pairs that `labels_` breaks.
    pipeline_ : Pipeline
        The fitted steps ``features``, ``affinity``, ``propagation``, ``fusion`` and ``cut``.

    See Also
    --------
    SCPPixelClassifier : Finds everything that looks like the strokes, also in other images.
    BatchSegmenter : Segments several images, each from its own strokes.
    skimage.segmentation.random_walker : A random walker on the pixels alone.

    Notes
    -----
    The nodes are SLIC superpixels (Achanta et al. 2012). Label propagation on their graph, the
    distance to the strokes and a colour model give each superpixel class probabilities, which are
    fused into the edge weights W. The result then minimises the energy of a random walker (Grady
    2006) with soft seeds,

    .. math:: \sum_{i<j} W_{ij} \|u_i - u_j\|^2 + \sum_{i,c} p_{ic} \|u_i - e_c\|^2,

    where :math:`u_i` holds the probabilities of superpixel i, and :math:`p_{ic}` grows with its
    stroke pixels of class c. A second random walker refines the pixels near the boundaries. A box
    adds the tightness prior of Lempitsky et al. (2009). :doc:`/method-images` gives every term.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".
    - R. Achanta et al., "SLIC superpixels compared to state-of-the-art superpixel methods", IEEE
      Transactions on Pattern Analysis and Machine Intelligence 34(11), 2012.
    - L. Grady, "Random walks for image segmentation", IEEE Transactions on Pattern Analysis and
      Machine Intelligence 28(11), 2006.
    - V. Lempitsky et al., "Image segmentation with a bounding box prior", ICCV, 2009.
    - A. Levin, D. Lischinski and Y. Weiss, "A closed-form solution to natural image matting", IEEE
      Transactions on Pattern Analysis and Machine Intelligence 30(2), 2008.
    - N. Ravi et al., "SAM 2: Segment anything in images and videos", arXiv:2408.00714, 2024.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage.data import coins
    >>> from sklearn_scp import SCPSegmenter
    >>> strokes = np.full(coins().shape, -1)
    >>> strokes[50, 145:165], strokes[85, 20:360] = 1, 0
    >>> mask = SCPSegmenter(random_state=0).fit_predict(coins(), strokes)
    >>> int(mask[40, 155]), int(mask[160, 10])
    (1, 0)
    """

    _PREPARED_BY = (
        "channel_axis",
        "rgb",
        "extra_features",
        "spacing",
        "mask",
        "superpixels",
        "n_neighbors",
        "network",
    )
    _network: PromptedImage | None = None

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        background: Any = "auto",
        network: str | PathLike[str] | None = None,
        n_cells: int | str = "auto",
        superpixels: ArrayLike | None = None,
        n_neighbors: int | None = None,
        lam: float = 0.1,
        island_size: float = 0.001,
        channel_axis: int | str | None = "auto",
        rgb: bool | str = "auto",
        extra_features: Any = None,
        spacing: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        unlabeled: Any = -1,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.background = background
        self.network = network
        self.n_cells = n_cells
        self.superpixels = superpixels
        self.n_neighbors = n_neighbors
        self.lam = lam
        self.island_size = island_size
        self.channel_axis = channel_axis
        self.rgb = rgb
        self.extra_features = extra_features
        self.spacing = spacing
        self.mask = mask
        self.unlabeled = unlabeled
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _steps(self) -> list[tuple[str, Any]]:
        return [
            ("features", PixelFeatures()),
            ("affinity", KNNAffinity()),
            ("propagation", SelectiveConstraintPropagation()),
            ("fusion", L1WeightFusion()),
            ("cut", ConstrainedNormalizedCut()),
        ]

    def fit(self, X: Any, y: Any = None, *, box: Any = None) -> Self:
        """Segment the image.

        Parameters
        ----------
        X : array-like
            An image or a volume, with or without channels, of any integer or float type.
        y : array-like, Constraints or None, default=None
            Strokes shaped like the image without its channels, or pairs of flat pixel indices.
        box : tuple of float, array-like of bool, or a list of those, default=None
            The object lies within ``(top, left, bottom, right)``, counted as in a slice, or in a
            volume ``(z0, y0, x0, z1, y1, x1)``. A mask that is True inside serves as a lasso. The
            object gets the label 1, or that of its strokes. Strokes hold outside the box too.
            Fractions are rounded outward. A list gives the objects 1, 2, ..., which strokes with
            those labels correct.

        Returns
        -------
        self
        """
        pipeline = self._assemble()
        shape = self._check_shapes(X, y, box)
        with threads(self.n_jobs):
            y = self._parse(y, box, shape)
            table = pipeline["features"].fit_transform(X, y)
            network = self._prompter(X, pipeline["features"], table.raster, y)
            pipeline["affinity"].fit(table, y)
            self._segment(pipeline, network, y)
        self._data = X if isinstance(X, Pixels) else check_image(X).copy()
        return self

    def fit_predict(self, X: Any, y: Any = None, *, box: Any = None) -> np.ndarray:
        """Segment the image and return `labels_`. The parameters are those of `fit`.

        Returns
        -------
        ndarray, shaped like the image without its channels
        """
        labels = self.fit(X, y, box=box).labels_
        return labels.ravel()[X.rows] if isinstance(X, Pixels) else labels

    def update(self, y: Any = None, *, box: Any = None) -> Self:
        """Segment the fitted image again from other strokes, reusing its features and graph.

        The result is that of a new `fit`, also after `set_params`. If `y` is refused, the last
        result stays.

        Parameters
        ----------
        y : array-like, Constraints or None, default=None
            All the strokes, not only the new ones.
        box : tuple of float, array-like of bool, or a list of those, default=None
            As in `fit`. An earlier box counts only if it is given again.

        Returns
        -------
        self
        """
        if (image := self._data_to_prepare()) is not None:
            return self.fit(image, y, box=box)
        pipeline, grid = self._reassemble(), self._raster().grid
        shape = grid.shape if grid.rows is None else (grid.n_rows,)
        check_stroke_shape(y, shape)
        with threads(self.n_jobs):
            pipeline["affinity"]._link(y := self._parse(y, box, shape))
            return self._segment(pipeline, self._network, y)

    def _segment(self, pipeline: Pipeline, network: PromptedImage | None, y: Any) -> Self:
        W, work = pipeline["affinity"].affinity_matrix_, Segmentation(pipeline[1:], network)
        known = W.nodes.read(y, W.shape[0], self.unlabeled)
        prepare = work.of_strokes if known.boxes is None else work.of_boxes
        self._run_on_strokes(pipeline, known, prepare)._network = network
        return self

    def predict_alpha(self, X: Any, label: Any = None) -> np.ndarray:
        """Return the objects' opacity at each pixel, which lies between 0 and 1 on hair or blur.

        In a band around the borders of ``predict(X)``, each colour is taken for a mixture of the
        object's and the background's (Levin et al. 2008). This needs the extra ``matting``.

        Parameters
        ----------
        X : array-like
            A 2-D image, usually the fitted one. Its strokes then stay as they are.
        label : int or str, default=None
            One of `classes_`. None means all but the `background`. Unless that is named, it is the
            label with most of the image's edge.

        Returns
        -------
        float32 ndarray, shaped like the image without its channels
        """
        labels, known = self.predict(X), self.pipeline_["cut"]._known
        if labels.ndim != 2:
            raise ValueError(f"predict_alpha takes a 2-D image, but X has the shape {np.shape(X)}.")
        if label is not None and label not in (classes := self.classes_.tolist()):
            raise ValueError(f"label must be one of classes_, which are {classes}; got {label!r}.")
        if label is not None:
            mask = labels == label
        else:
            edge = np.concatenate([labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()])
            is_named = known.background in self.classes_.tolist()
            commonest = max(self.classes_, key=lambda each: np.sum(edge == each))
            mask = np.isin(labels, self.classes_) & (
                labels != (known.background if is_named else commonest)
            )
        is_fitted = np.array_equal(labels, self.labels_)
        stroked = is_fitted and known.labels.reshape(labels.shape) >= 0
        rgb = to_rgb(check_image(X), self.pipeline_["features"].channel_axis_) / np.float32(255)
        return soft_matte(rgb, mask, np.asarray(stroked))

    def _raster(self) -> Raster:
        return superpixels_of(self.pipeline_["affinity"].affinity_matrix_).raster

    def track(
        self, frames: Iterable[Any], strokes: Mapping[int, ArrayLike] | None = None
    ) -> Iterator[np.ndarray]:
        """Follow the fitted regions through more frames of a video, or slices of a stack.

        A frame is read only when its mask is asked for, and memory does not grow with their number.
        The segmenter itself does not change.

        Parameters
        ----------
        frames : iterable of array-like
            The images that come after the fitted one, each of its shape.
        strokes : dict of {int: array-like}, default=None
            Corrections, by position in `frames`: strokes, which may bring new labels, or a whole
            mask. They hold for the later frames too. A whole mask at 0 needs no `fit` before it.

        Returns
        -------
        iterator of ndarray
            A mask for each frame, like `labels_`.
        """
        strokes = {} if strokes is None else strokes
        if not isinstance(strokes, Mapping) or not all(
            isinstance(at, Integral) and at >= 0 for at in strokes
        ):
            raise ValueError(
                "strokes must be a dict from positions in frames, which count from 0, to arrays, "
                "such as {0: mask}."
            )
        warn_unused(self, ["network"], "track follows colours and motion from the fitted mask")
        if 0 not in strokes:
            check_is_fitted(self)
        is_fitted = hasattr(self, "pipeline_")
        pipeline = self.pipeline_ if is_fitted else self._assemble()
        start = (self._raster(), self.labels_) if is_fitted else None
        return _track(pipeline, start, frames, strokes)

    def _prompter(
        self, X: Any, features: PixelFeatures, raster: Raster, y: Any
    ) -> PromptedImage | None:
        if len(raster.grid.shape) != 2:
            warn_unused(self, ["network"], "it takes 2-D images, and X is a volume")
        if self.network is None or len(raster.grid.shape) != 2:
            return None
        image, axis = (
            check_image(X.images[0] if isinstance(X, Pixels) else X),
            features.channel_axis_,
        )
        image = image[..., None] if axis is None else np.moveaxis(image, axis, -1)
        is_rgb = bool(features._rgb) and image.shape[-1] in (3, 4)
        return PromptedImage(locate(self.network), image, is_rgb)

    def _check_shapes(self, X: Any, y: Any, box: Any) -> tuple[int, ...]:
        """Return the shape of the samples: that of the image without its channels, or of a fold."""
        if y is None and box is not None:  # A box tells a volume from channels, as strokes do.
            first = _first_box(box, np.shape(X))
            if np.ndim(first) > 1:
                y = first
            elif np.size(first) == 2 * np.ndim(X):
                y = np.broadcast_to(0, np.shape(X))
        axis = PixelFeatures(channel_axis=self.channel_axis, rgb=False).fit(X, y).channel_axis_
        if isinstance(X, Pixels):
            return (len(X),)
        return tuple(n for a, n in enumerate(np.shape(X)) if a != axis)

    def _parse(self, y: Any, box: Any, shape: tuple[int, ...]) -> Parsed | None:
        """Read the strokes, the pairs, the box and the background as one."""
        if y is None and box is None:
            warn_unused(self, ["background"], "there are no strokes and no box")
            return None
        known = replace(
            read_supervision(y, prod(shape), self.unlabeled), background=self.background
        )
        read = partial(read_box, shape=shape, may_fill=self.network is not None)
        if box is not None and is_several(box, len(shape)):
            known = add_boxes(known, [*map(read, box)], self.background, self.unlabeled)
        elif box is None and len(known.classes) > 1 and _is_absent(self.background, known):
            known = with_objects(replace(known, boxes=()))
        if known.boxes is not None:
            warn_unused(self, ["n_clusters"], "the boxes and labels tell the objects")
            return Parsed(known, shape)
        if box is not None:
            usual = 2 if self.unlabeled == 0 else 0
            background = usual if self.background == "auto" else self.background
            known = add_box(known, outside_of(read(box), shape), background)
        elif not len(known.classes):
            warn_unused(self, ["background"], "y holds no labels")
            known = replace(known, background="auto")
        check_background(known)
        if len(known.classes) > MAX_PLAIN and box is None:
            warn_unused(self, ["background"], f"there are over {MAX_PLAIN} labels")
        known = without_needless_pairs(known, self.n_clusters, self.unlabeled)
        check_not_full(known, self.unlabeled)
        if has_one_label(known) and known.background == "auto":
            check_one_label(known.classes[0], self.n_clusters)
        return Parsed(known, shape)

    def _check_parameters(self) -> None:
        if not isinstance(self.network, str | PathLike | None):
            raise ValueError(
                "network must be the name or folder of a SAM 2 model, such as "
                f"'facebook/sam2.1-hiera-tiny', or None; got a {type(self.network).__name__}."
            )
        if not isinstance(self.background, str | Integral) or self.background == self.unlabeled:
            raise ValueError(
                f"background must be 'auto' or a label other than unlabeled={self.unlabeled!r}; "
                f"got {self.background!r}."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = PixelFeatures().__sklearn_tags__().input_tags
        return tags


def _first_box(box: Any, shape: tuple[int, ...]) -> Any:
    """Return the first of a list of boxes or lassos. `shape` may have an axis of channels."""
    is_one = not isinstance(box, list | tuple) and np.asarray(box).dtype == bool
    is_one = is_one and np.shape(box) in (shape, shape[1:], shape[:-1])
    return box[0] if not is_one and is_several(box, 2) and len(box) else box


def _is_absent(background: Any, known: Supervision) -> bool:
    """Tell whether the labels are all on objects. A label 0 hardly is, so that is a mistake."""
    return background not in ("auto", *(labels := known.classes.tolist())) and 0 not in labels


def _track(
    pipeline: Pipeline,
    start: tuple[Raster, Any] | None,
    frames: Iterable[Any],
    strokes: Mapping[int, Any],
) -> Iterator[np.ndarray]:
    """Yield each frame's mask. Without an image and mask to `start` from, the first is those."""
    features = pipeline["features"]
    parameters = pipeline["affinity"].n_cells, pipeline["cut"]._options(), features.n_jobs
    tracker = start and Tracker(*start, *parameters)
    for at, frame in enumerate(frames):
        if tracker:
            yield tracker.follow(features.transform(frame).raster, strokes.get(at))
        else:
            raster = features.fit_transform(frame, strokes[0]).raster
            tracker = Tracker(raster, strokes[0], *parameters)
            yield tracker.mask
