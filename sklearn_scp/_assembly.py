"""What the front estimators share: they assemble the steps, and run them."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._graph.graph import Graph
from ._graph.pseudo_labels import needs_labels, pseudo_labels
from ._steps.base import GUESSES
from ._supervision.known import Supervision
from ._utils.base import Estimator
from ._utils.parameters import snapshot
from ._utils.threads import numerical, threads


class Assembly(ClusterMixin, Estimator):
    """Base of the estimators that are the steps behind flat parameters."""

    _PREPARED_BY: ClassVar[tuple[str, ...]]  # The parameters that `update` cannot change cheaply.

    n_jobs: int | None
    _data: Any = None  # The X of `fit`, for an `update` after one of those has changed.

    def _steps(self) -> list[tuple[str, Any]]:
        """Return the named steps. Each gets those of our parameters that it has too."""
        raise NotImplementedError

    def _assemble(self) -> Pipeline:
        """Return the unfitted pipeline, with every parameter checked before any work is done."""
        self._check_parameters()
        steps, ours = self._steps(), self.get_params(deep=False)
        for role, step in steps:
            for name in vars(step).keys() & ours.keys():
                if name != "n_clusters" or role == "cut":  # Pairs of pixels get labels beforehand.
                    setattr(step, name, ours[name])
            step._check_parameters()
        return Pipeline(steps)

    def _reassemble(self) -> Pipeline:
        """Return new steps that hold what the fitted ones have prepared, and leave those alone."""
        pipeline = self._assemble()
        for role, step in pipeline.steps:
            if role in ("features", "affinity"):
                vars(step).update(vars(self.pipeline_[role]) | step.get_params(deep=False))
        pipeline["cut"]._table = self.pipeline_["cut"]._table
        return pipeline

    @numerical
    def _run(self, pipeline: Pipeline, W: Graph, y: Any) -> Self:
        """Fit the steps that follow the graph W."""
        pipeline[-3:].fit(W, y)
        return self._keep(pipeline)

    @numerical
    def _run_on_strokes(
        self,
        pipeline: Pipeline,
        known: Supervision,
        prepare: Callable[[Supervision], Supervision] = copy,
    ) -> Self:
        """Fit the steps after ``affinity`` to the labels that stand for the hints on an image.

        `prepare` may add to those. They are judged by the result, so the steps may run twice.
        """
        W, steps, cut = pipeline["affinity"].affinity_matrix_, pipeline[-3:], pipeline["cut"]
        prepare = cache(prepare)

        def trial(strokes: Supervision, pixels: np.ndarray) -> np.ndarray:
            y = prepare(strokes)
            return steps.fit(W, replace(y, strokes=y))["cut"]._partition.result.proba_at(pixels)

        strokes, k = known, cut._count(W, known)
        if known.boxes is None and needs_labels(known, k):
            strokes = pseudo_labels(W, known, k, cut._options(), GUESSES[type(W.nodes)], trial)
        steps.fit(W, replace(known, strokes=prepare(strokes)))
        return self._keep(pipeline)

    def _keep(self, pipeline: Pipeline) -> Self:
        """Set the fitted attributes. Until then, a refused `y` has changed nothing."""
        cut, self._prepared, self.pipeline_ = pipeline["cut"], self._snapshot(), pipeline
        self.labels_, self.classes_, self.violations_ = cut.labels_, cut.classes_, cut.violations_
        return self

    def _snapshot(self) -> dict[str, Any]:
        return {name: snapshot(getattr(self, name)) for name in self._PREPARED_BY}

    def _data_to_prepare(self) -> Any:
        """Return the fitted X if the parameters no longer suit what was prepared, else None."""
        check_is_fitted(self)
        changed = [name for name, now in self._snapshot().items() if now != self._prepared[name]]
        if changed and (data := self._fitted_data()) is None:
            raise ValueError(
                f"{' and '.join(changed)} changed since fit, which takes the data as it was. But "
                "X has been edited since, or an earlier release did not keep it. Call fit."
            )
        return data if changed else None

    def _fitted_data(self) -> Any:
        return self._data

    def _extend(self, X: Any, *, as_proba: bool) -> Any:
        return self.pipeline_.predict_proba(X) if as_proba else self.pipeline_.predict(X)

    def predict(self, X: Any) -> np.ndarray:
        """Label new data without refitting. For the fitted data, return `labels_`.

        Parameters
        ----------
        X : array-like
            Data of the kind given to `fit`. For a table in a Dask array the result is one too.

        Returns
        -------
        ndarray of shape (n_samples,), or shaped like the image
        """
        return self._predict(X, as_proba=False)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each of `classes_`, along a last axis.

        Parameters
        ----------
        X : array-like
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters), or (..., n_clusters) for an image
        """
        return self._predict(X, as_proba=True)

    def _predict(self, X: Any, *, as_proba: bool) -> Any:
        check_is_fitted(self)
        with threads(self.n_jobs):
            return self._extend(X, as_proba=as_proba)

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
        labels = self._predict(X, as_proba=False)
        return self.pipeline_["cut"]._score(labels, y, sample_weight)
