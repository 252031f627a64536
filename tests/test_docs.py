"""The Python blocks of each page run from top to bottom. Blocks marked ``py`` are sketches."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sklearn_scp.model_selection
import sklearn_scp.plot

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.filterwarnings("error", "ignore:.*non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_without_warnings(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    exec(compile("\n".join(BLOCK.findall(page.read_text("utf-8"))), page.name, "exec"), {})
    plt.close("all")


@pytest.mark.parametrize("module", [sklearn_scp, sklearn_scp.model_selection, sklearn_scp.plot])
def test_public_classes_have_the_sections_of_scikit_learn(module):
    for name in module.__all__:
        if isinstance(public := getattr(module, name), type):
            sections = set(re.findall(r"(\w[\w ]*)\n *---", public.__doc__))
            assert {"Parameters", "See Also", "Notes", "References"} <= sections, name
