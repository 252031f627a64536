"""What it takes to open the pickles of release 0.4 and before, which have no numbered state.

Those releases pickled their estimators with the helpers that they hold, under the paths and with
the attributes of that time. `upgrade` turns them into version 1 of `_utils.state`.
 Nothing here imports the rest of the package before it is needed.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from inspect import signature
from types import ModuleType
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
    "_core.propagated": "_graph.propagation",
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
    "_cut.selected": "_classes.stages",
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
    "_classes.cut": "_classes.stages",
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
    # Release 0.4
    "_classes.engine": {
        "ClassEngine": "_compat._Record",
        "LinearPartition": "_classes.stages.LinearPartition",
    },
    "_graph.propagated": {
        "Factored": "_graph.propagation.Factored",
        "Fused": "_graph.propagation.Fused",
        "Reach": "_graph.propagation.WalkFactors",
        "Sampled": "_graph.propagation.Sampled",
    },
    "_graph.settings": {"Settings": "_compat._Record"},
    "_io.tables.numerals": "_columns.numerals",
    "_regions.engine": {"RegionEngine": "_compat._Record"},
    "_tables.engine": dict.fromkeys(
        ["MatrixEngine", "PixelRowEngine", "TableEngine"], "_compat._Record"
    ),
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
    """Return an estimator's pickled state with the attributes of version 1."""
    parameters = signature(cls).parameters.values()
    state = {p.name: p.default for p in parameters if p.default is not p.empty} | state
    _restore_graphs(state)
    for base in cls.__mro__:
        if base.__name__ in UPGRADES:
            UPGRADES[base.__name__](state)
    return state


def _upgrade_features(state: State) -> None:
    if "_layout" in state:
        state.setdefault("_extra", None)
        state.setdefault("_rgb", True)


def _restore_graphs(state: State) -> None:
    """From 0.3, what each graph carried was listed beside it."""
    for name, (nodes, propagated) in state.pop("_graphs", {}).items():
        state[name] = _find("_graph.graph.as_graph")(state[name], nodes, propagated)


def _upgrade_affinity(state: State) -> None:
    """An engine, a builder or the step itself held what it took to link more samples."""
    if (W := state.get("affinity_matrix_")) is None:
        return
    held = {name: state.pop(f"_{name}", None) for name in ("seen", "points", "scale")}
    for name in ("_engine", "_builder", "_linker"):
        held |= vars(state.pop(name, _Record()))
    state["affinity_matrix_"] = state["_graph"] = W = _find("_graph.graph.as_graph")(W, W.nodes)
    if held["points"] is None:
        state["_plan"] = held.get("plan")
        return
    is_as_given = state["metric"] not in ("cosine", "precomputed") and not state["learn_metric"]
    given = {name: state[name] for name in ("metric", "metric_params", "learn_metric")}
    state["_index"] = index = _find("_tables.index.RowIndex")(state["n_neighbors"], **given)
    index.rows, index.nodes = held["points"] if is_as_given else None, W.nodes
    (blocks,) = held.get("blocks") or (None,)
    vars(index).update(held, graph=W, column_weights=state["column_weights_"], blocks=blocks)
    # The graph's Gaussian weights serve until an update links it anew.
    vars(index).update(has_blocks=bool(held.get("blocks")), found=None, is_plain=False)


def _upgrade_graph_step(state: State) -> None:
    for name in state.keys() & {"_graph", "affinity_matrix_"}:
        W = state[name]
        state[name] = _find("_graph.graph.as_graph")(W, W.nodes, W.propagated)


def _upgrade_assembly(state: State) -> None:
    """In 0.4 an engine held the state of a front estimator, and before that the steps alone."""
    if "pipeline_" not in state:
        return
    steps = {name: vars(step) for name, step in state["pipeline_"].steps}
    engine, known = vars(state.pop("_engine", _Record())), state.pop("_known", None)
    if "cut" in steps:
        steps["cut"]["_graph"] = steps["fusion"]["affinity_matrix_"]
        steps["cut"]["_known"] = engine.get("known", known)
    if "network" in engine:
        state["_network"] = engine["network"]
    if (readout := engine.get("readout", state.get("_readout"))) is not None:
        state.update(_readout=readout, _outlines=engine.get("outlines", {}))
        state.setdefault("metadata_", state.pop("_notes", None))
    fitted = state | steps.get("features", {}) | steps.get("affinity", {})
    if "_prepared" not in state:
        names = (name for name in state if name[0] != "_" != name[-1])
        state["_prepared"] = {
            name: _find("_utils.parameters.snapshot")(fitted[name]) for name in names
        }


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
    "GraphStep": _upgrade_graph_step,
    "KNNAffinity": _upgrade_affinity,
    "ConstrainedNormalizedCut": _upgrade_cut,
}


class _Record:
    """Holds the attributes of an object whose class is gone."""

    def __setstate__(self, state: State) -> None:
        _restore_graphs(state)
        vars(self).update(state)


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
