"""All that knows of an earlier release: what it takes to load its pickles.

A release pickled its estimators with the helpers that they hold, under the paths and with the
attributes of that time. Nothing here imports the rest of the package before it is needed.
"""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from inspect import signature
from types import ModuleType, SimpleNamespace
from typing import Any

State = dict[str, Any]

# For each module that is gone, where the things that pickles name are now: a module in which they
# have kept their names, or the new path of each.
MOVED: dict[str, str | dict[str, str]] = {
    # Release 0.1
    "_core.cells": {"Cells": "_compat._Record"},
    "_core.constraints": "_supervision.constraints",
    "_core.graph": {"Graph": "_graph.graph.Graph", "Nodes": "_compat._Nodes"},
    "_core.pixels": "_image.samples",
    "_core.propagated": "_graph.propagated",
    "_core.raster": {"Raster": "_compat._Raster", "as_table": "_image.table.as_table"},
    "_core.supervision": "_supervision.known",
    "_cut.borders": "_graph.nodes",
    # Release 0.2
    "_affinity.cells": {"CellLinker": "_compat._Record", "Plan": "_regions.edges.Plan"},
    "_affinity.estimator": "_steps.affinity",
    "_affinity.rows": {"RowLinker": "_compat._Record"},
    "_affinity.selected": {"SelectedLinker": "_compat._Record"},
    "_cut.cells": "_regions.cut",
    "_cut.estimator": "_steps.cut",
    "_cut.partition": {
        "Partition": "_graph.partition.Partition",
        "SparseAssignment": "_tables.partition.SparseAssignment",
        "SparsePartition": "_tables.partition.SparsePartition",
    },
    "_cut.selected": "_classes.engine",
    "_features.estimator": "_steps.features",
    "_features.extra": "_image.extra_features",
    "_features.multiscale.exposure": "_classes.exposure",
    "_features.multiscale.images": "_classes.images",
    "_features.multiscale.recipe": "_classes.features",
    "_fusion.estimator": "_steps.fusion",
    "_fusion.spectral_learning": "_steps.fusion",
    "_image.collection": "_classes.collection",
    "_image.pyramid": "_classes.pyramid",
    "_image.tiles": "_classes.tiles",
    "_nodes.base": "_graph.nodes",
    "_nodes.cells.cells": {"Cells": "_compat._Cells"},
    "_nodes.cells.shortlist": "_regions.shortlist",
    "_nodes.image": "_graph.nodes",
    "_nodes.rows": "_graph.nodes",
    "_nodes.selected.pixels": "_classes.pixels",
    "_nodes.selected.readout": "_classes.readout",
    "_propagation.estimator": "_steps.propagation",
    # Release 0.3
    "_classes.cut": "_classes.engine",
    "_classes.graph": {"PixelGraphBuilder": "_compat._Record"},
    "_regions.cells": {"Cells": "_compat._Cells"},
    "_regions.graph": {"CellGraphBuilder": "_compat._Record", "Plan": "_regions.edges.Plan"},
    "_tables.columns": "_columns.kinds",
    "_tables.features": {
        "CategoryEncoder": "_compat._CategoryEncoder",
        "NumberEncoder": "_columns.encoders.NumberEncoder",
        "TextEncoder": "_compat._TextEncoder",
    },
    "_tables.graph": {"RowGraphBuilder": "_compat._Record"},
}


class OldModules(MetaPathFinder, Loader):
    """Makes up a module that is gone, or a package above one, when a pickle imports it.

    It is asked last, so only after every real finder has failed.
    """

    @classmethod
    def install(cls) -> None:
        sys.meta_path.append(cls())

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package == __package__ and any(f"{gone}.".startswith(f"{old}.") for gone in MOVED):
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = MOVED.get(module.__name__.partition(".")[2], {})
        vars(module)["__getattr__"] = partial(_find_moved, moved)


def upgrade(cls: type, state: State) -> State:
    """Return an estimator's pickled state as this release would have written it."""
    parameters = signature(cls).parameters.values()
    state = {p.name: p.default for p in parameters if p.default is not p.empty} | state
    for base in cls.__mro__:
        if base.__name__ in UPGRADES:
            UPGRADES[base.__name__](state)
    return state


def _upgrade_features(state: State) -> None:
    if "_layout" in state:
        state.setdefault("_extra", None)
        state.setdefault("_rgb", True)


def _upgrade_affinity(state: State) -> None:
    """Up to 0.3 a builder, or in 0.1 the step itself, held what the engine holds now."""
    if "affinity_matrix_" not in state or "_engine" in state:
        return
    W, builder = state["affinity_matrix_"], state.pop("_builder", state.pop("_linker", _Record()))
    held = {
        name: state.pop(f"_{name}") for name in ("seen", "points", "scale") if f"_{name}" in state
    }
    state["_engine"] = engine = _engine_for(W, [state])
    vars(engine).update(held | vars(builder), graph=W, column_weights=state["column_weights_"])
    if hasattr(engine, "points"):
        engine.nodes = W.nodes
        is_as_given = state["metric"] not in ("cosine", "precomputed") and not state["learn_metric"]
        engine.rows = engine.points if is_as_given else None


