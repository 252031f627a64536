"""The time of whole commands, over that of ``python -c "import sklearn.cluster"``."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from .harness import print_header, print_row, timed
from .scale import photo

N_ROUNDS = 5


def seconds(*arguments: str, folder: Path, cache: Path) -> float:
    options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": str(cache)}}
    command = [sys.executable, *arguments]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True, **options))[1]


def main() -> None:
    case, rounds = photo(240_000), []
    segment = ("-m", "sklearn_scp", "segment", "photo.jpg", "strokes.png", "-o", "mask.png")
    commands = {
        "import sklearn.cluster": ("-c", "import sklearn.cluster"),
        "First segment": segment,
        "Later segment": segment,
        "--help": ("-m", "sklearn_scp", "--help"),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        Image.fromarray(case.X).save(folder / "photo.jpg")
        Image.fromarray(np.add(case.y, 1).astype(np.uint8)).save(folder / "strokes.png")
        for turn in range(N_ROUNDS):
            cache = folder / f"cache-{turn}"
            rounds.append([seconds(*c, folder=folder, cache=cache) for c in commands.values()])
    medians = np.median(rounds, axis=0)
    print_header("Command", "Median s", "Over the import")
    for command, median in zip(commands, medians, strict=True):
        print_row(command, median, median / medians[0])


if __name__ == "__main__":
    main()
