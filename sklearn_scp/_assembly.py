"""What `SCPSegmenter` and `SCPClustering` share: they assemble a pipeline and hand over to it."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._utils.base import Estimator
from ._utils.threads import threads


class Assembly(ClusterMixin, Estimator):
    """Base of the estimators that are a `Pipeline` of the steps behind flat parameters."""

    n_jobs: int | None

    def _steps(self) -> list[tuple[str, Any]]:
        """Return the named steps. Each gets those of our parameters that it has too."""
        raise NotImplementedError

    def _assemble(self) -> Pipeline:
        """Return the unfitted pipeline, with every parameter checked before any work is done."""
        self._check_parameters()
        steps, ours = self._steps(), self.get_params(deep=False)
        for _, step in steps:
            for name in vars(step).keys() & ours.keys():
                setattr(step, name, ours[name])
            step._check_parameters()
        return Pipeline(steps, verbose=ours.get("verbose", False))

    def _adopt(self, pipeline: Pipeline) -> Self:
        cut = pipeline[-1]
        self.pipeline_ = pipeline
        self.labels_, self.classes_, self.violations_ = cut.labels_, cut.classes_, cut.violations_
        return self

    def _check_input(self, X: Any) -> Any:
        """Return X as the fitted pipeline takes it."""
        check_is_fitted(self)
        return X

    def predict(self, X: Any) -> np.ndarray:
        """Label new data without refitting. For the fitted data, return `labels_`.

        Parameters
        ----------
        X : array-like
            Data of the kind given to `fit`.

        Returns
        -------
        ndarray of shape (n_samples,), or shaped like the image
        """
        X = self._check_input(X)
        with threads(self.n_jobs):
            return self.pipeline_.predict(X)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each of `classes_`, along a last axis.

        Parameters
        ----------
        X : array-like
            Data of the kind given to `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters), or (..., n_clusters) for an image
        """
        X = self._check_input(X)
        with threads(self.n_jobs):
            return self.pipeline_.predict_proba(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Score ``predict(X)`` against `y`, as :meth:`ConstrainedNormalizedCut.score` does.

        Parameters
        ----------
        X : array-like
            Data of the kind given to `fit`.
        y : array-like or Constraints
            Supervision that `fit` has not seen.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        X = self._check_input(X)
        with threads(self.n_jobs):
            return self.pipeline_[-1].score(self.pipeline_[:-1].transform(X), y, sample_weight)
