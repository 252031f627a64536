"""Images with a known answer, read from a data folder."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import ceil
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import expand_labels, find_boundaries
from sklearn.metrics import accuracy_score, adjusted_rand_score, jaccard_score

from sklearn_scp import Constraints

from ..case import Case, Suite, reveal
from ..tables.suites import answer
from .series import Boxes, Clicks, Clip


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


def box_cases(data: Path) -> Iterator[Case]:
    for case in stroke_cases(data, "grabcut"):
        top, left, bottom, right = map(
            int, (data / "grabcut" / case.name / "box.txt").read_text().split()
        )
        y = np.zeros_like(case.truth)
        y[top:bottom, left:right] = -1
        yield replace(case, y=y, n_clusters=2)


def people_cases(data: Path) -> Iterator[Case]:
    for case, image in _images(data / "people"):
        truth = np.array(Image.open(case / "instances.png")).astype(int)
        boxes = [(r.start, c.start, r.stop, c.stop) for r, c in ndimage.find_objects(truth)]
        yield Boxes(case.name, image, np.array(boxes), truth, jaccard_score)


def click_cases(data: Path) -> Iterator[Case]:
    for case in stroke_cases(data, "grabcut"):
        yield Clicks(case.name, case.X, np.full_like(case.truth, -1), case.truth, jaccard_score, 2)


def stroke_pair_cases(data: Path) -> Iterator[Case]:
    """The strokes of `voc`, as two chains of must-links and one cannot-link between them."""
    for case in stroke_cases(data, "voc"):
        inside, outside = (np.flatnonzero(np.equal(case.y, label)) for label in (1, 0))
        chains = [*pairwise(inside), *pairwise(outside)]
        y = Constraints(case.truth.size, chains, [(inside[0], outside[0])])
        yield replace(case, y=y, metric=_better_iou)


def _better_iou(truth: np.ndarray, labels: np.ndarray) -> float:
    """Pairs do not say which cluster is the object."""
    return max(jaccard_score(truth, labels == cluster) for cluster in (0, 1))


def pixel_pair_cases(data: Path) -> Iterator[Case]:
    """The 40 pixels of `objects`, in 20 pairs that share no pixel."""
    for case in object_cases(data):
        pixels = np.flatnonzero(np.not_equal(case.y, -1))
        pairs = np.random.RandomState(0).permutation(pixels).reshape(-1, 2)
        yield replace(case, y=answer(case.truth.ravel(), pairs), n_clusters=2)


def volume_cases(data: Path) -> Iterator[Case]:
    for path in sorted((data / "volumes").glob("*.npz")):
        with np.load(path) as scan:
            y = np.array([-1, 1, 0])[scan["strokes"]]
            yield Case(path.stem, scan["image"], y, scan["truth"].astype(int), jaccard_score)


def video_cases(data: Path) -> Iterator[Case]:
    for clip in sorted((data / "video").iterdir()):
        frames = np.stack([np.array(Image.open(path)) for path in sorted(clip.glob("*.jpg"))])
        masks = np.stack([_grey(path) > 0 for path in sorted(clip.glob("*.png"))]).astype(np.int8)
        yield Clip(clip.name, frames, masks[0], masks[1:], jaccard_score)


def _stills(data: Path) -> Iterator[tuple[Case, np.ndarray, np.ndarray]]:
    """Yield four frames of each clip, unlabelled, with the corners of the object's bounding box."""
    for path in sorted(data.glob("video/*")):
        for frame in sorted(path.glob("*.jpg"))[::13]:
            truth = (_grey(frame.with_suffix(".png")) > 0).astype(int)
            image, y = np.array(Image.open(frame)), np.full_like(truth, -1)
            case = Case(f"{path.name}/{frame.stem}", image, y, truth, jaccard_score, 2)
            yield case, np.argwhere(truth).min(axis=0), np.argwhere(truth).max(axis=0) + 1


