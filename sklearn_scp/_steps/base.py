"""What the steps share: validating the graphs that they are given."""

from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._classes.pixels import SelectedPixels
from .._classes.stages import guess_classes
from .._graph.graph import Graph, knows_nodes
from .._graph.nodes import Nodes
from .._graph.pseudo_labels import Guess
from .._graph.reading import read_graph
from .._regions.pairs import guess_strokes
from .._regions.superpixels import Superpixels
from .._supervision.known import Supervision
from .._utils.base import Estimator
from .._utils.parameters import warn_unused

# The nodes that are cut from strokes, and how other hints on them get labels.
GUESSES: dict[type[Nodes], Guess] = {Superpixels: guess_strokes, SelectedPixels: guess_classes}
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


class GraphStep(Estimator):
    """Base of the estimators whose input is an affinity matrix."""

    unlabeled: Any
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

    def _read_hints(self, W: Graph, y: Any) -> Supervision:
        """A front estimator hands on hints that it has read itself."""
        return y if isinstance(y, Supervision) else W.nodes.read(y, W.shape[0], self.unlabeled)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags


def warn_idle(step: Any, nodes: Nodes) -> None:
    """Warn of the step's parameters that cannot act on this kind of node."""
    warn_unused(step, nodes.IDLE, f"the nodes are {nodes.NAME}")
