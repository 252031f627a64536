"""The parameters of the steps, as the engines get them."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """Each field is the parameter of that name of one of the steps."""

    n_neighbors: int | None = None
    metric: Any = "euclidean"
    metric_params: dict[str, Any] | None = None
    learn_metric: bool | str = "auto"
    n_cells: int | str | None = "auto"
    superpixels: Any = None
    n_selected: int | None = None
    alpha: float = 0.8
    epsilon: float = 1e-7
    lam: float = 0.1
    relative: bool = True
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

    def of(self, *steps: Any) -> Self:
        """Return these settings with the parameters of the `steps` in their place."""
        given = {name: value for step in steps for name, value in vars(step).items()}
        return replace(self, **{f.name: given[f.name] for f in fields(self) if f.name in given})
