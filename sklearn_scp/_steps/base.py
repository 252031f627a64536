"""What the steps share: finding their engine, and validating the graphs that they are given."""

from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._classes.engine import ClassEngine
from .._classes.pixels import SelectedPixels
from .._graph.engine import Engine
from .._graph.graph import Graph, GraphHolder, knows_nodes
from .._graph.nodes import AllPixels, Nodes, Rows
from .._graph.reading import read_graph
from .._graph.settings import Settings
from .._regions.engine import RegionEngine
from .._regions.superpixels import Superpixels
from .._tables.engine import PixelRowEngine, TableEngine
from .._utils.base import Estimator
from .._utils.parameters import warn_unused

ENGINES: dict[type[Nodes], type[Engine]] = {
    Rows: TableEngine,
    AllPixels: PixelRowEngine,
    Superpixels: RegionEngine,
    SelectedPixels: ClassEngine,
}
HOW_TO_REWEIGHT = (
    "A step between the others keeps what the graph knows if it returns W.copy() with other data, "
    "or works entry by entry, as in 2 * W, W.power(2) and W.multiply(factors)."
)


class FixedOutputMixin(TransformerMixin):
    """Mixin of the transformers whose output cannot be a data frame."""

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept the setting that `Pipeline.set_output` gives each step, and keep the output.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            Not used: a data frame would lose what the next step needs.

        Returns
        -------
        self
        """
        return self


class GraphStep(GraphHolder, Estimator):
    """Base of the estimators whose input is an affinity matrix.

    Each gets its result from an engine, and keeps it with `_adopt`. A front estimator, whose engine
    has run all the stages, calls `_adopt` alone.
    """

    _directed: np.ndarray | None = None  # The fingerprints of a fitted graph that was directed.

    def _read_graph(self, X: Any, y: Any = None, *, fitting: bool) -> Graph:
        """Validate X, and return it in canonical form without changing it."""
        if not fitting:
            check_is_fitted(self)
        W, directed = read_graph(X, self._directed, fitting=fitting)
        validate_data(self, X, reset=fitting, skip_check_array=True)
        if fitting:
            self._directed = directed
        is_image = isinstance(y, np.ndarray) and y.size > max(W.shape[0], *y.shape, 0)
        if is_image and not knows_nodes(X):
            raise ValueError(
                f"y has the shape {y.shape} of an image, but X is a plain matrix that does not "
                f"tell which pixels its {W.shape[0]} nodes stand for. {HOW_TO_REWEIGHT}"
            )
        return W

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


def make_engine(nodes: Nodes, settings: Settings) -> Engine:
    """Return the engine for a graph of these nodes."""
    return ENGINES[type(nodes)](settings)


def warn_idle(step: Any, engine: Engine) -> None:
    """Warn of the step's parameters that cannot act on the engine's kind of data."""
    warn_unused(step, engine.UNUSED, f"the nodes are {engine.NODES}")