def still_stroke_cases(data: Path) -> Iterator[Case]:
    """A cross through the object's deepest pixel, and a rectangle halfway to the image's edge."""
    for case, first, last in _stills(data):
        (top, left), (bottom, right) = first // 2, (last + case.truth.shape) // 2
        y = np.full_like(case.truth, -1)
        y[top:bottom, left:right] = 0
        y[top + 3 : bottom - 3, left + 3 : right - 3] = -1
        y[case.truth == 1] = -1
        depth = ndimage.distance_transform_edt(case.truth)
        offset = np.indices(y.shape).T - np.unravel_index(depth.argmax(), y.shape)
        y[(abs(offset).T.min(axis=0) <= 1) & (depth > depth.max() / 4)] = 1
        yield replace(case, y=y)


def still_box_cases(data: Path) -> Iterator[Case]:
    """The box is too wide by a tenth of the object's extent on each side."""
    for case, first, last in _stills(data):
        y, margin = np.zeros_like(case.truth), (last - first) // 10
        y[tuple(map(slice, (first - margin).clip(0), last + margin))] = -1
        yield replace(case, y=y)


def tissue(n_labels: int, side: int, seed: int = 0) -> Case:
    """A drawn sheet of cells of uneven size and tint, with dark walls, and a dot in each cell."""
    rng = np.random.default_rng(seed)
    lattice = np.indices((ceil(n_labels**0.5),) * 2).reshape(2, -1).T
    pitch = side / (lattice.max() + 1)
    spots = rng.permutation(lattice)[:n_labels] + rng.uniform(0.2, 0.8, (n_labels, 2))
    dots = (spots * pitch).astype(int)
    # The walls do not lie halfway between the dots, so that nearness alone does not find them.
    centres, truth = (
        dots + rng.uniform(-0.2, 0.2, dots.shape) * pitch,
        np.empty((side, side), np.int16),
    )
    tree = KDTree(centres)
    for row in range(side):
        truth[row] = tree.query(np.c_[np.full(side, row), np.arange(side)])[1]
    lit = ndimage.gaussian_filter(1 - 0.9 * find_boundaries(truth).astype(np.float32), 1)
    tint = rng.normal([190, 130, 170], 8, (n_labels, 3)).astype(np.float32)
    image = tint[truth] * lit[..., None] + 8 * rng.standard_normal((side, side, 3), np.float32)
    y = np.full_like(truth, -1)
    y[tuple(dots.T)] = np.arange(n_labels)
    y = expand_labels(y + 1, 2) - 1
    return Case(f"{n_labels}/{seed}", image.clip(0, 255).astype(np.uint8), y, truth, accuracy_score)


def nuclei(n_labels: int, side: int) -> Case:
    """Drawn bright discs with a dot in each, and a single dot for all the dark around them."""
    sheet, rng = tissue(n_labels, side), np.random.default_rng(0)
    dots = np.add(sheet.y, 2) * np.not_equal(sheet.y, -1)
    truth = expand_labels(dots, 0.25 * side / n_labels**0.5).clip(min=1)
    dots.flat[np.argmax(truth == 1)] = 1
    image = (truth > 1) + rng.normal(0, 0.1, truth.shape)
    return Case(f"nuclei-{n_labels}", image, dots - 1, truth - 1, accuracy_score)


def marker_cases(data: Path) -> Iterator[Case]:
    """These are drawn, and need no data."""
    for n_labels, side in [(30, 300), (60, 500), (250, 700), (1000, 1000)]:
        yield tissue(n_labels, side)
        yield nuclei(n_labels, side)


SUITES: dict[str, Suite] = {
    "sparse": partial(stroke_cases, source="grabcut"),
    "dense": partial(stroke_cases, source="grabcut", strokes="dense"),
    "voc": partial(stroke_cases, source="voc"),
    "medical": partial(stroke_cases, source="medical"),
    "objects": object_cases,
    "regions": region_cases,
    "stroke-pairs": stroke_pair_cases,
    "pixel-pairs": pixel_pair_cases,
    "boxes": box_cases,
    "people": people_cases,
    "clicks": click_cases,
    "volumes": volume_cases,
    "video": video_cases,
    "markers": marker_cases,
    "check-strokes": still_stroke_cases,
    "check-boxes": still_box_cases,
}
