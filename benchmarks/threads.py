"""The time of large fits on one thread and on two, which take turns."""

import numpy as np

from sklearn_scp import SCPClustering, SCPSegmenter

from .harness import print_header, print_row, timed
from .scale import blobs, photo, volume

N_ROUNDS = 7


def main() -> None:
    runs = {
        "12 megapixels": (SCPSegmenter(), photo(12_000_000)),
        "256³ voxels": (SCPSegmenter(), volume(256**3)),
        "100,000 rows": (SCPClustering(10, random_state=0), blobs(100_000, per_row=0.01)),
    }
    print_header("Data", "One thread, s", "Two, s", "Gain")
    for name, (model, case) in runs.items():
        seconds = [
            [timed(model.set_params(n_jobs=n_jobs).fit, case.X, case.y)[1] for n_jobs in (1, 2)]
            for _ in range(N_ROUNDS)
        ]
        one, two = np.median(seconds, axis=0)
        print_row(name, one, two, one / two)


if __name__ == "__main__":
    main()
