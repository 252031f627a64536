"""What follows a fit on 100,000 rows with 1,000 pairs, and other ratios within one run."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from scipy import ndimage

from sklearn_scp import SCPClustering, SCPPixelClassifier

from .harness import print_header, print_row, timed
from .scale import blobs, tiny_clusters
from .tables.suites import random_pairs

N_ROWS, N_RUNS = 100_000, 5


def compare(name: str, work: Callable[[], Any], other: Callable[[], Any]) -> None:
    """Print the medians of alternating runs, after one that loads the kernels."""
    seconds = [[timed(f)[1] for f in (work, other)] for _ in range(1 + N_RUNS)]
    ours, theirs = np.median(seconds[1:], axis=0)
    print_row(name, ours, theirs, ours / theirs)


def main() -> None:
    print_header("Work", "Seconds", "Those of the other", "Ratio")
    case = blobs(2 * N_ROWS, per_row=0)
    X, new = np.split(case.X, 2)
    y = random_pairs(case.truth[:N_ROWS], 1000, 0)
    model = SCPClustering(10, random_state=0).fit(X, y)
    fit = partial(SCPClustering(10, random_state=0).fit, X, y)
    compare("predict, over the fit", partial(model.predict, new), fit)
    compare("suggest_pairs(10), over the fit", partial(model.suggest_pairs, 10), fit)
    # The number of runs depends on the pairs, so each update and fit gets another draw.
    draws = (random_pairs(case.truth[:N_ROWS], 1000, seed // 2) for seed in count(2))
    refit = SCPClustering(10, random_state=0).fit
    compare(
        "update, over the fit", lambda: model.update(next(draws)), lambda: refit(X, next(draws))
    )
    auto = SCPClustering("auto", random_state=0).fit
    compare('"auto", over the fit', partial(auto, X, y), fit)
    large, small = (tiny_clusters(n, size=2, auto=True) for n in (N_ROWS, N_ROWS // 10))
    runs = (partial(auto, case.X, case.y) for case in (large, small))
    compare('"auto" on duplicates, over a tenth of them', *runs)

    noise = np.random.default_rng(0).standard_normal((28, 512, 512), np.float32)
    volume = ndimage.gaussian_filter(noise, (0, 5, 5))
    strokes = np.full(volume.shape, -1, np.int8)
    strokes[14, ::64] = volume[14, ::64] > 0
    thick, cubic = (
        partial(SCPPixelClassifier(spacing=spacing, random_state=0).fit_predict, volume, strokes)
        for spacing in ((5, 0.45, 0.45), None)
    )
    compare("Pixel classes with thick slices, over cubes", thick, cubic)


if __name__ == "__main__":
    main()
