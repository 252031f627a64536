"""What the front estimators share: an engine does the work, and the steps show its results."""

from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._graph.engine import Engine
from ._graph.settings import Settings
from ._steps.base import warn_idle
from ._supervision.labels import decode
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
        for _, step in steps:
            for name in vars(step).keys() & ours.keys():
                setattr(step, name, ours[name])
            step._check_parameters()
        return Pipeline(steps)

    @numerical
    def _solve(self, pipeline: Pipeline, engine: Engine, y: Any) -> Self:
        """Solve on a copy of a prepared engine, so that a refused `y` changes nothing."""
        engine, cut = copy(engine), pipeline["cut"]
        engine.settings = Settings().of(*pipeline)
        hints, subset, propagated, fused, partition = engine.solve(y)
        if "affinity" in pipeline.named_steps:
            pipeline["affinity"]._adopt(engine)
        pipeline["propagation"]._adopt(hints, subset, propagated, engine.directed)
        pipeline["fusion"]._adopt(propagated, fused)
        warn_idle(cut, engine)
        cut._adopt(engine.known, fused, partition)
        self._engine, self._prepared, self.pipeline_ = engine, self._snapshot(), pipeline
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

    def _samples(self, X: Any) -> Any:
        """Return new data as the engine takes it."""
        raise NotImplementedError

    @numerical
    def _extend(self, samples: Any, *, as_proba: bool) -> Any:
        result, lay_out = self._engine.extend(samples)
        if as_proba:
            return lay_out(result.proba())
        return lay_out(decode(result.codes(), self.classes_, self._blank()))

    def _blank(self) -> Any:
        """Return the label of the pixels that are left out."""
        return self._engine.settings.unlabeled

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
            return self._extend(self._samples(X), as_proba=as_proba)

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
