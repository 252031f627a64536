"""Single nuclei from strokes, beside a random forest with a watershed."""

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


def main() -> None:
    rows: dict[str, list[tuple[float, float]]] = {}
    for path in sorted(data_parser(__doc__).parse_args().data.glob("classes/*/*/instances.png")):
        image, drawn, truth = (
            np.array(Image.open(path.with_stem(name))) for name in ("image", "strokes", "instances")
        )
        strokes, truth = drawn.astype(int) - 1, relabel_sequential(truth.astype(int))[0]
        model = SCPPixelClassifier(random_state=0).fit(image, strokes)
        for name, found in {
            "predict_objects": model.predict_objects(image, 1),
            "with split=False": model.predict_objects(image, 1, split=False),
            "forest and watershed": forest_with_watershed(image, strokes),
        }.items():
            error = found.max() / truth.max() - 1
            rows.setdefault(name, []).append((matched_f1(truth, found), error))
    print_header("Method", "Mean F1", "Worst", "Mean error of the count", "Absolute", "Worst")
    for name, figures in rows.items():
        f1, error = np.transpose(figures)
        print_row(name, f1.mean(), f1.min(), error.mean(), abs(error).mean(), max(error, key=abs))


if __name__ == "__main__":
    main()
