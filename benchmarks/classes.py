"""Pixel classes in scientific images, beside the random forest that ilastik and Weka use too.

As a command it prints the score on each kind of image, and then the cost of large images.
"""

import tracemalloc
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from sklearn.metrics import jaccard_score

from sklearn_scp import SCPPixelClassifier

from .case import Case, Method, Suite, ablations

N_TRAINING = 3
MAX_FOREST_ROWS = 30_000
MIN_SHARE = 0.003  # Rarer classes are not judged.


@dataclass(frozen=True)
class ClassCase(Case):
    """X and y are lists to learn from, and `truth` holds one array for each of `targets`."""

    targets: Any = None

    def score(self, labels: Any) -> float:
        return float(np.mean([*map(self.metric, self.truth, labels)]))


def class_iou(truth: np.ndarray, labels: np.ndarray) -> float:
    """Return the IoU of class 1 if there are two, or else the mean over the classes."""
    truth, labels = truth[truth != 255], labels[truth != 255]
    common = np.flatnonzero(np.bincount(truth) >= MIN_SHARE * len(truth))
    judged = [1] if truth.max() == 1 else common
    return jaccard_score(truth, labels, labels=judged, average="macro")


def cases(data: Path, together: bool, whole: bool = False) -> Iterator[Case]:
    for kind in sorted((data / "classes").iterdir()):
        images, drawn, truths = (
            [np.array(Image.open(path)) for path in sorted(kind.glob(f"*/{name}.png"))]
            for name in ("image", "strokes", "truth")
        )
        strokes = [values.astype(int) - 1 for values in drawn]
        if whole:
            strokes = [np.where(truth == 255, -1, truth.astype(int)) for truth in truths]
        splits = [(slice(i, i + 1),) * 2 for i in range(len(images))]
        for train, test in [(slice(N_TRAINING), slice(N_TRAINING, None))] if together else splits:
            name = f"{kind.name}/{test.start}"
            yield ClassCase(
                name, images[train], strokes[train], truths[test], class_iou, targets=images[test]
            )


def scp(case: Any, **changes: Any) -> Any:
    model = SCPPixelClassifier(random_state=0)
    model = model._assemble().set_params(**changes) if changes else model
    return model.fit(case.X, case.y).predict(case.targets)


def forest(case: Any) -> list[np.ndarray]:
    from skimage.feature import multiscale_basic_features
    from sklearn.ensemble import RandomForestClassifier

    def describe(image: np.ndarray) -> np.ndarray:
        return multiscale_basic_features(image, channel_axis=2 if image.ndim == 3 else None)

    known = [describe(image) for image in case.X]
    rows = np.vstack([features[y >= 0] for features, y in zip(known, case.y, strict=True)])
    model = RandomForestClassifier(50, class_weight="balanced", n_jobs=2, random_state=0)
    labels = np.concatenate([y[y >= 0] for y in case.y])
    drawn = np.random.default_rng(0).permutation(len(rows))[:MAX_FOREST_ROWS]
    drawn.sort()
    model.fit(rows[drawn], labels[drawn])
    wanted = known if case.targets[0] is case.X[0] else map(describe, case.targets)
    return [model.predict(f.reshape(-1, f.shape[2])).reshape(f.shape[:2]) for f in wanted]


def methods_for(suite: str) -> dict[str, Method]:
    return {"scp": scp, "forest": forest}


SUITES: dict[str, Suite] = {
    "classes": partial(cases, together=False),
    "next": partial(cases, together=True),
    "masks": partial(cases, together=True, whole=True),
}
ABLATIONS = ablations(scp, {"No matching of exposure": {"features__match_exposure": False}})


def main() -> None:
    from .harness import compare, data_parser, print_header, print_row, timed

    args = data_parser(__doc__).parse_args()
    print_header("Suite", "Kind", "scp", "forest", "Median s", "scp time / forest's")
    for suite, make in SUITES.items():
        found = list(make(args.data))
        scp(found[0])  # Load libraries and kernels.
        ours, theirs = compare(found, methods_for(suite)).values()
        kinds = np.array([case.name.split("/")[0] for case in found])
        for kind, among in {**{k: kinds == k for k in kinds}, "all": kinds != ""}.items():
            seconds, peer = np.median(ours[among, 1]), np.median(theirs[among, 1])
            print_row(
                suite, kind, ours[among, 0].mean(), theirs[among, 0].mean(), seconds, seconds / peer
            )

    case = next(case for case in SUITES["classes"](args.data) if case.name.startswith("tissue"))
    model = SCPPixelClassifier(n_jobs=2, random_state=0).fit(case.X, [case.y[0].astype(np.int8)])
    print_header("Megapixels", "Seconds on two threads", "GB beyond input and output")
    for repeats in (8, 26):
        image = np.tile(case.X[0], (repeats, repeats, 1))
        tracemalloc.start()
        labels, seconds = timed(model.predict, image)
        print_row(
            labels.size / 1e6, seconds, (tracemalloc.get_traced_memory()[1] - labels.nbytes) / 1e9
        )
        tracemalloc.stop()


if __name__ == "__main__":
    main()
