"""Run the Python blocks of each walk-through, and save its figure beside it."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

for page in sorted(Path(__file__).resolve().parent.glob("tutorial-*.md")):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    with TemporaryDirectory() as folder, chdir(folder):
        exec("\n".join(blocks), {})
    if plt.get_fignums():
        plt.savefig(page.with_suffix(".jpg"), dpi=90)
    plt.close()
