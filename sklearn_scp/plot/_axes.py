"""The Matplotlib calls that the displays share. Matplotlib is imported only when one is drawn."""

from typing import Any

import numpy as np

from .._image.render import label_colors, to_rgb

MAX_LEGEND_ENTRIES = 12


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plotting needs Matplotlib. Install the plot extra, or run: pip install matplotlib"
        ) from error
    return plt


def get_axes(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def show_image(ax: Any, image: np.ndarray, **options: Any) -> Any:
    """Draw a 2-D image, grey or with its channels last, in pixel coordinates."""
    ax.set(xticks=[], yticks=[])
    return ax.imshow(to_rgb(image, -1 if image.ndim == 3 else None), **options)


def point_colors(codes: np.ndarray, n_classes: int) -> np.ndarray:
    """Return each code's RGB colour from 0 to 1, and light grey for -1."""
    return np.vstack([label_colors(n_classes), [200, 200, 200]])[codes] / 255


def add_legend(ax: Any, classes: np.ndarray, *others: Any, loc: str = "upper right") -> Any:
    """Name the colours, unless they are too many to tell apart, and the `others` artists."""
    from matplotlib.patches import Patch

    named = classes if len(classes) <= MAX_LEGEND_ENTRIES else classes[:0]
    colors = label_colors(len(named)) / 255
    handles = [Patch(color=c, label=str(name)) for name, c in zip(named, colors, strict=True)]
    handles += others
    return ax.legend(handles=handles, loc=loc, fontsize="small") if handles else None


def scatter(ax: Any, positions: Any, colors: np.ndarray, options: dict[str, Any]) -> Any:
    """Draw points that are the smaller the more they are, unless `options` say otherwise."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.collections import PathCollection

    points = np.asarray(positions)
    defaults: dict[str, Any] = {"s": np.clip(15_000 / max(len(points), 1), 1, 30), "linewidth": 0}
    if not {"c", "color"} & options.keys():
        defaults["c"] = colors
    return ax.scatter(*points.T, **(defaults | normalize_kwargs(options, PathCollection)))
