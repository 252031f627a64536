"""The state that a fitted estimator stores: a version, and plain data.

A private object is stored as a dict of its attributes, with its kind under the key ``"__kind__"``.
So no pickle names a private class, and those are free to move and change:

- If one moves or is renamed, change its path in `KINDS`. A kind never changes its name.
- If its attributes change, add a function to `MIGRATIONS` that turns the plain state of the last
  version into the new one. That raises the `VERSION`.

Pickles of 0.4 and before have no version. `_compat` opens those.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from importlib import import_module
from inspect import isclass
from typing import Any

from scipy import sparse

State = dict[str, Any]

MIGRATIONS: list[Callable[[State], State]] = []
VERSION = 1 + len(MIGRATIONS)
KEY, VERSION_KEY, PACKAGE = "__kind__", "__version__", __name__.partition(".")[0]
KINDS = {
    "graph": "_graph.graph.Graph",
    "rows": "_graph.nodes.Rows",
    "all pixels": "_graph.nodes.AllPixels",
    "assignment": "_graph.nodes.Assignment",
    "partition": "_graph.partition.Partition",
    "sampled constraints": "_graph.propagation.Sampled",
    "factored constraints": "_graph.propagation.Factored",
    "fused constraints": "_graph.propagation.Fused",
    "walk factors": "_graph.propagation.WalkFactors",
    "supervision": "_supervision.known.Supervision",
    "box": "_supervision.known.Box",
    "chance": "_supervision.scoring.Chance",
    "neighbours": "_neighbors.search.Neighbors",
    "cells": "_neighbors.cells.Cells",
    "forest": "_neighbors.forest.Forest",
    "projection tree": "_neighbors.forest.Tree",
    "row index": "_tables.index.RowIndex",
    "column blocks": "_tables.relevance.Blocks",
    "row partition": "_tables.partition.RowPartition",
    "tiny partition of 0.4": "_tables.partition.SparsePartition",
    "sparse assignment": "_tables.partition.SparseAssignment",
    "outliers": "_tables.outliers.Outliers",
    "subsample": "_tables.subsample.Subsample",
    "column": "_columns.kinds.Column",
    "origin": "_columns.origin.Origin",
    "notation": "_columns.numerals.Notation",
    "vocabulary": "_columns.words.Vocabulary",
    "number encoder": "_columns.encoders.NumberEncoder",
    "category encoder": "_columns.encoders.CategoryEncoder",
    "vector encoder": "_columns.encoders.VectorEncoder",
    "word encoder": "_columns.encoders.TextEncoder",
    "word encoder of 0.3": "_compat._TextEncoder",
    "network encoder": "_columns.encoders.NetworkEncoder",
    "custom encoder": "_columns.encoders.CustomEncoder",
    "record encoder": "_columns.records.RecordEncoder",
    "sentence network": "_networks.sentences.SentenceNetwork",
    "prompted image": "_networks.sam.PromptedImage",
    "grid": "_image.grid.Grid",
    "layout": "_image.layout.Layout",
    "raster": "_image.raster.Raster",
    "pixel samples": "_image.samples.Pixels",
    "extra features": "_image.extra_features.ExtraFeatures",
    "superpixels": "_regions.superpixels.Superpixels",
    "superpixel plan": "_regions.edges.Plan",
    "network prior": "_regions.prior.Prior",
    "shortlist partition": "_regions.cut.ShortlistPartition",
    "shared assignment": "_regions.shortlist.SharedAssignment",
    "collection": "_classes.collection.Collection",
    "table source": "_classes.collection.TableSource",
    "image source": "_classes.features.ImageSource",
    "pyramid function": "_classes.features._pyramid",
    "recipe": "_classes.features.Recipe",
    "exposure": "_classes.exposure.Exposure",
    "views": "_classes.views.Views",
    "image": "_classes.images.Image",
    "tile": "_utils.boxes.Tile",
    "selected pixels": "_classes.pixels.SelectedPixels",
    "pixel network": "_classes.network.Network",
    "outline": "_classes.outline.Outline",
    "readout": "_classes.readout.Readout",
    "tiled assignment": "_classes.readout.TiledAssignment",
    "linear partition": "_classes.stages.LinearPartition",
}
_KIND_AT = {f"{PACKAGE}.{path}": kind for kind, path in KINDS.items()}


def to_plain(value: Any) -> Any:
    """Return the value without private objects. Arrays are shared, and not copied."""
    if type(value) is dict:
        return {name: to_plain(entry) for name, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(to_plain, value))
    if type(value) is partial and (kind := _kind_of(value.func)):
        return {KEY: kind, "arguments": to_plain(value.args)}
    if (kind := _kind_of(type(value))) is None:
        return value
    return {KEY: kind, **to_plain(_attributes(value))}


def from_plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(from_plain, value))
    if type(value) is not dict:
        return value
    entries = {name: from_plain(entry) for name, entry in value.items()}
    if (kind := entries.pop(KEY, None)) is None:
        return entries
    module, _, name = KINDS[kind].rpartition(".")
    made: Any = getattr(import_module(f"{PACKAGE}.{module}"), name)
    if kind == "graph":
        vars(graph := made(entries.pop("weights"))).update(entries)
        return graph
    if not isclass(made):
        return partial(made, *entries["arguments"])
    if issubclass(made, tuple):
        return made(**entries)
    vars(instance := object.__new__(made)).update(entries)
    return instance


def migrate(state: State) -> State:
    """Return a plain state of any earlier version as this one would have written it."""
    state = dict(state)
    if (version := state.pop(VERSION_KEY)) > VERSION:
        raise ValueError(
            f"This estimator was stored in version {version} of the format, by a newer release. "
            f"This one reads up to version {VERSION}: upgrade sklearn-scp."
        )
    for migration in MIGRATIONS[version - 1 :]:
        state = migration(state)
    return state


def _kind_of(made: Any) -> str | None:
    return _KIND_AT.get(f"{made.__module__}.{getattr(made, '__qualname__', '')}")


def _attributes(value: Any) -> State:
    if isinstance(value, tuple):
        return dict(value._asdict())  # type: ignore[attr-defined]
    if sparse.issparse(value):
        carried = {name: getattr(value, name) for name in ("nodes", "propagated", "checksum")}
        return {"weights": sparse.csr_array(value), **carried}
    state = value.__getstate__() or {}
    if is_dataclass(value):  # One from an old pickle may have attributes that are gone.
        names = {field.name for field in fields(value)} | {*dir(type(value))}
        return {name: entry for name, entry in state.items() if name in names}
    return dict(state)
