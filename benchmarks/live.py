"""The time of `SCPSegmenter.update` beside grabCut's, and of a tracked frame beside a fit's."""

from itertools import islice

import numpy as np

from sklearn_scp import SCPSegmenter

from .case import reveal
from .harness import data_parser, print_header, print_row, timed
from .images.methods import grabcut, scp
from .images.suites import SUITES


def main() -> None:
    args = data_parser(__doc__).parse_args()
    seconds = []
    for case in islice(SUITES["sparse"](args.data), 0, None, args.every):
        first = np.array(case.y)
        first.flat[np.flatnonzero(first == 0)[::2]] = -1
        segmenter = SCPSegmenter().fit(case.X, first)
        seconds.append([timed(segmenter.update, case.y)[1], timed(grabcut, case)[1]])
    update, peer = np.median(seconds, axis=0)
    print_header("Median update, s", "Median grabCut, s", "Ratio")
    print_row(update, peer, update / peer)

    seconds = []
    for clip in islice(SUITES["video"](args.data), 0, None, args.every):
        fit = timed(SCPSegmenter().fit, clip.X[0], reveal(np.asarray(clip.y), 20))[1]
        seconds.append([timed(scp, clip)[1] / len(clip.X), fit])
    frame, fit = np.median(seconds, axis=0)
    print_header("Median tracked frame, s", "Median fit of a frame, s", "Ratio")
    print_row(frame, fit, frame / fit)


if __name__ == "__main__":
    main()
