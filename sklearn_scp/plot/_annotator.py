"""A window to paint strokes in, whose mask follows each stroke."""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._image.render import label_colors, mask_layer, stroke_layer, to_rgb
from .._io.masks import check_mask_format, write_mask
from .._io.outputs import check_outputs
from .._segmenter import SCPSegmenter
from .._steps.features import PixelFeatures
from ._axes import get_axes, pyplot, show_image
from ._live import LiveMask
from ._sketch import Point, Sketch

_LEFT, _RIGHT = 1, 3
_HELP = (
    "drag: paint    right-drag: erase    1-9: label    e: eraser    [ ]: brush size\n"
    "b: box    l: lasso    u: undo    m: hide mask    s: save    q: quit"
)


class StrokeAnnotator:
    """Paint strokes on an image, and see the mask follow each of them.

    Call :func:`matplotlib.pyplot.show` to open the window. Drag to paint and right-drag to erase.
    The keys 1 to 9 choose the label, ``e`` the eraser, and ``[`` and ``]`` the brush size. ``u``
    undoes, ``m`` hides or shows the mask, and ``s`` saves.

    One click on the object is enough for a first mask. So is ``b`` or ``l`` and a drag, which draws
    a box or a lasso around it, and paints the outside with the background's label. That is the
    `background` of the `segmenter`, or else 2, and the key 2 always chooses it.

    ``0`` erases too, ``-`` and ``+`` change the brush, Ctrl+Z undoes, Ctrl+S saves and ``q`` quits.
    Nothing is painted while Matplotlib's zoom or pan is on.

    Parameters
    ----------
    image : array-like
        A 2-D image, with or without channels.
    strokes : array-like of shape (height, width), default=None
        Strokes to start from: whole numbers from 1 to 255, and 0 or -1 for no stroke.
    segmenter : SCPSegmenter or SCPPixelClassifier, default=None
        What finds the mask. It is cloned, and its `unlabeled` is ignored. None means
        ``SCPSegmenter(random_state=0)``. A classifier also labels what looks like the strokes
        anywhere else in the image.
    palette : uint8 array-like of shape (n_colors, 3), default=None
        Row i is the colour of label i, on screen and in saved files.
    strokes_path, mask_path : path-like, default=None
        Where to save, as ``.png``, ``.bmp``, ``.tif`` or ``.npy``.
    ax : matplotlib.axes.Axes, default=None
        None makes a new figure. The figure's ``s`` key no longer saves a picture of it.

    Attributes
    ----------
    strokes_ : uint8 ndarray of shape (height, width)
        0 where there is no stroke.
    labels_ : ndarray of shape (height, width) or None
        The mask, or None while there is no stroke, or a classifier has only one label.
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    sklearn_scp.SCPSegmenter : Finds the regions under the strokes.
    sklearn_scp.SCPPixelClassifier : Finds all that looks like them.

    Notes
    -----
    Each stroke calls the estimator's ``update``, which reuses the image's features. The window
    needs an interactive backend of matplotlib. For volumes, use :doc:`the napari plugin </napari>`.

    References
    ----------
    - P. Han, "Fast constraint propagation for image segmentation".
    """

    def __init__(
        self,
        image: ArrayLike,
        strokes: ArrayLike | None = None,
        *,
        segmenter: Any = None,
        palette: ArrayLike | None = None,
        strokes_path: str | PathLike[str] | None = None,
        mask_path: str | PathLike[str] | None = None,
        ax: Any = None,
    ) -> None:
        pyplot()
        segmenter = SCPSegmenter(random_state=0) if segmenter is None else segmenter
        image = np.asarray(image)
        features = PixelFeatures(channel_axis=segmenter.channel_axis).fit(image, strokes)
        rgb = to_rgb(image, features.channel_axis_)
        if rgb.ndim != 3:
            raise ValueError(
                f"StrokeAnnotator takes a 2-D image; got a volume of {rgb.shape[:-1]}."
            )
        self._paths = [None if path is None else Path(path) for path in (strokes_path, mask_path)]
        check_outputs(self._paths, [])
        for path in filter(None, self._paths):
            check_mask_format(path)

        self.strokes_ = _check_strokes(strokes, rgb.shape[:2])
        self._sketch = Sketch(self.strokes_)
        self._choices = _labels_for_keys(self.strokes_)
        if (background := getattr(segmenter, "background", "auto")) != "auto":
            if background not in range(1, 256):
                raise ValueError(f"background must be a label from 1 to 255; got {background!r}.")
            first, *others = (label for label in self._choices if label != background)
            self._choices = [first, int(background), *others][:9]
        self._palette = _complete_palette(palette, self._choices, self.strokes_)
        self._label, self._radius = self._choices[0], max(1, round(max(rgb.shape) / 150))
        self._mask = LiveMask(segmenter, image, *self._choices[:2])
        self._tool = "brush"
        self._path: list[Point] = []
        self._path_label = 0
        self._unsaved = False

        self.ax_ = get_axes(ax)
        self.figure_ = self.ax_.figure
        self._build(rgb)
        self._refresh()

    def save(self) -> list[Path]:
        """Write the strokes to `strokes_path`, and the mask, if there is one yet, to `mask_path`.

        Returns
        -------
        list of pathlib.Path
            The files written.
        """
        if not any(self._paths):
            raise ValueError("To save, give StrokeAnnotator a strokes_path or a mask_path.")
        written = []
        for path, values in zip(self._paths, (self.strokes_, self.labels_), strict=True):
            if path is not None and values is not None:
                write_mask(path, values, self._palette)
                written.append(path)
        self._unsaved = False
        return written

    @property
    def _tool_label(self) -> int:
        return self._label if self._tool == "brush" else self._choices[1]

    def _build(self, rgb: np.ndarray) -> None:
        ax, canvas = self.ax_, self.figure_.canvas
        show_image(ax, rgb)
        self._mask_artist, self._stroke_artist = (
            ax.imshow(np.zeros((*rgb.shape[:2], 4), np.uint8)) for _ in range(2)
        )
        for layer in ax.images:
            layer.set_mouseover(False)
        ax.set_autoscale_on(False)
        (self._trail,) = ax.plot([], [], solid_capstyle="round", solid_joinstyle="round")
        ax.set_xlabel(_HELP, fontsize="small")
        if canvas.manager is not None:
            canvas.mpl_disconnect(canvas.manager.key_press_handler_id)
        for name, handler in [
            ("button_press_event", self._on_press),
            ("motion_notify_event", self._on_motion),
            ("button_release_event", self._on_release),
            ("key_press_event", self._on_key),
        ]:
            # The canvas holds a bound method weakly, which would let the annotator be collected.
            canvas.mpl_connect(name, partial(handler))

    def _on_press(self, event: Any) -> None:
        zooming = self.figure_.canvas.widgetlock.locked()
        if (
            event.inaxes is not self.ax_
            or event.button not in (_LEFT, _RIGHT)
            or zooming
            or self._path
        ):
            return
        self._tool = self._tool if event.button == _LEFT else "brush"
        self._path_label = self._tool_label if event.button == _LEFT else 0
        pixel = np.ptp(self.ax_.transData.transform([(0, 0), (1, 0)])[:, 0]) * 72 / self.figure_.dpi
        self._trail.set_linewidth((2 * self._radius + 1) * pixel if self._tool == "brush" else 1.5)
        self._trail.set_color(
            self._palette[self._path_label, :3] / 255 if self._path_label else "w"
        )
        self._extend(event)

    def _on_motion(self, event: Any) -> None:
        if self._path:
            self._extend(event)

    def _on_release(self, event: Any) -> None:
        if not self._path:
            return
        self._extend(event)
        path, self._path = self._path, []
        self._trail.set_data([], [])
        if self._tool == "brush":
            changed = self._sketch.paint(path, self._radius + 0.5, self._path_label)
        else:
            changed = self._sketch.surround(path, self._path_label)
        if changed:
            self._tool, self._unsaved = "brush", True
            self._refresh()
        self.figure_.canvas.draw_idle()

    def _extend(self, event: Any) -> None:
        """Follow the pointer, also outside the axes, without drawing the image again."""
        x, y = self.ax_.transData.inverted().transform((event.x, event.y))
        if self._tool == "box" and self._path:
            left, top = start = self._path[0]
            self._path = [start, (x, top), (x, y), (left, y), start]
        else:
            self._path.append((x, y))
        self._trail.set_data(*np.transpose(self._path))
        canvas = self.figure_.canvas
        if canvas.supports_blit and self._tool != "box":  # A box must also wipe its last outline.
            self.ax_.draw_artist(self._trail)
            canvas.blit(self.ax_.bbox)
        else:
            canvas.draw_idle()

    def _on_key(self, event: Any) -> None:
        from matplotlib.backend_bases import key_press_handler

        note = ""
        match event.key:
            case "1" | "2" | "3" | "4" | "5" | "6" | "7" | "8" | "9":
                self._tool, self._label = "brush", self._choices[int(event.key) - 1]
            case "e" | "0":
                self._tool, self._label = "brush", 0
            case "b" | "l":
                self._tool = "box" if event.key == "b" else "lasso"
            case "[" | "-":
                self._radius = self._radius * 2 // 3
            case "]" | "+":
                self._radius = min(self._radius * 3 // 2 + 1, max(self.strokes_.shape) // 4)
            case "m":
                self._mask_artist.set_visible(not self._mask_artist.get_visible())
            case "u" | "ctrl+z" | "cmd+z" if self._sketch.undo():
                self._unsaved = True
                self._refresh()
            case "s" | "ctrl+s" | "cmd+s":
                try:
                    note = f"Saved {' and '.join(path.name for path in self.save()) or 'nothing'}"
                except (OSError, ValueError) as error:
                    note = f"Not saved: {error}"
            case _:
                key_press_handler(event)
                return
        self._show_status(note)

    def _refresh(self) -> None:
        """Segment the image from the strokes as they are, and draw both."""
        self.labels_: np.ndarray | None = None
        try:
            self.labels_, self._problem = (
                self._mask.find(self.strokes_, self._sketch.is_surrounded),
                "",
            )
        except ValueError as error:
            self._problem = str(error).split(". ")[0]

        colors = self._palette[1:, :3]
        segments = np.zeros_like(self.strokes_) if self.labels_ is None else self.labels_
        self._mask_artist.set_data(mask_layer(segments.astype(np.int16) - 1, colors))
        self._stroke_artist.set_data(stroke_layer(self.strokes_.astype(np.int16) - 1, colors))
        self._show_status()

    def _show_status(self, note: str = "") -> None:
        label, width = self._tool_label, f"{2 * self._radius + 1} px"
        tool = f"Label {label}, {width}" if label else f"Eraser, {width}"
        if self._mask.splits and label == self._choices[1]:
            tool += " (background)"
        color = self._palette[label, :3] / 255 if label else np.ones(3)
        self.ax_.set_title(
            tool if self._tool == "brush" else f"Drag a {self._tool} around the object",
            loc="left",
            fontsize="medium",
            color="black" if color @ [0.3, 0.6, 0.1] > 0.5 else "white",
            bbox={"facecolor": color, "edgecolor": "black", "pad": 3},
            pad=9,
        )
        self.ax_.set_title(
            note or self._problem, loc="right", fontsize="small", parse_math=False, pad=9
        )
        self.figure_.canvas.draw_idle()


def _check_strokes(strokes: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    values = np.zeros(shape, np.uint8) if strokes is None else np.reshape(strokes, shape)
    if values.dtype.kind not in "biuf" or not np.isin(values, range(-1, 256)).all():
        raise ValueError("strokes must be whole numbers from 1 to 255, and 0 or -1 for no stroke.")
    if (values == -1).any() and (values == 0).any():
        raise ValueError("strokes holds both -1 and 0, but here 0 is no label. Pass strokes + 1.")
    return np.where(values > 0, values, 0).astype(np.uint8)


def _labels_for_keys(strokes: np.ndarray) -> list[int]:
    """Return the labels of the keys 1 to 9: those numbers, or first the larger ones in use."""
    in_use = np.unique(strokes[strokes > 0]).tolist()
    first = in_use if max(in_use, default=0) > 9 else []
    return [*first, *(label for label in range(1, 10) if label not in first)][:9]


def _complete_palette(
    palette: ArrayLike | None, choices: list[int], strokes: np.ndarray
) -> np.ndarray:
    """Return 256 colours: the given ones, and one of its own for each label that lacks one."""
    colors = np.vstack([np.zeros(3, np.uint8), label_colors(255)])
    colors[choices] = label_colors(len(choices))
    if palette is not None:
        given = np.asarray(palette)[:256]
        if given.ndim != 2 or given.shape[1] not in (3, 4) or not np.isin(given, range(256)).all():
            raise ValueError("palette must hold one RGB row of whole numbers to 255 per label.")
        # Files pad their palette with black.
        real = given[:, :3].any(axis=1) | np.isin(np.arange(len(given)), strokes[strokes > 0])
        colors[: len(given)][real] = given[real, :3]
    return colors
