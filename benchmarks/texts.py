"""Raw short texts with three labels a class, alone and beside three random columns."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression

from sklearn_scp import SCPClustering, TableFeatures

from .case import reveal
from .harness import data_parser, print_header, print_row, timed


def scp(table: pd.DataFrame, y: np.ndarray, clutter: bool, network: str | None) -> np.ndarray:
    rng, n = np.random.RandomState(0), len(y)
    if clutter:
        channel = rng.choice(["mail", "chat", "phone"], n)
        table = table.assign(channel=channel, priority=rng.randint(1, 5, n), age=rng.rand(n))
    X = TableFeatures(text_encoder=network).fit_transform(table)
    return SCPClustering(random_state=0).fit_predict(X, y)


def logistic(table: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    X = TfidfVectorizer(sublinear_tf=True).fit_transform(table.text)
    return LogisticRegression(C=10, max_iter=500).fit(X[y >= 0], y[y >= 0]).predict(X)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--network", help="also try this sentence-transformers model")
    args = parser.parse_args()
    methods = {"Logistic regression on the words": logistic}
    for name, network in {
        "Words": None,
        **({"Network": args.network} if args.network else {}),
    }.items():
        methods[name] = partial(scp, clutter=False, network=network)
        methods[f"{name}, with clutter"] = partial(scp, clutter=True, network=network)
    paths = sorted((args.data / "topics").glob("*.csv"))[:: args.every]
    print_header("Accuracy", *(path.stem for path in paths), "Mean", "Seconds")
    for name, method in methods.items():
        found = []
        for path in paths:
            table = pd.read_csv(path, keep_default_na=False)
            y = reveal(truth := pd.factorize(table.pop("label"))[0], 3)
            labels, seconds = timed(method, table, y)
            found.append((np.mean((labels == truth)[y < 0]), seconds))
        scores, seconds = np.transpose(found)
        print_row(name, *scores, scores.mean(), seconds.mean())


if __name__ == "__main__":
    main()
