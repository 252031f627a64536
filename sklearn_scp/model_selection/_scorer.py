"""The scorer to pass as ``scoring``."""

from typing import Any

from sklearn.pipeline import Pipeline

from .._assembly import Assembly
from .._batch import BatchSegmenter
from .._steps.cut import ConstrainedNormalizedCut
from .._supervision.scoring import constraint_score


def constraint_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score a fitted estimator on held-out supervision; pass it as ``scoring``.

    For this package's estimators it equals their `score`, which a search uses by default. Any other
    estimator is judged by `constraint_score` on its `predict`.

    Parameters
    ----------
    estimator : estimator
    X : array-like
    y : array-like or Constraints

    Returns
    -------
    float
    """
    last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    if isinstance(last, Assembly | BatchSegmenter | ConstrainedNormalizedCut):
        return estimator.score(X, y)
    return constraint_score(y, estimator.predict(X))
