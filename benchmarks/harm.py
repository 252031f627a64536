"""How often a small set of true hints leaves a clustering over 0.1 of ARI worse than none."""

from dataclasses import replace

import numpy as np
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints

from .case import Case, reveal
from .harness import data_parser, print_header, print_row, timed
from .tables.methods import scp
from .tables.suites import pairs_without_noise, read_table, shapes

HARM = 0.1


def hint_sets(truth: np.ndarray) -> dict[str, np.ndarray | Constraints]:
    k, some = truth.max() + 1, reveal(truth, 3, 2)
    drawn = np.random.RandomState(0).randint(len(truth), size=(400 * k, 2))
    first, second = truth[drawn.T]
    must = drawn[(first == second) & (first >= 0) & (drawn[:, 0] != drawn[:, 1])][: 2 * k]
    return {
        "one label a class": reveal(truth, 1, 0),
        "three labels a class": reveal(truth, 3, 1),
        "three labels for half of the classes": np.where(some < k / 2, some, -1),
        "2 pairs a class": pairs_without_noise(truth, 2 * k, 0),
        "10 pairs a class": pairs_without_noise(truth, 10 * k, 1),
        "2 must-links a class": Constraints(len(truth), must),
    }


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    tables = [(path.stem, *read_table(path)) for path in sorted((data / "tables").glob("*.csv"))]
    changes: dict[str, list[float]] = {}
    for name, X, truth in [*shapes(data), *tables]:
        case = Case(name, X, Constraints(len(X)), truth, adjusted_rand_score, truth.max() + 1)
        unaided = case.score(timed(scp, case)[0])
        for kind, y in hint_sets(truth).items():
            score = case.score(timed(scp, replace(case, y=y))[0])
            changes.setdefault(kind, []).append(score - unaided)
    print_header("Hints", "Share harmed", "Mean change", "Worst change")
    for kind, change in (changes | {"All": np.ravel([*changes.values()])}).items():
        print_row(kind, np.mean(np.less(change, -HARM)), np.mean(change), np.min(change))


if __name__ == "__main__":
    main()