def _upgrade_assembly(state: State) -> None:
    """Up to 0.3 the steps held all the state of a front estimator."""
    if "pipeline_" not in state or "_engine" in state:
        return
    steps = {name: vars(step) for name, step in state["pipeline_"].steps}
    if "affinity" in steps:
        engine = steps["affinity"]["_engine"]
    elif "cut" in steps:
        engine = _find("_tables.engine.MatrixEngine")(None)
        engine.graph = steps["propagation"]["_graph"]
        engine.directed = steps["propagation"].get("_directed")
    else:
        engine = _find("_classes.engine.ClassEngine")(None)
    engine.settings = _settings(steps.values())
    if "cut" in steps:
        engine.known, seen = state.pop("_known", None), _find("_linalg.fingerprints.fingerprints")
        engine.partition = replace(steps["cut"]["_partition"], seen=seen(engine.graph))
    if "_readout" in state:
        engine.recipe, engine.readout = steps["features"]["_recipe"], state.pop("_readout")
        state["metadata_"] = state.pop("_notes", None)
    fitted = state | steps.get("features", {}) | steps.get("affinity", {})
    snapshot = _find("_utils.parameters.snapshot")
    state["_prepared"] = {
        name: snapshot(fitted[name]) for name in state if name[0] != "_" != name[-1]
    }
    state["_engine"] = engine


def _upgrade_clustering(state: State) -> None:
    """Up to 0.4 a table's graph had Gaussian weights. They serve until an update links it anew."""
    if getattr(engine := state.get("_engine"), "scale", None) is not None:
        vars(engine).update(found=None, is_plain=False)


def _engine_for(W: Any, states: Iterable[State]) -> Any:
    engine = _find("_steps.base.make_engine")(W.nodes, _settings(states))
    if hasattr(W.nodes, "raster"):
        engine.raster = W.nodes.raster
    if hasattr(W.nodes, "collection"):
        engine.collection = W.nodes.collection
    return engine


def _settings(states: Iterable[State]) -> Any:
    return _find("_graph.settings.Settings")().of(*(SimpleNamespace(**state) for state in states))


def _upgrade_cut(state: State) -> None:
    if "_node_proba" in state:
        result = state.pop("_result")
        state["_partition"] = _find("_graph.partition.Partition")(
            nodes=state.pop("_nodes"),
            seen=state.pop("_seen"),
            proba=state.pop("_node_proba"),
            result=type(result)(result.table, result.row.ravel()),
            island_size=state["island_size"],
        )


UPGRADES: dict[str, Callable[[State], None]] = {
    "PixelFeatures": _upgrade_features,
    "Assembly": _upgrade_assembly,
    "SCPClustering": _upgrade_clustering,
    "KNNAffinity": _upgrade_affinity,
    "ConstrainedNormalizedCut": _upgrade_cut,
}


class _Record:
    """Holds the attributes of an object whose class is gone."""


class _Raster:
    """The raster of 0.1 held the attributes of its grid itself."""

    def __setstate__(self, state: State) -> None:
        grid = _find("_image.grid.Grid")(*map(state.pop, ("shape", "spacing", "mask", "rows")))
        _become(self, "_image.raster.Raster", state | {"grid": grid})


class _Cells:
    """Up to 0.3 superpixels were called cells, and the image's border its frame."""

    def __setstate__(self: Any, state: State) -> None:
        state["on_border"] = state.pop("on_frame")
        _become(self, "_regions.superpixels.Superpixels", state)


class _CategoryEncoder:
    """In 0.3 it held a one-hot encoder, or a pipeline that began with one."""

    def __setstate__(self, state: State) -> None:
        encoder = state["encoder"]
        (categories,) = (encoder[0] if hasattr(encoder, "steps") else encoder).categories_
        directions = None
        if hasattr(encoder, "steps"):
            directions = import_module("sklearn.preprocessing").normalize(encoder[1].components_.T)
        state = {"categories": categories, "directions": directions}
        _become(self, "_columns.encoders.CategoryEncoder", state)


class _TextEncoder:
    """In 0.3 a text was the words of a `TfidfVectorizer`, on 32 axes."""

    def transform(self: Any, texts: Any) -> Any:
        latent = self.words.transform(texts) @ self.axes.T
        return import_module("sklearn.preprocessing").normalize(latent)


class _Nodes:
    """One class stood for every kind of node, told apart by what it lacked."""

    def __setstate__(self, state: State) -> None:
        match state.pop("raster"), state.pop("cells"):
            case None, _:
                _become(self, "_graph.nodes.Rows", state)
            case raster, None:
                _become(self, "_graph.nodes.AllPixels", state | {"raster": raster})
            case raster, cells:
                _Cells.__setstate__(self, state | vars(cells) | {"raster": raster})


def _become(instance: Any, path: str, state: State) -> Any:
    """Turn a stand-in, which the pickle may already refer to, into an object of today."""
    vars(instance).update(state)
    instance.__class__ = _find(path)
    return instance


def _find_moved(moved: str | dict[str, str], name: str) -> Any:
    if isinstance(moved, str) and not name.startswith("__"):  # Tools probe every module for those.
        return _find(f"{moved}.{name}")
    if isinstance(moved, dict) and name in moved:
        return _find(moved[name])
    raise AttributeError(name)


def _find(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f".{module}", __package__), name)
