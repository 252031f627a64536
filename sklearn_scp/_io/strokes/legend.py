"""Give each class one label in all the stroke files of a set, though each numbers its own."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .paint import ALIKE
from .reader import Strokes

_DARKEST_PAINT = 32  # An index below this is no grey that anybody paints with.


@dataclass(frozen=True)
class Legend:
    """The value for no label, and the colour of each label if the strokes have colours."""

    unlabeled: int = 0
    palette: np.ndarray | None = None

    def name(self, label: int) -> str:
        color = self.color(label)
        return f"{label} ({color})" if color else str(label)

    def color(self, label: int) -> str:
        return "" if self.palette is None else _hex(self.palette[label])


def unify(files: dict[Path, Strokes]) -> tuple[list[np.ndarray], Legend]:
    """Return each file's labels in one numbering.

    A class is its value, unless the files' colours say otherwise: then it is its colour.
    """
    if any(strokes.is_paint for strokes in files.values()) or _palettes_disagree(files):
        return _by_color(files)
    classes = np.concatenate([strokes.classes for strokes in files.values()])
    blanks = [*(strokes.unlabeled for strokes in files.values()), -1]
    unlabeled = next(blank for blank in blanks if blank not in classes)
    labels = [
        s.labels if s.unlabeled == unlabeled else np.where(s.drawn, s.labels, np.int64(unlabeled))
        for s in files.values()
    ]
    return labels, Legend(unlabeled, _merge_palettes(files, int(classes.max())))


def _palettes_disagree(files: dict[Path, Strokes]) -> bool:
    """Tell whether an index has two colours, or a colour has another index in another file."""
    entries = [
        {(int(label), _hex(s.palette[label])) for label in s.classes}
        for s in files.values()
        if s.palette is not None
    ]
    known = set().union(*entries)
    n_indices, n_colors = (len({entry[i] for entry in known}) for i in (0, 1))
    has_twins = any(len({color for _, color in own}) < len(own) for own in entries)
    return n_indices < len(known) or (n_colors < len(known) and not has_twins)


def _merge_palettes(files: dict[Path, Strokes], largest: int) -> np.ndarray | None:
    colored = [(s.palette, s.classes) for s in files.values() if s.palette is not None]
    if not colored or largest > 255:
        return None
    merged = np.zeros((largest + 1, 3), np.uint8)
    start = colored[0][0][: largest + 1, :3]
    merged[: len(start)] = start
    for palette, classes in colored:
        merged[classes] = palette[classes, :3]
    return merged


def _by_color(files: dict[Path, Strokes]) -> tuple[list[np.ndarray], Legend]:
    colors = {path: _colors(path, strokes) for path, strokes in files.items()}
    # A soft brush or JPEG gives a colour only roughly, but two colours of one file are two classes.
    gaps = [_distances(own, own)[np.triu_indices(len(own), 1)] for own in colors.values()]
    tolerance = min(1.5 * ALIKE, np.concatenate(gaps).min(initial=np.inf) / 2)
    known, codes = np.empty((0, 3)), {}
    for path in sorted(colors, key=lambda path: -len(colors[path])):
        own = colors[path]
        is_new = _distances(own, known).min(axis=1, initial=np.inf) > tolerance
        known = np.vstack([known, np.unique(own[is_new], axis=0)])
        codes[path] = _distances(own, known).argmin(axis=1)
        for color, match in zip(own, known[codes[path]], strict=True):
            if np.linalg.norm(color - match) > ALIKE / 2:
                warnings.warn(
                    f"{path}: {_hex(color)} is taken for the class {_hex(match)} of other files.",
                    stacklevel=2,
                )
    if len(known) > 255:
        raise ValueError(f"The strokes have {len(known)} colours, past the limit of 255.")

    order = np.lexsort(-(known / 64).round().T[::-1])  # Reddest first, as within a file.
    label_of = (np.argsort(order) + 1).astype(np.uint8)
    labels = [
        np.append(label_of[codes[path]], np.uint8(0))[strokes.encode()[1]]
        for path, strokes in files.items()
    ]
    return labels, Legend(0, np.vstack([np.zeros(3), known[order]]).astype(np.uint8))


def _colors(path: Path, strokes: Strokes) -> np.ndarray:
    """Return the colour of each class. White paint on black is also an index image."""
    if strokes.palette is not None:
        return strokes.palette[strokes.classes, :3].astype(float)
    greys = strokes.classes
    if ((greys > 0) & (greys < _DARKEST_PAINT) | (greys > 255)).any():
        raise ValueError(
            f"{path} holds the values {', '.join(map(str, greys))}, but other stroke files hold "
            "colours, so their classes cannot be matched. Save them all in one way."
        )
    return greys[:, None] * np.ones(3)


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.linalg.norm(first[:, None] - second, axis=-1)


def _hex(color: np.ndarray) -> str:
    return "#" + color[:3].astype(np.uint8).tobytes().hex()
