"""The layers that the plugin adds to the viewer."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels

from .corrections import Corrections
from .layers import LayerImage, placement

MARK = "sklearn-scp result"  # The key that marks one, in its metadata.
_CORRECTIONS = "sklearn-scp corrections"


def is_result(layer: Any) -> bool:
    """A result that was renamed is the user's, and is left alone."""
    return layer.metadata.get(MARK, (None, None))[1] == layer.name


class ResultLayers:
    """Those of one image, which is shown by the layers `images`, the chosen one first."""

    def __init__(self, layers: Any, images: list[Any], picture: LayerImage) -> None:
        self.layers, self.images, self.picture = layers, images, picture

    def find(self, kind: str) -> Any:
        name = f"{self.images[0].name} {kind}"
        return next((x for x in self.layers if is_result(x) and x.metadata[MARK][0] == name), None)

    def draw(self, kind: str, values: np.ndarray) -> Any:
        """Put the values into the layer of that kind, and return it. None is made for zeros."""
        layers, layer, values = self.layers, self.find(kind), self.picture.as_shown(values)
        name, where = f"{self.images[0].name} {kind}", placement(self.images[0], values.ndim)
        if layer is not None and layer.ndim == values.ndim:
            for key, value in {"data": values, **where}.items():
                setattr(layer, key, value)
        elif values.any():
            if layer is not None:
                layers.remove(layer)
            selected = list(layers.selection)
            if values.dtype.kind == "f":
                look = {"colormap": "magenta", "blending": "additive", "contrast_limits": (0, 1)}
                layer = Image(values, name=name, rgb=False, **look, **where)
            else:
                layer = Labels(values, name=name, opacity=0.4, **where)
            layer.metadata[MARK] = name, name
            top = max(map(layers.index, self.images))
            while top + 1 < len(layers) and is_result(layers[top + 1]):
                top += 1
            layers.insert(top + 1, layer)
            layer.metadata[MARK] = name, layer.name  # napari numbers a name that is taken.
            layers.selection = selected
        return layer

    def draw_objects(self, objects: np.ndarray, label: int) -> None:
        """Draw the objects of a class, with the corrections that were made to that class."""
        earlier: dict[int, Corrections] = {}
        if (layer := self.find("objects")) is not None:
            last, earlier = layer.metadata[_CORRECTIONS]
            if earlier[last].shown.shape != objects.shape:
                earlier = {}
            elif (edited := self.objects()) is not None:
                earlier[last].note(edited)
        corrections = earlier.setdefault(label, Corrections(objects.shape))
        if (layer := self.draw("objects", corrections.apply(objects))) is not None:
            layer.metadata[_CORRECTIONS] = label, earlier

    def objects(self) -> np.ndarray | None:
        """Return the objects as they are shown, with what was painted on any channel."""
        layer, axis = self.find("objects"), self.picture.channel_axis
        if layer is None:
            return None
        if not axis or layer.data.shape != self.picture.shape:
            return np.array(layer.data)
        last, earlier = layer.metadata[_CORRECTIONS]
        edited = earlier[last].shown.copy()
        for plane in np.moveaxis(layer.data, axis, 0):
            np.copyto(edited, plane, where=plane != earlier[last].shown)
        return np.asarray(edited)
