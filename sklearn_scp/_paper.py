"""The method as published, and the three baselines that the paper compares it with."""

from typing import Any

from sklearn.pipeline import Pipeline

from ._steps.affinity import KNNAffinity
from ._steps.cut import ConstrainedNormalizedCut
from ._steps.features import PixelFeatures
from ._steps.fusion import L1WeightFusion, SpectralLearning
from ._steps.propagation import SelectiveConstraintPropagation
from ._utils.parameters import check_option


def make_paper_pipeline(
    n_clusters: int = 2, random_state: Any = 0, *, method: str = "scp"
) -> Pipeline:
    """Return the five steps with the settings of Han's paper.

    Every pixel is a node with 60 neighbours in Blobworld's features, 2,500 random pixels are
    selected, and the cut sees the constraints only through the weights. It is for study, on
    images of about 40,000 pixels, and scores far below `SCPSegmenter`.

    Parameters
    ----------
    n_clusters : int, default=2
    random_state : int, RandomState or None, default=0
    method : {"scp", "ncuts", "spectral_learning", "linear_equality"}, default="scp"
        The paper's method, or one of its baselines: plain normalized cuts, with spectral learning
        (Kamvar et al. 2003), or with linear equality constraints (Yu and Shi 2004).

    Returns
    -------
    Pipeline
        With the steps ``features``, ``affinity``, ``propagation``, ``fusion`` and ``cut``.

    Examples
    --------
    >>> from sklearn_scp import make_paper_pipeline
    >>> make_paper_pipeline()["propagation"].n_selected
    2500
    """
    check_option("method", method, "scp", "ncuts", "spectral_learning", "linear_equality")
    affinity = KNNAffinity(60, n_cells=None, normalize=method == "scp", random_state=random_state)
    propagation = SelectiveConstraintPropagation(
        2500, alpha=0.9, beta=0.1, epsilon=1e-7, fit_term="all", random_state=random_state
    )
    fusions = {
        "scp": L1WeightFusion(0.001, relative=False),
        "spectral_learning": SpectralLearning(),
    }
    constraints = "equality" if method == "linear_equality" else "ignore"
    cut = ConstrainedNormalizedCut(n_clusters, constraints=constraints, random_state=random_state)
    return Pipeline(
        [
            ("features", PixelFeatures("blobworld")),
            ("affinity", affinity),
            ("propagation", propagation if method == "scp" else "passthrough"),
            ("fusion", fusions.get(method, "passthrough")),
            ("cut", cut),
        ]
    )
