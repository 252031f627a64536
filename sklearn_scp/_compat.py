"""All that knows of an earlier release: what it takes to load its pickles.

A release pickled its estimators with the helpers that they hold, under the paths and with the
attributes of that time. Nothing here imports the rest of the package before it is needed.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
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
    "_core.propagated": "_graph.propagated",
    "_core.raster": {"Raster": "_compat._Raster", "as_table": "_image.table.as_table"},
    "_core.supervision": "_supervision.known",
    "_cut.borders": "_graph.nodes",
    # Release 0.2
    "_affinity.cells": {
        "CellLinker": "_regions.graph.CellGraphBuilder",
        "Plan": "_regions.graph.Plan",
    },
    "_affinity.estimator": "_steps.affinity",
    "_affinity.rows": {"RowLinker": "_tables.graph.RowGraphBuilder"},
    "_affinity.selected": {"SelectedLinker": "_classes.graph.PixelGraphBuilder"},
    "_cut.cells": "_regions.cut",
    "_cut.estimator": "_steps.cut",
    "_cut.partition": {
        "Partition": "_graph.partition.Partition",
        "SparseAssignment": "_tables.partition.SparseAssignment",
        "SparsePartition": "_tables.partition.SparsePartition",
    },
    "_cut.selected": "_classes.cut",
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
    "_nodes.cells.cells": "_regions.cells",
    "_nodes.cells.shortlist": "_regions.shortlist",
    "_nodes.image": "_graph.nodes",
    "_nodes.rows": "_graph.nodes",
    "_nodes.selected.pixels": "_classes.pixels",
    "_nodes.selected.readout": "_classes.readout",
    "_propagation.estimator": "_steps.propagation",
}
GONE_PACKAGES = (
    "_affinity", "_core", "_cut", "_features", "_features.multiscale", "_fusion", "_nodes",
    "_nodes.cells", "_nodes.selected", "_propagation",
)  # fmt: skip


def register_old_modules() -> None:
    """Let `pickle` find the classes under their old paths."""
    for path in (*GONE_PACKAGES, *MOVED):
        module = ModuleType(f"{__package__}.{path}")
        vars(module)["__getattr__"] = partial(_find_moved, MOVED.get(path, {}))
        sys.modules[module.__name__] = module


def upgrade(cls: type, state: State) -> State:
    """Return an estimator's pickled state as this release would have written it."""
    state = dict(state)
    for base in cls.__mro__:
        if base.__name__ in UPGRADES:
            UPGRADES[base.__name__](state)
    parameters = signature(cls).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty} | state


def _upgrade_features(state: State) -> None:
    if "_layout" in state:
        state.setdefault("_extra", None)
        state.setdefault("_rgb", True)


def _upgrade_affinity(state: State) -> None:
    if "_linker" in state:
        state["_builder"] = state.pop("_linker")
        state["_builder"].__dict__.pop("graph", None)
    if "affinity_matrix_" not in state or "_builder" in state:
        return
    held, path = {"column_weights": state["column_weights_"]}, "_regions.graph.CellGraphBuilder"
    if type(state["affinity_matrix_"].nodes).__name__ != "Cells":
        held |= {name: state.pop(f"_{name}") for name in ("seen", "points", "scale")}
        path = "_tables.graph.RowGraphBuilder"
    state["_gain"] = 1.0
    state["_builder"] = _become(_Record(), path, held)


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


class _Nodes:
    """One class stood for every kind of node, told apart by what it lacked."""

    def __setstate__(self, state: State) -> None:
        match state.pop("raster"), state.pop("cells"):
            case None, _:
                _become(self, "_graph.nodes.Rows", state)
            case raster, None:
                _become(self, "_graph.nodes.AllPixels", state | {"raster": raster})
            case raster, cells:
                _become(self, "_regions.cells.Cells", state | vars(cells) | {"raster": raster})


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
