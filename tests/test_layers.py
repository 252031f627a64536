"""Imports point one way, as docs/architecture.md lays out."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sklearn_scp

PACKAGE = Path(sklearn_scp.__file__).parent
LAYERS = [
    ["_compat", "_constants"],
    ["_utils"],
    ["_linalg", "_io"],
    ["_supervision"],
    ["_image"],
    ["_nodes"],
    ["_graph"],
    ["_features", "_affinity", "_propagation", "_fusion", "_cut"],
    ["_assembly", "_query", "_batch", "_tracking", "_model_file"],
    ["_segmenter", "_clustering", "_classifier", "_paper"],
    ["__init__"],
    ["model_selection"],
    ["plot"],
    ["_cli", "_napari"],
    ["__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def test_each_part_imports_only_from_lower_layers():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or "__init__").split(".")[0]
                assert LEVEL[target] < LEVEL[parts[0]], f"{path} imports {target}"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from sklearn_scp import *", {"matplotlib", "dask", "napari", "nibabel", "openpyxl"}),
        ("from sklearn_scp._cli import build_parser; build_parser()", {"numpy", "sklearn"}),
    ],
)
def test_only_what_is_needed_is_loaded(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert "sklearn_scp" in loaded.split()
    assert not unwanted & set(loaded.split())
