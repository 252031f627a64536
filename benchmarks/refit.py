"""Fit the constants of one kind of data again, and tell what each is worth.

Each constant is tried a step down, a step up, and at the value where it has no effect. The steps
that gain are then taken together. To see whether that carries over to other data, they are also
chosen on all folds but one and scored on that one. All draws of a table, and all strokes on a
photo, share a fold. Copy the proposal only if the held-out score gains, and then run again.
"""

import zlib
from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import islice
from types import ModuleType
from typing import get_args
from unittest.mock import patch

import numpy as np

from .case import Case
from .harness import FAMILY, compare, data_parser, print_header, print_row

MIN_GAIN = 0.001  # Of the mean over the suites, for a step to be taken.
MIN_WORTH = 0.003  # A constant whose removal costs less on every suite can go.

Values = dict[str, float]


class Trials:
    """The cases of some suites, scored under other values of the constants."""

    def __init__(self, constants: ModuleType, suites: dict[str, list[Case]], n_folds: int) -> None:
        self.constants, self.names = constants, list(suites)
        self.cases = [(suite, case) for suite, cases in suites.items() for case in cases]
        self.suite = np.array([self.names.index(suite) for suite, _ in self.cases])
        sources = [case.name.split("/")[0].encode() for _, case in self.cases]
        self.fold = np.array([zlib.crc32(source) % n_folds for source in sources])

    def score(self, values: Values, among: np.ndarray | None = None) -> np.ndarray:
        """Return the score of each case, or NaN for those not `among` the wanted ones."""
        scores = np.full(len(self.cases), np.nan)
        with patch.dict(vars(self.constants), values):
            for i in range(len(scores)) if among is None else np.flatnonzero(among):
                suite, case = self.cases[i]
                scores[i] = compare([case], {"scp": FAMILY[suite].scp})["scp"][0, 0]
        return scores

    def by_suite(self, scores: np.ndarray) -> np.ndarray:
        return np.bincount(self.suite, scores) / np.bincount(self.suite)

    def mean(self, scores: np.ndarray, among: np.ndarray) -> float:
        """Return a mean in which the suites count equally."""
        return float(
            np.average(scores[among], weights=1 / np.bincount(self.suite)[self.suite[among]])
        )


def propose(gains: dict[str, dict[float, np.ndarray]], mean: Callable[..., float]) -> Values:
    """Return the best value of each constant that gains by a step, given each case's gain."""
    best = {name: max(tried, key=lambda v: mean(tried[v])) for name, tried in gains.items()}
    return {name: value for name, value in best.items() if mean(gains[name][value]) > MIN_GAIN}


def report_worth(trials: Trials, names: list[str], base: np.ndarray) -> None:
    print_header("Cost of removing", *trials.names, "Pays")
    for name in names:
        if neutral := get_args(trials.constants.__annotations__[name])[1:]:
            cost = trials.by_suite(base - trials.score({name: neutral[0]}))
            print_row(name, *cost, "yes" if cost.max() >= MIN_WORTH else "no")


def report_fit(trials: Trials, names: list[str], base: np.ndarray, step: float) -> None:
    gains = {}
    for name in names:
        now = getattr(trials.constants, name)
        gains[name] = {v: trials.score({name: v}) - base for v in (now / step, now * step)}
    held_out = base.copy()
    for fold in np.unique(trials.fold):
        test = trials.fold == fold
        held_out[test] = trials.score(propose(gains, partial(trials.mean, among=~test)), test)[test]
    proposal = propose(gains, partial(trials.mean, among=trials.fold >= 0))

    print_header("Constants", *trials.names)
    print_row("As they are", *trials.by_suite(base))
    print_row("Refitted, on the same cases", *trials.by_suite(trials.score(proposal)))
    print_row("Refitted, on held-out cases", *trials.by_suite(held_out))
    print("\nProposal:", ", ".join(f"{k} = {v:.3g}" for k, v in proposal.items()) or "no change")


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("kind", choices=["tables", "regions", "classes"])
    parser.add_argument("--suites", nargs="+", choices=FAMILY, required=True)
    parser.add_argument("--names", nargs="+", help="only these constants")
    parser.add_argument("--only", choices=["worth", "fit"])
    parser.add_argument("--step", type=float, default=1.3, help="the factor of a step")
    parser.add_argument("--folds", type=int, default=5)
    args = parser.parse_args()

    constants = import_module(f"sklearn_scp._{args.kind}.constants")
    suites = {
        s: [*islice(FAMILY[s].SUITES[s](args.data), 0, None, args.every)] for s in args.suites
    }
    trials, names = (
        Trials(constants, suites, args.folds),
        args.names or [*constants.__annotations__],
    )
    base = trials.score({})
    if args.only != "fit":
        report_worth(trials, names, base)
    if args.only != "worth":
        report_fit(trials, names, base, args.step)


if __name__ == "__main__":
    main()
