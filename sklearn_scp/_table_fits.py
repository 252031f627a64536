"""The ways in which `SCPClustering` runs its steps: on all rows, on a sample, or from a start."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._assembly import Assembly
from ._columns.origin import origin_of, with_origin
from ._graph.count import count_clusters
from ._graph.graph import Graph, as_graph, unfused
from ._graph.reading import read_graph
from ._linalg.fingerprints import fingerprints, match_copies
from ._steps.cut import ConstrainedNormalizedCut
from ._steps.rows import rows_of
from ._supervision.consistency import UnmetError
from ._supervision.known import Parsed, Supervision, read_supervision
from ._tables.chunks import is_large, loaded
from ._tables.index import RowIndex
from ._tables.subsample import EDITED, Subsample, are_too_many, is_sampled
from ._utils.parameters import warn_unused
from ._utils.threads import numerical
from ._warm.matching import with_rounded_rows
from ._warm_start import Earlier, go_on, labels_after_refit

REENCODED = (
    "With warm_start=True, X has to have the columns of the last fit, or some of its rows. Encode "
    "later rows with the fitted encoder, as in model.fit(encoder.transform(table)), or set "
    "warm_start=False to start afresh."
)


class TableFits(Assembly):
    """Each way sets the fitted attributes only once it has succeeded."""

    _PREPARED_BY = (
        "affinity",
        "n_neighbors",
        "metric",
        "metric_params",
        "learn_metric",
        "random_state",
    )
    # Of a table that is clustered by some of its rows: those, and all the `probabilities_`.
    _sample: Subsample | None = None
    _top: np.ndarray | None = None
    _used: tuple[str, ...] = ()  # The labels of the fits that this one has gone on from.

    n_clusters: Any
    noise: bool
    warm_start: bool
    affinity: str
    metric: Any
    unlabeled: Any
    verbose: bool

    @numerical
    def _fit_afresh(self, X: Any, y: Any, weight: np.ndarray | None) -> Self:
        pipeline, known = self._assemble(), self._read(y, X.shape[0])
        options, sample = pipeline["cut"]._options(), None
        if "precomputed" not in (self.affinity, self.metric):
            sample = Subsample.draw(X, known, weight, options, may_draw=not self.warm_start)
        if not (sample and self._run_on_sample(pipeline, known, sample, is_linked=False)):
            self._run_on_all(X, known, weight)
        self._used = ()
        return self

    def _run_on_all(self, X: Any, known: Supervision, weight: np.ndarray | None) -> Self:
        pipeline, y = self._assemble(), Parsed(known, X.shape[:1])
        if weight is not None and not weight.all():
            sample = Subsample.draw(X, known, weight, pipeline["cut"]._options(), may_draw=False)
            assert sample is not None
            self._run_on_sample(pipeline, known, sample, is_linked=False)
            return self
        W, directed = self._link(pipeline, _in_memory(X), y, weight)
        self._run(pipeline, W, y)._note_directed(directed)
        self._sample = self._top = None
        return self

    @numerical
    def _update_afresh(self, y: Any) -> Self:
        """Give the result of `_fit_afresh`, from the graph that is there."""
        X, sample = self._data_to_prepare(), self._sample
        if X is not None:
            return self._fit_afresh(X, y, self._weight)
        pipeline, known = self._reassemble(), self._read(y, len(self.labels_))
        y, directed = Parsed(known, self.labels_.shape), self._directed
        if self.affinity == "precomputed":
            return self._run(pipeline, self._graph, y)._note_directed(directed)
        if sample is None:
            return self._run(pipeline, pipeline["affinity"]._link(y).affinity_matrix_, y)
        if sample.is_random == is_sampled(sample.X, pipeline["cut"]._options(), known):
            new = sample.with_hints(known)
            if self._run_on_sample(pipeline, known, new, is_linked=new is sample):
                return self
        return self._fit_afresh(self._rows_again(), y, self._weight)

    @numerical
    def _fit_on(self, X: Any, y: Any, weight: np.ndarray | None, start: Earlier | None) -> Self:
        """Go on from the `start`, or else from the present clusters. X is None for the same rows.

        Where local changes do not suffice, the rows are clustered afresh, and only labels last.
        """
        is_given, start = start is not None, start or self._start()
        is_kept = hasattr(self, "pipeline_") and self._is_prepared and self._sample is None
        X = _in_memory(X if X is not None or is_kept else self._rows_again())
        source = start.places() if is_given or X is None else self._earlier_rows(X)
        known = self._read(y, len(source))
        is_local = (weight is None or weight.all()) and (is_given or self._allows(start))
        new = copy(self)
        if not (is_local and new._run_locally(X, known, weight, start, source, is_kept, is_given)):
            y = Parsed(known, source.shape)
            cut = (new._update_afresh(y) if X is None else new._fit_afresh(X, y, weight))._cut
            codes = new._codes(cut)
            labels = labels_after_refit(cut, codes, start, source)
            new.classes_ = cut._keep(cut._graph, cut._known, cut._partition, labels).classes_
            new.labels_ = cut._decode(codes)
        new._used = tuple(start.used)
        self.__dict__.update(vars(new))
        return self

    def _run_locally(
        self,
        X: Any,
        known: Supervision,
        weight: np.ndarray | None,
        start: Earlier,
        source: np.ndarray,
        is_kept: bool,
        is_given: bool,
    ) -> bool:
        """Tell whether that has sufficed. `is_kept` tells that the fitted graph can serve."""
        pipeline, earlier = self._reassemble() if is_kept else self._assemble(), None
        if X is None:
            W, directed = self._graph, self._directed
        elif is_kept and self._index and self._index.has_space_of(X):
            W, directed = pipeline["affinity"]._move_to(X, known, weight).affinity_matrix_, None
            earlier = None if is_given else self._index
        else:
            W, directed = self._link(pipeline, X, Parsed(known, source.shape), weight)
        if not go_on(pipeline, W, known, start, source, earlier):
            return False
        self._keep(pipeline)._note_directed(directed)
        self._sample = self._top = None
        return True

    def _start(self) -> Earlier:
        cut, used = self._cut, sorted({*self._used, *map(str, self.classes_.tolist())})
        reach = getattr(cut._partition, "reach", None)
        if self._sample:
            return Earlier(self._codes(cut), self.classes_, used)
        return Earlier(
            self._codes(cut), self.classes_, used, cut._known, cut._partition.proba, reach
        )

    def _allows(self, start: Earlier) -> bool:
        """Tell whether the present clusters can stay, under any parameters that have changed."""
        cut, asked, count = self._cut, self.n_clusters, len(start.labels)
        is_counted = asked is None or isinstance(asked, str) or asked == cut.n_clusters
        is_counted = is_counted or (count in asked if isinstance(asked, range) else count == asked)
        return bool(is_counted and self._is_prepared and (self.noise or not cut.noise))

    def _earlier_rows(self, X: Any) -> np.ndarray:
        """Return each row's place in the last fit, or -1."""
        index, origin = self._index, origin_of(X)
        if index is None or index.metric == "precomputed":
            before = self._graph if index is None else index.given_rows()
            now = read_graph(X, self._directed, fitting=False)[0] if index is None else X
            if before is None or not np.array_equal(fingerprints(before), fingerprints(now)):
                raise ValueError(
                    "A precomputed matrix does not tell which of its rows are those of the last "
                    "fit. Pass their labels as init_labels, or set warm_start=False."
                )
            return np.arange(X.shape[0])
        if self._sample is None and index.origin and origin:
            source = match_copies(index.origin.keys, origin.keys)
        else:
            source = match_copies((self._sample or index).seen, fingerprints(X))
            if self._sample is None and index.has_space_of(X):
                source = with_rounded_rows(source, index, X)
        if source.max() < 0 and not index.has_space_of(X):
            raise ValueError(REENCODED)
        return source

    def _read(self, y: Any, n_samples: int) -> Supervision:
        known = read_supervision(y, n_samples, self.unlabeled)
        if not self.warm_start or not hasattr(self, "pipeline_"):
            count_clusters(self.n_clusters, known, n_samples)
        return known

    def _link(
        self, pipeline: Pipeline, X: Any, y: Parsed, weight: np.ndarray | None
    ) -> tuple[Graph, np.ndarray | None]:
        """Return the graph, and the fingerprints of X if that is a directed one."""
        if self.affinity != "precomputed":
            if self.verbose:
                print(f"[affinity] finding the neighbours of {X.shape[0]} rows", flush=True)
            return pipeline["affinity"]._fit(X, y, weight).affinity_matrix_, None
        idle = ["n_neighbors", "metric", "metric_params", "learn_metric", "use_features"]
        warn_unused(self, idle, "affinity='precomputed' takes X as the graph")
        W, directed = read_graph(X, None, fitting=True)
        return W if weight is None else as_graph(W, replace(rows_of(W), weight=weight)), directed

    def _run_on_sample(
        self, pipeline: Pipeline, known: Supervision, sample: Subsample, *, is_linked: bool
    ) -> bool:
        """Cluster the `sample` and label the whole table, unless the clusters need every row.

        `is_linked` tells that the `pipeline` holds the neighbours within the sample.
        """
        affinity, cut, y = pipeline["affinity"], pipeline["cut"], _among(known, sample)
        if is_linked:
            affinity._link(y)
        else:
            weight = None if sample.weight is None else sample.weight[sample.rows]
            self._link(pipeline, sample.values, y, weight)
        try:
            new = copy(self)._run(pipeline, affinity.affinity_matrix_, y)
        except UnmetError as error:
            raise UnmetError(sample.rows[error.pairs], error.n_clusters) from None
        if sample.is_random and are_too_many(cut._partition.result.codes()):
            return False
        affinity._index = sample.with_voters(affinity._index)
        new._sample = sample.linked_to(affinity._index)
        codes, new._top = new._assign(cut)
        new.labels_, new.violations_ = cut._decode(codes), sample.rows[new.violations_]
        self.__dict__.update(vars(new))
        return True

    def _assign(self, cut: ConstrainedNormalizedCut) -> tuple[np.ndarray, np.ndarray]:
        """Return the cluster of every row of a sampled table, and the probability of that."""
        assert self._sample is not None
        assert self._index is not None
        seen = fingerprints(self.pipeline_["affinity"].affinity_matrix_)
        return self._sample.assign(self._index, replace(cut._partition, seen=seen))

    def _codes(self, cut: ConstrainedNormalizedCut) -> np.ndarray:
        """Return the cluster that a `cut` of the fitted graph gives each row of the table."""
        codes = self._assign(cut)[0] if self._sample else cut._partition.result.codes()
        return codes.astype(np.intp)

    def _fused_cut(self) -> ConstrainedNormalizedCut:
        """Return the cut with all hints in its graph, which a warm start leaves to do."""
        cut = self._cut
        if self.pipeline_["fusion"] == "passthrough" and len(cut._known.rows):
            cut = copy(cut)
            cut._graph = self._assemble()[-3:-1].fit_transform(cut._graph, cut._known)
        return cut

    def _note_directed(self, directed: np.ndarray | None) -> Self:
        """The step that gets a precomputed graph first has to mend it again in `predict`."""
        self._first_graph_step._directed = directed
        return self

    def _fitted_data(self) -> Any:
        held = self._sample or self._index
        return self._graph if held is None else held.given_rows()

    def _rows_again(self) -> Any:
        if (X := self._fitted_data()) is None:
            raise ValueError(EDITED)
        return X

    @property
    def _cut(self) -> Any:
        check_is_fitted(self)
        return self.pipeline_["cut"]

    @property
    def _index(self) -> RowIndex | None:
        return getattr(self.pipeline_.named_steps.get("affinity"), "_index", None)

    @property
    def _graph(self) -> Graph:
        """The fitted graph, before fusion."""
        index, fused = self._index, self._cut._graph
        return as_graph(unfused(fused), fused.nodes) if index is None else index.graph

    @property
    def _first_graph_step(self) -> Any:
        return next(step for _, step in self.pipeline_.steps[-3:] if step != "passthrough")

    @property
    def _directed(self) -> np.ndarray | None:
        return self._first_graph_step._directed

    @property
    def _weight(self) -> np.ndarray | None:
        return (self._sample or self._cut._partition.nodes).weight

    @property
    def _is_prepared(self) -> bool:
        return all(now == self._prepared[name] for name, now in self._snapshot().items())


def _in_memory(X: Any) -> Any:
    """`fit` leaves a large table unread, as a sample of it may do."""
    return with_origin(loaded(X), origin_of(X)) if is_large(X) else X


def _among(known: Supervision, sample: Subsample) -> Parsed:
    return Parsed(known.take(sample.rows).without_unused_classes(), ())
