"""Single nuclei and bacteria, from strokes or masks, beside a random forest with a watershed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.metrics import contingency_table
from skimage.segmentation import relabel_sequential, watershed

from sklearn_scp import SCPPixelClassifier

from .classes import ClassCase, forest
from .harness import data_parser, print_header, print_row


def matched_f1(truth: np.ndarray, found: np.ndarray) -> float:
    """Return the F1 score, where two objects match if their IoU is over a half."""
    shared = contingency_table(truth, found).toarray()
    union = shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared
    return 2 * np.count_nonzero((2 * shared > union)[1:, 1:]) / (truth.max() + found.max())


def forest_with_watershed(image: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    """Follow scikit-image's recipe, with peaks at least a typical radius apart."""
    mask = forest(ClassCase("", [image], [strokes], None, matched_f1, targets=[image]))[0] == 1
    distance = ndimage.distance_transform_edt(mask)
    radius = max(round(np.quantile(distance[mask], 0.9)), 2)
    peaks = peak_local_max(ndimage.gaussian_filter(distance, 1), radius, 2, exclude_border=False)
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(len(peaks)) + 1
    return relabel_sequential(watershed(-distance, markers, mask=mask))[0]


def attempts(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each method's name, the true objects, and those that it finds."""
    image, drawn, truth = (
        np.array(Image.open(folder / f"{name}.png")) for name in ("image", "strokes", "instances")
    )
    strokes, truth = drawn.astype(int) - 1, relabel_sequential(truth.astype(int))[0]
    model = SCPPixelClassifier(random_state=0).fit(image, strokes)
    yield "strokes", truth, model.predict_objects(image, 1)
    yield "strokes, split=False", truth, model.predict_objects(image, 1, split=False)
    yield "strokes, forest and watershed", truth, forest_with_watershed(image, strokes)
    half = int(np.median(np.nonzero(truth)[1]))
    found = model.fit_objects(image[:, :half], truth[:, :half]).predict_objects(image[:, half:], 1)
    yield "numbered masks", relabel_sequential(truth[:, half:])[0], found


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    print_header("Images", "Method", "Mean F1", "Worst", "Error of the count", "Absolute", "Worst")
    for name in ("classes/*", "cells/tissue*", "cells/bacteria"):
        rows: dict[str, list[tuple[float, float]]] = {}
        for path in sorted(data.glob(f"{name}/*/instances.png")):
            for method, truth, found in attempts(path.parent):
                error = found.max() / truth.max() - 1
                rows.setdefault(method, []).append((matched_f1(truth, found), error))
        for method, figures in rows.items():
            f1, error = np.transpose(figures)
            errors = error.mean(), abs(error).mean(), max(error, key=abs)
            print_row(name, method, f1.mean(), f1.min(), *errors)


if __name__ == "__main__":
    main()
