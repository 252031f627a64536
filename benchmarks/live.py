"""The time to follow one more stroke with `SCPSegmenter.update`, beside a run of grabCut."""

from itertools import islice

import numpy as np

from sklearn_scp import SCPSegmenter

from .harness import data_parser, print_header, print_row, timed
from .images.methods import grabcut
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


if __name__ == "__main__":
    main()
