"""How well the confidence of `predict_proba` matches its accuracy, on the rows without supervision.

The calibration error is the mean gap between the two within ten bins of confidence.
"""

from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import confusion_matrix

from sklearn_scp import Constraints

from .case import Case
from .harness import data_parser, print_header, print_row, timed
from .tables import SUITES
from .tables.methods import estimator

DEFAULT_SUITES = ["labels", "few-pairs", "noisy-pairs", "must-only", "texts", "graphs"]


def measure(case: Case) -> tuple[float, float, float]:
    """Return the mean confidence, the accuracy and the calibration error."""
    proba, y = estimator(case).fit(case.X, case.y).predict_proba(case.X), case.y
    found = proba.argmax(axis=1)
    if isinstance(y, Constraints):  # Each cluster stands for the class that suits it best.
        found = linear_sum_assignment(confusion_matrix(found, case.truth), maximize=True)[1][found]
        free = np.setdiff1d(np.arange(len(y)), np.vstack([y.must_link, y.cannot_link]))
    else:
        free = np.flatnonzero(y < 0)
    confidence, right = proba[free].max(axis=1), (found == case.truth)[free]
    gaps = np.bincount((10 * confidence).astype(int).clip(max=9), confidence - right)
    return confidence.mean(), right.mean(), abs(gaps).sum() / len(free)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--suites", nargs="+", choices=DEFAULT_SUITES, default=DEFAULT_SUITES)
    args = parser.parse_args()
    print_header("Suite", "Confidence", "Accuracy", "Calibration error", "Its worst")
    for suite in args.suites:
        cases = islice(SUITES[suite](args.data), 0, None, args.every)
        rows = np.array([timed(measure, case)[0] for case in cases])
        print_row(suite, *rows.mean(axis=0), rows[:, 2].max())


if __name__ == "__main__":
    main()
