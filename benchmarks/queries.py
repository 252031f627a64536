"""Mean ARI on the tables with pairs from `suggest_pairs`, beside twice as many random pairs."""

from collections import defaultdict
from itertools import islice

import numpy as np
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints, SCPClustering

from .harness import data_parser, print_header, print_row, timed
from .tables.suites import answer, random_pairs, tables


def ask(X: np.ndarray, truth: np.ndarray, budget: int, n_rounds: int, seed: int) -> Constraints:
    """Answer `budget` suggested pairs from the truth, refitting between the rounds."""
    pairs = np.zeros((0, 2), int)
    for done in range(1, n_rounds + 1):
        model = SCPClustering(truth.max() + 1, random_state=seed).fit(X, answer(truth, pairs))
        pairs = np.vstack([pairs, model.suggest_pairs(budget * done // n_rounds - len(pairs))])
    return answer(truth, pairs)


def compare_budget(X: np.ndarray, truth: np.ndarray, budget: int, seed: int) -> list[float]:
    asked = [ask(X, truth, budget // 2, n_rounds, seed) for n_rounds in (1, 10)]
    model = SCPClustering(truth.max() + 1, random_state=seed)
    given = [random_pairs(truth, count, seed) for count in (budget, budget // 2)]
    return [adjusted_rand_score(truth, model.fit_predict(X, y)) for y in given + asked]


def main() -> None:
    args = data_parser(__doc__).parse_args()
    for per_row in (0.25, 1):
        scores = defaultdict(list)
        for name, X, truth, seed in islice(tables(args.data), 0, None, args.every):
            row = timed(compare_budget, X, truth, int(per_row * len(X)), seed)[0]
            scores[name.split("/")[0]].append(row)
        means = {name: np.mean(rows, axis=0) for name, rows in scores.items()}
        print_header(
            f"n = {per_row:g} x rows", "n random", "n/2 random", "n/2 at once", "n/2 in 10 rounds"
        )
        for name, row in {**means, "mean": np.mean([*means.values()], axis=0)}.items():
            print_row(name, *row)


if __name__ == "__main__":
    main()
