"""Accuracy and time on every suite, beside the peers."""

import numpy as np

from .harness import FAMILY, compare, data_parser, print_header, print_row
from .images import network_methods


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--suites", nargs="+", choices=FAMILY, default=FAMILY)
    parser.add_argument("--peers", nargs="*", help="only these peers")
    parser.add_argument("--limit", type=float, default=10, help="seconds a peer gets for a case")
    parser.add_argument("--network", help="on images, also run this SAM 2 model, and us with it")
    args = parser.parse_args()

    print_header(
        "Suite",
        "Method",
        "Finished",
        "Mean",
        "Worst",
        "scp on those",
        "Median s",
        "scp time / this",
    )
    for suite in args.suites:
        methods = {
            name: method
            for name, method in FAMILY[suite].methods_for(suite).items()
            if args.peers is None or name in ("scp", *args.peers)
        }
        methods |= network_methods(args.network) if args.network else {}
        results = compare(FAMILY[suite].SUITES[suite](args.data), methods, args.every, args.limit)
        for name, rows in results.items():
            done = ~np.isnan(rows[:, 0])
            figures = []
            if done.any():
                (score, seconds), (our_score, our_seconds) = rows[done].T, results["scp"][done].T
                ratio = np.median(our_seconds) / np.median(seconds)
                figures = [score.mean(), score.min(), our_score.mean(), np.median(seconds), ratio]
            print_row(suite, name, f"{done.sum()}/{len(done)}", *figures)


if __name__ == "__main__":
    main()
