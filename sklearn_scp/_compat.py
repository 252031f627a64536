"""All that knows of an earlier release: what it takes to load its pickles.

Release 0.1 pickled its estimators with the helpers that they hold, under the paths and with the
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

# For each module of 0.1 that is gone, where the things that pickles name are now.
MOVED = {
    "_core": {},
    "_core.cells": {"Cells": "_compat._Record"},
    "_core.constraints": {"Constraints": "_supervision.constraints.Constraints"},
    "_core.graph": {"Graph": "_graph.Graph", "Nodes": "_compat._Nodes"},
    "_core.pixels": {"Pixels": "_image.samples.Pixels"},
    "_core.propagated": {"Factored": "_graph.Factored", "Sampled": "_graph.Sampled"},
    "_core.raster": {"Raster": "_compat._Raster", "as_table": "_image.table.as_table"},
    "_core.supervision": {"Supervision": "_supervision.known.Supervision"},
    "_cut.borders": {"Assignment": "_nodes.Assignment"},
}


def register_old_modules() -> None:
    """Let `pickle` find the classes under their old paths."""
    for path, names in MOVED.items():
        module = ModuleType(f"{__package__}.{path}")
        vars(module)["__getattr__"] = partial(_find_moved, names)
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
    if "affinity_matrix_" not in state or "_linker" in state:
        return
    held = {"graph": state["affinity_matrix_"], "column_weights": state["column_weights_"]}
    path = "_affinity.cells.CellLinker"
    if type(held["graph"].nodes).__name__ != "Cells":
        held |= {name: state.pop(f"_{name}") for name in ("seen", "points", "scale")}
        path = "_affinity.rows.RowLinker"
    state["_gain"] = 1.0
    state["_linker"] = _become(_Record(), path, held)


def _upgrade_cut(state: State) -> None:
    if "_node_proba" in state:
        result = state.pop("_result")
        state["_partition"] = _find("_cut.partition.Partition")(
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
                _become(self, "_nodes.Rows", state)
            case raster, None:
                _become(self, "_nodes.AllPixels", state | {"raster": raster})
            case raster, cells:
                _become(self, "_nodes.Cells", state | vars(cells) | {"raster": raster})


def _become(instance: Any, path: str, state: State) -> Any:
    """Turn a stand-in, which the pickle may already refer to, into an object of today."""
    vars(instance).update(state)
    instance.__class__ = _find(path)
    return instance


def _find_moved(names: dict[str, str], name: str) -> Any:
    if name not in names:
        raise AttributeError(name)
    return _find(names[name])


def _find(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f".{module}", __package__), name)
