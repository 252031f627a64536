"""The file of a pixel classifier, now of version 4. The version also fixes the filters.

Up to version 3 it is one JSON document with a ``crc32`` of its `model`, and no archive. Version 3
lacks the size of the `smallest` object. Version 2 lacks `outlines`, so its objects are split at
necks alone, and their size is found in each image. Version 1 also lacks `views`, `network`, and all
notes but the palette. The parts of its `model` are:

recipe
    The number of axes and of scales, the mixing of the channels, and the training images'
    quantiles, range and noise. `views` holds the quantiles of windows of them.
readout
    Each class's weights on the features, the guide of the smoothing, and after whole masks the
    `network`.
outlines
    For each class, its objects' radius, the depth of a neck, and the weights or the network that
    find their borders.
notes
    The `metadata` of `save`, as JSON text since version 4. From `train`: the palette, the channels'
    names, those that were picked, the pixel size with its unit, and whether the axes were put in
    the standard order.
classes, parameters
    The labels, and the parameters other than `mask` and `n_jobs`.
"""

import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.archive import Format, as_damage
from .exposure import QUANTILES, Exposure
from .features import MAX_LEVELS, Recipe
from .network import Network
from .outline import Outline
from .readout import Readout
from .views import Views

PIXEL_MODEL = Format(
    name="sklearn-scp pixel classifier",
    version=4,
    document="pixel-model.json",
    what="a model of SCPPixelClassifier. Those come from its save method, or from "
    "sklearn-scp train",
    earlier=b'{"format": "sklearn-scp pixel classifier"',
)
MAX_BYTES = 50_000_000
SAVED = {
    "n_clusters",
    "n_selected",
    "channel_axis",
    "rgb",
    "spacing",
    "match_exposure",
    "unlabeled",
    "random_state",
}


@dataclass(frozen=True)
class ModelFile:
    """All that it takes to predict."""

    parameters: dict[str, Any]
    channel_axis: int | None
    recipe: Recipe
    readout: Readout
    classes: np.ndarray
    notes: Any
    outlines: list[Outline]  # One for each class, from version 3.


def write_model(path: Path, model: ModelFile, overwrite: bool) -> None:
    parameters = {name: model.parameters[name] for name in sorted(SAVED)}
    if not isinstance(parameters["random_state"], Integral):
        parameters["random_state"] = None
    if isinstance(blank := parameters["unlabeled"], float | np.floating) and not np.isfinite(blank):
        parameters["unlabeled"] = {"float": str(blank)}  # JSON has no NaN.
    fields = asdict(replace(model, parameters=parameters)) | {"label_type": model.classes.dtype.str}
    content = json.loads(json.dumps(fields, default=lambda array: array.tolist()))
    PIXEL_MODEL.write(path, content | {"notes": json.dumps(content["notes"])}, overwrite)


def read_model(path: Path) -> ModelFile:
    with open(path, "rb") as file:
        text = file.read(MAX_BYTES)
    if not text.startswith(PIXEL_MODEL.earlier):
        return PIXEL_MODEL.read(path, lambda m: _parse(**m | {"notes": json.loads(m["notes"])}))
    with as_damage(path):
        document = json.loads(text)
        if document["crc32"] != zlib.crc32(json.dumps(document["model"], sort_keys=True).encode()):
            raise ValueError("its checksum is wrong")
        return _parse(**document["model"])


def _parse(
    parameters: dict[str, Any],
    channel_axis: int | None,
    recipe: dict[str, Any],
    readout: dict[str, Any],
    classes: list[Any],
    label_type: str,
    notes: Any,
    outlines: Iterable[dict[str, Any]] = (),
) -> ModelFile:
    if isinstance(parameters["unlabeled"], dict):
        parameters = parameters | {"unlabeled": float(parameters["unlabeled"]["float"])}
    reference = Exposure(**_arrays(recipe["reference"]))
    views = Views(**_arrays(recipe["views"])) if recipe.get("views") else None
    features = replace(Recipe(**_arrays(recipe)), reference=reference, views=views)
    rule = Readout(**_with_network(readout))
    shapes = [Outline(**_with_network(outline)) for outline in outlines]
    networks = [*filter(None, [rule.network, *(shape.network for shape in shapes)])]
    n_planes = len(features.mixing)
    fits = (
        parameters.keys() == SAVED
        and features.ndim in (2, 3)
        and 0 < features.n_levels <= MAX_LEVELS
        and 0 <= rule.guide < features.n_detailed <= n_planes
        and reference.quantiles.shape == (n_planes, len(QUANTILES))
        and rule.coef.shape == (len(classes), features.n_features)
        and rule.intercept.shape == (len(classes),)
        and (not views or views.corrections.shape == (len(views.summaries), 2, n_planes))
        and all((net.outer @ net.inner).shape == rule.coef.shape for net in networks)
        and len(shapes) in (0, len(classes))
        and all(s.seam is None or s.seam.shape == (features.n_features,) for s in shapes)
    )
    if not fits:
        raise ValueError("its parts do not fit together")
    labels = np.array(classes, label_type)
    return ModelFile(parameters, channel_axis, features, rule, labels, notes, shapes)


def _with_network(fields: dict[str, Any]) -> dict[str, Any]:
    network = Network(**_arrays(fields["network"])) if fields.get("network") else None
    return _arrays(fields) | {"network": network}


def _arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v, float) if isinstance(v, list) else v for k, v in fields.items()}
