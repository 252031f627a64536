"""Images with a known answer, read from a data folder."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.metrics import adjusted_rand_score, jaccard_score

from ..case import Case, Suite, reveal


def _images(folder: Path) -> Iterator[tuple[Path, np.ndarray]]:
    for case in sorted(folder.iterdir()):
        image = Image.open(next(case.glob("image.*")))
        yield case, np.array(image if image.mode.startswith("I") else image.convert("RGB"))


def _grey(path: Path) -> np.ndarray:
    return np.array(Image.open(path).convert("L"))


def stroke_cases(data: Path, source: str, strokes: str = "sparse") -> Iterator[Case]:
    for case, image in _images(data / source):
        drawn, truth = np.array(Image.open(case / f"{strokes}.png")), _grey(case / "truth.png")
        y = np.select([drawn == 1, drawn == 2], [1, 0], -1)
        yield Case(case.name, image, y, np.where(truth == 128, -1, truth == 255), jaccard_score)


def object_cases(data: Path, per_class: int = 20) -> Iterator[Case]:
    for case, image in _images(data / "objects"):
        truth = (_grey(case / "truth.png") == 255).astype(int)
        yield Case(case.name, image, reveal(truth, per_class), truth, adjusted_rand_score)


def region_cases(data: Path) -> Iterator[Case]:
    for case, image in _images(data / "regions"):
        truth = np.array(Image.open(case / "truth-0.png")).astype(int)
        y, known = np.full(truth.shape, -1), np.random.RandomState(0).permutation(truth.size)[:100]
        y.flat[known] = truth.flat[known]
        yield Case(case.name, image, y, truth, adjusted_rand_score)


SUITES: dict[str, Suite] = {
    "sparse": partial(stroke_cases, source="grabcut"),
    "dense": partial(stroke_cases, source="grabcut", strokes="dense"),
    "voc": partial(stroke_cases, source="voc"),
    "medical": partial(stroke_cases, source="medical"),
    "objects": object_cases,
    "regions": region_cases,
}
