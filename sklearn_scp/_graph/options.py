"""The parameters of the cut, as its functions get them."""

from typing import Any, NamedTuple


class CutOptions(NamedTuple):
    """Each field is the parameter of that name of `ConstrainedNormalizedCut`."""

    n_clusters: Any = None
    min_cluster_size: int | None = None
    max_cluster_size: int | None = None
    noise: bool = False
    constraints: str = "honor"
    use_features: bool = True
    island_size: float = 0.001
    unlabeled: Any = -1
    random_state: Any = None
    verbose: bool = False
