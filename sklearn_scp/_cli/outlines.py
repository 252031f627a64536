"""Find the outline of each object: keep it, correct it, or cut it out from its hints."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import distance_transform_edt
from sklearn.base import clone

from .._io.shapes import Region, Shape
from .._io.shapes.shape import regions_of, united
from .._segmenter import SCPSegmenter
from .._supervision.known import Box
from .objects import Hinted, ShapeIndex

MIN_REACH = 8  # Pixels around a correcting stroke in which an outline may change.
NESTED = 0.9  # The share of a hint that an outline has to hold for the object to lie on top of it.


@dataclass(frozen=True)
class Outliner:
    """The `segmenter` is set up for the `pixels`, and `background` holds the strokes on that."""

    segmenter: SCPSegmenter
    pixels: np.ndarray
    background: list[Shape]

    def regions(self, objects: list[Hinted]) -> list[Region]:
        """Return the objects, numbered from 1. The outlines that were given come first."""
        numbered, erasers = dict(enumerate(objects, 1)), ShapeIndex(self.background)
        kept = [self._kept(n, own, erasers) for n, own in numbered.items() if own.outlines]
        hinted = {number: own for number, own in numbered.items() if not own.outlines}
        kept.sort(key=lambda region: -region.shape.mask.sum())
        found = kept + (self._cut_out(hinted, kept) if hinted else [])
        return [region for region in found if region.shape.mask.any()]

    def _kept(self, number: int, own: Hinted, erasers: ShapeIndex) -> Region:
        outline = united(own.outlines)
        adding = [s for s in own.strokes if not outline.within(s.start, s.stop)[s.mask].all()]
        erasing = [shape for shape, _ in erasers.overlapping(outline)]
        if adding or erasing:
            return Region(number, self._corrected(outline, adding, erasing))
        drawn = [shape.polygon for shape in own.outlines if shape.polygon]
        return Region(number, outline, drawn if len(drawn) == len(own.outlines) else None)

    def _corrected(self, outline: Shape, adding: list[Shape], erasing: list[Shape]) -> Shape:
        """Redraw the outline around each stroke, twice as far as that lies on the wrong side."""
        whole = united([outline, *adding])
        margin = np.maximum(np.array(whole.mask.shape) // 2, 2 * MIN_REACH)
        start = (whole.start - margin).clip(min=0)
        stop = np.minimum(whole.stop + margin, self.pixels.shape[:-1])
        inside = outline.within(start, stop)
        y = inside.astype(np.int8)
        for label, strokes in (1, adding), (0, erasing):
            for stroke in strokes:
                drawn, is_other = stroke.within(start, stop), inside != label
                reach = max(2 * distance_transform_edt(is_other)[drawn].max(), MIN_REACH)
                if stroke.kind in ("line", "point"):
                    y[is_other & (distance_transform_edt(~drawn) <= reach) & (y != label)] = -1
                y[drawn] = label
        if (y < 0).any() and y.max() == 1 and (y == 0).any():
            local = clone(self.segmenter).set_params(mask=None, network=None)
            y = local.fit_predict(self.pixels[tuple(map(slice, start, stop))], y)
        first = regions_of(y, {1: outline.name})
        found = first[0].shape if first else replace(outline, mask=np.zeros_like(outline.mask))
        return replace(found, start=found.start + start, group=None)

    def _cut_out(self, hinted: dict[int, Hinted], kept: list[Region]) -> list[Region]:
        """Outlines are background to these, unless one of them lies on it, as a cup on a table."""
        # The segmenter's labels start with the objects that have a box.
        numbers = sorted(hinted, key=lambda number: not hinted[number].areas)
        outlines = ShapeIndex([region.shape for region in kept])
        hints = (shape for own in hinted.values() for shape in own.areas or own.strokes)
        beneath = {o for s in hints for o, share in outlines.overlapping(s) if share >= NESTED}
        barred = [region.shape for region in kept if region.shape not in beneath]
        y = np.full(self.pixels.shape[:-1], -1, np.int32)
        for label, shapes in enumerate([self.background, *(hinted[n].strokes for n in numbers)]):
            for shape in [*barred, *shapes] if label == 0 else shapes:
                y[shape.window][shape.mask] = label
        areas = [united(hinted[number].areas) for number in numbers if hinted[number].areas]
        boxes = [Box(area.start, area.stop, area.mask) for area in areas]
        codes = self.segmenter.fit_predict(self.pixels, y, box=boxes or None)
        names = {code: hinted[number].name for code, number in enumerate(numbers, 1)}
        return [replace(r, number=numbers[r.number - 1]) for r in regions_of(codes, names)]


def painted(shapes: list[tuple[int, Shape]], size: tuple[int, ...], blank: int = 0) -> np.ndarray:
    """Return an image with the number of each shape. Later ones lie on top."""
    labels = np.full(size, blank, np.int32)
    for number, shape in shapes:
        labels[shape.window][shape.mask] = number
    return labels
