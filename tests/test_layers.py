"""Imports point one way, as docs/architecture.md lays out."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sklearn_scp

PACKAGE = Path(sklearn_scp.__file__).parent
LAYERS = [
    ["_compat"],
    ["__init__"],  # Its version. It imports the estimators only when they are used.
    ["_utils"],
    ["_linalg", "_networks"],
    ["_supervision", "_neighbors", "_columns"],
    ["_image"],
    ["_published"],
    ["_graph"],
    ["_tables"],
    ["_regions", "_classes", "_warm"],
    ["_steps"],
    ["_assembly", "_segmentation", "_warm_start", "_batch", "_measure"],
    ["_table_fits"],
    ["_segmenter", "_clustering", "_classifier", "_paper"],
    ["model_selection", "_table_model", "_review"],
    ["_io"],  # Nothing above reads or writes the files of the command.
    ["plot"],
    ["_cli", "_napari"],
    ["__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_files(file):
    for node in ast.walk(TREES[file]):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = (*file[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                candidates = (*module, alias.name), module, (*module, "__init__")
                yield next((found for found in candidates if found in TREES), (*module, "__init__"))


def test_each_part_imports_only_from_lower_layers():
    for file in TREES:
        for target in imported_files(file):
            assert target[0] == file[0] or LEVEL[target[0]] < LEVEL[file[0]], (file, target)


def test_no_files_import_each_other_in_a_circle():
    order = TopologicalSorter({file: set(imported_files(file)) for file in TREES}).static_order()
    assert set(order) >= set(TREES)


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from sklearn_scp import *", {"matplotlib", "dask", "napari", "nibabel", "openpyxl"}),
        ("from sklearn_scp import *", {"torch", "transformers", "sentence_transformers"}),
        ("from sklearn_scp import *", {"anywidget", "starlette", "uvicorn"}),
        ("from sklearn_scp._cli import build_parser; build_parser()", {"numpy", "sklearn"}),
    ],
)
def test_only_what_is_needed_is_loaded(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert "sklearn_scp" in loaded.split()
    assert not unwanted & set(loaded.split())
