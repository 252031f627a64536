"""What each of the five steps adds: the mean score with that step left out or made plain."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from sklearn_scp import (
    ConstrainedNormalizedCut,
    KNNAffinity,
    L1WeightFusion,
    PixelFeatures,
    SelectiveConstraintPropagation,
)

from .harness import compare, data_parser, print_header, print_row
from .suites import IMAGE_SUITES, TABLE_SUITES, Case

SHARED: dict[str, dict[str, Any]] = {
    "No propagation (so no fusion)": {"propagation": "passthrough"},
    "No fusion": {"fusion": "passthrough"},
    "A cut that ignores constraints": {"cut__constraints": "ignore"},
    "That cut, and no propagation": {"cut__constraints": "ignore", "propagation": "passthrough"},
}
IMAGE_VARIANTS = {
    "Default": {},
    "Blobworld features": {"features__kind": "blobworld"},
    "One look-alike neighbour, not five": {"affinity__n_neighbors": 1},
    **SHARED,
}
TABLE_VARIANTS = {"Default": {}, "No metric learning": {"affinity__learn_metric": False}, **SHARED}


def run(case: Case, change: dict[str, Any]) -> np.ndarray:
    steps = [
        ("features", PixelFeatures() if case.n_clusters is None else "passthrough"),
        ("affinity", KNNAffinity(random_state=0)),
        ("propagation", SelectiveConstraintPropagation(random_state=0)),
        ("fusion", L1WeightFusion()),
        ("cut", ConstrainedNormalizedCut(case.n_clusters, random_state=0)),
    ]
    return Pipeline(steps).set_params(**change).fit_predict(case.X, case.y)


def main() -> None:
    args = data_parser(__doc__).parse_args()
    for suites, variants in [(IMAGE_SUITES, IMAGE_VARIANTS), (TABLE_SUITES, TABLE_VARIANTS)]:
        methods = {name: partial(run, change=change) for name, change in variants.items()}
        results = [compare(cases(args.data), methods, args.every) for cases in suites.values()]
        print_header("Variant", *suites)
        for name in variants:
            print_row(name, *(result[name][:, 0].mean() for result in results))


if __name__ == "__main__":
    main()
